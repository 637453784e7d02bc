//! Compiling, dispatch, and the record loop of specs, on one thread.

use std::num::NonZeroUsize;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use recmill::{Program, Records, SpecsOptions};

const RECORDS: usize = 200_000;

fn log() -> String {
    let rng = &mut fastrand::Rng::with_seed(1);
    let line = |_| {
        let (host, page, status) = (rng.u32(..), rng.u32(..2000), rng.choice([200, 200, 200, 404]).unwrap());
        format!(
            "{host} - [04/Jul/2024:08:12:26] GET /pages/{page}.html {status} {}.{:02}\n",
            rng.u16(..),
            rng.u8(..100)
        )
    };
    (0..RECORDS).map(line).collect()
}

fn on_one_thread(units: &str, options: &SpecsOptions) -> Program {
    Program::specs_with(units, options).unwrap().with_threads(NonZeroUsize::MIN)
}

/// In bytes of specification a second.
fn compiling(criterion: &mut Criterion) {
    let report = "a: w1 1.16 if break(a) then set #0:=0 endif print \"#0+=word(7)*1.25\" nw.9 right ";
    let mut group = criterion.benchmark_group("compile");
    for (name, units) in
        [("two words", "w1 1 w5 nw".into()), ("report", report.into()), ("large", report.repeat(200))]
    {
        group.throughput(Throughput::Bytes(String::len(&units) as u64));
        group.bench_function(name, |bencher| bencher.iter(|| Program::specs(&units).unwrap()));
    }
}

/// In rounds of a loop that does nothing but arithmetic and jumps.
fn dispatch(criterion: &mut Criterion) {
    const ROUNDS: u64 = 1_000_000;
    let mut options = SpecsOptions::default();
    options.settings.push(("while-guard-limit".into(), ROUNDS.to_string()));
    let bodies = [
        ("empty", ""),
        ("integers", "set #1:=(#1*31+#0)%1009"),
        ("decimals", "set #1+=0.25"),
        ("floats", "set #1:=#1/3+1"),
    ];
    let mut group = criterion.benchmark_group("dispatch");
    for (name, body) in bodies {
        let program =
            on_one_thread(&format!("while #0<{ROUNDS} do set #0+=1 {body} done print #1 1"), &options);
        group.throughput(Throughput::Elements(ROUNDS));
        group.bench_function(name, |bencher| {
            bencher.iter(|| program.run(std::io::empty(), std::io::sink()).unwrap())
        });
    }
}

/// In records a second.
fn record_loop(criterion: &mut Criterion) {
    let (log, plain, mut table) = (log(), SpecsOptions::default(), SpecsOptions::default());
    (table.records, table.group_by) = (Records::Csv, Some("field(5)".into()));
    let cases = [
        ("nothing", "w1 .", &plain),
        ("words", "w1 1 w5 nw w6 nw", &plain),
        ("columns", "w1 1.12 w7 14.9 right w5 ucase 25", &plain),
        ("filtered sum", "if word(6)=200 then set #0+=word(7) endif eof print #0 1", &plain),
        ("running total", "print #0+=word(7) 1", &plain),
        ("frequencies", "a: w5 . eof print fmap_common(a) 1", &plain),
        ("pattern", "if \"rsearch(,'/1[0-9]*7[.]html')\"", &plain),
        ("groups", "fs / / set #0+=field(7) eof print #0 1", &table),
    ];
    let mut group = criterion.benchmark_group("specs");
    for (name, units, options) in cases {
        let program = on_one_thread(units, options);
        group.throughput(Throughput::Elements(RECORDS as u64));
        group.bench_function(name, |bencher| {
            bencher.iter(|| program.run(log.as_bytes(), std::io::sink()).unwrap())
        });
    }
}

criterion_group!(benches, compiling, dispatch, record_loop);
criterion_main!(benches);
