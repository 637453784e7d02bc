//! How far a run has got: a line that a terminal redraws, and the figures of `--stats`.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressStyle};

use crate::engine::Meter;

pub fn show(meter: &Meter, start: Instant, finished: mpsc::Receiver<()>) {
    let bar = ProgressBar::no_length().with_style(ProgressStyle::default_spinner());
    while finished.recv_timeout(Duration::from_millis(250)) == Err(RecvTimeoutError::Timeout) {
        if start.elapsed() > Duration::from_secs(1) && meter.bytes.load(Ordering::Relaxed) > 1 << 20 {
            bar.set_message(summary(meter, start));
            bar.tick();
        }
    }
    bar.finish_and_clear();
}

pub fn statistics(meter: &Meter, start: Instant) -> String {
    format!(
        "{}; {:.1}% of CPU time in ordered sections",
        summary(meter, start),
        100.0 * meter.ordered_share()
    )
}

fn summary(meter: &Meter, start: Instant) -> String {
    let [records, bytes] = [&meter.records, &meter.bytes].map(|count| count.load(Ordering::Relaxed));
    let seconds = start.elapsed().as_secs_f64();
    let speed = bytes as f64 / seconds / 1e6;
    format!("{} records, {} bytes in {seconds:.3} s: {speed:.1} MB/s", HumanCount(records), HumanCount(bytes))
}
