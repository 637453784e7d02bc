//! The report of a run: its figures as JSON, and a page that holds the same JSON and draws it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value, json};

use super::tasks::Tasks;
use crate::diagnostic::{Error, Result, Script};
use crate::io::Sink;
use crate::lang::ngless::natives::stats;
use crate::lang::ngless::options::Report;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::plan::{Assignment, Closure, Gauge, Kind, Mapping, Node, Stage};

const PAGE: &str = include_str!("report.html");

/// All that has figures, in the script's order.
#[derive(Clone, Default)]
pub struct Figures {
    pub gauges: Vec<Arc<Gauge>>,
    pub blocks: Vec<Arc<Closure>>,
    pub stages: Vec<Arc<Stage>>,
    pub assignments: Vec<Arc<Assignment>>,
    pub mapped: Vec<Arc<Node>>,
}

impl Figures {
    pub fn mappings(&self) -> impl Iterator<Item = &Mapping> {
        self.mapped
            .iter()
            .filter_map(|node| if let Kind::Mapping(mapping) = &node.kind { Some(mapping) } else { None })
    }
}

pub fn write(env: &Env, figures: &Figures, tasks: &Tasks) -> Result<()> {
    let folder = match (&env.options.report, &tasks.report_folder) {
        (None, _) => return Ok(()),
        (Some(Report::Default(_)), Some(folder)) | (Some(Report::Default(folder)), None) => folder.clone(),
        (Some(Report::Chosen(folder)), task) => {
            task.iter().flat_map(|task| task.file_name()).fold(folder.clone(), |a, b| a.join(b))
        }
    };
    std::fs::create_dir_all(&folder)
        .map_err(|error| Error::io(format_args!("cannot make {}", folder.display()), &error))?;
    let json = as_json(&env.script, figures, tasks)?.to_string();
    // Inside a script element, only `<` could end the text early.
    let page = PAGE.replace("FIGURES", &json.replace('<', "\\u003c"));
    for (name, text) in [("report.json", json), ("index.html", page)] {
        Sink::replace(folder.join(name), text)?;
    }
    Ok(())
}

fn as_json(script: &Script, figures: &Figures, tasks: &Tasks) -> Result<Value> {
    let mut discards = BTreeMap::<usize, u64>::new();
    for closure in &figures.blocks {
        for (index, &line) in closure.block.discard_lines.iter().enumerate() {
            *discards.entry(line).or_default() += locked(&closure.discarded).get(index);
        }
    }
    let mapping = |mapping: &Mapping| {
        let [reads, mapped, unique] = stats::mapping_counts(&mapping.stats)?;
        let reference = mapping.reference.to_string_lossy();
        Ok(
            json!({"name": mapping.reads.name.to_string(), "line": mapping.line, "reference": reference, "reads": reads, "mapped": mapped, "unique": unique}),
        )
    };
    Ok(json!({
        "format": 1,
        "script": {"name": &*script.name, "text": String::from_utf8_lossy(&script.text)},
        "task": tasks.taken.first(),
        "reads": figures.gauges.iter().map(|gauge| reads(gauge)).collect::<Vec<_>>(),
        "discards": discards.iter().map(|(line, reads)| json!({"line": line, "reads": reads})).collect::<Vec<_>>(),
        "mappings": figures.mappings().map(mapping).collect::<Result<Vec<_>>>()?,
    }))
}

fn reads(gauge: &Gauge) -> Value {
    let stats = locked(&gauge.stats);
    let share = |part: u64, whole: u64| (part as f64 / whole as f64 * 1e4).round() / 1e4;
    json!({
        "name": gauge.name,
        "line": gauge.line,
        "encoding": gauge.encoding(),
        "reads": stats.reads,
        "bases": stats.bases,
        "shortest": stats.shortest(),
        "longest": stats.longest,
        "gc": share(stats.gc, stats.gc + stats.at),
        "q20": share(stats.q20, stats.bases),
        "q30": share(stats.q30, stats.bases),
        "mean_quality": stats.mean_qualities().iter().map(|mean| (mean * 100.0).round() / 100.0).collect::<Vec<_>>(),
        "lengths": stats.lengths().collect::<Vec<_>>(),
    })
}
