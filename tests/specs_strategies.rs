//! Generated specifications: passes, threads, chunk sizes, kernels and shards never change a byte.
//!
//! `SEEDS=100000` tries more programs than the usual few hundred.

mod common;
#[path = "common/specs.rs"]
mod generated;

use std::sync::atomic::{AtomicUsize, Ordering};

use common::{Folder, Outcome, RECMILL, STRATEGIES, check_all, run, seeds};
use fastrand::Rng;
use generated::{generate, keyed_lines, lines, similar_lines};

/// A specification, with its flags and its input.
struct Job {
    folder: Folder,
    flags: &'static [&'static str],
    specification: String,
}

impl Job {
    fn new(specification: String, flags: &'static [&'static str], input: &str) -> Job {
        let folder = Folder::new();
        folder.write("in", input);
        Job { folder, flags, specification }
    }

    /// The outcome, and the rejects.
    fn run(&self, strategy: &[(&str, &str)], more: &[&str]) -> (Outcome, Option<String>) {
        let mut command = self.folder.command(RECMILL);
        command.args(["specs", "-i", "in"]).args(self.flags).args(more).arg(&self.specification);
        (run(command.envs(strategy.iter().copied()), ""), self.folder.read("bad"))
    }

    /// Compares the `strategies`, and then the shards, with a plain run. Gives whether shards were accepted.
    fn check(&self, strategies: &[&[(&str, &str)]], shards: usize) -> Result<bool, String> {
        let fault = |what: String| {
            format!("{:?} {}\non {:?}\n{what}", self.flags, self.specification, self.folder.read("in"))
        };
        let expected = self.run(&[], &[]);
        if expected.0.crashed() || expected.0.stderr.contains("internal error") {
            return Err(fault(format!("{expected:?}")));
        }
        for strategy in strategies {
            let got = self.run(strategy, &[]);
            if got != expected {
                return Err(fault(format!("{expected:?}\nbut with {strategy:?}\n{got:?}")));
            }
        }
        let (mut joined, mut is_whole) = (Vec::new(), true);
        for number in 1..=shards {
            let (part, _) = self.run(&[], &["--shard", &format!("{number}/{shards}")]);
            if part.status.code() == Some(2) {
                return Ok(false);
            }
            joined.extend(part.stdout);
            is_whole = part.status.success();
            if !is_whole {
                break;
            }
        }
        if (&joined, is_whole) != (&expected.0.stdout, expected.0.status.success()) {
            return Err(fault(format!(
                "{expected:?}\nbut {shards} shards give {:?}",
                String::from_utf8_lossy(&joined)
            )));
        }
        Ok(true)
    }

    fn is_parallel(&self) -> bool {
        self.run(&[], &["--explain"]).0.text().contains("plan: parallel")
    }
}

/// Checks the job of each seed, and that enough of the first ones put workers and shards to the test.
fn check_jobs(
    usual: u64,
    least_sharded: usize,
    job: impl Fn(&mut Rng) -> Job + Sync,
    check: impl Fn(&Job, &mut Rng) -> Result<bool, String> + Sync,
) {
    let (parallel, sharded) = (AtomicUsize::new(0), AtomicUsize::new(0));
    check_all(&seeds(usual), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let job = job(rng);
        let is_sharded = check(&job, rng).map_err(|fault| format!("seed {seed}: {fault}"))?;
        sharded.fetch_add(is_sharded.into(), Ordering::Relaxed);
        parallel.fetch_add((seed < 200 && job.is_parallel()).into(), Ordering::Relaxed);
        Ok(())
    });
    let (parallel, sharded) = (parallel.into_inner(), sharded.into_inner());
    assert!(
        parallel > 50 && sharded >= least_sharded,
        "only {parallel} ran in parallel, and {sharded} in shards"
    );
}

#[test]
fn any_program_gives_the_same_bytes_and_errors() {
    let flags: [&[&str]; 6] =
        [&[], &[], &[], &["--group-by", "field(2)"], &["--strict", "--rejects", "bad"], &["--ocsv"]];
    let job =
        |rng: &mut Rng| Job::new(generate(rng, "«program»", 0), rng.choice(flags).unwrap(), &lines(rng));
    check_jobs(200, 6, job, |job, rng| job.check(STRATEGIES, rng.usize(2..4)));
}

#[test]
fn batches_change_nothing_in_a_long_input() {
    let job = |rng: &mut Rng| {
        let program = rng.choice(["«program»", "«program»", "«folding»"]).unwrap();
        let input: String = (0..8).map(|_| lines(rng)).collect();
        Job::new(generate(rng, program, 0), &[], &input)
    };
    check_jobs(300, 0, job, |job, _| job.check(&[&[("RECMILL_PASSES", "off")]], 1));
}

#[test]
fn state_may_change_at_any_record_and_any_edge_of_a_chunk() {
    let job = |rng: &mut Rng| Job::new(generate(rng, "«stateful»", 0), &[], &similar_lines(rng));
    check_jobs(1000, 6, job, |job, rng| {
        // With the least, every record ends a chunk.
        let bytes = rng.choice(["1", "1", "4", "9", "20"]).unwrap();
        job.check(&[&[("RECMILL_THREADS", "2"), ("RECMILL_CHUNK_BYTES", bytes)]], rng.usize(2..4))
    });
}

#[test]
fn maxima_last_values_and_running_totals_cross_any_chunks() {
    let flags: [&[&str]; 5] = [&[], &[], &[], &["--strict"], &["--group-by", "word(1)||word(2)%9"]];
    let job = |rng: &mut Rng| {
        Job::new(generate(rng, "«folding»", 0), rng.choice(flags).unwrap(), &keyed_lines(rng))
    };
    check_jobs(300, 0, job, |job, rng| {
        let bytes = rng.choice(["30", "400", "400", "4000"]).unwrap();
        job.check(&[&[("RECMILL_THREADS", "3"), ("RECMILL_CHUNK_BYTES", bytes)]], 2)
    });
}
