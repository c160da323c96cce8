//! What is a matter of degree, and so no law: how evenly picks are spread in time.

use crate::case::{Case, Question};
use crate::session::{Session, Stop};
use crate::settings::Settings;
use crate::target::{Call, Target};

/// Ten cycles of the usual weights.
const PICKS: usize = 10_000;

/// How evenly one instance spreads its picks. Lower figures mean smaller bursts at the replicas.
///
/// It is measured on the weights 500, 300 and 200, or smaller ones if the subject takes no such, so
/// that subjects can be compared.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evenness {
    /// The weights on which it was measured.
    pub weights: Vec<u32>,
    /// Over how many picks.
    pub picks: usize,
    /// The most picks in a row that went to one replica.
    pub longest_run: usize,
    /// The furthest that any replica's count was from its share, after any pick.
    pub furthest_stray: f64,
}

impl Evenness {
    /// The case on which it is measured.
    pub(crate) fn case(settings: &Settings) -> Case {
        let unit = (settings.weights.end() / 5).clamp(1, 100);
        let weights = settings.weights_near(&[5 * unit, 3 * unit, 2 * unit]);
        Case { weights, steps: Vec::new(), failed: 0, seed: settings.seed }
    }

    /// The target must have `pick`.
    pub(crate) fn measure<T: Target>(
        session: &mut Session<'_, T>,
        case: &Case,
    ) -> Result<Self, Stop<T::Error>> {
        session.play(case)?;
        let mut tally = session.tally(Question::Pick);
        let picks = session.call(Call::Pick { times: PICKS })?;

        let strays = picks.iter().flatten().map(|&replica| {
            tally.counts[replica] += 1;
            tally.furthest_stray()
        });
        Ok(Self {
            furthest_stray: strays.fold(0.0, f64::max),
            longest_run: picks.chunk_by(PartialEq::eq).map(<[_]>::len).fold(0, usize::max),
            picks: PICKS,
            weights: case.weights.clone(),
        })
    }
}
