//! The five front-ends. Each parses, checks and lowers to IR; none knows another.

pub mod esp;
pub mod kaon;
pub mod leash;
pub mod ngless;
pub mod specs;
