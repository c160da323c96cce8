//! The laws that one answer can break. The session checks each answer, so these only ask.

use super::{Outcome, Trial};
use crate::case::{Case, Question};
use crate::session::Session;
use crate::statistics::{FIRST_LOOK, total};
use crate::target::{Call, Method, Target};

/// The keys at which arithmetic overflows. A random key is never one of them.
const EDGE_KEYS: [u64; 4] = [0, u32::MAX as u64, 1 << 63, u64::MAX];

pub(super) fn answer<T: Target>(session: &mut Session<'_, T>, case: &Case) -> Trial<T> {
    session.play(case)?;
    for method in Method::CHOOSING {
        if let Some(question) = Question::by(method, case.failed)
            && session.target().has(method)
        {
            session.ask(question, FIRST_LOOK)?;
        }
    }
    if session.target().has(Method::Keyed) {
        for key in EDGE_KEYS {
            session.call(Call::Keyed { keys: &[key] })?;
        }
    }
    Ok(Outcome::Held)
}

pub(super) fn zero<T: Target>(session: &mut Session<'_, T>, case: &Case) -> Trial<T> {
    answer(session, case)?;
    let weights = session.weights();
    Ok(if weights.contains(&0) && total(weights) > 0 { Outcome::Held } else { Outcome::Moot })
}
