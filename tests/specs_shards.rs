//! specs in parts: `--shard`, and launches on Slurm.

mod common;

use common::*;

#[test]
fn state_that_crosses_records_forbids_shards() {
    let rows = [
        ("set #0+=word(1) eof print #0 1", "totals"),
        ("number 1", "numbers"),
        ("eof print recno() 1", "only --slurm"),
        ("print #0+=word(1) 1", "carries"),
    ];
    for (units, reason) in rows {
        recmill(&["specs", "--shard", "1/2", "-i", "in", units], "").failure(2, reason);
    }
    Folder::new()
        .shell("seq 9 | gzip > in; recmill specs --shard 1/2 -i in w1 1")
        .failure(1, "not compressed");
}

#[test]
fn slurm_gives_the_same_bytes_and_a_second_launch_does_only_the_killed_part() {
    let Some(configuration) = require_slurm() else { return };
    let folder = Folder::new();
    folder.write("in", (1..=3000).map(|n| format!("{n}\n")).collect::<String>());
    // Each task notes its id as it starts. The last waits to be killed, unless it has been.
    let directive = "+SET gate test -z $SLURM_ARRAY_TASK_ID || { echo $SLURM_ARRAY_TASK_ID >> started; \
                     test $SLURM_ARRAY_TASK_ID != 2 -o -e job || { echo $SLURM_JOB_ID > new; mv new job; sleep 170; }; }; echo ok";
    folder.write("job.spec", format!("{directive}\nprint word(1)*2 1 eof /end/ 1\n"));
    let mut launch = folder.command(RECMILL);
    launch
        .env("SLURM_CONF", &configuration)
        .args("specs --slurm --shards 3 -j 1 -i in -o out.gz -f job.spec".split(' '));
    let running = start(&mut launch, "");
    wait_until("two parts are done", || {
        folder.read("job").is_some() && folder.shell("ls recmill-parts-*/{1,2}").status.success()
    });
    folder.shell(&format!("SLURM_CONF={} scancel $(cat job)", configuration.display())).success();
    running.finish().failure(1, "cancelled");
    assert_eq!(folder.read("out.gz"), None);
    run(&mut launch, "").success();
    assert_eq!(
        folder.shell("zcat out.gz").success(),
        folder.shell("recmill specs -i in -f job.spec").success()
    );
    assert_eq!(folder.shell("wc -l < started; ls -d recmill-* 2>&- | wc -l; true").success(), "4\n0\n");
}

/// Five packed tables, whose columns stand in two orders, and a table to join them with.
const PACKED_TABLES: &str =
    "for n in 1 2 3 4 5; do { echo id,k; seq $n 7 ${n}00 | awk '{print $1 \",\" $1 % 9}'; } > $n.csv; done
    awk -F, '{print $2 \",\" $1}' 4.csv > swapped; mv swapped 4.csv; gzip ?.csv
    { echo k,name; seq 0 8 | sed 's/.*/&,n&/'; } > names.csv";

#[test]
fn several_files_are_shared_out_whole() {
    let folder = Folder::new();
    folder.shell(PACKED_TABLES).success();
    for job in [
        "--ocsv print '$k' as k print '$id' as id",
        "--ojson --join names.csv --on k",
        "print '$id' 1 print 'filename()' nw eof /end/ 1",
    ] {
        let specs = "recmill specs --csv --header --files ?.csv.gz --strict";
        let whole = folder.shell(&format!("{specs} {job}")).success();
        for count in [1, 3, 9] {
            let parts = format!("for n in $(seq {count}); do {specs} --shard $n/{count} {job}; done");
            assert_eq!(folder.shell(&parts).success(), whole, "{job} in {count}");
        }
    }
    let joined = "recmill specs --csv --header --files ?.csv.gz --shard 1/2 --join names.csv --on k";
    folder.shell(&format!("{joined} set '#0+=1' eof print '#0' 1")).failure(2, "only --slurm");
    let second = "recmill specs --files ?.csv.gz --shard 2/3 print 'filename()' 1 | uniq";
    assert_eq!(folder.shell(second).success(), "4.csv.gz\n");
    folder
        .shell("recmill specs --csv --header --files ?.csv.gz --shard 1/2 --ocsv")
        .failure(2, "settles its header");
    folder.shell("recmill specs -i names.csv --shard 1/2 --sort-by 'word(1)'").failure(2, "only --slurm");
}

#[test]
fn a_launch_sorts_splits_and_aligns_the_lines_of_its_tasks() {
    let Some(configuration) = require_slurm() else { return };
    let folder = Folder::new();
    folder.shell(PACKED_TABLES).success();
    let jobs = [
        "--sort-down-by '$k' --sort-by '$id' --limit 40 --join names.csv --on k --otable \
         print '$id' as id print '$name' as name",
        "--sort-by '$k' --out-by '$k' -o 'by/{}.csv' print '$id' as id && tail -n +1 by/* && rm -r by",
    ];
    for job in jobs {
        let specs = format!("SLURM_CONF={} recmill specs --csv --header", configuration.display());
        let run = |launch| {
            folder.shell(&format!("{specs} --files [2-5].csv.gz -i 1.csv.gz {launch} {job}")).success()
        };
        assert_eq!(run("--slurm --shards 2 -j 1"), run(""), "{job}");
    }
}

#[test]
fn what_reads_no_input_runs_in_the_last_shard_alone() {
    let parts = "seq 9 > in; for n in 1 2 3; do recmill specs -i in --shard $n/3 /once/ 1 | wc -l; done";
    assert_eq!(Folder::new().shell(parts).success(), "0\n0\n1\n");
}

#[test]
fn a_launch_merges_the_totals_and_groups_of_its_tasks() {
    let Some(configuration) = require_slurm() else { return };
    let folder = Folder::new();
    folder.shell(PACKED_TABLES).success();
    folder
        .shell("{ echo id,k; echo 1e30,0; seq 3000 | awk '{print $1 / 8 \",\" $1 % 7}'; } > one.csv")
        .success();
    let jobs = [
        "--files ?.csv.gz -- a: print '$k' . set '#0+=$id' if '$k=3' then print '$id' 1 endif \
         eof print '#0' 1 print 'fmap_common(a)' nw print 'recno()' nw print 'filename()' nw print 'filerecno()' nw",
        "--files ?.csv.gz --join names.csv --on k --group-by '$name' --sort-down-by 'sum(a)' --limit 4 \
         a: print '$id' . set '#1:=text($id)' eof print 'groupkey()' as name print '#1' as last \
         print 'percentile(a,90)' as p90 print 'stddev(a)' as spread print 'fmap_nelem(a)' as ids",
        // The first row makes a float of one group's total, which the other parts cannot know.
        "-i one.csv --group-by '$k' --limit 5 set '#0+=$id' eof print 'groupkey()' 1 print '#0' nw print 'recno()' nw",
    ];
    for job in jobs {
        let specs = format!(
            "SLURM_CONF={} RECMILL_CHUNK_BYTES=20 recmill specs --csv --header",
            configuration.display()
        );
        let run = |launch| folder.shell(&format!("{specs} {launch} {job}")).success();
        let whole = run("");
        assert!(whole.lines().count() > 4, "{whole}");
        assert_eq!(run("--slurm --shards 3 -j 2"), whole, "{job}");
    }
    assert_eq!(folder.shell("ls -d recmill-* 2>&- | wc -l; true").success(), "0\n");
}
