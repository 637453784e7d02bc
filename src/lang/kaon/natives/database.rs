//! The one state of a KaoN run: the stored entries, an action's lists, and the entry in hand.

use super::constants::Constants;
use super::entry::{self, Cell, Datum, Entries, MOVED, NO_SOURCE, check_count};
use super::execute::{Commands, Harvest};
use super::join::Join;
use super::listing::Stored;
use super::matcher::Matchers;
use super::print;
use super::store::{self, Store};
use crate::diagnostic::{Error, Result};
use crate::ir::{Context, State};
use crate::simd::Padded;

/// The list of stored entries.
pub const STORED: usize = 0;
/// A list with one entry, which is empty.
pub const SEED: usize = 1;

#[derive(Default)]
pub struct Database {
    pub constants: Constants,
    pub max_entries: usize,
    pub variables: Vec<Cell>,
    /// It runs only to learn of declared flags: variables are empty, and nothing is shown.
    pub rehearsal: bool,
    pub commands: Commands,
    lists: Vec<Entries>,
    store: Store,
    entry: Vec<Cell>,
    /// The row of the stored entry that the one in hand was made from.
    source: u32,
    matchers: Matchers,
    join: Join,
}

impl State for Database {
    type Parcel = ();

    /// No program that uses it has a record loop.
    fn fork(&self) -> Database {
        Database::default()
    }
}

impl Database {
    pub fn new(constants: Constants, max_entries: usize) -> Database {
        let mut lists = vec![Entries::default(); 2];
        lists[SEED].push(&[]);
        Database { constants, max_entries, lists, ..Database::default() }
    }

    /// The stored entries, in the order that their ids were first stored.
    pub fn stored(&self) -> &Entries {
        &self.lists[STORED]
    }

    /// Drops all that only actions need.
    pub fn into_stored(mut self) -> Stored {
        Stored {
            symbols: self.constants.symbols,
            ids: self.store.ids,
            entries: self.lists.swap_remove(STORED),
        }
    }

    pub fn set_variable(&mut self, name: &str, value: &str) {
        let symbols = &mut self.constants.symbols;
        entry::set(
            &mut self.variables,
            Cell { name: symbols.name(name.as_bytes()), datum: symbols.typed(value.as_bytes()) },
        );
    }

    pub(super) fn new_list(&mut self, list: usize) {
        self.lists.resize_with(self.lists.len().max(list + 1), Entries::default);
        self.lists[list].clear();
    }

    pub(super) fn count(&mut self, list: usize) -> usize {
        self.lists[list].len()
    }

    pub(super) fn load(&mut self, list: usize, index: usize) {
        self.entry.clear();
        self.entry.extend_from_slice(self.lists[list].row(index));
        self.source = if list == STORED { index as u32 } else { self.lists[list].source(index) };
    }

    pub(super) fn keep(&mut self, list: usize) -> Result<()> {
        self.lists[list].push_from(self.source, &self.entry);
        check_count(self.lists[list].len(), self.max_entries)
    }

    pub(super) fn property(&mut self, name: usize) -> i64 {
        entry::get(&self.entry, name as u32).map_or(Datum::ABSENT, Datum::to_register)
    }

    pub(super) fn look_up(&mut self, name: usize, default: usize) -> i64 {
        let found = entry::get(&self.entry, name as u32).or_else(|| entry::get(&self.entry, default as u32));
        let found = found.or_else(|| entry::get(&self.variables, name as u32));
        let found = found.or_else(|| self.rehearsal.then(|| self.constants.symbols.typed(b"")));
        found.map_or(Datum::ABSENT, Datum::to_register)
    }

    pub(super) fn set(&mut self, name: usize, datum: i64) {
        entry::set(&mut self.entry, Cell { name: name as u32, datum: Datum::from_register(datum) });
    }

    pub(super) fn take_out(&mut self, name: usize) {
        self.entry.retain(|cell| cell.name != name as u32);
        self.entry.push(Cell { name: MOVED, datum: Datum { text: name as u32, origin: self.source } });
    }

    pub(super) fn is_among(&mut self, set: usize, text: usize) -> bool {
        self.constants.sets[set].contains(&(text as u32))
    }

    pub(super) fn text(&mut self, datum: i64) -> &[u8] {
        self.constants.symbols.text(Datum::from_register(datum))
    }

    pub(super) fn marked_text(&mut self, datum: i64, out: &mut Vec<u8>) {
        self.constants.symbols.write_marked(Datum::from_register(datum), out);
    }

    pub(super) fn intern(&mut self, marked: &[u8]) -> i64 {
        self.constants.symbols.mixed(marked).to_register()
    }

    pub(super) fn combinations(&mut self, item: usize) -> usize {
        let counts = self.constants.items[item].properties.iter().map(|(_, values)| values.len());
        counts.fold(1, usize::saturating_mul).min(i64::MAX as usize)
    }

    pub(super) fn check_product(&mut self, list: usize, first_item: usize, end: usize) -> Result<()> {
        let each = (first_item..end).map(|item| self.combinations(item)).fold(0, usize::saturating_add);
        check_count(each.saturating_mul(self.lists[list].len()), self.max_entries)
    }

    /// The first property varies fastest.
    pub(super) fn combine(&mut self, item: usize, mut combination: usize) {
        for &(name, ref values) in &self.constants.items[item].properties {
            entry::set(&mut self.entry, Cell { name, datum: values[combination % values.len()] });
            combination /= values.len();
        }
    }

    pub(super) fn load_literal(&mut self, index: usize) -> i64 {
        self.constants.literals.entries.row(index).clone_into(&mut self.entry);
        self.source = NO_SOURCE;
        self.constants.literals.ids[index].to_register()
    }

    pub(super) fn store(&mut self, id: Padded) -> Result<()> {
        let row = self.store.claim(id, self.source);
        store::put(&mut self.entry, row, &mut self.lists[STORED], &self.constants.symbols);
        check_count(self.lists[STORED].len(), self.max_entries)
    }

    pub(super) fn forget_updates(&mut self) {
        self.store.updated.clear();
    }

    /// Fails, since the id needs a property that the entry in hand lacks.
    pub(super) fn lacks(&mut self, name: &[u8]) -> Result<()> {
        let (names, name) = (&self.constants.symbols.names, String::from_utf8_lossy(name));
        let present = entry::properties(&self.entry).iter().chain(&self.variables);
        let present: Vec<_> =
            present.filter_map(|cell| str::from_utf8(names.key(cell.name as usize)).ok()).collect();
        Err(Error::run(format_args!("the id needs the property `{name}`, which an entry lacks"))
            .help(format_args!(
                "that entry has: {}",
                if present.is_empty() { "nothing".into() } else { present.join(", ") }
            ))
            .suggest(&name, present))
    }
}

/// The natives whose work is done by one of the database's parts.
impl Database {
    /// Of the stored entries, only the updated ones are shown.
    pub(super) fn show(&mut self, heading: &[u8], list: usize) {
        let is_shown = |index: usize| list != STORED || self.store.updated.get(index) == Some(&true);
        let entries = self.lists[list].iter().enumerate().filter(|&(index, _)| is_shown(index));
        if !self.rehearsal {
            print::show(heading, entries.map(|(_, entry)| entry), &self.constants.symbols);
        }
    }

    pub(super) fn matches(&mut self, pattern: &[u8], datum: i64) -> Result<bool> {
        self.matchers.matches(
            pattern,
            Datum::from_register(datum),
            &mut self.entry,
            &mut self.constants.symbols,
        )
    }

    pub(super) fn join_side(&mut self, list: usize) {
        self.join.add_side(list, &self.lists);
    }

    pub(super) fn plan_join(&mut self) -> Result<()> {
        self.entry.clear();
        self.join.plan(&self.lists, self.max_entries)
    }

    pub(super) fn probe(&mut self, depth: usize) -> usize {
        self.join.probe(depth, &self.entry, &self.lists)
    }

    pub(super) fn pick(&mut self, depth: usize, number: usize) {
        self.join.pick(depth, number, &mut self.entry, &self.lists);
    }

    pub(super) fn keep_joined(&mut self, list: usize) -> Result<()> {
        self.source = self.join.note_result(&self.lists);
        self.keep(list)
    }

    pub(super) fn finish_join(&mut self, list: usize) {
        self.join.finish(list, &mut self.lists);
    }

    pub(super) fn start_command(
        &mut self,
        text: &[u8],
        returns: usize,
        list: usize,
        context: &Context,
    ) -> Result<()> {
        let harvest = harvest(&mut self.constants, returns, &mut self.lists[list], self.max_entries);
        self.commands.start(text, &self.entry, harvest, context)
    }

    pub(super) fn finish_commands(&mut self, returns: usize, list: usize, context: &Context) -> Result<()> {
        self.commands
            .finish(harvest(&mut self.constants, returns, &mut self.lists[list], self.max_entries), context)
    }
}

fn harvest<'d>(
    constants: &'d mut Constants,
    returns: usize,
    list: &'d mut Entries,
    max_entries: usize,
) -> Harvest<'d> {
    Harvest { names: &constants.returns[returns], symbols: &mut constants.symbols, list, max_entries }
}
