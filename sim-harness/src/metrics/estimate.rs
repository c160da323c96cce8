//! How long the work will still take: a bar on a terminal, and elsewhere a line now and then.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

/// The first estimate comes after this long. The gaps then grow fourfold, so a log stays short.
const FIRST: Duration = Duration::from_secs(5);
/// Until the run has shown its own pace.
const USUAL_EVENTS_A_SECOND: f64 = 5e6;

/// The `work` moves the bar on, by so many `events` in all.
pub(crate) fn with_progress<T>(events: u64, work: impl FnOnce(&ProgressBar) -> T) -> T {
    let style = ProgressStyle::with_template("simulating {wide_bar} {percent} %, {eta} left");
    let bar = &ProgressBar::new(events).with_style(style.expect("the template is valid"));
    let ((alive, ended), began) = (mpsc::channel::<()>(), Instant::now());
    thread::scope(|scope| {
        scope.spawn(move || {
            let mut gap = FIRST;
            while bar.is_hidden() && ended.recv_timeout(gap) == Err(RecvTimeoutError::Timeout) {
                _ = writeln!(io::stderr(), "note: {}", estimate(bar, began.elapsed()));
                gap *= 4;
            }
        });
        let result = work(bar);
        bar.finish_and_clear();
        drop(alive);
        result
    })
}

fn estimate(bar: &ProgressBar, elapsed: Duration) -> String {
    let (done, all) = (bar.position() as f64, bar.length().unwrap_or(0).max(1) as f64);
    let pace = if done > 0.0 { done / elapsed.as_secs_f64() } else { USUAL_EVENTS_A_SECOND };
    let left = HumanDuration(Duration::from_secs_f64(((all - done) / pace).max(1.0)));
    format!("{:.0} % simulated, and about {left} left", 100.0 * done / all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_left_takes_as_long_as_its_share() {
        let bar = ProgressBar::hidden();
        bar.set_length(3_000_000_000);
        assert_eq!(estimate(&bar, FIRST), "0 % simulated, and about 10 minutes left");
        bar.inc(600_000_000);
        assert_eq!(estimate(&bar, FIRST), "20 % simulated, and about 20 seconds left");
    }
}
