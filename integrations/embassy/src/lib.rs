//! A CUP peer as an embassy task, on embassy-net's UDP.
//!
//! [`peer`] is the file to keep. The others join three peers in memory, to try it with no hardware.

#![no_std]

pub mod demo;
pub mod peer;
mod switch;
