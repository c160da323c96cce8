//! What a dispatcher tells a gate.

use max_cap::request::Terms;
use max_cap::{Duration, Rate};

use crate::status::{Result, Status};
use crate::units::{max_cap_duration, max_cap_rate};

/// What goes with a try, from the dispatcher to the gate. Carry it in your own protocol. All zero
/// is no terms.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_terms {
    /// Unless it is zero, the try would rather be refused than wait longer than this.
    pub patience: max_cap_duration,
    /// Unless it is zero, where a machine that has just started should begin to steer.
    pub level: max_cap_rate,
}

impl From<Terms> for max_cap_terms {
    fn from(terms: Terms) -> Self {
        Self {
            patience: terms.patience.unwrap_or(Duration::ZERO).into(),
            level: terms.level.unwrap_or_default().into(),
        }
    }
}

impl TryFrom<max_cap_terms> for Terms {
    type Error = Status;

    fn try_from(given: max_cap_terms) -> Result<Self> {
        let mut terms = Self::default();
        terms.patience = Some(given.patience.into()).filter(|&wait| wait > Duration::ZERO);
        terms.level = Some(given.level.try_into()?).filter(|&level| level > Rate::ZERO);
        Ok(terms)
    }
}
