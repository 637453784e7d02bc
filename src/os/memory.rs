//! Running out of memory ends the process as any error does: with a message, nothing left behind, and status 1.

use std::cell::Cell;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{panic, thread};

use rustix::io::Errno;
use signal_hook::low_level::exit;

use super::interrupt;

const MESSAGE: &str = "Error: out of memory
Help: raise the limit of the shell (ulimit) or the job; or ask for less, with --memory or, on several threads, -j
";
/// How long other threads wait for the first to clean up, which may need a lock that they hold.
const PATIENCE: Duration = Duration::from_secs(10);

/// Called inside the allocator, so it does without memory until it has said what is wrong.
#[cold]
pub fn exhausted() {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    thread_local!(static IS_CLEANING: Cell<bool> = const { Cell::new(false) });
    if !IS_ENDING.swap(true, Ordering::SeqCst) {
        IS_CLEANING.set(true);
        let _ = rustix::io::write(rustix::stdio::stderr(), MESSAGE.as_bytes());
        interrupt::clean_up_in_haste();
    } else if !IS_CLEANING.get() {
        thread::sleep(PATIENCE);
    }
    exit(1)
}

/// Some memory does not come from the allocator: a thread's stack for signals, and what C libraries ask for.
/// Their callers panic if that is refused, and only the message tells such a panic from a bug.
pub fn watch_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(add_panic_hook);
}

fn add_panic_hook() {
    let usual = panic::take_hook();
    let refusal = std::io::Error::from(Errno::NOMEM).to_string();
    panic::set_hook(Box::new(move |panic| {
        let message = panic.payload_as_str().unwrap_or_default();
        if message.ends_with(&refusal) || message.ends_with("out of memory") {
            exhausted();
        }
        usual(panic);
    }));
}
