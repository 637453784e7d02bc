//! KaoN beyond its conformance cases: joins against a model, origins through a real shell, and bad input.

mod common;

use std::collections::BTreeMap;

use common::{Folder, Outcome, RECMILL, recmill, start, wait_until};
use rustix::process::Signal;
use serde_json::{Value, json};

type Entry = BTreeMap<String, String>;

fn kaon(schema: &Value, args: &[&str]) -> Outcome {
    recmill(&[&["kaon", "-"], args].concat(), schema.to_string())
}

fn numbers(count: usize) -> Vec<String> {
    (0..count).map(|number| number.to_string()).collect()
}

/// Every combination that agrees, grouped by the properties that all entries have.
fn joined(sides: &[Vec<Entry>]) -> Vec<Entry> {
    let agree =
        |a: &Entry, b: &Entry| a.iter().all(|(name, value)| b.get(name).is_none_or(|other| other == value));
    let mut all = sides.iter().fold(vec![Entry::new()], |all, side| {
        let pairs = all.iter().flat_map(|a| side.iter().map(move |b| (a, b))).filter(|(a, b)| agree(a, b));
        pairs.map(|(a, b)| a.clone().into_iter().chain(b.clone()).collect()).collect()
    });
    let is_common = |name: &String| sides.iter().flatten().all(|entry| entry.contains_key(name));
    let key =
        |entry: &Entry| entry.clone().into_iter().filter(|(name, _)| is_common(name)).collect::<Entry>();
    all.sort_by_key(|entry| sides[0].iter().position(|first| key(first) == key(entry)));
    all
}

#[test]
fn joins_follow_the_model() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..150 {
        let mut side = |side: usize| {
            let chances = ["a", "b", "c"].map(|name| (name, [0.0, 0.5, 1.0, 1.0][random.usize(..4)]));
            let entry = |row: usize| {
                let present: Vec<_> = chances.iter().filter(|(_, chance)| random.f64() < *chance).collect();
                let properties =
                    present.iter().map(|(name, _)| (name.to_string(), random.u8(..2).to_string()));
                properties.chain([(format!("side{side}"), row.to_string())]).collect()
            };
            (0..5).map(entry).collect::<Vec<Entry>>()
        };
        let sides: Vec<_> = (0..3).map(&mut side).collect();
        let mut actions: Vec<_> =
            (0..3).map(|n| json!({"modify": sides[n], "id": format!("{n} {{side{n}}}")})).collect();
        let select = json!(["joint", {"side0": {}}, {"side1": {}}, {"side2": {}}]);
        actions.push(json!({"select": select, "id": "{side0}{side1}{side2}"}));
        let stored: Vec<Entry> =
            serde_json::from_str(&kaon(&json!(actions), &["--output-format", "json"]).success()).unwrap();
        assert_eq!(stored[15..], joined(&sides), "{sides:?}");
    }
}

#[test]
fn a_long_side_keeps_its_order_when_threads_index_it() {
    let schema = json!([
        {"modify": {"key": ["2", "0"], "short": "yes"}, "id": "short {key}"},
        {"modify": {"n": numbers(20_000), "key": numbers(3)}, "id": "long {key} {n}"},
        {"select": ["joint", {"short": {}}, {"n": {}}], "id": "both {key} {n}"},
    ]);
    let expected: String =
        [2, 0].iter().flat_map(|key| (0..20_000).map(move |n| format!("{key} {n} yes\n"))).collect();
    let shown = kaon(&schema, &["-j", "3", "--show", "key", "n", "short"]).success();
    assert!(shown.rsplit_once("_null_\n").unwrap().1.split_whitespace().eq(expected.split_whitespace()));
}

/// Taken in the schema's order, the first two sides would make 400 million pairs.
#[test]
fn a_join_makes_no_cross_product_that_a_later_side_would_undo() {
    let schema = json!([
        {"modify": {"a": numbers(20_000), "x": "1"}, "id": "a{a}"},
        {"modify": {"b": numbers(20_000), "y": "1"}, "id": "b{b}"},
        {"select": {"a": {"copy-to": "b"}, "x": {"move-to": "z"}}, "id": "ab{a}"},
        {"select": ["joint", {"x": {}}, {"y": {}}, {"z": {}}], "modify": {"met": "yes"}, "id": "ab{a}"},
    ]);
    assert_eq!(kaon(&schema, &["--show", "met"]).success().lines().count(), 20_000);
}

#[test]
fn a_commands_output_stays_data_wherever_it_goes() {
    let (mut random, alphabet) = (fastrand::Rng::with_seed(2), b"aZ9_.'\"\\$`(){}*?[]!#~&;|<>=,^+-\xe9\xff");
    let mut name = |_| {
        (0..random.usize(1..7))
            .map(|_| alphabet[random.usize(..alphabet.len())])
            .chain(*b"\n")
            .collect::<Vec<_>>()
    };
    let (folder, names) = (Folder::new(), (0..60).flat_map(&mut name).collect::<Vec<u8>>());
    for word in ["{v}", "'{v}'", "\"{v}\"", "\"$(printf %s {v})\"", "{whole}", "{typed}", "{v:.9}"] {
        let schema = json!([
            {"execute": {"command": "cat -n names", "return-properties": ["n", "v"]}, "id": "{n}"},
            {"select": {"v": {"matching-re": "(?P<whole>{v})"}, "typed": {"interpolate": "$unset{v}"}},
             "execute": {"command": format!("printf '%s\\n' {word} >> seen"), "return-properties": []}},
        ]);
        folder.write("names", &names).write("seen", "").recmill(&["kaon", "-"], schema.to_string()).success();
        assert_eq!(std::fs::read(folder.path("seen")).unwrap(), names, "{word}");
    }
}

#[test]
fn commands_overlap_only_when_asked_and_keep_their_order() {
    let schema = |command: &str| json!([{"modify": {"n": ["1", "2", "3"]}, "execute": {"command": command, "return-properties": ["m"]}, "id": "{n}"}]);
    assert_eq!(kaon(&schema("mkdir lock && echo {n} && rmdir lock"), &[]).success(), "1 1\n2 2\n3 3\n");
    // The first cannot end before the last has.
    let backwards = schema("until [ {n} = 3 -o -e 3 ]; do sleep 0.01; done; echo {n}; touch {n}");
    assert_eq!(kaon(&backwards, &["-j", "3"]).success(), "1 1\n2 2\n3 3\n");
}

#[test]
fn a_dying_or_missing_command_is_an_error_and_nothing_is_printed() {
    for (command, words) in
        [("echo a; kill -9 $$", "SIGKILL"), ("no-such-program", "127"), ("echo a b", "line 1")]
    {
        let schema = json!([{"name": "fetch", "execute": {"command": command, "return-properties": ["v"]}, "id": "{v}"}]);
        assert_eq!(kaon(&schema, &[]).failure(1, words).failure(1, "action `fetch`").text(), "");
    }
}

#[test]
fn a_signal_stops_the_commands() {
    let folder = Folder::new();
    let schema = json!([{"execute": {"command": "echo $$ > new; mv new pid; exec sleep 999", "return-properties": []}}]);
    let running = start(folder.command(RECMILL).args(["kaon", "-"]), schema.to_string());
    wait_until("the command runs", || folder.read("pid").is_some());
    running.signal(Signal::TERM);
    assert!(!running.finish().status.success());
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", folder.read("pid").unwrap().trim()));
    assert!(!stat.is_ok_and(|stat| !stat.contains(") Z")));
}

#[test]
fn patterns_are_pythons() {
    let table = [
        (r"[[\]&~-]+", "[]&~-", true),
        (r"[^]a]", "]", false),
        (r"a{,2}\<", "aa<", true),
        (r"a{{b}}{{", "a{b}{", true),
        (r"a++a", "aaa", false),
        (r"(?x) a \  b # c", "a b", true),
        (r"(?#note)\101\0?", "A", true),
        (r"\w\d", "é٣", true),
        (r"(?a)\w", "é", false),
        (r"(a)?(?(1)b|c)", "ab", true),
        (r"a$\n", "a\n", true),
        (r".(?<=é)\u00e9", "éé", true),
    ];
    for (pattern, value, matches) in table {
        let schema = json!([{"modify": {"v": value}, "id": "x"}, {"select": {"v": {"matching-re": pattern}}, "modify": {"hit": "y"}, "id": "x"}]);
        assert_eq!(kaon(&schema, &["--show", "hit"]).success() == "y\n", matches, "{pattern}");
    }
}

#[test]
fn formats_are_pythons() {
    let table = [
        ("{v:*^6}", "*é1x**"),
        ("{v:05}", "é1x00"),
        ("{v:>{w}.2s}", "  é1"),
        ("{v[1]}{v!r}", "1'é1x'"),
        ("{{{w}}}", "{4}"),
    ];
    for (template, expected) in table {
        let schema = json!([{"modify": {"v": "é1x", "w": "4"}, "id": "x"}, {"select": {"t": {"interpolate": template}}, "id": "x"}]);
        assert_eq!(kaon(&schema, &["--show", "t"]).success(), format!("{expected}\n"));
    }
}

#[test]
fn properties_can_trade_names() {
    let schema = json!([{"modify": {"a": "1", "b": "2"}, "id": "x"}, {"select": {"a": {"move-to": "b"}, "b": {"move-to": "a"}}, "id": "x"}]);
    assert_eq!(kaon(&schema, &[]).success(), "2 1\n");
}

#[test]
fn a_large_database_reads_back_from_its_schema() {
    let schema =
        json!([{"modify": {"a": numbers(300), "b": numbers(250), "c": "{\"é\n"}, "id": "{a}{c}{b}"}]);
    let saved = kaon(&schema, &["--output-format", "schema"]).success();
    assert_eq!(recmill(&["kaon", "-", "--output-format", "schema"], &saved).success(), saved);
    assert_eq!(saved.matches("\"id\"").count(), 75_000);
}

#[test]
fn a_declared_flag_wins_over_one_of_ours() {
    let schema = json!([
        {"modify": {"option-name": ["explain", "jobs", "version"], "option-doc": ""}, "id": "{option-name}"},
        {"modify": {"explain": ["a", "b"], "jobs": ["c", "d"], "version": "1"}, "id": "{explain}{jobs}"},
    ]);
    assert_eq!(
        kaon(&schema, &["--explain", "b", "--jobs", "c", "--version", "1", "-j", "2"]).success(),
        "b c 1\n"
    );
}

#[test]
fn files_as_people_save_them_give_the_clean_result() {
    let (schema, constraints) =
        ("[{\n\"modify\": {\"k\": [\"é\", \"b\"]},\n\n\"id\": \"{k}\"}]\n", "[\n{\"k\": \"é\"}]\n");
    let savers: [fn(&str) -> String; 3] =
        [|it| format!("\u{feff}{it}"), |it| it.replace('\n', "\r\n"), |it| it.trim().into()];
    for save in savers {
        let folder = Folder::new();
        folder.write("a b/é.json", save(schema)).write("a b/c.json", save(constraints));
        assert_eq!(
            folder.recmill(&["kaon", "--log", "a b/é.json", "--constrains", "a b/c.json"], "").success(),
            "é\n"
        );
    }
    recmill(&["kaon", "-"], b"[{\"name\": \"caf\xe9\"}]").failure(2, "UTF-8");
}

#[test]
fn limits_are_named_before_memory_runs_out() {
    let refused = |schema: String, status, words| {
        Folder::new()
            .write("s.json", schema)
            .shell("ulimit -v 2000000; recmill kaon s.json")
            .failure(status, words);
    };
    let many = numbers(10_000);
    refused(
        json!([{"modify": {"a": many, "b": many, "c": many, "d": many, "e": many}}]).to_string(),
        1,
        "--max-entries",
    );
    let sides = json!([{"modify": [{"a": many}], "id": "a{a}"}, {"modify": {"b": many}, "id": "b{b}"}, {"select": ["joint", {"a": {}}, {"b": {}}]}]);
    refused(sides.to_string(), 1, "--max-entries");
    refused(json!([{"modify": {"a": ""}, "id": "{a:9999999999}"}]).to_string(), 1, "--max-record");
    let doubling =
        json!({"select": {"v": {"move-to": "old"}, "new": {"interpolate": "{v}{v}{v}{v}"}}, "id": "x"});
    let renaming = json!({"select": {"new": {"move-to": "v"}}, "id": "x"});
    let rounds = [doubling, renaming].into_iter().cycle().take(60);
    refused(
        Value::from_iter([json!({"modify": {"v": "x"}, "id": "x"})].into_iter().chain(rounds)).to_string(),
        1,
        "--max-record",
    );
    refused("[".repeat(100_000), 2, "limit of 200");
    let slow = json!([{"modify": {"v": "a".repeat(99)}, "id": "x"}, {"select": {"v": {"matching-re": r"(a|aa)+\1b"}}}]);
    refused(slow.to_string(), 1, "backtracked");
    kaon(&json!([{"modify": {"a": numbers(11)}}]), &["--max-entries", "10"]).failure(1, "limit of 10");
}

#[test]
fn beginners_are_told_what_to_type() {
    let mistakes = [
        (r#"{"modify": {"a": "1"}}"#, "put [ and ] around"),
        (r#"[{"modify": {"a": "1"},}]"#, "no comma after the last"),
        (r#"[{'id': 'x'}]"#, "double quotes"),
        (r#"[{"modify": {"a": 1}}]"#, "put it in double quotes"),
        (r#"[{"modfy": {}}]"#, "did you mean `modify`?"),
        (r#"[{"depends": {}}]"#, "write `select`"),
        (r#"[{"select": {"a": {"copy_to": "b"}}}]"#, "did you mean `copy-to`?"),
        (r#"[{"select": ["or", {}, {}]}]"#, r#"["and", A, B] takes the entries of both"#),
        (r#"[{"select": {"a": {"matching-re": "\d"}}}]"#, r"write \\ for a backslash"),
        (r#"[{"select": {"a": {"matching-re": "(?<n>.)"}}}]"#, "(?P<name>"),
        (r#"[{"execute": "ls"}]"#, r#"write {"command""#),
        (r#"[{"execute": {"command": "find . -exec ls {} +", "return-properties": []}}]"#, "{{ or }}"),
        (r#"[{"modify": {"n": "1"}, "id": "{n:03d}"}]"#, "{n:0>3}"),
    ];
    for (schema, advice) in mistakes {
        recmill(&["kaon", "-"], schema).failure(2, advice);
    }
    kaon(&json!([{"modify": {"name": "a"}, "id": "{nmae}"}]), &[]).failure(1, "did you mean `name`?");
    kaon(&json!([]), &["--site", "a"]).failure(2, "`option-name`");
    recmill(&["kaon", "--show", "a", "s.json"], "").failure(2, "before the flags");
}

#[test]
fn a_late_schema_and_an_unknown_property_are_pointed_out() {
    let folder = Folder::new();
    let flag = json!({"modify": {"option-name": "day", "option-doc": "a day"}, "id": "flag"});
    folder.write("s.json", json!([flag, {"modify": {"day": "1"}, "id": "{day}"}]).to_string());
    let strictly = |flags: &str| folder.shell(&format!("recmill kaon s.json --warnings error {flags}"));
    strictly("--day 1 s.json").failure(2, "s.json is a value of --day");
    strictly("--show dya").failure(1, "`dya`, which no entry has");
    assert_eq!(strictly("--day s.json 1 --show day").success(), "1\n");
}

#[test]
fn a_command_may_read_stdin() {
    let (folder, cat) = (Folder::new(), json!({"command": "cat", "return-properties": ["v"]}));
    folder.write("s.json", json!([{"execute": cat, "id": "{v}"}]).to_string());
    assert_eq!(folder.recmill(&["kaon", "s.json"], "a\nb\n").success(), "a\nb\n");
}

#[test]
fn statistics_count_entries() {
    let schema = json!([{"modify": {"k": ["a", "bc"]}, "id": "{k}"}]);
    let outcome = recmill(&["kaon", "--stats", "-"], schema.to_string());
    assert!(outcome.stderr.starts_with("2 records, 3 bytes"), "{}", outcome.stderr);
}

#[test]
fn a_commands_output_is_whole_however_it_is_written() {
    let command = "echo a; echo b > /dev/stdout; (sleep 1.5; echo c) &";
    let schema = json!([{"execute": {"command": command, "return-properties": ["v"]}, "id": "{v}"}]);
    assert_eq!(kaon(&schema, &[]).success(), "a\nb\nc\n");
}

#[test]
fn what_a_command_printed_stays_data_or_is_refused() {
    let schema = |command: &str| {
        let first = json!({"command": "echo '$(id)'", "return-properties": ["f"]});
        json!([{"execute": [first, {"command": command, "return-properties": ["g"]}], "id": "{g}"}])
    };
    assert_eq!(kaon(&schema("echo \"$(echo case)-{f}\""), &["--show", "g"]).success(), "case-$(id)\n");
    kaon(&schema("echo $'{f}'"), &[]).failure(1, "cannot pass");
}

#[test]
fn a_saved_database_is_read_back_in_a_few_times_its_size() {
    let folder = Folder::new();
    let (a, b) = (numbers(300), numbers(200));
    folder.write(
        "s.json",
        format!(r#"[{{"modify": {{"a": {a:?}, "b": {b:?}, "c": "x"}}, "id": "{{a}}-{{b}}"}}]"#),
    );
    folder.shell("recmill kaon s.json --output-format schema > saved.json").success();
    folder
        .shell("ulimit -d 70000; recmill kaon saved.json -j 2 --output-format schema | cmp - saved.json")
        .success();
}

#[test]
fn output_is_the_same_on_any_threads_and_chunks() {
    let schema = json!([
        {"modify": {"option-name": "n", "option-doc": ""}, "id": "flag"},
        {"modify": {"n": numbers(3000)}, "id": "{n}"},
        {"select": {"n": "2500"}, "modify": {"late": "é"}, "id": "{n}"},
        {"select": {"n": "2501"}, "modify": {"dropped": "x", "late": "the widest of all"}, "id": "{n}"},
    ]);
    let folder = Folder::new();
    folder.write("s.json", schema.to_string()).write("c.json", r#"[{"n": "2000:9999"}, {"n": "1500"}]"#);
    let print = |format: &str, threads: usize, chunk: usize| {
        let settings = format!("RECMILL_THREADS={threads} RECMILL_CHUNK_BYTES={chunk}");
        let flags = format!("--n 0:2:3000 --constrains c.json --output-format {format}");
        folder.shell(&format!("{settings} recmill kaon s.json {flags}")).success()
    };
    for format in ["headless-table", "table", "json", "schema"] {
        let alone = print(format, 1, 1 << 20);
        for (threads, chunk) in [(4, 1), (3, 1000)] {
            assert_eq!(print(format, threads, chunk), alone, "{format}");
        }
    }
    let line = |n: usize| format!("{:6} {n}\n", if n == 2500 { "é" } else { "_null_" });
    let lines: String = [1500].into_iter().chain((2000..3000).step_by(2)).map(line).collect();
    assert_eq!(print("table", 4, 1000), format!("late   n   \n{lines}"));
}

#[test]
fn filtering_and_printing_are_explained_and_parallel() {
    for (format, programs) in [("table", 2), ("json", 1), ("schema", 1)] {
        let explained = kaon(&json!([]), &["--explain", "--output-format", format]).success();
        assert_eq!(explained.matches("plan: parallel").count(), programs, "{explained}");
    }
}

#[test]
fn the_limit_on_a_value_does_not_hold_for_a_printed_line() {
    let schema = json!([{"modify": {"a": "12", "b": "34"}, "id": "x"}]);
    assert_eq!(kaon(&schema, &["--max-record", "3"]).success(), "12 34\n");
}

#[test]
fn an_entry_that_goes_to_another_id_leaves_its_source_alone() {
    let schema = json!([
        {"modify": [{"k": "a", "to": "b", "v": "1"}, {"k": "b", "w": "2"}], "id": "{k}"},
        {"select": {"v": {"move-to": "w"}}, "id": "{to}"},
    ]);
    assert_eq!(kaon(&schema, &["--show", "v", "w"]).success(), "1      _null_\n_null_ 1     \n");
}

#[test]
fn actions_are_parallel_record_loops_but_for_commands() {
    let schema = json!([{
        "select": ["joint", {"a": {"matching-re": "(?P<b>.)"}}, {"c": {"interpolate": "{a}"}}],
        "modify": {"d": ["1", "2"]},
        "execute": {"command": "echo {a}", "return-properties": ["e"]},
        "id": "{e}",
    }]);
    let explained = kaon(&schema, &["--explain"]).success();
    let plans = explained.lines().filter_map(|line| line.strip_prefix("plan: ")?.split([';', ',']).next());
    let expected = ["parallel", "parallel", "parallel", "parallel", "serial", "parallel"];
    assert_eq!(plans.take(6).collect::<Vec<_>>(), expected, "{explained}");
}

#[test]
fn actions_give_the_same_entries_and_errors_on_any_threads_and_chunks() {
    let actions = [
        json!({"modify": [{"n": numbers(400), "k": ["a", "b"]}, {"n": "x", "k": "c"}], "id": "{k}{n}"}),
        json!({"modify": {"d": numbers(10), "w": ["u", "v"]}, "id": "{d}{w}"}),
        json!({"select": {"n": {"matching-re": r"(?P<t>\d*)(?P<d>\d)"}, "path": {"interpolate": "{k}/{n}"}}, "id": "{k}{n}"}),
        json!({"select": ["joint", {"path": {"move-to": "q"}}, {"w": {}}], "modify": {"m": ["1", "2"]}, "id": "{t}{w}{m}"}),
    ];
    let run = |last: Value, threads: usize, chunk: usize| {
        let settings = format!("RECMILL_THREADS={threads} RECMILL_CHUNK_BYTES={chunk}");
        Folder::new()
            .write("s.json", Value::from_iter(actions.iter().cloned().chain([last])).to_string())
            .shell(&format!("{settings} recmill kaon s.json --output-format schema"))
    };
    let alone = run(json!({}), 1, 1 << 20).success();
    assert_eq!(alone.matches("\"id\"").count(), 801 + 20 + 40 * 2 * 2);
    for (threads, chunk) in [(1, 1 << 20), (4, 7), (3, 1000)] {
        assert_eq!(run(json!({}), threads, chunk).success(), alone);
        run(json!({"select": {}, "id": "{path}"}), threads, chunk)
            .failure(1, "action 5: the id needs the property `path`, which the entry {n=")
            .failure(1, "that entry has: n, k\n");
    }
}

#[test]
fn the_limit_on_a_value_holds_for_templates_and_not_for_entries() {
    let schema = |id: &str| json!([{"modify": {"a": "12", "b": "34"}, "id": "x"}, {"select": {}, "id": id}]);
    assert_eq!(kaon(&schema("-{a}"), &["--max-record", "3"]).success(), "12 34\n12 34\n");
    for id in ["{a}{b}", "{a:4}", "{a!r}"] {
        kaon(&schema(id), &["--max-record", "3"]).failure(1, "limit of 3 bytes");
    }
}
