//! The laws that speak of a split.

use super::{Obstacle, Outcome, Trial};
use crate::case::{Case, Question};
use crate::law::Law;
use crate::session::{BATCH, Session, Stop};
use crate::settings::Settings;
use crate::statistics::{FIRST_LOOK, live, looks, total};
use crate::target::{Call, Method, Target};

/// The longest cycle that is counted whole. It is about twice the most picks of a usual trial.
const LONGEST_CYCLE: u64 = 1 << 20;
/// After a change, so many cycles go uncounted: one to finish the round that is under way, and one
/// to spend the credits that are left from the old weights.
const SETTLING_CYCLES: u64 = 2;

/// One trial that counts answers.
pub(super) struct Count<'a> {
    pub(super) law: Law,
    pub(super) case: &'a Case,
    pub(super) settings: &'a Settings,
    /// The bias to catch, and the most answers that may be counted for it.
    pub(super) bias: f64,
    pub(super) depth: u64,
    /// The target's [`quantum`].
    pub(super) quantum: u64,
}

/// How a fair subject's answers may depend on each other.
#[derive(Clone, Copy)]
enum Rhythm {
    /// Not at all: each has its own random key or seed.
    Independent,
    /// They may be a round robin's, which is exact only after so many.
    Cycle(u64),
    /// They may be a round robin's, whose cycle is too long to wait for.
    LongCycle,
}

impl Rhythm {
    const fn cycle(self) -> u64 {
        if let Self::Cycle(cycle) = self { cycle } else { 1 }
    }
}

/// The picks that one round gives to each unit of weight. It is above 1 for such as a deficit round
/// robin, which is exact only after so many cycles, and 1 for a subject that is never exact.
pub(crate) fn quantum<T: Target>(
    session: &mut Session<'_, T>,
    case: &Case,
) -> Result<u64, Stop<T::Error>> {
    /// It must be exact after at least so many rounds, which random picks hardly ever are.
    const ROUNDS: u64 = 4;

    session.play(case)?;
    let (cycle, mut tally) = (total(&case.weights), session.tally(Question::Pick));
    let (mut picks, mut is_exact_after) = (0, Vec::new());
    for _ in 0..ROUNDS {
        for &replica in session.call(Call::Pick { times: BATCH as usize })?.iter().flatten() {
            tally.counts[replica] += 1;
            picks += 1;
            if picks % cycle == 0 {
                is_exact_after.push(tally.furthest_stray() < 0.5);
            }
        }
    }
    let fits = |&cycles: &usize| is_exact_after.chunks_exact(cycles).all(|round| round[cycles - 1]);
    Ok((1..=is_exact_after.len() / ROUNDS as usize).find(fits).unwrap_or(1) as u64)
}

impl Count<'_> {
    pub(super) fn split<T: Target>(
        &self,
        session: &mut Session<'_, T>,
        method: Method,
    ) -> Trial<T> {
        let Some(question) = Question::by(method, self.case.failed) else {
            return Ok(Outcome::Moot);
        };
        session.play(self.case)?;
        let greatest = self.greatest_total();
        let rhythm = match question {
            Question::Keyed => Rhythm::Independent,
            _ => self.turns(&session.tally(question).weights, greatest),
        };
        if matches!(rhythm, Rhythm::Cycle(_)) && !self.case.steps.is_empty() {
            session.ask(question, SETTLING_CYCLES * greatest * self.quantum)?;
            session.note("(the count starts here)", 1);
        }
        self.judge(session, question, rhythm, 1, |session, times| session.ask(question, times))
    }

    pub(super) fn cold_start<T: Target>(&self, session: &mut Session<'_, T>) -> Trial<T> {
        let weights = self.case.weights.as_slice();
        self.judge(session, Question::Pick, Rhythm::Independent, 1, |session, times| {
            session.note(format_args!("new({weights:?}, a new seed), then pick()"), times);
            in_batches(session, times, |session| {
                [Call::New { weights, seed: session.draw() }, Call::Pick { times: 1 }]
            })
        })
    }

    pub(super) fn churn<T: Target>(&self, session: &mut Session<'_, T>) -> Trial<T> {
        let weights = self.case.weights.as_slice();
        let rhythm = self.turns(weights, total(weights));
        // Updates are dear, so in a long cycle several picks come between two of them.
        let gap = rhythm.cycle().div_ceil(self.depth);
        session.play(self.case)?;
        self.judge(session, Question::Pick, rhythm, gap, |session, times| {
            let what = format!("one weight is raised by 1 and set back, then pick() × {gap}");
            session.note(format_args!("({what})"), times.div_ceil(gap));
            let mut left = times;
            in_batches(session, times.div_ceil(gap), |session| {
                let replica = (session.draw() % weights.len() as u64) as usize;
                // A subject may rightly ignore a weight that it already has, so it gets another first.
                let raised = self.settings.weight_near(weights[replica].saturating_add(1));
                let picks = gap.min(left);
                left -= picks;
                [
                    Call::SetWeight { replica, weight: raised },
                    Call::SetWeight { replica, weight: weights[replica] },
                    Call::Pick { times: picks as usize },
                ]
            })
        })
    }

    /// For answers that split by `weights`, from an instance whose total has been up to `greatest`.
    fn turns(&self, weights: &[u32], greatest: u64) -> Rhythm {
        if greatest * self.quantum <= LONGEST_CYCLE {
            Rhythm::Cycle(total(weights).max(1) * self.quantum)
        } else {
            Rhythm::LongCycle
        }
    }

    /// The greatest total of the weights, at any step.
    fn greatest_total(&self) -> u64 {
        let mut weights = self.case.weights.clone();
        let later = self.case.changes().map(|(replica, weight)| {
            weights[replica] = weight;
            total(&weights)
        });
        later.fold(total(&self.case.weights), u64::max)
    }

    /// Has `ask` get more and more answers, until a count is unfair or the bias is ruled out.
    ///
    /// Up to `clump` answers in a row may hang on one draw.
    fn judge<T: Target>(
        &self,
        session: &mut Session<'_, T>,
        question: Question,
        rhythm: Rhythm,
        clump: u64,
        mut ask: impl FnMut(&mut Session<'_, T>, u64) -> Result<(), Stop<T::Error>>,
    ) -> Trial<T> {
        session.clear_counts();
        match live(&session.tally(question).weights) {
            // There is no split, but a retry must still find the one other replica.
            1 if self.law == Law::Retry => return ask(session, FIRST_LOOK).map(|()| Outcome::Held),
            0 | 1 => return Ok(Outcome::Moot),
            _ => {}
        }

        let (tolerance, mut asked) = (self.settings.tolerance, 0);
        for look in looks(self.depth, rhythm.cycle()) {
            ask(session, look - asked)?;
            asked = look;
            let tally = session.tally(question);
            let Some(replica) = tally.outlier(tolerance, clump) else {
                if tally.rules_out(self.bias, tolerance, clump) {
                    break;
                }
                continue;
            };
            if matches!(rhythm, Rhythm::LongCycle) && self.may_take_turns(session, question)? {
                return Ok(Outcome::Unjudged(Obstacle::LongCycle));
            }
            let expected = tally.expected().nth(replica).unwrap_or_default();
            let off = 100.0 * (tally.counts[replica] as f64 / expected - 1.0);
            let way = if off > 0.0 { "more" } else { "less" };
            let found = format!("Replica {replica} got {:.1} % {way} than its share.", off.abs());
            return Err(Stop::breach(self.law, found, Some(tally)));
        }
        Ok(Outcome::Held)
    }

    /// Whether the subject may be a round robin, which can be far off in the middle of a cycle.
    ///
    /// On small weights, a round robin is exact after whole cycles, and random picks are not. In
    /// doubt the answer is yes, which leaves a case unjudged and raises no false alarm.
    fn may_take_turns<T: Target>(
        &self,
        session: &mut Session<'_, T>,
        question: Question,
    ) -> Result<bool, Stop<T::Error>> {
        /// Random picks stray by 30 or so in a batch, so they are hardly ever near in all of these.
        const BATCHES: usize = 4;
        /// A round robin that starts in mid-turn, or rounds its deadlines, may be off by this.
        const NEAR: f64 = 2.0;

        let weights = self.settings.weights_near(&[1, 1, 1]);
        if self.quantum > 1 || total(&weights) > LONGEST_CYCLE {
            return Ok(true);
        }
        let question =
            if question == Question::Pick { question } else { Question::Retry { failed: 0 } };
        let case = Case { weights, steps: Vec::new(), ..*self.case };
        let mut probe = Session::new(session.target(), Law::Answer, &case);
        let cycle = total(&probe.tally(question).weights);
        let mut is_exact = || {
            probe.play(&case)?;
            for _ in 0..BATCHES {
                probe.ask(question, BATCH.next_multiple_of(cycle))?;
                if probe.tally(question).furthest_stray() > NEAR {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        match is_exact() {
            // It was on other weights than this case's, and the law of answers has its own trials.
            Err(Stop::Breach(_)) => Ok(true),
            result => result,
        }
    }
}

/// Makes the calls of so many `rounds`, many rounds at a time.
fn in_batches<'a, T: Target, const N: usize>(
    session: &mut Session<'_, T>,
    rounds: u64,
    mut round: impl FnMut(&mut Session<'_, T>) -> [Call<'a>; N],
) -> Result<(), Stop<T::Error>> {
    (0..rounds).step_by(BATCH as usize).try_for_each(|done| {
        let batch: Vec<_> = (0..BATCH.min(rounds - done)).map(|_| round(session)).collect();
        session.run(batch.as_flattened()).map(drop)
    })
}
