use alloc::vec::Vec;

use super::{Items, Lists, Storage};

/// Tables are on the heap, and grow up to limits that are set at run time.
#[derive(Clone, Copy, Debug)]
pub enum Heap {}

impl Storage for Heap {}

impl Lists for Heap {
    type Items<T, const N: usize> = Vec<T>;

    const GROWS: bool = true;
}

impl<T> Items<T> for Vec<T> {
    const EMPTY: Self = Self::new();

    fn add(&mut self, item: T) {
        // Most lists stay short, so they grow by a quarter rather than double.
        if self.len() == self.capacity() {
            self.reserve_exact((self.len() / 4).max(1));
        }
        self.push(item);
    }

    fn take_last(&mut self) -> Option<T> {
        self.pop()
    }
}
