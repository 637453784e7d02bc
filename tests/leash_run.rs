//! `leash --run`, here and on a real Slurm. Commands wait for each other through files, not for a time.

mod common;

use std::process::Command;

use common::{Folder, RECMILL, require_slurm, run, start, wait_until};
use rustix::process::Signal;

const PROJECT: &str = r#"
1-1: {name: Make, in: list, run: "echo ~A >> made; test -e ok -o ~A != 4 && echo ~A | tee ~A.txt", ~A: {}, out: ~A.txt}
2-1: {name: Join, in: 1-1.out, run: "cat ~A | tr -d '\\n'", ~A: {line: "-:0"}}
"#;

fn project() -> Folder {
    let folder = Folder::new();
    folder.write("p.yml", PROJECT).write("list", "1\n2\n3\n4\n5\nit's 6\n");
    folder
}

fn is_alive(pid: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{}/stat", pid.trim())).is_ok_and(|stat| !stat.contains(") Z"))
}

#[test]
fn commands_run_one_at_a_time_unless_asked() {
    let outcome = Folder::new()
        .shell("seq 20 | recmill leash --run 'mkdir lock && echo ~A && rmdir lock' '~A: {}' | wc -l");
    assert_eq!(outcome.success().trim(), "20");
}

#[test]
fn overlapping_commands_keep_their_output_whole_and_in_order() {
    // The first cannot end before the last has.
    let template =
        "echo ~A a; until [ ~A = 3 -o -e 3 ]; do sleep 0.01; done; echo ~A b; echo ~A >&2; touch ~A";
    let outcome = Folder::new().recmill(&["leash", "--run", "-j", "3", template, "~A: {}"], "1\n2\n3\n");
    assert_eq!(
        (outcome.success(), outcome.stderr),
        ("1 a\n1 b\n2 a\n2 b\n3 a\n3 b\n".into(), "1\n2\n3\n".into())
    );
}

#[test]
fn floods_and_long_commands_lose_nothing() {
    let folder = Folder::new();
    let flood =
        folder.recmill(&["leash", "--run", "-j", "2", "seq 300000 >&2; seq ~A", "~A: {}"], "300000\n2\n");
    assert_eq!((flood.success().lines().count(), flood.stderr.lines().count()), (300_002, 600_000));
    let long =
        folder.shell("seq 100000 | recmill leash --run 'printf \"%s\\n\" ~A | wc -l' '~A: {line: \"-:0\"}'");
    assert_eq!(long.success().trim(), "100000");
}

#[test]
fn a_failure_names_its_command() {
    for (template, words) in [
        ("exit 3 # ~A", "`exit 3 # k` failed"),
        ("kill -9 $$", "SIGKILL"),
        ("false &", "`false &`"),
        ("false & sleep 0.1; /bin/true", "`false &"),
    ] {
        Folder::new().recmill(&["leash", "--run", template, "~A: {}"], "k\n").failure(1, words);
    }
}

#[test]
fn a_second_run_does_only_what_is_missing() {
    let (folder, args) = (project(), ["leash", "-p", "p.yml", "-l", "list", "--run", "--resume", "log"]);
    assert_eq!(folder.recmill(&args, "").failure(1, "echo 4 >> made").text(), "1\n2\n3\n");
    assert!(folder.read("log").unwrap().starts_with("recmill resume log, version 1\n"));
    assert_eq!(folder.write("ok", "").recmill(&args, "").success(), "4\n5\nit's 6\n12345it's 6");
    assert_eq!(folder.recmill(&args, "").success(), "");
    assert_eq!(folder.read("made").unwrap(), "1\n2\n3\n4\n4\n5\nit's 6\n");
}

#[test]
fn a_later_step_that_names_no_input_runs_again_when_an_earlier_one_has() {
    let project =
        "1-1: {name: a, in: $l, run: echo ~A > all, ~A: {line: '-:0'}}\n2-1: {name: b, run: wc -w < all}\n";
    let runs = "for n in 2 2 3; do seq $n > l; recmill leash -p p.yml -l l --run --resume log; done | xargs";
    assert_eq!(Folder::new().write("p.yml", project).shell(runs).success(), "2 3\n");
}

#[test]
fn of_commands_that_fail_side_by_side_the_earliest_is_told_first() {
    let template =
        "if test ~A = 1; then until test -e 2; do sleep 0.01; done; sleep 0.2; fi; touch ~A; exit ~A";
    let told = Folder::new().recmill(&["leash", "--run", "-j", "2", template, "~A: {}"], "1\n2\n").stderr;
    assert!(told.find("status: 1").unwrap() < told.find("status: 2").unwrap(), "{told}");
}

#[test]
fn a_file_that_is_no_resume_log_is_left_alone() {
    for (content, words) in
        [("precious\n", "not a resume log"), ("recmill resume log, version 9\n", "version 9")]
    {
        let folder = Folder::new();
        folder
            .write("log", content)
            .recmill(&["leash", "--run", "--resume", "log", "true"], "")
            .failure(1, words);
        assert_eq!(folder.read("log").unwrap(), content);
    }
}

#[test]
fn a_signal_stops_the_children_and_the_log_keeps_what_finished() {
    for signal in [Signal::INT, Signal::TERM] {
        let folder = Folder::new();
        let template = "echo ~A; test ~A = 1 -o -e pid || { sleep 999 & echo $! > new; mv new pid; wait; }";
        let args = ["leash", "--run", "--resume", "log", template, "~A: {}"];
        let running = start(folder.command(RECMILL).args(args), "1\n2\n3\n");
        wait_until("the second command runs", || folder.read("pid").is_some());
        folder.recmill(&args, "1\n").failure(1, "another run");
        running.signal(signal);
        assert!(!running.finish().status.success());
        assert!(!is_alive(&folder.read("pid").unwrap()));
        assert_eq!(folder.recmill(&args, "1\n2\n3\n").success(), "2\n3\n");
    }
}

#[test]
fn held_output_survives_a_command_that_opens_its_streams_by_name() {
    let template = "echo a; echo b > /dev/stdout; echo c >&2; echo d > /dev/stderr # ~A";
    let outcome = Folder::new().recmill(&["leash", "--run", "-j", "2", template, "~A: {}"], "1\n2\n");
    assert_eq!((outcome.success(), outcome.stderr), ("a\nb\na\nb\n".into(), "c\nd\nc\nd\n".into()));
}

#[test]
fn a_daemon_that_keeps_the_output_open_is_not_waited_for() {
    let (folder, template) = (Folder::new(), "(sleep 600 & echo $! > pid); echo up");
    assert_eq!(folder.recmill(&["leash", "--run", "-j", "2", template], "").success(), "up\n");
    folder.shell("kill $(cat pid)").success();
}

#[test]
fn a_command_whose_output_was_never_written_runs_again() {
    let (folder, template) = (Folder::new(), "test ~A != 1 -o -e 4 || sleep 600; echo ~A; touch ~A");
    let args = ["leash", "--run", "-j", "2", "--resume", "log", template, "~A: {}"];
    let running = start(folder.command(RECMILL).args(args), "1\n2\n3\n4\n");
    wait_until("the others have run", || folder.read("4").is_some());
    running.signal(Signal::TERM);
    assert_eq!(running.finish().text(), "");
    assert_eq!(folder.recmill(&args, "1\n2\n3\n4\n").success(), "1\n2\n3\n4\n");
}

const CHAIN: &str = r#"
1-1: {name: Make, in: list, run: "echo 1~A; echo $size > ~A.a; test $size != bad", ~A: {}, out: ~A.a}
2-1: {name: Copy, in: 1-1.out, run: "echo 2~A; test ! -e stop && cp ~A ~B", ~A: {}, ~B: {mods: d/$LINE}, out: $~B}
2-2: {name: Apart, in: list, run: "echo apart~A", ~A: {}}
3-1: {name: Folder, in: 2-1.out, run: "echo 3; cat ~A/* > all", ~A: {line: 1, mods: $PATH}}
"#;

/// Runs [`CHAIN`] with that `size`, and gives what its commands printed.
fn rerun(folder: &Folder, size: &str) -> String {
    folder.write("p.yml", format!("size: {size}{CHAIN}")).write("d/.keep", "");
    folder
        .recmill(&["leash", "-p", "p.yml", "-l", "list", "--run", "--resume", "log"], "")
        .text()
        .replace('\n', " ")
}

#[test]
fn what_reads_a_changed_step_runs_again_and_nothing_else_does() {
    let (folder, all_but_apart) = (Folder::new(), "1x 1y 2x.a 2y.a 3 ");
    assert_eq!(rerun(folder.write("list", "x\ny\n"), "1"), "1x 1y 2x.a 2y.a apartx aparty 3 ");
    assert_eq!(rerun(&folder, "1"), "");
    assert_eq!(rerun(&folder, "2"), all_but_apart);
    assert_eq!(rerun(&folder, "1"), all_but_apart, "the change is taken back");
    assert_eq!(rerun(&folder, "bad"), "1x ");
    assert_eq!(rerun(&folder, "1"), "1x 2x.a 3 ", "the failed command may have spoilt its file");
    assert_eq!(rerun(folder.write("list", "x\nw\ny\n"), "1"), "1w 2w.a apartw 3 ");
    assert_eq!(rerun(folder.write("stop", ""), "3"), "1x 1w 1y 2x.a ");
    folder.shell("rm stop").success();
    assert_eq!(rerun(&folder, "3"), "2x.a 2w.a 2y.a 3 ", "a later run knows what an earlier one outdated");
    assert_eq!((rerun(&folder, "3"), folder.read("all").unwrap()), ("".into(), "3\n3\n3\n".into()));
}

#[test]
fn a_projects_log_without_purposes_is_honoured() {
    let folder = Folder::new();
    rerun(folder.write("list", "x\ny\n"), "1");
    folder.shell("sed -i /^began/d log").success();
    assert_eq!(rerun(&folder, "1"), "");
    assert_eq!(rerun(&folder, "2"), "1x 1y 2x.a 2y.a 3 ");
}

#[test]
fn under_strict_any_failed_part_fails_the_run_or_the_script() {
    for command in ["false | cat", "false; true", "false | cat &"] {
        let folder = Folder::new();
        folder
            .write("p.yml", format!("1-1: {{name: a, run: '{command}'}}\n2-1: {{name: b, run: echo later}}"));
        assert_eq!(folder.shell("recmill leash -p p.yml --run").success(), "later\n");
        for how in ["--run --resume log", "--run --resume log", "| bash", "-o script && bash script"] {
            let outcome = folder.shell(&format!("recmill leash -p p.yml --strict {how}"));
            assert_eq!((outcome.status.code(), outcome.text()), (Some(1), "".into()), "{command} {how}");
        }
    }
    assert_eq!(Folder::new().shell("recmill leash --strict 'a | b'").success(), "set -eo pipefail\na | b\n");
}

#[test]
fn a_strict_script_stops_where_a_strict_run_does() {
    for (command, status) in [
        ("test 1 != 1 && echo ok", 1),
        ("! true", 1),
        ("false &", 1),
        ("false & true", 1),
        ("false & true &", 1),
        ("true & true && true # c", 0),
        ("false && true; true", 0),
    ] {
        let folder = Folder::new();
        folder
            .write("p.yml", format!("1-1: {{name: a, run: '{command}'}}\n2-1: {{name: b, run: echo later}}"));
        for how in ["--run", "| bash", "--commands | bash"] {
            let outcome = folder.shell(&format!("recmill leash -p p.yml --strict {how}"));
            assert_eq!(outcome.status.code(), Some(status), "{command} {how}");
            assert_eq!(outcome.text().is_empty(), status == 1, "{command} {how}");
        }
        let filter = folder.shell(&format!("seq 2 | recmill leash --strict '{command}' '~A: {{}}' | bash"));
        assert_eq!(filter.status.code(), Some(status), "{command}");
    }
}

/// What a template prints for each of the `lists` in turn, with one log.
fn over_lists(template: &[&str], lists: &[&str]) -> Vec<String> {
    let (folder, args) = (Folder::new(), [&["leash", "--run", "--resume", "log"], template].concat());
    let printed =
        |list: &&str| folder.recmill(&args, list.replace(' ', "\n")).success().trim().replace('\n', " ");
    lists.iter().map(printed).collect()
}

#[test]
fn a_template_runs_again_what_another_list_has_undone() {
    let lists = ["a b", "z a b c", "a b"];
    assert_eq!(over_lists(&["echo ~A", "~A: {line: '-:0'}"], &lists), lists);
    let lists = ["raw/a", "raw2/a", "raw/a", "raw/a"];
    assert_eq!(
        over_lists(&["echo ~A; : ~B", "~A: {}", "~B: {mods: t/$FILENAME}"], &lists),
        ["raw/a", "raw2/a", "raw/a", ""]
    );
    assert_eq!(
        over_lists(&["echo ~A; : > ~A.x > all", "~A: {}"], &["a b c", "a b", "a b c d"]),
        ["a b c", "", "d"]
    );
}

#[test]
fn templates_may_share_a_log_unless_they_replace_one_file() {
    let folder = Folder::new();
    let run = |template| {
        folder.recmill(&["leash", "--run", "--resume", "log", template, "~A: {}"], "a b\n").success()
    };
    let templates =
        ["echo 1; : > ~A.x", "echo 2; cat ~A.x", "echo 1; : > ~A.x", "echo 3; : >~A.x", "echo 1; : > ~A.x"];
    assert_eq!(templates.map(run), ["1\n", "2\n", "", "3\n", "1\n"]);
}

#[test]
fn a_project_runs_again_what_a_former_version_has_undone() {
    let first = ("1-1", "1", "raw/a\nraw/b");
    for (second, has_purposes, expected) in [
        (("1-2", "2", first.2), true, "raw/a\nraw/b\nt/a t/b\n"),
        (("1-1", "2", first.2), false, "raw/a\nraw/b\nt/a t/b\n"),
        (("1-1", "1", "raw2/a\nraw/b"), true, "raw/a\nt/a t/b\n"),
        (("1-1", "1", "raw/z\nraw/a\nraw/b"), true, "t/a t/b\n"),
    ] {
        let folder = Folder::new();
        let run = |(id, size, list): (&str, &str, &str)| {
            let project = format!(
                "{id}: {{name: a, in: list, run: 'echo ~A; : {size} ~B', ~A: {{}}, ~B: {{mods: t/$FILENAME}}, out: $~B}}\n\
                 2-1: {{name: b, in: {id}.out, run: echo ~A, ~A: {{line: '-:0'}}}}"
            );
            folder.write("p.yml", project).write("list", list);
            folder.shell("recmill leash -p p.yml -l list --run --resume log").success()
        };
        run(first);
        run(second);
        if !has_purposes {
            folder.shell("sed -i /^began/d log").success();
        }
        assert_eq!([run(first), run(first)], [expected, ""], "{second:?}");
    }
}

#[test]
fn a_log_is_locked_while_a_killed_runs_command_lives_but_not_by_a_daemon() {
    let folder = Folder::new();
    let template = "if [ ~A = 1 ]; then (sleep 600 &> /dev/null & echo $! > daemon); \
                    else exec &> /dev/null; touch up; until [ -e go ]; do sleep 0.01; done; fi";
    let args = ["leash", "--run", "--resume", "log", template, "~A: {}"];
    let running = start(folder.command(RECMILL).args(args), "1\n2\n");
    wait_until("the second command runs", || folder.read("up").is_some());
    running.signal(Signal::KILL);
    running.finish();
    let refused = folder.recmill(&args, "1\n");
    folder.write("go", "");
    refused.failure(1, "another run");
    wait_until("the log is free", || folder.recmill(&args, "1\n").status.success());
    folder.shell("kill $(cat daemon)").success();
}

#[test]
fn nothing_is_logged_as_done_once_stdouts_reader_has_gone() {
    let folder = Folder::new();
    let run = "seq 3 | recmill leash --run --resume log 'seq 100000 | tee n~A; true' '~A: {}'";
    folder.shell(&format!("{run} | head -1")).failure(1, "stdout was closed");
    assert_eq!(folder.shell(&format!("{run} | wc -l")).success().trim(), "300000");
}

#[test]
fn a_dry_run_shows_the_arrays_and_needs_no_slurm() {
    let folder = project();
    let args =
        ["leash", "-p", "p.yml", "-l", "list", "--run", "--slurm", "--dry-run", "--tasks", "2", "-j", "3"];
    let plan =
        run(folder.command(RECMILL).env("PATH", "").args(args).args(["--sbatch", "--mem=1G -p long"]), "")
            .success();
    for part in [
        "--cpus-per-task=3 --mem=1G -p long",
        "--array=0-1",
        "task 1: echo 4",
        "--dependency=afterok:JOB_OF_1-1",
    ] {
        assert!(plan.contains(part), "{plan}");
    }
    assert_eq!(common::list(&folder.path("")).len(), 2);
}

/// `recmill leash --run --slurm ARGS` on the test cluster, if there is one.
fn on_slurm(folder: &Folder, args: &[&str]) -> Option<Command> {
    let mut command = folder.command(RECMILL);
    command.env("SLURM_CONF", require_slurm()?).args(["leash", "--run", "--slurm"]).args(args);
    Some(command)
}

fn slurm_says(program: &str, args: &[&str]) -> String {
    run(Command::new(program).env("SLURM_CONF", require_slurm().unwrap()).args(args), "").success()
}

#[test]
fn slurm_gives_the_same_bytes_and_cleans_up() {
    let (here, there, args) = (project(), project(), ["-p", "p.yml", "-l", "list"]);
    let Some(mut launch) = on_slurm(there.write("ok", ""), &args) else { return };
    let expected = here.write("ok", "").recmill(&[&["leash", "--run"], &args[..]].concat(), "").success();
    assert_eq!(run(launch.args(["--tasks", "4"]), "").success(), expected);
    assert_eq!(common::list(&there.path("")).len(), common::list(&here.path("")).len());
}

#[test]
fn slurm_is_given_the_cpus_and_packs_many_commands() {
    let folder = Folder::new();
    let args = ["-j", "2", "--tasks", "2", "echo ~A $SLURM_CPUS_PER_TASK $SLURM_ARRAY_TASK_ID", "~A: {}"];
    let Some(mut launch) = on_slurm(&folder, &args) else { return };
    let (list, expected): (String, String) =
        (0..1500).map(|n| (format!("{n}\n"), format!("{n} 2 {}\n", n / 750))).unzip();
    assert_eq!(run(&mut launch, list).success(), expected);
}

#[test]
fn after_a_failed_slurm_task_the_next_stage_waits_for_a_second_launch() {
    let folder = project();
    let Some(mut launch) =
        on_slurm(&folder, &["-p", "p.yml", "-l", "list", "--tasks", "3", "--resume", "log"])
    else {
        return;
    };
    let failed = run(&mut launch, "");
    failed.failure(1, "_1 of 1-1 failed at `echo 4").failure(1, "log.slurm/0.1.log");
    assert!(run(&mut launch, "").status.code() == Some(1), "it fails for as long as the command does");
    folder.write("ok", "");
    assert!(run(&mut launch, "").success().ends_with("12345it's 6"));
    let made = folder.read("made").unwrap();
    assert_eq!(made.lines().filter(|&line| line != "4").count(), 5, "{made}");
}

/// The second command hangs the first time, and leaves its job's id in `job`.
const HANGS_ONCE: [&str; 6] = [
    "--tasks",
    "1",
    "--resume",
    "log",
    "test ~A != 2 -o -e job || { echo $SLURM_ARRAY_JOB_ID > new; mv new job; until test -e go; do sleep 0.1; done; }; echo ~A | tee -a made",
    "~A: {}",
];

fn hanging_job(folder: &Folder) -> String {
    wait_until("the second command runs", || folder.read("job").is_some());
    folder.read("job").unwrap().trim().into()
}

#[test]
fn a_slurm_task_killed_midway_is_completed_with_nothing_done_twice() {
    let folder = Folder::new();
    let Some(mut launch) = on_slurm(&folder, &HANGS_ONCE) else { return };
    let running = start(&mut launch, "1\n2\n3\n");
    slurm_says("scancel", &[&hanging_job(&folder)]);
    running.finish().failure(1, "was cancelled at `test 2");
    run(&mut launch, "1\n2\n3\n").success();
    assert_eq!(folder.read("made").unwrap(), "1\n2\n3\n");
}

#[test]
fn ctrl_c_cancels_the_slurm_jobs() {
    let folder = Folder::new();
    let Some(mut launch) = on_slurm(&folder, &HANGS_ONCE) else { return };
    let running = start(&mut launch, "1\n2\n3\n");
    let job = hanging_job(&folder);
    running.signal(Signal::INT);
    assert!(!running.finish().status.success());
    wait_until("it is cancelled", || {
        slurm_says("squeue", &["-h", "-t", "all", "-o", "%T", "-j", &job]) == "CANCELLED\n"
    });
}

#[test]
fn slurm_tasks_that_outlive_their_launch_are_not_repeated() {
    let folder = Folder::new();
    let Some(mut launch) = on_slurm(&folder, &HANGS_ONCE) else { return };
    let running = start(&mut launch, "1\n2\n3\n");
    hanging_job(&folder);
    running.signal(Signal::KILL);
    running.finish();
    let again = start(&mut launch, "1\n2\n3\n4\n");
    folder.write("go", "");
    assert_eq!(again.finish().success(), "1\n2\n3\n4\n");
    assert_eq!(folder.read("made").unwrap(), "1\n2\n3\n4\n");
}

#[test]
fn a_refusal_by_slurm_is_passed_on() {
    let folder = Folder::new();
    let Some(mut launch) = on_slurm(&folder, &["--sbatch", "--partition=nowhere", "true"]) else { return };
    run(&mut launch, "").failure(1, "nowhere");
    assert!(common::list(&folder.path("")).is_empty());
}

/// The first calls of each Slurm command get no answer. The first sbatch does reach the controller.
#[test]
fn a_slurm_controller_that_is_briefly_out_of_reach_is_waited_for() {
    let folder = Folder::new();
    let Some(mut launch) = on_slurm(&folder, &["echo ~A | tee -a made", "~A: {}"]) else { return };
    let flaky = r#"#!/bin/bash
        PATH=${PATH#*:} name=${0##*/}
        mkdir "$0.once" 2>/dev/null || exec "$name" "$@"
        test "$name" = sbatch && sbatch "$@" >/dev/null
        echo "$name: error: Socket timed out on send/recv operation" >&2; exit 1"#;
    folder
        .write("bin/sbatch", flaky)
        .shell("cd bin; chmod +x sbatch; cp sbatch squeue; cp sbatch scontrol")
        .success();
    let outcome = run(
        launch.env("PATH", format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap())),
        "k\n",
    );
    assert_eq!((outcome.success(), folder.read("made").unwrap()), ("k\n".into(), "k\n".into()));
    assert!(outcome.stderr.contains("trying again"), "{}", outcome.stderr);
}

#[test]
fn a_requeued_slurm_task_prints_nothing_twice() {
    let folder = Folder::new();
    let hang = "test ~A != 2 -o -e job || { echo $SLURM_ARRAY_JOB_ID > new; mv new job; exec sleep 600; }";
    let template = format!("echo a~A; echo e~A > /dev/stderr; {hang}; echo b~A > /dev/stdout");
    let args = ["--tasks", "1", "--sbatch", "-Q --array=%1 --requeue", &template, "~A: {}"];
    let Some(mut launch) = on_slurm(&folder, &args) else { return };
    let running = start(&mut launch, "1\n2\n3\n");
    let job = hanging_job(&folder);
    slurm_says("scontrol", &["requeue", &job]);
    wait_until("it is queued again", || slurm_says("squeue", &["-h", "-o", "%T", "-j", &job]) == "PENDING\n");
    // Slurm refuses to start a job in the second in which it was requeued.
    std::thread::sleep(std::time::Duration::from_secs(3));
    slurm_says("scontrol", &["update", &format!("JobId={job}"), "StartTime=now"]);
    let outcome = running.finish();
    assert_eq!(
        (outcome.success(), outcome.stderr),
        ("a1\nb1\na2\nb2\na3\nb3\n".into(), "e1\ne2\ne3\n".into())
    );
}

#[test]
fn strict_holds_on_slurm_and_what_other_tasks_printed_is_not_lost() {
    let folder = Folder::new();
    let args = ["--strict", "--resume", "log", "test ~A != 1 -o -e ok | cat; echo ~A", "~A: {}"];
    let Some(mut launch) = on_slurm(&folder, &args) else { return };
    assert_eq!(run(&mut launch, "1\n2\n").failure(1, "failed at `test 1").text(), "2\n");
    folder.write("ok", "");
    assert_eq!(run(&mut launch, "1\n2\n").success(), "1\n");
}

#[test]
fn any_failed_poll_of_slurm_is_retried() {
    let folder = Folder::new();
    let Some(mut launch) = on_slurm(&folder, &["echo fine"]) else { return };
    let flaky = r#"#!/bin/bash
        mkdir "$0.failed" 2>/dev/null && { echo "squeue: error: something new" >&2; exit 1; }
        mkdir "$0.silent" 2>/dev/null || PATH=${PATH#*:} exec squeue "$@""#;
    folder.write("bin/squeue", flaky).shell("chmod +x bin/squeue").success();
    launch.env("PATH", format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap()));
    assert_eq!(run(&mut launch, "").success(), "fine\n");
}

#[test]
fn options_for_sbatch_work_or_are_refused_before_anything_is_submitted() {
    let launch = |options: &str, clusters: &str| {
        let folder = Folder::new();
        let mut command = folder.command(RECMILL);
        command.args(["leash", "--run", "--slurm", "--dry-run", "--sbatch", options, "true"]);
        run(command.env("PATH", "").env("SBATCH_CLUSTERS", clusters), "")
    };
    for options in ["-v --quiet --array=0-9%4 -q high", "-vQWa%4 -q high", "-v --arr %4 --wait -q high"] {
        let plan = launch(options, "").success();
        assert!(
            plan.starts_with("sbatch --parsable -v -q high --job-name=recmill-leash --array=0-0%4 "),
            "{plan}"
        );
    }
    for options in ["--clusters=b", "-M b", "-vMb", "--cluster b"] {
        launch(options, "").failure(2, "SLURM_CLUSTERS");
    }
    launch("", "b").failure(2, "SLURM_CLUSTERS");
    launch("-a 1-3", "").failure(2, "--array=%5");
    launch("--test-only", "").failure(2, "--dry-run");
}

#[test]
fn a_run_can_keep_its_script_and_answer_a_prompt() {
    let folder = Folder::new();
    folder.write("p.yml", "1-1: {name: Ask, run: read answer && echo $answer}");
    assert_eq!(
        folder.recmill(&["leash", "-p", "p.yml", "-o", "kept.sh", "--run"], "yes\n").success(),
        "yes\n"
    );
    assert!(folder.read("kept.sh").unwrap().ends_with("\nread answer && echo $answer\n"));
}
