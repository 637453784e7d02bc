//! Lowers an action: each stage is a record loop from one list of entries to the next.

mod emit;
pub mod output;
mod select;

use std::sync::Arc;

use self::emit::Emitter;
pub use self::emit::Loop;
pub use self::select::Selector;
use super::natives::entry::{self, Cell, NO_SOURCE};
use super::natives::{self as native, Commands, Datum, Entries, Product, Store, Symbols};
use super::syntax::schema::{Action, Command, Item, Items};
use super::syntax::template::Template;
use crate::diagnostic::{Result, Script};
use crate::ir::{Cond, Int, Slot};

pub enum Stage {
    Select(Selector),
    /// It has a record for each result.
    Modify(Loop, Slot<Product>, Arc<[native::Item]>),
    /// With the property that each field of a command's line becomes.
    Execute(Loop, Slot<Commands>, Vec<u32>),
    /// Prints the list under this heading.
    Show(String),
    /// Any loop stores each entry under its id. What was stored is then shown under any heading.
    Store(Option<(Loop, Slot<Store>)>, Option<String>),
    Literals(Literals),
}

/// Entries that are stored as they are written. A saved database has an action for each.
#[derive(Default)]
pub struct Literals {
    pub entries: Entries,
    pub ids: Vec<Datum>,
}

impl Stage {
    pub fn loops(&self) -> Vec<&Loop> {
        match self {
            Stage::Select(selector) => selector.loops(),
            Stage::Modify(only, ..) | Stage::Execute(only, ..) | Stage::Store(Some((only, _)), _) => {
                vec![only]
            }
            Stage::Show(_) | Stage::Store(None, _) | Stage::Literals(_) => Vec::new(),
        }
    }
}

impl Literals {
    pub fn add(&mut self, item: &Item, id: &str, symbols: &mut Symbols) {
        let mut cells = vec![entry::end(NO_SOURCE)];
        for (name, values) in item {
            let name = symbols.name(name.as_bytes());
            entry::set(&mut cells, Cell { name, datum: symbols.typed(values[0].as_bytes()) });
        }
        self.entries.push(&cells);
        self.ids.push(symbols.typed(id.as_bytes()));
    }
}

pub fn action(action: &Action, symbols: &mut Symbols, script: &Script) -> Result<Vec<Stage>> {
    let heading = |stage: &str, words: &str| {
        let is_shown = action.show_after.iter().any(|shown| shown == stage);
        is_shown.then(|| format!("Entries {words} {}", action.label).replace('\n', " "))
    };
    let show = |stage| heading(stage, &format!("after `{stage}` in")).map(Stage::Show);
    let mut stages = Vec::new();
    let selector = action.select.as_ref().map(|selection| Selector::new(selection, symbols, script));
    stages.extend(selector.transpose()?.map(Stage::Select));
    stages.extend(show("select"));
    stages.extend(action.modify.as_ref().map(|items| modify(items, symbols, script)).transpose()?);
    stages.extend(show("modify"));
    for command in action.execute.iter().flatten() {
        stages.push(execute(command, symbols, script)?);
    }
    stages.extend(show("execute"));
    stages.extend(action.finalize.as_ref().map(|items| modify(items, symbols, script)).transpose()?);
    stages.extend(show("finalize"));
    let ids = action.id.as_ref().map(|id| identify(id, symbols, script)).transpose()?;
    stages.push(Stage::Store(ids, heading("updated-entries", "updated by")));
    Ok(stages)
}

fn modify(modify: &Items, symbols: &mut Symbols, script: &Script) -> Result<Stage> {
    let items = modify.items.iter().map(|item| native::Item::new(item, symbols)).collect();
    let mut emitter = Emitter::without_entry(symbols, &modify.place);
    let (product, chosen) = (emitter.b.given_state(), [(); 3].map(|()| emitter.b.fresh::<Int>()));
    emitter.b.call_into(&native::CHOOSE, &[product.into(), emitter.number.into()], &chosen.map(Into::into));
    let [row, item, combination] = chosen;
    emitter.load(row);
    let arguments = [product.into(), item.into(), combination.into(), emitter.entry.into()];
    let entry = emitter.b.call(&native::COMBINE, &arguments);
    emitter.write(&[], entry);
    Ok(Stage::Modify(emitter.finish(script)?, product, items))
}

fn execute(command: &Command, symbols: &mut Symbols, script: &Script) -> Result<Stage> {
    let names = command.returns.iter().map(|name| symbols.name(name.as_bytes())).collect();
    let mut emitter = Emitter::new(symbols, &command.text.place);
    let (commands, filled) = (emitter.b.given_state(), emitter.fill_or_skip(&command.text));
    let text = emitter.interpolate(filled);
    emitter.b.call_into(&native::START_COMMAND, &[commands.into(), text.into(), emitter.entry.into()], &[]);
    Ok(Stage::Execute(emitter.finish(script)?, commands, names))
}

fn identify(id: &Template, symbols: &mut Symbols, script: &Script) -> Result<(Loop, Slot<Store>)> {
    let mut emitter = Emitter::new(symbols, &id.place);
    let filled = emitter.fill(id, |this, value, name| {
        let (present, name) = (this.b.label(), this.b.text(name));
        this.b.jump_if(value, Cond::NE, Datum::ABSENT, present);
        this.tell(&native::LACKS, &[this.entry.into(), name.into()]);
        this.b.bind(present);
    });
    let (id, store) = (emitter.spell(filled), emitter.b.given_state());
    emitter.b.call_into(&native::STORE, &[store.into(), id.into(), emitter.entry.into()], &[]);
    Ok((emitter.finish(script)?, store))
}
