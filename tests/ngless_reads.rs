//! `trim` 2.0, `rnaseq` and CRAM, beyond what their conformance cases show.

mod common;

use common::{Folder, Outcome, require};
use serde_json::{Value, json};

fn ngless(folder: &Folder, script: &str) -> Outcome {
    let script = format!("import 'trim' version '2.0'\nimport 'rnaseq' version '1.0'\n{script}");
    folder.recmill(&["ngless", "--quiet", "-o", "report", "-e", &script], "")
}

fn fastq(sequences: impl IntoIterator<Item = String>) -> String {
    let read =
        |(number, bases): (usize, String)| format!("@r{number}\n{bases}\n+\n{}\n", "5".repeat(bases.len()));
    sequences.into_iter().enumerate().map(read).collect()
}

fn random_bases(rng: &mut fastrand::Rng, len: usize) -> String {
    (0..len).map(|_| ['A', 'C', 'G', 'T'][rng.usize(..4)]).collect()
}

fn json(folder: &Folder, file: &str) -> Value {
    serde_json::from_str(&folder.read(file).unwrap()).unwrap()
}

/// The report's first sample.
fn report(folder: &Folder) -> Value {
    json(folder, "report/report.json")["samples"][0].take()
}

/// A run in which a warning is an error.
fn strictly(folder: &Folder, script: &str) -> Outcome {
    let script = format!("import 'trim' version '2.0'\nimport 'rnaseq' version '1.0'\n{script}");
    folder.recmill(&["ngless", "--warnings", "error", "-e", &script], "")
}

fn other_strand(bases: &str) -> String {
    bases.chars().rev().map(|base| ['T', 'G', 'C', 'A']["ACGT".find(base).unwrap()]).collect()
}

/// Writes `1.fq` and `2.fq`, with 60 bases from each end of the inserts.
fn write_pairs(folder: &Folder, inserts: &[String]) {
    folder.write("1.fq", fastq(inserts.iter().map(|insert| insert[..60].into())));
    folder.write("2.fq", fastq(inserts.iter().map(|insert| other_strand(insert)[..60].into())));
}

#[test]
fn cram_that_cannot_be_decoded_is_never_taken_for_empty() {
    if !require("samtools") {
        return;
    }
    let (folder, bases) = (Folder::new(), random_bases(&mut fastrand::Rng::with_seed(1), 200));
    let line = |at: usize| format!("r{at}\t0\tc\t{}\t60\t20M\t*\t0\t0\t{}\t*\n", at + 1, &bases[at..at + 20]);
    folder.write("made.fa", format!(">c\n{bases}\n"));
    folder.write("in.sam", format!("@SQ\tSN:c\tLN:200\n{}", (0..100).map(line).collect::<String>()));
    let make = "samtools view -C -T made.fa -o in.cram in.sam && mv made.fa ref.fa";
    folder
        .shell(&format!("{make} && head -c -38 in.cram > open.cram && head -c -90 in.cram > cut.cram"))
        .success();
    let count = |file: &str| ngless(&folder, &format!("write(mapstats(samfile({file})), ofile=STDOUT)"));
    assert!(count("'in.cram', fafile='ref.fa'").success().contains("total\t100\n"));
    count("'in.cram'").failure(1, "fafile=");
    count("'open.cram', fafile='ref.fa'").failure(1, "cut off");
    count("'cut.cram', fafile='ref.fa'").failure(1, "damaged");
    folder.write("wrong.fa", format!(">c\n{}\n", other_strand(&bases))).write("other.fa", ">d\nACGT\n");
    count("'in.cram', fafile='wrong.fa'").failure(1, "another reference");
    count("'in.cram', fafile='other.fa'").failure(1, "lacks a sequence");
    folder.shell("gzip ref.fa").success();
    assert!(count("'in.cram', fafile='ref.fa.gz'").success().contains("total\t100\n"));
}

#[test]
fn labels_last_through_steps_and_are_not_lost_silently() {
    let folder = Folder::new();
    folder.write("codes.tsv", "a\tAAAA\nb\tCCCC\na\tAAGG\nidle\tTTTT\n");
    folder.write("in.fq", fastq(["AAAATC", "CCCCGA", "AAAGGT"].map(String::from)));
    let labelled = "r = demultiplex(fastq('in.fq'), barcodes='codes.tsv')\n";
    let crop = "r = preprocess(subsample(r, n=3)) using |read|:\n    read = read[1:]\n";
    ngless(&folder, &format!("{labelled}{crop}write(r, ofile='{{sample}}.fa')")).success();
    let files = ["a", "b", "idle", "unknown"].map(|name| folder.read(&format!("{name}.fa")).unwrap());
    assert_eq!(files, [">r0\nC\n>r2\nT\n", ">r1\nA\n", "", ""]);
    folder.write("codes.tsv", "\"q\"\t\"AAAA\"\rs\t\tcccc\r");
    ngless(&folder, &format!("{labelled}write(r, ofile='{{sample}}.fa')")).success();
    assert_eq!(folder.read("s.fa").unwrap(), ">r1\nGA\n");
    assert!(folder.read("q.fa").unwrap().starts_with(">r0\nTC\n"));
    ngless(&folder, &format!("{labelled}r = unique(r)")).failure(2, "before `demultiplex`");
    for (table, words) in [
        ("name\tbarcode\n", "no header"),
        ("a\tAC\nb\tAC\n", "line 2"),
        ("../a\tAC\n", "cannot name"),
        ("ACGT\tS1\n", "swap the columns"),
        ("a\tACGT+TTGC\n", "two barcodes"),
        ("a\tACGT\tTTGC\n", "two barcodes"),
        ("a,ACGT\n", "no tab"),
    ] {
        ngless(folder.write("codes.tsv", table), labelled).failure(1, words);
    }
}

#[test]
fn a_sample_of_a_sample_is_drawn_anew() {
    let folder = Folder::new();
    folder.write("in.fq", fastq(vec!["ACGT".into(); 4000]));
    ngless(&folder, "r = subsample(subsample(fastq('in.fq'), fraction=0.5), fraction=0.5)").success();
    assert!((880..1120).contains(&report(&folder)["summary"]["reads_after"].as_u64().unwrap()));
}

#[test]
fn the_report_finds_copies_and_adapters() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(2));
    let clean: Vec<_> = (0..100).map(|_| random_bases(&mut rng, 50)).collect();
    let short = (0..200).map(|_| random_bases(&mut rng, 20) + "CTGTCTCTTATACACATCTCCGAGCCCACG");
    folder.write("in.fq", fastq(clean.iter().chain(&clean).cloned().chain(short)));
    ngless(&folder, "r = fastq('in.fq')").success();
    let figures = report(&folder);
    let shares = &figures["stages"][0]["parts"]["single"]["adapters"]["Nextera"];
    assert_eq!([&figures["duplication"]["rate"], &shares[19], &shares[20]], [0.25, 0.0, 0.5]);
    let script = "import 'trim' version '2.0'\nr = autoclean(fastq('in.fq'))";
    let strict = folder.recmill(&["ngless", "--warnings", "error", "-e", script], "");
    strict.failure(1, "adaptertrim(read, sequence=\"CTGTCTCTTATA");
}

/// featureCounts gives these numbers too.
#[test]
fn lines_are_mates_by_their_names_and_places() {
    let folder = Folder::new();
    folder.write("g.gtf", "c\tx\texon\t100\t200\t.\t+\t.\tgene_id \"A\";\n");
    let line =
        |(name, flag, at, mate, tag)| format!("{name}\t{flag}\tc\t{at}\t60\t9M\t=\t{mate}\t0\t*\t*\t{tag}\n");
    let first = ("r/1", 99, 110, 150, "HI:i:1");
    for (others, fragments) in [
        (vec![("r/2", 147, 150, 110, "HI:i:1")], 1),
        (vec![("r/2", 147, 150, 111, "HI:i:1")], 2),
        (vec![("r/2", 147, 150, 110, "HI:i:2")], 2),
        (vec![("r/1", 2113, 170, 150, "HI:i:1"), ("r/2", 147, 150, 110, "HI:i:1")], 2),
    ] {
        let lines: String = [first].into_iter().chain(others).map(line).collect();
        folder.write("in.sam", format!("@SQ\tSN:c\tLN:900\n{lines}"));
        ngless(&folder, "write(samfile('in.sam'), ofile='in.bam')").success();
        for file in ["in.sam", "in.bam"] {
            let table = ngless(
                &folder,
                &format!("write(count_genes(samfile('{file}'), gff_file='g.gtf'), ofile=STDOUT)"),
            );
            assert_eq!(table.success(), format!("\t{file}\n-1\t0\nA\t{fragments}\n"));
        }
    }
}

#[test]
fn mates_stay_mates_with_a_umi_after_their_numbers() {
    let (folder, genome) = (Folder::new(), random_bases(&mut fastrand::Rng::with_seed(3), 2000));
    folder.write("ref.fa", format!(">c\n{genome}\n"));
    write_pairs(&folder, &(0..20).map(|at| genome[50 * at..][..200].into()).collect::<Vec<_>>());
    for mark in ["/", "."] {
        folder
            .shell(&format!("for m in 1 2; do sed \"s|^@r.*|&.7{mark}$m|\" $m.fq > n$m.fq; done"))
            .success();
        let moved = "r = extract_umi(paired('n1.fq', 'n2.fq'), length=6)\n";
        let writes = "write(r, ofile='u.fq')\nwrite(r, ofile='i.fq', format_flags={interleaved})";
        strictly(&folder, &format!("{moved}{writes}")).success();
        assert!(folder.read("u.pair.2.fq").unwrap().starts_with(&format!("@r0.7{mark}2:{}\n", &genome[..6])));
        for reads in ["r", "paired('u.pair.1.fq', 'u.pair.2.fq')", "fastq('i.fq', interleaved=True)"] {
            if require("bwa") {
                let script = format!("{moved}write(mapstats(map({reads}, fafile='ref.fa')), ofile=STDOUT)");
                assert!(strictly(&folder, &script).success().contains("total\t20\n"), "{reads}");
            }
        }
    }
}

#[test]
fn each_sample_of_a_script_has_its_own_figures() {
    let folder = Folder::new();
    folder
        .write("a.fq", fastq(["ACGT".repeat(5), "AC".into()]))
        .write("b.fq", fastq(vec!["GG".repeat(9); 5]));
    let rows = |script: &str, file: &str| {
        ngless(&folder, script).success();
        json(&folder, &format!("report/multiqc/recmill_{file}_mqc.json"))["data"].take()
    };
    let kept = |script: &str| -> Value {
        let row =
            |(name, row): (&String, &Value)| (name.clone(), json!([row["reads_before"], row["reads_after"]]));
        rows(script, "summary").as_object().unwrap().iter().map(row).collect()
    };
    let apart = "a = autoclean(fastq('a.fq'))\nb = autoclean(fastq('b.fq'))\n";
    assert_eq!(kept(apart), json!({"a.fq": [2, 1], "b.fq": [5, 5]}));
    assert_eq!(kept(&format!("{apart}g = group([a, b], name='g')")), json!({"g": [7, 6]}));
    let branches = "r = fastq('b.fq')\na = subsample(r, n=2)\nb = unique(r)";
    assert_eq!(kept(branches), json!({"b.fq, line 4": [5, 2], "b.fq, line 5": [5, 1]}));
    folder.write("g.gtf", "c\tx\texon\t100\t200\t.\t+\t.\tgene_id \"A\";\n");
    let sam = |count| {
        (0..count).map(|name| format!("{name}\t0\tc\t110\t60\t9M\t*\t0\t0\t*\t*\n")).collect::<String>()
    };
    folder.write("a.sam", sam(3)).write("b.sam", sam(1));
    let counts = "a = count_genes(samfile('a.sam'), gff_file='g.gtf')\nb = count_genes(samfile('b.sam'), gff_file='g.gtf')";
    let genes = rows(counts, "genes");
    assert_eq!([&genes["a.sam"]["assigned"], &genes["b.sam"]["assigned"]], [3, 1]);
}

#[test]
fn the_commonest_insert_needs_many_overlaps_and_merged_pairs_are_kept() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(4));
    for (short, long, peak) in [(4, 0, None), (120, 600, None), (120, 100, Some(80))] {
        let lengths = [vec![80; short], vec![300; long]].concat();
        write_pairs(&folder, &lengths.into_iter().map(|len| random_bases(&mut rng, len)).collect::<Vec<_>>());
        ngless(&folder, "r = merge_pairs(paired('1.fq', '2.fq'))").success();
        let summary = &report(&folder)["summary"];
        let got = json!([summary["insert_peak"], summary["pairs_merged"], summary["bases_kept"]]);
        assert_eq!(got, json!([peak, short, 1.0]));
    }
}

#[test]
fn a_large_input_has_exact_counts_and_close_shares() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(5));
    let different: Vec<_> = (0..120_000).map(|number| random_bases(&mut rng, 20 + number % 3)).collect();
    let reads: Vec<_> = different.iter().chain(&different[..40_000]).cloned().collect();
    let bases = reads.concat();
    let gc = bases.matches(['G', 'C']).count() as f64 / bases.len() as f64;
    folder.write("in.fq", fastq(reads));
    for (script, error) in [("", 0.005), ("write(qcstats({fastq}), ofile='q.tsv')", 0.00005)] {
        ngless(&folder, &format!("r = fastq('in.fq')\n{script}")).success();
        let sample = report(&folder);
        let input = &sample["stages"][0];
        assert_eq!(json!([input["reads"], input["bases"], input["q20"]]), json!([160_000, bases.len(), 1.0]));
        assert_eq!(input["parts"]["single"]["mean_quality"], json!(vec![20.0; 22]));
        assert!((input["gc"].as_f64().unwrap() - gc).abs() <= error);
        assert!((sample["duplication"]["rate"].as_f64().unwrap() - 0.25).abs() < 0.01);
    }
}

#[test]
fn the_report_sees_each_of_the_reads_that_take_turns() {
    let folder = Folder::new();
    for period in [2, 3, 8] {
        let read = |n: usize| if n.is_multiple_of(period) { "AGATCGGAAGAGGCCC" } else { "ATATATATATATATAT" };
        folder.write("in.fq", fastq((0..120_000).map(|n| read(n).into())));
        ngless(&folder, r#"write(fastq("in.fq"), ofile="out.fq")"#).success();
        let gc = report(&folder)["summary"]["gc"].as_f64().unwrap();
        assert!((gc - 10.0 / 16.0 / period as f64).abs() < 0.005, "{gc} for one in {period}");
    }
}

#[test]
fn a_single_read_loses_the_reverse_primer_at_its_far_end() {
    let (folder, forward, insert) = (Folder::new(), "ACGTTGCAAC", "GGGAAACCCTTTGGGAAA");
    let whole = format!("{forward}{insert}{}CATCAT", other_strand("AGTTACCTTGTTACG"));
    folder.write("in.fq", fastq([whole, format!("{forward}{insert}")]));
    let script = format!("r = primertrim(fastq('in.fq'), forward='{forward}', reverse='RGYTACCTTGTTACG')");
    assert_eq!(
        strictly(&folder, &format!("{script}\nwrite(r, ofile=STDOUT)")).success(),
        fastq(vec![insert.into(); 2])
    );
}

#[test]
fn likely_mistakes_are_warned_of() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(6));
    let insert = |_| format!("ACGTTGCAAC{}{}", random_bases(&mut rng, 150), other_strand("TTGACCATGG"));
    write_pairs(&folder, &(0..30).map(insert).collect::<Vec<_>>());
    folder
        .write("none.tsv", "a\tGGGGGG\n")
        .write("ties.tsv", "a\tACGT\nb\tACGTTG\n")
        .write("good.tsv", "a\tACGT\n");
    let load = "p = paired('1.fq', '2.fq')\n";
    let sound = "r = primertrim(p, forward='ACGTTGCAAC', reverse='TTGACCATGG')\n\
        write(demultiplex(p, barcodes='good.tsv'), ofile='{sample}.fq')";
    strictly(&folder, &format!("{load}{sound}")).success();
    for (script, words) in [
        (
            "r = primertrim(p, reverse='ACGTTGCAAC', forward='TTGACCATGG')",
            "30 of 30 reads of 1.fq lack the forward",
        ),
        ("r = primertrim(p, forward='ACGTTGCAAC', reverse='ACGTTGCAAC')", "lack the reverse"),
        ("r = primertrim(fastq('1.fq'), forward='ACGTTGCAAC', reverse='TTGACCATGG')", "far end"),
        ("r = demultiplex(p, barcodes='none.tsv')", "lack a known barcode"),
        ("r = demultiplex(p, barcodes='ties.tsv')", "ACGTTG (b) also has ACGT (a)"),
        ("r = paired('1.fq', './1.fq')", "one file"),
        ("write(p, ofile='{sample}.fq')", "{sample} stays"),
        ("write(qcstats({fastq}), ofile='{sample}.tsv')", "{sample} stays"),
    ] {
        strictly(&folder, &format!("{load}{script}")).failure(1, words);
    }
}

#[test]
fn faults_are_named_for_what_they_are() {
    let folder = Folder::new();
    folder.write("in.fq", "").write("in.fa", ">a\nacgt\n>b\nacgt\n");
    strictly(&folder, "r = fastq('in.fa')").failure(1, "this is FASTA");
    for (call, words) in [
        ("adaptertrim(read, max_error_rate=2)", "below 1"),
        ("adaptertrim(read, max_error_rate=-0.5)", "at least 0"),
        ("adaptertrim(read, sequence='A{10}')", "no sequence"),
        ("polytrim(read, base='GG')", "one letter"),
    ] {
        strictly(&folder, &format!("r = preprocess(fastq('in.fq')) using |read|:\n    read = {call}"))
            .failure(2, words);
    }
    folder.write("in.sam", "@SQ\tSN:c\tLN:900\nr\t0\tc\t110\t60\t9M\t*\t0\t0\t*\t*\n");
    for call in ["count_genes(m, gff_file='g.gtf')", "count(m, gff_file='g.gtf', features=['exon'])"] {
        let count = |attributes: &str| {
            folder.write("g.gtf", format!("c\tx\texon\t100\t200\t.\t+\t.\t{attributes}"));
            ngless(&folder, &format!("m = samfile('in.sam')\nwrite({call}, ofile=STDOUT)"))
        };
        count("gene_id \"FBgn00").failure(1, "line 1: the line ends inside a quoted value");
        count("gene_id \"A\"; transcript_id \"").failure(1, "inside a quoted value");
        assert!(count("gene_id=A;Note=a \"b").success().ends_with("A\t1\n"));
    }
}

#[test]
fn the_page_of_a_study_has_its_failures() {
    let folder = Folder::new();
    folder.write("good.fq", fastq(["ACGT".into()])).write("bad.fq", "@r\nACGT\n+\n5\n");
    let script = "ngless '1.6'\nimport 'parallel' version '1.6'\ns = run_for_all(['bad', 'good'])\nr = fastq(s + '.fq')\n";
    folder.write("s.ngl", script).recmill(&["ngless", "--all-samples", "s.ngl"], "").failure(1, "bad");
    let page = folder.shell("cat ngless-stats/*/study.html").success();
    assert!(page.contains("4 bases have 1 qualities") && page.contains("\"sample\":\"good\""));
}
