//! What NGLess scripts call.
//!
//! [`library`] lists the functions. Those of a block are natives on one record ([`trim`], `hits`). Those of the top
//! level go through a [`Session`]: most only extend a [`plan`], or leave a job in its queue. When something could
//! tell, the queue runs as a `batch`, which compiles one `pass` for each input.

mod adapters;
mod annotation;
mod batch;
mod channel;
mod collect;
mod count;
mod env;
pub mod external;
pub mod gff;
mod hits;
mod index;
mod input;
pub mod library;
mod load;
mod mapper;
pub mod parallel;
mod pass;
pub mod plan;
pub mod reference;
mod report;
pub mod scalars;
pub mod session;
pub mod signature;
mod stats;
mod steps;
mod table;
pub mod tool;
pub mod tools;
pub mod trim;
mod unique;
mod write;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use env::{Env, Options, Report, Verbosity, Version};
pub use session::Session;
use sha2::{Digest, Sha256};

/// The values of the constants `STDIN` and `STDOUT`.
pub const STDIN: &str = "/dev/stdin";
pub const STDOUT: &str = "/dev/stdout";

pub const LATEST: Version = (1, 6);

pub fn parse_version(text: &str) -> Option<Version> {
    let mut numbers = text.split('.').map(|number| number.parse().ok());
    Some((numbers.next()??, numbers.next()??))
}

/// 32 hexadecimal digits that stand for `parts`, on any machine and in any release.
pub fn fingerprint(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.as_ref().len() as u64).to_le_bytes());
        hash.update(part);
    }
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
