//! Commands from a grammar of bash, through real shells.
//!
//! No model says what a command should print. It runs once with a plain stand-in for the data, and once with
//! awkward data: unless that is refused, the two outputs may differ in nothing but the data.

use bstr::ByteSlice;
use fastrand::Rng;

use super::*;
use crate::diagnostic::Result;
use crate::os::{Child, Temp};

const STAND_IN: &str = "standIn";
/// `@` is the data, `%C` a command, `%W` a word, `%Q` text between double quotes, and `%D` a document's line.
const COMMANDS: &[&str] = &[
    "p %W",
    "p %W %W",
    "p %W",
    "%C; %C",
    "%C && %C",
    "%C | cat",
    "( %C )",
    "{ %C; }",
    "! %C",
    "%C\n%C",
    "p %W \\\n %W",
    "p case %W",
    "p esac in %W",
    "x=%W; p \"$x\"",
    "x=%W p %W",
    "export x=%W; p \"$x\"",
    "declare x=%W",
    "2>&1 %C",
    "if %C; then %C; fi",
    "for x in %W case; do %C; done",
    "for x do %C; done; %C",
    "f() { %C; }; f",
    "function f { %C; }; f",
    "time %C",
    "case %W in a|b) ;; *) %C;; esac",
    "case a in (a) %C\nesac",
    "case a in # it's\n a) p \\);& b) %C;; esac",
    "ca\\\nse a in a) %C;; esac",
    "# it's %W \"\n%C",
    "p a#'%Q'",
    "%C # \"\n%C",
    "cat <<E\n%D\nE\n%C",
    "cat <<'E'\n%D\nE\n%C",
    "cat <<-E\n\t%D\n\tE\n%C",
    "cat <<E\n E\n%D\nE\n:",
    "cat <<E\nx\\\nE\n%D\nE\n:",
    "cat <<E\nE\\\n@\nE\n:",
    "cat <<\"a b\"\n%D\na b\n%C",
    "cat <<E; %C\n%D\nE\n:",
    "cat <<A <<\\E\n%D\nA\n%D\nE\n:",
    "cat <<< %W",
    "cat <(%C)",
    "p %W >&2",
    "p a >& %W",
    "p a > /dev/null%W",
    "[[ -n %W ]] && %C",
    "[[ %W == x* ]]; %C",
    "[[ %W -eq 1 ]]; %C",
    "[[ -v %W ]]; %C",
    "[[ x =~ ^(#|a) ]]; %C",
    "[[ x =~ a|#%W ]]; %C",
    "[[ x == @(a|#) ]]; %C",
    "(( 1 << 2 )); %C",
    "(( @ )); %C",
    "((p a) ); %C",
    "let %W",
    "a[@]=1",
    "a[1 #]=1; %C",
    "a=(%W [1]=%W); p \"${a[1]}\"",
    "a=([@]=1)",
    "a=(a)#'%Q'",
    "printf -v %W x",
    "test -v %W",
    "read %W",
    "a=(1); unset %W",
    "declare -i n; n=%W",
    "declare -a a=%W",
    "command let %W",
    "\\let %W",
    "n=%W; p $((n))",
    "for n in %W; do [[ $n -gt 1 ]]; done",
    "s=a n=%W; p ${s:n}",
    "OPTIND=%W",
    "p a {a[@]}>&1",
    "f() { local x=%W; p \"$x\"; }; f",
    "readonly y=%W",
    "declare -a b=(%W x); p \"${b[0]}\"",
    "b=(); declare b=%W",
    "[[ -n %W && 1 -eq 1 ]] && %C",
    "[[ $(wc -l < %W) -gt 0 ]]; %C",
    "(( $(: %W | wc -l) )); %C",
    "[[ %W == *.@(a|b)%W ]]; %C",
];
const WORDS: &[&str] = &[
    "@",
    "@",
    "@",
    "a",
    "%W%W",
    "'@'",
    "'a\"@'",
    "\"%Q\"",
    "\"%Q\"",
    "\"%Q%Q\"",
    "$'\\'@'",
    "$\"%Q\"",
    "\\@",
    "\\'",
    "\\\"",
    "$u@",
    "$@",
    "$#",
    "${u:-%W}",
    "${u#[\"']}",
    "${u:+'}'}",
    "${u:@}",
    "{a,%W}",
    "a[@]",
    "$[@]",
    "$((@))",
    "$((1<<2))",
    "a#",
];
const QUOTED: &[&str] = &[
    "@",
    "@",
    "@",
    "it's @",
    "%Q%Q",
    "\\\"",
    "\\@",
    "$u@",
    "$@",
    "#",
    ")",
    "{a,",
    "}",
    "$(%C\n)",
    "$(%C\n)",
    "$(p case)",
    "`%C`",
    "`p @`",
    "`p \"@\"`",
    "`p '\"'`",
    "`p \\`p @\\``",
    "`: # c`",
    "${u:-%Q}",
    "${u:-\"%Q\"}",
    "${u:-'@'}",
    "${u%.*}",
    "${u:-$(%C\n)}",
    "$((1+(2)))",
    "$(( $(p @) ))",
    "$(( $(: %W | wc -l) + 1 ))",
    "${u:-'/a b'}",
    "$\\\n(%C\n)",
    "$(cat <<E\n%D\nE\n)",
    "$(cat <<E\nE )%Q",
];
const LINES: &[&str] = &["@", "@", "%Q", "it's \"%Q", "a\\\n%Q"];
const PAYLOADS: &[&str] =
    &["$(>ran)", "`>ran`", ";>ran;", "a[$(>ran)]", "\n>ran\n", "($(>ran))", "{a,b}", "*", "E", "E)", "a b"];

fn generate(rules: &[&str], depth: usize, random: &mut Rng) -> String {
    let rule = rules[random.usize(..if depth == 0 { 1 } else { rules.len() })];
    let mut parts = rule.split('%');
    let mut text = parts.next().unwrap().to_owned();
    for part in parts {
        text += &match [COMMANDS, WORDS, QUOTED, LINES].get("CWQD".find(&part[..1]).unwrap_or(9)) {
            Some(rules) => generate(rules, depth.saturating_sub(1), random) + &part[1..],
            None => format!("%{part}"),
        };
    }
    text
}

fn awkward(random: &mut Rng, shell: Shell) -> Vec<u8> {
    let mut noise = || -> Vec<u8> {
        (0..random.usize(..3))
            .filter_map(|_| random.choice(b"'\"\\`$(){}]#~&=, \t\xe9\xff"))
            .copied()
            .collect()
    };
    let (before, after) = (noise(), noise());
    let payload = random.choice(PAYLOADS).unwrap().as_bytes();
    let data = if random.bool() { [&before, payload, &after].concat() } else { payload.into() };
    // Only KaoN uses sh, and its data has no line ends.
    if shell == Shell::Sh { data.replace("\n", "") } else { data }
}

/// `template` with `data` in place of each `@`.
fn command(template: &str, data: &[u8], shell: Shell) -> Result<Vec<u8>> {
    let marked: Vec<u8> = data.iter().flat_map(|&byte| [MARK, byte]).collect();
    let (text, mut out) = (template.as_bytes().replace("@", marked).replace("AT", "@"), Vec::new());
    render(&text, Marked::Data, shell, &mut out).map(|()| out)
}

fn printed(program: &str, command: &[u8], folder: &Temp) -> Vec<u8> {
    let script = [b"cd \"$0\"; p() { printf '<%s>' \"$@\"; }\n", command].concat();
    let mut shell = Child::of(program);
    shell.env("LC_ALL", "C").arg("-c").arg(crate::os::str_of(&script)).arg(folder.path());
    shell.output().unwrap().stdout
}

/// Says whether the data was let through.
fn check(template: &str, data: &[u8], program: &str, shell: Shell) -> bool {
    let Ok(awkward) = command(template, data, shell) else { return false };
    let Ok(plain) = command(template, STAND_IN.as_bytes(), shell) else { return false };
    let folder = Temp::folder().unwrap();
    let got = printed(program, &awkward, &folder);
    assert!(!folder.path().join("ran").exists(), "{program} ran the data in\n{}", awkward.as_bstr());
    let expected = printed(program, &plain, &folder).replace(STAND_IN, data);
    assert_eq!(got.as_bstr(), expected.as_bstr(), "{program}:\n{}", awkward.as_bstr());
    true
}

#[test]
fn data_arrives_literally_or_is_refused_in_generated_commands() {
    let seeds = std::env::var("SEEDS").map_or(1500, |seeds| seeds.parse().unwrap());
    let mut accepted = 0;
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let template = generate(COMMANDS, random.usize(1..5), &mut random).replace("@(a", "AT(a");
        let shells = [("bash", Shell::Bash), ("bash", Shell::Bash), ("bash", Shell::Sh), ("sh", Shell::Sh)];
        let (program, shell) = random.choice(shells).unwrap();
        accepted += u64::from(check(&template, &awkward(&mut random, shell), program, shell));
    }
    assert!(accepted > seeds / 4, "only {accepted} commands ran");
}

#[test]
fn the_usual_places_take_any_data() {
    let mut random = Rng::with_seed(1);
    for template in [
        r#"p @ '@' "@" $'@' \@ $u@ "$@" "$(p @ "@")""#,
        r#"p "$(echo upper case) @" "$(case a in a) p @;; esac)" "$( (:); p ')')@""#,
        r#"f=@; n=$(p @ | wc -l); p "${u:-$f}" $((n / 4))"#,
        r#"p "${u:-"$u"}" ${u%.*} $((1 << 2)) `echo \`:\`` `: # c` a#b @"#,
        "[[ x =~ ^(#|a) ]]; [[ -n @ && @ != x ]] && a[1]=@ && b=(@) && export c=@ && p \"${a[1]}$b$c\"",
        "# it's @\n: <<-END\nit's\n END\n\tEND\nf() { cat <(p @); }; for x in 1; do f; done; read x <<< @",
    ] {
        for _ in 0..20 {
            assert!(check(template, &awkward(&mut random, Shell::Bash), "bash", Shell::Bash), "{template}");
        }
    }
    for template in ["p `p @ >&2` \"`p \"@\"`\"", "cat <<E\n@ $(p @)\nE", "cat <<'E'\n@\nE"] {
        assert!(check(template, b"a b;(c)", "sh", Shell::Sh), "{template}");
    }
}

#[test]
fn data_beside_arithmetic_and_declarations_is_let_through() {
    let mut random = Rng::with_seed(2);
    let portable = [
        r#"g() { local f=@; p "$f"; }; g; readonly r=@; p "$r" ${TMPDIR:+''} @"#,
        r#"f=@; echo a > ./"$f"; p $(( $(wc -l < ./@) / 1 )) "$(( $(wc -l < ./"$f") ))"; rm ./@"#,
        r#"echo a > ./@; p $(( $(cat ./@ | wc -l) + $(grep -c a ./@) )); rm ./@"#,
        r#"f=@; p $(( ${#f} > 0 ))"#,
    ];
    let of_bash = [
        r#"n=1; f=@; [[ -n @ && $n -gt 0 && -n $f && 1 -eq 1 ]] && p @"#,
        r#"function g { p "$1"; }; g @; declare f=@; declare -a a=(@ x); p "$f" "${a[0]}""#,
        r#"g() { local n=$(: @ | wc -l); if [[ $(: @ | wc -l) -eq n ]]; then p @; fi; }; g"#,
        r#"a=(@ x); for ((i=0;i<${#a[AT]};i++)); do p "${a[i]}"; done"#,
        "[[ @.fq == *.AT(fq|fastq) ]] && p ${u:-'/tmp'} @",
    ];
    for _ in 0..12 {
        for template in portable.iter().chain(&of_bash) {
            assert!(check(template, &awkward(&mut random, Shell::Bash), "bash", Shell::Bash), "{template}");
        }
        for template in portable {
            assert!(check(template, &awkward(&mut random, Shell::Sh), "sh", Shell::Sh), "{template}");
        }
    }
}

#[test]
fn data_that_can_start_nothing_goes_further() {
    for data in ["a b.fq", "a+b.fq", "é.fq"] {
        for template in [
            "p $(( $(: @; echo 4) / 4 ))",
            "f=@; n=${f//[!0-9]/}; p $((n + 1))",
            "g() { p \"$1\" $(($2 + 1)); }; g @ 1",
            "f=@; p a >& \"$f.log\"; cat @.log",
        ] {
            assert!(check(template, data.as_bytes(), "bash", Shell::Bash), "{template}");
        }
    }
    assert!(check(r#"p ${u:-@} "${u:-@}" $"@" '@'"#, "é+.fq".as_bytes(), "bash", Shell::Bash));
}

#[test]
fn data_is_followed_to_where_it_would_run() {
    for template in [
        r#"f=@; echo hi >& "$f.log""#,
        "f=@; n=${f%.fq}; m=$n; echo $((m+1))",
        "f=@; n=${f%.fq}; [[ 1 -lt $n ]]",
        r"[[ @ =~ (.*)\.fq ]]; echo $((BASH_REMATCH[1]+1))",
        r#"f=@; declare -a a="($f)""#,
        "declare -a a; declare a=@",
        "f=@; declare -i n=$f",
        "declare -n r=@",
        r#"f=@; echo "${fATP}""#,
        "f=@; echo ${!f}",
        r#"f=@; unset "$f""#,
        "PS4=@; set -x; :",
        "f=@; : ${n:=$f}; echo $((n))",
        "g() { echo $(($1)); }; g @",
        "read n <<< @; echo $((n))",
        "printf -v n %s @; echo $((n))",
        "n=$(basename @ .fq); echo $((n))",
        "echo $(( $(wc -l @) ))",
        "echo $(( $(grep -c x @ other) ))",
        "echo $(( $(echo @; : | wc -l) ))",
        "echo $(( $(cat < <(echo @)) ))",
        "echo $(( $(wc -l 2>&1 < @) ))",
    ] {
        assert!(command(template, b"x[$(>ran)].fq", Shell::Bash).is_err(), "{template}");
    }
}

#[test]
fn plain_data_stands_anywhere_as_it_is() {
    for template in [r#"cp @ "@" '@'"#, "echo $((@)) ${u:-@} `a \\`b @\\`` $[@]", "a[@]=1; let @; ) @ \"@"] {
        let rendered = command(template, b"../A_9-z", Shell::Bash).unwrap();
        assert_eq!(rendered.as_bstr(), template.replace('@', "../A_9-z"));
    }
}

#[test]
fn the_authors_last_character_does_not_reach_into_data() {
    let rendered = command(r#""a\@" $@ $x@"#, b"(z)", Shell::Bash).unwrap();
    assert_eq!(rendered.as_bstr(), r#""a\\(z)" \$'(z)' $x""'(z)'"#);
}

#[test]
fn a_refusal_names_its_cause() {
    for (template, data, cause) in [
        ("echo $((@ + 1))", "a[1]", "evaluate"),
        ("[[ @ -gt 1 ]]", "a[1]", "evaluate"),
        ("echo \"${u:-@}\"", "{a,b}", "no quoting is known"),
        ("echo `echo @`", "it's", "read twice"),
        ("echo >& @", "it's", "after >&"),
        ("[[ a =~ @ ]]", "a+", "regular expression"),
        ("declare -i n=@", "a+b", "integer"),
        ("echo @ \"", "a b", "open"),
        ("cat <<END\n@\nEND", "a\nb", "newline"),
        ("cat <<END\n@\nEND", "END", "end the here-document"),
        ("echo $\"\"; cat <<'END'\nE@\nEND", "ND", "end the here-document"),
        ("echo @", "a\0b", "NUL"),
    ] {
        let error = command(template, data.as_bytes(), Shell::Bash).unwrap_err();
        assert!(error.message().contains(cause), "{template}: {error}");
    }
}

#[test]
fn only_an_operator_sends_a_command_to_the_background() {
    assert!(["a &", "a 'b'&", "(a; b) &", "a @(b) &"].iter().all(|it| ends_in_background(it.as_bytes())));
    assert!(
        !["a \\&", "a &&", "a # &", "a '&", "a >&", "&"].iter().any(|it| ends_in_background(it.as_bytes()))
    );
}
