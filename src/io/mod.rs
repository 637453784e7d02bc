//! Where bytes come from and go to: files, pipes and their compression.

mod bgzf;
mod codec;
mod decoded;
mod extent;
mod gzip;
mod members;
mod overlap;
mod prefetch;
mod regular;
mod signature;
mod sink;
mod source;
mod stage;

pub use codec::{Codec, Packer, Packing};
pub use overlap::Overlaps;
pub use prefetch::Prefetch;
pub use regular::Reach;
pub use sink::{InTurn, Preparation, Sink};
pub use source::{Claim, Source};
pub use stage::Stage;
