//! The shape of the tree: dependencies point one way, `unsafe` stays in one file, and files stay small.

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::{list, repository};

/// Each folder, and those that it may use besides itself and the foundation.
const MAY_USE: [(&str, &[&str]); 13] = [
    ("cli", &["lang", "engine", "builtins", "ir", "format", "jobs"]),
    ("api", &["lang", "engine", "builtins"]),
    ("lang", &["builtins", "ir", "format", "jobs"]),
    ("engine", &["vm", "builtins", "ir", "format"]),
    ("vm", &["ir"]),
    ("builtins", &["ir", "format", "jobs"]),
    ("ir", &[]),
    ("format", &[]),
    ("jobs", &[]),
    ("io", &[]),
    ("value", &[]),
    ("simd", &[]),
    ("diagnostic", &[]),
];

/// Each of these may use those after it.
const FOUNDATION: [&str; 4] = ["io", "value", "simd", "diagnostic"];

const LANGUAGES: [&str; 5] = ["specs", "ngless", "leash", "kaon", "esp"];

fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let read = |path: PathBuf| match path.extension() {
        None => sources(&path),
        Some(extension) if extension == "rs" => vec![(path.clone(), fs::read_to_string(path).unwrap())],
        Some(_) => Vec::new(),
    };
    list(folder).into_iter().flat_map(read).collect()
}

/// The names that follow `prefix` in the code of `source`.
fn named_after<'s>(source: &'s str, prefix: &'s str) -> impl Iterator<Item = &'s str> {
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    code.flat_map(move |line| line.split(prefix).skip(1))
        .map(|rest| rest.split(|c: char| !c.is_alphanumeric()).next().unwrap())
}

#[test]
fn dependencies_point_one_way() {
    assert_eq!(list(&repository("src")).iter().filter(|path| path.is_dir()).count(), MAY_USE.len());
    for (folder, others) in MAY_USE {
        let below = &FOUNDATION[FOUNDATION.iter().position(|&name| name == folder).unwrap_or(0)..];
        for (path, source) in sources(&repository("src").join(folder)) {
            for used in named_after(&source, "crate::") {
                assert!(
                    used == folder || others.contains(&used) || below.contains(&used),
                    "{path:?} uses `{used}`"
                );
            }
        }
    }
}

#[test]
fn no_language_knows_another() {
    for (path, source) in sources(&repository("src")) {
        let is_own =
            |language: &str| path.iter().any(|part| Path::new(part).file_stem() == Some(language.as_ref()));
        let knows_all = path.parent().is_some_and(|folder| folder.ends_with("api"));
        for used in named_after(&source, "lang::").chain(named_after(&source, "builtins::")) {
            assert!(!LANGUAGES.contains(&used) || is_own(used) || knows_all, "{path:?} uses `{used}`");
        }
    }
}

#[test]
fn files_are_small_and_safe() {
    for (path, source) in sources(&repository("src")) {
        assert!(source.lines().count() <= 600, "{path:?} has more than one job");
        assert!(!source.contains("allow(unsafe_code)") || path.ends_with("simd/mod.rs"), "{path:?}");
    }
}
