//! An axis fitted to its data: the range, the ticks, and where a value falls.

use super::text::{TICK, number};
use crate::document::{Axis, Scale};

/// Values beyond this size, or nearer to zero than its inverse, would overflow the arithmetic.
const HUGE: f64 = 1e100;

/// What an axis has to show.
#[derive(Debug, Default)]
pub(super) struct Extent {
    pub(super) values: Vec<f64>,
    /// The centres of bars, which need room on both sides.
    pub(super) bars: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Across,
    Up,
}

#[derive(Debug, Clone)]
pub(super) struct Ruler {
    pub(super) length: f64,
    /// Values with their labels, in ascending order.
    pub(super) ticks: Vec<(f64, String)>,
    log: bool,
    /// The ends and the least distance between bars. On a log axis they are in decades.
    low: f64,
    high: f64,
    pitch: f64,
    /// Anything above this is clipped.
    limit: f64,
}

impl Ruler {
    pub(super) fn fit(axis: &Axis, extent: &Extent, direction: Direction, length: f64) -> Self {
        let log = matches!(axis.scale, Scale::Log);
        let mut ruler =
            Self { length, ticks: Vec::new(), log, low: 0.0, high: 1.0, pitch: 1.0, limit: HUGE };
        if let Scale::Categories(names) = &axis.scale {
            (ruler.low, ruler.high) = (-0.5, names.len().max(1) as f64 - 0.5);
            ruler.ticks = (0..).map(f64::from).zip(names.iter().cloned()).collect();
            return ruler;
        }
        ruler.limit = axis.max.filter(|&max| ruler.admits(max)).map_or(HUGE, |max| max.min(HUGE));
        ruler.cover(&extent.values, direction);
        ruler.make_room_for(&extent.bars);
        if log {
            ruler.mark_decades(direction);
        } else {
            let whole = extent.values.iter().all(|value| value.fract() == 0.0);
            ruler.mark_steps(direction, whole);
        }
        ruler
    }

    /// Whether a value has a place on this axis, if only at its edge.
    pub(super) fn admits(&self, value: f64) -> bool {
        value > if self.log { 0.0 } else { -HUGE }
    }

    pub(super) fn clips(&self, value: f64) -> bool {
        value > self.limit
    }

    /// Pixels from the low end. A value beyond an end is placed on it.
    pub(super) fn offset(&self, value: f64) -> f64 {
        let share = (self.coordinate(value) - self.low) / (self.high - self.low);
        share.clamp(0.0, 1.0) * self.length
    }

    /// Pixels between the nearest two bars or categories.
    pub(super) fn band(&self) -> f64 {
        self.pitch / (self.high - self.low) * self.length
    }

    fn coordinate(&self, value: f64) -> f64 {
        let value = value.min(self.limit);
        if self.log { value.max(1.0 / HUGE).log10() } else { value }
    }

    /// Sets the ends to those of the values, and parts them if they meet.
    fn cover(&mut self, values: &[f64], direction: Direction) {
        let shown = values.iter().filter(|&&value| self.admits(value));
        let sized = shown.filter(|&&value| value < HUGE || self.limit < HUGE);
        let zero = (direction == Direction::Up && !self.log).then_some(0.0);
        let coordinates = sized.map(|&value| self.coordinate(value)).chain(zero);
        let ends = coordinates.map(|c| (c, c)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or((0.0, 0.0));
        let margin = (high.abs() * 1e-6).max(0.5);
        (self.low, self.high) = match zero {
            _ if high - low > (high.abs() * 1e-9).max(1.0 / HUGE) => (low, high),
            Some(_) => (0.0, 1.0),
            None => (low - margin, high + margin),
        };
    }

    fn make_room_for(&mut self, bars: &[f64]) {
        let shown = bars.iter().filter(|&&bar| self.admits(bar) && bar < HUGE);
        let mut centres: Vec<_> = shown.map(|&bar| self.coordinate(bar)).collect();
        centres.sort_by(f64::total_cmp);
        centres.dedup();
        let gaps = centres.windows(2).map(|pair| pair[1] - pair[0]);
        self.pitch = gaps.reduce(f64::min).unwrap_or(1.0);
        if let (Some(first), Some(last)) = (centres.first(), centres.last()) {
            self.low = self.low.min(first - 0.6 * self.pitch);
            self.high = self.high.max(last + 0.6 * self.pitch);
        }
    }

    /// Puts ticks at the finest round step whose labels have room.
    fn mark_steps(&mut self, direction: Direction, whole: bool) {
        let span = self.high - self.low;
        let finest = if whole { (span / 10.0).max(1.0) } else { span / 10.0 };
        let has_room = |&step: &f64| {
            let labels = multiples(step, self.low, self.high).map(number);
            step >= span || step / span * self.length >= room_for(labels, direction)
        };
        let steps = round_numbers(finest.log10().floor() as i32);
        let step = steps.filter(|&step| step >= finest).find(has_room).unwrap_or(span);

        // Across, an end moves out only to a tick that is near, or time would get an empty tail.
        let reach = if direction == Direction::Up { step } else { step / 5.0 };
        let (below, above) = ((self.low / step).floor() * step, (self.high / step).ceil() * step);
        if self.low - below <= reach {
            self.low = below;
        }
        if above - self.high <= reach {
            self.high = above.min(self.limit).max(self.high);
        }
        self.ticks = multiples(step, self.low, self.high).map(|at| (at, number(at))).collect();
    }

    /// Puts ticks at 1, 2 and 5 in each decade if they have room, or else at powers of ten.
    fn mark_decades(&mut self, direction: Direction) {
        // A bar needs some height, and a dot should not sit on a corner.
        let margin = 0.03 * (self.high - self.low);
        self.low -= margin;
        self.high = (self.high + margin).min(self.limit.log10()).max(self.high);
        if direction == Direction::Up {
            self.low = self.low.floor();
        }
        if self.high - self.low < 1.0 {
            self.low = self.low.floor();
            self.high = self.high.ceil().min(self.limit.log10()).max(self.high);
        }

        let ends = [self.low.floor(), self.high.floor()].map(|end| number(10f64.powf(end)));
        let decade = self.length / (self.high - self.low);
        let stride = room_for(ends.into_iter(), direction) / decade;
        let values: Vec<_> = if stride <= 2f64.log10() * 1.3 {
            let all = round_numbers(self.low.floor() as i32);
            let above = all.skip_while(|value| value.log10() < self.low - 1e-9);
            above.take_while(|value| value.log10() <= self.high + 1e-9).collect()
        } else {
            multiples(stride.ceil(), self.low, self.high).map(|power| 10f64.powf(power)).collect()
        };
        self.ticks = values.into_iter().map(|at| (at, number(at))).collect();
    }
}

/// The distance in pixels that ticks with these labels should keep.
fn room_for(labels: impl Iterator<Item = String>, direction: Direction) -> f64 {
    match direction {
        Direction::Across => {
            labels.map(|label| TICK.width(&label)).fold(16.0, f64::max) * 1.3 + 12.0
        }
        Direction::Up => 2.0 * TICK.line_height(),
    }
}

/// 1, 2, 5, 10, 20 and so on, times ten to the `power`.
pub(super) fn round_numbers(power: i32) -> impl Iterator<Item = f64> {
    (power..).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)))
}

fn multiples(step: f64, low: f64, high: f64) -> impl Iterator<Item = f64> {
    let (first, last) = ((low / step - 1e-6).ceil() as i64, (high / step + 1e-6).floor() as i64);
    (first..=last).map(move |index| index as f64 * step)
}

#[cfg(test)]
mod tests {
    use super::Direction::{Across, Up};
    use super::*;

    fn fit(scale: Scale, max: Option<f64>, values: &[f64], direction: Direction) -> Ruler {
        let extent = Extent { values: values.to_vec(), bars: Vec::new() };
        Ruler::fit(&Axis { label: String::new(), scale, max }, &extent, direction, 200.0)
    }

    fn labels(ruler: &Ruler) -> Vec<&str> {
        ruler.ticks.iter().map(|(_, label)| label.as_str()).collect()
    }

    #[test]
    fn a_linear_y_axis_runs_from_zero_to_a_round_number() {
        let ruler = fit(Scale::Linear, None, &[0.61, 0.73], Up);
        assert_eq!(labels(&ruler), ["0", "0.2", "0.4", "0.6", "0.8"]);
        assert_eq!(ruler.offset(0.4), 100.0);
    }

    #[test]
    fn a_linear_x_axis_need_not_include_zero() {
        let ruler = fit(Scale::Linear, None, &[600.0, 659.0], Across);
        assert_eq!(labels(&ruler), ["600", "620", "640", "660"]);
    }

    #[test]
    fn whole_numbers_get_whole_ticks() {
        assert_eq!(labels(&fit(Scale::Linear, None, &[1.0, 2.0], Across)), ["1", "2"]);
    }

    #[test]
    fn an_axis_stops_at_its_max() {
        let ruler = fit(Scale::Linear, Some(250.0), &[900.0], Up);
        assert_eq!(labels(&ruler), ["0", "50", "100", "150", "200", "250"]);
        assert_eq!(
            (ruler.offset(900.0), ruler.clips(900.0), ruler.clips(250.0)),
            (200.0, true, false)
        );
    }

    #[test]
    fn a_log_axis_ignores_zero_and_marks_powers_of_ten() {
        let ruler = fit(Scale::Log, None, &[0.0, 0.02, 100.0], Up);
        assert_eq!(labels(&ruler), ["0.01", "0.1", "1", "10", "100"]);
        assert!(!ruler.admits(0.0));
    }

    #[test]
    fn a_short_log_axis_gets_ticks_within_the_decade() {
        assert_eq!(labels(&fit(Scale::Log, None, &[3.0, 4.0], Across)), ["1", "2", "5", "10"]);
    }
}
