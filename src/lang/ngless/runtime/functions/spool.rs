//! A read set in temporary files, for the functions that must see its reads before they can pass any on.

use std::fs::File;
use std::sync::{Arc, Mutex};

use crate::diagnostic::{Error, Result};
use crate::lang::ngless::runtime::channel::Channel;
use crate::lang::ngless::runtime::env::temporary_failure;
use crate::lang::ngless::runtime::input::InputFile;
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::pass::Tap;
use crate::lang::ngless::runtime::pass::consumers::{Refuse, Spelling, read_taps};
use crate::lang::ngless::runtime::plan::{Fastq, Filter, Kind, Port, ReadSet};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;

/// First mates, second mates and singles.
pub struct Spooled([File; 3]);

pub fn spool(session: &mut Session, args: &Args, set: &ReadSet) -> Result<Spooled> {
    let function = &args.site.name;
    if set.streams().any(|stream| stream.barcodes().is_some()) {
        return Err(Error::program(format_args!("`{function}` would lose the samples of these reads"))
            .help("call it before `demultiplex`"));
    }
    let refusal =
        format!("`{function}` takes single reads, but these are paired; `trim` 2.0 lets it take pairs");
    let (set, env, place) = (set.clone(), session.env.clone(), args.site.place.clone());
    let spooled = Arc::new(Mutex::new(None));
    let result = spooled.clone();
    session.defer(args, Vec::new(), move |_| {
        let [(a, first), (b, second), (c, singles)] = [env.spool()?, env.spool()?, env.spool()?];
        *locked(&spooled) = Some(Spooled([a, b, c]));
        let channels = [first, second, singles].map(Channel::new);
        let mut taps = match env.has_trim_2 {
            true => read_taps(&set, &set.pairs, &[&channels[0], &channels[1]], Spelling::Fastq, &place),
            false => set.pairs.iter().map(|pairs| Tap::new(pairs, Refuse(refusal.clone()), &place)).collect(),
        };
        taps.extend(read_taps(&set, &set.singles, &[&channels[2]], Spelling::Fastq, &place));
        Started::new(taps, move |_| channels.iter().try_for_each(|channel| channel.close()?.finish()))
    })?;
    session.flush(args)?;
    locked(&result).take().ok_or_else(|| Error::run("internal error: the reads were not written"))
}

impl Spooled {
    /// The reads of `set` again. `filter` is given the files of the pairs, or that of the singles.
    pub fn load(
        self,
        session: &mut Session,
        args: &Args,
        set: &ReadSet,
        filter: impl Fn(&Session, &[InputFile]) -> Result<Filter>,
    ) -> Result<ReadSet> {
        let size = |file: &File| file.metadata().map(|file| file.len()).map_err(temporary_failure);
        let [first, second, singles] = self.0;
        let (pair_bytes, single_bytes) = (size(&first)? + size(&second)?, size(&singles)?);
        let has_pairs =
            pair_bytes > 0 || session.env.has_trim_2 && !set.pairs.is_empty() && single_bytes == 0;
        let mut stream = |files: Vec<File>, port| {
            let files: Vec<_> =
                files.into_iter().map(|file| InputFile::held(&set.name.to_string(), file)).collect();
            let fastq = Fastq {
                filter: filter(session, &files)?,
                files,
                gauges: Vec::new(),
                is_interleaved: false,
                stated_offset: Some(set.offset()),
                offset: Some(set.offset()).into(),
            };
            let node = session.add_node(Kind::Fastq(fastq), &args.site.place)?;
            node.mark_visited();
            Ok::<_, Error>(vec![node.port(port)])
        };
        let mut loaded = set.emptied();
        if has_pairs {
            loaded.pairs = stream(vec![first, second], Port::Pairs)?;
        }
        if single_bytes > 0 || !has_pairs {
            loaded.singles = stream(vec![singles], Port::Singles)?;
        }
        Ok(loaded)
    }
}
