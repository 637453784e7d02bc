//! Runs every `console` block in the README and the docs, and checks its output.
//!
//! A command starts with `$ ` and continues on `> ` lines. What follows is its stdout and stderr, in which a
//! line `...` stands for any lines, and blanks at a line's end do not count. It may fail only if that output
//! shows an error. The commands of a page share a folder, which holds a copy of `spec-examples/`.
//! `<!-- needs: bwa -->` before a block names outside programs. `CASES=text` picks pages by path.

mod common;

use std::fs;
use std::path::PathBuf;

use common::{Folder, check_all, list, repository, require};

#[derive(Default)]
struct Example {
    line: usize,
    command: String,
    output: Vec<String>,
}

#[test]
fn documented_commands_give_their_output() {
    let mut pages = list(&repository("docs"));
    pages.push(repository("README.md"));
    let wanted = std::env::var("CASES").unwrap_or_default();
    pages.retain(|page| page.extension() == Some("md".as_ref()) && page.to_string_lossy().contains(&wanted));
    check_all(&pages, check);
}

fn check(page: &PathBuf) -> Result<(), String> {
    let folder = Folder::new();
    folder.copy(&repository("spec-examples"), "spec-examples");
    let faults = examples(&fs::read_to_string(page).unwrap()).into_iter().filter_map(|example| {
        let outcome = folder.shell(&format!("exec 2>&1; set +o pipefail\n{}", example.command));
        let got = outcome.text();
        let accounted_for = outcome.status.success() || got.to_lowercase().contains("error");
        let right =
            accounted_for && matches(&example.output, &got.lines().map(str::trim_end).collect::<Vec<_>>());
        (!right).then(|| {
            format!("{}:{}: $ {}\n{got}({})", page.display(), example.line, example.command, outcome.status)
        })
    });
    faults.reduce(|all, fault| all + "\n\n" + &fault).map_or(Ok(()), Err)
}

fn examples(page: &str) -> Vec<Example> {
    let mut examples: Vec<Example> = Vec::new();
    let (mut inside, mut runnable) = (false, true);
    for (line, text) in (1..).zip(page.lines()) {
        if !inside {
            if let Some(needs) = text.strip_prefix("<!-- needs:") {
                runnable = needs.trim_end_matches("-->").split_whitespace().all(require);
            }
            inside = text == "```console";
        } else if text == "```" {
            (inside, runnable) = (false, true);
        } else if runnable {
            add_line(&mut examples, line, text);
        }
    }
    examples
}

fn add_line(examples: &mut Vec<Example>, line: usize, text: &str) {
    if let Some(command) = text.strip_prefix("$ ") {
        return examples.push(Example { line, command: command.into(), ..Example::default() });
    }
    let example = examples.last_mut().expect("a console block starts with a command");
    match text.strip_prefix("> ").or((text == ">").then_some("")) {
        Some(more) if example.output.is_empty() => example.command += &format!("\n{more}"),
        _ => example.output.push(text.trim_end().into()),
    }
}

fn matches(expected: &[String], got: &[&str]) -> bool {
    match expected {
        [] => got.is_empty(),
        [gap, rest @ ..] if gap == "..." => (0..=got.len()).any(|skipped| matches(rest, &got[skipped..])),
        [line, rest @ ..] => got.first() == Some(&line.as_str()) && matches(rest, &got[1..]),
    }
}
