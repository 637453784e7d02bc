//! Any bytes as JSON. Where serde_json reads them as objects, recmill must read the same texts from them.

#![no_main]

use std::sync::LazyLock;

use recmill::Program;
use recmill_fuzz::{exercise, specs};
use serde_json::{Deserializer, Map, Value};

static PROGRAMS: LazyLock<[Program; 3]> = LazyLock::new(|| {
    [
        specs("--json --ojson", "1-* cells print ${a.b[0]} as c"),
        specs("--json --ocsv --drop a", ""),
        specs("--json --otsv --group-by $a", "set #0+=length($b) eof print groupkey() 1 print #0 nf"),
    ]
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
    PROGRAMS.iter().for_each(|program| exercise(Ok(program.clone()), Some(data)));
    if let Some(expected) = expected(data) {
        let mut picked = Vec::new();
        PICK.run(data, &mut picked).unwrap();
        assert_eq!(String::from_utf8_lossy(&picked), expected);
    }
});
