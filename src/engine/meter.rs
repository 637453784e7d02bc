//! The figures behind progress and `--stats`.

use std::sync::atomic::{AtomicU64, Ordering};

/// How much input all runs so far have got through.
#[derive(Default)]
pub struct Meter {
    pub records: AtomicU64,
    pub bytes: AtomicU64,
}

impl Meter {
    pub fn add(&self, records: u64, bytes: usize) {
        self.records.fetch_add(records, Ordering::Relaxed);
        self.bytes.fetch_add(bytes as u64, Ordering::Relaxed);
    }
}
