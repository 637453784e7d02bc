//! The places of a long record's words or fields, found once for a loop that asks for one after another.

use std::ops::Range;

use super::items::{Splitter, item};
use crate::diagnostic::Result;
use crate::ir::{State, natives};

/// Up to this length, searching a record each time is as quick.
const SHORT: usize = 256;

natives! {
    /// Says that the record, or its separators, may have changed.
    FORGET: Local Index::forget(index: &mut Index);
    /// As `word()` and `field()`.
    ITEM: Local Index::item(index: &mut Index, by: Splitter, record: &[u8], n: i64, out: &mut Vec<u8>) -> Result<()>;
}

/// It is empty until it is first needed.
#[derive(Default)]
pub struct Index(Vec<Range<usize>>);

impl Index {
    fn forget(&mut self) {
        self.0.clear();
    }

    fn item(&mut self, by: Splitter, record: &[u8], n: i64, out: &mut Vec<u8>) -> Result<()> {
        if record.len() <= SHORT || n == 0 {
            return item(by, record, n, out);
        }
        if self.0.is_empty() {
            self.0.extend(by.pieces(record));
        }
        let at = usize::try_from(if n < 0 { self.0.len() as i64 + n } else { n - 1 });
        by.write(&record[at.ok().and_then(|at| self.0.get(at)).cloned().unwrap_or_default()], out);
        Ok(())
    }
}

impl State for Index {
    type Parcel = ();

    fn fork(&self) -> Index {
        Index::default()
    }
}
