//! Records run 64 at a time, and nothing shows it: not the order of output, nor a total, nor what an error leaves.

mod common;

use common::*;

/// Lines of `1` to `last`, with `odd` in the place of `at`.
fn numbers(last: usize, at: usize, odd: &str) -> String {
    (1..=last).map(|n| if n == at { format!("{odd}\n") } else { format!("{n}\n") }).collect()
}

#[track_caller]
fn in_batches(flags: &[&str], units: &str, input: &str) -> Outcome {
    let plan = recmill(&[&["specs", "--explain"], flags, &[units]].concat(), input).success();
    assert!(plan.contains("in batches"), "{plan}");
    recmill(&[&["specs"], flags, &[units]].concat(), input)
}

#[test]
fn records_that_part_at_a_branch_are_written_in_order() {
    let units = "if word(1)%3=0 then /fizz/ 1 elseif word(1)%7=0 then w1 1 write w1 9 else w1 1 endif";
    let line = |n: usize| match (n % 3, n % 7) {
        (0, _) => "fizz\n".to_owned(),
        (_, 0) => format!("{n}\n        {n}\n"),
        _ => format!("{n}\n"),
    };
    let expected: String = (1..=200).map(line).collect();
    assert_eq!(in_batches(&[], units, &numbers(200, 0, "")).success(), expected);
}

#[test]
fn each_record_goes_round_a_loop_as_often_as_it_should() {
    let units = "set #1:=word(1)+0 set #2:=0 while #1>0 do set #2+=#1 set #1-=1 done print #2 1";
    // Some go round for longer than a batch will wait.
    let sizes = || (0..150_u64).map(|n| if n % 9 == 0 { 4200 + n } else { n });
    let input: String = sizes().map(|n| format!("{n}\n")).collect();
    let expected: String = sizes().map(|n| format!("{}\n", n * (n + 1) / 2)).collect();
    assert_eq!(in_batches(&[], units, &input).success(), expected);
}

#[test]
fn an_error_comes_after_all_earlier_output_and_before_any_later() {
    for at in [1, 2, 63, 64, 65, 128, 130] {
        let outcome = in_batches(&["--strict"], "print word(1)+0 1", &numbers(130, at, "x"));
        outcome.failure(1, &format!("record {at}"));
        assert_eq!(outcome.text(), numbers(at - 1, 0, ""));
    }
}

#[test]
fn a_record_after_an_error_cannot_loop_for_ever() {
    let units = "set #1:=word(1)+0 while #1!=0 do set #1-=1 done w1 1";
    let outcome =
        in_batches(&["--strict", "--no-while-guard"], units, &format!("1\nx\n{}", "-1\n".repeat(70)));
    assert_eq!(outcome.failure(1, "record 2").text(), "1\n");
}

#[test]
fn a_total_is_up_to_date_for_a_record_that_reads_it() {
    let units = "set #0+=word(1) if word(1)%50=0 then print #0 1 endif";
    assert_eq!(in_batches(&[], units, &numbers(160, 0, "")).success(), "1275\n5050\n11325\n");
}

#[test]
fn floats_are_added_in_the_order_of_their_records() {
    let units = "set #0+=word(1) set #0+=word(2) eof print #0 1";
    // Only in this order is each 1 lost to rounding.
    assert_eq!(in_batches(&[], units, &"1e300 1\n-1e300 0\n".repeat(50)).success(), "0\n");
}

#[test]
fn texts_that_records_build_do_not_overwrite_each_other() {
    let input: String = (0..100).map(|n| format!("{}\n", "ab".repeat(n * 700))).collect();
    let expected: String = input.lines().map(|line| format!("{}-{line}\n", line.to_uppercase())).collect();
    assert!(in_batches(&[], "print \"ucase(@@)||'-'||@@\" 1", &input).success() == expected);
}

#[test]
fn columns_are_cut_and_filled_for_each_record() {
    let word = |n: usize| &"abcdefghijklmnopqrstuvwxyz"[..n % 13];
    let input: String = (0..200).map(|n| format!("{n} {}\n", word(n))).collect();
    let line = |n| format!("{:<8.8} {n:>5}|{:>70}\n", word(n), word(n));
    let expected: String = (0..200).map(line).collect();
    assert_eq!(in_batches(&[], "w2 1.8 w1 10.5 right /|/ n w2 16.70 right", &input).success(), expected);
}

#[test]
fn characters_are_counted_wherever_a_wide_one_stands() {
    for at in [0, 1, 40, 63, 64, 150] {
        let words: Vec<_> = (0..151).map(|n| if n == at { "éé" } else { "ab" }).collect();
        let input = words.join("\n");
        assert_eq!(in_batches(&["--utf8"], "set #0+=length(@@) eof print #0 1", &input).success(), "302\n");
    }
}

/// What one thread writes without batches, after checking that every other way to run it gives the same.
#[track_caller]
fn agreed(args: &[&str], input: &str) -> Outcome {
    let folder = Folder::new();
    folder.write("in", input);
    let with = |variables: &[(&str, &str)]| {
        let mut command = folder.command(RECMILL);
        run(command.args(["specs", "-i", "in"]).args(args).envs(variables.iter().copied()), "")
    };
    let plain = with(&[("RECMILL_THREADS", "1"), ("RECMILL_PASSES", "off")]);
    for (threads, bytes) in [("1", "100000"), ("2", "700"), ("5", "3000")] {
        let other = with(&[("RECMILL_THREADS", threads), ("RECMILL_CHUNK_BYTES", bytes)]);
        assert_eq!((other.text(), &other.stderr, other.status), (plain.text(), &plain.stderr, plain.status));
    }
    plain
}

#[test]
fn every_record_sees_the_maximum_that_the_one_before_has_left() {
    let mut rng = fastrand::Rng::with_seed(3);
    // New maxima are rare, then every record is one, and then they are rare again.
    let value = |n: u32| {
        if (3000..3500).contains(&n) { 1000 * n } else { rng.u32(..50 * n + 1) * (1 + n / 4000 * 30) }
    };
    let values: Vec<_> = (0..9000).map(value).collect();
    let input: String = values.iter().map(|value| format!("{value}\n")).collect();
    let (mut most, mut expected) = (0, String::new());
    for (index, &value) in values.iter().enumerate() {
        expected += &if value > most { "new\n".into() } else { format!("{} {}\n", index + 1, most - value) };
        most = most.max(value);
    }
    let units =
        "if word(1)+0>#0 then set #0:=word(1)+0 /new/ 1 else print recno() 1 print #0-word(1) nw endif";
    assert!(agreed(&[units], &input).success() == expected);
    let units = "a: w1 . if a>#0 then set #0:=a set #1:=recno() endif set #2+=a eof print #0 1 print #2 nw";
    let sum: u64 = values.iter().copied().map(u64::from).sum();
    assert_eq!(agreed(&[units], &input).success(), format!("{most} {sum}\n"));
}

#[test]
fn an_error_that_only_a_stale_maximum_would_lead_to_is_not_told() {
    let input = format!("{}9 1\n{}", "0 1\n".repeat(100), "0 x\n".repeat(100));
    let units = "if word(1)+0>#0 then set #0:=word(1)+0 elseif #0=0 then print word(2)+0 1 endif";
    assert_eq!(agreed(&["--strict", units], &input).success(), "1\n".repeat(100));
}

#[test]
fn two_places_that_change_one_total_of_a_group_keep_the_order_of_the_records() {
    let units = "if word(2)%3=0 then set #0:=0 else set #0+=word(2) endif eof print groupkey() 1 print #0 nw";
    let input: String = (1..=3002).map(|n| format!("{} {n}\n", ["a", "b"][n % 2])).collect();
    assert_eq!(agreed(&["--group-by", "word(1)", units], &input).success(), "b 6000\na 3002\n");
}

#[test]
fn a_record_that_leaves_its_batch_is_still_tallied_before_the_next() {
    // A batch does not wait for so long a loop.
    let line = |n: usize| format!("k{n} {}\n", if n.is_multiple_of(70) { 4500 } else { 1 });
    let units = "set #1:=word(2)+0 while #1>0 do set #1-=1 done set #0+=1 eof print groupkey() 1 print #0 nw";
    let input: String = (0..2000).map(|n| line(n % 900)).collect();
    let expected: String = (0..900).map(|n| format!("k{n} {}\n", 2 + usize::from(n < 200))).collect();
    assert_eq!(agreed(&["--group-by", "word(1)", units], &input).success(), expected);
}

#[test]
fn a_tally_that_fails_names_its_record_and_ends_the_output_there() {
    for at in [1, 64, 65, 1000, 1999] {
        let args = ["--strict", "a: w1 . w1 1 eof print median(a) 1"];
        let outcome = agreed(&args, &numbers(2000, at, "x"));
        assert_eq!(outcome.failure(1, &format!("record {at}")).text(), numbers(at - 1, 0, ""));
    }
}
