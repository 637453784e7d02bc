//! The report of a run: its figures as JSON, a page that holds the same JSON and draws it, and files for MultiQC.

mod json;
mod multiqc;

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::tasks::Tasks;
use crate::diagnostic::{Error, Result};
use crate::io::Sink;
use crate::lang::ngless::options::Report;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::plan::Figures;

const COMMON: &str = include_str!("common.html");

fn folder(env: &Env, tasks: &Tasks) -> Option<PathBuf> {
    Some(match (env.options.report.as_ref()?, &tasks.report_folder) {
        (Report::Default(_), Some(folder)) | (Report::Default(folder), None) => folder.clone(),
        (Report::Chosen(folder), task) => {
            task.iter().flat_map(|task| task.file_name()).fold(folder.clone(), |a, b| a.join(b))
        }
    })
}

pub fn write(env: &Env, figures: &Figures, tasks: &Tasks) -> Result<()> {
    let Some(folder) = folder(env, tasks) else { return Ok(()) };
    let for_multiqc = folder.join("multiqc");
    fs::create_dir_all(&for_multiqc)
        .map_err(|error| Error::io(format_args!("cannot make {}", folder.display()), &error))?;
    let report = json::report(&env.script, figures, tasks.taken.first())?;
    Sink::replace(folder.join("report.json"), report.to_string())?;
    Sink::replace(
        folder.join("index.html"),
        [COMMON, &embedded(&report), &embedded(&today()), include_str!("run.html")].concat(),
    )?;
    multiqc::write(&report, &for_multiqc)?;
    let row = |sample: &Value| {
        let part = json::last_part(sample);
        json!({"summary": sample["summary"], "mean_quality": part["mean_quality"], "gc_percentages": part["gc_percentages"]})
    };
    add_to_study(
        env,
        tasks,
        json!({"samples": json::items(&report["samples"]).iter().map(row).collect::<Value>()}),
    )
}

/// Tells the study's page that the run's task has failed, if it has one.
pub fn write_failure(env: &Env, tasks: &Tasks, error: &Error) -> Result<()> {
    add_to_study(env, tasks, json!({"failure": error.message()}))
}

fn today() -> Value {
    jiff::ZonedDateTime::now().strftime("%Y-%m-%d").to_string().into()
}

fn embedded(figures: &Value) -> String {
    // Inside a script element, only `<` could end the text early.
    format!("<script type=\"application/json\">{}</script>\n", figures.to_string().replace('<', "\\u003c"))
}

/// Each task appends its row to the study's page, which shows the last row of each. So a task reads no other's files.
fn add_to_study(env: &Env, tasks: &Tasks, mut row: Value) -> Result<()> {
    let (Some(folder), Some(task)) = (folder(env, tasks), tasks.taken.first()) else { return Ok(()) };
    let (path, own) = (folder.with_file_name("study.html"), folder.file_name().unwrap_or_default());
    (row["folder"], row["task"], row["script"]) =
        (own.to_string_lossy().into(), json!(task), json!(&*env.script.name));
    (row["version"], row["date"]) = (env!("CARGO_PKG_VERSION").into(), today());
    let append = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut page = File::options().append(true).create(true).open(&path)?;
        // Some file systems have no locks, and there one write is still nearly always whole.
        let _ = page.lock();
        let start = if page.metadata()?.len() == 0 {
            [COMMON, include_str!("study.html")].concat()
        } else {
            String::new()
        };
        page.write_all((start + &embedded(&row)).as_bytes())
    };
    append().map_err(|error| Error::io(format_args!("cannot write {}", path.display()), &error))
}
