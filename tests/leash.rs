//! LEASH beyond its conformance cases: grouping against a model, quoting through a real shell, and bad input.

mod common;

use bstr::ByteSlice;
use common::{Folder, RECMILL, STRATEGIES, recmill, run};

fn leash(args: &[&str], list: &str) -> String {
    recmill(&[&["leash"], args].concat(), list).success()
}

/// A random `line`, and the groups that it makes of `entries`.
fn random_line<'e>(random: &mut fastrand::Rng, entries: &'e [String]) -> (String, Vec<Vec<&'e str>>) {
    let (first, last) = (random.usize(1..20), random.usize(20..70));
    let (range, takes): (String, Box<dyn Fn(usize) -> bool>) = match random.u8(..6) {
        0 => (format!("{first}-"), Box::new(move |number| number >= first)),
        1 => (format!("{first}-{last}"), Box::new(move |number| (first..=last).contains(&number))),
        2 => (format!("{last}-,2,-1"), Box::new(move |number| number <= 2 || number >= last)),
        3 => ("/[05]$/".into(), Box::new(|number| number % 5 == 0)),
        _ => ("-".into(), Box::new(|_| true)),
    };
    let size = [1, 1, 2, 3, 8, 9, 0][random.usize(..7)];
    let taken: Vec<_> = (1..).zip(entries).filter(|(number, _)| takes(*number)).map(|it| &**it.1).collect();
    (format!("{range}:{size}"), taken.chunks(if size == 0 { 999 } else { size }).map(<[_]>::to_vec).collect())
}

#[test]
fn groups_follow_the_model_under_every_strategy() {
    let (mut random, folder) = (fastrand::Rng::with_seed(1), Folder::new());
    for round in 0..240 {
        let entries: Vec<_> = (1..random.usize(1..60)).map(|number| format!("d/e{number}")).collect();
        let lines: Vec<_> =
            entries.iter().map(|entry| entry.clone() + ["\n", "\r\n", "\n \n"][random.usize(..3)]).collect();
        let a = random_line(&mut random, &entries);
        let b = if random.bool() { a.clone() } else { random_line(&mut random, &entries) };
        let expected: String =
            a.1.iter().zip(&b.1).map(|(a, b)| format!("{} | {}\n", a.join(" "), b.join(","))).collect();
        let mut command = folder.command(RECMILL);
        command.args(["leash", "~A | ~B"]).envs(STRATEGIES[round % STRATEGIES.len()].iter().copied());
        command.args([
            format!("~A: {{line: '{}'}}", a.0),
            format!("~B: {{line: '{}', sep: ',', mods: $PATH/$FILENAME}}", b.0),
        ]);
        let (one, other) = lines.split_at(random.usize(..=lines.len()));
        if random.bool() {
            folder.write("one", one.concat()).write("other", other.concat());
            command.args(["-l", "one,other"]);
        }
        let outcome = run(&mut command, lines.concat());
        assert_eq!(outcome.success(), expected, "{command:?}");
        let names_output = b.1.len() > a.1.len() && [&a.0, &b.0].iter().any(|line| line.ends_with(":0"));
        assert_eq!(outcome.stderr.is_empty(), a.1.len() == b.1.len() || names_output, "{command:?}");
    }
}

/// Names with every byte that a shell cares for, and some that are not UTF-8.
fn awkward_names() -> Vec<Vec<u8>> {
    let (mut random, alphabet) =
        (fastrand::Rng::with_seed(2), b"\n\t\r aZ9_'\"\\$`(){}*?[]!#~&;|<>=,\xe9\xff");
    let name = |_| (0..random.usize(1..9)).map(|_| alphabet[random.usize(..alphabet.len())]).collect();
    (0..120).map(name).chain([b"$(touch made)".to_vec(), b"plain".to_vec()]).collect()
}

#[test]
fn names_reach_the_command_as_they_are_wherever_the_target_stands() {
    let names = awkward_names();
    let places = [
        (r"printf '<%s>' ~A", "{}"),
        (r"printf '<%s>' ~A", "{line: '-:5'}"),
        (r"printf '<%s>' ~A", "{line: '-:0'}"),
        (r"printf %s '<~A>'", "{line: '-:3', sep: '><'}"),
        (r#"printf %s "$(printf '<%s>' "~A")""#, "{mods: $FILENAME}"),
        (r#"printf %s "<$unset~A>""#, "{line: '-:2', sep: '><$unset'}"),
        (r#"printf %s "$(: case)$(printf '<%s>' ~A)""#, "{mod: F'-'}"),
        (r"printf '<%s>' $'~A'", "{}"),
        // Each member stands in other quotes than the one before.
        (r#"printf '<%s>' ~A""#, r#"{line: '-:2', sep: ' "'}"#),
    ];
    let expected: Vec<u8> = names.iter().flat_map(|name| [b"<", &name[..], b">"].concat()).collect();
    for (template, expression) in places {
        let (folder, expression) = (Folder::new(), format!("~A: {expression}"));
        let script = folder.recmill(&["leash", "-0", template, &expression], names.join(&0));
        assert_eq!(
            run(&mut folder.command("bash"), &script.stdout).stdout.as_bstr(),
            expected.as_bstr(),
            "{template}"
        );
        assert_eq!(folder.read("made"), None);
    }
}

#[test]
fn names_stay_data_and_typed_text_stays_shell_text_through_two_outs() {
    let (folder, names) = (Folder::new(), awkward_names());
    folder.write("names", names.join(&0)).write(
        "p.yml",
        r#"
        1-1: {name: a, in: names, run: ":", ~A: {mods: "~/$ONE/$FILENAME"}, out: ~A}
        2-1: {name: b, in: 1-1.out, run: ":", ~A: {}, out: {mods: "$PATH/${TWO}_$FILENAME"}}
        3-1: {name: c, in: [2-1.out, names], run: "printf '<%s>' ~A", ~A: {line: "-:4"}}
        "#,
    );
    let printed = folder.shell("HOME=/h ONE=1 TWO=2 recmill leash -0 -p p.yml -l names --run");
    let shown =
        |before: &'static [u8]| names.iter().flat_map(move |name| [b"<", before, name, b">"].concat());
    assert_eq!(printed.stdout.as_bstr(), shown(b"/h/1/2_").chain(shown(b"")).collect::<Vec<_>>().as_bstr());
}

#[test]
fn odd_paths_have_the_usual_parts() {
    let words = "~A: {mods: $PATH $..PATH $FILENAME $FILENAME_NOEXT $PATH/x $..PATH/x}";
    let table = [
        ("/f", "/ / f f /x /x"),
        ("/a/b/", "/a / b b /a/x /x"),
        ("a//b.c", "a . b.c b a/x ./x"),
        ("./f", ". .. f f ./x ../x"),
        ("../f", ".. ../.. f f ../x ../../x"),
        ("a.b/.c.d", "a.b . .c.d .c a.b/x ./x"),
    ];
    for (path, parts) in table {
        assert_eq!(leash(&["~A", words], path).trim_end(), parts);
    }
    assert_eq!(leash(&["rm -r ~A/x", "~A: {mod: L'2'}"], "a/f"), "rm -r ./x\n");
}

#[test]
fn an_endless_list_is_left_once_it_has_given_enough() {
    let outcome =
        Folder::new().shell("recmill leash '~A ~B' '~A: {line: 2-3}' '~B: {line: \"-:2\"}' < <(seq inf)");
    assert_eq!(outcome.success(), "2 1 2\n3 3 4\n");
}

#[test]
fn a_stream_needs_no_memory_for_its_length() {
    let script = "ulimit -d 100000; seq -f /some/folder/or/other/%.0f.txt 4000000 | \
                  recmill leash -j 2 'm ~A ~B' '~A: {line: \"/1.txt/\"}' '~B: {line: \"/2.txt/\"}' | wc -l";
    assert_eq!(Folder::new().shell(script).success().trim(), "400000");
}

#[test]
fn files_as_people_save_them_give_the_clean_result() {
    let project = "dir: résumé\n1-1:\n  name: é\n  in: my_list.txt\n\n  run: cp ~A $dir\n  ~A: {line: 2-}\n";
    let savers: [fn(&str) -> Vec<u8>; 5] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.trim_end().into(),
        |text| text.replace('\n', "\n\n").into(),
    ];
    for save in savers {
        let folder = Folder::new();
        folder.write("a b/p é.yml", save(project)).write("a b/my list.txt", save("one\ntwo\nthree\n"));
        let outcome =
            folder.recmill(&["leash", "-p", "a b/p é.yml", "-l", "a b/my list.txt", "--commands"], "");
        assert_eq!(outcome.success(), "cp two résumé\ncp three résumé\n");
    }
}

#[test]
fn a_fault_while_running_leaves_the_old_output_file() {
    let folder = Folder::new();
    folder.write("out.sh", "old");
    folder.recmill(&["leash", "echo $((~A))", "~A: {}", "-o", "out.sh"], "1\n2 3\n").failure(1, "entry 2");
    folder
        .shell("seq 99999 | gzip | head -c 9999 | recmill leash 'a ~A' '~A: {}' -o out.sh")
        .failure(1, "stdin");
    assert_eq!(folder.read("out.sh").unwrap(), "old");
    folder.shell("seq 99999 | recmill leash 'a ~A' '~A: {}' >/dev/full").failure(1, "No space");
}

#[test]
fn a_list_may_be_replaced_by_its_commands() {
    let folder = Folder::new();
    folder
        .write("list", "a\nb\n")
        .recmill(&["leash", "x ~A", "~A: {}", "-l", "list", "-o", "list"], "")
        .success();
    assert_eq!(folder.read("list").unwrap(), "x a\nx b\n");
}

fn refused_project(project: &str, words: &str) {
    let folder = Folder::new();
    folder.write("p.yml", project).write("a.txt", "k\n");
    assert_eq!(
        folder.shell("ulimit -v 2000000; recmill leash -p p.yml -l a.txt").failure(2, words).text(),
        ""
    );
}

#[test]
fn limits_are_named() {
    let doubling =
        |each: fn(usize) -> String| (1..100).map(each).collect::<String>() + "1-1: {name: n, run: $v99}";
    refused_project(&format!("v0: x\n{}", doubling(|n| format!("v{n}: $v{0}$v{0}\n", n - 1))), "64 MiB");
    refused_project(&format!("v0: [x]\n{}", doubling(|n| format!("v{n}: [$v{0}, $v{0}]\n", n - 1))), "limit");
    refused_project(
        &format!("v0: &v0 x\n{}", doubling(|n| format!("v{n}: &v{n} [*v{0}, *v{0}]\n", n - 1))),
        "64 MiB",
    );
    refused_project(&format!("v: {}", "[".repeat(100_000)), "limit of 200");
    let chain: String = (1..999).map(|n| format!("v{n}: $v{}.\n", n + 1)).collect();
    refused_project(&(chain + "1-1: {name: n, run: $v1}"), "limit of 200");
    recmill(&["leash", "~A", r"~A: {line: '/^(a|aa)+\1$/'}"], "a".repeat(99) + "b").failure(1, "limit");
    recmill(&["leash", "~A", "~A: {line: '-:0'}", "--max-record", "1K"], "a\n".repeat(9999))
        .failure(1, "--max-record");
}

#[test]
fn beginners_are_told_what_to_type() {
    let mistakes: [(&[&str], &str); 13] = [
        (&["wc ~A"], "add `~A: {}`"),
        (&["wc ~a", "~A: {}"], "one of ~A"),
        (&["wc ~A", "A: {}"], "such as '~A: {"),
        (&["wc ~A", "~A:", "{}"], "as one argument"),
        (&["wc ~A", "~A:"], "`{}` takes every entry"),
        (&["wc ~A", "~A: {lines: 2}"], "did you mean `line`?"),
        (&["wc ~A", "~A: {line:2}"], "put a space after the colon"),
        (&["wc ~A", "~A: {line: 1,3}"], r#"line: "1,3""#),
        (&["wc ~A", "~A: {line: 1..3}"], "write 3, 2-5"),
        (&["wc ~A", "~A: {line: '-:2:,'}"], "needs quotes"),
        (&["wc ~A", "~A: {mod: $LINE.gz}"], "`mods` takes words like $LINE"),
        (&["wc ~A", "~A: {line: *.fq}"], "quotes"),
        (&["wc ~A", "~A: {}", "--slurm"], "needs --run"),
    ];
    for (args, advice) in mistakes {
        recmill(&[&["leash"], args].concat(), "k\n").failure(2, advice);
    }
    recmill(&["leash", "wc ~A", "~A: {}"], "a\0b\0").failure(1, "-0 reads");
    refused_project("1-1: {name: n, in: b.txt, run: wc ~A, ~A: {}}", "did you mean `a.txt`?");
    refused_project("1-1: {name: n, in: reads, run: wc ~A, ~A: {}}", "-l reads");
    refused_project("1-1: {name: n, run: wc ~A, ~A: {}}", "in: $list.txt");
    refused_project("1-1: {name: n, rnu: wc}", "did you mean `run`?");
    refused_project("1-1: {name: n, run: cut -f 1,2}", "quotes");
}

#[test]
fn expressions_may_be_terse_or_reused() {
    assert_eq!(leash(&["~A ~B", "~A:{line: 1-, file: -1, mods: $LINE.x}, ~B: $~A"], "k\n"), "k.x k.x\n");
    assert_eq!(leash(&["~A", "~A: {mod: '', mods: $LINE.x, line: -:0}"], "j\nk\n"), "j k\n");
}

fn warnings(args: &[&str], list: &str) -> String {
    let outcome = recmill(&[&["leash"], args].concat(), list);
    outcome.success();
    outcome.stderr
}

#[test]
fn a_name_is_refused_where_it_might_not_stay_data() {
    for (template, expression, list) in [
        ("cat <<EOF\n~A\nEOF", r#"{line: "-:0", sep: "\n"}"#, "EOF\ndate\n"),
        ("echo `echo \\`echo ~A\\``", "{}", "`date`\n"),
        ("echo $[~A]", "{}", "a[$(date)]\n"),
        ("echo ~A", "{line: '-:3', sep: '$(('}", "a\nb\nc d\n"),
        ("[[ ~A -gt 1 ]]", "{}", "a[$(date)]\n"),
    ] {
        let outcome = recmill(&["leash", template, &format!("~A: {expression}")], list);
        assert_eq!(outcome.failure(1, "cannot pass").text(), "", "{template}");
    }
}

#[test]
fn targets_with_unequal_numbers_of_groups_get_a_warning() {
    let mates = ["map ~A ~B", "~A: {line: /R1/}", "~B: {line: /R2/}"];
    assert!(warnings(&mates, "a_R1\nb_R1\nb_R2\n").contains("~A has more groups"));
    assert!(warnings(&mates, "a_R2\n").contains("~B has more groups"));
    assert_eq!(warnings(&mates, "a_R1\na_R2\nb_R2\nb_R1\n"), "");
    assert_eq!(warnings(&["cat ~A > ~B", "~A: {line: '-:0'}", "~B: {mods: $PATH/all}"], "a\nb\n"), "");
    assert_eq!(warnings(&["cat ~A", "~A: {line: 1}", "~B: {}"], "a\nb\n"), "");
    let run = ["leash", "--run", "--warnings", "error", "echo ~A ~B", "~A: {line: 1}", "~B: {}"];
    assert_eq!(recmill(&run, "a\nb\n").failure(1, "~B has more groups").text(), "");
}

#[test]
fn lines_may_end_in_cr_and_doubtful_entries_get_a_warning() {
    let args = ["wc ~A", "~A: {}"];
    for list in ["a\rb c\r", "a\r\rb c", "\u{feff}a\rb c\r\n", "a\r\n \t\r\nb c\r\r\n"] {
        assert_eq!(
            (leash(&args, list), warnings(&args, list)),
            ("wc a\nwc 'b c'\n".into(), "".into()),
            "{list:?}"
        );
    }
    assert_eq!(leash(&args, &"name\r".repeat(50_000)), "wc name\n".repeat(50_000));
    for list in ["a\nb \nc\n", "a\r\nb \r\n", "a\rb \rc", "a\nb "] {
        assert!(warnings(&args, list).contains(r#"the entry "b " ends in blanks"#), "{list:?}");
    }
    assert!(warnings(&["wc ~A", "~A: {line: /q$/}"], "a.fq\t\n").contains("ends in blanks"));
    assert!(warnings(&args, "a\rb\nc\n").contains("holds a CR"));
    assert_eq!(warnings(&["-0", "wc ~A", "~A: {}"], "a \0b\rc\0"), "");
}

#[test]
fn a_project_needs_no_memory_for_its_lists_and_commands() {
    let folder = Folder::new();
    let step =
        |id, input| format!("{id}:\n  name: s\n  in: {input}\n  run: s{id} ~A\n  ~A: {{}}\n  out: $~A\n");
    folder.write("p.yml", step("1-1", "l.txt") + &step("2-1", "$1-1.out"));
    folder.shell(&format!("seq -f /{}/%.0f 150000 > l.txt", "folder".repeat(40))).success();
    // Where there is no room on disk, memory must do.
    for setting in ["ulimit -d 70000", "export TMPDIR=missing", "ulimit -f 10000"] {
        let commands = format!("({setting}; recmill leash -j 2 -p p.yml -l l.txt --commands)");
        folder
            .shell(&format!("{commands} | cmp - <(sed 's/^/s1-1 /' l.txt; sed 's/^/s2-1 /' l.txt)"))
            .success();
    }
}
