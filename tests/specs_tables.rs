//! Generated tables and JSON: round trips, another reader's opinion, and budgets that change no byte.

mod common;
#[path = "common/specs.rs"]
mod generated;

use common::{Folder, Outcome, RECMILL, check_all, run, seeds};
use fastrand::Rng;
use generated::{generate, lines};
use serde_json::{Value, json};

/// Runs on some threads, with chunks so small that records straddle them.
fn specs_in(folder: &Folder, rng: &mut Rng, args: &[&str], input: &str) -> Outcome {
    let strategy = [
        ("RECMILL_THREADS", rng.choice(["1", "2", "5"]).unwrap()),
        (
            "RECMILL_CHUNK_BYTES",
            rng.choice(&["7", "60", "900", "30000"][usize::from(input.len() > 9000) * 2..]).unwrap(),
        ),
    ];
    run(folder.command(RECMILL).arg("specs").args(args).envs(strategy), input)
}

fn specs(rng: &mut Rng, args: &[&str], input: &str) -> Outcome {
    specs_in(&Folder::new(), rng, args, input)
}

fn text(rng: &mut Rng) -> String {
    let pieces = [
        "a", "7", "0", ".5", " ", ",", "\"", "\n", "\r", "\t", "\\", "\\n", "é", "😀", "=", "}\n{", "],",
        "\u{1}",
    ];
    (0..rng.usize(..5)).map(|_| rng.choice(pieces).unwrap()).collect()
}

fn csv_row(cells: impl Iterator<Item = String>) -> String {
    let quoted = |cell: String| match cell.contains([',', '"', '\n', '\r']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell,
    };
    cells.map(quoted).collect::<Vec<_>>().join(",") + "\n"
}

#[test]
fn a_table_survives_json_and_tsv() {
    check_all(&seeds(60), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let width = rng.usize(2..6);
        let mut table = csv_row((0..width).map(|column| format!("n{column}{}", text(rng))));
        for row in 0..rng.usize(1..40) {
            table += &csv_row([row.to_string()].into_iter().chain((1..width).map(|_| text(rng))));
        }
        let json = specs(rng, &["--csv", "--header", "--ojson", "fs ,"], &table).success();
        let tsv = specs(rng, &["--json", "--otsv", "--no-formula-guard"], &json).success();
        let back = specs(rng, &["--tsv", "--header", "--ocsv", "--no-formula-guard"], &tsv).success();
        let copy =
            specs(rng, &["--csv", "--header", "--no-formula-guard", "fs , 1-* cells"], &table).success();
        assert_eq!([&back, &copy], [&table; 2], "seed {seed}");
        Ok(())
    });
}

fn value(rng: &mut Rng, depth: u32) -> Value {
    match rng.u32(..if depth < 3 { 8 } else { 5 }) {
        0 => json!(rng.choice([None, Some(true), Some(false)]).unwrap()),
        1 => json!(rng.i32(..)),
        2 => json!(f64::from(rng.i16(..)) / 8.0),
        3 | 4 => json!(text(rng)),
        5 => (0..rng.usize(..4)).map(|_| value(rng, depth + 1)).collect(),
        _ => object(rng, depth + 1),
    }
}

fn object(rng: &mut Rng, depth: u32) -> Value {
    let key =
        |rng: &mut Rng| if rng.u8(..) < 40 { text(rng) } else { rng.choice(["a", "b", "c"]).unwrap().into() };
    (0..rng.usize(..5)).map(|_| (key(rng), value(rng, depth))).collect()
}

/// The records, and a document that has them in one of the usual layouts.
fn document(rng: &mut Rng) -> (Vec<Value>, String) {
    let records: Vec<_> = (0..rng.usize(..30)).map(|_| object(rng, 0)).collect();
    let document = match rng.u8(..5) {
        0 => json!(records).to_string(),
        1 => format!("{:#}\n", json!(records)),
        2 => records.iter().map(|record| format!("{record:#}\n")).collect(),
        3 => records.iter().map(Value::to_string).collect(),
        _ => records.iter().map(|record| format!("{record}\r\n")).collect(),
    };
    (records, document)
}

fn values(outcome: &Outcome) -> Vec<Value> {
    outcome.success().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn json_is_read_as_serde_json_reads_it() {
    check_all(&seeds(100), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let (records, document) = document(rng);
        assert_eq!(values(&specs(rng, &["--json", "--ojson"], &document)), records, "seed {seed}");
        let picks = "print ${a.b} as x print ${b[1]} as y print col('c'||left('z',recno()*0)) as z print text($a) as text";
        let picked = |record: &Value| {
            let [x, y, z] = ["/a/b", "/b/1", "/c"].map(|path| record.pointer(path));
            json!([x, y.filter(|_| record["b"].is_array()), z, record["a"].as_str()])
        };
        let got = values(&specs(rng, &["--json", "--warnings", "off", picks], &document));
        for (got, record) in got.iter().zip(&records) {
            let text = record["a"].is_string().then_some(&got["text"]);
            assert_eq!(json!([got["x"], got["y"], got["z"], text]), picked(record), "seed {seed}: {record}");
        }
        assert_eq!(got.len(), records.len());
        Ok(())
    });
}

#[test]
fn damaged_json_is_refused_as_serde_json_refuses_it_and_in_the_same_words_by_any_chunks() {
    check_all(&seeds(200), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let mut characters: Vec<char> = document(rng).1.chars().chain([' ']).collect();
        let at = rng.usize(..characters.len());
        match rng.u8(..3) {
            0 => characters.truncate(at),
            1 => _ = characters.remove(at),
            _ => characters[at] = rng.choice("{}[],:\"\\\n0x ".chars().collect::<Vec<_>>()).unwrap(),
        }
        let damaged: String = characters.into_iter().collect();
        let is_sound =
            serde_json::Deserializer::from_str(&damaged).into_iter::<Value>().all(|value| value.is_ok());
        let [one, other] = [(); 2].map(|()| specs(rng, &["--json", "print recno() 1 1-* nw"], &damaged));
        assert_eq!(one, other, "seed {seed}: {damaged}");
        assert_eq!(one.status.success(), is_sound, "seed {seed}: {damaged}\n{one:?}");
        let rejecting = |rng: &mut Rng| {
            let folder = Folder::new();
            (specs_in(&folder, rng, &["--json", "--rejects", "bad", "1-* 1"], &damaged), folder.read("bad"))
        };
        assert_eq!(rejecting(rng), rejecting(rng), "seed {seed}: {damaged}");
        Ok(())
    });
}

#[test]
fn a_tiny_budget_changes_no_byte() {
    let flags = [
        "--sort-by $v 1-* cells",
        "--sort-down-by $k --sort-by $v/3 --limit 700 print $k 1 print recno() nw",
        "--group-by $k --ojson set #0+=$v set #1:=text($t) eof print groupkey() as k print #0 as sum print #1 as last",
        "--group-by $k --group-by $t print #0+=$v 1 print recno() nw print filerecno() nw eof print groupkey(2) 1",
        "--group-by $k --sort-down-by recno() --limit 900 v: print $v . eof print groupkey() 1 print median(v) nw",
        "--group-by $k --limit 1200 t: print $t . eof print groupkey() 1 print fmap_common(t) nw",
        "--group-by $k --ocsv if first() then 1-* cells endif print recno() as n",
        "--join t.csv --on t --unmatched keep --group-by $k||$w print $w 1 print number() nw eof print recno() 1",
    ];
    check_all(&seeds(16), |&seed| {
        let (rng, folder) = (&mut Rng::with_seed(seed), Folder::new());
        let row = |_| {
            format!("k{},{}.5,{}\n", rng.u32(..2500), rng.i8(..), rng.choice(["x", "y", "", "z"]).unwrap())
        };
        let input = "k,v,t\n".to_owned() + &(0..6000).map(row).collect::<String>();
        folder.write("t.csv", "t,w\nx,1\nx,2\ny,3\n");
        let args = |memory| {
            ["--csv", "--header", "--memory", memory]
                .into_iter()
                .chain(flags[seed as usize % flags.len()].split(' '))
        };
        let [roomy, tiny] = ["1G", "40K"]
            .map(|memory| specs_in(&folder, rng, &args(memory).collect::<Vec<_>>(), &input).success());
        assert!(roomy == tiny && roomy.lines().count() >= 700, "seed {seed}");
        Ok(())
    });
}

#[test]
fn groups_that_were_set_aside_see_the_last_record_and_warn_once() {
    let folder = Folder::new();
    folder
        .shell("{ echo k,v; seq 3000 | sed 's/$/,true/'; } > a; sed '1!s/^/x/; s/true/false/' a > b")
        .success();
    for threads in [1, 3] {
        let outcome = folder.shell(&format!(
            "RECMILL_CHUNK_BYTES=900 recmill specs -j {threads} --memory 40K --csv --header -i a -i b --group-by '$k' \
             if '$v' then set '#0+=1' endif eof print 'filename()' 1 print 'filerecno()' nw | uniq -c"
        ));
        assert_eq!(outcome.success().trim(), "6000 b 3000");
        assert_eq!(outcome.stderr.matches("counts as true").count(), 1, "{}", outcome.stderr);
    }
}

#[test]
fn csv_that_is_read_as_tsv_is_doubted() {
    for (input, doubt) in [("a,b\n1,2\n", "no tab"), ("\"a\"\t\"b\"\n1\t2\n", "in quotes")] {
        common::recmill(&["specs", "--tsv", "--header", "--ojson", "--warnings=error"], input)
            .failure(1, doubt);
    }
}

#[test]
fn what_a_table_would_silently_get_wrong_is_doubted() {
    let folder = Folder::new();
    folder
        .write("ab", "a,b\n0.0,false\n1,true\n")
        .write("ba", "b,a\n2,3\n")
        .write("gaps", "v,land\nNA,NA\n5,NL\n")
        .write("latin", b"n\nJos\xe9\n")
        .write("cut", "a,b,c\n1,2,3\n4,5");
    let rows = [
        ("-i ab if '$a==0'", "`0.0` differs from `0`"),
        ("-i ab if '$b'", "`false` counts as true"),
        ("-i ab --group-by '$a' eof print '$a' 1", "after the last record"),
        ("-i ab --group-by '$a' --sort-by '$a' eof print 'groupkey()' 1", "after the last record"),
        ("-i ab -i ba --keep-header if '$a>0'", "under the header of ab"),
        ("-i cut --ocsv", "cut off"),
        ("-i gaps --ocsv --sort-down-by '$v' --limit 1", "record 1: `NA` is text"),
        ("-i latin --ojson", "--encoding latin1"),
    ];
    for (job, doubt) in rows {
        let outcome = folder.shell(&format!("recmill specs --csv --header {job}"));
        assert!(outcome.status.success() && outcome.stderr.contains(doubt), "{job}: {}", outcome.stderr);
    }
    let sound =
        "echo >> cut; recmill specs --csv --header --warnings error -i cut --rename a=x,b=y if '$a==4'";
    assert_eq!(folder.shell(sound).success(), "x,y,c\n4,5,\n");
    let words = "recmill specs --csv --header --warnings error -i gaps --sort-down-by '$land' f2 1";
    assert_eq!(folder.shell(words).success(), "NL\nNA\n");
    folder
        .shell("seq 9 | sed 's/.*/{\"a\":&}/' | recmill specs --json --warnings error --limit 1 print '$A' 1")
        .failure(1, "`A`");
    folder
        .shell("printf 'a\\n\\x81\\n' | gzip | recmill specs --encoding sjis 1-* 1")
        .failure(1, "stdin: it is not valid Shift_JIS in line 2");
}

#[test]
fn a_description_loses_no_value_among_threads() {
    let job =
        "(echo n; seq 50000) | RECMILL_CHUNK_BYTES=999 recmill specs -j 3 --csv --header --describe --ocsv";
    assert!(Folder::new().shell(job).success().ends_with("n,integer,50000,0,50000,1,50000,25000.5\n"));
}

#[test]
fn a_list_may_have_any_line_ends() {
    let job = "printf 'a\\rb\\r\\nc\\nd\\r' > list; printf '%s\\n' a b '' c d e | recmill specs if 'inlist(@@,\"list\")'";
    assert_eq!(Folder::new().shell(job).success(), "a\nb\nc\nd\n");
}

#[test]
fn a_tiny_budget_does_use_temporary_files() {
    let outcome = |flags| {
        Folder::new()
            .shell(&format!("seq 50000 > in; TMPDIR=gone recmill specs -j 1 -i in --memory 40K {flags}"))
    };
    outcome("--sort-by 'word(1)' w1 1").failure(1, "temporary file in gone");
    outcome("--group-by 'word(1)' eof print 'recno()' 1").failure(1, "temporary file in gone");
}

#[test]
fn on_ascii_utf8_changes_nothing() {
    let calls = "print left(a,4)||right(b,-2)||center(a,7)||substr(a,-3,2)||range(5,2)||pos('b',a)||lastpos('b')||index(a,'b',3) nw \
        print compare(a,b)||verify(a,'ab',,2)||reverse(a)||strip(a,,'a1')||delstr(a,2,2)||insert(b,a,1,3,'.')||overlay(b,a,5) nw \
        print translate(a,'xy','ab1')||splus('b',-1,3)||wordstart(2)||wordend(-1)||fieldlength(1)||justify(@@,30,'_')||next() nw";
    check_all(&seeds(100), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let specification = generate(rng, &format!("a: w1 . b: w2 . «units» {calls} «units»"), 0);
        let input = lines(rng).replace('é', "e");
        let [bytes, characters] =
            [&[][..], &["--utf8"]].map(|flag| specs(rng, &[flag, &[&specification]].concat(), &input));
        assert_eq!(bytes, characters, "seed {seed}: {specification}");
        Ok(())
    });
}
