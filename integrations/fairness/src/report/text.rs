//! A report in words.

use std::fmt::{self, Display, Formatter};

use super::{Failure, Finding, Report, Verdict};
use crate::evenness::Evenness;
use crate::experiment::Obstacle;
use crate::session::Deed;
use crate::statistics::Tally;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let broken: Vec<String> = self.broken().map(|law| law.to_string()).collect();
        match broken.as_slice() {
            [] if self.is_fair() => f.write_str("Fair under the laws that were tried.")?,
            [] => f.write_str("No law was tried.")?,
            _ => write!(f, "Unfair: it breaks {}.", broken.join(", "))?,
        }
        writeln!(f, " Seed {} repeats this check.\n", self.seed)?;

        for (law, finding) in &self.findings {
            writeln!(f, "  {law:<11} {finding}")?;
        }
        if self.findings.keys().any(|&law| self.least_bias(law).is_some()) {
            writeln!(
                f,
                "\nSuch a bias in a share of a quarter or more is caught 99 times in 100."
            )?;
        }
        if let Some(Evenness { weights, picks, longest_run, furthest_stray }) = &self.evenness {
            writeln!(f, "\nIn {picks} picks on the weights {weights:?}:")?;
            writeln!(f, "  the longest run of one replica was {longest_run}")?;
            writeln!(
                f,
                "  the furthest that a count strayed from its share was {furthest_stray:.1}"
            )?;
        }
        let mut failures = self.findings.values().filter_map(Finding::breaking);
        failures.try_for_each(|failure| write!(f, "\n{failure}"))
    }
}

impl Display for Finding {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match (self.verdict(), self.lacks, self.unjudged) {
            (Verdict::Waived, ..) => f.write_str("waived"),
            (Verdict::Broken, ..) => f.write_str("BROKEN"),
            (Verdict::Untried, Some(method), _) => {
                write!(f, "not tried: it needs `{}`", method.name())
            }
            (Verdict::Untried, _, Some((_, obstacle))) => write!(f, "not tried: {obstacle}"),
            (Verdict::Untried, ..) => {
                f.write_str("not tried: the weights and replicas allow no case that it speaks of")
            }
            (Verdict::Held, _, unjudged) => {
                write!(f, "held in {} cases", self.held)?;
                if let Some(bias) = self.least_bias {
                    write!(f, ", and would have caught a bias of {:.1} %", 100.0 * bias)?;
                }
                unjudged.map_or(Ok(()), |(cases, why)| write!(f, "; {cases} not judged: {why}"))
            }
        }
    }
}

impl Display for Obstacle {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Law(law) => write!(f, "{law} does not hold"),
            Self::Waived(law) => write!(f, "it rests on {law}, which is waived"),
            Self::LongCycle => f.write_str("a round robin's cycle would be too long to count"),
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { weights, deeds, breach } = self;
        writeln!(f, "{}: {}", breach.law, breach.law.sentence())?;
        writeln!(f, "  weights  {weights:?}")?;
        for (place, Deed { what, times }) in deeds.iter().enumerate() {
            let label = if place == 0 { "calls" } else { "" };
            let repeats = if *times == 1 { String::new() } else { format!(" × {times}") };
            writeln!(f, "  {label:<8} {what}{repeats}")?;
        }
        writeln!(f, "  found    {}", breach.found)?;
        breach.tally.as_ref().map_or(Ok(()), |tally| tally.fmt(f))
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "  replica    expected  observed")?;
        for (replica, (expected, count)) in self.expected().zip(&self.counts).enumerate() {
            writeln!(f, "  {replica:>7} {expected:>11.1} {count:>9}")?;
        }
        Ok(())
    }
}
