//! What all the keys of a node share.

use super::config::Limits;
use super::context::Context;
use super::notices::{Notice, Notices};
use super::trace::count;
use super::transit::Transit;
use crate::storage::Storage;

/// The context, and the queues that belong to no one key.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Shared<Key, Id, Proof, S: Storage> {
    pub(super) cx: Context,
    /// They count only on the heap.
    pub(super) limits: Limits,
    pub(super) notices: Notices<Key, Id, S>,
    pub(super) transit: Transit<Key, Id, Proof, S>,
}

impl<Key: Copy + Eq, Id: Copy + Eq, Proof, S: Storage> Shared<Key, Id, Proof, S> {
    pub(super) const fn new(cx: Context, limits: Limits) -> Self {
        Self { cx, limits, notices: Notices::new(), transit: Transit::new() }
    }

    pub(super) fn post(&mut self, to: Id, key: Key, notice: Notice<Id>) {
        if !self.notices.post(to, key, notice) {
            count!(self.cx, notices_dropped);
        }
    }
}
