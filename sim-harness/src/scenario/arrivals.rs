//! Where a scenario's requests come from, and for how long.

use std::sync::Arc;

use max_cap::{Duration, Rate};

use super::values::{ArrivalSource, Factor, MAX_SPAN};
use super::{DEFAULT_LOAD, Files, Scenario, Supply, demand, keys};
use crate::error::{Result, require};

const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
pub(crate) enum Arrivals {
    Poisson(Rate),
    Pareto {
        demand: Rate,
        shape: Factor,
    },
    /// Times from the start. Each comes up to `blur` later, and is multiplied by `stretch`.
    Trace {
        times: Arc<Vec<Duration>>,
        blur: Duration,
        stretch: Factor,
    },
}

impl Arrivals {
    /// The arrivals, and how long they last.
    pub(super) fn new(
        scenario: &Scenario,
        supply: &Supply,
        files: &mut Files,
    ) -> Result<(Self, Duration)> {
        let source = scenario.value(keys::ARRIVALS);
        if let ArrivalSource::File(path) = source {
            let times = files.arrivals(&path, scenario)?;
            let step = coarse_step(&times).filter(|_| scenario.value(keys::SPREAD));
            if let Some(step) = step {
                files.note(format!(
                    "{}: its times come in steps of {} s, so each arrival is placed at random \
                     within its step; `--spread=false` replays them in bursts",
                    path.display(),
                    step.as_secs_f64()
                ));
            }
            return Self::trace(times, step.unwrap_or_default(), demand(scenario, supply, None)?)
                .map_err(|error| error.within(path.display()));
        }
        let demand = demand(scenario, supply, Some(DEFAULT_LOAD))?.expect("there is a default");
        let (duration, shape) =
            (scenario.value(keys::DURATION), scenario.value(keys::PARETO_SHAPE));
        require(duration > Duration::ZERO, "duration must be above zero")?;
        require(
            shape.0 >= 1.01,
            "pareto-shape must be at least 1.01; at 1 the mean gap is infinite",
        )?;
        match source {
            ArrivalSource::Pareto => Ok((Self::Pareto { demand, shape }, duration)),
            _ => Ok((Self::Poisson(demand), duration)),
        }
    }

    fn trace(
        times: Arc<Vec<Duration>>,
        blur: Duration,
        demand: Option<Rate>,
    ) -> Result<(Self, Duration)> {
        let own = (times.last().copied().unwrap_or_default() + blur).as_secs_f64();
        let span = demand.map_or(own, |demand| times.len() as f64 / demand.as_f64());
        require(
            own > 0.0 || demand.is_none(),
            "all arrivals are at one time, so no load can be set",
        )?;
        require(span <= MAX_SPAN.as_secs_f64(), "the arrivals span more than the limit of a year")?;
        let stretch = Factor(if demand.is_some() { span / own } else { 1.0 });
        let duration = Duration::from_micros((span * 1e6).ceil() as u64).max(SECOND);
        Ok((Self::Trace { times, blur, stretch }, duration))
    }
}

/// The precision of a clock that is too coarse to tell the arrivals apart, as an access log's is.
/// Replayed as they stand, such times would be bursts that never happened.
fn coarse_step(times: &[Duration]) -> Option<Duration> {
    let divides = |step: &Duration| {
        times.iter().all(|time| time.as_micros().is_multiple_of(step.as_micros()))
    };
    let spans_several = |step: &Duration| *step == SECOND || times.last() > Some(step);
    let step = [MINUTE, SECOND].into_iter().filter(spans_several).find(divides)?;
    times.windows(2).any(|pair| pair[0] == pair[1]).then_some(step)
}
