//! A report's figures as MultiQC's custom content, which has one section to a file.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::json::{items, last_part};
use crate::diagnostic::Result;
use crate::io::Sink;

/// Of the summary: each figure's key, its title, and whether it is a share.
const COLUMNS: [(&str, &str, bool); 11] = [
    ("reads_before", "Reads in", false),
    ("reads_after", "Reads out", false),
    ("pairs_merged", "Pairs merged", false),
    ("bases_kept", "Bases kept", true),
    ("q30_before", "Q30 in", true),
    ("q30_after", "Q30 out", true),
    ("gc", "GC", true),
    ("duplication", "Duplication", true),
    ("insert_peak", "Insert peak", false),
    ("mapped", "Mapped", true),
    ("assigned", "In a gene", true),
];

/// One sample's data for a section.
type Data = fn(&Value) -> Map<String, Value>;

/// Each with its name, its kind of plot, its title, and its axes.
const SECTIONS: [(&str, &str, &str, [&str; 2], Data); 5] = [
    ("summary", "generalstats", "Summary", ["", ""], |sample| summary(&sample["summary"])),
    ("dropped", "bargraph", "Reads kept and dropped", ["", "Reads"], dropped),
    ("quality", "linegraph", "Mean quality after the last step", ["Position", "Quality"], qualities),
    ("inserts", "linegraph", "Insert sizes", ["Insert size", "Pairs"], inserts),
    ("genes", "bargraph", "Fragments and genes", ["", "Fragments"], |sample| {
        table(items(&sample["genes"]["fates"]))
    }),
];

pub fn write(report: &Value, folder: &Path) -> Result<()> {
    for (name, plot, title, [across, up], data) in SECTIONS {
        let row = |sample: &Value| {
            let data = Some(data(sample)).filter(|data| !data.is_empty())?;
            Some((sample["name"].as_str()?.to_owned(), Value::from(data)))
        };
        let data: Map<_, _> = items(&report["samples"]).iter().filter_map(row).collect();
        let (id, path) = (format!("recmill_{name}"), folder.join(format!("recmill_{name}_mqc.json")));
        if data.is_empty() {
            // An earlier run may have had such figures.
            let _ = std::fs::remove_file(path);
            continue;
        }
        let mut section = json!({"id": id, "plot_type": plot, "data": data});
        if plot == "generalstats" {
            section["namespace"] = "recmill".into();
            section["headers"] = headers().into();
        } else {
            section["section_name"] = format!("recmill: {title}").into();
            section["pconfig"] =
                json!({"id": format!("{id}_plot"), "title": title, "xlab": across, "ylab": up});
        }
        Sink::replace(path, section.to_string())?;
    }
    Ok(())
}

fn qualities(sample: &Value) -> Map<String, Value> {
    let means = (1u64..).zip(items(&last_part(sample)["mean_quality"]));
    means.map(|(position, mean)| (position.to_string(), mean.clone())).collect()
}

fn inserts(sample: &Value) -> Map<String, Value> {
    table(if sample["summary"]["insert_peak"].is_null() { &[] } else { items(&sample["inserts"]["sizes"]) })
}

/// Pairs of a key and a value, as an object.
fn table(pairs: &[Value]) -> Map<String, Value> {
    let key = |key: &Value| key.as_str().map_or_else(|| key.to_string(), String::from);
    pairs.iter().map(|pair| (key(&pair[0]), pair[1].clone())).collect()
}

fn summary(summary: &Value) -> Map<String, Value> {
    let cell = |(key, _, is_share): (&str, _, bool)| {
        let number = summary[key].as_f64()?;
        Some((
            key.into(),
            if is_share { ((number * 1e4).round() / 100.0).into() } else { summary[key].clone() },
        ))
    };
    COLUMNS.into_iter().filter_map(cell).collect()
}

fn headers() -> Map<String, Value> {
    let header = |title, is_share| match is_share {
        true => json!({"title": title, "suffix": "%", "min": 0, "max": 100}),
        false => json!({"title": title, "format": "{:,.0f}", "min": 0}),
    };
    COLUMNS.into_iter().map(|(key, title, is_share)| (key.into(), header(title, is_share))).collect()
}

fn dropped(sample: &Value) -> Map<String, Value> {
    let mut reasons = Map::new();
    for (key, name) in [("reads_after", "kept"), ("pairs_merged", "merged into their mates")] {
        reasons.extend(sample["summary"][key].as_u64().map(|reads| (name.into(), reads.into())));
    }
    for (reason, reads) in items(&sample["stages"]).iter().flat_map(|stage| table(items(&stage["dropped"]))) {
        let total = &mut reasons.entry(reason).or_insert(0.into());
        **total = (total.as_u64().unwrap_or(0) + reads.as_u64().unwrap_or(0)).into();
    }
    reasons
}
