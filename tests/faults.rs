//! What can go wrong around the engine, shown with specs. Each ends in the right result or a clear error.

mod common;

use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;

use common::{Folder, RECMILL, STRATEGIES, check_all, recmill, run, start, wait_until};
use rustix::process::Signal;

fn numbers(count: usize) -> String {
    (1..=count).map(|number| format!("{number}\n")).collect()
}

fn packed(text: &str, extension: &str) -> Vec<u8> {
    let (folder, name) = (Folder::new(), format!("out.{extension}"));
    folder.recmill(&["specs", "-o", &name, "1-* 1"], text).success();
    fs::read(folder.path(&name)).unwrap()
}

#[test]
fn a_packed_file_that_is_cut_anywhere_is_an_error() {
    let text = numbers(30);
    // Less than a whole signature is just text.
    for (extension, signature) in [("gz", 3), ("bz2", 10), ("xz", 6), ("zst", 4), ("bgz", 3)] {
        let whole = packed(&text, extension);
        check_all(&(signature..whole.len()).collect::<Vec<_>>(), |&len| {
            let outcome = recmill(&["specs", "1-* 1"], &whole[..len]);
            assert!(text.starts_with(&outcome.failure(1, "cut off").text()), "{extension} cut to {len}");
            Ok(())
        });
    }
}

#[test]
fn every_packing_comes_back_whole_under_every_strategy() {
    let text = numbers(3000);
    for extension in ["gz", "bz2", "xz", "zst", "bgz"] {
        let input = [packed(&text, extension), packed("", extension), packed(&text, extension)].concat();
        for strategy in STRATEGIES {
            let mut command = Folder::new().command(RECMILL);
            command.current_dir("/").args(["specs", "1-* 1"]).envs(strategy.iter().copied());
            assert_eq!(run(&mut command, &input).success(), text.repeat(2), "{extension} with {strategy:?}");
        }
    }
    let mixed = [packed(&text, "bgz"), packed(&text, "gz")].concat();
    assert_eq!(recmill(&["specs", "1-* 1"], mixed).success(), text.repeat(2));
}

#[test]
fn failed_reads_and_writes_are_errors() {
    let rows = [
        ("seq 500000 | recmill specs w1 1 > /dev/full", "No space left"),
        ("seq 9 | recmill specs --os2 /dev/full outstream 2 w1 1", "No space left"),
        ("echo x | recmill specs --strict --rejects /dev/full print 'word(1)+1' 1", "No space left"),
        ("trap '' XFSZ; ulimit -f 8; seq 90000 | recmill specs -o out w1 1", "cannot write out"),
        ("recmill specs -i /proc/self/mem w1 1", "cannot read /proc/self/mem"),
        ("recmill specs w1 1 0> write-only", "cannot read stdin"),
        ("recmill specs -C 'echo a; kill -9 $$' w1 1", "the input command failed"),
        ("recmill specs -C no-such-program w1 1", "the input command failed"),
        ("recmill specs -X /false/ 1", "the commands failed"),
    ];
    for (script, words) in rows {
        let outcome = Folder::new().shell(&format!("set +o pipefail; {script}"));
        outcome.failure(1, words);
    }
}

#[test]
fn a_command_that_floods_stderr_does_not_hang() {
    let outcome = recmill(&["specs", "-C", "seq 300000 >&2; echo done", "w1 1"], "");
    assert_eq!((outcome.success(), outcome.stderr), ("done\n".into(), numbers(300_000)));
}

#[test]
fn an_input_that_shrinks_is_an_error() {
    let folder = Folder::new();
    folder.write("in", numbers(1_500_000));
    let mut command = folder.command(RECMILL);
    let mut child = command
        .args(["specs", "-j", "2", "-i", "in", "1-* 1"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // It is now held up by its output, far from the end of its input.
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    fs::File::options().write(true).open(folder.path("in")).unwrap().set_len(10).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("in: it shrank")
    );
}

#[test]
fn a_failure_does_not_wait_for_input_that_may_never_come() {
    let folder = Folder::new();
    let mut command = folder.command(RECMILL);
    command
        .args(["specs", "-j", "4", "assert word(1)<200000 w1 1"])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    let mut still_open = child.stdin.take().unwrap();
    still_open.write_all(numbers(200_000).as_bytes()).unwrap();
    wait_until("it has ended", || child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn an_output_that_is_also_an_input_is_replaced_whole_or_not_at_all() {
    let (folder, text) = (Folder::new(), numbers(200_000));
    folder
        .write("f", &text)
        .shell("ln f link; recmill specs -i link -o f assert 'word(1)<150000' w1 1")
        .failure(1, "record 150000");
    folder.shell("recmill specs w1 1 < f >> f").failure(1, "without end");
    folder.shell("recmill specs -o g --os2 ./g w1 1 < f").failure(2, "two outputs");
    assert_eq!(folder.read("f").unwrap(), text);
    folder.shell("recmill specs -o f if 'word(1)<4' < f").success();
    assert_eq!(folder.read("f").unwrap(), numbers(3));
}

#[test]
fn a_signal_midway_leaves_a_file_that_was_being_replaced_as_it_was() {
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let folder = Folder::new();
        let units = "w1 1 write outstream 2 w1 1 write if word(1)=2 then while 1 do w1 1 write done endif";
        // A shell has its background jobs ignore SIGINT, and these tests may be one.
        let mut command = folder.write("f", numbers(2)).command("env");
        command.args(["--default-signal=INT", RECMILL]);
        let running = start(
            command.args(["specs", "--no-while-guard", "-i", "f", "-o", "f", "--os2", "sign", units]),
            "",
        );
        wait_until("it is running", || fs::metadata(folder.path("sign")).is_ok_and(|sign| sign.len() > 0));
        running.signal(signal);
        assert!(!running.finish().status.success());
        assert_eq!(folder.read("f").unwrap(), numbers(2));
    }
}

#[test]
fn what_came_before_an_error_is_kept_even_in_a_packed_file() {
    let folder = Folder::new();
    folder.recmill(&["specs", "-o", "out.gz", "assert word(1)<4 w1 1"], numbers(9)).failure(1, "record 4");
    assert_eq!(folder.shell("zcat out.gz").success(), numbers(3));
}
