//! The flags that a schema declares, by storing entries with certain properties.

use crate::lang::kaon::natives::{Symbols, entry};

/// The properties that do so. They are not printed unless asked for.
pub const DECLARATIONS: [&str; 6] =
    ["option-name", "option-doc", "option-group", "variable-name", "variable-doc", "variable-default"];

/// A flag that a schema declares.
pub struct Flag {
    pub name: String,
    pub doc: String,
    pub role: Role,
}

pub enum Role {
    Filter { group: Option<String> },
    Variable { default: Option<String> },
}

pub fn declared(entry: &[entry::Cell], symbols: &Symbols) -> impl Iterator<Item = Flag> {
    let get = |name: &str| {
        let datum = entry::get(entry, symbols.names.find(name.as_bytes())? as u32)?;
        Some(String::from_utf8_lossy(symbols.text(datum)).into_owned())
    };
    let flag = |name, doc, role| Some(Flag { name: get(name)?, doc: get(doc)?, role });
    let filter = flag("option-name", "option-doc", Role::Filter { group: get("option-group") });
    filter.into_iter().chain(flag(
        "variable-name",
        "variable-doc",
        Role::Variable { default: get("variable-default") },
    ))
}
