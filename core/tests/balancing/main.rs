//! Choosing and serving, with no protocol between them.

mod contracts;
mod fairness;
mod health;
mod policies;
mod replica;
mod selection;
mod support;
mod units;
