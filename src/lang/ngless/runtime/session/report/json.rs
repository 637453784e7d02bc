//! The figures of a run as `report.json` has them. A share is from 0 to 1, and null where it has no meaning.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde_json::{Map, Value, json};

use crate::diagnostic::{Result, Script};
use crate::lang::ngless::natives::fragments::FATES;
use crate::lang::ngless::natives::profile::{FAMILIES, Library, Profile};
use crate::lang::ngless::natives::stats::{self, ReadStats};
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::plan::{
    Assignment, Closure, Event, Figures, Gauge, Kind, Mapping, Stage, Trail,
};

pub fn report(script: &Script, figures: &Figures, task: Option<&String>) -> Result<Value> {
    let opened: HashSet<_> = figures.gauges.iter().map(Arc::as_ptr).collect();
    let is_used =
        |trail: &&Arc<Trail>| trail.inputs.first().is_none_or(|gauge| opened.contains(&Arc::as_ptr(gauge)));
    let trails: Vec<&Trail> = figures.trails.iter().filter(is_used).map(|trail| &**trail).collect();
    let samples = trails.iter().zip(names(&trails, task)).map(|(trail, name)| sample(trail, &name));
    Ok(json!({
        "format": 1,
        "version": env!("CARGO_PKG_VERSION"),
        "script": {"name": &*script.name, "text": String::from_utf8_lossy(&script.text)},
        "task": task,
        "reads": figures.gauges.iter().map(|gauge| reads(gauge)).collect::<Value>(),
        "inputs": (0..figures.gauges.len()).filter(|&at| figures.gauges[at].is_input).collect::<Value>(),
        "discards": discards(&figures.blocks),
        "mappings": figures.mappings().map(mapping).collect::<Result<Value>>()?,
        "genes": figures.assignments.iter().map(|own| assignment(own)).collect::<Value>(),
        "samples": samples.collect::<Result<Value>>()?,
    }))
}

/// A name for each that no other has, here or in another task.
fn names(trails: &[&Trail], task: Option<&String>) -> Vec<String> {
    let (mut uses, mut given) = (BTreeMap::<&str, usize>::new(), BTreeMap::<String, usize>::new());
    trails.iter().for_each(|trail| *uses.entry(&trail.name).or_default() += 1);
    let name = |trail: &&Trail| {
        let mut name = match task {
            Some(task) if uses.len() == 1 || *task == trail.name => task.clone(),
            Some(task) => format!("{task}: {}", trail.name),
            None => trail.name.clone(),
        };
        if uses[&*trail.name] > 1 {
            name += &format!(", line {}", trail.line);
        }
        match *given.entry(name.clone()).and_modify(|times| *times += 1).or_insert(1) {
            1 => name,
            times => format!("{name} ({times})"),
        }
    };
    trails.iter().map(name).collect()
}

fn sample(trail: &Trail, name: &str) -> Result<Value> {
    let mut stages = vec![stage("input", &trail.inputs)];
    stages.extend(trail.stages.iter().map(|own| step(own, &trail.name)));
    // The members of a group may have had their last steps apart.
    if trail
        .stages
        .last()
        .is_some_and(|last| !trail.latest.iter().map(Arc::as_ptr).eq(last.gauges.iter().map(Arc::as_ptr)))
    {
        stages.push(stage("group", &trail.latest));
    }
    let mut library = Library::default();
    trail.inputs.iter().for_each(|gauge| library.add(&locked(&gauge.library)));
    let mapped = match trail.mapping.as_ref().map(|node| &node.kind) {
        Some(Kind::Mapping(own)) => mapping(own)?,
        _ => Value::Null,
    };
    let mut sample = json!({
        "name": name,
        "stages": stages,
        "duplication": duplication(&library),
        "inserts": {"sizes": library.inserts.iter().collect::<Vec<_>>(), "apart": library.apart},
        "mapping": mapped,
        "genes": trail.assignment.as_deref().map(assignment),
    });
    sample["summary"] = summary(&sample, trail, &library);
    Ok(sample)
}

fn rounded(share: f64) -> f64 {
    (share * 1e4).round() / 1e4
}

fn share(part: u64, whole: u64) -> f64 {
    rounded(part as f64 / whole as f64)
}

fn discards(blocks: &[Arc<Closure>]) -> Value {
    let mut discards = BTreeMap::<usize, u64>::new();
    for closure in blocks {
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
        "reads": stats.reads(),
        "bases": stats.bases(),
        "shortest": stats.shortest(),
        "longest": stats.longest(),
        "gc": share(stats.gc, stats.gc + stats.at),
        "q20": share(stats.q20, stats.surveyed),
        "q30": share(stats.q30, stats.surveyed),
    })
}

fn curves(stats: &ReadStats) -> Value {
    let mut curves = totals(stats);
    curves["mean_quality"] = stats.mean_qualities().map(|mean| (mean * 100.0).round() / 100.0).collect();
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
        let mut stats = ReadStats::default();
        for gauge in gauges.iter().filter(|gauge| gauge.part == part) {
            stats.add(locked(&gauge.stats).clone());
        }
        if stats.reads() > 0 {
            parts.insert(key.into(), with_profile(curves(&stats), &stats.profile));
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
    part["gc_percentages"] = json!(profile.gc.iter().collect::<Vec<_>>());
    part["adapters"] = json!({});
    for (family, (name, _)) in FAMILIES.into_iter().enumerate() {
        if profile.adapters(family).last() >= Some(0.001) {
            part["adapters"][name] = profile.adapters(family).map(rounded).collect();
        }
    }
    part
}

fn step(own: &Stage, sample: &str) -> Value {
    let mut step = stage(&own.function, &own.gauges);
    let (mut dropped, mut changed, mut samples) = (Vec::new(), Vec::new(), Vec::new());
    for (event, reads) in locked(&own.events).iter() {
        match event {
            Event::Dropped(reason) => dropped.push(json!([reason, reads])),
            Event::Changed(change) => changed.push(json!([change, reads])),
            Event::Labelled(sample) => samples.push(json!([sample, reads])),
            Event::Merged => changed.push(json!(["merged with its mate", reads])),
            Event::Overlapped => {}
        }
    }
    (step["dropped"], step["changed"], step["samples"]) = (dropped.into(), changed.into(), samples.into());
    step["discards"] = discards(own.block.as_slice());
    step["member"] = json!((own.set != sample).then_some(&own.set));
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

/// One row of a table of samples. Bases that merged mates had in common count as kept.
fn summary(sample: &Value, trail: &Trail, library: &Library) -> Value {
    let count = |wanted: fn(&Event) -> bool| {
        let in_stage = |stage: &Arc<Stage>| -> u64 {
            locked(&stage.events).iter().filter(|(event, _)| wanted(event)).map(|(_, count)| count).sum()
        };
        trail.stages.iter().map(in_stage).sum::<u64>()
    };
    let ratio = |part: &Value, whole: &Value| Some(share(part.as_u64()?, whole.as_u64()?));
    let stage = |at: usize, is_known: bool| if is_known { &sample["stages"][at] } else { &Value::Null };
    let last = sample["stages"].as_array().map_or(0, |stages| stages.len() - 1);
    let (before, after) = (stage(0, !trail.inputs.is_empty()), stage(last, !trail.latest.is_empty()));
    let kept = after["bases"].as_u64().map(|bases| bases + count(|event| *event == Event::Overlapped));
    let (mapping, fates) = (&sample["mapping"], &sample["genes"]["fates"]);
    let fragments =
        fates.as_array().map(|fates| fates.iter().filter_map(|fate| fate[1].as_u64()).sum::<u64>());
    json!({
        "sample": sample["name"],
        "reads_before": before["reads"],
        "reads_after": after["reads"],
        "pairs_merged": Some(count(|event| *event == Event::Merged) / 2).filter(|&pairs| pairs > 0),
        "bases_kept": ratio(&kept.into(), &before["bases"]),
        "q30_before": before["q30"],
        "q30_after": after["q30"],
        "gc": after["gc"],
        "duplication": sample["duplication"]["rate"],
        "insert_peak": library.insert_peak(),
        "mapped": ratio(&mapping["mapped"], &mapping["reads"]),
        "fragments": fragments,
        "assigned": ratio(&fates[0][1], &fragments.into()),
    })
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The first reads of a sample, after its last step.
pub fn last_part(sample: &Value) -> &Value {
    let parts = items(&sample["stages"]).last().map_or(&Value::Null, |stage| &stage["parts"]);
    ["first", "second", "single"].iter().find_map(|part| parts.get(part)).unwrap_or(&Value::Null)
}
