//! NGLess as its users meet it: mistakes, bad input, limits, and the order in which things happen.

mod common;

use std::fs;

use common::{Folder, Outcome, RECMILL, STRATEGIES, check_all, recmill, run};

const READS: &str = "@a\nACGTAC\n+\n5555##\n@b\nGGGG\n+\n5555\n";
const CROP: &str = "r = preprocess(r) using |read|:\n    read = read[1:]\n";
const CROPPED: &str = "@a\nCGTAC\n+\n555##\n@b\nGGG\n+\n555\n";
const SAM: &str = "@SQ\tSN:c1\tLN:100\n\
    a\t0\tc1\t1\t30\t4M\t*\t0\t0\tACGT\t5555\tNM:i:0\n\
    a\t256\tc1\t50\t30\t4M\t*\t0\t0\t*\t*\tNM:i:1\n\
    b\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\t5555\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("in.fq", READS).write("in.sam", SAM);
    folder
}

fn ngless(folder: &Folder, script: &str) -> Outcome {
    folder.recmill(&["ngless", "--quiet", "-e", script], "")
}

#[test]
fn a_beginners_mistake_says_what_to_type_instead() {
    let block = |line: &str| format!("r = preprocess(fastq('in.fq')) using |read|:\n    {line}");
    let mistakes = [
        ("r = fastq(reads)".into(), "text goes in quotes"),
        ("r = fastqq('in.fq')".into(), "did you mean `fastq`?"),
        ("write(fastq('in.fq'), 'o.fq')".into(), "`ofile=…`"),
        ("r = fastq('in.fq', encoding='33')".into(), "{33}"),
        ("r = substrim(fastq('in.fq'), min_quality=20)".into(), "using |read|:"),
        ("m = select(samfile('in.sam'), keep_if={mapped})".into(), "[{mapped}]"),
        ("m = select(samfile('in.sam'), keep_if=[{maped}])".into(), "{mapped}, {unmapped}, {unique}"),
        ("c = count(fastq('in.fq'))".into(), "map the reads first"),
        ("c = count(samfile('in.sam'))".into(), "features=[\"seqname\"]"),
        ("s = run_for_all(['a'])".into(), "import \"parallel\" version \"1.6\""),
        ("println('n = ' + 1)".into(), ".to_string()"),
        ("if 1 + 1 == 2:\n    println('yes')".into(), "`1 + (1 == 2)`"),
        ("for x in ARGV:\n    println(x)".into(), "has no loops"),
        (block("substrim(read, min_quality=20)"), "start the line with `read =`"),
        (block("if len(read) < 5 or len(read) > 9:\n        discard"), "one `if` after another"),
        (block("if len(read) = 5:\n        discard"), "compare with `==`"),
        (block("if read.length() < 5:\n        discard"), "`len(x)`"),
        (block("println(len(read))"), "before or after the block"),
    ];
    check_all(&mistakes, |(script, advice): &(String, &str)| {
        let outcome = ngless(&folder(), script);
        let is_helpful = outcome.status.code() == Some(2) && outcome.stderr.contains(advice);
        is_helpful.then_some(()).ok_or_else(|| format!("{script}\n{}", outcome.stderr))
    });
}

#[test]
fn help_opens_with_examples() {
    assert!(recmill(&["ngless", "--help"], "").success().starts_with("Examples:\n  recmill ngless "));
}

#[test]
fn faults_are_shown_together() {
    let outcome =
        ngless(&folder(), "a = fastq('lost.fq')\nb = 1 + 'x'\nwrite(a, ofile='none/o.fq', format={fastx})");
    for fault in ["lost.fq", "`+` cannot take", "none does not exist", "{fastx}"] {
        outcome.failure(2, fault);
    }
}

#[test]
fn surprising_precedence_gets_a_warning() {
    let outcome = recmill(&["ngless", "-pe", "2 * 3 + 4"], "");
    assert_eq!(outcome.success(), "14\n");
    assert!(outcome.stderr.contains("this means `2 * (3 + 4)`"));
}

#[test]
fn a_variable_of_an_untaken_branch_is_an_error() {
    ngless(&folder(), "if len(ARGV) > 0:\n    x = 1\nprintln(x)").failure(1, "`x` has no value");
}

#[test]
fn bad_records_are_named_under_every_strategy() {
    let sam = |line: &str| format!("{SAM}{line}\n");
    let cases = [
        ("fastq", format!("{READS}@c\nAC\n"), "bad, record 3: the file ends in the middle"),
        ("fastq", format!("{READS}@c\nAC\n+\n5"), "bad, record 3: the file ends in the middle"),
        ("fastq", format!("{READS}@c\nAC\n+\n555\n{READS}"), "bad, record 3: 2 bases have 3 qualities"),
        ("fastq", format!("{READS}@c\nAC\n55\n{READS}"), "bad, record 3: the third line"),
        ("fastq", format!("{READS}\n\n\n\n{READS}"), "bad, record 3: a blank line"),
        ("samfile", sam("c\t0\tc1"), "bad, read 3: a SAM line has 11 fields"),
        ("samfile", sam("c\t0\tc1\tfar\t30\t1M\t*\t0\t0\tA\t5"), "bad, read 3: FLAG, POS"),
        ("samfile", sam("c\t0\tc1\t1\t30\t6Q3M\t*\t0\t0\tA\t5"), "bad, read 3: the CIGAR is malformed"),
        ("samfile", sam("c\t0\tc1\t1\t30\t1M4\t*\t0\t0\tA\t5"), "bad, read 3: the CIGAR is malformed"),
        ("samfile", sam("c\t0\tc1\t1\t30\t1MM\t*\t0\t0\tA\t5"), "bad, read 3: the CIGAR is malformed"),
        ("samfile", sam("@SQ\tSN:c2\tLN:1"), "bad, read 3: the header line"),
    ];
    for (load, content, message) in cases {
        let folder = folder();
        let output = if load == "fastq" { "o.fq" } else { "o.sam" };
        folder.write("bad", content).write(output, "old");
        for &strategy in STRATEGIES {
            let script = format!("write({load}('bad'), ofile='{output}')");
            run(folder.command(RECMILL).args(["ngless", "-e", &script]).envs(strategy.iter().copied()), "")
                .failure(1, message);
            assert_eq!(folder.read(output).unwrap(), "old");
        }
    }
}

#[test]
fn an_offset_that_was_guessed_wrong_is_an_error() {
    let trim =
        |good_reads| recmill(&["ngless", "-pe", "fastq(STDIN)"], "@o\nA\n+\nh\n".repeat(good_reads) + READS);
    trim(9_999).success();
    trim(10_000).failure(1, "record 10001").failure(1, "encoding={33}");
}

#[test]
fn a_packed_file_that_is_cut_anywhere_is_an_error() {
    let whole = folder();
    ngless(&whole, "write(fastq('in.fq'), ofile='p.fq.gz')\nwrite(samfile('in.sam'), ofile='p.bam')")
        .success();
    let cuts = |load, name| {
        let bytes = fs::read(whole.path(name)).unwrap();
        (1..bytes.len()).map(move |len| (load, bytes[..len].to_vec()))
    };
    let cuts: Vec<_> = cuts("fastq", "p.fq.gz").chain(cuts("samfile", "p.bam")).collect();
    check_all(&cuts, |(load, bytes)| {
        let folder = Folder::new();
        let outcome = ngless(folder.write("cut", bytes), &format!("write({load}('cut'), ofile='o')"));
        let is_refused = outcome.status.code() == Some(1) && folder.read("o").is_none();
        is_refused.then_some(()).ok_or_else(|| format!("{load} of {} bytes: {outcome:?}", bytes.len()))
    });
}

#[test]
fn a_failure_keeps_the_writes_before_it_and_makes_none_after() {
    let overflow = "bad = preprocess(r) using |read|:\n    read = read[len(read) * 9223372036854775807:]\n";
    for failure in [
        &format!("{overflow}write(bad, ofile='b.fq')"),
        "n = read_int('many')",
        "write(r, ofile='/dev/full')",
    ] {
        let folder = folder();
        let script = format!("r = fastq('in.fq')\nwrite(r, ofile='a.fq')\n{failure}\nwrite(r, ofile='c.fq')");
        let script = script.replace("'many'", "readlines('in.fq')[0]");
        assert_eq!(ngless(&folder, &script).status.code(), Some(1), "{failure}");
        assert_eq!(
            ["a.fq", "b.fq", "c.fq"].map(|name| folder.read(name)),
            [Some(READS.into()), None, None],
            "{failure}"
        );
    }
}

#[test]
fn a_set_keeps_its_reads_when_its_file_is_replaced() {
    let folder = folder();
    let script = format!(
        "r = fastq('in.fq')\n{CROP}write(r, ofile='in.fq')\nprintln('between')\nwrite(r, ofile='again.fq')"
    );
    ngless(&folder, &script).success();
    assert_eq!([folder.read("in.fq").unwrap(), folder.read("again.fq").unwrap()], [CROPPED, CROPPED]);
}

#[test]
fn a_script_reads_what_it_has_written() {
    let script =
        format!("r = fastq('in.fq')\n{CROP}write(r, ofile='./o.fq')\nwrite(fastq('o.fq'), ofile=STDOUT)");
    assert_eq!(ngless(&folder(), &script).success(), CROPPED);
}

#[test]
fn consumers_share_one_pass_and_a_pipe_needs_no_temporary_file() {
    let script = format!(
        "r = fastq(STDIN)\nwrite(r, ofile='raw.fq.gz')\n{CROP}write(r, ofile=STDOUT)\n\
         write(qcstats({{fastq}}), ofile=STDOUT)\nprintln(r.name())"
    );
    let outcome = recmill(&["ngless", "--trace", "-t", "no such folder", "-e", &script], READS);
    let text = outcome.success();
    assert!(
        text.starts_with(&format!("{CROPPED}\tstats\n")) && text.ends_with("3:numSeqs\t2\n/dev/stdin\n"),
        "{text}"
    );
    assert_eq!(outcome.stderr.matches("pass over").count(), 1);
}

#[test]
fn a_pipe_can_be_used_again_later() {
    let script = "r = fastq(STDIN)\nwrite(r, ofile=STDOUT)\nprintln('and')\nwrite(group([r, r], name='g'), ofile=STDOUT)";
    assert_eq!(recmill(&["ngless", "-e", script], READS).success(), format!("{READS}and\n{READS}{READS}"));
    recmill(&["ngless", "-e", "a = fastq(STDIN)\nb = fastq(STDIN)"], READS).failure(2, "only once");
}

#[test]
fn mates_may_come_from_pipes() {
    let script = "recmill ngless -e 'write(paired(ARGV[0], ARGV[1]), ofile=\"o.fq\")' <(cat in.fq) <(gzip < in.fq) && cat o.pair.*";
    assert_eq!(folder().shell(script).success(), READS.repeat(2));
}

#[test]
fn a_reader_that_leaves_ends_the_run_quietly() {
    let script =
        "yes $'@a\\nAC\\n+\\n55' | recmill ngless -pe 'fastq(STDIN)' | head -n 1; echo ${PIPESTATUS[1]}";
    let outcome = folder().shell(script);
    assert_eq!((&*outcome.text(), &*outcome.stderr), ("@a\n0\n", ""));
}

#[test]
fn files_are_finished_when_the_reader_of_stdout_leaves() {
    let (folder, reads) = (Folder::new(), READS.repeat(50_000));
    let script = "r = fastq(STDIN); write(r, ofile=STDOUT); println(1); write(r, ofile=\"o.fq\")";
    let outcome =
        folder.write("in.fq", &reads).shell(&format!("cat in.fq | recmill ngless -e '{script}' | head -n 1"));
    assert_eq!((&*outcome.success(), &*outcome.stderr), ("@a\n", ""));
    assert!(folder.read("o.fq") == Some(reads));
}

#[test]
fn a_failing_step_on_a_pipe_keeps_the_writes_before_it() {
    let block = |line: &str| format!("b = preprocess(r) using |read|:\n    {line}\nwrite(b, ofile='b.fq')");
    let failures = [
        ("fastq", block("read = read[len(read) * 2000000000000000000:]"), "stdin, record 1: "),
        ("fastq", block("read = adaptertrim(read, sequence='?' + '')"), "made of A, C, G and T"),
        ("fastq", "write(r, ofile='/dev/full')".into(), "No space"),
        ("samfile", "write(count(r, gff_file='in.fq'), ofile='b.fq')".into(), "9 columns"),
        ("samfile", "write(count(r, features=['seqname']), ofile='b.fq')".into(), "does not list"),
    ];
    check_all(&failures, |(load, failure, message): &(&str, String, &str)| {
        let (input, ending) = match *load {
            "fastq" => (READS.repeat(30), "fq"),
            _ => (
                format!("{SAM}c\t0\tc9\t1\t30\t1M\t*\t0\t0\tA\t5\nd\t0\tc1\t1\t30\t1M\t*\t0\t0\tA\t5\n"),
                "sam",
            ),
        };
        let script = format!(
            "import 'trim' version '1.0'\nr = {load}(STDIN)\nwrite(r, ofile='a.{ending}')\n{failure}\nwrite(r, ofile='c.{ending}')"
        );
        for &strategy in STRATEGIES {
            let folder = folder();
            let outcome = run(
                folder.command(RECMILL).args(["ngless", "-e", &script]).envs(strategy.iter().copied()),
                &input,
            );
            let written =
                [&format!("a.{ending}"), "b.fq", &format!("c.{ending}")].map(|name| folder.read(name));
            if outcome.status.success()
                || !outcome.stderr.contains(message)
                || written != [Some(input.clone()), None, None]
            {
                return Err(format!("{script}\n{}", outcome.stderr));
            }
        }
        Ok(())
    });
}

#[test]
fn what_the_start_of_a_file_does_not_show_is_found_later() {
    let line = |name: &str, flag: u16| {
        format!("{name}\t{flag}\tc1\t1\t30\t1M\t*\t0\t0\tA\t5\tXX:Z:{}\n", "x".repeat(500))
    };
    let lines: String = (0..1000).map(|number| line(&format!("r{number}"), 0)).collect();
    let folder = Folder::new();
    folder.write("late.sam", format!("@SQ\tSN:c1\tLN:9\n{lines}{}", line("r7", 256)));
    folder.write("late.fq", READS.repeat(2000) + "@w\nAC\nGT\n+\n55\n55\n");
    let count = "count(samfile(ARGV[0]), features=[\"seqname\"])";
    assert!(folder.recmill(&["ngless", "-pe", count, "late.sam"], "").success().ends_with("c1\t1000\n"));
    ngless(&folder, "write(fastq('late.fq'), ofile='o.fq')").success();
    assert!(folder.read("o.fq") == Some(READS.repeat(2000) + "@w\nACGT\n+\n5555\n"));
    // A pipe cannot be read again, and stdout not be taken back.
    folder.shell(&format!("recmill ngless -pe '{count}' <(cat late.sam)")).failure(1, "lie apart");
    ngless(&folder, "write(fastq('late.fq'), ofile=STDOUT)").failure(1, "wrapped");
}

#[test]
fn a_script_is_exported_as_json() {
    let folder = folder();
    folder
        .recmill(&["ngless", "--export-json", "s.json", "-e", &format!("r = fastq('in.fq')\n{CROP}")], "")
        .success();
    let script: serde_json::Value = serde_json::from_str(&folder.read("s.json").unwrap()).unwrap();
    let (call, slice) = (&script["body"][1]["value"], &script["body"][1]["value"]["block"]["body"][0]);
    assert_eq!([&call["name"], &slice["value"]["type"]], ["preprocess", "slice"]);
    assert_eq!(slice["line"], 3);
}

#[test]
fn unique_is_exact_beyond_its_memory() {
    let mut rng = fastrand::Rng::with_seed(2);
    let reads: Vec<_> = (0..3000).map(|number| (number, rng.usize(1..700))).collect();
    let text = |&(number, kind): &(usize, usize)| format!("@{number}\n{kind:010b}\n+\n5555555555\n");
    let is_kept =
        |&&(number, kind): &&(usize, usize)| reads[..number].iter().filter(|read| read.1 == kind).count() < 2;
    let mut command = Folder::new().command(RECMILL);
    command.current_dir("/").args(["ngless", "--memory", "2K", "-pe", "unique(fastq(STDIN), max_copies=2)"]);
    let outcome = run(&mut command, reads.iter().map(text).collect::<String>());
    assert_eq!(outcome.success(), reads.iter().filter(is_kept).map(text).collect::<String>());
}

#[test]
fn files_may_be_saved_in_any_way() {
    let script = "ngless \"1.6\"\n\
        r = preprocess(load_sample_from_yaml('my files/list.yaml', sample=readlines('my files/names')[0])) using |x|:\n    continue\n\
        write(r, ofile=STDOUT)\nm = samfile('my files/in.sam')\nwrite(m, ofile=STDOUT)\n\
        write(count(m, gff_file='my files/f.gff'), ofile=STDOUT)\n\
        write(count(m, functional_map='<>/map', features=['ko']), ofile=STDOUT)\n\
        write(countfile('my files/table'), ofile=STDOUT)\n";
    let files = [
        ("s.ngl", script),
        ("s.conf", "search-path = [\"my files\"]\n"),
        ("names", "café\n"),
        ("list.yaml", "samples:\n  café:\n    - single: my files/in.fq\n"),
        ("in.fq", READS),
        ("in.sam", SAM),
        ("f.gff", "c1\t.\tgene\t1\t9\t.\t+\t.\tID=é\n"),
        ("map", "#gene\tko\nc1\tK1\n"),
        ("table", "\ts\nb\t1\na\t2\n"),
    ];
    let run_saved = |save: fn(&str) -> Vec<u8>| {
        let folder = Folder::new();
        for (name, text) in files {
            folder.write(&format!("my files/{name}"), save(text));
        }
        folder.recmill(&["ngless", "-c", "my files/s.conf", "my files/s.ngl"], "").success()
    };
    let clean = run_saved(|text| text.into());
    assert!(clean.contains("é\t1\n") && clean.contains("K1\t1\n"));
    assert_eq!(run_saved(|text| format!("\u{feff}{text}").into()), clean);
    assert_eq!(run_saved(|text| text.replace('\n', "\r\n").into()), clean);
    assert_eq!(run_saved(|text| text.trim_end().into()), clean);
    assert_eq!(run_saved(|text| format!("{text}\n\n").into()), clean);
    assert_eq!(
        run_saved(|text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        clean
    );
}

#[test]
fn a_gff3_file_may_end_with_sequences() {
    let folder = folder();
    folder.write("f.gff", "c1\t.\tgene\t1\t9\t.\t+\t.\tID=g\n##FASTA\n>c1\nACGT\n");
    let counted = ngless(&folder, "write(count(samfile('in.sam'), gff_file='f.gff'), ofile=STDOUT)");
    assert_eq!(counted.success(), "\tin.sam\n-1\t1\ng\t1\n");
}

#[test]
fn past_a_limit_comes_a_refusal_that_names_it() {
    let folder = folder();
    let run_file = |text: String| {
        folder.write("s.ngl", format!("ngless '1.6'\n{text}")).recmill(&["ngless", "s.ngl"], "")
    };
    run_file(format!("x = {}1", "(".repeat(100_000))).failure(2, "more than 200 deep");
    run_file(format!("x = 1{}", " + 1".repeat(100_000))).failure(2, "more than 200 deep");
    run_file(format!("x = [1]{}", "[:]".repeat(100_000))).failure(2, "more than 200 deep");
    run_file(format!("r = fastq('in.fq')\n{}", CROP.repeat(300))).failure(2, "more than 200 steps");
    run_file(format!("r = fastq('in.fq')\n{}", "r = group([r, r], name='g')\n".repeat(80)))
        .failure(2, "more than 100000 files");
    let doubling = format!("x = 'ab'\n{}println(x)", "x = x + x\n".repeat(80));
    folder.recmill(&["ngless", "--max-record", "1M", "-e", &doubling], "").failure(1, "--max-record");
    folder.write("long.fq", format!("@a\n{0}\n+\n{0}\n", "5".repeat(5000)));
    folder
        .recmill(&["ngless", "--max-record", "4K", "-pe", "fastq('long.fq')"], "")
        .failure(1, "--max-record");
    let deepest = format!("println({}1{})", "(".repeat(190), ")".repeat(190));
    assert_eq!(run_file(deepest).success(), "1\n");
    assert_eq!(run_file(format!("x = 0\n{}println(x)", "x = x + 1\n".repeat(5000))).success(), "5000\n");
}

#[test]
fn the_report_has_the_figures_and_keeps_names_as_text() {
    let (folder, name) = (folder(), "<script>&.fq");
    let script = format!(
        "r = preprocess(fastq('{name}')) using |read|:\n    if len(read) < 5:\n        discard\n# </script>"
    );
    folder.write(name, READS).recmill(&["ngless", "-o", "qc", "-e", &script], "").success();
    let figures: serde_json::Value = serde_json::from_str(&folder.read("qc/report.json").unwrap()).unwrap();
    let input = serde_json::json!({
        "name": name, "line": 1, "encoding": "Sanger (33 offset)", "reads": 2, "bases": 10, "shortest": 4, "longest": 6,
        "gc": 0.7, "q20": 0.8, "q30": 0.0, "mean_quality": [20.0, 20.0, 20.0, 20.0, 2.0, 2.0], "lengths": [[4, 1], [6, 1]],
    });
    assert_eq!(figures["reads"][0], input);
    assert_eq!(figures["discards"], serde_json::json!([{"line": 3, "reads": 1}]));
    let page = folder.read("qc/index.html").unwrap();
    let (_, embedded) = page.split_once("<script type=\"application/json\">").unwrap();
    let (embedded, _) = embedded.split_once('<').unwrap();
    assert_eq!(serde_json::from_str::<serde_json::Value>(embedded).unwrap(), figures);
}

#[test]
fn explain_shows_the_passes_that_run_and_writes_nothing() {
    let script = "import 'parallel' version '1.6'\nleast = 17 + len(ARGV)\ntask = run_for_all(['in.fq'])\n\
        r = preprocess(fastq(task)) using |read|:\n    read = substrim(read, min_quality=least)\n\
        write(unique(r), ofile='out.fq')\nprintln('said')\nm = select(samfile('in.sam'), keep_if=[{mapped}])\n\
        collect(count(m, features=['seqname']), ofile='out.tsv')";
    let (folder, passes) = (folder(), |text: &str| text.matches("ass over ").count());
    let code = folder.recmill(&["ngless", "--explain", "-o", "report", "-e", script], "").success();
    assert_eq!(folder.shell("ls").success(), "in.fq\nin.sam\n");
    let trace = folder.recmill(&["ngless", "--trace", "-o", "report", "-e", script], "").stderr;
    assert_eq!((passes(&code), passes(&trace)), (4, 4), "{code}");
    for pass in code.split("\nThe pass").skip(1) {
        assert!(trace.contains(pass), "{pass}\n{trace}");
    }
}

#[test]
fn explain_says_where_only_a_run_could_go_on() {
    let rows = [
        ("write(fastq('later.fq'), ofile=STDOUT)", "later.fq"),
        ("write(orf_find('in.fq', is_metagenome=True), ofile=STDOUT)", "running `orf_find`"),
    ];
    for (script, words) in rows {
        let code = folder().recmill(&["ngless", "--explain", "-e", script], "").success();
        assert!(code.split_once("known only in a run").is_some_and(|(_, why)| why.contains(words)), "{code}");
    }
}

#[test]
fn blanks_at_the_end_of_a_line_do_not_hide_its_edit_distance() {
    let folder = Folder::new();
    folder.write("in.sam", SAM.replace("NM:i:0\n", "NM:i:0  \n"));
    let script = "m = select(samfile('in.sam')) using |m|:\n    m = m.filter(min_identity_pc=90)\n\
        write(count(m, features=['seqname']), ofile=STDOUT)";
    assert_eq!(ngless(&folder, script).success(), "\tin.sam\n-1\t0\nc1\t1\n");
}

#[test]
fn pe_filter_gives_each_partner_once_however_many_lines_want_it() {
    let line = |flag: u16, reference: &str| format!("r\t{flag}\t{reference}\t1\t30\t1M\t*\t0\t0\tA\t5\n");
    let (header, forward, primary) =
        ("@SQ\tSN:c1\tLN:9\n@SQ\tSN:c2\tLN:9\n", line(321, "c1"), line(145, "c1"));
    let others = [line(401, "c1"), line(401, "c2"), line(337, "c1")].concat();
    let folder = Folder::new();
    folder.write("in.sam", [header, &forward.repeat(20_000), &others.repeat(20_000), &primary].concat());
    let script = "m = select(samfile('in.sam')) using |m|:\n    m = m.pe_filter()\nwrite(m, ofile=STDOUT)";
    assert!(ngless(&folder, script).success() == [header, &forward.repeat(20_000), &primary].concat());
}

#[test]
fn a_script_is_described_as_a_cwl_tool() {
    let folder = folder();
    let export =
        |script| folder.write("s.ngl", script).recmill(&["ngless", "s.ngl", "--export-cwl=s.cwl"], "");
    export("ngless '1.6'\nwrite(samfile(ARGV[1]), ofile=ARGV[2])").success();
    let tool: serde_json::Value = serde_json::from_str(&folder.read("s.cwl").unwrap()).unwrap();
    assert_eq!([&tool["inputs"][0]["type"], &tool["inputs"][1]["type"]], ["File", "string"]);
    assert_eq!(tool["outputs"][0]["outputBinding"]["glob"], "$(inputs.argument2)");
    export("ngless '1.6'\nwrite(samfile(ARGV[1] + '.sam'), ofile=ARGV[2])")
        .failure(2, "straight to a function");
}
