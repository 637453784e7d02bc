//! `write` and `print`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{load, tables};
use crate::diagnostic::{Error, Place, Result};
use crate::io::{Codec, Sink};
use crate::lang::ngless::natives::scalars;
use crate::lang::ngless::runtime::channel::Channel;
use crate::lang::ngless::runtime::input;
use crate::lang::ngless::runtime::output::{self, SUBSAMPLED, is_direct};
use crate::lang::ngless::runtime::pass::Tap;
use crate::lang::ngless::runtime::pass::consumers::{Refuse, WriteAlignments, interleaved_taps, read_taps};
use crate::lang::ngless::runtime::plan::{Kind, MappedSet, ReadSet};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::table::Table;
use crate::lang::ngless::values::{self, STDOUT, path_value};
use crate::value::Value;

pub fn print(session: &mut Session, args: &Args) -> Result<Value> {
    let mut text = match args.first() {
        Value::Number(number) if number.as_exact().is_none() => {
            scalars::double_text(number.to_f64()).into_bytes()
        }
        other => {
            let mut text = Vec::new();
            other.write(&mut text);
            text
        }
    };
    text.extend((args.site.name == "println").then_some(b'\n'));
    session.print(args, &text).map(|()| Value::None)
}

/// Where a call is to write. A subsample never takes the place of a full result.
pub fn target(session: &Session, args: &Args) -> PathBuf {
    let mut path = args.path("ofile");
    if session.env.options.subsample && !is_direct(&path) {
        path.as_mut_os_string().push(SUBSAMPLED);
    }
    path
}

pub fn write(session: &mut Session, args: &Args) -> Result<Value> {
    let (path, value) = (target(session, args), args.first());
    let level = args.optional_integer("compress_level").map(|level| level.min(100) as u32);
    let format = args.optional_text("format");
    let refuse =
        |what: &str, formats: &[&str]| match format.as_deref().filter(|format| !formats.contains(format)) {
            Some(format) => Err(Error::program(format_args!("{what} cannot be written as {{{format}}}"))),
            None => Ok(()),
        };
    if value.as_object::<ReadSet>().is_some() {
        let layout = match &*args.text("format_flags") {
            "interleaved" => Layout::Interleaved,
            "always_3_fq_files" => Layout::ThreeFiles,
            _ => Layout::AsNeeded,
        };
        let set = load::reads(session, args)?;
        reads(session, args, set, &path, layout, level)?;
    } else if let Some(set) = value.as_object::<MappedSet>() {
        refuse("alignments", &["sam", "bam"])?;
        let as_bam = format.map_or_else(|| is_named_as_bam(session, args), |format| Ok(format == "bam"))?;
        alignments(session, args, set, &path, as_bam, level)?;
    } else if let Some(table) = value.as_object::<Table>() {
        refuse("a table", &["tsv", "csv"])?;
        let style = tables::Style {
            comments: tables::comments(session, args),
            is_csv: args.text("format") == "csv",
            level,
        };
        tables::write(session, args, table, &path, style);
    } else {
        let (from, to) = (values::path(value), path.clone());
        session.defer_action(args, path.clone(), move |host| {
            input::copy_file(&from, output::sink(host, &to, level)?)
        });
    }
    Ok(path_value(&path))
}

fn is_named_as_bam(session: &Session, args: &Args) -> Result<bool> {
    let path = args.path("ofile");
    let unpacked = if Codec::of_name(&path).is_some() { path.with_extension("") } else { path.clone() };
    let is_sam =
        path == Path::new(STDOUT) || unpacked.extension().is_some_and(|extension| extension == "sam");
    if !is_sam && path.extension().is_none_or(|extension| extension != "bam") {
        let warning =
            Error::run(format_args!("{} is named as neither SAM nor BAM, so it gets BAM", path.display()));
        session.env.warn(warning.at(args.site.place.clone()).help("say `format={sam}` or `format={bam}`"))?;
    }
    Ok(!is_sam)
}

pub fn alignments(
    session: &mut Session,
    args: &Args,
    set: &MappedSet,
    path: &Path,
    as_bam: bool,
    level: Option<u32>,
) -> Result<()> {
    let (stream, path, place) = (set.stream.clone(), path.to_owned(), args.site.place.clone());
    session.defer(args, vec![path.clone()], move |host| {
        let sink = output::sink(host, &path, level)?;
        let channel =
            Channel::new(if as_bam { sink.packed(Some(Codec::Bgzf)).at_level(level) } else { sink });
        let tap = Tap::new(&stream, WriteAlignments { segment: channel.segment(), as_bam }, &place);
        Started::new(vec![tap], move |_| channel.close()?.finish())
    })
}

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// One file of singles, or two of mates and perhaps a third.
    AsNeeded,
    ThreeFiles,
    Interleaved,
}

pub fn reads(
    session: &mut Session,
    args: &Args,
    set: &ReadSet,
    path: &Path,
    layout: Layout,
    level: Option<u32>,
) -> Result<()> {
    let (set, path, place) = (set.clone(), path.to_owned(), args.site.place.clone());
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
    let outputs = parts.iter().flatten().chain([&path]).cloned().collect();
    session.defer(args, outputs, move |host| {
        if let Some(parts) = &parts {
            let [first, second, singles] =
                parts.each_ref().map(|part| output::sink(host, part, level).map(Channel::new));
            return in_parts(&set, [first?, second?, singles?], layout, path.clone(), &place);
        }
        let channel = Channel::new(output::sink(host, &path, level)?);
        let taps = match layout {
            Layout::Interleaved => interleaved_taps(&set, &channel, &place),
            _ => {
                let refusals = set.pairs.iter().map(|pairs| Tap::new(pairs, Refuse(no_room.clone()), &place));
                refusals.chain(read_taps(&set, &set.singles, &[&channel], &place)).collect()
            }
        };
        Started::new(taps, move |_| channel.close()?.finish())
    })
}

/// Which files there are, and so what the singles are called, is known only at the end.
fn in_parts(
    set: &ReadSet,
    channels: [Arc<Channel>; 3],
    layout: Layout,
    whole: PathBuf,
    place: &Place,
) -> Result<Started> {
    let mut all = read_taps(set, &set.pairs, &[&channels[0], &channels[1]], place);
    all.extend(read_taps(set, &set.singles, &[&channels[2]], place));
    // Files of pairs that were loaded stay files of pairs, even if they hold none.
    let may_be_single = !set.pairs.iter().any(|pairs| matches!(pairs.node.kind, Kind::Fastq(_)));
    Started::new(all, move |_| {
        let [first, second, singles] = channels.map(|channel| channel.close());
        let (first, second, singles) = (first?, second?, singles?);
        match (first.is_empty(), singles.is_empty()) {
            (true, false) if layout == Layout::AsNeeded && may_be_single => singles.renamed(&whole).finish(),
            (_, true) if layout == Layout::AsNeeded => Sink::finish_together([first, second]),
            _ => Sink::finish_together([first, second, singles]),
        }
    })
}

/// Writes `set` for an outside program, and gives the files: singles alone, or mates and perhaps singles.
pub fn reads_for_tool(session: &mut Session, args: &Args, set: &ReadSet) -> Result<Vec<PathBuf>> {
    load::open(session, args.host, set)?;
    let path = session.env.temporary_folder()?.join("reads.fq");
    reads(session, args, set, &path, Layout::AsNeeded, None)?;
    session.run_queue(args.host, true)?;
    Ok(output::possible_files(&path).into_iter().filter(|file| file.exists()).collect())
}

/// Writes `set` for an outside program.
pub fn alignments_for_tool(
    session: &mut Session,
    args: &Args,
    set: &MappedSet,
    as_bam: bool,
) -> Result<PathBuf> {
    let path = session.env.temporary_folder()?.join(if as_bam { "alignments.bam" } else { "alignments.sam" });
    alignments(session, args, set, &path, as_bam, None)?;
    session.run_queue(args.host, true).map(|()| path)
}
