//! State across records.

mod exchange;
mod gatherer;
mod groups;
mod keys;
mod lookup;
mod part;
mod roster;
mod shipment;
pub mod sort_key;
mod sorter;
mod spill;

pub use gatherer::Gatherer;
pub use groups::{Groups, Row};
pub use keys::{KeyTable, ShortKey};
pub use lookup::Lookup;
pub use part::Rows;
pub use roster::Roster;
pub use shipment::Shipment;
pub use sorter::{Sorted, Sorter};
pub use spill::{Spill, Stretch, check_budget, over_budget};
