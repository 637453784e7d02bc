//! What is known of the row while a specification is lowered.

use foldhash::{HashMap, HashSet};

use crate::ir::{Int, Slot, Text};
use crate::lang::specs::natives::cells::row::Row;

#[derive(Default)]
pub struct Cells {
    /// The specification writes rows, and not lines.
    pub are_used: bool,
    /// The row so far, where it is known.
    pub(super) made: Vec<Cell>,
    /// The row as it is on each of the ways to the end of a part.
    pub(super) at_part_end: Vec<Vec<Cell>>,
    pub state: Option<Slot<Row>>,
    /// The names that a row may have, in the order of the text; and whether the data may add others.
    pub(super) names: Vec<Vec<u8>>,
    pub(super) has_unknown_names: bool,
    /// For each sink, a latch that is set once it has its header, that header, and the record that made it.
    pub(super) headers: HashMap<usize, (Int, Text, Int)>,
    /// The rows of `--describe` are being written, and no longer those that it describes.
    pub(super) is_description: bool,
    /// Fields of the joined row, which are null if there is no such row.
    pub joined_texts: HashSet<Text>,
}

#[derive(Clone)]
pub(super) struct Cell {
    pub(super) name: Vec<u8>,
    pub(super) source: Filling,
}

#[derive(Clone, Copy)]
pub(super) enum Filling {
    /// The record's field of this index.
    Field(usize),
    /// With its [`Kind`].
    Value(Text, Int),
    /// A computed number, as it is printed.
    Number(Text),
}

impl Cells {
    pub fn new(are_used: bool) -> Cells {
        Cells { are_used, ..Cells::default() }
    }
}
