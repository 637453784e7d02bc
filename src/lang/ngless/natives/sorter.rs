//! Sorts the lines of alignments in bounded memory.
//!
//! Workers put a key before each line. The main machine gathers these entries, and whenever its budget is used up
//! writes them in order, as a *run*, to a temporary file. Reading merges the runs. Equal keys keep their order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::diagnostic::{Error, Result};
use crate::format::hit::{self, Hit};
use crate::format::sam::{self, Field, Header, Line};
use crate::io::{Codec, Sink, Source};
use crate::ir::{State, natives};
use crate::os::Temp;

natives! {
    /// Takes in the lines of a read.
    SORT_LINES: Tally sort_lines(sorter: &mut Sorter, read: &[u8]) -> Result<()>;
}

const BUDGET: usize = 64 << 20;

/// So many runs of one size are merged into one, to stay under the limit of open files.
const MOST_RUNS: usize = 48;

/// The lengths of an entry's key and of its line.
const LENGTHS: usize = 8;

#[derive(Clone)]
pub enum Order {
    /// By read group, since merged runs may number their reads alike, and then by name.
    /// Numbers in a name go by their value. Each mate's primary line comes before its others.
    Name,
    /// Byte by byte, but with each mate's lines together.
    Bytes,
    /// By the header's sequences, and then by position.
    Position(Arc<Header>),
}

impl Order {
    fn write_key(&self, line: &Line, key: &mut Vec<u8>) {
        let (name, mate) = (line.field(Field::Name), line.mate() as u8);
        match self {
            Order::Name => {
                key.extend(
                    line.tags().find(|tag| tag.starts_with(b"RG:Z:")).unwrap_or_default().iter().chain(&[0]),
                );
                for run in name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
                    key.extend([b'0', run.len().min(255) as u8].iter().filter(|_| run[0].is_ascii_digit()));
                    key.extend_from_slice(run);
                }
                key.extend([0, mate, line.has(hit::SECONDARY).into(), line.has(hit::SUPPLEMENTARY).into()]);
            }
            Order::Bytes => {
                key.extend(name.iter().chain(&[b'\t', mate]));
                key.extend_from_slice(line.onward(Field::Flag));
            }
            Order::Position(header) => {
                key.extend(
                    header.names.find(line.field(Field::Reference)).unwrap_or(usize::MAX).to_be_bytes(),
                );
                key.extend(line.number(Field::Position).to_be_bytes());
                key.push(line.has(hit::REVERSE).into());
            }
        }
    }
}

pub struct Sorter {
    order: Order,
    folder: PathBuf,
    budget: usize,
    entries: Vec<u8>,
    /// Each with how many times its entries have been merged.
    runs: Vec<(usize, File)>,
}

impl Sorter {
    /// `folder` is for temporary files.
    pub fn new(order: Order, folder: &Path) -> Sorter {
        let budget = std::env::var("RECMILL_SORT_BYTES").ok().and_then(|bytes| bytes.parse().ok());
        Sorter {
            order,
            folder: folder.into(),
            budget: budget.unwrap_or(BUDGET),
            entries: Vec::new(),
            runs: Vec::new(),
        }
    }

    pub fn finish(mut self) -> Result<Sorted> {
        if !self.runs.is_empty() {
            self.spill()?;
        }
        let held = in_order(&self.entries).concat().into();
        Ok(Sorted { runs: self.runs.into_iter().map(|(_, file)| file).collect(), held })
    }

    fn spill_if_full(&mut self) -> Result<()> {
        if self.entries.len() > self.budget { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let (file, mut sink) = self.new_run()?;
        in_order(&self.entries).into_iter().try_for_each(|entry| sink.write(entry))?;
        sink.finish()?;
        self.entries.clear();
        self.runs.push((0, file));
        while let Some(start) = self.runs.len().checked_sub(MOST_RUNS)
            && self.runs[start].0 == self.runs[self.runs.len() - 1].0
        {
            let (merges, (file, mut sink)) = (self.runs[start].0, self.new_run()?);
            let mut merge = Merge::new(self.runs.drain(start..).map(|(_, run)| open(&run)))?;
            while merge.next(|entry| sink.write(entry))? {}
            sink.finish()?;
            self.runs.push((merges + 1, file));
        }
        Ok(())
    }

    fn new_run(&self) -> Result<(File, Sink)> {
        let name = format!("a temporary file in {}", self.folder.display());
        let files = Temp::nameless_in(&self.folder).and_then(|file| Ok((file.try_clone()?, file)));
        let cannot = |error| {
            Error::io(format_args!("cannot sort alignments in {name}"), &error)
                .help("-t names another folder")
        };
        let (file, writer) = files.map_err(cannot)?;
        Ok((file, Sink::file(&name, writer).packed(Some(Codec::Zstd)).at_level(Some(1))))
    }
}

impl State for Sorter {
    type Parcel = Vec<u8>;

    fn fork(&self) -> Sorter {
        Sorter { budget: usize::MAX, ..Sorter::new(self.order.clone(), &self.folder) }
    }

    fn drain(&mut self) -> Option<Vec<u8>> {
        let room = Vec::with_capacity(self.entries.len());
        Some(std::mem::replace(&mut self.entries, room))
    }

    fn absorb(&mut self, entries: Vec<u8>) -> Result<()> {
        self.entries.extend_from_slice(&entries);
        self.spill_if_full()
    }
}

fn sort_lines(sorter: &mut Sorter, read: &[u8]) -> Result<()> {
    for line in sam::lines(read) {
        let (start, entries) = (sorter.entries.len(), &mut sorter.entries);
        entries.extend([0; LENGTHS]);
        sorter.order.write_key(&line, entries);
        let lengths =
            [entries.len() - start - LENGTHS, line.text.len() + 1].map(|len| (len as u32).to_le_bytes());
        entries[start..][..LENGTHS].copy_from_slice(lengths.as_flattened());
        line.write_with(&[], entries);
    }
    sorter.spill_if_full()
}

/// Where the key and the line end in the entry that `entry` starts with.
fn ends(entry: &[u8]) -> [usize; 2] {
    let [key, line] = [0, 1].map(|index| u32::from_le_bytes(entry.as_chunks().0[index]) as usize);
    [LENGTHS + key, LENGTHS + key + line]
}

fn key(entry: &[u8]) -> &[u8] {
    &entry[LENGTHS..ends(entry)[0]]
}

fn in_order(mut entries: &[u8]) -> Vec<&[u8]> {
    let mut sorted = Vec::new();
    while !entries.is_empty() {
        sorted.extend(entries.split_off(..ends(entries)[1]));
    }
    sorted.sort_by_key(|entry| key(entry));
    sorted
}

/// Lines in order, which can be read any number of times, one after another.
pub struct Sorted {
    runs: Vec<File>,
    /// The only run, if it fits in memory.
    held: Arc<[u8]>,
}

impl Sorted {
    pub fn source(&self, name: &str) -> Result<Source> {
        let held: Run = Box::new(Cursor::new(self.held.clone()));
        let merge = Merge::new(self.runs.iter().map(open).chain([Ok(held)]))?;
        Ok(Source::reader(name, MergedLines { merge, ready: Vec::new(), given: 0 }).raw())
    }
}

type Run = Box<dyn BufRead + Send>;

fn open(run: &File) -> Result<Run> {
    let reader = run.try_clone().and_then(|mut file| file.rewind().and_then(|()| zstd::Decoder::new(file)));
    Ok(Box::new(BufReader::with_capacity(64 << 10, reader.map_err(unreadable)?)))
}

fn unreadable(error: io::Error) -> Error {
    Error::io("cannot read a temporary file", &error)
}

struct Merge {
    runs: Vec<Run>,
    heads: BinaryHeap<Reverse<Head>>,
}

/// The next entry of a run. Its fields are in the order in which they are compared.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    key: Vec<u8>,
    run: usize,
    entry: Vec<u8>,
}

impl Merge {
    fn new(runs: impl Iterator<Item = Result<Run>>) -> Result<Merge> {
        let mut merge = Merge { runs: runs.collect::<Result<_>>()?, heads: BinaryHeap::new() };
        for run in 0..merge.runs.len() {
            merge.refill(Head { run, ..Head::default() }).map_err(unreadable)?;
        }
        Ok(merge)
    }

    fn refill(&mut self, mut head: Head) -> io::Result<()> {
        let run = &mut self.runs[head.run];
        if !run.fill_buf()?.is_empty() {
            head.entry.resize(LENGTHS, 0);
            run.read_exact(&mut head.entry)?;
            head.entry.resize(ends(&head.entry)[1], 0);
            run.read_exact(&mut head.entry[LENGTHS..])?;
            key(&head.entry).clone_into(&mut head.key);
            self.heads.push(Reverse(head));
        }
        Ok(())
    }

    /// Gives `take` the next entry, and says whether there was one.
    fn next(&mut self, take: impl FnOnce(&[u8]) -> Result<()>) -> Result<bool> {
        let Some(Reverse(head)) = self.heads.pop() else { return Ok(false) };
        take(&head.entry)?;
        self.refill(head).map(|()| true).map_err(unreadable)
    }
}

struct MergedLines {
    merge: Merge,
    ready: Vec<u8>,
    given: usize,
}

impl Read for MergedLines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.given == self.ready.len() {
            self.ready.clear();
            self.given = 0;
            let mut is_left = true;
            while is_left && self.ready.len() < buffer.len() {
                let take = |entry: &[u8]| {
                    self.ready.extend_from_slice(&entry[ends(entry)[0]..]);
                    Ok(())
                };
                is_left = self.merge.next(take).map_err(|error| io::Error::other(error.message()))?;
            }
        }
        let len = (&self.ready[self.given..]).read(buffer)?;
        self.given += len;
        Ok(len)
    }
}
