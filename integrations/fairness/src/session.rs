//! One trial's dealings with the target. Every answer passes through here, and is checked.

use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::case::{Case, Question, Step};
use crate::law::Law;
use crate::statistics::Tally;
use crate::target::{Answer, Call, Fault, Target};

/// The most answers to ask for at once. It keeps a program's lines short, and its replies prompt.
pub(crate) const BATCH: u64 = 4_096;

/// How a law was broken.
#[derive(Clone, Debug)]
pub(crate) struct Breach {
    pub(crate) law: Law,
    /// What went wrong, as a sentence.
    pub(crate) found: String,
    pub(crate) tally: Option<Tally>,
}

/// Why a trial ended early.
#[derive(Debug)]
pub(crate) enum Stop<E> {
    Breach(Breach),
    Lost(E),
}

impl<E> Stop<E> {
    pub(crate) const fn breach(law: Law, found: String, tally: Option<Tally>) -> Self {
        Self::Breach(Breach { law, found, tally })
    }
}

/// What a trial did, for the report.
#[derive(Clone, Debug)]
pub(crate) struct Deed {
    pub(crate) what: String,
    pub(crate) times: u64,
}

pub(crate) struct Session<'a, T> {
    target: &'a mut T,
    /// The law on trial. A lesser fault does not cut short the search for a panic.
    law: Law,
    rng: SplitMix64,
    /// Those that the instance now has.
    weights: Vec<u32>,
    /// What each replica has got since the counts were cleared.
    counts: Vec<u64>,
    answers: Vec<Answer>,
    /// How many answers have been asked for in all.
    pub(crate) cost: u64,
    pub(crate) deeds: Vec<Deed>,
}

impl<'a, T: Target> Session<'a, T> {
    pub(crate) fn new(target: &'a mut T, law: Law, case: &Case) -> Self {
        Self {
            target,
            law,
            rng: SplitMix64::seed_from_u64(case.seed),
            weights: case.weights.clone(),
            counts: vec![0; case.weights.len()],
            answers: Vec::new(),
            cost: 0,
            deeds: Vec::new(),
        }
    }

    pub(crate) fn target(&mut self) -> &mut T {
        self.target
    }

    pub(crate) fn weights(&self) -> &[u32] {
        &self.weights
    }

    /// A seed or a key.
    pub(crate) fn draw(&mut self) -> u64 {
        self.rng.next_u64()
    }

    pub(crate) fn draw_many(&mut self, count: u64) -> Vec<u64> {
        (0..count).map(|_| self.draw()).collect()
    }

    /// Adds to the report's list of calls. A repeat of the last adds to its count.
    pub(crate) fn note(&mut self, what: impl ToString, times: u64) {
        let what = what.to_string();
        match self.deeds.last_mut() {
            Some(last) if last.what == what => last.times += times,
            _ => self.deeds.push(Deed { what, times }),
        }
    }

    /// Makes one call, and notes it.
    pub(crate) fn call(&mut self, call: Call<'_>) -> Result<&[Answer], Stop<T::Error>> {
        self.note(call, call.answers().max(1) as u64);
        self.run(&[call])
    }

    /// Makes a new instance with the case's weights, and takes it through the case's steps.
    pub(crate) fn play(&mut self, case: &Case) -> Result<(), Stop<T::Error>> {
        let seed = self.draw();
        self.call(Call::New { weights: &case.weights, seed })?;
        case.steps.iter().try_for_each(|step| match *step {
            Step::Ask { question, times } => self.ask(question, times.into()),
            Step::SetWeight { replica, weight } => {
                self.call(Call::SetWeight { replica, weight }).map(drop)
            }
        })
    }

    /// Asks so many times, with a new key each time if the question takes one.
    pub(crate) fn ask(&mut self, question: Question, times: u64) -> Result<(), Stop<T::Error>> {
        (0..times).step_by(BATCH as usize).try_for_each(|asked| {
            let batch = BATCH.min(times - asked);
            let keys = self.draw_many(if question == Question::Keyed { batch } else { 0 });
            self.call(question.call(batch as usize, &keys)).map(drop)
        })
    }

    pub(crate) fn clear_counts(&mut self) {
        self.counts.fill(0);
    }

    /// The counts, beside the weights by which the answers to `question` should split.
    pub(crate) fn tally(&self, question: Question) -> Tally {
        let mut weights = self.weights.clone();
        if let Question::Retry { failed } = question {
            weights[failed] = 0;
        }
        Tally { weights, counts: self.counts.clone() }
    }

    /// Makes the calls, checks and counts each answer, and gives the answers. It notes nothing.
    pub(crate) fn run(&mut self, calls: &[Call<'_>]) -> Result<&[Answer], Stop<T::Error>> {
        self.cost += calls.iter().map(|call| call.answers() as u64).sum::<u64>();
        self.answers.clear();
        self.target.run(calls, &mut self.answers).map_err(|fault| match fault {
            Fault::Lost(error) => Stop::Lost(error),
            Fault::Panic { call, message } => {
                Stop::breach(Law::Answer, format!("{} panicked: {message}", calls[call]), None)
            }
        })?;

        let mut checked = 0;
        for call in calls {
            match *call {
                Call::New { weights, .. } => self.weights.copy_from_slice(weights),
                Call::SetWeight { replica, weight } => self.weights[replica] = weight,
                _ => self.check(call, checked)?,
            }
            checked += call.answers();
        }
        Ok(&self.answers)
    }

    /// Checks and counts the answers to `call`, which start at `first`.
    fn check(&mut self, call: &Call<'_>, first: usize) -> Result<(), Stop<T::Error>> {
        let failed = if let Call::Retry { failed, .. } = *call { Some(failed) } else { None };
        let (weights, counts) = (self.weights.as_slice(), self.counts.as_mut_slice());
        if !(0..weights.len()).any(|replica| weights[replica] > 0 && Some(replica) != failed) {
            // There is no right answer, so any will do.
            return Ok(());
        }

        let mut wrong = None;
        for (place, &answer) in self.answers[first..][..call.answers()].iter().enumerate() {
            let replica = match answer {
                Some(replica) if replica < weights.len() => replica,
                _ => return Err(no_answer(call, place, answer, weights)),
            };
            counts[replica] += 1;
            if weights[replica] == 0 || matches!(failed, Some(failed) if failed == replica) {
                wrong.get_or_insert(replica);
            }
        }

        let Some(replica) = wrong.filter(|_| self.law != Law::Answer) else { return Ok(()) };
        let (law, why) = if Some(replica) == failed {
            (Law::Retry, "which is the one that failed")
        } else {
            (Law::Zero, "whose weight is zero")
        };
        // Earlier answers may have been to other weights, so only this call's are shown.
        self.clear_counts();
        for &replica in self.answers[first..][..call.answers()].iter().flatten() {
            self.counts[replica] += 1;
        }
        let tally = self.tally(failed.map_or(Question::Pick, |failed| Question::Retry { failed }));
        Err(Stop::breach(law, format!("{call} gave replica {replica}, {why}."), Some(tally)))
    }
}

/// For the answer at `place` in the call's batch, which is none or out of range.
fn no_answer<E>(call: &Call<'_>, place: usize, answer: Answer, weights: &[u32]) -> Stop<E> {
    let call = match *call {
        Call::Keyed { keys } => Call::Keyed { keys: &keys[place..=place] },
        other => other,
    };
    let gave = answer.map_or("no replica".into(), |replica| format!("replica {replica}"));
    Stop::breach(Law::Answer, format!("{call} gave {gave}, with the weights {weights:?}."), None)
}
