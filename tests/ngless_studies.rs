//! NGLess with what is outside it: mappers, downloads, other runs, and Slurm.

mod common;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, Mutex};
use std::{fs, thread};

use common::{Folder, Outcome, RECMILL, list, repository, require, require_slurm, run, start, wait_until};
use rustix::process::Signal;

const MAP: &str = "write(mapstats(map(fastq('soil.1.fq'), fafile='genes.fna')), ofile='o.tsv')";
const MAPPED: &str = "\tsoil.1.fq\ntotal\t9\naligned\t7\nunique\t7\n";

fn study() -> Folder {
    let folder = Folder::new();
    folder.copy(&repository("spec-examples/ngless/study"), "");
    folder
}

fn install(folder: &Folder, name: &str, script: &str) {
    folder.write(name, format!("#!/bin/sh\n{script}\n"));
    fs::set_permissions(folder.path(name), fs::Permissions::from_mode(0o755)).unwrap();
}

/// A command whose `bwa mem` is `script`.
fn with_mapper(folder: &Folder, script: &str) -> std::process::Command {
    install(folder, "bwa", &format!("[ \"$1\" = mem ] || exec bwa \"$@\"\n{script}"));
    let mut command = folder.command(RECMILL);
    command.env("NGLESS_BWA_BIN", "./bwa").arg("ngless");
    command
}

#[test]
fn a_missing_program_is_reported_before_any_work() {
    let (folder, script) = (study(), format!("println('started')\n{MAP}"));
    let outcome = run(folder.command(RECMILL).args(["ngless", "-e", &script]).env("PATH", ""), "");
    assert_eq!(outcome.failure(1, "apt install bwa").text(), "");
}

#[test]
fn a_mapper_that_dies_fails_the_run_with_its_message() {
    if !require("bwa") {
        return;
    }
    let folder = study();
    folder.write("soil.1.fq", folder.read("soil.1.fq").unwrap().repeat(500));
    for death in [
        "echo out of memory >&2; exit 3",
        "bwa \"$@\" | head -c 5000; echo out of memory >&2; kill -9 $$",
        "yes flood | head -n 500000 >&2; bwa \"$@\"; echo out of memory >&2; exit 1",
    ] {
        for script in [MAP.into(), MAP.replace("fna'", "fna', block_size_megabases=1")] {
            run(with_mapper(&folder, death).args(["-e", &script]), "").failure(1, "out of memory");
            assert_eq!(folder.read("o.tsv"), None);
        }
    }
}

#[test]
fn a_mapper_that_dies_keeps_the_writes_before_it_on_a_pipe() {
    if require("bwa") {
        let folder = study();
        let reads = folder.read("soil.1.fq").unwrap().repeat(1500);
        let script =
            "r = fastq(STDIN)\nwrite(r, ofile='r.fq')\nwrite(map(r, fafile='genes.fna'), ofile='o.sam')";
        run(with_mapper(&folder, "echo out of memory >&2; exit 3").args(["-e", script]), &reads)
            .failure(1, "out of memory");
        assert!([folder.read("r.fq"), folder.read("o.sam")] == [Some(reads), None]);
    }
}

#[test]
fn bad_reads_fail_a_mapping() {
    if require("bwa") {
        let folder = study();
        folder.write("soil.1.fq", folder.read("soil.1.fq").unwrap() + "@cut\nAC");
        folder.recmill(&["ngless", "-e", MAP], "").failure(1, "soil.1.fq, record 10");
        assert_eq!(folder.read("o.tsv"), None);
    }
}

#[test]
fn reads_stream_through_the_mapper_once_for_all_consumers() {
    if require("bwa") {
        let script = "r = fastq(STDIN)\nwrite(r, ofile='r.fq')\nm = map(r, fafile='genes.fna')\nwrite(m, ofile='m.bam')\n\
            write(count(select(m, keep_if=[{mapped}]), features=['seqname']), ofile=STDOUT)";
        let folder = study();
        let reads = folder.read("soil.1.fq").unwrap();
        let outcome = folder.recmill(&["ngless", "-t", "no such folder", "-e", script], &reads);
        assert_eq!(outcome.success(), "\t/dev/stdin\n-1\t0\ngeneA\t0\ngeneB\t1\ngeneC\t6\n");
        assert_eq!((outcome.stderr.matches("Mapping").count(), folder.read("r.fq")), (1, Some(reads)));
    }
}

#[test]
fn a_pipe_feeds_two_mappers_and_each_block_of_a_reference() {
    if require("bwa") {
        let folder = study();
        let filler = format!(">filler\n{}\n", "A".repeat(999_900));
        folder.write(
            "big.fna",
            folder.read("genes.fna").unwrap().replace(">geneC", &format!("{filler}>geneC")),
        );
        let script = "r = fastq(STDIN)\nwrite(mapstats(map(r, fafile='genes.fna')), ofile='whole')\n\
            write(mapstats(map(r, fafile='big.fna', block_size_megabases=1)), ofile='blocks')";
        folder.recmill(&["ngless", "-e", script], folder.read("soil.1.fq").unwrap()).success();
        let expected = Some(MAPPED.replace("soil.1.fq", "/dev/stdin"));
        assert_eq!([folder.read("whole"), folder.read("blocks")], [expected.clone(), expected]);
        assert!(folder.path("big.splits_1m.2.fna").exists());
    }
}

#[test]
fn an_index_is_built_once_and_again_for_a_newer_reference() {
    if require("bwa") {
        let folder = study();
        let builds = |outcomes: Vec<Outcome>| {
            outcomes
                .iter()
                .inspect(|outcome| drop(outcome.success()))
                .filter(|outcome| outcome.stderr.contains("Indexing"))
                .count()
        };
        let launch =
            || start(folder.command(RECMILL).args(["ngless", "--index-path", "indexes", "-e", MAP]), "");
        assert_eq!(builds([(); 4].map(|()| launch()).map(|running| running.finish()).into()), 1);
        assert_eq!(folder.read("o.tsv").unwrap(), MAPPED);
        folder.shell("find indexes -type f -exec touch -d yesterday {} +").success();
        assert_eq!(builds(vec![launch().finish(), launch().finish()]), 1);
    }
}

#[test]
fn an_interruption_leaves_no_output_lock_or_temporary_file() {
    if require("bwa") {
        let folder = study();
        let script = format!(
            "import 'parallel' version '1.6'\nx = lock1(['a'])\n{MAP}\ngenes = unique(fastq('gut.1.fq'))"
        );
        fs::create_dir(folder.path("tmp")).unwrap();
        let running =
            start(with_mapper(&folder, "touch started; sleep 600").args(["-t", "tmp", "-e", &script]), "");
        wait_until("the mapper starts", || folder.path("started").exists());
        running.signal(Signal::TERM);
        assert!(!running.finish().status.success());
        assert_eq!(folder.shell("find . -name 'a.*' -o -name o.tsv -o -path './tmp/*'").success(), "");
    }
}

/// Serves `body` at `path` on loopback, and gives its address and the paths that are asked for.
fn serve(path: &'static str, body: Vec<u8>) -> (String, Arc<Mutex<Vec<String>>>) {
    let (listener, asked) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<String>>>::default());
    let (address, log) = (format!("http://{}", listener.local_addr().unwrap()), asked.clone());
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let head: Vec<_> = BufReader::new(&client)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            let wanted = head[0].split(' ').nth(1).unwrap();
            log.lock().unwrap().push(wanted.into());
            // Any other file breaks off halfway.
            let sent = if wanted == path { body.len() } else { body.len() / 2 };
            write!(client, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len())
                .unwrap();
            client.write_all(&body[..sent]).unwrap();
        }
    });
    (address, asked)
}

#[test]
fn a_reference_is_downloaded_once_and_only_if_whole() {
    if !require("bwa") || !require("curl") {
        return;
    }
    let folder = study();
    folder.write("genes.gtf", "geneC\t.\tgene\t1\t300\t.\t+\t.\tgene_id \"C\";\n");
    folder.shell("recmill ngless --create-reference-pack --output-name pack.tar.gz --genome-url genes.fna --gtf-url genes.gtf").success();
    let (address, asked) =
        serve("/References/1.6/sacCer3.tar.gz", fs::read(folder.path("pack.tar.gz")).unwrap());
    folder.write("ngless.conf", format!("download-url = \"{address}\"\nuser-data-directory = \"data\"\n"));
    let count = |name: &str| {
        let mut command = folder.command(RECMILL);
        command.env("no_proxy", "*").env_remove("NGLESS_DOWNLOAD_BASE_URL");
        run(
            command.args(["ngless", "-pe", &format!("count(map(fastq('soil.1.fq'), reference='{name}'))")]),
            "",
        )
    };
    for name in ["sacCer3", "Saccharomyces_cerevisiae_R64-1-1"] {
        assert_eq!(count(name).success(), "\tsoil.1.fq\n-1\t3\nC\t6\n");
    }
    count("ce10").failure(1, "cannot download");
    count("sacCer").failure(2, "did you mean `sacCer3`?");
    assert_eq!(asked.lock().unwrap().len(), 2);
    assert_eq!(list(&folder.path("data/References")), [folder.path("data/References/sacCer3")]);
}

#[test]
fn a_published_module_and_a_demo_are_downloaded() {
    if !require("curl") {
        return;
    }
    let source = Folder::new();
    source.write("Modules/igc.ngm/1.0/module.yaml", "name: igc\nversion: '1.0.0'\ncitation: A catalogue\n");
    let archive = source.shell("tar -czf - Modules").stdout;
    let fetch = |path, args: &[&str]| {
        let (folder, (address, _)) = (Folder::new(), serve(path, archive.clone()));
        let mut command = folder.command(RECMILL);
        command.env("no_proxy", "*").env("NGLESS_DOWNLOAD_BASE_URL", address).env_remove("XDG_DATA_HOME");
        let outcome = run(command.arg("ngless").args(args), "");
        outcome.success();
        outcome.stderr + &folder.shell("find . -name module.yaml").success()
    };
    let imported = fetch("/Modules/igc.ngm/1.0.tar.gz", &["-e", "import 'igc' version '1.0'"]);
    assert!(
        imported.ends_with("A catalogue\n./.local/share/ngless/data/Modules/igc.ngm/1.0/module.yaml\n"),
        "{imported}"
    );
    assert!(
        fetch("/Demos/gut.tar.gz", &["--download-demo", "gut"])
            .ends_with("\n./Modules/igc.ngm/1.0/module.yaml\n")
    );
}

#[test]
fn a_file_is_downloaded_as_it_is_or_not_at_all() {
    if require("curl") {
        let (folder, (address, _)) = (Folder::new(), serve("/whole", b"not packed".into()));
        let fetch = |name: &str| {
            let url = format!("{address}/{name}");
            let args = ["ngless", "--download-file", "--download-url", &url, "--local-file", "o.gz"];
            run(folder.command(RECMILL).env("no_proxy", "*").args(args), "")
        };
        fetch("whole").success();
        fetch("cut").failure(1, "cannot download");
        assert_eq!(folder.read("o.gz").unwrap(), "not packed");
    }
}

/// A study of `count` tasks, each of which logs itself and then runs the file `NAME.hook`, if there is one.
fn tasks(count: usize) -> (Folder, String) {
    let (folder, names) = (Folder::new(), (0..count).map(|task| format!("s{task}")).collect::<Vec<_>>());
    for (task, name) in names.iter().enumerate() {
        folder.write(&format!("{name}.tsv"), format!("\t{name}\nall\t{task}\n"));
    }
    let script = "ngless '1.6'\nimport 'parallel' version '1.6'\nlocal import 'log' version '1.0'\n\
        name = run_for_all(readlines('names'))\nlog(name)\ncollect(countfile(name + '.tsv'), ofile='all.tsv')\n";
    let module =
        "name: log\nversion: '1.0'\nfunctions:\n  - {nglName: log, arg0: log.sh, arg1: {atype: str}}\n";
    folder
        .write("s.ngl", script)
        .write("names", names.join("\n") + "\n\n")
        .write("Modules/log.ngm/1.0/module.yaml", module);
    install(&folder, "Modules/log.ngm/1.0/log.sh", "[ ! -e $1.hook ] || . ./$1.hook\necho $1 >> log");
    let counts: Vec<_> = (0..count).map(|task| task.to_string()).collect();
    (folder, format!("\t{}\nall\t{}\n", names.join("\t"), counts.join("\t")))
}

#[track_caller]
fn assert_each_ran_once(folder: &Folder, table: &str) {
    assert_eq!(folder.read("all.tsv").as_deref(), Some(table));
    assert_eq!(folder.shell("sort log | uniq -d").success(), "");
}

#[test]
fn runs_that_share_the_locks_do_each_task_once() {
    // So many tables are also joined in groups.
    let (folder, table) = tasks(230);
    let launch = || {
        start(folder.command(RECMILL).args(["ngless", "--all-samples", "--no-create-report", "s.ngl"]), "")
    };
    for running in [(); 4].map(|()| launch()) {
        running.finish().success();
    }
    assert_each_ran_once(&folder, &table);
}

#[test]
fn a_second_launch_does_only_what_failed_or_was_killed() {
    let (folder, table) = tasks(4);
    let launch = || folder.recmill(&["ngless", "--all-samples", "s.ngl"], "");
    folder.write("s1.hook", "echo no licence; exit 1");
    launch().failure(1, "no licence").failure(1, "these tasks failed: s1");
    assert_eq!((folder.read("log").unwrap(), folder.read("all.tsv")), ("s0\ns2\ns3\n".into(), None));
    folder.write("s1.hook", "kill -9 $PPID; exit");
    assert_eq!(launch().status.code(), None);
    folder.write("s1.hook", "");
    launch().success();
    assert_each_ran_once(&folder, &table);
}

#[test]
fn tasks_with_alike_names_are_kept_apart() {
    let script = "import 'parallel' version '1.6'\nprintln(lock1(['a/b', 'a_b', '..']))";
    assert_eq!(
        Folder::new().recmill(&["ngless", "--all-samples", "-e", script], "").success(),
        "a/b\na_b\n..\n"
    );
}

#[test]
fn slurm_gives_the_same_table_and_a_second_launch_completes_it() {
    let Some(cluster) = require_slurm() else { return };
    let (folder, table) = tasks(3);
    let launch = |more: &[&str]| {
        let mut command = folder.command(RECMILL);
        run(
            command
                .env("SLURM_CONF", &cluster)
                .args(["ngless", "--all-samples", "--slurm", "-j", "1", "s.ngl"])
                .args(more),
            "",
        )
    };
    folder.write("s1.hook", "kill -9 $PPID; exit");
    launch(&[]).failure(1, "--sample=s1");
    assert_eq!(folder.read("all.tsv"), None);
    let planned = launch(&["--dry-run"]).success();
    assert!(planned.contains("--cpus-per-task=1") && planned.contains("--array=0-0"), "{planned}");
    folder.write("s1.hook", "");
    launch(&[]).success();
    assert_each_ran_once(&folder, &table);
}
