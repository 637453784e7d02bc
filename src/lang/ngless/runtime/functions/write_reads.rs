//! Writes a read set: as one file, or as one for each mate and one for singles.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::diagnostic::{Error, Place, Result};
use crate::engine::host::Host;
use crate::io::Sink;
use crate::lang::ngless::runtime::channel::Channel;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::pass::Tap;
use crate::lang::ngless::runtime::pass::consumers::{Refuse, Spelling, interleaved_taps, read_taps};
use crate::lang::ngless::runtime::plan::{Kind, ReadSet};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::{locked, output};

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// One file of singles, or two of mates and perhaps a third.
    AsNeeded,
    ThreeFiles,
    Interleaved,
}

#[derive(Clone, Copy)]
pub struct Manner {
    pub layout: Layout,
    pub spelling: Spelling,
    pub level: Option<u32>,
}

pub fn write(session: &mut Session, args: &Args, set: &ReadSet, path: &Path, manner: Manner) -> Result<()> {
    let Manner { layout, spelling, level } = manner;
    let (set, path, place, env) =
        (set.clone(), path.to_owned(), args.site.place.clone(), session.env.clone());
    let may_split = layout == Layout::ThreeFiles || layout == Layout::AsNeeded && !set.pairs.is_empty();
    let parts = output::part_names(&path).filter(|_| may_split);
    let no_room = format!(
        "pairs need two files, which {} cannot name: end the name with .fq, put {{index}} in it, \
         or say `format_flags={{interleaved}}`",
        path.display()
    );
    if layout == Layout::ThreeFiles && parts.is_none() {
        return Err(Error::program(no_room));
    }
    let has_singles = layout == Layout::ThreeFiles || !set.singles.is_empty();
    let expected =
        parts.as_ref().map_or(std::slice::from_ref(&path), |parts| &parts[..2 + usize::from(has_singles)]);
    locked(&env.files).writes_reads(&path)?;
    expected.iter().try_for_each(|file| locked(&env.files).writes(args.host, file))?;
    let outputs = parts.iter().flatten().chain([&path]).cloned().collect();
    session.defer(args, outputs, move |host| {
        let (env, path, place) = (env.clone(), path.clone(), place.clone());
        if let Some(names) = parts.clone() {
            return Parts { env, names, whole: path, has_singles, place }.start(host, &set, manner);
        }
        let channel = Channel::new(env.sink(host, &path, level)?);
        let taps = match layout {
            Layout::Interleaved => interleaved_taps(&set, &channel, spelling, &place),
            _ => {
                let refusals = set.pairs.iter().map(|pairs| Tap::new(pairs, Refuse(no_room.clone()), &place));
                refusals.chain(read_taps(&set, &set.singles, &[&channel], spelling, &place)).collect()
            }
        };
        Started::new(taps, move |_| {
            channel.close()?.finish()?;
            // This write could not have made them, so they may be anyone's.
            let is_unknown = |part: &PathBuf| {
                let files = locked(&env.files);
                part.is_file() && !files.has_written(part) && !files.has_read(part)
            };
            let parts =
                output::part_names(&path).filter(|_| layout == Layout::AsNeeded).into_iter().flatten();
            parts.filter(is_unknown).try_for_each(|part| env.warn(stale(&part).at(place.clone())))
        })
    })
}

fn stale(part: &Path) -> Error {
    Error::run(format_args!("{} is not from this write, and stays beside its files", part.display()))
        .help("if it is from an earlier run, remove it")
}

/// A write of reads to a file for each mate and one for singles.
struct Parts {
    env: Arc<Env>,
    names: [PathBuf; 3],
    /// The name for singles, if there are no pairs.
    whole: PathBuf,
    /// The third name has been noted as an output.
    has_singles: bool,
    place: Place,
}

impl Parts {
    /// Which files there are, and so what the singles are called, is known only at the end.
    fn start(
        self,
        host: &dyn Host,
        set: &ReadSet,
        Manner { layout, spelling, level }: Manner,
    ) -> Result<Started> {
        let [first, second, singles] =
            self.names.each_ref().map(|name| self.env.sink(host, name, level).map(Channel::new));
        let channels = [first?, second?, singles?];
        let mut taps = read_taps(set, &set.pairs, &[&channels[0], &channels[1]], spelling, &self.place);
        taps.extend(read_taps(set, &set.singles, &[&channels[2]], spelling, &self.place));
        // Files of pairs that were loaded stay files of pairs, even if they hold none.
        let may_be_single = !set.pairs.iter().any(|pairs| matches!(pairs.node.kind, Kind::Fastq(_)));
        Started::new(taps, move |host| {
            let [first, second, singles] = channels.map(|channel| channel.close());
            let (first, second, singles) = (first?, second?, singles?);
            let made = match (first.is_empty(), singles.is_empty()) {
                (true, false) if layout == Layout::AsNeeded && may_be_single => {
                    locked(&self.env.files).writes(host, &self.whole)?;
                    singles.renamed(&self.whole).finish().map(|()| 0)
                }
                (_, true) if layout == Layout::AsNeeded => Sink::finish_together([first, second]).map(|()| 2),
                _ => Sink::finish_together([first, second, singles]).map(|()| 3),
            };
            self.remove_stale(made?)
        })
    }

    /// Removes what an earlier run of this write has made, and this one has not. It has made the first `made` parts.
    fn remove_stale(&self, made: usize) -> Result<()> {
        let mut files = locked(&self.env.files);
        self.names[made..2 + usize::from(self.has_singles)].iter().for_each(|name| files.forget(name));
        for name in self.names[made..]
            .iter()
            .chain([&self.whole])
            .filter(|name| name.is_file() && !files.has_written(name))
        {
            if !files.has_read(name) {
                fs::remove_file(name).map_err(|error| {
                    Error::io(format_args!("cannot remove the outdated {}", name.display()), &error)
                })?;
            } else if *name != self.whole {
                self.env.warn(stale(name).at(self.place.clone()))?;
            }
        }
        Ok(())
    }
}
