//! Every vector loop, in every row of a full batch, on every set of kernels.
//!
//! The compiler makes most of these loops, and only in an optimised build. So `.ci/wheel` runs this on the wheel.

mod common;

use common::{Folder, RECMILL, check_all, run};
use fastrand::Rng;

const KERNELS: [&str; 4] = ["avx512", "avx2", "avx2-no-pdep", "portable"];
/// Lines that one block holds, that two do, that neither does, and all kinds.
const LENGTHS: [(usize, usize); 5] = [(0, 56), (58, 68), (63, 118), (120, 200), (0, 200)];

/// Lines of these pieces, each about as long as `lengths` say.
fn lines(pieces: &[&str], (least, most): (usize, usize)) -> String {
    let mut rng = Rng::with_seed(most as u64);
    let line = |_| {
        let (mut line, len) = (String::new(), rng.usize(least..=most));
        while line.len() < len {
            line += rng.choice(pieces).unwrap();
        }
        line + "\n"
    };
    (0..400).map(line).collect()
}

/// What `args` give on `input`, if the kernels all agree with plain code that takes one record at a time.
fn agreed(args: &[&str], input: &str) -> Result<String, String> {
    let folder = Folder::new();
    folder.write("in", input);
    let with = |kernels, passes| {
        let variables = [("RECMILL_KERNELS", kernels), ("RECMILL_PASSES", passes)];
        run(folder.command(RECMILL).args(args).envs(variables), input)
    };
    let plain = with("portable", "off");
    match KERNELS.into_iter().find(|kernels| with(kernels, "on") != plain) {
        Some(kernels) => Err(format!("{kernels} differs in {args:?}")),
        None if !plain.status.success() => Err(format!("{args:?}: {}", plain.stderr)),
        None => Ok(plain.text().to_owned()),
    }
}

fn check_jobs(jobs: &[Vec<&str>], pieces: &[&str]) {
    let inputs = LENGTHS.map(|lengths| lines(pieces, lengths));
    check_all(jobs, |job| inputs.iter().try_for_each(|input| agreed(job, input).map(drop)));
}

#[test]
fn the_last_word_is_found_in_every_row() {
    for lengths in LENGTHS {
        let input = lines(&["a ", "bc ", " ", "defg"], lengths);
        let last = |line: &str| format!("{}\n", line.split_whitespace().last().unwrap_or_default());
        assert!(agreed(&["specs", "w-1 1"], &input).unwrap() == input.lines().map(last).collect::<String>());
    }
}

#[test]
fn words_and_fields_are_picked_and_counted_alike() {
    let splits = ["", "ws /,/", "ws /,;/", "fs /,/", "fs /,;/"];
    let picks = |split: &str| match split.starts_with('f') {
        true => ["f2 1 f1 nw f4 nw", "f12 1 f13 nw", "f-1 1 f-3 nw", "f40 1", "print fieldcount() 1"],
        false => ["w2 1 w1 nw w4 nw", "w12 1 w13 nw", "w-1 1 w-3 nw", "w40 1", "print wordcount() 1"],
    };
    let programs: Vec<_> =
        splits.iter().flat_map(|split| picks(split).map(|picks| format!("{split} {picks}"))).collect();
    let jobs: Vec<_> = programs.iter().map(|program| vec!["specs", program]).collect();
    check_jobs(&jobs, &["a ", "b,", "c;", ", ", "defg"]);
}

#[test]
fn cells_are_picked_alike() {
    let programs = ["f2 1 f1 nw f4 nw", "f12 1 f13 nw", "f-1 1", "print fieldcount() 1"];
    let jobs = programs.map(|program| vec!["specs", "--csv", program]);
    check_jobs(&jobs, &["a,", ",", "\"b,c\",", "\"\",", "defg,"]);
    check_jobs(&jobs, &["a,", "\"b\"\"c\",", "defg,", "defg,"]);
}

#[test]
fn numbers_are_worked_out_and_compared_alike() {
    let expressions = ["a+b", "a-b", "a*b", "a%8", "a//4", "a<b", "a>=b", "a=b", "a<3", "length(@@)>60"];
    let program = |expression| {
        format!(
            "a: w1 . b: w2 . print '{expression}' 1 if '{expression}' then w3 nw set #0+=a endif eof print #0 1"
        )
    };
    let programs = expressions.map(program);
    let jobs: Vec<_> = programs.iter().map(|program| vec!["specs", program]).collect();
    check_jobs(&jobs, &["0 ", "1 ", "7 ", "-2 ", "4096 ", "3000000000 ", "9223372036854775807 ", "1.5 "]);
}

#[test]
fn lines_are_written_alike() {
    let programs =
        ["1-* 1", "w1 1 1-* nw /|/ n", "w2 1.8 1-* 10.70 right", "if word(2)=='a' then 1-* 1 endif"];
    check_jobs(&programs.map(|program| vec!["specs", program]), &["a ", " ", "bcdefghij"]);
}
