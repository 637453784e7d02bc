//! Lists: those that are read, and those that are held in memory.

use std::collections::VecDeque;
use std::io::{self, Cursor, Read};
use std::sync::Arc;

use bstr::ByteSlice;

use crate::diagnostic::Result;
use crate::io::Source;
use crate::jobs::shell::MARK;
use crate::lang::leash::natives::Entries;

/// How much of a list is looked at, at most, to learn how its lines end.
const SAMPLE: usize = 64 << 10;

/// Entries, each followed by a NUL. Unless quoting is off, the author's text in them is marked.
#[derive(Clone)]
pub struct List {
    bytes: Arc<Vec<u8>>,
    len: usize,
}

/// A list, with the name that `file` knows it by.
pub type Named<'l> = (&'l str, &'l List);

impl List {
    pub fn new(bytes: Vec<u8>) -> List {
        List { len: Entries::count(&bytes, 0), bytes: Arc::new(bytes) }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn entries(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.split_str(b"\0").filter(|entry| !entry.is_empty())
    }

    pub fn has_marks(&self) -> bool {
        self.bytes.contains(&MARK)
    }
}

impl AsRef<[u8]> for List {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Reads `lists` end to end, without a copy of them.
pub fn joined(lists: &[Named]) -> Source {
    let name = lists.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(", ");
    Source::reader(&name, Joined(lists.iter().map(|&(_, list)| Cursor::new(list.clone())).collect())).raw()
}

struct Joined(VecDeque<Cursor<List>>);

impl Read for Joined {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while self.0.pop_front_if(|list| list.position() == list.get_ref().bytes.len() as u64).is_some() {}
        self.0.front_mut().map_or(Ok(0), |list| list.read(room))
    }
}

/// `source`, with line feeds if its lines end in CR alone. An editor may have put one at the very end.
pub fn with_line_feeds(mut source: Source) -> Result<Source> {
    let mut wanted = 1;
    let ends_in_cr = loop {
        let sample = source.peek(wanted)?;
        let (first, rest) = sample.split_once_str("\n").unwrap_or((sample, b""));
        let has_inner_cr = first.trim_ascii_end().contains(&b'\r');
        if !rest.trim_ascii().is_empty() || (first.len() < sample.len() && !has_inner_cr) {
            break false;
        }
        if sample.len() < wanted || sample.len() >= SAMPLE {
            break has_inner_cr;
        }
        wanted = sample.len() + 1;
    };
    let name = source.name().to_owned();
    Ok(if ends_in_cr { Source::reader(&name, CrLines(source)).raw() } else { source })
}

struct CrLines(Source);

impl Read for CrLines {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(room)?;
        room[..len].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(len)
    }
}
