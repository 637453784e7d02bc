//! LEASH, the language of PipelineDog: lists of file names in, shell commands out.
//!
//! A [`Filter`] has one template and streams. A project has a template for each step, and for each list that a
//! step passes on. `syntax` reads them, `lower` makes a program of each template, `natives` has what those call
//! and the framing of lists, and `runtime` runs them in turn. Running the commands is the work of `jobs`.

pub mod cli;
mod lower;
mod natives;
mod options;
mod runtime;
mod syntax;

pub use runtime::Filter;
