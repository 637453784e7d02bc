//! State across records.

mod crew;
mod entry;
mod exchange;
mod gatherer;
mod groups;
mod keys;
mod lookup;
mod part;
mod parts;
mod roster;
mod row;
mod shelf;
mod shipment;
pub mod sort_key;
mod sorter;
mod spill;

pub use crew::share_out;
pub use gatherer::Gatherer;
pub use groups::Groups;
pub use keys::{KeyTable, ShortKey};
pub use lookup::{Draft, Lookup, Press, Sheet};
pub use part::Rows;
pub use parts::parts_for;
pub use roster::Roster;
pub use row::Row;
pub use shelf::Stock;
pub use shipment::Shipment;
pub use sorter::{Load, Sorted, Sorter};
pub use spill::{Spill, Stretch, check_budget, over_budget};
