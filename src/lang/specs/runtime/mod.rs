//! What a run needs around its program: its streams, opened and looked at.

pub mod outputs;
pub mod shard;
pub mod streams;
pub mod table;
