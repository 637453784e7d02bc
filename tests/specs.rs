//! specs beyond its conformance cases: plans, messages, limits, and files as people save them.

mod common;

use std::fs;

use common::*;

fn specs(args: &[&str], stdin: impl AsRef<[u8]>) -> common::Outcome {
    recmill(&[&["specs"], args].concat(), stdin)
}

#[test]
fn plans_are_parallel_wherever_state_allows() {
    let rows = [
        ("w1 1 w2 nw", "plan: parallel"),
        ("fs , pad . f2 5 if word(1) then a: w2 . endif print present(a) nw", "plan: parallel"),
        ("number 1 print recno() nw", "record numbers come from the chunks' counts"),
        ("if first() then set #0:=word(1) endif print #0 1", "serial until its latches are set"),
        ("skip-until word(1)=3 1-* 1", "serial until its latches are set"),
        ("f1 1 fs , f1 nw", "serial until its latches are set"),
        ("a: w1 . break a id a 1", "replays the record before it"),
        ("w1 1 select second w1 nw", "replays the record before it"),
        ("set #0+=word(1) if eof() then print #0 1 endif", "totals are merged"),
        ("a: w1 . eof print stddev(a) 1 print fmap_nelem(a) nw", "totals are merged"),
        ("print #0+=word(1) 1", "a scout works out"),
        ("a: w1 . if a>#0 then set #0:=a endif eof print #0 1", "a scout works out"),
        ("print #0/=word(1) 1", "serial, since `#0/=word(1)` carries a value"),
        ("w1 1 read w1 nw", "serial, since a cycle may read several records"),
    ];
    for (units, plan) in rows {
        let explained = specs(&["--explain", units], "").success();
        assert!(explained.contains(plan), "{units}:\n{explained}");
    }
    let grouped =
        specs(&["--explain", "--csv", "--group-by", "field(1)", "set #0+=field(2) eof print #0 1"], "");
    assert!(grouped.success().contains("plan: parallel"));
    for (flags, cause) in [
        (["--group-by", "word(1)", "if first()"], "first()"),
        (["--rejects", "bad", "print #0+=word(1) 1"], "--rejects"),
    ] {
        let explained = specs(&[&["--explain"], &flags[..]].concat(), "").success();
        assert!(explained.contains(&format!("serial, since `{cause}`")), "{explained}");
    }
}

#[test]
fn a_beginners_mistake_says_what_to_type_instead() {
    let rows: [(&[&str], &str); 14] = [
        (&["w1", "w2"], "`w1 1 w2 nextword`"),
        (&["w1", "nextwrod"], "did you mean `nextword`?"),
        (&["prnit", "word(1)", "1"], "did you mean `print`?"),
        (&["print", "lenght(@@)", "1"], "did you mean `length`?"),
        (&["print", "$1", "1"], "write word(1)"),
        (&["--ojson", "w1", "1"], "`w1 as first`"),
        (&["if", "word(1)>0", "w1", "1", "endif"], "put THEN before them"),
        (&["set", "total=0"], "#0:=word(2)"),
        (&["print", "2^3", "1"], "pow(x, y)"),
        (&["print", "left(word(1))", "1"], "left([text], length)"),
        (&["print", "col('a')", "1"], "add --header"),
        (&["print", "'a'||' '||'b'", "1"], "put the expression in parentheses"),
        (&["first", "1"], "/first/"),
        (&["w1", "1", "-i", "file"], "flags go before the first unit"),
    ];
    for (args, advice) in rows {
        specs(args, "1 2\n").failure(2, advice);
    }
    specs(&["if", "word(1)==x"], "x\n").failure(1, "the letter itself is 'x'");
}

#[test]
fn past_a_limit_comes_a_refusal_that_names_it() {
    let nested = |open: &str, close: &str, depth: usize| {
        [open.repeat(depth), "1".into(), close.repeat(depth)].concat()
    };
    let rows = [
        ("w1 9999999999".into(), 2, "limit of 65536"),
        ("w1 (9999999999)".into(), 1, "--max-record"),
        ("print copies(@@,1e12) 1".into(), 1, "--max-record"),
        ("print left(@@,1e12) 1".into(), 1, "--max-record"),
        ("set #0:=@@ while 1 do set #0||=#0 done".into(), 1, "--max-record"),
        ("set #0:=@@ while 1 do set #0:=#0||#0 done".into(), 1, "--max-record"),
        ("w1 1 while 1 do redo 1-* 1 1-* n done".into(), 1, "--max-record"),
        ("while 1 do done".into(), 1, "while-guard-limit"),
        (format!("print {} 1", nested("(", ")", 100_000)), 2, "limit of 200"),
        (format!("print {} 1", nested("abs(", ")", 100_000)), 2, "limit of 200"),
        (format!("print {} 1", nested("-", "", 100_000)), 2, "limit of 200"),
        ("if 1 then ".repeat(100_000), 2, "limit of 200"),
        (r#"print "rsearch(copies('a',60),'(a*)*\\\\1b')" 1"#.into(), 1, "limit of 1000000 steps"),
    ];
    check_all(&rows, |(units, status, words): &(String, i32, &str)| {
        let folder = Folder::new();
        folder
            .write("job", units)
            .shell("ulimit -v 2000000; echo abc | recmill specs -j 2 -f job")
            .failure(*status, words);
        Ok(())
    });
    let long = format!("a\n{}\nb\n", "x".repeat(5000));
    assert_eq!(
        specs(&["--max-record", "1K", "w1 1"], long).failure(1, "record 2: it is longer").text(),
        "a\n"
    );
}

#[test]
fn below_the_limits_large_specifications_run() {
    let counters: String = (0..1000).map(|n| format!("set #{n}:=#{}+word(1) ", n.max(1) - 1)).collect();
    let rows = [
        ("w2 n print word(1)+1 n ".repeat(2500), "x4".repeat(2500)),
        (counters + "print #999 1", "3000".into()),
        (format!("print 0{} 1", "+word(1)".repeat(5000)), "15000".into()),
        (format!("print {}word(1){} 1", "abs(1+".repeat(190), ")".repeat(190)), "193".into()),
        (format!("{} w2 1", "if word(1) then ".repeat(200)), "x".into()),
    ];
    check_all(&rows, |(units, expected)| {
        assert_eq!(
            Folder::new().write("job", units).recmill(&["specs", "-f", "job"], "3 x\n").success().trim_end(),
            expected
        );
        Ok(())
    });
}

#[test]
fn memory_does_not_grow_with_the_input() {
    // Well under what the input, or the loop's output, would need.
    let capped = |script: &str| Folder::new().shell(&format!("ulimit -d 60000; {script}")).success();
    let stream = "(yes $(printf %0999d 7) || true) | head -c 200000000 | recmill specs -j 2 1-\\* 1 print '#0+=1' nw | tail -c 7";
    assert_eq!(capped(stream), "200000\n");
    let looping = "recmill specs --no-while-guard 'while #0<100000 do set #0+=1 print left(#0,1000) 1 write done' | wc -l";
    assert_eq!(capped(looping), "100001\n");
}

#[test]
fn tables_as_spreadsheets_save_them_give_the_clean_result() {
    let clean = "name,café\n\"Lee, Ann\",1.5\nZoë,2\n";
    let utf16: Vec<u8> = "\u{feff}name\tcafé\r\nLee, Ann\t1.5\r\nZoë\t2\r\n"
        .encode_utf16()
        .flat_map(u16::to_be_bytes)
        .collect();
    let saved = [
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into_bytes(),
        clean.replace('\n', "\r").into(),
        clean.trim_end().into(),
        clean.replace('\n', "\n\n,\n").into(),
        format!("Sales in March,\n\n{clean}").into(),
        "sep=|\nname|café\nLee, Ann|1.5\nZoë|2\n".into(),
        "\"Name \";\"CAFÉ\";\n\"Lee, Ann\";\"1.5\";\nZoë; 2;\n".into(),
        utf16,
    ];
    for content in saved {
        let folder = Folder::new();
        let args = [
            "specs",
            "--csv",
            "--header",
            "-i",
            "my table.csv",
            "print col('name') 1 print col('café')*2 nw",
        ];
        assert_eq!(
            folder.write("my table.csv", &content).recmill(&args, "").success(),
            "Lee, Ann 3\nZoë 4\n",
            "{content:?}"
        );
    }
    specs(&["--csv", "--header", "print col('thé') 1"], b"name,caf\xe9\na,1\n")
        .failure(1, "there are: name, café");
    specs(&["--csv", "--header", "f1 1"], "a,\"b\n1,2\n").failure(1, "never closed");
    assert_eq!(specs(&["--csv", "f2 1"], "1,5;2,5;x\n3;4,25;y\n").success(), "2,5\n4,25\n");
}

#[test]
fn specification_and_settings_files_may_be_saved_in_any_way() {
    let folder = Folder::new();
    folder
        .write("my job", "\u{feff}# swaps\r\n\r\nw2 1 @tag nw # é\r\n/à la/ nw")
        .write(".specs", "\u{feff}tag: thé\r\n\r\n");
    assert_eq!(folder.recmill(&["specs", "-f", "my job"], "a b\n").success(), "b thé à la\n");
}

#[test]
fn runs_at_once_keep_each_others_persistent_variables() {
    let folder = Folder::new();
    folder.shell("for n in $(seq 10 29); do recmill specs print \"pset('v$n',$n)\" . & done; wait").success();
    assert_eq!(
        folder.read(".specs_persistent").unwrap(),
        (10..30).map(|n| format!("v{n}\n{n}\n")).collect::<String>()
    );
}

#[test]
fn python_gets_typed_arguments_and_its_faults_are_named() {
    if require("python3") {
        let folder = Folder::new();
        let functions = "import os\ndef show(*a):\n    'Shows them.'\n    print('noise')\n    return repr(a)\n\
                         def die():\n    os._exit(3)\ndef bad():\n    return 1/0\n";
        folder.write("specs/localfuncs.py", functions);
        assert_eq!(
            folder.recmill(&["specs", "print show(word(1),2,2.5,,1/0) 1"], "é7\n").success(),
            "('é7', 2, 2.5, None, nan)\n"
        );
        assert!(
            folder
                .recmill(&["specs", "--help", "pyfuncs"], "")
                .success()
                .contains("show(*a)\n    Shows them.")
        );
        folder.recmill(&["specs", "print die() 1"], "").failure(1, "python3 ended");
        folder
            .recmill(&["specs", "print bad() 1"], "")
            .failure(1, "division by zero (localfuncs.py, line 9)");
        folder.shell("PATH= $(command -v recmill) specs 'print bad() 1'").failure(1, "cannot start python3");
        folder
            .write("specs/localfuncs.py", "def (")
            .recmill(&["specs", "print bad() 1"], "")
            .failure(2, "SyntaxError");
    }
}

#[test]
fn the_manual_has_the_function_reference() {
    let reference = specs(&["--help", "builtin"], "").success();
    assert!(reference.lines().filter(|line| line.starts_with("- ")).count() >= 145);
    assert!(
        fs::read_to_string(repository("docs/specs-functions.md")).unwrap().contains(reference.trim_end())
    );
}

#[test]
fn a_latch_that_a_chunks_last_record_sets_is_not_set_before_it() {
    let job = "printf 'a,1\\na,2\\na,3\\nb,4\\n' | RECMILL_CHUNK_BYTES=4 recmill specs -j 2 a: w1 . ws , break a 1-* 1";
    assert_eq!(Folder::new().shell(job).success(), "a,1\na,2\nb,4\n");
}

#[test]
fn a_table_is_explained_as_it_would_run() {
    let explain =
        |input: &str| specs(&["--explain", "--csv", "--header", "print col('qty') 1"], input).success();
    assert!(explain("id;town;qty\n1;Oslo;2\n").contains(" 2 t0 Cells(59)"));
    assert!(explain("").starts_with("; no row was read"));
}

#[test]
fn a_first_row_without_end_names_the_limit() {
    Folder::new()
        .shell("recmill specs --max-record 1M --csv f1 1 < /dev/zero")
        .failure(1, "limit of 1048576 bytes");
}
