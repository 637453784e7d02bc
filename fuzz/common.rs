//! What the fuzz targets share. None of them starts a command.

use std::io::{self, Read};
use std::num::NonZeroUsize;

use flate2::bufread::MultiGzDecoder;
use recmill::{Error, Program, SpecsOptions};

/// Small, so that a program that builds a huge value is refused quickly.
const MAX_RECORD: usize = 1 << 16;

/// Renders the error, or runs the program on `input` if there is one.
pub fn exercise(compiled: Result<Program, Error>, input: Option<&[u8]>) {
    let run = |program: Program| input.map_or(Ok(()), |input| limited(program, 1).run(input, io::sink()));
    compiled.and_then(run).err().iter().for_each(check);
}

fn limited(program: Program, threads: usize) -> Program {
    program.with_threads(NonZeroUsize::new(threads).unwrap()).with_max_record(MAX_RECORD)
}

fn check(error: &Error) {
    assert!(!error.to_string().contains("internal error"), "{error}");
}

/// What `program` writes, unless it fails. BAM is unpacked, since its blocks end where chunks do.
pub fn output(program: &Program, input: &[u8]) -> Option<Vec<u8>> {
    let (mut output, mut unpacked) = (Vec::new(), Vec::new());
    program.run(input, &mut output).inspect_err(check).ok()?;
    Some(if MultiGzDecoder::new(&output[..]).read_to_end(&mut unpacked).is_ok() { unpacked } else { output })
}

/// One program twice: for one chunk, and for small ones on two threads.
pub struct Twins([Program; 2]);

impl Twins {
    pub fn new(compile: impl Fn() -> Program) -> Twins {
        Twins([("8192", 1), ("300", 2)].map(|(chunk_bytes, threads)| {
            // SAFETY: no run is going on, so no other thread reads the environment.
            unsafe { std::env::set_var("RECMILL_CHUNK_BYTES", chunk_bytes) };
            limited(compile(), threads)
        }))
    }

    /// Both must fail, or else write the same.
    pub fn run(&self, input: &[u8]) -> Option<Vec<u8>> {
        let [whole, in_chunks] = self.0.each_ref().map(|program| output(program, input));
        assert!(whole == in_chunks, "chunks and threads have changed the result");
        whole
    }
}

/// The first byte of `data` picks one of `choices`, and the rest is its input.
pub fn pick<'a, T>(choices: &'a [T], data: &'a [u8]) -> (&'a T, &'a [u8]) {
    let (&choice, input) = data.split_first().unwrap_or((&0, &[]));
    (&choices[usize::from(choice) % choices.len()], input)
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
