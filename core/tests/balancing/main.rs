//! Choosing and serving, with no protocol between them.

mod contracts;
mod fairness;
mod health;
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
