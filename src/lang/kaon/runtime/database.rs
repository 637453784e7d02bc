//! Takes lists of entries through the stages of actions, and keeps what they store.

use std::mem::take;
use std::sync::Arc;

use super::loops::{Loops, Reading};
use super::options::Options;
use crate::diagnostic::Result;
use crate::engine::host::Host;
use crate::io::Sink;
use crate::ir::States;
use crate::lang::kaon::lower::{Literals, Loop, Selector, Stage};
use crate::lang::kaon::natives::entry::{self, NO_SOURCE};
use crate::lang::kaon::natives::listing::Stored;
use crate::lang::kaon::natives::{
    Commands, Entries, Join, Matchers, Product, Scope, Store, Symbols, check_count, print,
};

pub struct Database<'r> {
    pub scope: Scope,
    store: Store,
    /// An empty list, whose memory is already paged in.
    spare: Entries,
    options: &'r Options,
    host: &'r dyn Host,
    is_rehearsal: bool,
}

impl<'r> Database<'r> {
    pub fn new(symbols: Arc<Symbols>, options: &'r Options, host: &'r dyn Host) -> Database<'r> {
        let scope = Scope::new(symbols, host.settings().max_record, options.max_entries);
        Database {
            scope,
            store: Store::default(),
            spare: Entries::default(),
            options,
            host,
            is_rehearsal: false,
        }
    }

    /// It runs only to learn of declared flags: variables are empty, and nothing is shown.
    pub fn rehearsing(mut self) -> Database<'r> {
        self.scope.assume_variables();
        Database { is_rehearsal: true, ..self }
    }

    /// Drops all that only actions need.
    pub fn into_stored(self) -> Stored {
        Stored { symbols: self.scope.symbols, ids: self.store.ids, entries: self.store.entries }
    }

    pub fn run(&mut self, label: &str, stages: &[Stage]) -> Result<()> {
        let (loops, mut list) = (Loops { host: self.host, label }, Entries::default());
        list.push(&[entry::end(NO_SOURCE)]);
        for stage in stages {
            match stage {
                Stage::Select(selector) => {
                    let stored = Arc::new(take(&mut self.store.entries));
                    list = take(&mut self.spare);
                    self.select(loops, selector, &stored, &mut list)?;
                    self.store.entries = Arc::unwrap_or_clone(stored);
                }
                Stage::Modify(stage, slot, items) => {
                    let product = Product { items: items.clone(), entries: list.len() };
                    check_count(product.count(), self.scope.max_entries).map_err(loops.blame(stage))?;
                    let expansion = product.count() / (items.len() * list.len()).max(1);
                    let reading = Reading { list: list.into(), rounds: items.len(), expansion };
                    let given = States::none().with(*slot, product);
                    list = take(&mut self.spare);
                    loops.run_into(stage, &self.scope, given, reading, &mut list, self.lister(0))?;
                }
                Stage::Execute(stage, slot, names) => {
                    let Options { jobs, log, .. } = *self.options;
                    let given = States::none()
                        .with(*slot, Commands::new(self.scope.clone(), names.clone(), jobs, log));
                    let mut states =
                        loops.run(stage, &self.scope, given, Reading::once(list), &mut Sink::memory())?;
                    list = states.take(*slot)?.finish().map_err(loops.blame(stage))?;
                }
                Stage::Show(heading) => self.show(heading, &list, 0..list.len()),
                Stage::Store(ids, heading) => {
                    self.store.updated = heading.is_some().then(Vec::new);
                    ids.iter().try_for_each(|ids| self.store(loops, ids, take(&mut list)))?;
                    if let Some((heading, mut rows)) = heading.as_ref().zip(self.store.updated.take()) {
                        rows.sort_unstable();
                        rows.dedup();
                        self.show(heading, &self.store.entries, rows.into_iter());
                    }
                }
                Stage::Literals(Literals { entries, ids }) => {
                    for (row, &id) in ids.iter().enumerate() {
                        let stored = self.store.put(
                            self.scope.symbols.text(id).into(),
                            entries.entry(row),
                            &self.scope,
                        );
                        stored.map_err(|error| error.context(label))?;
                    }
                }
            }
            self.scope.settle();
        }
        Ok(())
    }

    /// Adds the selected entries to `list`.
    fn select(
        &self,
        loops: Loops,
        selector: &Selector,
        stored: &Arc<Entries>,
        list: &mut Entries,
    ) -> Result<()> {
        match selector {
            Selector::Union(parts) => {
                parts.iter().try_for_each(|part| self.select(loops, part, stored, list))
            }
            Selector::Constraints(stage, slot) => {
                let given = States::none().with(*slot, Matchers::new(self.scope.clone()));
                loops
                    .run_into(stage, &self.scope, given, Reading::once(stored.clone()), list, self.lister(0))
                    .map(drop)
            }
            Selector::Joint(stage, slot, sides) => {
                let mut lists = vec![Entries::default(); sides.len()];
                for (side, list) in sides.iter().zip(&mut lists) {
                    self.select(loops, side, stored, list)?;
                }
                let longest = lists.iter().map(Entries::len).max().unwrap_or(0);
                let join = Join::new(lists, self.scope.max_entries).map_err(loops.blame(stage))?;
                let (outer, lister) = (join.outer(), self.lister(join.tag_len()));
                let reading = Reading { expansion: longest / outer.len().max(1), ..Reading::once(outer) };
                // The results are sorted, and so need a list to themselves.
                let mut results = if list.len() == 0 { take(list) } else { Entries::default() };
                let given = States::none().with(*slot, join);
                let mut states = loops.run_into(stage, &self.scope, given, reading, &mut results, lister)?;
                states.take(*slot)?.arrange(&mut results);
                list.append(results);
                check_count(list.len(), self.scope.max_entries).map_err(loops.blame(stage))
            }
        }
    }

    /// Adds what a loop writes to a list.
    fn lister(&self, tag_len: usize) -> impl Fn(&mut Entries, &[u8]) -> Result<()> + use<> {
        let limit = self.scope.max_entries;
        move |list, written| {
            list.add_written(written, tag_len);
            check_count(list.len(), limit)
        }
    }

    /// Workers make the ids, and take turns to store their chunks.
    fn store(&mut self, loops: Loops, ids: &Loop, list: Entries) -> Result<()> {
        let (list, scope) = (Arc::new(list), self.scope.clone());
        let put = move |store: &mut Store, written: &[u8]| store.put_all(written, &scope);
        loops.run_into(
            ids,
            &self.scope,
            States::none(),
            Reading::once(list.clone()),
            &mut self.store,
            put,
        )?;
        self.spare = Arc::unwrap_or_clone(list).emptied();
        Ok(())
    }

    fn show(&self, heading: &str, list: &Entries, rows: impl Iterator<Item = usize>) {
        if !self.is_rehearsal {
            print::show(heading.as_bytes(), rows.map(|row| list.properties(row)), &self.scope.symbols);
        }
    }
}
