//! Signing updates, and checking them at each hop.

mod format;
mod notary;
mod signer;
#[cfg(test)]
mod tests;

pub(crate) use format::{Proof, Update, wall_clock};
pub(crate) use notary::Notary;
pub(crate) use signer::Signer;
