//! Runs every `spec-examples/<language>/<name>/run.sh` under every strategy, against its `expected.txt`.
//! None may draw a warning.
//!
//! A line `# needs: bwa samtools` in the script names outside programs. `CASES=text` picks examples by path.

mod common;

use std::fs;
use std::path::PathBuf;

use common::{Folder, STRATEGIES, check_all, list, repository, require, run};

#[test]
fn examples_give_their_output_under_every_strategy() {
    let languages = list(&repository("spec-examples")).into_iter().filter(|path| path.is_dir());
    let mut examples: Vec<_> = languages.flat_map(|path| list(&path)).filter(|path| path.is_dir()).collect();
    assert!(!examples.is_empty());
    let wanted = std::env::var("CASES").unwrap_or_default();
    examples.retain(|example| example.to_string_lossy().contains(&wanted));
    check_all(&examples, check);
}

fn check(example: &PathBuf) -> Result<(), String> {
    let read = |name| fs::read(example.join(name)).map_err(|error| format!("{example:?}: {name}: {error}"));
    let (script, expected) = (read("run.sh")?, read("expected.txt")?);
    let script = String::from_utf8_lossy(&script);
    if !script
        .lines()
        .filter_map(|line| line.strip_prefix("# needs:"))
        .flat_map(str::split_whitespace)
        .all(require)
    {
        return Ok(());
    }
    for &strategy in STRATEGIES {
        let folder = Folder::new();
        let mut bash = folder.copy(example, "").command("bash");
        let outcome = run(bash.args(["-e", "-o", "pipefail", "run.sh"]).envs(strategy.iter().copied()), "");
        if !outcome.status.success() || outcome.stdout != expected || outcome.stderr.contains("Warning: ") {
            let (status, got, stderr) = (outcome.status, outcome.text(), &outcome.stderr);
            return Err(format!("{example:?} with {strategy:?}: {status}, and printed\n{got}{stderr}"));
        }
    }
    Ok(())
}
