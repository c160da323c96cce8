//! Fewer points that give the same picture.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::path::Point;

/// Keeps each point with probability `share`, and deals those kept at random into `layers`.
///
/// Taking every n-th point instead would fall into step with data that lists ten replicas in
/// turn, and show only some of them.
pub(super) fn sample(points: &[Point], share: f64, layers: usize, seed: u64) -> Vec<Vec<Point>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut dealt = vec![Vec::new(); layers];
    for &point in points {
        // A draw below `share`, divided by it, is uniform again and can choose the layer.
        let layer = rng.random::<f64>() / share * layers as f64;
        if let Some(layer) = dealt.get_mut(layer as usize) {
            layer.push(point);
        }
    }
    dealt
}

/// Reduces a line to its ends and its highest and lowest point in each column of pixels.
pub(super) fn envelope(line: &[Point]) -> Vec<Point> {
    let mut kept = Vec::from_iter(line.first().copied());
    for column in line.chunk_by(|a, b| a.0.floor() == b.0.floor()) {
        let by_height = |&a: &usize, &b: &usize| column[a].1.total_cmp(&column[b].1);
        let indices = 0..column.len();
        let mut extremes = [indices.clone().min_by(by_height), indices.max_by(by_height)];
        extremes.sort_unstable();
        kept.extend(extremes.into_iter().flatten().map(|index| column[index]));
    }
    kept.extend(line.last());
    kept.dedup();
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_is_even_across_a_repeating_order() {
        let points: Vec<_> = (0..100_000).map(|i| (f64::from(i), f64::from(i % 10))).collect();
        let kept = sample(&points, 0.1, 4, 0).concat();
        for replica in 0..10 {
            let count = kept.iter().filter(|point| point.1 == f64::from(replica)).count();
            assert!((900..1100).contains(&count), "replica {replica} has {count} of 1,000");
        }
    }

    #[test]
    fn a_full_share_keeps_every_point() {
        assert_eq!(sample(&[(0.0, 0.0); 1000], 1.0, 4, 0).concat().len(), 1000);
    }

    #[test]
    fn an_envelope_keeps_the_ends_and_lone_spikes() {
        let mut line: Vec<_> = (0..100_000).map(|i| (f64::from(i) / 250.0, 50.0)).collect();
        line[31_337].1 = 0.0;
        line[31_338].1 = 99.0;
        let kept = envelope(&line);
        assert!(kept.len() <= 2 * 400 + 2);
        assert!([0, 31_337, 31_338, 99_999].iter().all(|&index| kept.contains(&line[index])));
        assert!(kept.is_sorted_by(|a, b| a.0 <= b.0));
    }

    #[test]
    fn an_envelope_keeps_a_short_line_as_it_is() {
        let steps = [(0.0, 5.0), (10.0, 5.0), (10.0, 2.0), (20.0, 2.0)];
        assert_eq!(envelope(&steps), steps);
    }
}
