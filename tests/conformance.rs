//! Runs the black-box cases in `tests/conformance/`, whose README gives their format, under every strategy.

mod common;

use std::fs;
use std::io::Read;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use bstr::ByteSlice;
use common::{Folder, Outcome, RECMILL, STRATEGIES, check_all, list, repository, require, run};
use regex::{Captures, Regex};
use serde_json::Value;
use sha2::{Digest, Sha256};

#[test]
fn specs() {
    check_language("specs");
}

#[test]
fn ngless() {
    check_language("ngless");
}

#[test]
fn leash() {
    check_language("leash");
}

#[test]
fn kaon() {
    check_language("kaon");
}

#[test]
fn esp() {
    check_language("esp");
}

fn check_language(language: &str) {
    let mut cases = Vec::new();
    for file in list(&repository("tests/conformance").join(language)) {
        for line in fs::read_to_string(&file).unwrap().lines() {
            let case: Value = serde_json::from_str(&with_private_bytes(line)).unwrap();
            cases.push((
                format!("{language}/{}/{}", file.file_stem().unwrap().display(), text(&case["name"])),
                case,
            ));
        }
    }
    assert!(!cases.is_empty());
    let wanted = std::env::var("CASES").unwrap_or_default();
    cases.retain(|(name, case)| name.contains(&wanted) && items(&case["needs"]).all(require));
    let step = std::env::var("SAMPLE").ok().map(|step| step.parse().unwrap());
    check_all(&cases, |(name, case)| {
        let all: Vec<_> = STRATEGIES.iter().filter(|strategy| suits(case, strategy)).collect();
        step.map_or(&all[..], |step| sample(name, case, step, &all)).iter().try_for_each(|strategy| {
            check(language, case, strategy).map_err(|fault| format!("{name} with {strategy:?}: {fault}"))
        })
    });
}

/// One of the `strategies` for one case in `step`, and none for the others. A new case changes no other's lot.
fn sample<'s, S>(name: &str, case: &Value, step: u8, strategies: &'s [S]) -> &'s [S] {
    // An emulator is too slow for a large case, and too large for a cap on memory.
    let is_light = case["large"] != true && !text(&case["shell"]).contains("ulimit");
    let lot = Sha256::digest(name);
    let is_drawn = is_light && lot[0].is_multiple_of(step);
    &strategies[usize::from(lot[1]) % strategies.len()..][..usize::from(is_drawn)]
}

/// Small chunks would take minutes on a large case, and chunks of one byte on a data file.
fn suits(case: &Value, strategy: &[(&str, &str)]) -> bool {
    match strategy.iter().find(|(name, _)| *name == "RECMILL_CHUNK_BYTES") {
        Some((_, bytes)) => case["large"] != true && (case["data"].is_null() || *bytes != "1"),
        None => true,
    }
}

fn check(language: &str, case: &Value, strategy: &[(&str, &str)]) -> Result<(), String> {
    let folder = Folder::new();
    let outcome = execute(language, case, strategy, &folder);
    let fails = case["fails"] == true;
    if outcome.crashed() || outcome.status.success() == fails || (fails && outcome.stderr.trim().is_empty()) {
        return Err(format!("{}\n{}", outcome.status, outcome.stderr));
    }
    let stderr = outcome.stderr.to_lowercase();
    if case["quiet"] == true && !stderr.is_empty() {
        return Err(format!("stderr should be empty\n{}", outcome.stderr));
    }
    if let Some(word) = items(&case["stderr_has"]).find(|word| !stderr.contains(&word.to_lowercase())) {
        return Err(format!("stderr should mention {word:?}\n{}", outcome.stderr));
    }
    let mode = case["compare"].as_str().unwrap_or("exact");
    if let Some(expected) = case.get("stdout") {
        compare("stdout", expected, Some(outcome.stdout), mode)?;
    }
    pairs(&case["outputs"])
        .try_for_each(|(name, expected)| compare(name, expected, unpack(&folder.path(name)), mode))
}

fn execute(language: &str, case: &Value, strategy: &[(&str, &str)], folder: &Folder) -> Outcome {
    for (name, content) in pairs(&case["files"]) {
        folder.write(name, bytes(text(content)));
    }
    for (name, source) in pairs(&case["data"]) {
        folder.write(name, fs::read(repository("tests/conformance/data").join(text(source))).unwrap());
    }
    let (program, args) = match case["shell"].as_str() {
        Some(script) => ("bash", vec!["-c", script]),
        None => (RECMILL, [language].into_iter().chain(items(&case["args"])).collect()),
    };
    let mut command = folder.command(program);
    command.args(args.into_iter().map(|arg| bytes(arg).to_os_str().unwrap().to_owned()));
    command.env("CMD", format!("recmill {language}")).envs(strategy.iter().copied());
    command.envs(pairs(&case["env"]).map(|(name, value)| (name, text(value))));
    run(&mut command, bytes(text(&case["stdin"])))
}

/// A file's content, unpacked as its extension says.
fn unpack(path: &Path) -> Option<Vec<u8>> {
    let file = fs::File::open(path).ok()?;
    let mut reader: Box<dyn Read> = match path.extension().and_then(|extension| extension.to_str()) {
        Some("gz") => Box::new(flate2::read::MultiGzDecoder::new(file)),
        Some("bz2") => Box::new(bzip2::read::MultiBzDecoder::new(file)),
        Some("xz") => Box::new(liblzma::read::XzDecoder::new_multi_decoder(file)),
        Some("zst" | "zstd") => Box::new(zstd::Decoder::new(file).unwrap()),
        Some("bam") => return Some(Command::new("samtools").arg("view").arg(path).output().unwrap().stdout),
        _ => Box::new(file),
    };
    let mut content = Vec::new();
    Some(reader.read_to_end(&mut content).map_or_else(|error| format!("<{error}>").into(), |_| content))
}

fn compare(what: &str, expected: &Value, got: Option<Vec<u8>>, mode: &str) -> Result<(), String> {
    match (expected.as_str(), got) {
        (None, None) => Ok(()),
        (None, Some(_)) => Err(format!("{what} should not exist")),
        (Some(_), None) => Err(format!("{what} is missing")),
        (Some(expected), Some(got)) if same(expected, &got, mode) => Ok(()),
        (Some(expected), Some(got)) => Err(format!(
            "{what} differs\nexpected {expected:?}\n     got {:?}",
            got[..got.len().min(4000)].as_bstr()
        )),
    }
}

fn same(expected: &str, got: &[u8], mode: &str) -> bool {
    if let Some(digest) = expected.strip_prefix("sha256:") {
        return Sha256::digest(got).iter().map(|byte| format!("{byte:02x}")).collect::<String>() == digest;
    }
    let sorted = |text: &[u8]| {
        let mut lines: Vec<_> = text.lines().map(<[u8]>::to_vec).collect();
        lines.sort();
        lines
    };
    match mode {
        "near" => near(expected, &got.to_str_lossy()),
        "sorted" => sorted(&bytes(expected)) == sorted(got),
        "json" => serde_json::from_slice::<Value>(got).ok() == Some(serde_json::from_str(expected).unwrap()),
        "regex" => {
            let pattern = fancy_regex::Regex::new(&format!(r"(?s)\A(?:{expected})\z")).unwrap();
            pattern.is_match(&*got.to_str_lossy()).unwrap()
        }
        _ => bytes(expected) == got,
    }
}

/// Equal but for numbers, which agree to 12 digits.
fn near(expected: &str, got: &str) -> bool {
    let number = Regex::new(r"-?\d+(\.\d+)?([eE][-+]?\d+)?").unwrap();
    let numbers = |text| number.find_iter(text).map(|found| found.as_str().parse::<f64>().unwrap());
    let close = |(a, b): (f64, f64)| a == b || (a - b).abs() <= (1e-12 * a.abs().max(b.abs())).max(1e-14);
    number.split(expected).eq(number.split(got)) && numbers(expected).zip(numbers(got)).all(close)
}

/// A Rust string cannot hold a lone `\udcXX`, so it travels as a character for private use.
fn with_private_bytes(line: &str) -> String {
    static ESCAPE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\\\\|\\ud[89ab]..\\u....|\\udc(..)").unwrap());
    let respell =
        |found: &Captures| found.get(1).map_or(found[0].into(), |byte| format!(r"\uf7{}", byte.as_str()));
    ESCAPE.replace_all(line, respell).into()
}

/// The bytes that a case's text stands for.
fn bytes(text: &str) -> Vec<u8> {
    let encode = |letter: char| match letter {
        '\u{f780}'..='\u{f7ff}' => vec![letter as u8],
        _ => letter.to_string().into_bytes(),
    };
    text.chars().flat_map(encode).collect()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().map(text)
}

fn pairs(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}
