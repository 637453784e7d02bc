//! What programs refer to by number.

use std::sync::Arc;

use foldhash::HashSet;

use super::entry::{Datum, Entries};
use super::symbols::Symbols;

/// The constants of the schemas, which programs refer to by number.
#[derive(Clone, Default)]
pub struct Constants {
    pub symbols: Symbols,
    pub items: Vec<Item>,
    pub literals: Arc<Literals>,
    /// The texts of each long `in`.
    pub sets: Vec<HashSet<u32>>,
    /// The return properties of each command.
    pub returns: Vec<Vec<u32>>,
}

/// An item of `modify` or `finalize`.
#[derive(Clone)]
pub struct Item {
    /// Each name with its values.
    pub properties: Vec<(u32, Vec<Datum>)>,
}

/// Entries that are stored as they are written, each by an action of its own.
#[derive(Clone, Default)]
pub struct Literals {
    pub entries: Entries,
    pub ids: Vec<Datum>,
}
