//! A parallel script that is run again does what has changed, and only that.

mod common;

use std::fs;

use common::{Folder, Outcome, require};

const READ: &str = "@a\nACGT\n+\n5555\n";

fn study(script: &str) -> Folder {
    let folder = Folder::new();
    folder.write("s.ngl", format!("ngless '1.6'\nimport 'parallel' version '1.6'\n{script}\n"));
    folder
}

/// Each task prints its name, and its table is a column of `all.tsv`.
fn tables(suffix: &str, output: &str) -> Folder {
    let folder = study(&format!(
        "s = run_for_all(readlines('names'))\nprintln(s)\ncollect(countfile(s + {suffix}), ofile={output})"
    ));
    for (name, count) in [("a.x", 1), ("b.x", 2), ("c.x", 3), ("a.y", 7), ("b.y", 8)] {
        folder.write(name, format!("\t{name}\ng\t{count}\n"));
    }
    folder.write("names", "a\nb\n");
    folder
}

fn launch(folder: &Folder, arguments: &[&str]) -> Outcome {
    folder.recmill(&[&["ngless", "--all-samples", "--no-create-report", "s.ngl"], arguments].concat(), "")
}

/// Asserts which tasks a launch does, and what it says of them.
#[track_caller]
fn assert_does(folder: &Folder, tasks: &str, reason: &str) {
    let outcome = launch(folder, &[]);
    assert_eq!(outcome.success(), tasks, "{}", outcome.stderr);
    assert!(outcome.stderr.contains(reason), "{}", outcome.stderr);
}

#[test]
fn other_arguments_make_another_study() {
    let folder = tables("ARGV[1]", "'all' + ARGV[1]");
    folder.recmill(&["ngless", "s.ngl", ".x"], "").success();
    assert_eq!(launch(&folder, &[".y"]).success(), "a\nb\n");
    assert_eq!(launch(&folder, &[".x"]).success(), "b\n");
    assert_eq!(
        ["all.x", "all.y"].map(|table| folder.read(table).unwrap()),
        ["\ta\tb\ng\t1\t2\n", "\ta\tb\ng\t7\t8\n"]
    );
}

#[test]
fn a_table_is_that_of_the_last_arguments() {
    let folder = tables("ARGV[1]", "'all.tsv'");
    for (suffix, tasks, row) in [(".x", "a\nb\n", "1\t2"), (".y", "a\nb\n", "7\t8"), (".x", "", "1\t2")] {
        assert_eq!(launch(&folder, &[suffix]).success(), tasks);
        assert_eq!(folder.read("all.tsv").unwrap(), format!("\ta\tb\ng\t{row}\n"));
    }
}

#[test]
fn runs_that_are_told_their_task_fill_one_table() {
    let folder = tables("'.x'", "'all.tsv'");
    let script = "import 'parallel' version '1.6'\ns = lock1([ARGV[0]])\n\
        collect(countfile(ARGV[1]), current=s, allneeded=readlines('names'), ofile='all.tsv')";
    for [task, file] in [["a", "a.x"], ["b", "b.x"]] {
        folder.recmill(&["ngless", "-e", script, task, file], "").success();
    }
    assert_eq!(folder.read("all.tsv").unwrap(), "\ta\tb\ng\t1\t2\n");
}

#[test]
fn a_table_follows_its_inputs_and_its_list_of_tasks() {
    let folder = tables("'.x'", "'all.tsv'");
    let assert_table = |table: &str| assert_eq!(folder.read("all.tsv").unwrap(), table);
    assert_does(&folder, "a\nb\n", "");
    folder.write("a.x", folder.read("a.x").unwrap());
    assert_does(&folder, "", "Every task is finished");
    assert_does(folder.write("b.x", "\tb\ng\t5\n"), "b\n", "b.x has changed");
    assert_table("\ta\tb\ng\t1\t5\n");
    assert_does(folder.write("names", "a\nb\nc\n"), "c\n", "");
    assert_does(folder.write("names", "c\na\n"), "", "the list of tasks has changed");
    folder.shell("rm all.tsv a.x").success();
    assert_does(&folder, "", "Writing all.tsv again");
    assert_table("\tc\ta\ng\t3\t1\n");
}

#[test]
fn no_table_mixes_old_columns_with_new_ones() {
    let folder = tables("'.x'", "'all.tsv'");
    launch(&folder, &[]).success();
    folder.write("a.x", "\ta\ng\t10\n").write("b.x", "\tb\ng\t20\n");
    for row in ["1\t2", "10\t20"] {
        folder.recmill(&["ngless", "s.ngl"], "").success();
        assert_eq!(folder.read("all.tsv").unwrap(), format!("\ta\tb\ng\t{row}\n"));
    }
}

#[test]
fn a_new_lane_is_noticed_however_the_sample_is_loaded() {
    let loads = [
        "r = run_for_all_samples(load_sample_list('list'))",
        "r = load_sample_from_yaml('list', sample=run_for_all(['a', 'b']))",
        "r = load_fastq_directory(run_for_all(['a', 'b']))",
    ];
    for load in loads {
        let folder = study(&format!("{load}\nprintln(r.name())\nwrite(r, ofile=r.name() + '.fq')"));
        let list = "samples:\n  a:\n    - single: a/x.fq\n  b:\n    - single: b/x.fq\n";
        assert_does(folder.write("a/x.fq", READ).write("b/x.fq", READ).write("list", list), "a\nb\n", "");
        folder.write("b/y.fq", READ).write("list", format!("{list}    - single: b/y.fq\n"));
        assert_does(&folder, "b\n", "other files");
        assert_eq!(folder.read("b.fq").unwrap(), READ.repeat(2));
        fs::remove_file(folder.path("a.fq")).unwrap();
        assert!(
            folder
                .recmill(&["ngless", "s.ngl"], "")
                .stderr
                .contains("Warning: task a is finished, but a.fq is missing")
        );
        assert_does(&folder, "a\n", "a.fq is missing");
    }
}

#[test]
fn a_lost_table_of_the_first_format_costs_one_task() {
    let folder = tables("'.x'", "'all.tsv'");
    launch(&folder, &[]).success();
    let downgrade = "rm ngless-*/*/.variant ngless-partials/*/table.json; sed -i '1s/2/1/; 3,$d' ngless-locks/*/*.finished";
    folder.shell(downgrade).success();
    assert_does(&folder, "", "Every task is finished");
    fs::remove_file(folder.path("all.tsv")).unwrap();
    assert_does(&folder, "b\n", "all.tsv is missing");
    assert_eq!(folder.read("all.tsv").unwrap(), "\ta\tb\ng\t1\t2\n");
}

#[test]
fn an_output_beside_the_lanes_is_no_lane() {
    let folder =
        study("s = run_for_all(['a'])\nprintln(s)\nwrite(load_fastq_directory(s), ofile=s </> 'clean.fq')");
    assert_does(folder.write("a/x.fq", READ), "a\n", "");
    assert_does(&folder, "", "Every task is finished");
    let outcome = launch(folder.write("a/y.fq", READ), &[]);
    assert!(!outcome.status.success() && outcome.stderr.contains("count twice"), "{}", outcome.stderr);
    assert_eq!(folder.read("a/clean.fq").unwrap(), READ);
}

#[test]
fn files_are_those_of_the_last_arguments() {
    let folder = tables("'.x'", "'all.tsv'");
    let script = "import 'parallel' version '1.6'\ns = run_for_all(['a'])\nprintln(s)\n\
                  write(countfile(s + ARGV[0]), ofile=s + '.out')";
    for (suffix, tasks, row) in
        [(".x", "a\n", "g\t1\n"), (".y", "a\n", "g\t7\n"), (".x", "a\n", "g\t1\n"), (".x", "", "g\t1\n")]
    {
        assert_eq!(folder.recmill(&["ngless", "-e", script, suffix], "").success(), tasks);
        assert!(folder.read("a.out").unwrap().ends_with(row));
    }
}

#[test]
fn a_column_is_that_of_its_last_arguments_and_a_mix_gets_a_warning() {
    let folder = tables("'.x'", "'all.tsv'");
    let script = "import 'parallel' version '1.6'\ns = lock1([ARGV[0]])\n\
                  collect(countfile(s + ARGV[1]), current=s, allneeded=readlines('names'), ofile='all.tsv')";
    for (task, suffix, is_mix) in
        [("a", ".x", false), ("b", ".x", false), ("a", ".y", true), ("a", ".x", true)]
    {
        let outcome = folder.recmill(&["ngless", "-e", script, task, suffix], "");
        assert_eq!(outcome.stderr.contains("made with the arguments"), is_mix, "{}", outcome.stderr);
    }
    assert_eq!(folder.read("all.tsv").unwrap(), "\ta\tb\ng\t1\t2\n");
}

#[test]
fn a_table_of_the_first_format_is_taken_back_from_another_study() {
    let folder = tables("ARGV[1]", "'all.tsv'");
    launch(&folder, &[".x"]).success();
    folder
        .shell("rm ngless-partials/*/table.json; sed -i '1s/2/1/; 3,$d' ngless-locks/*/*.finished")
        .success();
    launch(&folder, &[".y"]).success();
    assert_eq!(launch(&folder, &[".x"]).success(), "b\n");
    assert_eq!(folder.read("all.tsv").unwrap(), "\ta\tb\ng\t1\t2\n");
}

#[test]
fn another_reference_is_noticed_and_indexed_however_old_it_is() {
    if !require("bwa") {
        return;
    }
    let folder = study(
        "s = run_for_all(['x.fq'])\n\
         collect(count(map(fastq(s), fafile='<db>/r.fna'), features=['seqname']), ofile='all.tsv')",
    );
    folder.write("x.fq", READ);
    for name in ["one", "two", "three"] {
        folder.write(&format!("{name}/r.fna"), format!(">{name}\nACGTTGCAAGCTAGCTAGGATCC\n"));
    }
    for (before, place, row) in
        [(":", "db=one", "one"), (":", "db=two", "two"), ("mv three/r.fna two", "db=two", "three")]
    {
        folder.shell(before).success();
        launch(&folder, &["--search-path", place]).success();
        assert!(folder.read("all.tsv").unwrap().ends_with(&format!("\n{row}\t0\n")));
    }
}
