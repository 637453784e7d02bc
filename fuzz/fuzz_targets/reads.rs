//! Any bytes as FASTQ, through every kind of trimming.

#![no_main]

use std::sync::LazyLock;

use recmill::Program;
use recmill_fuzz::{exercise, ngless};

const TRIM: &str = "
reads = preprocess(reads) using |read|:
    read = polytrim(adaptertrim(read[1:]))
    read = smoothtrim(endstrim(substrim(read, min_quality=5), min_quality=9), min_quality=12, window=3)
write(reads, ofile=STDOUT, format_flags={interleaved})";

static PROGRAMS: LazyLock<[Program; 2]> = LazyLock::new(|| {
    let script =
        |flag| format!("import \"trim\" version \"1.0\"\nreads = fastq(STDIN, interleaved={flag}){TRIM}");
    ["False", "True"].map(|flag| ngless(&script(flag)))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    PROGRAMS.iter().for_each(|program| exercise(Ok(program.clone()), Some(data)));
});
