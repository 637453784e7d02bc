//! What a run needs around its program: its streams, opened and looked at, and what becomes of its lines.

mod aligner;
pub mod delivery;
pub mod framing;
pub mod handover;
pub mod later;
pub mod outputs;
pub mod overflow;
pub mod shard;
mod splitter;
pub mod streams;
pub mod table;
