//! Entries that are legal, but that a list seldom means: one that ends in a blank, or holds a CR.

use std::sync::{Mutex, PoisonError};

use bstr::ByteSlice;

use crate::diagnostic::Error;
use crate::simd::{Lanes, block_at, vectorized};

/// The least entry of each kind, which is the same in whatever order workers come across them.
#[derive(Default)]
pub struct Doubts(Mutex<[Option<Vec<u8>>; 2]>);

impl Doubts {
    pub(super) fn inspect(&self, lines: &[u8]) {
        if !vectorized!(|lanes| may_have_any(lanes, lines)) {
            return;
        }
        let entries = lines.split_str("\n").map(|line| line.trim_end_with(|letter| letter == '\r'));
        let entries = entries.filter(|entry| !entry.trim_ascii().is_empty());
        let found = [
            entries.clone().filter(|entry| matches!(entry, [.., b' ' | b'\t'])).min(),
            entries.filter(|entry| entry.contains(&b'\r')).min(),
        ];
        for (least, found) in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter_mut().zip(found) {
            *least = least.as_deref().into_iter().chain(found).min().map(Vec::from);
        }
    }

    /// The warnings about the `list` of that name.
    pub fn warnings(&self, list: &str) -> Vec<Error> {
        let kinds = [
            (
                "ends in blanks, which are kept",
                "take them out of the list; if they are part of the name, use -0",
            ),
            (
                "holds a CR, which is kept",
                "give all lines the same ending; if it is part of the name, use -0",
            ),
        ];
        let least = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let warning = |(entry, (what, help)): (&Option<Vec<u8>>, _)| {
            let entry = entry.as_ref().map(|entry| entry[entry.len().saturating_sub(200)..].as_bstr())?;
            Some(Error::run(format_args!("{list}: the entry {entry:?} {what}")).help(help))
        };
        least.iter().zip(kinds).filter_map(warning).collect()
    }
}

/// Whether a line's end follows a blank, or anything else follows a CR.
#[inline(always)]
fn may_have_any(lanes: impl Lanes, bytes: &[u8]) -> bool {
    let (mut spare, mut found, mut last_blank, mut last_cr) = ([0; 64], 0, 0, 0);
    for at in (0..bytes.len()).step_by(64) {
        let block = block_at(bytes, at, &mut spare);
        let (blanks, crs) = (lanes.equal(block, b' ') | lanes.equal(block, b'\t'), lanes.equal(block, b'\r'));
        let ends = lanes.equal(block, b'\n') | crs;
        found |= (blanks << 1 | last_blank) & ends | (crs << 1 | last_cr) & !ends;
        (last_blank, last_cr) = (blanks >> 63, crs >> 63);
    }
    found != 0 || matches!(bytes, [.., b' ' | b'\t'])
}
