//! `trim` 2.0, `rnaseq` and CRAM, beyond what their conformance cases show.

mod common;

use common::{Folder, Outcome, require};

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

fn report(folder: &Folder) -> serde_json::Value {
    serde_json::from_str(&folder.read("report/report.json").unwrap()).unwrap()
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
    ngless(&folder, &format!("{labelled}r = unique(r)")).failure(2, "before `demultiplex`");
    for (table, words) in
        [("name\tbarcode\n", "no header"), ("a\tAC\nb\tAC\n", "line 2"), ("../a\tAC\n", "cannot name")]
    {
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
