//! Which finished commands of a project must run again, because what they read has since been made anew.
//!
//! A command reads the entries of its groups. An entry of an `out` was made by the commands that read the entries
//! which it comes from. Where that does not tell, a command depends on all that might matter.

use foldhash::HashMap;

use super::commands::Commands;
use super::list::{List, Named};
use super::purposes::{purpose, unmarked};
use crate::diagnostic::Result;
use crate::jobs::{Claim, Moment, ResumeLog};
use crate::lang::leash::syntax::{Expression, Step, Template};

pub struct Lineage<'l> {
    log: &'l mut ResumeLog,
    /// Whether entries have marks.
    is_marked: bool,
    outs: HashMap<String, Made>,
    steps: &'l [Step],
    /// For each step so far, its stage and when its last command finished.
    ends: Vec<(u64, Moment)>,
}

/// When the entries of an `out` were made.
struct Made {
    each: Vec<Moment>,
    /// For each entry, one of the commands that made it.
    makers: Vec<Option<usize>>,
    /// When each command of the step finished.
    commands: Vec<Moment>,
}

impl<'l> Lineage<'l> {
    pub fn new(log: &'l mut ResumeLog, steps: &'l [Step], is_marked: bool) -> Lineage<'l> {
        Lineage { log, steps, is_marked, outs: HashMap::default(), ends: Vec::new() }
    }

    /// Has the log review the `commands` of the project's next step, which has made the lists `outs`.
    pub fn review(
        &mut self,
        step: &Step,
        inputs: &[Named],
        commands: &Commands,
        outs: &[(&String, &Template, List)],
        products: Vec<Vec<Vec<u8>>>,
    ) -> Result<()> {
        let lists = inputs.iter().map(|(_, list)| list.entries()).collect::<Result<Vec<_>>>()?;
        let entries: Vec<_> = lists.into_iter().flatten().collect();
        let mut reads = vec![Vec::new(); commands.count()?];
        for expression in &step.run.expressions {
            let taken = self.taken(expression, inputs)?;
            reads.iter_mut().zip(taken.chunks(expression.group)).for_each(|(read, group)| read.extend(group));
        }
        let (made_at, for_all) = self.ages(step, inputs, &reads);

        // A step is still the same one when either its id or its name has changed.
        let namesakes = self.steps.iter().take_while(|it| it.id != step.id).filter(|it| it.name == step.name);
        let owners = [step.id.clone(), format!("{}\0{}", step.name, namesakes.count())];
        let (mut claims, mut repeats) = (Vec::new(), HashMap::<&[u8], usize>::default());
        for ((command, read), mut names) in commands.all()?.zip(&reads).zip(products) {
            let first = read.iter().min().map_or(&b""[..], |&entry| entries[entry]);
            let repeat = repeats.entry(first).and_modify(|count| *count += 1).or_default();
            let reading = [format!("\0{repeat}\0").as_bytes(), first].concat();
            let subjects = names.iter().map(|name| &name[..]).chain([&reading[..]]);
            let subjects = subjects.chain(step.run.gathers().then_some(&b""[..]));
            let purposes = subjects
                .flat_map(|it| owners.iter().map(move |owner| purpose(owner.as_bytes(), it)))
                .collect();
            names.push(unmarked(first, self.is_marked));
            let newest_input = read.iter().map(|&entry| made_at[entry]).fold(for_all, Moment::max);
            claims.push(Claim { command, purposes, names, newest_input });
        }
        let ids: Vec<_> = self.steps.iter().map(|step| &*step.id).collect();
        let (finished, mut readers) = (self.log.review(&step.id, &ids, claims), vec![None; entries.len()]);
        for (index, (&moment, read)) in finished.iter().zip(&reads).enumerate() {
            read.iter().for_each(|&entry| readers[entry] = readers[entry].max(Some((moment, index))));
        }
        self.ends.extend(finished.iter().max().map(|&last| (step.rank.0, last)));
        for (name, out, list) in outs {
            let made = self.made(out, list, inputs, &readers, &finished)?;
            self.outs.insert(name.to_string(), made);
        }
        Ok(())
    }

    /// The entries that `expression` takes, as indexes into the `inputs` end to end.
    fn taken(&self, expression: &Expression, inputs: &[Named]) -> Result<Vec<usize>> {
        let (mut taken, mut start, mut rank) = (Vec::new(), 0, 0);
        for (number, (name, list)) in (1..).zip(inputs) {
            if expression.files.takes(number, name.as_bytes())? {
                for (index, entry) in (start..).zip(list.entries()?) {
                    rank += 1;
                    let text = &unmarked(entry, self.is_marked);
                    taken.extend(expression.lines.takes(rank, text)?.then_some(index));
                }
            }
            start += list.len();
        }
        Ok(taken)
    }

    /// When each entry of the `inputs` was made, and a moment that all commands must come after: that of the
    /// latest earlier command whose work none of them is seen to read. It may be in a folder that they do read.
    fn ages(&self, step: &Step, inputs: &[Named], reads: &[Vec<usize>]) -> (Vec<Moment>, Moment) {
        let mut is_read = vec![false; inputs.iter().map(|(_, list)| list.len()).sum()];
        reads.iter().flatten().for_each(|&entry| is_read[entry] = true);
        // A step that names no input may read anything.
        let earlier = self.ends.iter().filter(|&&(stage, _)| step.inputs.is_empty() && stage < step.rank.0);
        let (mut ages, mut for_all) = (Vec::new(), earlier.map(|&(_, last)| last).max().unwrap_or_default());
        for (input, (_, list)) in step.inputs.iter().zip(inputs) {
            let Some(made) = self.outs.get(input.name()) else {
                ages.resize(ages.len() + list.len(), Moment::default());
                continue;
            };
            let mut unseen = made.commands.clone();
            let read = made.makers.iter().zip(&is_read[ages.len()..]).filter(|(_, is_read)| **is_read);
            read.filter_map(|(maker, _)| *maker).for_each(|maker| unseen[maker] = Moment::default());
            for_all = unseen.into_iter().fold(for_all, Moment::max);
            ages.extend(&made.each);
        }
        (ages, for_all)
    }

    /// `readers` has the latest command that read each entry of the `inputs`, and `commands` when each finished.
    fn made(
        &self,
        out: &Template,
        list: &List,
        inputs: &[Named],
        readers: &[Option<(Moment, usize)>],
        commands: &[Moment],
    ) -> Result<Made> {
        let origins = out.expressions.iter().map(|it| self.taken(it, inputs)).collect::<Result<Vec<_>>>()?;
        // An entry that came out empty is not in the list, and those after it are out of step.
        let is_in_step =
            out.most_entries(commands.len()).min(origins.iter().map(Vec::len).min().unwrap_or(0))
                == list.len();
        let maker = |index: usize| origins.iter().filter_map(|taken| readers[taken[index]]).max();
        let makers: Vec<_> =
            (0..list.len()).map(|index| is_in_step.then(|| maker(index)).flatten()).collect();
        // Equal entries name one file.
        let (mut latest, last) = (HashMap::<&[u8], Moment>::default(), commands.iter().copied().max());
        for (entry, maker) in list.entries()?.zip(&makers) {
            let moment = latest.entry(entry).or_default();
            *moment = maker.map(|(moment, _)| moment).or(last).unwrap_or_default().max(*moment);
        }
        Ok(Made {
            each: list.entries()?.map(|entry| latest[entry]).collect(),
            makers: makers.into_iter().map(|maker| Some(maker?.1)).collect(),
            commands: commands.into(),
        })
    }
}
