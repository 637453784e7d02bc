//! No child and no temporary file outlives a run that could clean up, in any language.

mod common;

use std::fs;
use std::os::unix::process::ExitStatusExt;

use common::{Folder, check_all, list, require, start, wait_until};
use rustix::process::Signal;

/// Leaves a grandchild whose number is in the file `pid`, and waits for it.
const HANG: &str = "sleep 600 & echo $! > draft; mv draft pid; wait";
const HANG_IN_PYTHON: &str = "__import__('os').system('sh hang')";

fn workplace() -> Folder {
    let folder = Folder::new();
    fs::create_dir(folder.path("tmp")).unwrap();
    folder.write("hang", HANG);
    folder
}

#[track_caller]
fn assert_clean(folder: &Folder, script: &str) {
    let stat = fs::read_to_string(format!("/proc/{}/stat", folder.read("pid").unwrap().trim()));
    assert!(stat.is_err() || stat.is_ok_and(|stat| stat.contains(") Z ")), "{script} left a child");
    assert!(list(&folder.path("tmp")).is_empty(), "{script} left a file");
}

fn assert_signals_clean_up(scripts: &[&str]) {
    let signals = [Signal::INT, Signal::TERM, Signal::HUP];
    let runs: Vec<_> = scripts.iter().flat_map(|script| signals.map(|signal| (script, signal))).collect();
    check_all(&runs, |&(script, signal)| {
        let folder = workplace();
        let mut command = folder.command("env");
        command.args(["--default-signal=HUP", "bash", "-c", script]).env("TMPDIR", folder.path("tmp"));
        let running = start(&mut command, "a\n");
        wait_until(script, || folder.path("pid").exists());
        running.signal(signal);
        let outcome = running.finish();
        assert_eq!(outcome.status.signal(), Some(signal.as_raw()), "{script}: {}", outcome.stderr);
        assert!(!outcome.stderr.contains("Error"), "{script}: {}", outcome.stderr);
        assert_clean(&folder, script);
        Ok(())
    });
}

#[test]
fn a_signal_stops_the_commands_of_every_language() {
    assert_signals_clean_up(&[
        "exec recmill specs -C 'sh hang' w1 1",
        "exec recmill specs -X '/sh hang/ 1'",
        "printf '+IN sh hang\nw1 1' > f; exec recmill specs -f f",
        "printf '+SET a sh hang\nw1 1' > f; exec recmill specs -f f",
        "exec recmill leash --run -j2 'sh hang ~A' '~A: {}'",
        // So long a command is kept in a file.
        "printf '%0200000d' 0 > l; exec recmill leash -l l --run ': ~A; sh hang' '~A: {}'",
        r#"echo '[{"execute": {"command": "sh hang", "return-properties": ["v"]}}]' > s; exec recmill kaon s"#,
        "printf '#!/bin/sh\nsh hang' > xclip; chmod +x xclip; PATH=.:$PATH WAYLAND_DISPLAY= DISPLAY=:0 \
         exec recmill esp --clipboard l",
    ]);
}

#[test]
fn a_signal_stops_python() {
    if require("python3") {
        assert_signals_clean_up(&[
            &format!("exec recmill esp run <<< \"{HANG_IN_PYTHON}\""),
            &format!(
                "echo \"def f(): {HANG_IN_PYTHON}\" > localfuncs.py; SPECSPATH=. exec recmill specs print 'f()' 1"
            ),
        ]);
    }
}

#[test]
fn a_child_that_ignores_the_request_is_killed() {
    assert_signals_clean_up(&["exec recmill specs -C 'trap \"\" TERM; sh hang' w1 1"]);
}

#[test]
fn an_error_stops_what_is_still_running() {
    let started = "sh hang & until [ -e pid ]; do sleep 0.01; done";
    let script = format!("TMPDIR=tmp recmill specs -X -C '{started}; seq 9; wait' assert 'word(1)<3' /:/ 1");
    let folder = workplace();
    folder.shell(&script).failure(1, "record 3");
    assert_clean(&folder, &script);
}

#[test]
fn running_out_of_memory_stops_what_is_still_running() {
    let started = "sh hang & until [ -e pid ]; do sleep 0.01; done";
    let script = format!(
        "ulimit -d 60000; TMPDIR=tmp recmill specs -j 1 --memory 8G -C '{started}; seq 99999999' --group-by 'word(1)' set '#0+=1'"
    );
    let folder = workplace();
    folder.shell(&script).failure(1, "out of memory");
    assert_clean(&folder, &script);
}
