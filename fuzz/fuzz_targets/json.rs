//! Any bytes as JSON. Where serde_json reads them as objects, recmill must read the same texts from them.

#![no_main]

use std::sync::LazyLock;

use recmill::Program;
use recmill_fuzz::{Twins, output, pick, specs};
use serde_json::{Deserializer, Map, Value};

static PROGRAMS: LazyLock<[Twins; 3]> = LazyLock::new(|| {
    [
        ("--json --ojson", "1-* cells print ${a.b[0]} as c"),
        ("--json --ocsv --drop a", ""),
        ("--json --otsv --group-by $a", "set #0+=length($b) eof print groupkey() 1 print #0 nf"),
    ]
    .map(|(flags, units)| Twins::new(|| specs(flags, units)))
});

static PICK: LazyLock<Program> = LazyLock::new(|| specs("--json", "print \"'<'||$a||'>'\" 1"));

/// What `PICK` gives, if `a` is a text or missing in every object.
fn expected(data: &[u8]) -> Option<String> {
    let line = |object: Map<String, Value>| match object.get("a") {
        Some(Value::String(text)) => Some(format!("<{text}>\n")),
        None | Some(Value::Null) => Some("<>\n".to_owned()),
        _ => None,
    };
    Deserializer::from_slice(data).into_iter().map(|object| line(object.ok()?)).collect()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (twins, input) = pick(&PROGRAMS[..], data);
    twins.run(input);
    if let Some(expected) = expected(input) {
        assert_eq!(String::from_utf8_lossy(&output(&PICK, input).unwrap()), expected);
    }
});
