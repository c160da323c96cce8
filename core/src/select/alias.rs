use core::hint::select_unpredictable;

use super::Weight;
use crate::storage::{List, Storage};
use crate::units::{product, quotient};

/// No column has this index.
const END: u16 = u16::MAX;

/// One of `n` equally likely columns. Below `threshold` it is its own; the rest is `alias`'s.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(2))]
struct Column {
    threshold: u32,
    alias: u16,
}

/// Walker's alias table: a weighted index in constant time from one 32-bit draw.
#[derive(Clone, Debug)]
pub(crate) struct AliasTable<const N: usize, S: Storage> {
    columns: List<Column, N, S>,
}

impl<const N: usize, S: Storage> AliasTable<N, S> {
    pub(crate) const fn new() -> Self {
        Self { columns: List::new() }
    }

    /// The index that owns `draw`, or `None` if every weight is zero.
    #[inline(always)]
    pub(crate) fn lookup(&self, draw: u32) -> Option<usize> {
        // One product gives the column in its high half and a height in its low half.
        let point = product(draw, self.columns.len() as u32);
        let index = (point >> 32) as usize;
        let Column { threshold, alias } = *self.columns.get(index)?;
        Some(select_unpredictable((point as u32) < threshold, index, alias.into()))
    }

    /// Fills the table in one sweep: each light weight is topped up from the current heavy one,
    /// which becomes a light one itself when it runs low.
    ///
    /// Masses are exact, so the sweep comes out even. Only the thresholds are rounded.
    pub(crate) fn rebuild(&mut self, weights: &[Weight]) {
        let full = weights.iter().fold(0, |sum: u64, &weight| sum.wrapping_add(weight));
        let Some(scale) = Scale::new(full) else { return self.columns.clear() };
        self.columns.fill_to(weights.len(), Column { threshold: 0, alias: END });
        let columns = &mut *self.columns;
        let mass = |weight: Weight| weight.wrapping_mul(weights.len() as u64);

        // Until it is filled, a column's alias links it to the next of its kind.
        let (mut light, mut heavy) = (END, END);
        for index in (0..weights.len()).rev() {
            let Some((column, &weight)) = columns.get_mut(index).zip(weights.get(index)) else {
                return;
            };
            let is_light = mass(weight) < full;
            column.alias = select_unpredictable(is_light, light, heavy);
            light = select_unpredictable(is_light, index as u16, light);
            heavy = select_unpredictable(is_light, heavy, index as u16);
        }

        // What the last heavy column lacked, which the next makes up.
        let mut owed = 0;
        while let Some(&weight) = weights.get(usize::from(heavy)) {
            let mut left = mass(weight).wrapping_sub(owed);
            while left >= full
                && let Some(&weight) = weights.get(usize::from(light))
                && let Some(column) = columns.get_mut(usize::from(light))
            {
                light = column.alias;
                *column = Column { threshold: scale.threshold(mass(weight)), alias: heavy };
                left = left.wrapping_sub(full.wrapping_sub(mass(weight)));
            }
            let Some(column) = columns.get_mut(usize::from(heavy)) else { return };
            let next = column.alias;
            let alias = if left < full { next } else { heavy };
            *column = Column { threshold: scale.threshold(left), alias };
            (heavy, owed) = (next, full.wrapping_sub(left));
        }
    }
}

/// Maps masses onto 32-bit thresholds with one division for the whole table.
#[derive(Clone, Copy)]
struct Scale {
    shift: u32,
    reciprocal: u64,
}

impl Scale {
    fn new(full: u64) -> Option<Self> {
        let shift = full.leading_zeros();
        let top = (full.checked_shl(shift)? >> 32) as u32;
        Some(Self { shift, reciprocal: quotient(u64::MAX >> 1, top)? })
    }

    fn threshold(self, mass: u64) -> u32 {
        ((mass.wrapping_shl(self.shift) >> 32).wrapping_mul(self.reciprocal) >> 31) as u32
    }
}

#[cfg(test)]
#[allow(clippy::arithmetic_side_effects)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// The part of all draws that each index owns, read off the columns.
    fn owned(table: &AliasTable<64, crate::Fixed>) -> [f64; 64] {
        let mut parts = [0.0; 64];
        let width = 1.0 / table.columns.len() as f64;
        for (index, &Column { threshold, alias }) in table.columns.iter().enumerate() {
            let own = f64::from(threshold) / 2f64.powi(32);
            parts[index] += own * width;
            parts[usize::from(alias)] += (1.0 - own) * width;
        }
        parts
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn columns_give_each_weight_its_share_to_nine_places(
            weights in prop::collection::vec((0..1u64 << 48, 0..=48u32).prop_map(|(w, s)| w >> s), 1..64)
        ) {
            let mut table = AliasTable::<64, crate::Fixed>::new();
            table.rebuild(&weights);
            let total = weights.iter().sum::<u64>().max(1) as f64;
            for (&weight, part) in weights.iter().zip(owned(&table)) {
                prop_assert!((part - weight as f64 / total).abs() < 2e-9);
                prop_assert!(weight > 0 || part == 0.0);
            }
        }
    }
}
