//! Lowers an action: each stage is a loop from one list of entries to the next.

mod emit;
pub mod output;
mod select;

use std::sync::Arc;

use self::emit::Emitter;
use super::natives::entry::{self, Cell};
use super::natives::{self as native, Constants, Database, Datum, SEED, STORED};
use super::syntax::schema::{Action, Command, Item, Items};
use super::syntax::template::Template;
use crate::diagnostic::{Result, Script};
use crate::ir::{Cond, Int, Program, Reg, Slot, Text};

pub fn action(
    action: &Action,
    constants: &mut Constants,
    script: &Script,
) -> Result<(Program, Slot<Database>)> {
    let mut emitter = Emitter::new(constants);
    let shows = |stage: &str| action.show_after.iter().any(|shown| shown == stage);
    let after = |emitter: &mut Emitter, stage: &str, list: Reg| {
        if shows(stage) {
            emitter.show(&format!("Entries after `{stage}` in {}", action.label), list);
        }
        list
    };
    let list = match &action.select {
        Some(selection) => emitter.select(selection),
        None => emitter.number(SEED),
    };
    let list = after(&mut emitter, "select", list);
    let list = action.modify.iter().fold(list, |list, items| emitter.modify(list, items));
    let list = after(&mut emitter, "modify", list);
    let list = action.execute.iter().flatten().fold(list, |list, command| emitter.execute(list, command));
    let list = after(&mut emitter, "execute", list);
    let list = action.finalize.iter().fold(list, |list, items| emitter.modify(list, items));
    let list = after(&mut emitter, "finalize", list);
    if shows("updated-entries") {
        emitter.tell(&native::FORGET_UPDATES, &[]);
    }
    action.id.iter().for_each(|id| emitter.store(list, id));
    if shows("updated-entries") {
        let stored = emitter.number(STORED);
        emitter.show(&format!("Entries updated by {}", action.label), stored);
    }
    Ok((emitter.b.finish(script)?, emitter.database))
}

/// Notes an entry that is to be stored as it is written.
pub fn add_literal(item: &Item, id: &str, constants: &mut Constants) {
    let (symbols, mut cells) = (&mut constants.symbols, Vec::with_capacity(item.len()));
    for (name, values) in item {
        let name = symbols.name(name.as_bytes());
        entry::set(&mut cells, Cell { name, datum: symbols.typed(values[0].as_bytes()) });
    }
    let literals = Arc::make_mut(&mut constants.literals);
    literals.entries.push(&cells);
    literals.ids.push(symbols.typed(id.as_bytes()));
}

/// Stores the last `count` of those. A saved database has an action for each, and they make one loop.
pub fn literals(
    count: usize,
    constants: &mut Constants,
    script: &Script,
) -> Result<(Program, Slot<Database>)> {
    let total = constants.literals.ids.len();
    let mut emitter = Emitter::new(constants);
    let end = emitter.b.int(total as i64);
    let items = emitter.count(total - count, end);
    let id: Int = emitter.ask(&native::LOAD_LITERAL, &[items.index.into()]);
    let id: Text = emitter.ask(&native::TEXT, &[id.into()]);
    emitter.tell(&native::STORE, &[id.into()]);
    emitter.close(items);
    Ok((emitter.b.finish(script)?, emitter.database))
}

impl Emitter<'_> {
    fn modify(&mut self, from: Reg, modify: &Items) -> Reg {
        self.b.at(modify.place.clone());
        let (to, first) = (self.new_list(), self.constants.items.len());
        modify.items.iter().for_each(|item| self.add_item(item));
        let (start, end) = (self.number(first), self.b.int(self.constants.items.len() as i64));
        self.tell(&native::CHECK_PRODUCT, &[from, start, end.into()]);
        let items = self.count(first, end);
        let count = self.ask(&native::COMBINATIONS, &[items.index.into()]);
        let entries = self.each_entry(from);
        let combinations = self.count(0, count);
        self.tell(&native::COMBINE, &[items.index.into(), combinations.index.into()]);
        self.tell(&native::KEEP, &[to]);
        [combinations, entries, items].into_iter().for_each(|open| self.close(open));
        to
    }

    fn add_item(&mut self, item: &Item) {
        let symbols = &mut self.constants.symbols;
        let properties = item.iter().map(|(name, values)| {
            (
                symbols.name(name.as_bytes()),
                values.iter().map(|value| symbols.typed(value.as_bytes())).collect(),
            )
        });
        let properties = properties.collect();
        self.constants.items.push(native::Item { properties });
    }

    fn execute(&mut self, from: Reg, command: &Command) -> Reg {
        self.b.at(command.text.place.clone());
        let (to, returns) = (self.new_list(), self.number(self.constants.returns.len()));
        let names = command.returns.iter().map(|name| self.constants.symbols.name(name.as_bytes())).collect();
        self.constants.returns.push(names);
        let entries = self.each_entry(from);
        let filled = self.fill_or_skip(&command.text, entries.next);
        let text = self.interpolate(filled, true);
        self.tell(&native::START_COMMAND, &[text.into(), returns, to]);
        self.close(entries);
        self.tell(&native::FINISH_COMMANDS, &[returns, to]);
        to
    }

    fn store(&mut self, list: Reg, id: &Template) {
        self.b.at(id.place.clone());
        let entries = self.each_entry(list);
        let filled = self.fill(id, |this, value, name| {
            let (present, name) = (this.b.label(), this.b.text(name));
            this.b.jump_if(value, Cond::NE, Datum::ABSENT, present);
            this.tell(&native::LACKS, &[name.into()]);
            this.b.bind(present);
        });
        let id = self.interpolate(filled, false);
        self.tell(&native::STORE, &[id.into()]);
        self.close(entries);
    }

    fn show(&mut self, heading: &str, list: Reg) {
        let heading = self.b.text(heading.replace('\n', " "));
        self.tell(&native::SHOW, &[heading.into(), list]);
    }
}
