//! What a stage's loop knows besides its records: the texts behind their numbers, the variables and the limits.
//!
//! The symbols do not change while a loop runs, so workers read them without a lock. Only what is new takes one: it
//! goes to a table of its own, under the number that it will have once the loop has ended.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::entry::{self, Cell, Datum};
use super::symbols::Symbols;
use crate::diagnostic::{Error, Result};
use crate::ir::{State, too_long};
use crate::jobs::excerpt;
use crate::jobs::shell::{self, MARK};
use crate::table::KeyTable;

#[derive(Clone)]
pub struct Scope {
    pub symbols: Arc<Symbols>,
    new: Arc<Mutex<Additions>>,
    variables: Vec<Cell>,
    /// What a template finds for a name that has no value.
    fallback: Option<Datum>,
    pub max_value: usize,
    pub max_entries: usize,
}

#[derive(Default)]
struct Additions {
    names: KeyTable,
    texts: KeyTable,
    /// `texts` starts with a copy of the known ones, and will take their place.
    is_whole: bool,
}

impl Additions {
    /// Adding a text for a second time costs as much as copying about so many bytes.
    const COST: usize = 256;

    fn number(&mut self, text: &[u8], known: &KeyTable) -> usize {
        if !self.is_whole && self.texts.len() * Additions::COST > known.size() {
            let new = std::mem::replace(&mut self.texts, known.clone());
            new.keys().for_each(|text| _ = self.texts.intern(text));
            self.is_whole = true;
        }
        self.first_number(known) + self.texts.intern(text)
    }

    fn first_number(&self, known: &KeyTable) -> usize {
        if self.is_whole { 0 } else { known.len() }
    }
}

impl Scope {
    pub fn new(symbols: Arc<Symbols>, max_value: usize, max_entries: usize) -> Scope {
        Scope { symbols, new: Arc::default(), variables: Vec::new(), fallback: None, max_value, max_entries }
    }

    pub fn set_variable(&mut self, name: &str, value: &str) {
        let symbols = Arc::make_mut(&mut self.symbols);
        let cell = Cell { name: symbols.name(name.as_bytes()), datum: symbols.typed(value.as_bytes()) };
        entry::set(&mut self.variables, cell);
    }

    /// From now on, a name that has no value stands for no text.
    pub fn assume_variables(&mut self) {
        self.fallback = Some(Datum { text: self.number(b""), origin: Datum::TYPED });
        self.settle();
    }

    /// Adds what is new to the symbols. No loop may be running.
    pub fn settle(&mut self) {
        let Additions { names, texts, is_whole } = std::mem::take(&mut *self.additions());
        if names.len() + texts.len() > 0 {
            let symbols = Arc::make_mut(&mut self.symbols);
            names.keys().for_each(|name| _ = symbols.name(name));
            match is_whole {
                true => symbols.texts = texts,
                false => texts.keys().for_each(|text| _ = symbols.typed(text)),
            }
        }
    }

    fn additions(&self) -> MutexGuard<'_, Additions> {
        self.new.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of a group's name, which is never that of a default.
    pub(super) fn name(&self, name: &[u8]) -> u32 {
        let known = &self.symbols.names;
        known.find(name).unwrap_or_else(|| known.len() + self.additions().names.intern(name)) as u32
    }

    fn number(&self, text: &[u8]) -> u32 {
        let known = &self.symbols.texts;
        known.find(text).unwrap_or_else(|| self.additions().number(text, known)) as u32
    }

    /// The text of this number, even if it is new.
    pub(super) fn any_text(&self, number: u32) -> Cow<'_, [u8]> {
        let (known, number) = (&self.symbols.texts, number as usize);
        if number < known.len() {
            return known.key(number).into();
        }
        let new = self.additions();
        new.texts.key(number - new.first_number(known)).to_vec().into()
    }

    pub(super) fn output(&self, text: &[u8]) -> Datum {
        Datum { text: self.number(text), origin: Datum::OUTPUT }
    }

    /// The value of `text`, in which the bytes that came from a command are marked.
    fn mixed(&self, text: &[u8]) -> Datum {
        if !text.contains(&MARK) {
            return Datum { text: self.number(text), origin: Datum::TYPED };
        }
        let plain: Vec<u8> = shell::units(text).map(|(byte, _)| byte).collect();
        let origin = if 2 * plain.len() == text.len() { Datum::OUTPUT } else { self.number(text) };
        Datum { text: self.number(&plain), origin }
    }

    /// A `range` of the `text` of `datum`, each byte with its origin.
    pub(super) fn part(&self, datum: Datum, text: &[u8], range: Range<usize>) -> Datum {
        if let origin @ (Datum::TYPED | Datum::OUTPUT) = datum.origin {
            return Datum { text: self.number(&text[range]), origin };
        }
        let mut part = Vec::new();
        for (byte, is_output) in shell::units(&self.any_text(datum.origin)).take(range.end).skip(range.start)
        {
            shell::mark(&[byte], |_| is_output, &mut part);
        }
        self.mixed(&part)
    }

    #[inline]
    pub(super) fn check_size(&self, len: usize) -> Result<()> {
        if len <= self.max_value { Ok(()) } else { Err(too_long(self.max_value)) }
    }

    #[inline]
    pub(super) fn look_up(&mut self, entry: &[u8], name: usize, default: usize) -> i64 {
        let [entry, variables] = [entry::cells(entry), &self.variables];
        let found = entry::get(entry, name as u32).or_else(|| entry::get(entry, default as u32));
        let found = found.or_else(|| entry::get(variables, name as u32)).or(self.fallback);
        found.map_or(Datum::ABSENT, Datum::to_register)
    }

    #[inline]
    pub(super) fn text(&mut self, datum: i64) -> &[u8] {
        self.symbols.text(Datum::from_register(datum))
    }

    pub(super) fn marked_text(&mut self, datum: i64, out: &mut Vec<u8>) -> Result<()> {
        let datum = Datum::from_register(datum);
        match datum.origin {
            Datum::TYPED => out.extend_from_slice(self.symbols.text(datum)),
            Datum::OUTPUT => shell::mark(self.symbols.text(datum), |_| true, out),
            marked => out.extend_from_slice(self.symbols.texts.key(marked as usize)),
        }
        self.check_size(out.len())
    }

    pub(super) fn intern(&mut self, marked: &[u8]) -> i64 {
        self.mixed(marked).to_register()
    }

    pub(super) fn lacks(&mut self, entry: &[u8], name: &[u8]) -> Result<()> {
        let (names, name) = (&self.symbols.names, String::from_utf8_lossy(name));
        let present = entry::properties(entry::cells(entry)).iter().chain(&self.variables);
        let present: Vec<_> =
            present.filter_map(|cell| str::from_utf8(names.key(cell.name as usize)).ok()).collect();
        let show =
            |cell: &Cell| [names.key(cell.name as usize), b"=", self.symbols.text(cell.datum)].concat();
        let shown = excerpt(&bstr::join(" ", entry::properties(entry::cells(entry)).iter().map(show)));
        Err(Error::run(format_args!("the id needs the property `{name}`, which the entry {{{shown}}} lacks"))
            .help(format_args!(
                "that entry has: {}",
                if present.is_empty() { "nothing".into() } else { present.join(", ") }
            ))
            .suggest(&name, present))
    }
}

#[inline]
pub fn check_size(scope: &mut Scope, len: usize) -> Result<()> {
    scope.check_size(len)
}

impl State for Scope {
    type Parcel = ();

    fn fork(&self) -> Scope {
        self.clone()
    }
}
