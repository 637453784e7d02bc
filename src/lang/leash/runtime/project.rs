//! A project: steps whose entries come from lists and from each other.

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::commands::Commands;
use super::expansion::Expander;
use super::lineage::Lineage;
use super::list::List;
use super::purposes::products;
use super::script::Lines;
use crate::diagnostic::{Result, Script};
use crate::engine::host::Host;
use crate::io::Sink;
use crate::jobs::ResumeLog;
use crate::lang::leash::options::Options;
use crate::lang::leash::syntax::{Step, parse_project};

pub struct Project {
    script: Script,
    options: Options,
    lists: Vec<PathBuf>,
    steps: Vec<Step>,
}

impl Project {
    pub fn compile(script: Script, lists: &[PathBuf], options: Options) -> Result<Project> {
        let names: Vec<_> = lists.iter().map(|path| list_name(path)).collect();
        let steps = parse_project(&script, &names).map_err(|error| error.in_script(&script))?;
        Ok(Project { script, options, lists: lists.into(), steps })
    }

    /// The commands of each step. All are made before any is written or run, so that a fault leaves none.
    /// The `log` learns which of those that it has finished are out of date.
    pub fn commands(&self, log: Option<&mut ResumeLog>, host: &dyn Host) -> Result<Vec<Commands>> {
        let expander = Expander { script: &self.script, options: self.options, host };
        let lists = self.lists.iter().map(|path| Ok((list_name(path), expander.load(path)?)));
        let mut lists: HashMap<String, List> = lists.collect::<Result<_>>()?;
        let readers = self.steps.iter().enumerate();
        let last_readers: HashMap<&str, usize> = readers
            .flat_map(|(index, step)| step.inputs.iter().map(move |input| (input.name(), index)))
            .collect();
        let (mut all, mut lineage) =
            (Vec::new(), log.map(|log| Lineage::new(log, &self.steps, !self.options.raw)));
        for (index, step) in self.steps.iter().enumerate() {
            let inputs: Vec<_> =
                step.inputs.iter().map(|input| (&*input.typed, &lists[input.name()])).collect();
            let commands =
                expander.commands(&step.run, &inputs, 0)?.into_commands(&step.id, step.rank.0, host)?;
            let outs = step.outs.iter().filter(|(name, _)| last_readers.contains_key(&**name));
            let outs =
                outs.map(|(name, out)| Ok((name, out, expander.out(out, &inputs, commands.count()?)?)));
            let outs = outs.collect::<Result<Vec<_>>>()?;
            if let Some(lineage) = &mut lineage {
                let made = outs.iter().map(|(_, _, list)| list);
                let products = products(&expander, &step.run, &inputs, made, commands.count()?)?;
                lineage.review(step, &inputs, &commands, &outs, products)?;
            }
            lists.extend(outs.into_iter().map(|(name, _, list)| (name.clone(), list)));
            lists.retain(|name, _| last_readers.get(&**name).is_some_and(|&last| last > index));
            all.push(commands);
        }
        Ok(all)
    }

    pub fn write_script(&self, all: &[Commands], sink: &mut Sink) -> Result<()> {
        sink.write(format!("#!/bin/bash\n{}", self.options.rigour.setting()).as_bytes())?;
        let mut lines = Lines::new(self.options.rigour);
        for (index, (step, commands)) in self.steps.iter().zip(all).enumerate() {
            sink.write(heading(step, commands).as_bytes())?;
            lines.write(commands, sink)?;
            let next_stage = all.get(index + 1).map(|next| next.stage);
            if next_stage != Some(commands.stage) {
                lines.end_stage(sink)?;
                sink.write(if next_stage.is_some() { b"wait\n" } else { b"" })?;
            }
        }
        Ok(())
    }
}

/// What `in` calls the list at `path`.
fn list_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().replace(' ', "_")
}

fn heading(step: &Step, commands: &Commands) -> String {
    let mut heading = String::from("\n");
    let fields =
        [("Step ID", Some(&step.id)), ("Step Name", Some(&step.name)), ("Comment", step.comment.as_ref())];
    for (label, text) in fields {
        if let Some(text) = text.filter(|text| !text.is_empty()) {
            heading += &format!("# {label}: {}\n", text.trim_end_matches('\n').replace('\n', "\n# "));
        }
    }
    if commands.text.len() == 0 { heading } else { heading + "# Command: \n" }
}
