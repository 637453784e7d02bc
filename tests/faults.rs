//! What can go wrong around the engine, shown with specs. Each ends in the right result or a clear error.

mod common;

use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;

use common::{Folder, RECMILL, STRATEGIES, check_all, recmill, require, run, start, wait_until};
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
fn a_name_tells_when_a_signature_is_cut_off_or_damaged() {
    let folder = Folder::new();
    for (extension, signature) in [("gz", 3), ("bz2", 10), ("xz", 6), ("zst", 4), ("bgz", 3)] {
        let (whole, name) = (packed("a\n", extension), format!("in.{extension}"));
        let read = |bytes: &[u8]| {
            folder.write(&name, bytes);
            folder.recmill(&["specs", "--warnings", "error", "-i", &name, "1-* 1"], "")
        };
        for at in 0..signature {
            read(&whole[..at]).failure(1, if at == 0 { "it has no bytes" } else { "cut off" });
            read(&[&whole[..at], b"?", &whole[at + 1..]].concat()).failure(1, "damaged");
        }
        assert_eq!(read(b"B\n").success(), "B\n");
        assert_eq!(read(&packed("", extension)).success(), "");
    }
}

#[test]
fn a_malformed_record_may_be_due_to_its_packing() {
    let folder = Folder::new();
    folder.write("in.fq.gz", packed("@r\nAC\n+\nI\n", "gz"));
    folder.recmill(&["ngless", "-e", "write(fastq('in.fq.gz'), ofile=STDOUT)"], "").failure(1, "`gzip -t`");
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

/// Such a writer counts on its bytes having been copied once the pipe has room again, so they must not be spliced on.
#[cfg(target_os = "linux")]
#[test]
fn a_writer_that_lends_its_pages_to_the_pipe_may_reuse_them() {
    const WRITER: &str = "import ctypes, itertools
libc, size = ctypes.CDLL(None), 1 << 20
buffers = itertools.cycle([ctypes.create_string_buffer(size) for _ in range(2)])
for round, buffer in zip(range(200), buffers):
    buffer.raw, sent = b'%15d\\n' % round * (size // 16), 0
    while sent < size:
        part = (ctypes.c_size_t * 2)(ctypes.addressof(buffer) + sent, size - sent)
        sent += libc.vmsplice(1, part, ctypes.c_size_t(1), 0)
";
    if require("python3") {
        let script = "python3 writer.py | recmill specs -j 8 set '#0+=word(1)' eof print '#0' 1";
        let total = Folder::new().write("writer.py", WRITER).shell(script).success();
        assert_eq!(total, format!("{}\n", (0..200).sum::<u64>() << 16));
    }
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

#[test]
fn two_outputs_that_are_one_file_are_refused_by_any_name() {
    for script in [
        "recmill specs --os2 out w1 1 >> out",
        "recmill specs --rejects out w1 1 >> out",
        "recmill specs --os2 /dev/fd/3 w1 1 1<> out 3<> out",
        "mkdir sub; recmill specs -o new --os2 sub/../new w1 1",
        "ln out other; recmill specs -o out --os2 other w1 1",
        "ln -s new link; recmill specs -o new --os2 link w1 1",
        "ln -s . here; recmill specs -o new --os2 here/new w1 1",
        "recmill leash --run -o new --resume ./new true",
        "recmill leash --run --resume out true >> out",
    ] {
        let folder = Folder::new();
        folder.write("out", "old").shell(script).failure(2, "two outputs");
        assert_eq!((folder.read("out").unwrap(), folder.read("new")), ("old".into(), None), "{script}");
    }
}

#[test]
fn streams_that_take_turns_may_share_a_file() {
    let folder = Folder::new();
    let units = "/a/ 1 write outstream 2 /b/ 1 write outstream stderr /c/ 1";
    folder.shell(&format!("recmill specs --os2 /dev/stdout {units} > out 2>&1")).success();
    assert_eq!(folder.read("out").unwrap(), "a\nb\nc\n");
}

#[test]
fn no_language_appends_to_its_own_input() {
    for command in [
        "specs -i link w1 1",
        "specs -i f -o /dev/stdout w1 1",
        "esp --each l < link",
        "leash 'a ~A' '~A: {}' < f",
        "leash 'a ~A' '~A: {}' -l /dev/null,link",
        "kaon link",
    ] {
        let folder = Folder::new();
        folder.write("f", "[]").shell(&format!("ln f link; recmill {command} >> f")).failure(1, "the input");
        assert_eq!(folder.read("f").unwrap(), "[]");
    }
}

#[test]
fn an_input_command_may_read_an_output() {
    let folder = Folder::new();
    folder
        .write("f", numbers(90_000))
        .shell("recmill specs -C 'cat f; exit 1' -o f /x/ 1 w1 n")
        .failure(1, "command");
    folder.write("spec", "+IN cat f\noutstream 2 w1 1").shell("recmill specs --os2 f -f spec").success();
    assert_eq!(folder.read("f").unwrap(), numbers(90_000));
    folder.write("f", numbers(400_000)).shell("cat f | cat | recmill specs -o f w1 1").success();
    assert!(folder.read("f").unwrap() == numbers(400_000));
}

#[test]
fn a_replaced_file_keeps_its_links_mode_and_owner() {
    let folder = Folder::new();
    let replace = "recmill leash -o link new";
    folder
        .shell(&format!("mkdir sub; ln -s sub/next link; ln -s ../real sub/next; {replace}; test -L link"))
        .success();
    assert_eq!(folder.read("real").unwrap(), "new\n");
    // Only root can give a file away.
    let kept = "chmod 640 real; chown 12:34 real; old=$(stat -c %a:%u:%g real)";
    folder.shell(&format!("{kept}; {replace} && test $old = $(stat -c %a:%u:%g real)")).success();
    folder.shell(&format!("echo old > real; chmod 440 real; test -w real || ! {replace}")).success();
    folder.shell("ln -s loop loop; recmill leash -o loop new").failure(1, "cannot create loop");
}

#[test]
fn when_the_reader_of_stdout_stops_other_results_are_finished_or_the_status_says_not() {
    let (folder, both) = (Folder::new(), "--os2 copy w1 1 write outstream 2 w1 1");
    folder.write("in", numbers(400_000)).shell(&format!("recmill specs -i in {both} | head -1")).success();
    assert!(folder.read("copy") == folder.read("in"));
    folder.shell("recmill specs -i in print \"pset('last',word(1))\" 1 | head -1").success();
    assert_eq!(folder.read(".specs_persistent").unwrap(), "last\n400000\n");
    folder.shell(&format!("recmill specs {both} < <(seq inf) | head -1")).failure(1, "unfinished");
    folder.shell("recmill specs w1 1 < <(seq inf) | head -1").success();
}

#[test]
fn a_packed_file_whose_writer_was_killed_does_not_look_whole() {
    for extension in ["gz", "bz2", "xz", "zst", "bgz"] {
        for (records, least) in [("0\n", 1), ("1\n2\n", 11)] {
            let (folder, name) = (Folder::new(), format!("out.{extension}"));
            let mut command = folder.command(RECMILL);
            let mut child =
                command.args(["specs", "-o", &name, "if word(1)>0"]).stdin(Stdio::piped()).spawn().unwrap();
            child.stdin.as_mut().unwrap().write_all(records.as_bytes()).unwrap();
            wait_until("it has written", || {
                fs::metadata(folder.path(&name)).is_ok_and(|it| it.len() >= least)
            });
            child.kill().and_then(|()| child.wait()).unwrap();
            folder.recmill(&["specs", "-i", &name, "w1 1"], "").failure(1, "cut off");
            assert!(extension != "gz" || !folder.shell("gzip -t out.gz").status.success());
        }
    }
}

#[test]
fn of_two_runs_that_change_one_persistent_variable_the_later_fails() {
    let folder = Folder::new();
    let add = "w1 . print \"pset('n',pget('n',0)+1)\" 1";
    let other = format!("until test -s out; do sleep 0.01; done; echo x | recmill specs {add} > /dev/null");
    folder.shell(&format!("(echo x; {other}) | recmill specs -o out {add}")).failure(1, "`n` meanwhile");
    assert_eq!(folder.shell(&format!("echo x | recmill specs {add}")).success(), "2\n");
}

/// The name is a digest that includes the compiled program's constants, which a change to lowering may disturb.
#[test]
fn the_parts_of_an_earlier_version_are_found() {
    let launch = "recmill specs -i in --slurm --shards 2 --dry-run if 'word(1)>3' then w1 1 /x/ nw endif";
    let script = format!("seq 9 > in; touch -d @1000000000 in; PATH=${{PATH%%:*}} {launch}");
    assert!(Folder::new().shell(&script).success().contains("recmill-parts-v1-ad888df21ba599f6/1"));
}

#[test]
fn a_gzip_file_that_has_a_thread_of_its_own_is_read_and_checked_as_any_other() {
    check_gzip_of(2_000, "2");
}

#[test]
fn a_gzip_file_that_threads_share_is_read_and_checked_as_any_other() {
    check_gzip_of(23_000, "4");
}

fn check_gzip_of(lines: usize, threads: &str) {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(1));
    let line = |_| (0..1000).map(|_| rng.alphanumeric()).chain(['\n']).collect::<String>();
    let text: String = (0..lines).map(line).collect();
    fs::write(folder.path("plain"), &text).unwrap();
    folder.shell("gzip -1 < plain > whole").success();
    let whole = fs::read(folder.path("whole")).unwrap();
    let (len, followed_by) = (whole.len(), |more: &[u8]| [&whole, more].concat());
    let changed_at = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
    let rows = [
        (whole.clone(), Ok(1)),
        (followed_by(&whole), Ok(2)),
        (followed_by(&[0; 512]), Ok(1)),
        (followed_by(b"more"), Err("damaged")),
        (whole[..len - 99].to_vec(), Err("cut off")),
        (whole[..len - 1].to_vec(), Err("cut off")),
        (changed_at(len / 2), Err("damaged")),
        (changed_at(len - 6), Err("damaged")),
    ];
    for (packed, expected) in rows {
        fs::write(folder.path("in.gz"), packed).unwrap();
        let outcome = folder.recmill(&["specs", "-j", threads, "-i", "in.gz", "1-* 1"], "");
        match expected {
            Ok(times) => assert!(outcome.success() == text.repeat(times)),
            Err(words) => _ = outcome.failure(1, words),
        }
    }
}

#[test]
fn a_run_under_any_cap_on_memory_succeeds_or_says_that_it_ran_out() {
    let folder = Folder::new();
    folder.shell("seq 300000 > in").success();
    for cap in (8_000..200_000).step_by(13_000) {
        let outcome = folder.shell(&format!("ulimit -d {cap}; recmill specs -j 24 -i in -o out.gz w1 1"));
        if outcome.status.success() {
            folder.shell("gzip -dc out.gz | cmp - in").success();
        } else {
            outcome.failure(1, "out of memory");
        }
    }
}

#[test]
fn an_endless_first_row_meets_its_limit_before_memory_runs_out() {
    let script = "ulimit -d 250000; recmill specs --max-record 32M --csv f1 1 < /dev/zero";
    Folder::new().shell(script).failure(1, "longer than the limit");
}
