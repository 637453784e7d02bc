//! What happens once the actions have run: the entries are filtered and printed.

pub mod filter;
pub mod output;
