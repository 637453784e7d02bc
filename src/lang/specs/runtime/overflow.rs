//! The records of the groups that a pass had no room for, in temporary files that share no key.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;

use crate::diagnostic::Result;
use crate::engine::host::Input;
use crate::format::Framing;
use crate::io::Source;
use crate::lang::specs::natives::parcels::{Parcel, unwrap_all};
use crate::table::Spill;
use crate::value::Span;

const FILES: usize = 32;

pub struct Overflow {
    /// Each pass has its own, so that it divides the keys that the pass before had put together.
    hasher: RandomState,
    files: [Option<Spill>; FILES],
    buffer: usize,
}

impl Overflow {
    pub fn new(budget: usize) -> Overflow {
        Overflow {
            hasher: RandomState::default(),
            files: Default::default(),
            buffer: (budget / 8 / FILES).clamp(1 << 12, 1 << 18),
        }
    }

    /// Each parcel has a group's key, and the parts of a record.
    pub fn take(&mut self, parcels: &[u8]) -> Result<()> {
        for parcel in unwrap_all(parcels) {
            let Parcel::Line { key, routed } = parcel else { continue };
            let file = match &mut self.files[self.hasher.hash_one(key) as usize % FILES] {
                Some(file) => file,
                none => none.insert(Spill::new(&std::env::temp_dir(), self.buffer)?),
            };
            file.write(routed.parts().1)?;
        }
        Ok(())
    }

    /// The inputs of the passes to come, whose records have so many parts.
    pub fn into_inputs(self, width: usize) -> Result<Vec<Input>> {
        let input = |mut file: Spill| {
            Ok(Input::new(
                Source::reader("a record that had been set aside", file.stretch()?).raw(),
                Parts(width),
            ))
        };
        self.files.into_iter().flatten().map(input).collect()
    }
}

/// Records of so many parts, each of which follows its length.
struct Parts(usize);

fn parts(bytes: &[u8], mut at: usize) -> impl Iterator<Item = Span> {
    std::iter::from_fn(move || {
        let start = at + 4;
        at = start + u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize;
        (at <= bytes.len()).then(|| Span::new(start, at))
    })
}

impl Framing for Parts {
    fn width(&self) -> usize {
        self.0
    }

    fn unit(&self) -> Option<&'static str> {
        None
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let ends = parts(bytes, 0).skip(self.0 - 1).step_by(self.0).take(most);
        ends.fold((0, 0), |(_, count), last| (last.range().end, count + 1))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        spans.extend(parts(&buffer[..range.end], range.start));
        Ok(())
    }
}
