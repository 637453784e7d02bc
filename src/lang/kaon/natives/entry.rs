//! Entries, and lists of them. Names and texts are numbers here, so comparing two is comparing integers.

use std::ops::Range;

use crate::diagnostic::{Error, Result};

/// A property's value: a text's number, and where its bytes came from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Datum {
    pub text: u32,
    /// [`Datum::TYPED`], [`Datum::OUTPUT`], or else the number of a copy of the text with its output marked.
    pub origin: u32,
}

impl Datum {
    /// All of it was written in a schema or given as a variable.
    pub const TYPED: u32 = i32::MAX as u32;
    /// All of it came from a command.
    pub const OUTPUT: u32 = Datum::TYPED - 1;
    /// What a register holds for a property that is not there.
    pub const ABSENT: i64 = -1;
    /// The bits of a register that hold the text's number.
    pub const TEXT_BITS: i64 = u32::MAX as i64;

    pub fn to_register(self) -> i64 {
        i64::from(self.origin) << 32 | i64::from(self.text)
    }

    pub fn from_register(bits: i64) -> Datum {
        Datum { text: bits as u32, origin: (bits >> 32) as u32 }
    }
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub name: u32,
    pub datum: Datum,
}

/// A cell of this name notes that `move-to` took a property (its `text`) out of a stored entry (its `origin`).
pub const MOVED: u32 = u32::MAX;

/// The cells of an entry are in order of name. These are the ones before the notes.
pub fn properties(entry: &[Cell]) -> &[Cell] {
    &entry[..entry.len() - entry.iter().rev().take_while(|cell| cell.name == MOVED).count()]
}

#[inline]
pub fn get(entry: &[Cell], name: u32) -> Option<Datum> {
    entry.get(position(entry, name)).filter(|cell| cell.name == name).map(|cell| cell.datum)
}

#[inline]
pub fn set(entry: &mut Vec<Cell>, cell: Cell) {
    let at = position(entry, cell.name);
    match entry.get_mut(at) {
        Some(old) if old.name == cell.name && cell.name != MOVED => *old = cell,
        _ => entry.insert(at, cell),
    }
}

pub fn set_if_absent(entry: &mut Vec<Cell>, cell: Cell) {
    if get(entry, cell.name).is_none() {
        set(entry, cell);
    }
}

#[inline]
fn position(entry: &[Cell], name: u32) -> usize {
    // Most entries are short, and then a scan beats a search.
    if entry.len() <= 16 {
        entry.iter().filter(|cell| cell.name < name).count()
    } else {
        entry.partition_point(|cell| cell.name < name)
    }
}

/// The source of an entry that was made from no stored one.
pub const NO_SOURCE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Row {
    start: usize,
    len: u32,
    /// The row of the stored entry that this one was made from.
    source: u32,
}

impl Row {
    #[inline]
    fn cells(self) -> Range<usize> {
        self.start..self.start + self.len as usize
    }
}

#[derive(Clone, Default)]
pub struct Entries {
    cells: Vec<Cell>,
    rows: Vec<Row>,
    /// Cells that no row has any more.
    waste: usize,
}

impl Entries {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[Cell] {
        &self.cells[self.rows[index].cells()]
    }

    #[inline]
    pub fn source(&self, index: usize) -> u32 {
        self.rows[index].source
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Cell]> + Clone {
        self.rows.iter().map(|row| &self.cells[row.cells()])
    }

    #[inline]
    pub fn push(&mut self, entry: &[Cell]) {
        self.push_from(NO_SOURCE, entry);
    }

    #[inline]
    pub fn push_from(&mut self, source: u32, entry: &[Cell]) {
        self.rows.push(Row { start: self.cells.len(), len: entry.len() as u32, source });
        self.cells.extend_from_slice(entry);
    }

    pub fn replace(&mut self, index: usize, entry: &[Cell]) {
        let old = self.rows[index].cells();
        if entry.len() == old.len() {
            return self.cells[old].copy_from_slice(entry);
        }
        self.push(entry);
        self.rows.swap_remove(index);
        self.waste += old.len();
        if self.waste > self.cells.len() / 4 * 3 + self.rows.len() {
            let mut compact = Entries::default();
            self.iter().for_each(|entry| compact.push(entry));
            *self = compact;
        }
    }

    /// Puts the rows in the order of these indexes.
    pub fn reorder(&mut self, order: &[u32]) {
        self.rows = order.iter().map(|&index| self.rows[index as usize]).collect();
    }

    /// Keeps its memory, for the next list.
    pub fn clear(&mut self) {
        self.cells.clear();
        self.rows.clear();
    }
}

#[inline]
pub fn check_count(entries: usize, limit: usize) -> Result<()> {
    if entries <= limit {
        return Ok(());
    }
    Err(Error::run(format_args!("there would be more entries than the limit of {limit}"))
        .help("--max-entries raises the limit"))
}
