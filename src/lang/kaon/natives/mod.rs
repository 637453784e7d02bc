//! What KaoN's loops are made of.
//!
//! The ones here are for actions. An [`entry`] is a text in a register; a value in a register is a
//! [`Datum`]. Those of `listing` filter and print.

mod entries;
pub mod entry;
mod execute;
mod filter;
mod format;
mod join;
mod list;
pub mod listing;
mod matcher;
mod number;
pub mod print;
mod product;
mod scope;
mod store;
mod symbols;

pub use entries::Entries;
pub use entry::Datum;
pub use execute::Commands;
pub use filter::{Filter, Test};
pub use format::check_layout;
pub use join::Join;
pub use list::{List, Numbered, Reader, check_count};
pub use matcher::{Matcher, Matchers};
pub use number::NUMBER_LEN;
pub use product::{Item, Product};
pub use scope::Scope;
pub use store::{Catalog, Store};
pub use symbols::{DEFAULT_SUFFIX, Symbols};

use crate::diagnostic::Result;
use crate::ir::natives;
use crate::simd::Padded;

natives! {
    /// The entry of that row of the list.
    ENTRY: Cached Reader::entry(reader: &mut Reader, row: usize) -> &[u8];
    /// A property of `entry`.
    PROPERTY: Pure entry::property(entry: &[u8], name: usize) -> i64;
    /// `entry` with a property set.
    WITH: Pure entry::with(entry: &[u8], name: usize, datum: i64, out: &mut Vec<u8>);
    /// `entry` without a property, which it will also take out of its source if it is stored there.
    WITHOUT: Pure entry::without(entry: &[u8], name: usize, out: &mut Vec<u8>);
    /// A number as part of a record.
    NUMBER: Pure number::write(number: usize, out: &mut Vec<u8>);
    /// Whether it is one of these, which are in order.
    IS_AMONG: Pure number::is_among(numbers: &[u8], number: usize) -> bool;

    /// A property, or else its default, or else the variable of that name.
    LOOK_UP: Cached Scope::look_up(scope: &mut Scope, entry: &[u8], name: usize, default: usize) -> i64;
    /// Fails for want of a property.
    LACKS: Local Scope::lacks(scope: &mut Scope, entry: &[u8], name: &[u8]) -> Result<()>;
    /// The text of a value.
    TEXT: Cached Scope::text(scope: &mut Scope, datum: i64) -> &[u8];
    /// The text of a value, with what came from a command marked.
    MARKED_TEXT: Cached Scope::marked_text(scope: &mut Scope, datum: i64, out: &mut Vec<u8>) -> Result<()>;
    /// The value that has this marked text.
    INTERN: Local Scope::intern(scope: &mut Scope, marked: &[u8]) -> i64;
    /// Fails if a value may not be so long.
    CHECK_SIZE: Cached scope::check_size(scope: &mut Scope, len: usize) -> Result<()>;
    /// `{text:specification}`
    LAY_OUT: Cached format::lay_out(scope: &mut Scope, text: &[u8], specification: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// `{text[index]}`
    CHARACTER: Pure format::character(text: &[u8], index: usize) -> Result<&[u8]>;
    /// `{text!r}`
    QUOTED: Cached format::quoted(scope: &mut Scope, text: &[u8], out: &mut Vec<u8>) -> Result<()>;

    /// Whether a value matches; and if so, `entry` with the named groups.
    MATCHES: Local Matchers::matches(matchers: &mut Matchers, pattern: &[u8], datum: i64, entry: &[u8], out: &mut Vec<u8>)
        -> Result<bool>;
    /// As `MATCHES`, for a pattern with fields. Those may bring new names, whose order a message shows.
    MATCHES_IN_ORDER: Effect Matchers::matches(
        matchers: &mut Matchers, pattern: &[u8], datum: i64, entry: &[u8], out: &mut Vec<u8>
    ) -> Result<bool>;

    /// For the result of this `number`: the row of its entry, its item, and its way to pick a value for each property.
    CHOOSE: Cached Product::choose(product: &mut Product, number: usize) -> (usize, usize, usize);
    /// `entry` with one such combination.
    COMBINE: Cached Product::combine(product: &mut Product, item: usize, combination: usize, entry: &[u8], out: &mut Vec<u8>);

    /// The rows of a side that agree with `entry`, each as a `NUMBER`.
    PROBE: Cached Join::probe(join: &mut Join, depth: usize, entry: &[u8], out: &mut Vec<u8>);
    /// `entry`, combined with one of those.
    PICK: Cached Join::pick(join: &mut Join, depth: usize, entry: &[u8], row: Padded, out: &mut Vec<u8>);

    /// Updates the stored entry that has this id, or adds one.
    STORE: Tally Store::put(store: &mut Store, id: Padded, entry: &[u8]);

    /// Starts a marked command for `entry`.
    START_COMMAND: Effect Commands::start(commands: &mut Commands, text: &[u8], entry: &[u8]) -> Result<()>;
}
