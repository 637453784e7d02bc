//! How far a run has got: a line that a terminal redraws, and the figures of `--stats`.

use std::io::{Write, stderr};
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, HumanDuration, ProgressBar, ProgressStyle};

use crate::engine::Meter;

/// Where nothing can be redrawn, a line is added so often.
const LINE_INTERVAL: Duration = Duration::from_secs(5);

/// What is being waited for, and since when. A process has one terminal, so it has one such list.
static WAITS: Mutex<Vec<(String, Instant)>> = Mutex::new(Vec::new());

/// While it lasts, the line says that an outside program is at work, during which no record may move.
pub struct Wait((String, Instant));

impl Wait {
    pub fn on(program: String) -> Wait {
        let entry = (program, Instant::now());
        Wait::all().push(entry.clone());
        Wait(entry)
    }

    fn all() -> MutexGuard<'static, Vec<(String, Instant)>> {
        WAITS.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn longest() -> Option<String> {
        let (program, since) = Wait::all().first().cloned()?;
        let seconds = since.elapsed().as_secs();
        (seconds > 0).then(|| format!("{program} at work for {}:{:02}; ", seconds / 60, seconds % 60))
    }
}

impl Drop for Wait {
    fn drop(&mut self) {
        Wait::all().retain(|entry| *entry != self.0);
    }
}

/// If it `is_asked_for`, it shows even a short run, and leaves its last line.
pub fn show(meter: &Meter, start: Instant, is_asked_for: bool, finished: mpsc::Receiver<()>) {
    let bar = ProgressBar::no_length().with_style(ProgressStyle::default_spinner());
    let (interval, mut pace) =
        (if bar.is_hidden() { LINE_INTERVAL } else { Duration::from_millis(250) }, Pace::new(start));
    while finished.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
        let wait = Wait::longest();
        let line = format!("{}{}", wait.as_deref().unwrap_or_default(), pace.line(meter, start));
        if bar.is_hidden() && is_asked_for {
            let _ = writeln!(stderr(), "{line}");
        } else if is_asked_for
            || wait.is_some()
            || !bar.message().is_empty()
            || start.elapsed() > Duration::from_secs(1) && meter.bytes.load(Ordering::Relaxed) > 1 << 20
        {
            bar.set_message(line);
            bar.tick();
        }
    }
    bar.finish_and_clear();
    if is_asked_for {
        let _ = writeln!(stderr(), "{}", pace.line(meter, start));
    }
}

/// Since when the present input is being read. A script may read several, one after another.
struct Pace {
    since: Instant,
    last: (u64, u64),
}

impl Pace {
    fn new(since: Instant) -> Pace {
        Pace { since, last: (0, 0) }
    }

    fn line(&mut self, meter: &Meter, start: Instant) -> String {
        let Some((done, size)) = meter.share().filter(|&(_, size)| size > 0) else {
            return summary(meter, start);
        };
        let (was_done, was_size) = std::mem::replace(&mut self.last, (done, size));
        if was_size > 0 && (size != was_size || done < was_done) {
            self.since = Instant::now();
        }
        let left = self.since.elapsed().as_secs_f64() * (size.saturating_sub(done)) as f64 / done as f64;
        let left = Duration::try_from_secs_f64(left).ok().filter(|_| done < size);
        let left = left.map(|left| format!(", {} left", HumanDuration(left))).unwrap_or_default();
        format!("{}%{left}; {}", (100 * u128::from(done) / u128::from(size)).min(100), summary(meter, start))
    }
}

/// How `--stats` writes its figures.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Form {
    Text,
    Json,
}

pub fn statistics(meter: &Meter, start: Instant, form: Form) -> String {
    let share = meter.ordered_share();
    match form {
        Form::Text => {
            format!("{}; {:.1}% of CPU time in ordered sections", summary(meter, start), 100.0 * share)
        }
        Form::Json => serde_json::json!({
            "records": meter.records.load(Ordering::Relaxed),
            "bytes": meter.bytes.load(Ordering::Relaxed),
            "seconds": start.elapsed().as_secs_f64(),
            "cpu_seconds": crate::os::process_time().as_secs_f64(),
            "ordered_share": share,
        })
        .to_string(),
    }
}

fn summary(meter: &Meter, start: Instant) -> String {
    let [records, bytes] = [&meter.records, &meter.bytes].map(|count| count.load(Ordering::Relaxed));
    let seconds = start.elapsed().as_secs_f64();
    let speed = bytes as f64 / seconds / 1e6;
    format!("{} records, {} bytes in {seconds:.3} s: {speed:.1} MB/s", HumanCount(records), HumanCount(bytes))
}
