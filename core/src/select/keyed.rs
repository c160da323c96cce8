//! Weighted rendezvous hashing. Peers must agree on it, so its results are pinned by tests.

use core::hash::{Hash, Hasher};

use super::Weight;

/// The index that wins a race in which each runs for an exponential time, drawn from its
/// hash, at the rate of its weight. A change to one weight changes no other runner's time.
pub(crate) fn rendezvous(
    len: usize,
    mut weight: impl FnMut(usize) -> Weight,
    hash: impl Fn(usize) -> u64,
) -> Option<usize> {
    const STEPS: f64 = (1u64 << 52) as f64;
    let (mut winner, mut best) = (None, f64::INFINITY);
    for index in 0..len {
        let rate = weight(index).cast_signed() as f64;
        let uniform = ((hash(index) >> 12).cast_signed() as f64 + 0.5) / STEPS;
        // −ln u ≥ 1 − u, which rules most runners out without a logarithm.
        if rate > 0.0 && 1.0 - uniform < best * rate {
            let time = -libm::log(uniform) / rate;
            if time < best {
                (winner, best) = (Some(index), time);
            }
        }
    }
    winner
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

    #[inline]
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
