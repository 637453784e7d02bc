//! Generated NGLess scripts and data: no strategy changes a byte or an error, and formats survive a round trip.

mod common;

use std::fmt::Write;

use common::{Folder, RECMILL, STRATEGIES, check_all, require, run};
use fastrand::Rng;

/// The usual strategies, but with chunks of about a record where they have a byte, which is slow for long records.
fn strategies() -> Vec<Vec<(&'static str, &'static str)>> {
    let widen =
        |&(name, value)| (name, if (name, value) == ("RECMILL_CHUNK_BYTES", "1") { "211" } else { value });
    STRATEGIES.iter().map(|strategy| strategy.iter().map(widen).collect()).collect()
}

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn letters(rng: &mut Rng, of: &[u8], len: usize) -> String {
    (0..len).map(|_| char::from(of[rng.usize(..of.len())])).collect()
}

fn reads(rng: &mut Rng, mate: usize) -> String {
    let read = |number| {
        let (len, tail) =
            (rng.usize(..200), pick(rng, &["", "", "AGATCGGAAGAGC", "AGATCGG", "GGGGGGGGGGGG"]));
        let bases = letters(rng, b"ACGTACGTNa", len) + tail;
        format!("@r{number}/{mate}\n{bases}\n+\n{}\n", letters(rng, b"IIIIII??55@+#", bases.len()))
    };
    (0..40).map(read).collect()
}

fn alignments(rng: &mut Rng) -> String {
    const TAGS: [&str; 6] = [
        "",
        "\tXA:A:q",
        "\tXZ:Z:two words",
        "\tXS:i:-70000\tXU:i:4000000000",
        "\tXB:B:s,-1,300\tXH:H:1AE3",
        "\tXF:f:0.25",
    ];
    let mut sam = String::from("@SQ\tSN:c1\tLN:900\n@SQ\tSN:c0\tLN:400\n@SQ\tSN:c2\tLN:700\n");
    for number in 0..50 {
        for mate in if rng.bool() { &[0][..] } else { &[129, 65] } {
            let len = rng.usize(20..90);
            let sequence = format!("{}\t{}", letters(rng, b"ACGTN", len), letters(rng, b"#5I", len));
            let is_mapped = rng.u8(..5) > 0;
            for line in 0..if is_mapped { rng.usize(1..4) } else { 1 } {
                let flag =
                    mate | (rng.u16(..2) * 16) | if line > 0 { 256 } else { u16::from(!is_mapped) * 4 };
                let (clip, sequence) = if line > 0 { ('H', "*\t*") } else { ('S', &*sequence) };
                let clipped = rng.usize(1..15);
                let place =
                    format!("c{}\t{}\t30\t{clipped}{clip}{}M", rng.u8(..3), rng.u16(1..300), len - clipped);
                let (place, tags) = (if is_mapped { &place } else { "*\t0\t0\t*" }, pick(rng, &TAGS));
                writeln!(
                    sam,
                    "r{number}\t{flag}\t{place}\t*\t0\t-{}\t{sequence}\tNM:i:{}{tags}",
                    rng.u8(1..),
                    rng.u8(..4)
                )
                .unwrap();
            }
        }
    }
    sam
}

/// Statements from `actions`, some under `conditions`. Each `N` becomes a number.
fn block(rng: &mut Rng, depth: usize, conditions: &[&str], actions: &[&str]) -> String {
    let mut text = String::new();
    for _ in 0..rng.usize(1..4) {
        let margin = "    ".repeat(depth);
        if depth < 3 && rng.u8(..3) == 0 {
            writeln!(text, "{margin}if {}:", pick(rng, conditions)).unwrap();
            let end = pick(rng, &["discard", "continue", "x = x"]);
            writeln!(text, "{}{margin}    {end}", block(rng, depth + 1, conditions, actions)).unwrap();
            if rng.bool() {
                write!(text, "{margin}else:\n{}", block(rng, depth + 1, conditions, actions)).unwrap();
            }
        } else {
            writeln!(text, "{margin}x = {}", pick(rng, actions)).unwrap();
        }
    }
    text.chars().map(|c| if c == 'N' { rng.u8(1..35).to_string() } else { c.into() }).collect()
}

fn read_script(rng: &mut Rng) -> String {
    let conditions = [
        "len(x) < N",
        "not x.avg_quality() > N.5",
        "x.fraction_at_least(N) >= 0.N",
        "limit > len(x[N:])",
        "0 > len(x) * 45000000000000000",
    ];
    let actions = [
        "x[N:]",
        "x[:-N]",
        "x[limit - N:len(x)]",
        "substrim(x, min_quality=N)",
        "endstrim(x.n_to_zero_quality(), min_quality=N, from_ends={3})",
        "smoothtrim(x, min_quality=N, window=N + N)",
        "adaptertrim(x, max_error_rate=0.1N)",
        "polytrim(x, min_length=N)",
    ];
    let inputs = [
        "fastq('1.fq')",
        "paired('1.fq', '2.fq', singles='1.fq')",
        "group([fastq('2.fq'), paired('1.fq', '2.fq')], name='g')",
    ];
    let mut script = format!("import 'trim' version '1.0'\nlimit = 30\nr = {}\n", pick(rng, &inputs));
    for step in 0..rng.usize(1..4) {
        let options = pick(rng, &["", ", keep_singles=False", ", trim_overlap=True"]);
        write!(script, "r = preprocess(r{options}) using |x|:\n{}", block(rng, 1, &conditions, &actions))
            .unwrap();
        writeln!(script, "write(r, ofile='out{step}.fq')").unwrap();
    }
    script + "write(r, ofile=STDOUT, format_flags={interleaved})\nwrite(qcstats({fastq}), ofile='out.tsv')"
}

fn selection(rng: &mut Rng) -> String {
    let conditions = ["x.flag({mapped})", "x.some_match('c1')", "not x.allbest().some_match('c0')"];
    let actions = [
        "x.filter(min_match_size=N + N, action={unmatch})",
        "x.filter(min_identity_pc=97, reverse=True)",
        "x.filter(max_trim=N)",
        "x.allbest()",
        "x.unique()",
        "x.pe_filter()",
    ];
    let body = block(rng, 1, &conditions, &actions);
    format!("m = select(samfile('in.sam'), paired={}) using |x|:\n{body}", rng.bool())
}

fn alignment_script(rng: &mut Rng) -> String {
    let mut script = selection(rng);
    writeln!(
        script,
        "write(select(m, keep_if=[{}]), ofile=STDOUT)",
        pick(rng, &["{mapped}", "{unique}, {unmapped}"])
    )
    .unwrap();
    for multiple in ["dist1", "1overN"] {
        writeln!(
            script,
            "write(count(m, features=['seqname'], multiple={{{multiple}}}), ofile='out.{multiple}')"
        )
        .unwrap();
    }
    script + "write(as_reads(m), ofile='out.fq')\nwrite(mapstats(m), ofile='out.tsv')"
}

#[test]
fn no_strategy_changes_a_byte_or_an_error() {
    check_all(&(0..40).collect::<Vec<u64>>(), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let script = if seed % 2 == 0 { read_script(rng) } else { alignment_script(rng) };
        let folder = Folder::new();
        folder.write("1.fq", reads(rng, 1)).write("2.fq", reads(rng, 2)).write("in.sam", alignments(rng));
        let mut results = strategies().into_iter().map(|strategy| {
            let mut command = folder.command(RECMILL);
            let outcome = run(command.args(["ngless", "-o", "report", "-e", &script]).envs(strategy), "");
            (outcome, folder.shell("tail -n +1 out* report/*.json; rm -r out* report").stdout)
        });
        let first = results.next().unwrap();
        if !first.0.status.success() && !first.0.stderr.contains("does not fit") {
            return Err(format!("{script}\n{}", first.0.stderr));
        }
        results
            .position(|other| other != first)
            .map_or(Ok(()), |at| Err(format!("{:?} differs on\n{script}", STRATEGIES[at + 1])))
    });
}

#[test]
fn counts_are_the_same_of_sam_and_bam_whether_or_not_lines_are_written() {
    const COUNTS: &str = "write(mapstats(m), ofile='out.stats')\n\
        write(count(m, features=['seqname'], multiple={unique_only}), ofile='out.unique')\n\
        write(count(select(m, keep_if=[{mapped}]), features=['seqname']), ofile='out.shared')\n\
        write(count(m, gff_file='in.gff', features=['gene'], sense={sense}, multiple={1overN}), ofile='out.genes')\n";
    let gene = |n: usize| {
        format!("c{}\t.\tgene\t{}\t{}\t.\t{}\t.\tID=g{n}\n", n % 3, 1 + n * 9, 20 + n * 9, ["+", "-"][n % 2])
    };
    check_all(&(0..30).collect::<Vec<u64>>(), |&seed| {
        let (rng, folder) = (&mut Rng::with_seed(seed), Folder::new());
        let sam = alignments(rng).replace("\tXA:A:q", "\tNH:i:2").replace("S2", "S10M40N1");
        folder.write("in.sam", sam).write("in.gff", (0..40).map(gene).collect::<String>());
        folder.recmill(&["ngless", "-e", "write(samfile('in.sam'), ofile='in.bam')"], "").success();
        let script = selection(rng).replace("'in.sam'", "ARGV[0], name='s'") + COUNTS;
        let results = |file: &str, more: &str| {
            let outcome = folder.recmill(&["ngless", "-q", "-e", &format!("{script}{more}"), file], "");
            (outcome.stderr.matches("as in NGLess").count(), folder.shell("cat out.*; rm out.*").success())
        };
        let of_lines = results("in.sam", "write(m, ofile='lines.sam')");
        ["in.sam", "in.bam"]
            .iter()
            .all(|file| results(file, "") == of_lines)
            .then_some(())
            .ok_or(script.clone())
    });
}

const BY_READ: &str = "m = samfile(ARGV[0], name='s')\nwrite(m, ofile='copy.sam')\n\
    write(count(m, features=['seqname'], multiple={all1}), ofile='all.tsv')\n\
    write(count(m, features=['seqname'], multiple={unique_only}), ofile='unique.tsv')\n\
    write(mapstats(m), ofile='stats.tsv')\nwrite(as_reads(m), ofile='r.fq')\n\
    write(select(m, keep_if=[{mapped}, {unique}]), ofile='unique.sam')";

#[test]
fn sorted_and_shuffled_alignments_count_as_grouped_ones_do() {
    check_all(&(0..12).collect::<Vec<u64>>(), |&seed| {
        let (rng, folder) = (&mut Rng::with_seed(seed), Folder::new());
        // Some are longer than what is looked at first.
        let copies = (0..if seed < 4 { 14 } else { 1 })
            .map(|copy| alignments(rng).replace("\nr", &format!("\n{copy}r")));
        let copies: Vec<String> = copies.collect();
        let header: String = copies[0].split_inclusive('\n').take(3).collect();
        let mut lines: Vec<&str> = copies.iter().flat_map(|sam| sam.split_inclusive('\n').skip(3)).collect();
        let results = |sam: String, load: &str| {
            folder.write("in.sam", &sam).write("s.ngl", BY_READ);
            let script = format!(
                "export RECMILL_CHUNK_BYTES=3000 RECMILL_THREADS=3\n\
                 recmill ngless -e 'write(samfile(\"in.sam\"), ofile=\"in.bam\")' && recmill ngless --memory {} -e \"$(cat s.ngl)\" {load} &&\n\
                 cmp in.sam copy.sam && cat *.tsv && grep -v ^@ unique.sam | sort && \
                 paste r.pair.1.fq r.pair.2.fq | cat - r.singles.fq | paste - - - - | sort",
                ["8K", "4M"][seed as usize % 2]
            );
            folder.shell(&script).success()
        };
        let grouped = results(header.clone() + &lines.concat(), "in.sam");
        let load = ["in.sam", "in.bam", "<(cat in.sam)", "<(cat in.bam)"][seed as usize % 4];
        rng.shuffle(&mut lines);
        let shuffled = results(header.clone() + &lines.concat(), load);
        lines.sort_by_key(|line| {
            let fields: Vec<_> = line.split('\t').collect();
            (
                header.find(&format!("SN:{}", fields[2])).unwrap_or(usize::MAX),
                fields[3].parse::<u32>().unwrap(),
            )
        });
        let sorted = results(
            format!("{}{header}{}", pick(rng, &["", "@HD\tVN:1.6\tSO:coordinate\n"]), lines.concat()),
            load,
        );
        (shuffled == grouped && sorted == grouped).then_some(()).ok_or(format!("seed {seed} differs"))
    });
}

#[test]
fn reads_survive_interleaving_and_every_packing() {
    let rng = &mut Rng::with_seed(1);
    let (folder, [first, second]) = (Folder::new(), [1, 2].map(|mate| reads(rng, mate)));
    let singles = reads(rng, 1).replace("@r", "@single");
    folder.write("1.fq", &first).write("2.fq", &second).write("3.fq", &singles);
    for (packing, strategy) in ["", ".gz", ".bz2", ".xz", ".zst", ".gz"].iter().zip(strategies()) {
        let script = format!(
            "write(paired('1.fq', '2.fq', singles='3.fq'), ofile='all.fq{packing}', format_flags={{interleaved}})\n\
             write(fastq('all.fq{packing}', interleaved=True), ofile='o.fq')"
        );
        run(folder.command(RECMILL).args(["ngless", "-e", &script]).envs(strategy), "").success();
        let parts = ["pair.1", "pair.2", "singles"].map(|part| folder.read(&format!("o.{part}.fq")).unwrap());
        assert_eq!(parts, [&*first, &second, &singles]);
    }
}

/// Generated alignments, and lines that BAM stores in special ways.
fn awkward_alignments() -> String {
    let long = format!(
        "long\t0\tc0\t1\t0\t{}\t=\t5\t0\t{}\t*\tNM:i:1\n",
        "1M1I".repeat(35_000),
        "AC".repeat(35_000)
    );
    alignments(&mut Rng::with_seed(3))
        + &long
        + "odd\t0\tc1\t900\t255\t1=1X1N1P1D1I\tc2\t1\t0\tRYN\t!~5\tXE:B:C\n"
}

#[test]
fn alignments_survive_bam() {
    let (folder, sam) = (Folder::new(), awkward_alignments());
    folder.write("in.sam", &sam);
    for strategy in strategies() {
        let script = "write(samfile('in.sam'), ofile='o.bam')\nwrite(samfile('o.bam'), ofile=STDOUT)";
        assert!(
            run(folder.command(RECMILL).args(["ngless", "-e", script]).envs(strategy), "").success() == sam
        );
    }
}

#[test]
fn bam_is_what_samtools_reads_and_writes() {
    if require("samtools") {
        let script = "samtools view --no-PG -b in.sam > theirs.bam\n\
            recmill ngless -e 'write(samfile(\"in.sam\"), ofile=\"ours.bam\")' && samtools quickcheck ours.bam &&\n\
            cmp <(gzip -dc ours.bam) <(gzip -dc theirs.bam) && recmill ngless -pe 'samfile(\"theirs.bam\")' | cmp - in.sam";
        Folder::new().write("in.sam", awkward_alignments()).shell(script).success();
    }
}
