//! One streaming engine for five record languages: specs, NGLess, LEASH, KaoN and EspScript.
//!
//! Compile a [`Program`] once, and run it from any reader to any writer:
//!
//! ```
//! use recmill::Program;
//!
//! let totals = Program::specs("w2 1 w1 nextword  set #0+=word(2)  eof print #0 1")?;
//!
//! let mut output = Vec::new();
//! totals.run(&b"tea 2.50\njam 0.25\n"[..], &mut output)?;
//! assert_eq!(output, b"2.50 tea\n0.25 jam\n2.75\n");
//! # Ok::<(), recmill::Error>(())
//! ```
//!
//! Every failure is an [`Error`], which says what kind it is and where in the program it lies:
//!
//! ```
//! use recmill::{ErrorKind, Program};
//!
//! let error = Program::specs("print lenght(word(1)) 1").unwrap_err();
//! assert_eq!((error.kind(), error.place()), (ErrorKind::Program, Some(6..21)));
//! assert!(error.to_string().ends_with("did you mean `length`?"));
//! ```
//!
//! What is legal but probably not meant gets a [`Warning`], which is returned and never printed:
//!
//! ```
//! let filter = recmill::Program::specs("if w2>=400")?;
//! assert_eq!(filter.warnings()[0].place(), Some(3..5));
//! # Ok::<(), recmill::Error>(())
//! ```
//!
//! A program never ends the process, takes over no signal and reads no configuration file. It keeps
//! nothing from one run to the next, and several threads may run it at once.
//!
//! It can do what its language can, though: NGLess scripts read and write files and start mappers,
//! KaoN's `execute` starts a shell, and EspScript's `run` starts Python.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod cli;
mod diagnostic;
mod dialect;
mod engine;
mod format;
mod front;
mod io;
mod ir;
mod jobs;
mod lang;
mod os;
mod simd;
mod table;
mod value;
mod vm;

pub use api::{Program, Records, SpecsOptions, Warning};
#[doc(hidden)]
pub use cli::run_command_line;
pub use diagnostic::{Error, ErrorKind};
#[doc(hidden)]
pub use simd::Allocator;
