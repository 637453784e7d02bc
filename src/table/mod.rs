//! State across records.

mod exchange;
mod gatherer;
mod groups;
mod keys;
mod lookup;
mod part;
mod roster;
mod row;
mod shipment;
pub mod sort_key;
mod sorter;
mod spill;

pub use gatherer::Gatherer;
pub use groups::Groups;
pub use keys::{KeyTable, ShortKey};
pub use lookup::Lookup;
pub use part::Rows;
pub use roster::Roster;
pub use row::Row;
pub use shipment::Shipment;
pub use sorter::{Sorted, Sorter};
pub use spill::{Spill, Stretch, check_budget, over_budget};
