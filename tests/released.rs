//! What worked with a release goes on working: its Rust interface, its flags, and the files that it stored.
//!
//! Each folder of `tests/released` was made with that release, and never changes.

#[path = "released/0.1.0/api.rs"]
mod api;
mod common;

use std::fs;

use common::{Folder, recmill, repository};

#[test]
fn every_flag_is_still_there() {
    let flags = fs::read_to_string(repository("tests/released/0.1.0/flags.txt")).unwrap();
    let flags: Vec<_> = flags.lines().map(|line| line.split_once(' ').unwrap()).collect();
    for of_one in flags.chunk_by(|a, b| a.0 == b.0) {
        let help = recmill(&[of_one[0].0, "--help"], "").success();
        let words: Vec<_> = help.split(|c: char| !c.is_alphanumeric() && !"-_".contains(c)).collect();
        for (language, flag) in of_one {
            assert!(words.contains(flag), "{language} {flag} is gone");
        }
    }
}

/// Half-finished work: the third command and the second sample are left to do.
fn stored() -> Folder {
    let folder = Folder::new();
    folder.copy(&repository("tests/released/0.1.0/stored"), "").write("go", "");
    folder
}

#[test]
fn persistent_variables_are_read() {
    assert_eq!(stored().recmill(&["specs", "print", "#who||(#total*2)", "1"], "").success(), "a b25\n");
}

#[test]
fn a_resume_log_is_honoured() {
    let resumed =
        "recmill leash -l list.txt --run --resume done.log 'test -e go -o ~A != d && echo ~A' '~A: {}'";
    assert_eq!(stored().shell(resumed).success(), "d\n");
}

#[test]
fn finished_tasks_and_their_partial_results_are_honoured() {
    let folder = stored();
    assert_eq!(folder.shell("recmill ngless -q --no-create-report --all-samples study.ngl").success(), "y\n");
    assert!(folder.read("t.tsv").unwrap().ends_with("\ng\t1\t1\n"));
}
