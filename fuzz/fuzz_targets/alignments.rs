//! Any bytes as SAM or BAM, filtered, counted, and written again.

#![no_main]

use std::sync::LazyLock;

use recmill_fuzz::{Twins, ngless, pick};

const FILTER: &str = "mapped = select(samfile(STDIN)) using |mr|:
    mr = mr.filter(min_match_size=4, min_identity_pc=80, action={unmatch}).allbest()";

static PROGRAMS: LazyLock<[Twins; 4]> = LazyLock::new(|| {
    [
        "count(mapped, features=[\"seqname\"]), ofile=STDOUT",
        "mapped, ofile=STDOUT, format={bam}",
        "mapped, ofile=STDOUT, format={sam}",
        "as_reads(mapped), ofile=STDOUT, format_flags={interleaved}",
    ]
    .map(|arguments| Twins::new(|| ngless(&format!("{FILTER}\nwrite({arguments})"))))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (twins, input) = pick(&PROGRAMS[..], data);
    twins.run(input);
});
