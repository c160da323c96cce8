//! Small helpers for the fixed lists.

use heapless::{LenType, Vec};

/// Removes an item and keeps the order of the rest.
///
/// `Vec::remove` would link `memmove`, which takes 1,300 bytes of a Cortex-M0's flash.
pub(crate) fn remove<T, const N: usize, Len: LenType>(
    list: &mut Vec<T, N, Len>,
    index: usize,
) -> Option<T> {
    let mut rest = list.get_mut(index..)?;
    while let [first, tail @ ..] = rest {
        if let Some(second) = tail.first_mut() {
            core::mem::swap(first, second);
        }
        rest = tail;
    }
    list.pop()
}
