//! What the fuzz targets share. None of them starts a command or writes a file.

use std::io;
use std::num::NonZeroUsize;

use recmill::{Error, Program, SpecsOptions};

/// Small, so that a program that builds a huge value is refused quickly.
const MAX_RECORD: usize = 1 << 16;

/// Renders the error, or runs the program on `input` if there is one.
pub fn exercise(compiled: Result<Program, Error>, input: Option<&[u8]>) {
    let run = |program: Program| {
        let program = program.with_threads(NonZeroUsize::MIN).with_max_record(MAX_RECORD);
        input.map_or(Ok(()), |input| program.run(input, io::sink()))
    };
    if let Err(error) = compiled.and_then(run) {
        assert!(!error.to_string().contains("internal error"), "{error}");
    }
}

/// An NGLess script of these lines.
pub fn ngless(lines: &str) -> Program {
    Program::ngless(&format!("ngless \"1.6\"\n{lines}\n")).unwrap()
}

/// A specification under these flags, which blanks separate.
pub fn specs(flags: &str, specification: &str) -> Program {
    let mut options = SpecsOptions::default();
    options.flags = flags.split_whitespace().map(Into::into).collect();
    Program::specs_with(specification, &options).unwrap()
}
