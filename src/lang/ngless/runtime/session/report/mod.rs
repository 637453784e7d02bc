//! The report of a run: its figures as JSON, a page that holds the same JSON and draws it, and files for MultiQC.

mod json;
mod multiqc;

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use serde_json::{Value, json};

use super::tasks::Tasks;
use crate::diagnostic::{Error, Result};
use crate::io::Sink;
use crate::lang::ngless::options::Report;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::plan::Figures;

const COMMON: &str = include_str!("common.html");

pub fn write(env: &Env, figures: &Figures, tasks: &Tasks) -> Result<()> {
    let folder = match (&env.options.report, &tasks.report_folder) {
        (None, _) => return Ok(()),
        (Some(Report::Default(_)), Some(folder)) | (Some(Report::Default(folder)), None) => folder.clone(),
        (Some(Report::Chosen(folder)), task) => {
            task.iter().flat_map(|task| task.file_name()).fold(folder.clone(), |a, b| a.join(b))
        }
    };
    let for_multiqc = folder.join("multiqc");
    fs::create_dir_all(&for_multiqc)
        .map_err(|error| Error::io(format_args!("cannot make {}", folder.display()), &error))?;
    let report = json::report(&env.script, figures, tasks.taken.first())?;
    Sink::replace(folder.join("report.json"), report.to_string())?;
    Sink::replace(
        folder.join("index.html"),
        [COMMON, &embedded(&report), include_str!("run.html")].concat(),
    )?;
    multiqc::write(&report, &for_multiqc)?;
    if tasks.report_folder.is_some() { add_to_study(&report, &folder) } else { Ok(()) }
}

fn embedded(figures: &Value) -> String {
    // Inside a script element, only `<` could end the text early.
    format!("<script type=\"application/json\">{}</script>\n", figures.to_string().replace('<', "\\u003c"))
}

/// Each task appends its row to the study's page, which shows the last row of each. So a task reads no other's files.
fn add_to_study(report: &Value, folder: &Path) -> Result<()> {
    let (path, own) = (folder.with_file_name("study.html"), folder.file_name().unwrap_or_default());
    let row = json!({"folder": own.to_string_lossy(), "script": report["script"]["name"], "summary": report["summary"]});
    let append = || {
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
