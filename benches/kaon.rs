//! KaoN's stages, in entries a second. Each case includes those before it.

use std::io;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use recmill::Program;
use serde_json::{Value, json};

const RUNS: usize = 100;
const FILES: usize = 500;

fn stages(criterion: &mut Criterion) {
    let numbered = |count, prefix| (0..count).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>();
    let (runs, id) = (numbered(RUNS, "run"), "{run}/{file}");
    let stages = [
        ("product", json!({"modify": {"run": runs, "file": numbered(FILES, "part_")}, "id": id})),
        ("match", json!({"select": {"file": {"matching-re": r"part_(?P<number>\d+)"}}, "id": id})),
        ("join", json!({"select": ["joint", {"site": {}}, {"number": {}}], "id": id})),
    ];
    let mut actions = vec![json!({"modify": {"run": runs, "site": "north"}, "id": "{run}"})];
    let mut group = criterion.benchmark_group("kaon");
    group.throughput(Throughput::Elements((RUNS * FILES) as u64));
    for (name, action) in stages {
        actions.push(action);
        let program = Program::kaon(&Value::from(&actions[..]).to_string()).unwrap();
        group.bench_function(name, |bencher| bencher.iter(|| program.run(io::empty(), io::sink()).unwrap()));
    }
}

criterion_group!(benches, stages);
criterion_main!(benches);
