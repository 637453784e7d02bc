//! A row whose names are only known once it has been made.

use std::ops::Range;
use std::sync::Arc;

use super::super::arguments::shown;
use super::super::items::Splitter;
use super::census::Census;
use super::edits::{self, Edits};
use super::style::{Kind, Style};
use crate::diagnostic::{Error, Result};
use crate::engine::host;
use crate::format::json;
use crate::ir::{Context, State, natives};
use crate::table::{KeyTable, check_budget};
use crate::value::Notation;

natives! {
    CLEAR: Local Row::clear(row: &mut Row);
    /// Adds a cell. One of that name that the row has already stays, unless this one `replaces` it.
    PUT: Local Row::put(row: &mut Row, name: &[u8], kind: Kind, text: &[u8], replaces: bool);
    /// Puts the fields `from` to `to` of a record of input file number `file`.
    PUT_FIELDS: Local Row::put_fields(row: &mut Row, file: usize, by: Splitter, record: &[u8], from: i64, to: i64);
    PUT_MEMBERS: Local Row::put_members(row: &mut Row, record: &[u8]) -> Result<()>;
    /// Makes this row's names those of all rows of `output`, and gives their header.
    SETTLE_HEADER: Effect Row::settle_header(row: &mut Row, output: usize, out: &mut Vec<u8>) -> Result<()>;
    /// Whether an earlier pass over the same input has settled one.
    HAS_HEADER: Effect Row::has_header(row: &mut Row) -> bool;
    SPELL: Local Row::spell(row: &mut Row, output: usize, out: &mut Vec<u8>) -> Result<()>;
    /// Fails if there were rows, but none had the name that `flag` has asked for.
    CHECK_SEEN: Effect Row::check_seen(row: &mut Row, flag: &[u8], name: &[u8]) -> Result<()>;
    /// Adds the row to the census, as one of the data if it `counts`.
    NOTE: Local Row::note(row: &mut Row, counts: bool, run: &Context) -> Result<()>;
    /// Ends the census, and gives its number of columns.
    DESCRIBE: Effect Row::describe(row: &mut Row, notation: Notation) -> usize;
    DESCRIBED: Effect Row::described(row: &mut Row, column: usize, item: usize) -> &[u8];
}

/// Keys that never come again are forgotten once there are so many.
const MOST_NAMES: usize = 1 << 16;

/// What all of a run's rows have in common.
pub struct Setup {
    pub style: Style,
    pub edits: Edits,
    /// For each input file, the names in its header, if it has one.
    pub names: Vec<Option<Vec<Vec<u8>>>>,
}

pub struct Row {
    setup: Arc<Setup>,
    names: KeyTable,
    /// For each of `names`.
    fates: Vec<Fate>,
    cells: Vec<Cell>,
    text: Vec<u8>,
    /// For each output, the numbers of its names.
    headers: Vec<Vec<usize>>,
    /// Those of the names that the edits need which some row has had.
    seen: Vec<Vec<u8>>,
    scanner: json::Scanner,
    census: Census,
    descriptions: Vec<[Vec<u8>; 8]>,
}

#[derive(Clone)]
struct Fate {
    /// As it is written, unless it is dropped.
    spelt: Option<Vec<u8>>,
    is_renamed: bool,
    /// Where its cell is, if the cell there has this name.
    place: usize,
}

struct Cell {
    name: usize,
    kind: Kind,
    text: Range<usize>,
}

impl Row {
    pub fn new(setup: Arc<Setup>) -> Row {
        let (names, fates, cells, text, headers, seen, scanner, census, descriptions) = Default::default();
        Row { setup, names, fates, cells, text, headers, seen, scanner, census, descriptions }
    }

    fn clear(&mut self) {
        self.cells.clear();
        self.text.clear();
        if self.fates.len() > MOST_NAMES {
            self.fates.truncate(self.headers.iter().flatten().max().map_or(0, |last| last + 1));
            while self.names.len() > self.fates.len() {
                self.names.pop();
            }
        }
    }

    #[inline]
    fn put(&mut self, name: &[u8], kind: Kind, text: &[u8], replaces: bool) {
        let start = self.text.len();
        self.text.extend_from_slice(text);
        self.put_since(start, name, kind, replaces);
    }

    /// Makes a cell of the text from `start` on.
    #[inline]
    fn put_since(&mut self, start: usize, name: &[u8], kind: Kind, replaces: bool) {
        let cell = Cell { name: self.names.intern(name), kind, text: start..self.text.len() };
        if cell.name == self.fates.len() {
            self.meet(name);
        }
        match self.place_of(cell.name) {
            Some(place) if replaces => self.cells[place] = cell,
            Some(_) => {}
            None => {
                self.fates[cell.name].place = self.cells.len();
                self.cells.push(cell);
            }
        }
    }

    #[cold]
    fn meet(&mut self, name: &[u8]) {
        let Setup { style, edits, .. } = &*self.setup;
        let written = edits.apply(name);
        self.fates.push(Fate {
            spelt: written.map(|name| style.name(name)),
            is_renamed: written.is_some_and(|new| new != name),
            place: 0,
        });
        if edits.needed().any(|(_, needed)| needed == name) && self.seen.iter().all(|seen| seen != name) {
            self.seen.push(name.into());
        }
    }

    #[inline]
    fn place_of(&self, name: usize) -> Option<usize> {
        Some(self.fates[name].place)
            .filter(|&place| self.cells.get(place).is_some_and(|cell| cell.name == name))
    }

    fn put_fields(&mut self, file: usize, by: Splitter, record: &[u8], from: i64, to: i64) {
        let setup = self.setup.clone();
        let names = setup.names.get(file).or(setup.names.first()).and_then(Option::as_ref);
        let width = names.map_or_else(|| by.width(record), Vec::len);
        let mut pieces = by.pieces(record).skip(field_range(from, to, width).start);
        for index in field_range(from, to, width) {
            let start = self.text.len();
            by.write(&record[pieces.next().unwrap_or_default()], &mut self.text);
            match names {
                Some(names) => self.put_since(start, &names[index], Kind::Guess, true),
                None => {
                    self.put_since(start, itoa::Buffer::new().format(index + 1).as_bytes(), Kind::Guess, true)
                }
            }
        }
    }

    fn put_members(&mut self, record: &[u8]) -> Result<()> {
        let mut scanner = std::mem::take(&mut self.scanner);
        let is_object = record.is_empty()
            || scanner.each_member(record, |key, value| self.put(key, Kind::Json, value, true));
        self.scanner = scanner;
        let error = || Error::run(format_args!("`{}` is no JSON object, so it has no cells", shown(record)));
        is_object.then_some(()).ok_or_else(|| error().help("give the whole value a name: 1-* as value"))
    }

    /// The cells that are not dropped, each with its name as it is written.
    fn kept(&self) -> impl Iterator<Item = (&Cell, &[u8])> {
        self.cells.iter().filter_map(|cell| Some((cell, self.fates[cell.name].spelt.as_deref()?)))
    }

    fn check_renaming(&self) -> Result<()> {
        let mut renamed = self.kept().filter(|(cell, _)| self.fates[cell.name].is_renamed);
        match renamed.find(|(_, spelt)| self.kept().filter(|other| other.1 == *spelt).count() > 1) {
            Some((cell, _)) => {
                Err(edits::clash(self.setup.edits.apply(self.names.key(cell.name)).unwrap_or_default()))
            }
            None => Ok(()),
        }
    }

    fn settle_header(&mut self, output: usize, out: &mut Vec<u8>) -> Result<()> {
        self.check_renaming()?;
        self.headers.resize(self.headers.len().max(output + 1), Vec::new());
        self.headers[output] = self.kept().map(|(cell, _)| cell.name).collect();
        out.extend(bstr::join([self.setup.style.separator], self.kept().map(|(_, spelt)| spelt)));
        Ok(())
    }

    fn spell(&mut self, output: usize, out: &mut Vec<u8>) -> Result<()> {
        let style = self.setup.style;
        if !style.is_json() {
            return self.spell_delimited(self.headers.get(output).map_or(&[], Vec::as_slice), out);
        }
        out.push(b'{');
        for (cell, name) in self.kept() {
            out.extend_from_slice(name);
            style.write(cell.kind, &self.text[cell.text.clone()], out);
            out.push(b',');
        }
        out.pop_if(|last| *last == b',');
        out.push(b'}');
        if self.setup.edits.renames.is_empty() { Ok(()) } else { self.check_renaming() }
    }

    fn spell_delimited(&self, header: &[usize], out: &mut Vec<u8>) -> Result<()> {
        let (style, mut written) = (self.setup.style, 0);
        for &name in header {
            if let Some(cell) = self.place_of(name).map(|place| &self.cells[place]) {
                style.write(cell.kind, &self.text[cell.text.clone()], out);
                written += 1;
            }
            out.push(style.separator);
        }
        out.pop();
        if written == self.cells.len() || written == self.kept().count() {
            return Ok(());
        }
        let new = self
            .kept()
            .find(|(cell, _)| !header.contains(&cell.name))
            .map_or(&[][..], |(cell, _)| self.names.key(cell.name));
        Err(Error::run(format_args!("this row has a cell called `{}`, but the first row, which made the header, had none", shown(new)))
            .help(format_args!("give every row that cell, by starting with `// as {0}`; or leave it out with --drop {0}; or write --ojson", shown(new))))
    }

    fn check_seen(&mut self, flag: &[u8], name: &[u8]) -> Result<()> {
        match self.names.len() == 0 || self.seen.iter().any(|seen| seen == name) {
            true => Ok(()),
            false => Err(edits::unknown(&String::from_utf8_lossy(flag), name, self.names.keys())),
        }
    }

    fn note(&mut self, counts: bool, run: &Context) -> Result<()> {
        self.check_renaming()?;
        let mut scratch = Vec::new();
        for (place, cell) in self.cells.iter().enumerate() {
            let Some(name) = self.setup.edits.apply(self.names.key(cell.name)) else { continue };
            let text = &self.text[cell.text.clone()];
            let value = if cell.kind == Kind::Json { json::text_of(text, &mut scratch) } else { text };
            self.census.note(name, value, (if counts { run.record } else { u64::MAX }, place));
        }
        self.census.rows += u64::from(counts);
        if self.census.rows % 4096 == 4095 {
            check_budget(
                "the values that --describe counts",
                self.census.size(),
                host::of(run)?.settings().memory_budget(),
            )?;
        }
        Ok(())
    }

    fn describe(&mut self, notation: Notation) -> usize {
        self.descriptions = std::mem::take(&mut self.census).describe(notation);
        self.descriptions.len()
    }

    fn described(&mut self, column: usize, item: usize) -> &[u8] {
        &self.descriptions[column][item]
    }

    fn has_header(&mut self) -> bool {
        !self.headers.is_empty()
    }
}

/// The indexes of the fields `from` to `to`, which count from 1 or from the end, in a row of this `width`.
pub fn field_range(from: i64, to: i64, width: usize) -> Range<usize> {
    let position = |n: i64| if n < 0 { width as i64 + n + 1 } else { n };
    (position(from).max(1) - 1) as usize..position(to).clamp(0, width as i64) as usize
}

impl State for Row {
    type Parcel = ();

    fn fork(&self) -> Row {
        let (names, fates, headers) = (self.names.clone(), self.fates.clone(), self.headers.clone());
        Row { names, fates, headers, ..Row::new(self.setup.clone()) }
    }

    fn merge(&mut self, fork: Row) {
        self.seen.extend(fork.seen);
        self.census.merge(fork.census);
        if self.names.len() == 0 {
            (self.names, self.fates) = (fork.names, fork.fates);
        }
    }
}
