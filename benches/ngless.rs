//! NGLess's handling of reads and alignments, in bytes of input a second.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fastrand::Rng;
use recmill::Program;

const INPUT_BYTES: usize = 16 << 20;
const SUBSTRIM: &str = "read = substrim(read, min_quality=25)\n    if len(read) < 45:\n        discard";

/// Bases, and qualities with isolated bad calls.
fn sequence(rng: &mut Rng, len: usize) -> [String; 2] {
    let bases = (0..len).map(|_| ['A', 'C', 'G', 'T'][rng.usize(..4)]).collect();
    [bases, (0..len).map(|_| if rng.u8(..50) == 0 { '+' } else { 'F' }).collect()]
}

fn reads(len: usize) -> String {
    let mut rng = Rng::with_seed(1);
    let read = |number| {
        let [bases, qualities] = sequence(&mut rng, len);
        format!("@run:1:{number}\n{bases}\n+\n{qualities}\n")
    };
    (0..INPUT_BYTES / (2 * len)).map(read).collect()
}

fn alignments() -> String {
    let mut rng = Rng::with_seed(2);
    let line = |number| {
        let ([bases, qualities], gene, errors) = (sequence(&mut rng, 150), rng.u16(..2000), rng.u8(..12));
        format!("r{number}\t0\tgene{gene}\t7\t60\t20S130M\t*\t0\t0\t{bases}\t{qualities}\tNM:i:{errors}\n")
    };
    (0..2000)
        .map(|gene| format!("@SQ\tSN:gene{gene}\tLN:900\n"))
        .chain((0..INPUT_BYTES / 350).map(line))
        .collect()
}

fn trimming(block: &str) -> String {
    format!(
        "import 'trim' version '1.0'\nr = preprocess(fastq(STDIN)) using |read|:\n    {block}\nwrite(r, ofile=STDOUT)"
    )
}

fn records(criterion: &mut Criterion) {
    let filter =
        "m = select(samfile(STDIN)) using |mr|:\n    mr = mr.filter(min_identity_pc=95, action={unmatch})\n";
    let cases = [
        ("crop", trimming("read = read[5:140]"), reads(150)),
        ("substrim", trimming(SUBSTRIM), reads(150)),
        ("substrim short", trimming(SUBSTRIM), reads(50)),
        ("substrim long", trimming(SUBSTRIM), reads(10_000)),
        ("substrim measured", trimming(SUBSTRIM) + "\nwrite(qcstats({fastq}), ofile=STDOUT)", reads(150)),
        ("smoothtrim", trimming("read = smoothtrim(read, min_quality=30, window=5)"), reads(150)),
        ("adapters", trimming("read = polytrim(adaptertrim(read))"), reads(150)),
        (
            "select and count",
            format!("{filter}write(count(m, features=['seqname']), ofile=STDOUT)"),
            alignments(),
        ),
        ("to BAM", "write(samfile(STDIN), ofile=STDOUT, format={bam})".into(), alignments()),
    ];
    let mut group = criterion.benchmark_group("ngless");
    for (name, script, input) in cases {
        let program = Program::ngless(&script).unwrap();
        group.throughput(Throughput::Bytes(input.len() as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| program.run(input.as_bytes(), std::io::sink()).unwrap())
        });
    }
}

criterion_group!(benches, records);
criterion_main!(benches);
