//! Takes lists of entries through the stages of actions, and keeps what they store.

use std::mem::take;
use std::sync::Arc;

use bytemuck::cast_slice;

use super::loops::{Loops, Reading};
use super::options::Options;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::io::Sink;
use crate::ir::States;
use crate::lang::kaon::lower::{Literals, Selector, Stage};
use crate::lang::kaon::natives::entry::{self, Cell, NO_SOURCE};
use crate::lang::kaon::natives::listing::Stored;
use crate::lang::kaon::natives::{
    Catalog, Commands, Entries, Join, List, Matchers, Numbered, Product, Scope, Store, Symbols, check_count,
    print,
};

pub struct Database<'r> {
    pub scope: Scope,
    catalog: Catalog,
    /// How many actions have begun.
    stamp: u32,
    options: &'r Options,
    host: &'r dyn Host,
    is_rehearsal: bool,
}

impl<'r> Database<'r> {
    pub fn new(symbols: Arc<Symbols>, options: &'r Options, host: &'r dyn Host) -> Database<'r> {
        let catalog = Catalog::new(&symbols, host.settings().threads);
        let scope = Scope::new(symbols, host.settings().max_record, options.max_entries);
        Database { scope, catalog, stamp: 0, options, host, is_rehearsal: false }
    }

    /// It runs only to learn of declared flags: variables are empty, and nothing is shown.
    pub fn rehearsing(mut self) -> Database<'r> {
        self.scope.assume_variables();
        Database { is_rehearsal: true, ..self }
    }

    /// Drops all that only actions need.
    pub fn into_stored(mut self) -> Stored {
        self.catalog.settle();
        Stored { symbols: self.scope.symbols, entries: self.catalog }
    }

    pub fn run(&mut self, label: &str, stages: &[Stage]) -> Result<()> {
        let (loops, mut blank) = (Loops { host: self.host, label }, Entries::default());
        blank.push(&[entry::end(NO_SOURCE)]);
        self.stamp += 1;
        stages.iter().try_fold(List::from(blank), |list, stage| {
            self.run_stage(loops, stage, list).inspect(|_| self.scope.settle())
        })?;
        Ok(())
    }

    /// Gives the list for the next stage.
    fn run_stage(&mut self, loops: Loops, stage: &Stage, list: List) -> Result<List> {
        let (mut next, limit) = (List::default(), self.scope.max_entries);
        match stage {
            Stage::Select(selector) => {
                self.catalog.settle();
                let catalog = Arc::new(take(&mut self.catalog));
                self.select(loops, selector, &catalog, &mut next)?;
                let kept = || Error::run("internal error: a selection has kept the database");
                self.catalog = Arc::into_inner(catalog).ok_or_else(kept)?;
            }
            Stage::Modify(stage, slot, items) => {
                let product = Product::new(items.clone(), list.len());
                check_count(product.count(), limit).map_err(loops.blame(stage))?;
                let reading = Reading { records: product.count(), ..Reading::once(Arc::new(list)) };
                loops.run_into(
                    stage,
                    &self.scope,
                    States::none().with(*slot, product),
                    reading,
                    (&mut next, 0),
                )?;
            }
            Stage::Execute(stage, slot, names) => {
                let Options { jobs, log, .. } = *self.options;
                let given =
                    States::none().with(*slot, Commands::new(self.scope.clone(), names.clone(), jobs, log));
                let mut states =
                    loops.run(stage, &self.scope, given, Reading::once(Arc::new(list)), Sink::memory())?;
                next.add(states.take(*slot)?.finish().map_err(loops.blame(stage))?);
            }
            Stage::Show(heading) => {
                self.show(heading, list.iter());
                next = list;
            }
            Stage::Store(storing, heading) => {
                if let Some((stage, slot)) = storing {
                    let given = States::none().with(*slot, Store::new(take(&mut self.catalog), self.stamp));
                    let reading = Reading::once(Arc::new(list));
                    self.catalog =
                        loops.run(stage, &self.scope, given, reading, Sink::memory())?.take(*slot)?.finish();
                    check_count(self.catalog.len(), limit).map_err(loops.blame(stage))?;
                }
                if let Some(heading) = heading {
                    self.catalog.settle();
                    self.show(heading, self.catalog.stamped(self.stamp));
                }
            }
            Stage::Literals(Literals { entries, ids }) => {
                let mut store = Store::new(take(&mut self.catalog), self.stamp);
                for (row, &id) in ids.iter().enumerate() {
                    store.put(self.scope.symbols.text(id).into(), cast_slice(entries.entry(row)));
                }
                self.catalog = store.finish();
                check_count(self.catalog.len(), limit).map_err(|error| error.context(loops.label))?;
            }
        }
        Ok(next)
    }

    /// Adds the selected entries to `list`.
    fn select(
        &self,
        loops: Loops,
        selector: &Selector,
        stored: &Arc<Catalog>,
        list: &mut List,
    ) -> Result<()> {
        match selector {
            Selector::Union(parts) => {
                parts.iter().try_for_each(|part| self.select(loops, part, stored, list))
            }
            Selector::Constraints(stage, slot) => {
                let given = States::none().with(*slot, Matchers::new(self.scope.clone()));
                loops.run_into(stage, &self.scope, given, Reading::once(stored.clone()), (list, 0)).map(drop)
            }
            Selector::Joint(stage, slot, sides) => {
                let mut lists: Vec<_> = sides.iter().map(|_| List::default()).collect();
                for (side, list) in sides.iter().zip(&mut lists) {
                    self.select(loops, side, stored, list)?;
                }
                let longest = lists.iter().map(List::len).max().unwrap_or(0);
                let join = Join::new(lists, self.scope.max_entries, self.host.settings().threads)
                    .map_err(loops.blame(stage))?;
                let (outer, tag_len, mut results) = (join.outer(), join.tag_len(), List::default());
                let reading = Reading { expansion: longest / outer.len().max(1), ..Reading::once(outer) };
                let given = States::none().with(*slot, join);
                let mut states =
                    loops.run_into(stage, &self.scope, given, reading, (&mut results, tag_len))?;
                states.take(*slot)?.arrange(&mut results);
                list.append(results);
                check_count(list.len(), self.scope.max_entries).map_err(loops.blame(stage))
            }
        }
    }

    fn show<'e>(&self, heading: &str, entries: impl Iterator<Item = &'e [Cell]>) {
        if !self.is_rehearsal {
            print::show(heading.as_bytes(), entries.map(entry::properties), &self.scope.symbols);
        }
    }
}
