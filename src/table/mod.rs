//! State across records.

mod exchange;
mod gatherer;
mod groups;
mod keys;

pub use gatherer::{Gatherer, Shipment};
pub use groups::{Groups, Row, Rows};
pub use keys::{KeyTable, ShortKey};
