//! What specs says about itself: help on a topic, and `--info`.

use std::fmt::Write;
use std::path::PathBuf;

use crate::diagnostic::{Error, Result};
use crate::front::print;
use crate::lang::specs::natives::SUBJECTS;
use crate::lang::specs::options::VERSION;
use crate::lang::specs::syntax::files;
use crate::lang::specs::{Options, natives as specs};
use crate::simd::Level;

/// No `topic` at all stands for `--info`.
pub fn show(topic: Option<Option<String>>, folders: &[PathBuf], options: &Options) -> Result<()> {
    print(match topic.as_ref().map(Option::as_deref) {
        None => format!("specs {VERSION}\nvector kernels: {}\n", Level::chosen().name()),
        Some(None | Some("help")) => super::flags::command().render_help().to_string(),
        Some(Some("builtin")) => reference(),
        Some(Some("pyfuncs")) => python_functions(options, |_| true)?,
        Some(Some("specs")) => saved_specifications(folders),
        Some(Some(name)) => about(name, folders, options)?,
    })
}

/// Every function, in Markdown, as the manual has it too.
fn reference() -> String {
    let mut text = String::new();
    for (subject, functions) in SUBJECTS {
        let _ = writeln!(text, "### {subject}\n");
        for function in functions {
            let _ = writeln!(text, "- `{}`: {}", function.signature(), function.description());
        }
        text.push('\n');
    }
    text
}

fn python_functions(options: &Options, is_wanted: impl Fn(&str) -> bool) -> Result<String> {
    let functions = options.python.started()?.into_iter().flat_map(|python| &python.functions);
    Ok(functions
        .filter(|(name, _)| is_wanted(name))
        .map(|(name, about)| format!("{name}{}\n", about.replace('\n', "\n    ")))
        .collect())
}

fn saved_specifications(folders: &[PathBuf]) -> String {
    let mut paths: Vec<_> =
        folders.iter().flat_map(std::fs::read_dir).flatten().flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.is_file() && path.extension() != Some("py".as_ref()));
    paths.sort();
    let line = |path: &PathBuf| {
        let about = files::description(&files::read(path).ok()?);
        Some(format!("{}: {}\n", path.file_name()?.display(), about.first().map_or("", String::as_str)))
    };
    paths.iter().filter_map(line).collect()
}

fn about(name: &str, folders: &[PathBuf], options: &Options) -> Result<String> {
    if let Some(function) = specs::function(name) {
        return Ok(format!("{}\n    {}\n", function.signature(), function.description()));
    }
    if let Ok(file) = files::read(&files::find(name.as_ref(), folders)) {
        return Ok(format!("{}\n    {}\n", file.name, files::description(&file).join("\n    ")));
    }
    Some(python_functions(options, |known| known == name)?).filter(|text| !text.is_empty()).ok_or_else(|| {
        let error = Error::program(format_args!("there is no function or specification called `{name}`"));
        error
            .help("the topics are builtin, pyfuncs and specs")
            .suggest(name, specs::functions().flat_map(|function| function.names()))
    })
}
