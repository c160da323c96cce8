//! CUP, between real nodes.

mod airtime;
mod backlog;
mod churn;
mod cut_off;
mod displacement;
mod growing;
mod islands;
mod leaf;
mod loss;
mod model;
mod proofs;
mod properties;
mod queries;
mod support;
mod tables;
mod versions;
