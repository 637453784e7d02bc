//! Any bytes as a GFF or GTF file, a functional map, a count table, a sample list or barcodes, in a file in memory.

#![no_main]

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use recmill::Program;
use recmill_fuzz::{exercise, ngless, pick};

const HITS: &[u8] = b"@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n";

static FILE: LazyLock<File> =
    LazyLock::new(|| rustix::fs::memfd_create("fuzz", rustix::fs::MemfdFlags::empty()).unwrap().into());

static PROGRAMS: LazyLock<[Program; 6]> = LazyLock::new(|| {
    [
        "write(count(samfile(STDIN), gff_file=FILE, features=[\"gene\"], normalization={fpkm}), ofile=STDOUT)",
        "write(count(samfile(STDIN), functional_map=FILE, features=[\"ko\"]), ofile=STDOUT)",
        "write(countfile(FILE), ofile=STDOUT)",
        "samples = load_sample_list(FILE)",
        "import \"rnaseq\" version \"1.0\"\nwrite(count_genes(samfile(STDIN), gff_file=FILE), ofile=STDOUT)",
        "import \"trim\" version \"2.0\"\nwrite(demultiplex(fastq(STDIN), barcodes=FILE), ofile=STDOUT)",
    ]
    .map(|line| ngless(&line.replace("FILE", &format!("\"/proc/self/fd/{}\"", FILE.as_raw_fd()))))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (program, content) = pick(&PROGRAMS[..], data);
    FILE.set_len(0).and_then(|()| FILE.write_all_at(content, 0)).unwrap();
    exercise(Ok(program.clone()), Some(HITS));
});
