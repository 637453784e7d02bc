//! The report of a run: its figures as JSON, and a page that holds the same JSON and draws it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value, json};

use super::mapper::Mapping;
use super::plan::{Closure, Kind, Node};
use super::stats::Gauge;
use super::{Report, Session, locked, table};
use crate::diagnostic::{Error, Result};
use crate::io::Sink;

const PAGE: &str = include_str!("report.html");

/// All that has figures, in the script's order.
#[derive(Clone, Default)]
pub struct Figures {
    pub gauges: Vec<Arc<Gauge>>,
    pub blocks: Vec<Arc<Closure>>,
    pub mapped: Vec<Arc<Node>>,
}

impl Figures {
    pub fn mappings(&self) -> impl Iterator<Item = &Mapping> {
        self.mapped
            .iter()
            .filter_map(|node| if let Kind::Mapping(mapping) = &node.kind { Some(mapping) } else { None })
    }
}

pub fn write(session: &Session) -> Result<()> {
    let folder = match (&session.env.options.report, &session.tasks.report_folder) {
        (None, _) => return Ok(()),
        (Some(Report::Default(_)), Some(folder)) | (Some(Report::Default(folder)), None) => folder.clone(),
        (Some(Report::Chosen(folder)), task) => {
            task.iter().flat_map(|task| task.file_name()).fold(folder.clone(), |a, b| a.join(b))
        }
    };
    std::fs::create_dir_all(&folder)
        .map_err(|error| Error::io(format_args!("cannot make {}", folder.display()), &error))?;
    let json = figures(session).to_string();
    // Inside a script element, only `<` could end the text early.
    let page = PAGE.replace("FIGURES", &json.replace('<', "\\u003c"));
    for (name, text) in [("report.json", json), ("index.html", page)] {
        let mut sink = Sink::atomic(folder.join(name))?;
        sink.write(text.as_bytes())?;
        sink.finish()?;
    }
    Ok(())
}

fn figures(session: &Session) -> Value {
    let (script, figures) = (&session.env.script, &session.figures);
    let mut discards = BTreeMap::<usize, u64>::new();
    for closure in &figures.blocks {
        for (index, &line) in closure.block.discard_lines().iter().enumerate() {
            *discards.entry(line).or_default() += locked(&closure.discarded).get(index);
        }
    }
    let mapping = |mapping: &Mapping| {
        let [reads, mapped, unique] = table::mapping_counts(&mapping.stats);
        let reference = mapping.reference.to_string_lossy();
        json!({"name": mapping.reads.name, "line": mapping.line, "reference": reference, "reads": reads, "mapped": mapped, "unique": unique})
    };
    json!({
        "format": 1,
        "script": {"name": &*script.name, "text": String::from_utf8_lossy(&script.text)},
        "task": session.tasks.taken.first().map(|(name, _)| name),
        "reads": figures.gauges.iter().map(|gauge| reads(gauge)).collect::<Vec<_>>(),
        "discards": discards.iter().map(|(line, reads)| json!({"line": line, "reads": reads})).collect::<Vec<_>>(),
        "mappings": figures.mappings().map(mapping).collect::<Vec<_>>(),
    })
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
