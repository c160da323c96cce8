//! Selection in linear time, for when the weights differ from one pick to the next.

use super::Weight;
use super::keyed::mix;

/// Scales a uniform draw to `0..bound`.
fn below(bound: u64, draw: u64) -> u64 {
    (u128::from(draw).wrapping_mul(u128::from(bound)) >> 64) as u64
}

/// An index below `len`, in proportion to its weight.
pub(crate) fn weighted(
    len: usize,
    mut weight: impl FnMut(usize) -> Weight,
    draw: u64,
) -> Option<usize> {
    let total = (0..len).map(&mut weight).fold(0, u64::wrapping_add);
    let point = below(total, draw);
    let mut sum = 0u64;
    (0..len).find(|&index| {
        sum = sum.wrapping_add(weight(index));
        point < sum
    })
}

/// Takes `size` of the non-zero weights uniformly, then one of those in proportion.
///
/// It stretches one draw into many. To hand it the caller's generator would keep that out of
/// registers in every pick, under every policy.
pub(crate) fn among_sample(
    size: u16,
    len: usize,
    weight: &mut dyn FnMut(usize) -> Weight,
    seed: u32,
) -> Option<usize> {
    let mut state = u64::from(seed);
    let mut draw = || {
        state = mix(state);
        state
    };
    let mut unseen = (0..len).filter(|&index| weight(index) > 0).count() as u64;
    let mut wanted = u64::from(size);
    let (mut chosen, mut sum) = (None, 0u64);
    for (index, weight) in (0..len).map(weight).enumerate().filter(|&(_, weight)| weight > 0) {
        // Knuth's selection sampling takes each with the chance wanted / unseen. One that is taken
        // replaces the choice so far with the chance of its share of the sample so far.
        if below(unseen, draw()) < wanted {
            wanted = wanted.saturating_sub(1);
            sum = sum.saturating_add(weight);
            if below(sum, draw()) < weight {
                chosen = Some(index);
            }
        }
        unseen = unseen.saturating_sub(1);
    }
    chosen
}
