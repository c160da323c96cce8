//! Weighted rendezvous hashing. Peers must agree on it, so its results are pinned by tests.

use core::hash::{Hash, Hasher};
use core::hint::select_unpredictable;

use super::Weight;

/// The index with the least score, where a score is −ln(*u*) / weight and *u* is the index's hash
/// as a fraction of one. A change to one weight changes no other score.
///
/// Logarithms are slow, above all without an FPU. So cheap bounds come first, and nearly always
/// leave only one index that could have the least score.
pub(crate) fn rendezvous(
    len: usize,
    mut weight: impl FnMut(usize) -> Weight,
    hash: impl Fn(usize) -> u64,
) -> Option<usize> {
    // The index with the least floor, and the two least floors.
    let (mut leader, mut least, mut second) = (len, f32::INFINITY, f32::INFINITY);
    for index in 0..len {
        let weight @ 1.. = weight(index) else { continue };
        let floor = floor(hash(index), weight);
        leader = select_unpredictable(floor < least, index, leader);
        // None is NaN, so these need not pay for `f32::min`, which looks out for that.
        let larger = if least > floor { least } else { floor };
        second = if larger < second { larger } else { second };
        least = if floor < least { floor } else { least };
    }
    if leader == len {
        return None;
    }
    let ceiling = ceiling(hash(leader), weight(leader));
    if ceiling < second {
        return Some(leader);
    }
    let contenders = (0..len).filter_map(|index| {
        let (weight @ 1.., hash) = (weight(index), hash(index)) else { return None };
        (floor(hash, weight) <= ceiling).then_some((index, hash, weight))
    });
    least_score(contenders)
}

/// The definition, of which every peer must get the same result. Of equal scores the first wins.
fn least_score(entries: impl Iterator<Item = (usize, u64, Weight)>) -> Option<usize> {
    const STEPS: f64 = (1u64 << 52) as f64;
    let (mut winner, mut least) = (None, f64::INFINITY);
    for (index, hash, weight) in entries {
        let weight = weight.cast_signed() as f64;
        let uniform = ((hash >> 12).cast_signed() as f64 + 0.5) / STEPS;
        // −ln u ≥ 1 − u, which may spare the logarithm.
        if 1.0 - uniform < least * weight {
            let score = -libm::log(uniform) / weight;
            if score < least {
                (winner, least) = (Some(index), score);
            }
        }
    }
    winner
}

/// Half of a score is at least this.
///
/// With *z* = (1 − *u*) / (1 + *u*), −ln *u* is 2 (*z* + *z*³/3 + *z*⁵/5 + …).
fn floor(hash: u64, weight: Weight) -> f32 {
    ratio(steps_below_one(hash), weight.cast_signed() as f32)
}

/// Half of a score is at most this, with room to spare for all rounding.
fn ceiling(hash: u64, weight: Weight) -> f32 {
    let z = ratio(steps_below_one(hash).wrapping_add(1), 1.0);
    // The terms after the first are less than those of the geometric series z³/3 + z⁵/3 + ….
    // Near z = 1 that has no bound, and rounding would matter.
    let series = if z < 0.99 { z + z * z * z / (3.0 - 3.0 * z * z) } else { f32::INFINITY };
    series * 1.0001 / weight.cast_signed() as f32
}

/// The bounds take 1 − *u* to this many binary places.
const PLACES: u32 = 30;

/// 1 − *u*, rounded down.
fn steps_below_one(hash: u64) -> i32 {
    (!hash >> const { u64::BITS - PLACES }) as i32
}

/// *z* / `weight`, from the `steps` of 1 − *u*.
fn ratio(steps: i32, weight: f32) -> f32 {
    const TWO: f32 = (2u32 << PLACES) as f32;
    steps as f32 / ((TWO - steps as f32) * weight)
}

/// Hashes `value`, alike on every word size and byte order.
pub(crate) fn hash(seed: u64, value: &(impl Hash + ?Sized)) -> u64 {
    let mut hasher = Portable(seed);
    value.hash(&mut hasher);
    hasher.finish()
}

/// The SplitMix64 step: a bijection in which every input bit reaches every output bit.
pub(crate) const fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ (word >> 31)
}

struct Portable(u64);

impl Hasher for Portable {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            self.write_u64(chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
        }
    }

    fn write_u16(&mut self, word: u16) {
        self.write_u64(word.into());
    }

    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = mix(self.0 ^ word);
    }

    fn write_u128(&mut self, word: u128) {
        self.write(&word.to_be_bytes());
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }
}

#[cfg(test)]
#[allow(clippy::arithmetic_side_effects, clippy::indexing_slicing)]
mod tests {
    use std::vec::Vec;

    use super::*;

    #[test]
    fn the_bounds_never_change_the_winner() {
        let mut state = 0;
        let mut draw = || {
            state = mix(state);
            state
        };
        for case in 0..200_000 {
            let (first, spread) = (draw(), draw() % 64);
            let entries: Vec<(u64, Weight)> = (0..draw() % 12)
                .map(|_| match case % 4 {
                    // Scores that are nearly or exactly equal.
                    0 => (first ^ (draw() >> spread), 1_000_000 + draw() % 2),
                    // Hashes at either end, and weights of any size, zero among them.
                    1 => (draw() >> spread, draw() >> (16 + draw() % 48)),
                    2 => (!(draw() >> spread), draw() >> (16 + draw() % 48)),
                    _ => (draw(), [1, 10, 100][draw() as usize % 3]),
                })
                .collect();
            let all =
                entries.iter().enumerate().map(|(index, &(hash, weight))| (index, hash, weight));
            assert_eq!(
                rendezvous(entries.len(), |index| entries[index].1, |index| entries[index].0),
                least_score(all.filter(|&(.., weight)| weight > 0)),
                "{entries:?}"
            );
        }
    }
}
