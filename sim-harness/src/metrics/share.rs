//! A fraction that is safe to take of nothing.

/// `part` over `whole`, where nothing of nothing is zero.
pub(crate) fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}
