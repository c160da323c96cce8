//! Choosing and serving, with no protocol between them.

mod adaptive;
mod contracts;
mod dispatcher;
mod fairness;
mod gate;
mod health;
mod machines;
mod never_worse;
mod outages;
mod policies;
mod replica;
mod retry_budget;
mod selection;
mod support;
mod traffic;
mod units;
mod warm_up;
