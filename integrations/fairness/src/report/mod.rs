//! What a check found.

mod text;

use std::collections::BTreeMap;

use crate::evenness::Evenness;
use crate::experiment::Obstacle;
use crate::law::Law;
use crate::session::{Breach, Deed};
use crate::target::Method;

/// What became of one law.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It was tried, and no case broke it.
    Held,
    /// A case broke it.
    Broken,
    /// The user [waived](crate::Subject::waive) it, so it was not tried.
    Waived,
    /// It could not be tried. The report's text says why.
    Untried,
}

/// The smallest case that was found to break a law.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub(crate) weights: Vec<u32>,
    pub(crate) deeds: Vec<Deed>,
    pub(crate) breach: Breach,
}

/// All that is known of one law.
#[derive(Clone, Debug, Default)]
pub(crate) struct Finding {
    pub(crate) is_waived: bool,
    pub(crate) failure: Option<Failure>,
    /// The cases in which it held.
    pub(crate) held: usize,
    /// The cases that could not be judged, and what kept the first from it.
    pub(crate) unjudged: Option<(usize, Obstacle)>,
    /// A method for want of which none of its experiments could run.
    pub(crate) lacks: Option<Method>,
    pub(crate) least_bias: Option<f64>,
}

impl Finding {
    /// The failure, unless the law is waived.
    fn breaking(&self) -> Option<&Failure> {
        self.failure.as_ref().filter(|_| !self.is_waived)
    }

    pub(crate) const fn verdict(&self) -> Verdict {
        match self {
            Self { is_waived: true, .. } => Verdict::Waived,
            Self { failure: Some(_), .. } => Verdict::Broken,
            Self { held: 0, .. } => Verdict::Untried,
            _ => Verdict::Held,
        }
    }
}

/// The result of [`Subject::check`](crate::Subject::check). Print it to read it.
#[derive(Clone, Debug)]
#[must_use = "a report fails no test until `assert_fair` is called"]
pub struct Report {
    /// There is one for every law.
    pub(crate) findings: BTreeMap<Law, Finding>,
    pub(crate) evenness: Option<Evenness>,
    pub(crate) seed: u64,
}

impl Report {
    /// Prints the report if the subject [is fair](Self::is_fair), so that `--nocapture` shows what
    /// was tried.
    ///
    /// # Panics
    /// If it is not, with the report as the message.
    #[track_caller]
    pub fn assert_fair(&self) {
        assert!(self.is_fair(), "{self}");
        println!("{self}");
    }

    /// Whether no law is broken, and at least one held.
    pub fn is_fair(&self) -> bool {
        self.broken().next().is_none() && self.laws(Verdict::Held).next().is_some()
    }

    /// The laws that were broken, in the order of [`Law::ALL`].
    pub fn broken(&self) -> impl Iterator<Item = Law> + use<> {
        self.laws(Verdict::Broken).collect::<Vec<_>>().into_iter()
    }

    /// What became of `law`.
    pub fn verdict(&self, law: Law) -> Verdict {
        self.findings[&law].verdict()
    }

    /// If `law` is broken, the weights with which the smallest case that breaks it starts.
    pub fn smallest_weights(&self, law: Law) -> Option<&[u32]> {
        Some(&self.findings[&law].breaking()?.weights)
    }

    /// If `law` speaks of a split and held, the least bias that would have broken it.
    ///
    /// A share of a quarter or more that is off by this part of itself, in any one case, is caught
    /// 99 times in 100. The figure includes the tolerance.
    pub fn least_bias(&self, law: Law) -> Option<f64> {
        self.findings[&law].least_bias.filter(|_| self.verdict(law) == Verdict::Held)
    }

    /// How evenly the picks are spread, if the subject has `pick` and it answered.
    pub const fn evenness(&self) -> Option<&Evenness> {
        self.evenness.as_ref()
    }

    fn laws(&self, verdict: Verdict) -> impl Iterator<Item = Law> {
        Law::ALL.iter().copied().filter(move |&law| self.verdict(law) == verdict)
    }
}
