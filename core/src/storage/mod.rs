//! Where tables keep their items: inline, or with the `alloc` feature on the heap.
//!
//! All that is built on a [`List`] is the same code for both.

#[cfg(feature = "alloc")]
mod heap;
mod list;

#[cfg(feature = "alloc")]
pub use heap::Heap;
pub(crate) use list::List;

/// Either [`Fixed`] or `Heap`. No other type can implement it.
pub trait Storage: Lists {}

/// Tables are inline, and as large as the const parameters say.
#[derive(Clone, Copy, Debug)]
pub enum Fixed {}

/// What a [`List`] needs of its storage.
#[allow(unreachable_pub)]
pub trait Lists: Copy + core::fmt::Debug + 'static {
    type Items<T, const N: usize>: Items<T>;

    /// Whether limits are set at run time, and `N` means nothing.
    const GROWS: bool;
}

#[allow(unreachable_pub)]
pub trait Items<T>: core::ops::DerefMut<Target = [T]> {
    const EMPTY: Self;

    /// Drops the item if there is no room.
    fn add(&mut self, item: T);
    fn take_last(&mut self) -> Option<T>;
}

impl Storage for Fixed {}

impl Lists for Fixed {
    type Items<T, const N: usize> = heapless::Vec<T, N>;

    const GROWS: bool = false;
}

impl<T, const N: usize> Items<T> for heapless::Vec<T, N> {
    const EMPTY: Self = Self::new();

    fn add(&mut self, item: T) {
        _ = self.push(item);
    }

    fn take_last(&mut self) -> Option<T> {
        self.pop()
    }
}
