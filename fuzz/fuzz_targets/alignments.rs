//! Any bytes as SAM or BAM, filtered, counted, and written as BAM.

#![no_main]

use std::sync::LazyLock;

use recmill::Program;
use recmill_fuzz::{exercise, ngless};

const FILTER: &str = "mapped = select(samfile(STDIN)) using |mr|:
    mr = mr.filter(min_match_size=4, min_identity_pc=80, action={unmatch}).allbest()";

static PROGRAMS: LazyLock<[Program; 3]> = LazyLock::new(|| {
    [
        "count(mapped, features=[\"seqname\"]), ofile=STDOUT",
        "mapped, ofile=STDOUT, format={bam}",
        "as_reads(mapped), ofile=STDOUT, format_flags={interleaved}",
    ]
    .map(|arguments| ngless(&format!("{FILTER}\nwrite({arguments})")))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    PROGRAMS.iter().for_each(|program| exercise(Ok(program.clone()), Some(data)));
});
