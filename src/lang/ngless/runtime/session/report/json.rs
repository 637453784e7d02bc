//! The figures of a run as `report.json` has them. A share is from 0 to 1, and null where it has no meaning.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use crate::diagnostic::{Result, Script};
use crate::lang::ngless::natives::fragments::FATES;
use crate::lang::ngless::natives::profile::{FAMILIES, Library, Profile};
use crate::lang::ngless::natives::stats::{self, ReadStats};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::plan::{Assignment, Event, Figures, Gauge, Mapping, Stage};

pub fn report(script: &Script, figures: &Figures, task: Option<&String>) -> Result<Value> {
    let inputs: Vec<_> = figures.gauges.iter().filter(|gauge| gauge.is_input).cloned().collect();
    let mut stages = vec![stage("input", &inputs)];
    stages.extend(figures.stages.iter().map(|own| step(own)));
    let mut library = Library::default();
    inputs.iter().for_each(|gauge| library.add(&locked(&gauge.library)));
    let mut report = json!({
        "format": 1,
        "script": {"name": &*script.name, "text": String::from_utf8_lossy(&script.text)},
        "task": task,
        "reads": figures.gauges.iter().map(|gauge| reads(gauge)).collect::<Value>(),
        "inputs": (0..figures.gauges.len()).filter(|&at| figures.gauges[at].is_input).collect::<Value>(),
        "discards": discards(figures),
        "mappings": figures.mappings().map(mapping).collect::<Result<Value>>()?,
        "stages": stages,
        "duplication": duplication(&library),
        "inserts": {"sizes": library.inserts.iter().collect::<Vec<_>>(), "apart": library.apart},
        "genes": figures.assignments.iter().map(|own| assignment(own)).collect::<Value>(),
    });
    let first_input =
        inputs.first().map(|gauge| &gauge.name).or(figures.assignments.first().map(|own| &own.name));
    report["summary"] = summary(&report, task.or(first_input).map_or(&script.name, |name| name), &library);
    Ok(report)
}

fn rounded(share: f64) -> f64 {
    (share * 1e4).round() / 1e4
}

fn share(part: u64, whole: u64) -> f64 {
    rounded(part as f64 / whole as f64)
}

fn discards(figures: &Figures) -> Value {
    let mut discards = BTreeMap::<usize, u64>::new();
    for closure in &figures.blocks {
        for (index, &line) in closure.block.discard_lines.iter().enumerate() {
            *discards.entry(line).or_default() += locked(&closure.discarded).get(index);
        }
    }
    discards.iter().map(|(line, reads)| json!({"line": line, "reads": reads})).collect()
}

fn mapping(mapping: &Mapping) -> Result<Value> {
    let [reads, mapped, unique] = stats::mapping_counts(&mapping.stats)?;
    Ok(json!({
        "name": mapping.reads.name.to_string(),
        "line": mapping.line,
        "reference": mapping.reference.to_string_lossy(),
        "reads": reads,
        "mapped": mapped,
        "unique": unique,
    }))
}

fn assignment(assignment: &Assignment) -> Value {
    let fates: Vec<_> = FATES.iter().zip(*locked(&assignment.fates)).collect();
    json!({"name": assignment.name, "line": assignment.line, "fates": fates})
}

fn totals(stats: &ReadStats) -> Value {
    json!({
        "reads": stats.reads,
        "bases": stats.bases,
        "shortest": stats.shortest(),
        "longest": stats.longest,
        "gc": share(stats.gc, stats.gc + stats.at),
        "q20": share(stats.q20, stats.bases),
        "q30": share(stats.q30, stats.bases),
    })
}

fn curves(stats: &ReadStats) -> Value {
    let mut curves = totals(stats);
    curves["mean_quality"] =
        stats.mean_qualities().iter().map(|mean| (mean * 100.0).round() / 100.0).collect();
    curves["lengths"] = json!(stats.lengths().collect::<Vec<_>>());
    curves
}

fn reads(gauge: &Gauge) -> Value {
    let mut reads = curves(&locked(&gauge.stats));
    (reads["name"], reads["line"], reads["encoding"]) =
        (json!(gauge.name), json!(gauge.line), json!(gauge.encoding()));
    reads
}

/// The reads at one point of the script, in all and by their parts.
fn stage(name: &str, gauges: &[Arc<Gauge>]) -> Value {
    let (mut all, mut parts) = (ReadStats::default(), Map::new());
    for (part, key) in ["first", "second", "single"].into_iter().enumerate() {
        let (mut stats, mut profile) = (ReadStats::default(), Profile::default());
        for gauge in gauges.iter().filter(|gauge| gauge.part == part) {
            stats.add(locked(&gauge.stats).clone());
            profile.add(&locked(&gauge.profile));
        }
        if stats.reads > 0 {
            parts.insert(key.into(), with_profile(curves(&stats), &profile));
            all.add(stats);
        }
    }
    let mut stage = totals(&all);
    (stage["name"], stage["parts"]) = (name.into(), parts.into());
    stage
}

fn with_profile(mut part: Value, profile: &Profile) -> Value {
    for (base, letter) in ["A", "C", "G", "T", "N"].into_iter().enumerate() {
        part["content"][letter] = profile.content(base).map(rounded).collect();
    }
    for percent in [10, 25, 50, 75, 90] {
        part["quality_percentiles"][percent.to_string()] = profile.percentile(percent).collect();
    }
    part["adapters"] = json!({});
    for (family, (name, _)) in FAMILIES.into_iter().enumerate() {
        if profile.adapters(family).last() >= Some(0.001) {
            part["adapters"][name] = profile.adapters(family).map(rounded).collect();
        }
    }
    part
}

fn step(own: &Stage) -> Value {
    let mut step = stage(&own.function, &own.gauges);
    let (mut dropped, mut changed, mut samples) = (Vec::new(), Vec::new(), Vec::new());
    for (event, reads) in locked(&own.events).iter() {
        match event {
            Event::Dropped(reason) => dropped.push(json!([reason, reads])),
            Event::Changed(change) => changed.push(json!([change, reads])),
            Event::Labelled(sample) => samples.push(json!([sample, reads])),
        }
    }
    (step["dropped"], step["changed"], step["samples"]) = (dropped.into(), changed.into(), samples.into());
    step["line"] = own.gauges[0].line.into();
    step
}

/// The rate is the share of reads or pairs that repeat an earlier one. Each level has the share of different sequences
/// that have so many copies.
fn duplication(library: &Library) -> Value {
    const LEVELS: [u64; 10] = [1, 2, 3, 4, 5, 10, 50, 100, 1000, u64::MAX];
    let different = library.sequences(|_| true);
    let level = |&[from, to]: &[u64; 2]| {
        let name = match to {
            u64::MAX => format!("{from}+"),
            _ if to == from + 1 => from.to_string(),
            _ => format!("{from}–{}", to - 1),
        };
        json!([name, library.sequences(|copies| (from..to).contains(&copies)) as f64 / different as f64])
    };
    json!({"rate": rounded(library.duplication()), "levels": LEVELS.array_windows().map(level).collect::<Value>()})
}

/// One row of a study.
fn summary(report: &Value, sample: &str, library: &Library) -> Value {
    let last = |key: &str| report[key].as_array().and_then(|all| all.last()).unwrap_or(&Value::Null);
    let ratio = |part: &Value, whole: &Value| Some(share(part.as_u64()?, whole.as_u64()?));
    let (before, after, mapping) = (&report["stages"][0], last("stages"), last("mappings"));
    let has_reads = report["reads"][0].is_object();
    let fates = last("genes")["fates"].as_array();
    let fragments = fates.map(|fates| fates.iter().filter_map(|fate| fate[1].as_u64()).sum::<u64>());
    json!({
        "sample": sample,
        "reads_before": has_reads.then_some(&before["reads"]),
        "reads_after": has_reads.then_some(&after["reads"]),
        "bases_kept": ratio(&after["bases"], &before["bases"]),
        "q30_before": before["q30"],
        "q30_after": after["q30"],
        "gc": after["gc"],
        "duplication": report["duplication"]["rate"],
        "insert_peak": library.insert_peak(),
        "mapped": ratio(&mapping["mapped"], &mapping["reads"]),
        "fragments": fragments,
        "assigned": ratio(&last("genes")["fates"][0][1], &fragments.into()),
    })
}
