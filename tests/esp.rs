//! EspScript beyond its conformance cases: streaming against whole values, Python as an oracle, and Espanso.

mod common;

use common::{Folder, RECMILL, STRATEGIES, check_all, recmill, require, run};

fn esp(script: &str, text: &str) -> String {
    recmill(&["esp", script], text).success()
}

/// `rp 1` changes nothing, but needs the whole text, so the same script then runs on one value.
#[test]
fn streaming_gives_what_the_whole_value_does_under_every_strategy() {
    let mut random = fastrand::Rng::with_seed(1);
    let pieces =
        ["ab", "é", "it's", "-", "7", "0.1", "19", " ", " ", "\n", "\r\n", "\\", "202 555 0143", "nan"];
    let text = (0..600).map(|_| pieces[random.usize(..pieces.len())]).collect::<String>() + "\r\n\r\n";
    let scripts = [
        "l",
        "lst",
        "set",
        "max",
        "st",
        "str",
        "pp",
        "b",
        "c w",
        "c p",
        "r ab X | s n '' | l",
        "r '' .",
        "s w 5 | f n ? fl | md",
        "f w",
        "f w | l",
        "f w | set",
        "f w & +",
        "f w ? l & +",
        "f w ? l | var",
        "f w ? lst & +",
        "f w ? l ? * 3 & *",
        "f p | min",
        "f n ? fl",
        "f n ? fl & +",
        "f n ? fl | av",
        "f n ? fl ? i & +",
        "f n ? fl ? + 1 & +",
        "f id ? f w ? l",
        "f w & r x",
        "r 7 nan | s w nan | f w ? fl | max",
        "f e",
        "str ? l & +",
        "f w ? c w & +",
    ];
    check_all(&scripts, |script| {
        let whole = format!("rp 1 | {script}");
        for flags in [&[][..], &["--lines"]] {
            let expected = recmill(&[&["esp", &whole], flags].concat(), &text).success();
            for &strategy in STRATEGIES {
                let folder = Folder::new();
                let got = run(
                    folder.command(RECMILL).args(["esp", script]).args(flags).envs(strategy.iter().copied()),
                    &text,
                );
                if got.text() != expected {
                    return Err(format!(
                        "{script} {flags:?} with {strategy:?}:\n{}{}\n{expected}",
                        got.text(),
                        got.stderr
                    ));
                }
            }
        }
        Ok(())
    });
}

#[test]
fn a_chain_builds_no_list_and_each_runs_on_all_cores() {
    for args in [
        &["f w ? l & +"][..],
        &["--each", "f w ? l & *"],
        &["--each", "f n ? i | st"],
        &["s n x | f w | set"],
    ] {
        assert!(
            recmill(&[&["esp", "--explain"], args].concat(), "").success().contains("plan: parallel"),
            "{args:?}"
        );
    }
    let script = "ulimit -d 100000; yes 'one two three' | head -c 140000000 | tr -d '\\n' | recmill esp -j 2 'f w ? l & +'";
    assert_eq!(Folder::new().shell(&format!("set +o pipefail; {script}")).success(), "110000000\n");
}

#[test]
fn each_line_starts_afresh() {
    let table = [
        ("f n ? i & *", "6\n5\n"),
        ("f n ? l & +", "2\n1\n"),
        ("f n ? fl & +", "5.0\n5.0\n"),
        ("f n | set | l", "2\n1\n"),
    ];
    for (script, expected) in table {
        assert_eq!(recmill(&["esp", "--each", script], "2 3\n5\n").success(), expected);
    }
    assert_eq!(recmill(&["esp", "--each", "f n ? l & +"], "1\nx\n2\n").failure(1, "line 2").text(), "1\n");
}

#[test]
fn a_script_that_fails_late_prints_nothing() {
    let text = "1 ".repeat(300_000) + "1.5";
    assert_eq!(recmill(&["esp", "--lines", "f n ? i"], text).failure(1, "match 300001").text(), "");
}

#[test]
fn a_seed_repeats_the_draws() {
    let text = "abcdefghijklmnopqrstuvwxyz\n".repeat(50);
    let draw = |seed, strategy: &[(&str, &str)]| {
        let folder = Folder::new();
        run(
            folder
                .command(RECMILL)
                .args(["esp", "--each", "--seed", seed, "ch 3"])
                .envs(strategy.iter().copied()),
            &text,
        )
        .success()
    };
    assert!(STRATEGIES.iter().all(|strategy| draw("1", strategy) == draw("1", &[])));
    assert_ne!(draw("1", &[]), draw("2", &[]));
    assert_ne!(esp("ch 50", &text), esp("ch 50", &text));
}

fn random_expression(random: &mut fastrand::Rng, depth: u8) -> String {
    let pick = |random: &mut fastrand::Rng, words: &'static str| {
        random.choice(words.split(' ').collect::<Vec<_>>()).unwrap()
    };
    if depth == 0 {
        return pick(
            random,
            "0 1 -3 7 255 0.1 2.5 -0.0 1e16 1e-5 True 10**25 -2**63 9007199254740993 pi inf",
        )
        .into();
    }
    let (a, b) = (random_expression(random, depth - 1), random_expression(random, depth - 1));
    match random.u8(..8) {
        0 => format!("{}({a})", pick(random, "abs round int float floor ceil sqrt isqrt frexp modf ulp - ~")),
        1 => format!(
            "{}({a}, {b})",
            pick(random, "min max divmod gcd lcm fmod copysign hypot remainder isclose")
        ),
        2 => format!("{}([{a}, {b}])", pick(random, "fsum prod max")),
        3 => format!("round({a}, {})", random.i8(-3..4)),
        4 => format!("({a}) {} {}", pick(random, "** << >>"), random.i8(-1..70)),
        _ => format!("{a} {} {b}", pick(random, "+ - * / // % < <= == != and or & | ^")),
    }
}

#[test]
fn ev_agrees_with_python() {
    if !require("python3") {
        return;
    }
    let mut random = fastrand::Rng::with_seed(2);
    let expressions: Vec<_> =
        (0..4000).map(|round| random_expression(&mut random, 1 + (round % 3) as u8)).collect();
    let oracle = "import sys\nfrom math import *\nfor line in sys.stdin:\n  try: print(eval(line))\n  except Exception: print('!')";
    let answers =
        run(Folder::new().command("python3").args(["-c", oracle]), expressions.join("\n")).success();
    let (sound, faulty): (Vec<_>, Vec<_>) =
        expressions.iter().zip(answers.lines()).partition(|it| it.1 != "!");
    let got =
        recmill(&["esp", "--each", "ev"], sound.iter().map(|it| format!("{}\n", it.0)).collect::<String>())
            .success();
    assert!(sound.len() > 1000 && got.lines().count() == sound.len());
    sound
        .iter()
        .zip(got.lines())
        .for_each(|((expression, answer), got)| assert_eq!(got, *answer, "{expression}"));
    for (expression, _) in &faulty[..100] {
        recmill(&["esp", "ev"], expression).failure(1, "Error");
    }
}

#[test]
fn long_roots_are_exact() {
    let each = |n| {
        format!(
            "isqrt(7**{n} * 7**{n}) - 7**{n}, isqrt(7**{n} * 7**{n} - 1) - 7**{n}, isqrt((7**{n} + 1)**2 - 1) - 7**{n}\n"
        )
    };
    assert_eq!(
        recmill(&["esp", "--each", "ev"], (1..400).map(each).collect::<String>()).success(),
        "(0, -1, 0)\n".repeat(399)
    );
}

#[test]
fn ev_does_nothing_but_arithmetic() {
    for text in [
        "__import__('os')",
        "'a' * 2",
        "(1).real",
        "[x for x in [1]]",
        "lambda: 1",
        "x := 1",
        "1; 2",
        "(-8) ** 0.5",
        "1j",
    ] {
        assert_eq!(recmill(&["esp", "ev"], text).failure(1, "Error").text(), "");
    }
    assert_eq!(esp("ev", &("1+".repeat(200_000) + "1")), "200001\n");
}

#[test]
fn limits_are_named_before_memory_runs_out() {
    let refused = |script: &str, text: &str, words| {
        let folder = Folder::new();
        folder
            .write("text", text)
            .shell(&format!("ulimit -v 2000000; recmill esp '{script}' < text"))
            .failure(1, words);
    };
    let doubling = "r a aaaaaaaa | ".repeat(30) + "l";
    for script in [
        "rp 9999999999",
        "rp 99999999999999999999 ,",
        "lst | rp 99999999",
        "ch 9999999999",
        "rp 99999 ? rp 9999999",
        &doubling,
    ] {
        refused(script, "ab", "--max-record");
    }
    for text in [
        "9**9**9",
        "1 << 10**9",
        "factorial(10**7)",
        "comb(10**9, 10**8)",
        "10**999999 * 10",
        "perm(10**99, 10**5)",
    ] {
        refused("ev", text, "million digits");
    }
    refused("ev", "[[1] * 99999] * 99999", "--max-record");
    for text in ["(", "-", "2**", "not ", "abs(", "1 if 1 else "] {
        refused("ev", &text.repeat(100_000), "limit of 200");
    }
}

#[test]
fn text_as_people_save_it_gives_the_clean_result() {
    for text in ["\u{feff}é 2\nb 3\n", "é 2\r\nb 3\r\n", "é 2\nb 3"] {
        assert_eq!(recmill(&["esp", "--each", "lst"], text).success(), "['é', ' ', '2']\n['b', ' ', '3']\n");
    }
    assert_eq!(recmill(&["esp", "r a b"], b"\xe9a\n").stdout, b"\xe9b\n");
    assert_eq!(recmill(&["esp", "lst"], b"\xe9a\n").success(), "['\\udce9', 'a']\n");
    Folder::new().shell("seq 99999 | gzip | head -c 9999 | recmill esp 'c n'").failure(1, "stdin");
}

#[test]
fn a_missing_or_dying_python_is_an_error() {
    run(Folder::new().command(RECMILL).args(["esp", "run"]).env("PATH", ""), "1")
        .failure(1, "cannot run python3");
    if require("python3") {
        recmill(&["esp", "run"], "import os\nprint(1, flush=True)\nos.kill(os.getpid(), 9)")
            .failure(1, "SIGKILL");
        recmill(&["esp", "run", "--max-record", "1M"], "while True: print('y' * 999)")
            .failure(1, "--max-record");
        assert_eq!(esp("run", "import sys\nsys.stderr.write('x' * 9999999)\nprint(2)"), "2\n");
    }
}

/// Does as Espanso's manual says: the named group becomes `ESPANSO_SCRIPT` for the shell command.
#[test]
fn the_espanso_file_passes_the_trigger_as_data_and_reads_the_clipboard() {
    let file = recmill(&["esp", "--espanso"], "").success();
    let value =
        |key| file.lines().find_map(|line| line.trim_start_matches([' ', '-']).strip_prefix(key)).unwrap();
    let trigger = regex::Regex::new(value("regex: ").trim_matches('\'')).unwrap();
    let command: String =
        serde_json::from_str(value("{name").split_once("cmd: ").unwrap().1.trim_end_matches('}')).unwrap();
    assert!(!trigger.is_match("Hello! Well;") && !trigger.is_match(r"!e a\;") && !command.contains("{{"));
    if !["xvfb-run", "xclip"].into_iter().all(require) {
        return;
    }
    for (typed, expected) in [("so !l;", "8\n"), (r#"!r ü "$(>x)\;;"#, "two \"$(>x);ber\n")] {
        let folder = Folder::new();
        let script = format!(
            "printf 'two über' | xclip -selection clipboard; until xclip -o -selection clipboard >&2; do :; done; {command}"
        );
        let mut xvfb = folder.command("xvfb-run");
        xvfb.args(["-a", "sh", "-c", &script])
            .env("ESPANSO_SCRIPT", &trigger.captures(typed).unwrap()["script"]);
        assert_eq!(run(xvfb.env_remove("WAYLAND_DISPLAY"), "").success(), expected);
        assert_eq!(folder.read("x"), None);
    }
}

#[test]
fn beginners_are_told_what_to_type() {
    let mistakes: [(&[&str], i32, &str); 13] = [
        (&["f", "w"], 2, "whole script in quotes"),
        (&["f words"], 2, "did you mean `w`"),
        (&["f [a-z]+"], 2, "the patterns are w (words)"),
        (&["f w | len"], 2, "did you mean `l`?"),
        (&["f w l"], 2, "`|` goes between"),
        (&["fnd w"], 2, "did you mean `find`?"),
        (&["f n | +"], 2, "write `& +`"),
        (&["f w & l"], 2, "write `| l`"),
        (&["r big cat dog"], 2, "single quotes"),
        (&["!f w"], 2, "must end with `;`"),
        (&["f n | i"], 1, "`?` in place of `|`"),
        (&["f n | av"], 1, "`i` and `fl` make a number"),
        (&["e math.sqrt(2) | ev"], 1, "sqrt(2)"),
    ];
    for (args, status, advice) in mistakes {
        recmill(&[&["esp"], args].concat(), "1 2").failure(status, advice);
    }
}
