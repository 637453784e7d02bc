//! `map`, which prepares the indexes and extends the plan.

use std::sync::OnceLock;

use super::load;
use crate::diagnostic::{Error, Result};
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::outside::index::{self, Index, Mapper};
use crate::lang::ngless::runtime::outside::minimap2;
use crate::lang::ngless::runtime::plan::{Kind, MappedSet, Mapping, Trail};
use crate::lang::ngless::runtime::rehearsal;
use crate::lang::ngless::runtime::schedule::mapping;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::values;
use crate::value::Value;

fn mapper(env: &Env, args: &Args) -> Result<Mapper> {
    match &*args.text("mapper") {
        "bwa" | "" => Ok(Mapper::Bwa),
        "minimap2" if env.has_minimap2 => Ok(Mapper::Minimap2),
        "minimap2" => {
            Err(Error::program("minimap2 needs its module").help("add: import \"minimap2\" version \"1.6\""))
        }
        other => Err(Error::program(format_args!("there is no mapper {other}"))
            .help("the mappers are bwa and minimap2")),
    }
}

pub fn check(session: &mut Session, args: &Args) -> Result<()> {
    if !args.is_given("reference") && !args.is_given("fafile") {
        return Err(Error::program("`map` needs something to map to").help("give `fafile=` or `reference=`"));
    }
    args.optional_text("reference").map_or(Ok(()), |name| session.env.check_reference(&name))?;
    match args.optional_text("mapper") {
        Some(_) => mapper(&session.env, args)?.tool().path().map(drop),
        None => Ok(()),
    }
}

pub fn map(session: &mut Session, args: &Args) -> Result<Value> {
    let (reads, env, named) =
        (load::reads(session, args)?, session.env.clone(), args.optional_text("reference"));
    super::refine::warn_of_pooling(session, args, reads)?;
    let fasta = match &named {
        Some(name) => env.fetch_reference(name)?.fasta,
        None => env.search(&args.path("fafile")),
    };
    session.reads(&fasta)?;
    let mapper = mapper(&env, args)?;
    let blocks = match args.integer("block_size_megabases") {
        ..=0 => vec![fasta.clone()],
        _ if env.rehearsal.is_some() => return Err(rehearsal::needs("splitting the reference")),
        megabases => index::split(args.host, &env.options, &fasta, megabases)?,
    };
    let mut extra_args = args.texts("__extra_args");
    extra_args.extend(args.flag("mode_all").then(|| "-a".into()));
    let mut settings = Vec::new();
    if mapper == Mapper::Minimap2 {
        settings = minimap2::index_settings(&extra_args);
        // What `as_reads` gives may hold no pair after all, and is then no reason to refuse.
        let has_files_of_pairs =
            reads.pairs.iter().any(|pairs| matches!(pairs.node.root().kind, Kind::Fastq(_)));
        match minimap2::pairing(&extra_args) {
            _ if reads.pairs.is_empty() => {}
            Ok(pairing) => extra_args.extend(pairing.iter().map(|&arg| arg.into())),
            Err(error) if has_files_of_pairs => return Err(error),
            Err(warning) => env.warn(warning.at(args.site.place.clone()))?,
        }
    }
    let mapping = Mapping {
        reads: reads.clone(),

        reference: fasta,
        place: args.site.place.clone(),
        line: args.site.line,
        output: OnceLock::new(),
        stats: OnceLock::new(),
        mapper,
        indexes: blocks
            .iter()
            .map(|block| match env.rehearsal {
                Some(_) => Ok(Index { path: block.clone(), has_parts: false }),
                None => mapper.index(&env.options, &env.warnings, block, &settings),
            })
            .collect::<Result<_>>()?,
        extra_args,
        runs_started: 0.into(),
    };
    let set = load::mapped_set(session, args, reads.name.clone(), Kind::Mapping(mapping))?;
    session.figures.mapped.push(set.stream.node.clone());
    let trail = Trail { mapping: Some(set.stream.node.clone()), ..Trail::clone(&reads.trail) };
    let trail = session.figures.go_on(std::slice::from_ref(&reads.trail), &set.name, args.site.line, trail);
    Ok(Value::object(MappedSet { reference: named, trail, ..set }))
}

pub fn merge_files(session: &mut Session, args: &Args) -> Result<Value> {
    session.flush(args)?;
    let parts = args.first().items().iter().map(|name| session.input_file(&values::path(name)));
    let parts = parts.collect::<Result<Vec<_>>>()?;
    let file = mapping::merge(args.host, &session.env, &parts)?;
    load::mapped_set(session, args, "merged".into(), Kind::sam(file, None, None)).map(Value::object)
}
