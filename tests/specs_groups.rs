//! Many groups: their run-outs go side by side, and come out as on one thread.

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
