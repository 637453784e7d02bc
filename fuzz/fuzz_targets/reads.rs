//! Any bytes as FASTQ, through every kind of trimming.

#![no_main]

use std::sync::LazyLock;

use recmill_fuzz::{Twins, ngless, pick};

/// Each with the version of `trim` that it imports.
const CLEANINGS: [(&str, &str); 3] = [
    (
        "1.0",
        "reads = preprocess(reads) using |read|:
    read = polytrim(adaptertrim(read[1:]))
    read = smoothtrim(endstrim(substrim(read, min_quality=5), min_quality=9), min_quality=12, window=3)",
    ),
    (
        "2.0",
        "reads = preprocess(reads, trim_overlap=True) using |read|:
    read = windowtrim(polytrim(adaptertrim(read, sequence=\"ACNT\", end={5}, indels=True)))
    if (read.gc() + read.complexity()) > read.expected_errors():
        discard",
    ),
    (
        "2.0",
        "reads = primertrim(autoclean(reads), forward=\"ACRT\", reverse=\"TTG\", keep_untrimmed=True)
reads = merge_pairs(extract_umi(reads, length=3), min_overlap=5)",
    ),
];

static PROGRAMS: LazyLock<Vec<Twins>> = LazyLock::new(|| {
    let program = |(version, cleaning), flag| {
        ngless(&format!(
            "import \"trim\" version \"{version}\"\nreads = fastq(STDIN, interleaved={flag})\n{cleaning}
write(reads, ofile=STDOUT, format_flags={{interleaved}})"
        ))
    };
    CLEANINGS
        .into_iter()
        .flat_map(|cleaning| ["False", "True"].map(|flag| Twins::new(|| program(cleaning, flag))))
        .collect()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (twins, input) = pick(&PROGRAMS[..], data);
    twins.run(input);
});
