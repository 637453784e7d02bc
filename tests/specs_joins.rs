//! Joins with tables as people have them.

mod common;

use common::*;

/// `flags` on the input `a`, joined with `b`.
fn join(flags: &str, [a, b]: [&[u8]; 2], units: &str) -> Outcome {
    Folder::new().write("a", a).write("b", b).shell(&format!("recmill specs {flags} -i a --join b {units}"))
}

#[test]
fn the_joined_table_is_read_with_the_flags_of_the_input() {
    let escaped = b"id\tw\na\\\\b\tl1\\nl2\n\"q\"\tC:\\\\dir\n";
    let joined = join("--tsv --header", [b"id\na\\\\b\n\"q\"\n", escaped], "--on id");
    assert_eq!(joined.success().as_bytes(), escaped);
    let rows: [(&str, &[u8], &str); 3] = [
        ("--quotes none", b"id\tw\n1\t\"Weird\" Al\n", "\"Weird\" Al\n"),
        ("--quotes backslash", b"id,w\n1,\"a\\\"b\"\n", "a\"b\n"),
        ("--trim", b"w, id\nx, 1\n", "x\n"),
    ];
    for (flag, table, cell) in rows {
        let flags = format!("--csv --header {flag}");
        assert_eq!(join(&flags, [b"id\n1\n", table], "--on id print '$w' 1").success(), cell);
    }
}

#[test]
fn a_single_column_of_csv_gains_others_between_commas() {
    let tables: [&[u8]; 2] = [b"id\nSmith, J\n", b"id;w\nSmith, J;x\n"];
    assert_eq!(join("--csv --header", tables, "--on id").success(), "id,w\n\"Smith, J\",x\n");
}

#[test]
fn an_exact_name_wins_and_json_has_no_other() {
    let tables: [&[u8]; 2] = [b"id,Price\n1,10\n", b"id,price\n1,99\n"];
    assert_eq!(
        join("--csv --header", tables, "--on id print '$price' 1 print '$PRICE' nw").success(),
        "99 10\n"
    );
    join("--csv --header", [b"id\n1\n", br#"{"id":1,"pop":5}"#], "--on id print '$Pop' 1")
        .failure(1, "no row has `Pop`");
}

#[test]
fn what_a_join_loses_is_told() {
    let rows: [(&str, [&[u8]; 2], &str, &str); 3] = [
        ("", [b"id,price\n1,10\n", b"id,price\n1,99\n"], "", "its column `price` is left out"),
        ("", [b"id\n1\n", b"id,w\n1.0,x\n"], "--unmatched keep", "no record matched a row of b"),
        ("--encoding latin1", [b"id\n\xe9\n", b"id,w\n\xe9,x\n"], "", "b: is not UTF-8"),
    ];
    for (flags, tables, more, words) in rows {
        let told =
            join(&format!("--csv --header {flags}"), tables, &format!("--on id {more} 2>&1")).success();
        assert!(told.contains(words), "{told}");
    }
}

#[test]
fn the_rows_of_a_large_table_are_fetched_ahead() {
    let folder = Folder::new();
    let table: String = (0..60_000).map(|row| format!("k{row},{row}\n")).collect();
    folder.write("b", format!("id,v\n{table}")).write("a", format!("id,w\n{table}"));
    let specs = "recmill specs --csv --header -i a --join b --on id";
    assert!(folder.shell(&format!("{specs} --explain")).success().contains("expect_row"));
    assert_eq!(folder.shell(&format!("{specs} set '#0+=$v==$w' eof print '#0' 1")).success(), "60000\n");
}

#[test]
fn a_changed_list_gets_new_parts_and_a_pipe_is_refused() {
    let folder = Folder::new();
    folder.write("in", "a\nb\n").write("keep", "a\n");
    let launch = "recmill specs --slurm --dry-run --shards 2 -i in";
    let parts = || {
        let units = r#"if "inlist(word(1),'keep')" then w1 1"#;
        folder.shell(&format!("{launch} {units} | grep -o 'recmill-parts-v1-[0-9a-f]*' | head -1")).success()
    };
    let before = parts();
    assert_eq!(parts(), before);
    folder.write("keep", "a\nb\n");
    assert_ne!(parts(), before);
    folder.shell(&format!("{launch} --join - --on 'id=word(1)'")).failure(1, "no regular file");
}
