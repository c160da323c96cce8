//! This project's own allocators, under the laws.

mod balancer;
mod caches;
mod dispatcher;
mod support;
mod tower;
