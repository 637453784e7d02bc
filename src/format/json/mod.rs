//! JSON as RFC 8259 has it, read without building a tree.

mod framing;
mod outline;
mod paths;
mod scan;
mod text;

pub use framing::Records;
pub use paths::Paths;
pub use scan::Scanner;
pub use text::{is_number, text_of, write_compact, write_string};
