//! An entry as a record: its cells in order of name, then any notes, and then an end.
//!
//! Names and texts are numbers here, so a record is short however long its values are.

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice};

/// A property's value: a text's number, and where its bytes came from.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C, packed)]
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

    #[inline]
    pub fn to_register(self) -> i64 {
        i64::from(self.origin) << 32 | i64::from(self.text)
    }

    #[inline]
    pub fn from_register(bits: i64) -> Datum {
        Datum { text: bits as u32, origin: (bits >> 32) as u32 }
    }
}

/// It is packed, since a record may lie anywhere in a worker's buffer.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Cell {
    pub name: u32,
    pub datum: Datum,
}

/// A cell of this name notes that `move-to` took a property (its `text`) out of a stored entry (its `origin`).
pub const MOVED: u32 = END - 1;
/// The name of an entry's last cell. Its `origin` stands for the stored entry that this one was selected as.
pub const END: u32 = u32::MAX;
/// The source of an entry that was made from no stored one.
pub const NO_SOURCE: u32 = u32::MAX;

#[inline]
pub fn end(source: u32) -> Cell {
    Cell { name: END, datum: Datum { text: 0, origin: source } }
}

#[inline]
pub fn source(entry: &[Cell]) -> u32 {
    entry.last().map_or(NO_SOURCE, |end| end.datum.origin)
}

#[inline]
pub fn cells(record: &[u8]) -> &[Cell] {
    cast_slice(record)
}

/// The record that `bytes` start with, if all of it is there.
#[inline]
pub fn first_record(bytes: &[u8]) -> Option<&[u8]> {
    let mut len = 0;
    while let Some(&name) = bytes.get(len..len + size_of::<Cell>())?.first_chunk() {
        len += size_of::<Cell>();
        if u32::from_ne_bytes(name) == END {
            break;
        }
    }
    Some(&bytes[..len])
}

/// The cells before the notes and the end.
#[inline]
pub fn properties(mut entry: &[Cell]) -> &[Cell] {
    while let [before @ .., Cell { name: MOVED.., .. }] = entry {
        entry = before;
    }
    entry
}

#[inline]
pub fn get(entry: &[Cell], name: u32) -> Option<Datum> {
    // Most entries are short, and then a scan beats a search.
    let from = if entry.len() <= 16 { 0 } else { entry.partition_point(|cell| cell.name < name) };
    for cell in &entry[from..] {
        if cell.name >= name {
            return (cell.name == name).then_some(cell.datum);
        }
    }
    None
}

pub fn set(entry: &mut Vec<Cell>, cell: Cell) {
    let at = entry.partition_point(|own| own.name < cell.name);
    match entry.get_mut(at) {
        Some(old) if old.name == cell.name => *old = cell,
        _ => entry.insert(at, cell),
    }
}

pub fn set_if_absent(entry: &mut Vec<Cell>, cell: Cell) {
    if get(entry, cell.name).is_none() {
        set(entry, cell);
    }
}

/// Gives `out` the cells of `entry` and the `others`, which are in order too. Of two with one name, it gets the
/// other if that `wins` over the entry's own.
#[inline(always)]
pub fn merge(
    mut entry: &[Cell],
    others: impl IntoIterator<Item = Cell>,
    wins: impl Fn(Datum, Datum) -> bool,
    mut out: impl FnMut(Cell),
) {
    for other in others {
        while let [own, rest @ ..] = entry
            && own.name < other.name
        {
            out(*own);
            entry = rest;
        }
        match entry {
            [own, rest @ ..] if own.name == other.name && own.name != MOVED => {
                out(if wins(other.datum, own.datum) { other } else { *own });
                entry = rest;
            }
            _ => out(other),
        }
    }
    for &own in entry {
        out(own);
    }
}

/// Takes cells into `record`.
#[inline(always)]
pub fn writer(record: &mut Vec<u8>) -> impl FnMut(Cell) {
    #[inline(always)]
    |cell| record.extend_from_slice(bytes_of(&cell))
}

/// Writes `entry` with these `changes`, which are in order of name.
#[inline(always)]
pub fn update(entry: &[u8], changes: impl IntoIterator<Item = Cell>, out: &mut Vec<u8>) {
    merge(cells(entry), changes, |_, _| true, writer(out));
}

#[inline]
pub fn property(entry: &[u8], name: usize) -> i64 {
    get(cells(entry), name as u32).map_or(Datum::ABSENT, Datum::to_register)
}

pub fn with(entry: &[u8], name: usize, datum: i64, out: &mut Vec<u8>) {
    update(entry, [Cell { name: name as u32, datum: Datum::from_register(datum) }], out);
}

pub fn without(entry: &[u8], name: usize, out: &mut Vec<u8>) {
    let (entry, name, mut write) = (cells(entry), name as u32, writer(out));
    let note = Cell { name: MOVED, datum: Datum { text: name, origin: source(entry) } };
    merge(
        entry,
        [note],
        |_, _| true,
        |cell| {
            if cell.name != name {
                write(cell);
            }
        },
    );
}
