//! Runs every experiment on its cases, and shrinks what fails.

use std::collections::BTreeMap;

use crate::case::{Case, cases};
use crate::evenness::Evenness;
use crate::experiment::{COUNTED_CASES, Experiment, Obstacle, Outcome, quantum};
use crate::law::Law;
use crate::report::{Failure, Finding, Report, Verdict};
use crate::session::{Session, Stop};
use crate::settings::Settings;
use crate::target::{Method, Target};

/// The most trials in which one failure is shrunk.
const SHRINK_TRIALS: usize = 2_000;
/// A simpler case may be counted for this many times as long as the failure took to show, which
/// finds a bias of a quarter of the size. So a gross fault shrinks in short trials.
const SHRINK_PATIENCE: u64 = 16;
/// Shrinking may ask for as many answers as the search itself could have, or else for this many.
const SHRINK_ANSWERS: u64 = 2_000_000;

/// Tries the target under every law. The settings must be valid.
pub(crate) fn check<T: Target>(target: &mut T, settings: &Settings) -> Result<Report, T::Error> {
    // A law needs a method only if none of its experiments can do without one.
    let finding = |&law| {
        let experiments = Experiment::ALL.iter().filter(|experiment| experiment.law() == law);
        let lacking: Option<Vec<Method>> = experiments.map(|one| one.lacks(target)).collect();
        let lacks = lacking.and_then(|methods| methods.first().copied());
        (law, Finding { is_waived: settings.waived.contains(&law), lacks, ..Finding::default() })
    };
    let findings = Law::ALL.iter().map(finding).collect();
    let mut check = Check { target, settings, findings, quantum: 1 };
    for experiment in Experiment::ALL {
        if experiment.lacks(check.target).is_none() {
            check.search(experiment)?;
        }
    }
    let evenness = check.measure_evenness()?;
    Ok(Report { findings: check.findings, evenness, seed: settings.seed })
}

struct Check<'a, T> {
    target: &'a mut T,
    settings: &'a Settings,
    findings: BTreeMap<Law, Finding>,
    /// The target's [`quantum`], once that is measured.
    quantum: u64,
}

/// How one trial went, and how many answers it took.
struct Tried<R> {
    result: Result<R, Failure>,
    cost: u64,
}

/// Does `work` in a new session.
fn attempt<T: Target, R>(
    target: &mut T,
    law: Law,
    case: &Case,
    work: impl FnOnce(&mut Session<'_, T>) -> Result<R, Stop<T::Error>>,
) -> Result<Tried<R>, T::Error> {
    let mut session = Session::new(target, law, case);
    let result = work(&mut session);
    // If the instance outlived its trial, the next case would be blamed for a panic in its drop.
    let dropped = session.target().drop_instance().map_err(|message| {
        Stop::breach(Law::Answer, format!("Dropping the instance panicked: {message}"), None)
    });
    let result = match result.and_then(|result| dropped.map(|()| result)) {
        Ok(result) => Ok(result),
        Err(Stop::Lost(error)) => return Err(error),
        Err(Stop::Breach(breach)) => {
            Err(Failure { weights: case.weights.clone(), deeds: session.deeds, breach })
        }
    };
    Ok(Tried { result, cost: session.cost })
}

impl<T: Target> Check<'_, T> {
    fn finding(&mut self, law: Law) -> &mut Finding {
        self.findings.entry(law).or_default()
    }

    /// Whether a failure of the law would be news.
    fn is_open(&self, law: Law) -> bool {
        matches!(self.findings[&law].verdict(), Verdict::Held | Verdict::Untried)
    }

    /// Tries the experiment's cases until one breaks its law.
    fn search(&mut self, experiment: Experiment) -> Result<(), T::Error> {
        let (law, depth) = (experiment.law(), experiment.depth(self.settings));
        let obstacle =
            experiment.rests_on().and_then(|base| match self.findings[&base].verdict() {
                Verdict::Broken => Some(Obstacle::Law(base)),
                Verdict::Waived => Some(Obstacle::Waived(base)),
                Verdict::Held | Verdict::Untried => None,
            });
        if experiment == Experiment::Split(Method::Pick) {
            self.quantum = self.measure_quantum()?;
        }

        for case in cases(self.settings, &experiment.steps(self.target)).take(experiment.cases()) {
            if !self.is_open(law) {
                break;
            }
            let outcome = match obstacle {
                Some(obstacle) => Outcome::Unjudged(obstacle),
                None => self.judge(experiment, case, depth)?,
            };
            self.record(experiment, outcome);
        }
        Ok(())
    }

    /// Tries one case. A trial of one law may break another, as by a panic after many picks.
    fn judge(
        &mut self,
        experiment: Experiment,
        case: Case,
        depth: u64,
    ) -> Result<Outcome, T::Error> {
        let Tried { result, cost } = self.trial(experiment, &case, depth)?;
        let failure = match result {
            Ok(outcome) => return Ok(outcome),
            Err(failure) => failure,
        };
        let law = failure.breach.law;
        if self.is_open(law) {
            let depth = depth.min(SHRINK_PATIENCE * cost.max(1));
            self.finding(law).failure = Some(self.shrink(experiment, case, failure, depth)?);
        }
        Ok(Outcome::Unjudged(Obstacle::Law(law)))
    }

    fn record(&mut self, experiment: Experiment, outcome: Outcome) {
        let Settings { least_bias, tolerance, .. } = *self.settings;
        let finding = self.finding(experiment.law());
        match outcome {
            Outcome::Moot => {}
            Outcome::Unjudged(obstacle) => finding.unjudged.get_or_insert((0, obstacle)).0 += 1,
            Outcome::Held => {
                finding.held += 1;
                // A law's first experiment is its finest.
                let bias = experiment.bias(least_bias).map(|bias| bias + tolerance);
                finding.least_bias = finding.least_bias.or(bias);
            }
        }
    }

    fn measure_quantum(&mut self) -> Result<u64, T::Error> {
        let weights = self.settings.weights_near(&[1, 1]);
        let case = Case { weights, steps: Vec::new(), failed: 0, seed: self.settings.seed };
        Ok(self.measure(&case, quantum)?.unwrap_or(1))
    }

    fn measure_evenness(&mut self) -> Result<Option<Evenness>, T::Error> {
        if !self.target.has(Method::Pick) {
            return Ok(None);
        }
        self.measure(&Evenness::case(self.settings), Evenness::measure)
    }

    /// `None` if the target fails to answer, which breaks that law.
    fn measure<R>(
        &mut self,
        case: &Case,
        work: impl FnOnce(&mut Session<'_, T>, &Case) -> Result<R, Stop<T::Error>>,
    ) -> Result<Option<R>, T::Error> {
        let tried = attempt(self.target, Law::Answer, case, |session| work(session, case))?;
        let keep = |failure| _ = self.finding(Law::Answer).failure.get_or_insert(failure);
        Ok(tried.result.map_err(keep).ok())
    }

    fn trial(
        &mut self,
        experiment: Experiment,
        case: &Case,
        depth: u64,
    ) -> Result<Tried<Outcome>, T::Error> {
        attempt(self.target, experiment.law(), case, |session| {
            experiment.run(session, case, self.settings, depth, self.quantum)
        })
    }

    /// Moves to a simpler case that breaks the same law, until there is none or the effort is spent.
    fn shrink(
        &mut self,
        experiment: Experiment,
        mut case: Case,
        mut failure: Failure,
        depth: u64,
    ) -> Result<Failure, T::Error> {
        let settings = self.settings;
        let mut trials_left = SHRINK_TRIALS;
        let mut answers_left =
            SHRINK_ANSWERS.max(experiment.depth(settings) * COUNTED_CASES as u64);
        loop {
            let mut simpler = None;
            for candidate in case.simpler(settings) {
                if trials_left == 0 || answers_left == 0 {
                    break;
                }
                let Tried { result, cost } = self.trial(experiment, &candidate, depth)?;
                (trials_left, answers_left) = (trials_left - 1, answers_left.saturating_sub(cost));
                if let Some(next) =
                    result.err().filter(|next| next.breach.law == failure.breach.law)
                {
                    simpler = Some((candidate, next));
                    break;
                }
            }
            let Some(next) = simpler else { return Ok(failure) };
            (case, failure) = next;
        }
    }
}
