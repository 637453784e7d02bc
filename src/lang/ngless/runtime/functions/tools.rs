//! The functions that hand a whole set to samtools, megahit or prodigal.

use std::ffi::OsString;
use std::path::Path;
use std::process::Stdio;
use std::sync::Mutex;

use bstr::BString;

use super::{load, write};
use crate::diagnostic::{Error, Result};
use crate::io::Sink;
use crate::lang::ngless::runtime::channel::Channel;
use crate::lang::ngless::runtime::input::{self, InputFile};
use crate::lang::ngless::runtime::outside::tool::{MEGAHIT, PRODIGAL, Process, SAMTOOLS};
use crate::lang::ngless::runtime::pass::Tap;
use crate::lang::ngless::runtime::pass::consumers::WriteAlignments;
use crate::lang::ngless::runtime::plan::{Kind, MappedSet};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::{env, locked};
use crate::lang::ngless::values::{object, path_value};
use crate::value::Value;

pub fn samtools_sort(session: &mut Session, args: &Args) -> Result<Value> {
    let is_by_name = args.text("by") == "name";
    let mut words: Vec<OsString> =
        vec!["sort".into(), "-T".into(), session.env.temporary_folder()?.join("part").into()];
    words.extend(is_by_name.then(|| "-n".into()));
    Ok(Value::object(MappedSet {
        is_sorted_by_position: !is_by_name,
        ..through_samtools(session, args, words)?
    }))
}

pub fn samtools_view(session: &mut Session, args: &Args) -> Result<Value> {
    session.reads(&args.path("bed_file"))?;
    let words = vec!["view".into(), "-h".into(), "-L".into(), args.path("bed_file").into()];
    through_samtools(session, args, words).map(Value::object)
}

/// Streams the first argument into samtools, whose result waits on disk as lightly packed BAM.
fn through_samtools(session: &mut Session, args: &Args, words: Vec<OsString>) -> Result<MappedSet> {
    let input: &MappedSet = object(args.first())?;
    // It runs alone, so that a broken pipe can only mean that samtools has failed.
    session.run_queue(args.host, true)?;
    let (output, _) = session.env.spool()?;
    let stdout = env::duplicate(&output)?;
    let mut command = SAMTOOLS.command()?;
    command.args(words).args(["-@", &session.env.tool_threads(args.host), "-O", "bam,level=1", "-"]);
    let mut process = Process::start(command, Stdio::piped(), Some(stdout.into()))?;
    let sink = Mutex::new(Some(process.stdin()?));
    let (stream, place) = (input.stream.clone(), args.site.place.clone());
    session.defer_once(args, move |_| {
        let channel = Channel::new(locked(&sink).take().ok_or_else(|| Error::run("samtools was cut off"))?);
        let tap = Tap::new(&stream, WriteAlignments { segment: channel.segment(), as_bam: false }, &place);
        Started::new(vec![tap], move |_| channel.close()?.finish())
    });
    match session.flush(args) {
        Ok(()) => process.wait()?,
        Err(error) if error.message().contains("to samtools") => process.wait().and(Err(error))?,
        Err(error) => return Err(error),
    }
    let kind = Kind::sam(InputFile::held("samtools' output", output), None, None);
    Ok(MappedSet {
        stream: load::mapped_set(session, args, BString::default(), kind)?.stream,
        ..input.clone()
    })
}

pub fn assemble(session: &mut Session, args: &Args) -> Result<Value> {
    let files = write::reads_for_tool(session, args, object(args.first())?)?;
    let folder = session.env.temporary_folder()?;
    let flags: &[&str] = if files.len() == 1 { &["-r"] } else { &["-1", "-2", "-r"] };
    let mut words: Vec<OsString> =
        flags.iter().zip(files).flat_map(|(flag, file)| [flag.into(), file.into()]).collect();
    words.extend(["-o".into(), folder.join("assembly").into(), "--tmp-dir".into(), folder.clone().into()]);
    words.extend(["--num-cpu-threads".into(), args.host.settings().threads.to_string().into()]);
    words.extend(
        ["__extra_megahit_args", "__extra_megahit_arg"]
            .iter()
            .flat_map(|name| args.texts(name))
            .map(OsString::from),
    );
    session.env.note("Assembling with megahit");
    MEGAHIT.run(words)?;
    Ok(path_value(&folder.join("assembly/final.contigs.fa")))
}

pub fn orf_find(session: &mut Session, args: &Args) -> Result<Value> {
    session.flush(args)?;
    let folder = session.env.temporary_folder()?;
    let [sequences, genes, coordinates, proteins] =
        ["in.fna", "genes.fna", "genes.gff", "genes.faa"].map(|name| folder.join(name));
    session.reads(&args.path("sequences"))?;
    // Prodigal cannot read every kind of packed file.
    input::copy_file(&args.path("sequences"), Sink::create(&sequences)?)?;
    let mut words: Vec<&Path> = Vec::new();
    for (flag, file) in [("-i", &sequences), ("-d", &genes), ("-o", &coordinates), ("-a", &proteins)] {
        words.extend([Path::new(flag), file]);
    }
    let mode = if args.flag("is_metagenome") { "meta" } else { "single" };
    words.extend(["-f", "gff", "-p", mode].map(Path::new));
    words.extend((!args.flag("include_fragments")).then_some(Path::new("-c")));
    PRODIGAL.run(words)?;
    for (made, param) in [(&coordinates, "coords_out"), (&proteins, "prots_out")] {
        if let Some(path) = args.optional_path(param) {
            locked(&session.env.files).writes(args.host, &path)?;
            input::copy_file(made, session.env.sink(args.host, &path, None)?)?;
        }
    }
    Ok(path_value(&genes))
}
