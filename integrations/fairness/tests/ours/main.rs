//! This project's own allocators, under the laws.

mod balancer;
mod caches;
mod support;
mod tower;
