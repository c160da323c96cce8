//! From weights to an index. Nothing here knows what a replica is.

mod alias;
mod keyed;
mod scan;
mod smooth;

pub(crate) use alias::AliasTable;
pub(crate) use keyed::{hash, mix, rendezvous};
pub(crate) use scan::{among_sample, weighted};
pub(crate) use smooth::Sequence;

/// A weight below 2⁴⁸. With at most [`MAX_LEN`] of them, no sum overflows.
pub(crate) type Weight = u64;

/// The most weights that a selection takes.
pub(crate) const MAX_LEN: usize = u16::MAX as usize;
