//! What holds for any table or input: round trips, shards, groups and rejects.

mod common;
#[path = "common/specs.rs"]
mod generated;

use common::{Folder, RECMILL, STRATEGIES, check_all, recmill, run, seeds};
use fastrand::Rng;
use generated::lines;

fn cells(rng: &mut Rng) -> Vec<Vec<String>> {
    let long = "x".repeat(50);
    let pieces = ["a", "b c", ",", "\"", "\n", "\r\n", ";", "é", "1", &long];
    let cell = |rng: &mut Rng| (0..rng.usize(..5)).map(|_| *rng.choice(&pieces).unwrap()).collect();
    (0..rng.usize(1..40)).map(|_| (0..3).map(|_| cell(rng)).collect()).collect()
}

/// Quotes what needs it, and with `rng` other cells too.
fn csv(rows: &[Vec<String>], mut rng: Option<&mut Rng>) -> String {
    let mut cell = |cell: &String| {
        let is_bare = match &mut rng {
            // A quote that does not open a cell may stand bare.
            Some(rng) => !cell.starts_with('"') && !cell.contains([',', '\n']) && rng.bool(),
            None => !cell.contains([',', '\n', '"']),
        };
        if is_bare { cell.clone() } else { format!("\"{}\"", cell.replace('"', "\"\"")) }
    };
    rows.iter().map(|row| row.iter().map(&mut cell).collect::<Vec<_>>().join(",") + "\n").collect()
}

#[test]
fn a_constant_range_is_what_a_computed_one_is() {
    let input = (0..20).map(|seed| lines(&mut Rng::with_seed(seed))).collect::<String>();
    for (separators, (from, to)) in ["ws default", "ws ,; fs ;,"]
        .iter()
        .flat_map(|one| [(1, 2), (2, 4), (3, -1)].map(|range| (one, range)))
    {
        let constant = format!("{separators} w{from}:{to} 1 f{from}:{to} nf");
        let computed =
            format!("{separators} print wordrange({from},{to}) 1 print fieldrange({from},{to}) nf");
        assert_eq!(
            recmill(&["specs", &constant], &input).success(),
            recmill(&["specs", &computed], &input).success()
        );
    }
}

#[test]
fn csv_survives_a_round_trip() {
    check_all(&seeds(40), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let rows = cells(rng);
        let (input, folder) = (csv(&rows, Some(rng)), Folder::new());
        for strategy in STRATEGIES {
            let mut command = folder.command(RECMILL);
            command.args(["specs", "--csv", "--ocsv", "fs , f1 1 print field(1+1) nf f-1 nf"]);
            let got = run(command.envs(strategy.iter().copied()), &input).success();
            assert_eq!(got, csv(&rows, None), "seed {seed} with {strategy:?}");
        }
        Ok(())
    });
}

#[test]
fn shards_join_to_the_whole_result() {
    check_all(&seeds(24), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let (flags, input): (&[&str], _) = match seed % 4 {
            0 => (&[], lines(rng) + "no line end"),
            1 => (&["--csv", "--header"], "p,q,r\n".to_owned() + &csv(&cells(rng), Some(rng))),
            2 => (&["--recfm", "F", "--lrecl", "7"], "0123456".repeat(rng.usize(..30))),
            _ => (
                &["--recfm", "V"],
                (0..rng.u8(..20))
                    .map(|len| format!("\0{}\0\0{}", char::from(len + 4), "\n".repeat(len.into())))
                    .collect(),
            ),
        };
        let (folder, count) = (Folder::new(), rng.usize(1..9));
        let part = |more: &[&str]| {
            folder
                .recmill(&[&["specs", "-i", "in"], flags, more, &["[ 1 1-* n ] n eof end 1"]].concat(), "")
                .success()
        };
        folder.write("in", input);
        let joined: String =
            (1..=count).map(|number| part(&["--shard", &format!("{number}/{count}")])).collect();
        assert_eq!(joined, part(&[]), "seed {seed}");
        Ok(())
    });
}

#[test]
fn a_group_gives_what_its_records_give_alone() {
    check_all(&seeds(30), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let units = "a: w2 . b: w3 . set #0+=a if break(a) then set #1||=b endif if first() then set #2:=b endif \
                     eof print #0 1 print #1 nw print #2 nw print min(b) nw print fmap_common(a) nw print recno() nw";
        let input: Vec<_> = (0..rng.usize(1..30))
            .map(|_| format!("{} {} {}\n", rng.u8(..3), rng.u8(..3), rng.i8(..)))
            .collect();
        let mut keys: Vec<_> = Vec::new();
        input.iter().for_each(|line| keys.extend(line.chars().next().filter(|key| !keys.contains(key))));
        let alone = |&key: &char| {
            recmill(
                &["specs", units],
                input.iter().filter(|line| line.starts_with(key)).cloned().collect::<String>(),
            )
            .success()
        };
        let grouped = recmill(&["specs", "--group-by", "word(1)", units], input.concat()).success();
        assert_eq!(grouped, keys.iter().map(alone).collect::<String>(), "seed {seed}");
        Ok(())
    });
}

#[test]
fn a_rejected_record_might_as_well_not_have_been_there() {
    check_all(&seeds(30), |&seed| {
        let rng = &mut Rng::with_seed(seed);
        let units = "k: w1 1 write set #0+=1 v: w2 . print break(k) 1 print first() nw print countocc('1') nw \
                     print #1+=word(3) nw eof print #0 1 print sum(v) nw print fmap_dump(k) nw";
        let line = |rng: &mut Rng| {
            format!("{} {} {}\n", rng.u8(..6), rng.u8(..), rng.choice(["1", "2.5", "n/a"]).unwrap())
        };
        let input: Vec<_> = (0..20).map(|_| line(rng)).collect();
        let (bad, good): (Vec<_>, Vec<_>) = input.iter().cloned().partition(|line| line.contains("n/a"));
        let (folder, grouping) = (Folder::new(), [&[][..], &["--group-by", "word(1)"]][seed as usize % 2]);
        let got = folder.recmill(
            &[&["specs", "--strict", "--rejects", "bad"], grouping, &[units]].concat(),
            input.concat(),
        );
        assert_eq!(
            got.success(),
            recmill(&[&["specs"], grouping, &[units]].concat(), good.concat()).success(),
            "seed {seed}"
        );
        assert_eq!(folder.read("bad").unwrap(), bad.concat());
        Ok(())
    });
}

/// Each pair is a specification that a quick path serves, and one that says the same in a way that none does.
#[test]
fn what_is_kept_up_for_speed_agrees_with_doing_it_afresh() {
    let pairs = [
        (
            "set \"#0||=word(1)||'-'; #1:=#1||1/word(2); #2||=word(3)\" print #0 1 print #1 nw print #2 nw",
            "set \"#0:=''||#0||word(1)||'-'; #1:=''||#1||1/word(2); #2:=''||#2||word(3)\" print #0 1 print #1 nw print #2 nw",
        ),
        (
            "set #0:=-9 while #0<9 do set #0+=1 if #0 then print word(#0) nw print field(#0) nw endif done",
            "set #0:=-9 while #0<9 do set #0+=1 select first if #0 then print word(#0) nw print field(#0) nw endif done",
        ),
    ];
    check_all(&seeds(10), |&seed| {
        let input = lines(&mut Rng::with_seed(seed));
        for pair in pairs {
            let [quick, plain] = [pair.0, pair.1].map(|units| recmill(&["specs", units], &input).success());
            assert_eq!(quick, plain, "seed {seed}: {}", pair.0);
        }
        Ok(())
    });
}

#[test]
fn the_commonest_and_rarest_so_far_are_those_of_the_records_so_far() {
    let mut rng = Rng::with_seed(1);
    let lines: Vec<_> =
        (0..25).map(|_| format!("k{} {}\n", rng.u8(..5), rng.choice(["1", "1", "x"]).unwrap())).collect();
    let ranks = "print fmap_common(a) 1 print fmap_rare(a) nw";
    let run = |units: &str, lines: &[String]| {
        recmill(
            &["specs", "--strict", "--rejects", "bad", &format!("a: w1 . assert +word(2) {units}")],
            lines.concat(),
        )
        .success()
    };
    let kept = (0..lines.len()).filter(|&last| lines[last].ends_with("1\n"));
    let afresh: String = kept.map(|last| run(&format!("eof {ranks}"), &lines[..=last])).collect();
    assert_eq!(run(ranks, &lines), afresh);
}
