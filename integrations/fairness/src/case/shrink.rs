//! The cases that are a little simpler than a given one.
//!
//! Proptest can shrink only what it has generated, which leaves out the awkward cases. It also
//! lowers one number at a time, where a bias often lasts only while the ratios do.

use std::iter::successors;

use super::{Case, Question, Step};
use crate::settings::Settings;

impl Case {
    /// Simpler cases that the settings allow, the boldest first. Each has less of something and
    /// more of nothing, so shrinking ends.
    pub(crate) fn simpler<'a>(&'a self, settings: &'a Settings) -> impl Iterator<Item = Self> {
        let fewer_steps =
            (0..self.steps.len()).map(|step| self.edited(|case| _ = case.steps.remove(step)));
        let may_remove = self.weights.len() > *settings.replicas.start();
        let fewer_replicas =
            (0..self.weights.len()).filter(move |_| may_remove).map(|gone| self.without(gone));
        let all_lower = [u32::MAX, 2].map(|divisor| {
            self.edited(|case| {
                for weight in case.weights_mut() {
                    *weight = settings.weight_near(weight.div_ceil(divisor));
                }
            })
        });
        let weights = self.weights.iter().copied().chain(self.changes().map(|(_, weight)| weight));
        let one_lower = weights.enumerate().flat_map(move |(place, weight)| {
            lower(weight, *settings.weights.start()).map(move |weight| {
                self.edited(|case| {
                    case.weights_mut().skip(place).take(1).for_each(|old| *old = weight)
                })
            })
        });

        std::iter::once(self.edited(|case| case.steps.clear()))
            .chain(fewer_replicas)
            .chain(fewer_steps)
            .chain(all_lower)
            .chain(one_lower)
            .chain(self.asking_less())
            .filter(move |case| case != self)
    }

    fn edited(&self, edit: impl FnOnce(&mut Self)) -> Self {
        let mut case = self.clone();
        edit(&mut case);
        case
    }

    /// The first weights, and then those that are set.
    fn weights_mut(&mut self) -> impl Iterator<Item = &mut u32> {
        self.weights.iter_mut().chain(self.steps.iter_mut().filter_map(|step| match step {
            Step::SetWeight { weight, .. } => Some(weight),
            Step::Ask { .. } => None,
        }))
    }

    /// Without one replica and the steps that name it. Those after it move up.
    fn without(&self, gone: usize) -> Self {
        self.edited(|case| {
            case.weights.remove(gone);
            case.failed -= usize::from(case.failed >= gone.max(1));
            case.steps.retain_mut(|step| match step {
                Step::SetWeight { replica, .. }
                | Step::Ask { question: Question::Retry { failed: replica }, .. } => {
                    let stays = *replica != gone;
                    *replica -= usize::from(*replica > gone);
                    stays
                }
                Step::Ask { .. } => true,
            });
        })
    }

    fn asking_less(&self) -> impl Iterator<Item = Self> {
        let asks = self.steps.iter().enumerate().filter_map(|(place, step)| match *step {
            Step::Ask { question, times } => Some((place, question, times)),
            Step::SetWeight { .. } => None,
        });
        asks.flat_map(move |(place, question, times)| {
            lower(times, 1).map(move |times| {
                self.edited(|case| case.steps[place] = Step::Ask { question, times })
            })
        })
    }
}

/// Numbers from `least` up to just below `number`: the least two, and then each half as far from
/// `number` as the last.
fn lower(number: u32, least: u32) -> impl Iterator<Item = u32> {
    let widest = number - least;
    let halves = successors(Some(widest.saturating_sub(1)), |gap| Some(gap / 2));
    std::iter::once(widest).chain(halves).take_while(|&gap| gap > 0).map(move |gap| number - gap)
}
