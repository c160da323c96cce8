//! How each law is put to the test.

mod calls;
mod counting;
mod keys;

pub(crate) use counting::quantum;

use crate::case::Case;
use crate::law::Law;
use crate::session::{Session, Stop};
use crate::settings::Settings;
use crate::statistics::{MOST_TRIALS, answers_to_catch};
use crate::target::{Method, Target};

/// The cases of an experiment that counts. Up to 24 are awkward, and the rest random.
pub(crate) const COUNTED_CASES: usize = 32;
/// The other experiments are cheap, and can have more.
const CHEAP_CASES: usize = 96;

/// One way to try a law. A law has one for each method that it speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Experiment {
    /// Any calls, in search of a panic or a missing answer.
    Answer,
    /// Any calls, in search of an answer whose weight is zero.
    Zero,
    /// Counts a new instance's answers.
    Split(Method),
    /// Counts the first picks of many instances.
    ColdStart,
    /// Counts an instance's answers after its weights have changed.
    SplitAfterChanges(Method),
    /// Counts picks between which weights are set, and end up as they were.
    Churn,
    Agreement,
    Movement,
}

/// How a trial ended, if it broke no law.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Held,
    /// The law says nothing of this case, as of the split among one replica.
    Moot,
    /// The law speaks of this case, but the trial cannot tell whether it holds.
    Unjudged(Obstacle),
}

/// What kept a case from being judged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Obstacle {
    /// This other law does not hold.
    Law(Law),
    /// This other law is waived, so it may not hold.
    Waived(Law),
    /// The subject is a round robin, and its cycle is too long to count.
    LongCycle,
}

pub(crate) type Trial<T> = Result<Outcome, Stop<<T as Target>::Error>>;

const _: () = {
    let (mut counting, mut place) = (0, 0);
    while place < Experiment::ALL.len() {
        counting += Experiment::ALL[place].coarseness().is_some() as usize;
        place += 1;
    }
    assert!(counting * COUNTED_CASES <= MOST_TRIALS, "the false alarms would exceed their bound");
};

impl Experiment {
    /// Each comes after the one that it rests on.
    pub(crate) const ALL: [Self; 12] = [
        Self::Answer,
        Self::Zero,
        Self::Split(Method::Pick),
        Self::Split(Method::Keyed),
        Self::Split(Method::Retry),
        Self::ColdStart,
        Self::SplitAfterChanges(Method::Pick),
        Self::SplitAfterChanges(Method::Keyed),
        Self::SplitAfterChanges(Method::Retry),
        Self::Churn,
        Self::Agreement,
        Self::Movement,
    ];

    pub(crate) const fn law(self) -> Law {
        match self {
            Self::Answer => Law::Answer,
            Self::Zero => Law::Zero,
            Self::Split(Method::Retry) => Law::Retry,
            Self::Split(_) => Law::Proportion,
            Self::ColdStart => Law::ColdStart,
            Self::SplitAfterChanges(_) | Self::Churn => Law::Update,
            Self::Agreement => Law::Agreement,
            Self::Movement => Law::Movement,
        }
    }

    /// A split that is wrong from the start says nothing about updates.
    pub(crate) const fn rests_on(self) -> Option<Law> {
        match self {
            Self::SplitAfterChanges(method) => Some(Self::Split(method).law()),
            Self::Churn => Some(Law::Proportion),
            _ => None,
        }
    }

    /// A method that it needs, and that the target lacks.
    pub(crate) fn lacks(self, target: &impl Target) -> Option<Method> {
        let needs: &[Method] = match self {
            Self::Answer | Self::Zero if Method::CHOOSING.iter().any(|&m| target.has(m)) => &[],
            Self::Answer | Self::Zero | Self::ColdStart => &[Method::Pick],
            Self::Split(method) => &[method],
            Self::SplitAfterChanges(method) => &[Method::SetWeight, method],
            Self::Churn => &[Method::SetWeight, Method::Pick],
            Self::Agreement | Self::Movement => &[Method::Keyed],
        };
        needs.iter().copied().find(|&method| !target.has(method))
    }

    /// The methods of which its cases' steps are made.
    pub(crate) fn steps(self, target: &impl Target) -> Vec<Method> {
        match self {
            Self::Answer | Self::Zero | Self::SplitAfterChanges(_) => {
                let all = Method::CHOOSING.into_iter().chain([Method::SetWeight]);
                all.filter(|&method| target.has(method)).collect()
            }
            // A target that cannot set a weight is made anew with it.
            Self::Movement => vec![Method::SetWeight],
            Self::Split(_) | Self::ColdStart | Self::Churn | Self::Agreement => Vec::new(),
        }
    }

    /// If it counts: the bias that it catches, as a multiple of the least that the user asks for.
    ///
    /// A new instance or an update may cost as much as a thousand picks, and their faults are
    /// seldom slight. Four times the bias takes a sixteenth of the answers.
    const fn coarseness(self) -> Option<f64> {
        match self {
            Self::Split(_) => Some(1.0),
            Self::ColdStart | Self::SplitAfterChanges(_) => Some(4.0),
            Self::Churn => Some(16.0),
            Self::Answer | Self::Zero | Self::Agreement | Self::Movement => None,
        }
    }

    pub(crate) const fn cases(self) -> usize {
        if self.coarseness().is_some() { COUNTED_CASES } else { CHEAP_CASES }
    }

    /// If it counts, the bias that it catches. No share can fall by more than all of itself.
    pub(crate) fn bias(self, least_bias: f64) -> Option<f64> {
        Some((least_bias * self.coarseness()?).min(1.0))
    }

    /// The most answers that a trial counts.
    pub(crate) fn depth(self, settings: &Settings) -> u64 {
        let bias = self.bias(settings.least_bias);
        bias.map_or(0, |bias| answers_to_catch(bias, *settings.replicas.end()))
    }

    /// Tries one case, and counts about `depth` answers at most.
    pub(crate) fn run<T: Target>(
        self,
        session: &mut Session<'_, T>,
        case: &Case,
        settings: &Settings,
        depth: u64,
        quantum: u64,
    ) -> Trial<T> {
        let bias = self.bias(settings.least_bias).unwrap_or_default();
        let count = counting::Count { law: self.law(), case, settings, bias, depth, quantum };
        match self {
            Self::Answer => calls::answer(session, case),
            Self::Zero => calls::zero(session, case),
            Self::SplitAfterChanges(_) if !case.alters_a_weight() => Ok(Outcome::Moot),
            Self::Churn if settings.weights.start() == settings.weights.end() => Ok(Outcome::Moot),
            Self::Split(method) | Self::SplitAfterChanges(method) => count.split(session, method),
            Self::ColdStart => count.cold_start(session),
            Self::Churn => count.churn(session),
            Self::Agreement => keys::agreement(session, case),
            Self::Movement => keys::movement(session, case),
        }
    }
}
