//! What KaoN's loops are made of.
//!
//! Those of `listing` filter and print. The ones here are for actions, and work on one [`Database`]. It has an entry *in hand*, which a loop loads from one list, looks at,
//! changes, and keeps in another. A value in a register is a [`Datum`].

mod constants;
mod database;
pub mod entry;
mod execute;
mod filter;
mod format;
mod join;
pub mod listing;
mod matcher;
pub mod print;
mod store;
mod symbols;

pub use constants::{Constants, Item};
pub use database::{Database, SEED, STORED};
pub use entry::Datum;
pub use execute::Commands;
pub use filter::{Filter, Test};
pub use format::check_layout;
pub use matcher::Matcher;
pub use symbols::DEFAULT_SUFFIX;

use crate::diagnostic::Result;
use crate::ir::{Context, natives};
use crate::simd::Padded;

natives! {
    /// Empties a list.
    NEW_LIST: Effect Database::new_list(database: &mut Database, list: usize);
    /// How many entries a list has.
    COUNT: Effect Database::count(database: &mut Database, list: usize) -> usize;
    /// Takes a copy of an entry in hand.
    LOAD: Effect Database::load(database: &mut Database, list: usize, index: usize);
    /// Adds the entry in hand to a list.
    KEEP: Effect Database::keep(database: &mut Database, list: usize) -> Result<()>;
    /// Stores the entry in hand, or updates the one that has this id.
    STORE: Effect Database::store(database: &mut Database, id: Padded) -> Result<()>;
    /// Starts afresh the record of which entries have been stored.
    FORGET_UPDATES: Effect Database::forget_updates(database: &mut Database);
    /// Prints a list on stderr.
    SHOW: Effect Database::show(database: &mut Database, heading: &[u8], list: usize);

    /// A property of the entry in hand.
    PROPERTY: Effect Database::property(database: &mut Database, name: usize) -> i64;
    /// A property, or else its default, or else the variable of that name.
    LOOK_UP: Effect Database::look_up(database: &mut Database, name: usize, default: usize) -> i64;
    /// Fails for want of a property.
    LACKS: Effect Database::lacks(database: &mut Database, name: &[u8]) -> Result<()>;
    /// Gives the entry in hand a property.
    SET: Effect Database::set(database: &mut Database, name: usize, datum: i64);
    /// Removes a property, also from the entry's source if it is stored there.
    TAKE_OUT: Effect Database::take_out(database: &mut Database, name: usize);
    /// Whether a constant set holds a text.
    IS_AMONG: Effect Database::is_among(database: &mut Database, set: usize, text: usize) -> bool;
    /// Whether a value matches. If so, the entry in hand gets the named groups.
    MATCHES: Effect Database::matches(database: &mut Database, pattern: &[u8], datum: i64) -> Result<bool>;

    /// The text of a value.
    TEXT: Effect Database::text(database: &mut Database, datum: i64) -> &[u8];
    /// The text of a value, with what came from a command marked.
    MARKED_TEXT: Effect Database::marked_text(database: &mut Database, datum: i64, out: &mut Vec<u8>);
    /// The value that has this marked text.
    INTERN: Effect Database::intern(database: &mut Database, marked: &[u8]) -> i64;
    /// `{text:specification}`
    LAY_OUT: Pure format::lay_out(text: &[u8], specification: &[u8], context: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// `{text[index]}`
    CHARACTER: Pure format::character(text: &[u8], index: usize) -> Result<&[u8]>;
    /// `{text!r}`
    QUOTED: Pure format::quoted(text: &[u8], out: &mut Vec<u8>);

    /// Fails if these items would make too many entries of a list.
    CHECK_PRODUCT: Effect Database::check_product(database: &mut Database, list: usize, first_item: usize, end: usize)
        -> Result<()>;
    /// How many ways there are to pick a value for each property of an item.
    COMBINATIONS: Effect Database::combinations(database: &mut Database, item: usize) -> usize;
    /// Gives the entry in hand one such combination.
    COMBINE: Effect Database::combine(database: &mut Database, item: usize, combination: usize);
    /// Takes in hand an entry that is stored as it is written, and gives its id.
    LOAD_LITERAL: Effect Database::load_literal(database: &mut Database, index: usize) -> i64;

    /// Makes a list the next side of a join.
    JOIN_SIDE: Effect Database::join_side(database: &mut Database, list: usize);
    /// Gives each side a depth, and takes an empty entry in hand.
    PLAN_JOIN: Effect Database::plan_join(database: &mut Database) -> Result<()>;
    /// Looks up the entry in hand in a side's hash tables, and counts the entries that agree with it.
    PROBE: Effect Database::probe(database: &mut Database, depth: usize) -> usize;
    /// Takes in hand one of those, combined with the entry that was looked up.
    PICK: Effect Database::pick(database: &mut Database, depth: usize, number: usize);
    /// As `KEEP`, for a result of the join.
    KEEP_JOINED: Effect Database::keep_joined(database: &mut Database, list: usize) -> Result<()>;
    /// Puts the results in order.
    FINISH_JOIN: Effect Database::finish_join(database: &mut Database, list: usize);

    /// Starts a marked command for the entry in hand. Its lines become entries of `list`.
    START_COMMAND: Effect Database::start_command(
        database: &mut Database, text: &[u8], returns: usize, list: usize, context: &Context
    ) -> Result<()>;
    /// Waits for all that were started.
    FINISH_COMMANDS: Effect Database::finish_commands(database: &mut Database, returns: usize, list: usize, context: &Context)
        -> Result<()>;
}
