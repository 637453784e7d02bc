//! What the programs that filter and print are made of.
//!
//! The database no longer changes, so all workers share it, and a record is just the number of one of its rows.

use std::sync::Arc;

use bstr::ByteSlice;

use super::entry::{self, Cell};
use super::filter::Test;
use super::list::Numbered;
use super::print::write_object;
use super::store::Catalog;
use super::symbols::Symbols;
use crate::dialect::json::write_string;
use crate::ir::{State, natives};
use crate::value::character_count;

const ABSENT: &[u8] = b"_null_";

/// A row's number, as a record.
pub type Record = [u8; 4];

natives! {
    /// Whether an entry has something to show, and passes the filter.
    IS_LISTED: Cached Listing::is_listed(listing: &mut Listing, record: &[u8]) -> bool;
    /// An entry as a JSON object, whose closing brace is `depth` levels in.
    OBJECT: Cached Listing::object(listing: &mut Listing, record: &[u8], depth: usize, out: &mut Vec<u8>);
    /// The template that gives an entry's id, as a JSON string.
    ID_TEMPLATE: Cached Listing::id_template(listing: &mut Listing, record: &[u8], out: &mut Vec<u8>);

    /// Makes room in the columns for an entry.
    MEASURE: Tally Widths::measure(widths: &mut Widths, record: &[u8]);

    /// The headings, padded.
    HEADER: Local Table::header(table: &mut Table, separator: &[u8], out: &mut Vec<u8>);
    /// An entry's values, padded. A call for each column would copy each value twice more.
    LINE: Cached Table::line(table: &mut Table, record: &[u8], separator: &[u8], out: &mut Vec<u8>);
}

/// The database as the actions have left it.
pub struct Stored {
    pub symbols: Arc<Symbols>,
    pub entries: Catalog,
}

/// The stored entries, and what of them is printed.
#[derive(Clone)]
pub struct Listing {
    pub stored: Arc<Stored>,
    /// For each name, whether it is printed.
    pub shown: Arc<[bool]>,
    pub test: Arc<Test>,
}

/// How much room the entries so far need.
pub struct Widths {
    listing: Listing,
    entries: usize,
    by_name: Vec<Extent>,
}

#[derive(Clone, Copy, Default)]
struct Extent {
    /// How many entries have the property.
    entries: usize,
    widest: usize,
}

#[derive(Clone)]
pub struct Table {
    stored: Arc<Stored>,
    columns: Arc<[Column]>,
}

struct Column {
    heading: Vec<u8>,
    name: Option<u32>,
    /// In characters.
    width: usize,
}

#[inline]
fn row(record: &[u8]) -> usize {
    u32::from_ne_bytes(bytemuck::pod_read_unaligned::<Record>(record)) as usize
}

impl Stored {
    /// A record for each entry.
    pub fn records(&self) -> Vec<u8> {
        (0..self.entries.len() as u32).flat_map(u32::to_ne_bytes).collect()
    }
}

impl Listing {
    fn shown_cells(&self, record: &[u8]) -> impl Iterator<Item = &Cell> + use<'_> {
        entry::properties(self.stored.entries.entry(row(record)))
            .iter()
            .filter(|cell| self.shown[cell.name as usize])
    }

    fn is_listed(&mut self, record: &[u8]) -> bool {
        let entry = entry::properties(self.stored.entries.read(row(record)));
        entry.iter().any(|cell| self.shown[cell.name as usize])
            && self.test.passes(entry, &self.stored.symbols)
    }

    fn object(&mut self, record: &[u8], depth: usize, out: &mut Vec<u8>) {
        write_object(self.shown_cells(record), &self.stored.symbols, depth, out);
    }

    fn id_template(&mut self, record: &[u8], out: &mut Vec<u8>) {
        match self.stored.entries.id(row(record)) {
            id if id.find_byteset("{}").is_none() => write_string(id, out),
            id => write_string(&id.replace("{", "{{").replace("}", "}}"), out),
        }
    }
}

impl State for Listing {
    type Parcel = ();

    fn fork(&self) -> Listing {
        self.clone()
    }
}

impl Widths {
    pub fn new(listing: Listing) -> Widths {
        Widths { by_name: vec![Extent::default(); listing.shown.len()], entries: 0, listing }
    }

    fn measure(&mut self, record: &[u8]) {
        self.entries += 1;
        for cell in self.listing.shown_cells(record) {
            let (text, extent) =
                (self.listing.stored.symbols.text(cell.datum), &mut self.by_name[cell.name as usize]);
            // A text has no more characters than bytes.
            let widest = if text.len() > extent.widest { character_count(text) } else { 0 };
            extent.add(Extent { entries: 1, widest });
        }
    }

    /// A table with these `headings`, or else with the names in use.
    pub fn into_table(self, headings: Option<&[String]>, has_header: bool) -> Table {
        let names = &self.listing.stored.symbols.names;
        let headings: Vec<&[u8]> = match headings {
            Some(headings) => headings.iter().map(String::as_bytes).collect(),
            None => {
                let used = names.keys().zip(&self.by_name).filter(|(_, extent)| extent.entries > 0);
                let mut used: Vec<_> = used.map(|(name, _)| name).collect();
                used.sort_unstable();
                used
            }
        };
        let column = |heading: &[u8]| {
            let name = names.find(heading);
            let Extent { entries, widest } = name.map_or_else(Extent::default, |name| self.by_name[name]);
            let others = [(entries < self.entries).then_some(ABSENT), has_header.then_some(heading)];
            let width = others.into_iter().flatten().map(character_count).fold(widest, usize::max);
            Column { heading: heading.into(), name: name.map(|name| name as u32), width }
        };
        Table { columns: headings.into_iter().map(column).collect(), stored: self.listing.stored.clone() }
    }
}

impl Extent {
    fn add(&mut self, other: Extent) {
        *self = Extent { entries: self.entries + other.entries, widest: self.widest.max(other.widest) };
    }
}

impl State for Widths {
    type Parcel = ();

    fn fork(&self) -> Widths {
        Widths::new(self.listing.clone())
    }

    fn merge(&mut self, fork: Widths) {
        self.entries += fork.entries;
        self.by_name.iter_mut().zip(fork.by_name).for_each(|(own, other)| own.add(other));
    }
}

impl Table {
    fn header(&mut self, separator: &[u8], out: &mut Vec<u8>) {
        self.lay_out(|column| &column.heading, separator, out);
    }

    fn line(&mut self, record: &[u8], separator: &[u8], out: &mut Vec<u8>) {
        let (entry, symbols) = (self.stored.entries.read(row(record)), &self.stored.symbols);
        let datum = |column: &Column| entry::get(entry, column.name?);
        self.lay_out(|column| datum(column).map_or(ABSENT, |datum| symbols.text(datum)), separator, out);
    }

    fn lay_out<'t>(&'t self, text_in: impl Fn(&'t Column) -> &'t [u8], separator: &[u8], out: &mut Vec<u8>) {
        for (index, column) in self.columns.iter().enumerate() {
            match separator {
                _ if index == 0 => {}
                &[byte] => out.push(byte),
                _ => out.extend_from_slice(separator),
            }
            let text = text_in(column);
            out.extend_from_slice(text);
            out.resize(out.len() + column.width - character_count(text), b' ');
        }
    }
}

impl State for Table {
    type Parcel = ();

    fn fork(&self) -> Table {
        self.clone()
    }
}
