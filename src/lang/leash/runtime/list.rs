//! Lists: those that are read, and those that are kept.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;

use bstr::ByteSlice;

use super::spool::Spool;
use crate::diagnostic::Result;
use crate::io::Source;
use crate::jobs::shell::MARK;
use crate::lang::leash::natives::Entries;

/// How much of a list is looked at, at most, to learn how its lines end.
const SAMPLE: usize = 64 << 10;

/// Entries, each followed by a NUL. Unless quoting is off, the author's text in them is marked.
#[derive(Clone)]
pub struct List {
    entries: Arc<Spool>,
    len: usize,
    has_marks: bool,
}

/// A list, with the name that `file` knows it by.
pub type Named<'l> = (&'l str, &'l List);

impl List {
    pub fn new(entries: Spool) -> Result<List> {
        let (mut len, mut has_marks) = (0, false);
        entries.each_piece(|piece| {
            len += Entries::count(piece, 0);
            has_marks |= piece.find_byte(MARK).is_some();
            Ok(())
        })?;
        Ok(List { entries: Arc::new(entries), len, has_marks })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// This holds them all in memory.
    pub fn entries(&self) -> Result<impl Iterator<Item = &[u8]>> {
        Ok(self.entries.whole()?.split_str(b"\0").filter(|entry| !entry.is_empty()))
    }

    pub fn has_marks(&self) -> bool {
        self.has_marks
    }
}

/// Reads `lists` end to end, without a copy of them.
pub fn joined(lists: &[Named]) -> Source {
    let name = lists.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(", ");
    Source::reader(&name, Joined(lists.iter().map(|&(_, list)| (list.entries.clone(), 0)).collect())).raw()
}

/// Each list, with how much of it has been read.
struct Joined(VecDeque<(Arc<Spool>, usize)>);

impl Read for Joined {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        while self.0.pop_front_if(|(list, at)| *at == list.len()).is_some() {}
        self.0.front_mut().map_or(Ok(0), |(list, at)| list.read_at(room, *at).inspect(|len| *at += len))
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
