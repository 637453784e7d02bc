//! LEASH's line grouping, in bytes of list a second.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use recmill::Program;

const REWRITE: &str = "mods: $PATH/$FILENAME_WITHOUT_EXTENSION.bam";

fn line_groups(criterion: &mut Criterion) {
    let list = |gap| -> String {
        (0..200_000).map(|n| format!("/data/run{gap}{}/sample_{n}.fastq\n", n % 97)).collect()
    };
    let cases = [
        ("singles", "-", list("_")),
        ("threes", "-:3", list("_")),
        ("hundreds", "-:100", list("_")),
        ("queued", "/7/:3", list("_")),
        ("quoted", "-:3", list(" ")),
    ];
    let mut group = criterion.benchmark_group("leash");
    for (name, line, list) in cases {
        let program = Program::leash("merge ~A", &[&format!("~A: {{line: '{line}', {REWRITE}}}")]).unwrap();
        group.throughput(Throughput::Bytes(list.len() as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| program.run(list.as_bytes(), std::io::sink()).unwrap())
        });
    }
}

criterion_group!(benches, line_groups);
criterion_main!(benches);
