//! The simulator from outside: through its library, and as a program.

mod bad_input;
mod balancing;
mod comparing;
mod network;
mod operators;
mod output;
mod planning;
mod response_time;
mod scenarios;
mod stability;
mod support;
mod workers;
