//! A report's figures as MultiQC's custom content, which has one section to a file.

use std::path::Path;

use serde_json::{Map, Value, json};

use crate::diagnostic::Result;
use crate::io::Sink;

/// Of the summary: each figure's key, its title, and whether it is a share.
const COLUMNS: [(&str, &str, bool); 10] = [
    ("reads_before", "Reads in", false),
    ("reads_after", "Reads out", false),
    ("bases_kept", "Bases kept", true),
    ("q30_before", "Q30 in", true),
    ("q30_after", "Q30 out", true),
    ("gc", "GC", true),
    ("duplication", "Duplication", true),
    ("insert_peak", "Insert peak", false),
    ("mapped", "Mapped", true),
    ("assigned", "In a gene", true),
];

pub fn write(report: &Value, folder: &Path) -> Result<()> {
    let sample = report["summary"]["sample"].as_str().unwrap_or_default();
    let last_stage = items(&report["stages"]).last().unwrap_or(&Value::Null);
    let qualities = ["first", "second", "single"].iter().find_map(|part| last_stage["parts"].get(part));
    let qualities = (1..).zip(items(&qualities.unwrap_or(&Value::Null)["mean_quality"]));
    let qualities: Vec<_> = qualities.map(|(position, mean): (u64, _)| json!([position, mean])).collect();
    let fates = items(&report["genes"]).last().map_or(&[][..], |genes| items(&genes["fates"]));
    let sections = [
        ("summary", "generalstats", "Summary", ["", ""], summary(&report["summary"])),
        ("dropped", "bargraph", "Reads kept and dropped", ["", "Reads"], dropped(report)),
        (
            "quality",
            "linegraph",
            "Mean quality after the last step",
            ["Position", "Quality"],
            table(&qualities),
        ),
        (
            "inserts",
            "linegraph",
            "Insert sizes",
            ["Insert size", "Pairs"],
            table(items(&report["inserts"]["sizes"])),
        ),
        ("genes", "bargraph", "Fragments and genes", ["", "Fragments"], table(fates)),
    ];
    for (name, plot, title, [across, up], data) in sections {
        let (id, path) = (format!("recmill_{name}"), folder.join(format!("recmill_{name}_mqc.json")));
        if data.is_empty() {
            // An earlier run may have had such figures.
            let _ = std::fs::remove_file(path);
            continue;
        }
        let mut section = json!({"id": id, "plot_type": plot, "data": {sample: data}});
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

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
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

fn dropped(report: &Value) -> Map<String, Value> {
    let mut reasons = Map::new();
    reasons.extend(report["summary"]["reads_after"].as_u64().map(|reads| ("kept".into(), reads.into())));
    for (reason, reads) in items(&report["stages"]).iter().flat_map(|stage| table(items(&stage["dropped"]))) {
        let total = &mut reasons.entry(reason).or_insert(0.into());
        **total = (total.as_u64().unwrap_or(0) + reads.as_u64().unwrap_or(0)).into();
    }
    reasons
}
