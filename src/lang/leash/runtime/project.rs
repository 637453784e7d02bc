//! A project: steps whose entries come from lists and from each other.

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::list::{List, Passes};
use crate::diagnostic::{Result, Script};
use crate::engine::host::Host;
use crate::io::Sink;
use crate::lang::leash::lower::command::Product;
use crate::lang::leash::natives::Ranges;
use crate::lang::leash::syntax::step::{self, Step};
use crate::lang::leash::{Batch, Options};

pub struct Project {
    script: Script,
    options: Options,
    lists: Vec<PathBuf>,
    steps: Vec<Step>,
}

impl Project {
    pub fn compile(script: Script, lists: &[PathBuf], options: Options) -> Result<Project> {
        let names: Vec<_> = lists.iter().map(|path| list_name(path)).collect();
        let steps = step::parse(&script, &names).map_err(|error| error.in_script(&script))?;
        Ok(Project { script, options, lists: lists.into(), steps })
    }

    /// The commands of each step. All are made before any is written or run, so that a fault leaves none.
    pub fn batches(&self, host: &dyn Host) -> Result<Vec<Batch>> {
        let passes = Passes { script: &self.script, options: self.options, host };
        let lists = self.lists.iter().map(|path| Ok((list_name(path), passes.load(path)?)));
        let mut lists: HashMap<String, List> = lists.collect::<Result<_>>()?;
        let readers = self.steps.iter().enumerate();
        let last_readers: HashMap<&str, usize> = readers
            .flat_map(|(index, step)| step.inputs.iter().map(move |input| (input.name(), index)))
            .collect();
        let mut batches = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let inputs: Vec<_> =
                step.inputs.iter().map(|input| (&*input.typed, &lists[input.name()])).collect();
            let pass = passes.over_lists(&step.run, &inputs, Ranges::END, Product::Commands, 0)?;
            let (name, stage, program) = (step.id.clone(), step.rank.0, pass.program.clone());
            let batch = Batch { name, stage, program, commands: pass.collect(host)? };
            let outs =
                step.outs.iter().filter(|(name, _)| last_readers.contains_key(&**name)).map(|(name, out)| {
                    Ok((name.clone(), passes.out(out, &inputs, batch.commands().count())?))
                });
            lists.extend(outs.collect::<Result<Vec<_>>>()?);
            lists.retain(|name, _| last_readers.get(&**name).is_some_and(|&last| last > index));
            batches.push(batch);
        }
        Ok(batches)
    }

    pub fn write_script(&self, batches: &[Batch], sink: &mut Sink) -> Result<()> {
        sink.write(b"#!/bin/bash\n")?;
        let mut previous_stage = None;
        for (step, batch) in self.steps.iter().zip(batches) {
            let ends_stage = previous_stage.replace(batch.stage).is_some_and(|stage| stage != batch.stage);
            let mut heading = String::from(if ends_stage { "wait\n\n" } else { "\n" });
            let fields = [
                ("Step ID", Some(&step.id)),
                ("Step Name", Some(&step.name)),
                ("Comment", step.comment.as_ref()),
            ];
            for (label, text) in fields {
                if let Some(text) = text.filter(|text| !text.is_empty()) {
                    heading += &format!("# {label}: {}\n", text.trim_end_matches('\n').replace('\n', "\n# "));
                }
            }
            if !batch.commands.is_empty() {
                heading += "# Command: \n";
            }
            sink.write(heading.as_bytes())?;
            batch.write_to(sink)?;
        }
        Ok(())
    }
}

/// What `in` calls the list at `path`.
fn list_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().replace(' ', "_")
}
