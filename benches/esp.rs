//! EspScript's fused loops, in bytes of text a second.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use recmill::Program;

fn chains(criterion: &mut Criterion) {
    let line = |n: usize| {
        format!("10.0.{}.{} asked for /well-known/page and got {}.5 kB\n", n % 251, n % 13, n % 900)
    };
    let text: String = (0..100_000).map(line).collect();
    let mut group = criterion.benchmark_group("esp");
    group.throughput(Throughput::Bytes(text.len() as u64));
    for script in ["f w ? l & +", "f n ? fl & +", "f ip | set | l", "s n 0"] {
        let program = Program::esp(script).unwrap();
        group.bench_function(script, |bencher| {
            bencher.iter(|| program.run(text.as_bytes(), std::io::sink()).unwrap())
        });
    }
}

criterion_group!(benches, chains);
criterion_main!(benches);
