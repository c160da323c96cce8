//! The laws that compare where the same keys go.

use super::{Obstacle, Outcome, Trial};
use crate::case::Case;
use crate::law::Law;
use crate::session::{Session, Stop};
use crate::statistics::{live, total};
use crate::target::{Call, Method, Target};

/// Enough to meet, 99 times in 100, a fault that touches one key in 200.
const KEYS: u64 = 1_024;

/// Where each key goes. Some weight must be above zero, so that each goes somewhere.
fn homes<T: Target>(
    session: &mut Session<'_, T>,
    keys: &[u64],
) -> Result<Vec<usize>, Stop<T::Error>> {
    Ok(session.call(Call::Keyed { keys })?.iter().flatten().copied().collect())
}

/// Breaks `law` if some key `is_astray`, by its first home and its second.
fn compare<E>(
    law: Law,
    keys: &[u64],
    (first, second): (&[usize], &[usize]),
    is_astray: impl Fn(usize, usize) -> bool,
) -> Result<Outcome, Stop<E>> {
    let mut astray = (0..keys.len()).filter(|&place| is_astray(first[place], second[place]));
    let Some(place) = astray.next() else { return Ok(Outcome::Held) };
    let found = format!(
        "Key {} went to replica {}, and then to {}. Keys astray: {} of {}.",
        keys[place],
        first[place],
        second[place],
        astray.count() + 1,
        keys.len(),
    );
    Err(Stop::breach(law, found, None))
}

pub(super) fn agreement<T: Target>(session: &mut Session<'_, T>, case: &Case) -> Trial<T> {
    if live(&case.weights) < 2 {
        return Ok(Outcome::Moot);
    }
    let mut keys = session.draw_many(KEYS);
    session.play(case)?;
    let mut first = homes(session, &keys)?;
    // The second meets the keys in another order, which shows up one that deals them out in turn.
    keys.reverse();
    first.reverse();
    session.play(case)?;
    let second = homes(session, &keys)?;
    compare(Law::Agreement, &keys, (&first, &second), |first, second| first != second)
}

pub(super) fn movement<T: Target>(session: &mut Session<'_, T>, case: &Case) -> Trial<T> {
    let (keys, seed) = (session.draw_many(KEYS), session.draw());
    let can_set = session.target().has(Method::SetWeight);
    let mut weights = case.weights.clone();
    let homes_if_any = |session: &mut Session<'_, T>| {
        (total(session.weights()) > 0).then(|| homes(session, &keys)).transpose()
    };

    session.call(Call::New { weights: &weights, seed })?;
    let mut before = homes_if_any(session)?;
    // Keys that move when nothing has changed are a matter for the law of agreement.
    if !can_set {
        session.call(Call::New { weights: &weights, seed })?;
    }
    if homes_if_any(session)? != before {
        return Ok(Outcome::Unjudged(Obstacle::Law(Law::Agreement)));
    }

    let mut outcome = Outcome::Moot;
    for (replica, weight) in case.changes() {
        let is_new = std::mem::replace(&mut weights[replica], weight) != weight;
        let anew = Call::New { weights: &weights, seed };
        session.call(if can_set { Call::SetWeight { replica, weight } } else { anew })?;
        let after = homes_if_any(session)?;
        if let Some(homes) = before.as_deref().zip(after.as_deref()) {
            let is_astray = |from, to| from != to && from != replica && to != replica;
            let compared = compare(Law::Movement, &keys, homes, is_astray)?;
            // It shows something only if a key had two other replicas to move between.
            if is_new && live(&weights) - usize::from(weight > 0) >= 2 {
                outcome = compared;
            }
        }
        before = after;
    }
    Ok(outcome)
}
