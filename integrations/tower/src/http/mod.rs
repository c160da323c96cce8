//! Contracts over HTTP, with no other protocol.
//!
//! A server behind [`HttpAdmissionLayer`] puts its contract in each response, and refuses with
//! status 503. A client with [`HttpRules`] starts from its configured capacities, and follows the
//! contracts that it gets.

mod headers;
mod rules;
mod server;

pub use headers::{CONTRACT, LEVEL, PATIENCE};
pub use rules::HttpRules;
pub use server::{HttpAdmission, HttpAdmissionFuture, HttpAdmissionLayer};
