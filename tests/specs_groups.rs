//! Many groups: their run-outs go side by side or in further passes, and come out as on one thread.

mod common;

use common::*;

const TABLE: &str = r#"{ echo k,v; seq 6000 | awk '{print $1 * 7 % 1501 "," $1 % 89 / 4}'; } > a; cp a b"#;

#[test]
fn run_outs_give_the_same_lines_and_errors_on_any_threads() {
    let folder = Folder::new();
    folder.shell(TABLE).success();
    let rows = [
        ("set '#0+=$v' eof print 'groupkey()' 1 print '#0' nw print 'recno()' nw", true),
        ("a: f2 . set '#1:=text($v)' eof set '#0+=median(a)' print '#0' as m print '#1' as last", true),
        ("--sort-down-by 'max(a)' --limit 9 a: f2 . eof print 'fmap_dump(a)' 1 print 'groupkey()' nw", true),
        ("--limit 9 fs , a: f2 . eof print 'fmap_sample(a,1)' 1 print 'stddev(a)' nw", true),
        ("printonly eof keep f2 nw eof print 'groupkey()' nw", true),
        ("print 'groupkey()' 1 eof assert 'groupkey()!=77' print 'groupkey()' 1", true),
        ("set '#0+=$v' eof print 'round(1/(#0%9),2)' 1", true),
        ("-i b eof print 'filename()' 1 print 'filerecno()' nw", false),
        ("pad . eof print 'groupkey()' 9", false),
    ];
    for (units, is_shared) in rows {
        let specs = "RECMILL_CHUNK_BYTES=500 recmill specs --csv --header --group-by '$k' -i a";
        let run =
            |flags| folder.shell(&format!("{specs} {flags} {units} 2>errors; echo $?; cat errors")).success();
        let alone = run("-j 1");
        assert!(alone.lines().count() > 9, "{alone}");
        assert!(run("-j 3") == alone, "{units}");
        assert_eq!(run("--explain").contains("hands_on"), is_shared, "{units}");
    }
}

#[test]
fn statistics_count_the_records_and_not_the_groups() {
    let specs =
        "RECMILL_CHUNK_BYTES=500 recmill specs -j 2 --stats --group-by 'word(1)' eof print 'recno()' 1";
    let told = Folder::new().shell(&format!("seq 900 | {specs} 2>&1 >/dev/null")).success();
    assert!(told.starts_with("900 records"), "{told}");
}

#[test]
fn a_failure_among_groups_that_were_set_aside_leaves_what_one_pass_would() {
    let folder = Folder::new();
    let table = |first: usize, faulty: &[usize]| {
        let row = |n: usize| {
            format!("k{},{}\n", n % 4000, if faulty.contains(&n) { format!("x{n}") } else { "1".into() })
        };
        "k,v\n".to_owned() + &(first..first + 3000).map(row).collect::<String>()
    };
    // The keys of rows 4001 and up are in memory, and those before were set aside.
    folder.write("a", table(0, &[])).write("b", table(3000, &[3500, 3600, 3700, 4001]));
    folder.write("late", table(3000, &[4001])).write("cut", table(3000, &[]) + "k1,\"1");
    let total = "set '#0+=$v' eof print 'groupkey()' as k print '#0' as n";
    let picky = "set '#0+=1' eof assert \"groupkey()!=='k2500' & groupkey()!=='k2700'\" print 'groupkey()' 1";
    let rows = [
        (format!("-i b {total}"), "b, record 501: `x3500`", 1),
        (format!("-i late {total}"), "late, record 1002: `x4001`", 1),
        ("-i b f1 1 print '#0+=$v' nw".to_owned(), "b, record 501", 3500),
        ("-i late f1 1 print '#0+=$v' nw eof /end/ 1".to_owned(), "late, record 1002", 4001),
        ("-i cut f1 1 print '#0+=$v' nw eof /end/ 1".to_owned(), "cut", 6000),
        (format!("-i b --sort-by '#0' {total}"), "b, record 501", 1),
        (picky.to_owned(), "assert", 2500),
        (format!("--limit 2000 {picky}"), "assert", 2000),
    ];
    for (job, cause, lines) in rows {
        let specs = "RECMILL_CHUNK_BYTES=900 recmill specs --csv --header --group-by '$k' -i a";
        let roomy = folder.shell(&format!("{specs} -j 1 {job}"));
        assert_eq!(roomy.failure(1, cause).text().lines().count(), lines, "{job}");
        for threads in [1, 3] {
            let tight = folder.shell(&format!("{specs} -j {threads} --memory 40K {job}"));
            assert!(tight.stdout == roomy.stdout && tight.status == roomy.status, "{job} on {threads}");
            assert_eq!(tight.stderr, roomy.stderr);
        }
    }
}
