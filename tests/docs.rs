//! Runs every `console` block in the README and the docs, and checks its output; and follows every link.
//!
//! A command starts with `$ ` and continues on `> ` lines. What follows is its stdout and stderr, in which a
//! line `...` stands for any lines, and blanks at a line's end do not count. It may fail only if that output
//! shows an error. The commands of a page share a folder, which holds a copy of `spec-examples/`.
//! `<!-- needs: bwa -->` before a block names outside programs. `CASES=text` picks pages by path.

mod common;

use std::fs;
use std::path::PathBuf;

use common::{Folder, check_all, list, repository, require};
use regex::Regex;

#[derive(Default)]
struct Example {
    line: usize,
    command: String,
    output: Vec<String>,
}

#[test]
fn documented_commands_give_their_output() {
    check_all(&pages(), check);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let link = Regex::new(r"\]\(([\w./-]*)(?:#([\w-]+))?\)").unwrap();
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
    };
    check_all(&pages(), |page| {
        link.captures_iter(&fs::read_to_string(page).unwrap()).try_for_each(|found| {
            let target = if found[1].is_empty() { page.clone() } else { page.with_file_name(&found[1]) };
            let has_heading = |wanted: regex::Match| {
                let text = fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == wanted.as_str())
            };
            let leads = target.exists() && found.get(2).is_none_or(has_heading);
            leads.then_some(()).ok_or_else(|| format!("{}: {} leads nowhere", page.display(), &found[0]))
        })
    });
}

fn pages() -> Vec<PathBuf> {
    let mut pages = list(&repository("docs"));
    pages.push(repository("README.md"));
    let wanted = std::env::var("CASES").unwrap_or_default();
    pages.retain(|page| page.extension() == Some("md".as_ref()) && page.to_string_lossy().contains(&wanted));
    pages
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
