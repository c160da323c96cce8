//! Where a scenario's requests come from, and for how long.

use std::sync::Arc;

use max_cap::{Duration, Rate};

use super::values::{ArrivalSource, Factor, MAX_SPAN};
use super::{DEFAULT_LOAD, Files, Scenario, Supply, demand, keys};
use crate::error::{Result, require};
use crate::input::Log;

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub(crate) enum Arrivals {
    Poisson(Rate),
    Pareto {
        demand: Rate,
        shape: Factor,
    },
    /// Each of its times comes up to `blur` later, and is multiplied by `stretch`.
    Trace {
        log: Arc<Log>,
        blur: Duration,
        stretch: Factor,
    },
}

impl Arrivals {
    /// The log that the scenario names, if it names one.
    pub(super) fn read_log(scenario: &Scenario, files: &mut Files) -> Result<Option<Arc<Log>>> {
        let ArrivalSource::Files(paths) = scenario.value(keys::ARRIVALS) else { return Ok(None) };
        let log = files.arrivals(&paths, scenario)?;
        if let Some(step) = log.step.filter(|_| scenario.value(keys::SPREAD)) {
            files.remarks.warn(format!(
                "the times come in steps of {} s, so each request is placed at random within its step; \
                 `--spread=false` replays them in bursts",
                step.as_secs_f64()
            ));
        }
        Ok(Some(log))
    }

    /// The arrivals, and how long they last.
    pub(super) fn new(
        scenario: &Scenario,
        supply: &Supply,
        log: Option<Arc<Log>>,
    ) -> Result<(Self, Duration)> {
        let source = scenario.value(keys::ARRIVALS);
        if let Some(log) = log {
            let blur = log.step.filter(|_| scenario.value(keys::SPREAD)).unwrap_or_default();
            return Self::trace(log, blur, demand(scenario, supply, None)?)
                .map_err(|error| error.within(keys::ARRIVALS.name));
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

    fn trace(log: Arc<Log>, blur: Duration, demand: Option<Rate>) -> Result<(Self, Duration)> {
        // The last interval counts in full, whether or not its requests are spread over it.
        let tail = if log.counts.is_empty() { blur } else { log.step.unwrap_or_default() };
        let own = log.times.last().copied().unwrap_or_default() + tail;
        let span =
            demand.map_or(own.as_secs_f64(), |demand| log.requests() as f64 / demand.as_f64());
        require(
            own > Duration::ZERO || demand.is_none(),
            "all are at one time, so no load can be set",
        )?;
        let last = log.time_at(own);
        require(
            span <= MAX_SPAN.as_secs_f64(),
            match demand {
                Some(_) => {
                    "at this `load` or `demand` they would span more than the limit of a year"
                        .into()
                }
                None => format!(
                    "from {} to {last} is more than the limit of a year",
                    log.time_at(Duration::ZERO)
                ),
            },
        )?;
        let (stretch, duration) = match demand {
            Some(_) => {
                (span / own.as_secs_f64(), Duration::from_micros((span * 1e6).ceil() as u64))
            }
            None => (1.0, own),
        };
        Ok((Self::Trace { log, blur, stretch: Factor(stretch) }, duration.max(SECOND)))
    }

    pub(crate) fn log(&self) -> Option<&Log> {
        if let Self::Trace { log, .. } = self { Some(log) } else { None }
    }

    /// A moment of the run, in the log's own time if there is one.
    pub(crate) fn time_at(&self, elapsed: Duration) -> String {
        match self {
            Self::Trace { log, stretch, .. } => log.time_at(Duration::from_micros(
                (elapsed.as_micros() as f64 / stretch.0).round() as u64,
            )),
            Self::Poisson(_) | Self::Pareto { .. } => format!("{} s", elapsed.as_millis() / 1_000),
        }
    }
}
