//! Fails each write, close, sync, rename and spawn of a run in turn, by means of `shim.c`.
//!
//! Every such run must be whole, or else have a status of 1 and leave the old files.

#[path = "../common/mod.rs"]
mod common;

use std::fs;

use common::{Folder, Outcome, check_all, list, repository, require, run};

const OLD: &str = "1\n2\n";

#[derive(Default)]
struct Scene<'s> {
    /// The arguments of recmill, as shell text.
    command: &'s str,
    inputs: &'s [(&'s str, &'s str)],
    /// Files that are replaced all together or not at all.
    replaced: &'s [&'s str],
    /// Files that are written as by a redirection.
    written: &'s [&'s str],
    /// A second run does what the first has left undone.
    resumes: bool,
}

impl Scene<'_> {
    fn folder(&self) -> Folder {
        let folder = Folder::new();
        let old = self.replaced.iter().map(|&name| (name, OLD));
        old.chain(self.inputs.iter().copied()).for_each(|(name, text)| _ = folder.write(name, text));
        folder
    }

    /// Also says whether there was a call with that number.
    fn run(&self, folder: &Folder, shim: &Folder, fail_at: usize) -> (Outcome, bool) {
        let script = format!("LD_PRELOAD={} exec recmill {}", shim.path("shim.so").display(), self.command);
        let mut bash = folder.command("bash");
        bash.args(["-c", &script]).env("TMPDIR", folder.path(""));
        let outcome = run(bash.env("FAIL_AT", fail_at.to_string()).env("FAILED", folder.path("failed")), "");
        (outcome, fs::remove_file(folder.path("failed")).is_ok())
    }

    fn check(&self, shim: &Folder) {
        let contents = |folder: &Folder, names: &[&str]| -> Vec<_> {
            names.iter().map(|name| fs::read(folder.path(name)).ok()).collect()
        };
        let (sound, old) = (self.folder(), contents(&self.folder(), self.replaced));
        let stdout = self.run(&sound, shim, 0).0.success();
        let mut failures = 0;
        for fail_at in 1.. {
            let folder = self.folder();
            let (outcome, has_failed_one) = self.run(&folder, shim, fail_at);
            let what = format!("`{}`, with call {fail_at} failing: {}", self.command, outcome.stderr);
            let is_whole = |names| contents(&folder, names) == contents(&sound, names);
            let is_litter = |path: &std::path::PathBuf| path.to_string_lossy().contains("/.recmill-");
            assert!(!list(&folder.path("")).iter().any(is_litter), "{what}");
            if outcome.status.success() {
                assert!(
                    outcome.text() == stdout && is_whole(self.replaced) && is_whole(self.written),
                    "{what}"
                );
            } else {
                failures += 1;
                assert!(outcome.status.code() == Some(1) && outcome.stderr.contains("Error"), "{what}");
                assert!(contents(&folder, self.replaced) == old, "{what}");
            }
            if self.resumes {
                let both = outcome.text() + &self.run(&folder, shim, 0).0.success();
                assert!(stdout.lines().all(|line| both.contains(line)) && is_whole(self.written), "{what}");
            }
            if !has_failed_one {
                break;
            }
        }
        assert!(failures > 1, "`{}` hardly ever failed", self.command);
    }
}

fn check(scenes: &[Scene]) {
    if require("cc") {
        let (shim, source) = (Folder::new(), repository("tests/failing/shim.c"));
        run(shim.command("cc").args(["-shared", "-fPIC", "-o", "shim.so"]).arg(source).arg("-ldl"), "")
            .success();
        check_all(scenes, |scene| {
            scene.check(&shim);
            Ok(())
        });
    }
}

#[test]
fn specs() {
    let both = "w1 2 write outstream 2 w1 3";
    check(&[
        Scene {
            command: &format!("specs -i in --os2 a.gz --rejects b assert 'word(1)<2' {both}"),
            inputs: &[("in", OLD)],
            written: &["a.gz", "b"],
            ..Scene::default()
        },
        Scene {
            command: &format!("specs -C 'cat a b' -o a --os2 b {both}"),
            replaced: &["a", "b"],
            ..Scene::default()
        },
        Scene { command: "specs -i a -o a w1 2", replaced: &["a"], ..Scene::default() },
        Scene { command: "specs -X '/echo ran/ 1'", ..Scene::default() },
        Scene {
            command: "specs print \"pset('1',pget('1')+1)\" 1",
            replaced: &[".specs_persistent"],
            ..Scene::default()
        },
    ]);
}

#[test]
fn ngless() {
    let reads = "@a\nACGT\n+\n#III\n";
    let inputs = &[("1.fq", reads), ("2.fq", reads)];
    let command = |script| format!("ngless -q --no-create-report -e '{script}'");
    check(&[
        Scene {
            command: &command(r#"write(paired("1.fq", "2.fq", singles="1.fq"), ofile="o.fq.gz")"#),
            inputs,
            replaced: &["o.pair.1.fq.gz", "o.pair.2.fq.gz", "o.singles.fq.gz"],
            ..Scene::default()
        },
        Scene { command: &command(r#"write(fastq("1.fq"), ofile=STDOUT)"#), inputs, ..Scene::default() },
    ]);
}

#[test]
fn leash() {
    let project = "1-1: {name: a, in: list, run: echo ~A | tee ~A.txt &, ~A: {}, out: ~A.txt}\n\
                   2-1: {name: b, in: 1-1.out, run: cat ~A > all; echo end, ~A: {line: '-:0'}}";
    let inputs = &[("list", OLD), ("p.yml", project)];
    check(&[
        Scene { command: "leash 'a ~A' '~A: {}' < list", inputs, ..Scene::default() },
        Scene {
            command: "leash -p p.yml -l list -o script",
            inputs,
            replaced: &["script"],
            ..Scene::default()
        },
        Scene {
            command: "leash -p p.yml -l list --run -j2 --resume log",
            inputs,
            written: &["all"],
            resumes: true,
            ..Scene::default()
        },
    ]);
}

#[test]
fn kaon() {
    let schema = r#"[{"modify": {"n": ["2", "20000"]}, "id": "{n}-{v}",
                      "execute": {"command": "yes 12345 | head -{n}", "return-properties": ["v"]}}]"#;
    check(&[Scene { command: "kaon schema -j2", inputs: &[("schema", schema)], ..Scene::default() }]);
}

#[test]
fn esp() {
    let inputs = &[("text", "print(1 + 2)\n")];
    check(&[Scene { command: "esp 'f n' < text", inputs, ..Scene::default() }]);
    if require("python3") {
        check(&[Scene { command: "esp run < text", inputs, ..Scene::default() }]);
    }
}
