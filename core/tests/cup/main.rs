//! CUP, between real nodes.

mod backlog;
mod churn;
mod cut_off;
mod loss;
mod model;
mod proofs;
mod properties;
mod queries;
mod support;
mod tables;
mod versions;
