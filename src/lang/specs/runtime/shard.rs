//! One part of the input, cut so that the parts' results, joined, are the whole result.

use std::fs;
use std::path::PathBuf;

use crate::diagnostic::{Error, Result};
use crate::format::Framing;
use crate::io::Source;
use crate::ir::{Op, Plan, Program};
use crate::lang::specs::options::{Format, Options, Shard, Unmatched};

#[derive(Clone, Copy)]
pub struct Parts {
    /// It takes their tallies in.
    pub has_launch: bool,
    pub write_lines: bool,
    pub rows_vary: bool,
}

/// Whether what follows the record loop needs something of every part.
pub fn has_tallies(program: &Program) -> bool {
    has_tallies_beside(0, program)
}

/// The same, apart from so many of its sums.
fn has_tallies_beside(sums: usize, program: &Program) -> bool {
    let Plan::Parallel(plan) = &program.plan else { return false };
    let is_numbered = program.code.iter().any(|op| matches!(op, Op::RecordNumber { .. }));
    plan.merges_states || !plan.totals.is_empty() || plan.sums.len() > sums || is_numbered
}

/// Refuses a run whose records depend on those in other parts.
pub fn check(program: &Program, options: &Options, parts: Parts) -> Result<()> {
    let only_sums_up = has_tallies(program) && !parts.write_lines;
    // With no launch, each part tells how many of its own records a join has dropped.
    let own_sums = usize::from(options.join.as_ref().is_some_and(|join| join.unmatched == Unmatched::Drop));
    let (files, is_json) = (options.input.files(), options.format == Format::Json);
    let reason = match &program.plan {
        _ if files.is_empty() || files.iter().any(|file| file == "-") => {
            "its input is not files given with -i or --files"
        }
        _ if is_json && files.len() == 1 => "one JSON file cannot be cut into parts",
        _ if is_json && !(options.drops.is_empty() && options.renames.is_empty()) => {
            "only all JSON records together show whether they have a name of --drop or --rename"
        }
        _ if options.describes => "its table is made of all records",
        _ if options.limit.is_some() && options.sort_by.is_empty() && !only_sums_up => {
            "--limit counts over all parts"
        }
        _ if options.shard.is_some() && options.arranges_lines() && !options.hands_over => {
            "its lines are sorted, split or aligned among those of all parts, which only --slurm does"
        }
        _ if !options.more_inputs.is_empty() => "it reads several inputs side by side",
        _ if options.rejects.is_some() => "--rejects counts over all records",
        Plan::Serial(why) => why,
        Plan::Parallel(plan) if plan.is_scouted => "it carries values from record to record",
        Plan::Parallel(plan) if plan.numbered => "it uses the numbers of records",
        Plan::Parallel(plan) if plan.replay.is_some() => "it compares a record with the one before",
        Plan::Parallel(plan) if !plan.latches.is_empty() && parts.rows_vary => {
            "the first row settles its header; name the cells with AS, or write --ojson"
        }
        Plan::Parallel(plan) if !plan.latches.is_empty() => {
            "it treats the first records differently from the rest"
        }
        _ if !parts.has_launch && has_tallies_beside(own_sums, program) => {
            "it keeps totals over all records, which only --slurm merges"
        }
        _ => return Ok(()),
    };
    let error = Error::program(format_args!("this specification cannot run in parts, since {reason}"));
    Err(error
        .help("run the steps that take each record by itself in parts, and pipe the result into the rest"))
}

/// For each of several files, whether it is in `shard`: a file goes whole to the share of the bytes that it starts in.
pub fn members(files: &[PathBuf], shard: Shard) -> Result<Vec<bool>> {
    let size = |path: &PathBuf| match fs::metadata(path) {
        Ok(file) if file.is_file() => Ok(u128::from(file.len())),
        Ok(_) => {
            Err(Error::run(format_args!("{} is no regular file, so parts cannot share it", path.display())))
        }
        Err(error) => Err(Error::io(format_args!("cannot read {}", path.display()), &error)),
    };
    let sizes = files.iter().map(size).collect::<Result<Vec<_>>>()?;
    let (all, mut before) = (sizes.iter().sum::<u128>().max(1), 0);
    let is_member = |size: &u128| {
        let number = (before * u128::from(shard.count) / all) as u64 + 1;
        before += size;
        number.min(shard.count) == shard.number
    };
    Ok(sizes.iter().map(is_member).collect())
}

/// Narrows `source` to the records that start in its share of the bytes.
pub fn restrict(source: &mut Source, shard: Shard, format: Format, framing: &dyn Framing) -> Result<()> {
    if source.peek(1)?.is_empty() {
        return Ok(());
    }
    let Some(all) = source.offsets()? else {
        let error = Error::run(format_args!("{} cannot be cut into parts", source.name()));
        return Err(
            error.help("one file must be regular, and not compressed, blocked or in another encoding; several are shared out whole")
        );
    };
    let share = |number: u64| {
        all.start + (u128::from(all.end - all.start) * u128::from(number) / u128::from(shard.count)) as u64
    };
    let mut bounds = [all.start; 2];
    for (index, target) in [share(shard.number - 1), share(shard.number)].into_iter().enumerate() {
        // Where no byte marks a record's start for certain, only reading from a known start finds one.
        let known = match format {
            Format::Fixed(length) => target - (target - all.start) % length as u64,
            Format::Delimited(_) | Format::Padded(..) | Format::Tsv => {
                target.saturating_sub(1).max(all.start)
            }
            Format::Csv | Format::Json | Format::Variable | Format::Blocked => bounds[0],
        };
        source.restrict(known..all.end);
        bounds[index] = known + first_start(source, target.saturating_sub(known) as usize, framing)? as u64;
    }
    source.restrict(bounds[0]..bounds[1]);
    source.rename(&format!("{} (part {} of {})", source.name(), shard.number, shard.count));
    Ok(())
}

/// The offset of the first record that starts at `target` or later.
fn first_start(source: &mut Source, target: usize, framing: &dyn Framing) -> Result<usize> {
    let (mut at, mut wanted) = (0, 1);
    while at < target {
        let bytes = source.peek(wanted)?;
        let passed = match framing.cut(&bytes[..bytes.len().min(target - at)]) {
            0 => framing.take(bytes, 1).0,
            whole => whole,
        };
        if passed == 0 && bytes.len() < wanted {
            return Ok(at + bytes.len());
        }
        wanted = if passed == 0 { 2 * bytes.len() } else { (target - at).min(1 << 18) };
        source.skip(passed);
        at += passed;
    }
    Ok(at)
}
