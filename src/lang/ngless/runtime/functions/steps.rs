//! The functions that make a new set out of others. They only extend the plan.

use std::sync::Arc;

use super::load;
use crate::diagnostic::{Error, Result};
use crate::lang::ngless::runtime::plan::{
    Closure, Condition, Kind, MappedSet, Port, Preprocess, ReadSet, Select, Step, Stream, Test, Trail,
};
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::values::object;
use crate::value::Value;

const MOST_FILES: usize = 100_000;

pub fn name(_: &mut Session, args: &Args) -> Result<Value> {
    Ok(Value::text(&object::<ReadSet>(args.first())?.name))
}

pub fn group(session: &mut Session, args: &Args) -> Result<Value> {
    let mut all = ReadSet { name: args.name("name"), ..ReadSet::default() };
    let mut trails = Vec::new();
    for member in args.first().items() {
        let member: &ReadSet = object(member)?;
        load::open(session, args.host, member)?;
        trails.push(member.trail.clone());
        all.pairs.extend_from_slice(&member.pairs);
        all.singles.extend_from_slice(&member.singles);
        if all.streams().count() > MOST_FILES {
            return Err(Error::program(format_args!("a group cannot have more than {MOST_FILES} files")));
        }
    }
    if args.first().items().is_empty() {
        return Err(Error::run("a group needs at least one read set"));
    }
    all.trail = session.figures.go_on(&trails, &all.name, args.site.line, Trail::joining(&trails));
    Ok(Value::object(all))
}

pub fn discard_singles(session: &mut Session, args: &Args) -> Result<Value> {
    Ok(Value::object(ReadSet { singles: Vec::new(), ..load::reads(session, args)?.clone() }))
}

/// The call's `using` block, if it has one.
fn closure(session: &mut Session, args: &Args) -> Option<Arc<Closure>> {
    let (block, captured) = (args.site.block.clone()?, args.values[args.site.params.len()..].to_vec());
    let closure = Arc::new(Closure { block, captured, discarded: Default::default() });
    session.figures.blocks.push(closure.clone());
    Some(closure)
}

pub fn preprocess(session: &mut Session, args: &Args) -> Result<Value> {
    let input = load::reads(session, args)?;
    list_inputs_last(session, input);
    let block = closure(session, args).ok_or_else(|| Error::program("`preprocess` needs a block"))?;
    let (stage, mut output) =
        session.figures.add_stage(&args.site.name, args.site.line, input, Some(block.clone()));
    let (keeps_singles, trims_overlap) = (args.flag("keep_singles"), args.flag("trim_overlap"));
    let step = Arc::new(Preprocess { block, keeps_singles, trims_overlap, stage });
    for stream in input.streams() {
        let node =
            session.add_node(Kind::Step(stream.clone(), Step::Preprocess(step.clone())), &args.site.place)?;
        output.pairs.extend((stream.port == Port::Pairs).then(|| node.port(Port::Pairs)));
        output
            .singles
            .extend((stream.port == Port::Singles || step.keeps_singles).then(|| node.port(Port::Singles)));
    }
    Ok(Value::object(output))
}

/// In `qcstats`, files that go straight into `preprocess` are listed just before it, pairs first.
fn list_inputs_last(session: &mut Session, input: &ReadSet) {
    for Stream { node, .. } in input.streams() {
        if let Kind::Fastq(fastq) = &node.kind
            && !fastq.is_interleaved
            && session.untouched.iter().any(|untouched| Arc::ptr_eq(untouched, node))
        {
            session.figures.gauges.retain(|listed| !fastq.gauges.iter().any(|own| Arc::ptr_eq(own, listed)));
            session.figures.gauges.extend(fastq.gauges.iter().cloned());
        }
    }
}

pub fn select(session: &mut Session, args: &Args) -> Result<Value> {
    let input: &MappedSet = object(args.first())?;
    let keeps = args.is_given("keep_if");
    let conditions =
        args.texts(if keeps { "keep_if" } else { "drop_if" }).into_iter().map(|name| match &*name {
            "mapped" => (Condition::Mapped, keeps),
            "unmapped" => (Condition::Unmapped, keeps),
            _ => (Condition::Unique, keeps),
        });
    let conditions: Vec<_> = conditions.collect();
    if input.is_sorted_by_position && conditions.iter().any(|&(condition, _)| condition == Condition::Unique)
    {
        return Err(Error::program(
            "{unique} needs the lines of each read together, but these are sorted by position",
        )
        .help("select first, and sort afterwards"));
    }
    let select = Select {
        test: closure(session, args).map_or(Test::Conditions(conditions), Test::Block),
        is_paired: args.flag("paired"),
        moves_sequences: session.env.version >= (0, 8),
    };
    let node = session
        .add_node(Kind::Step(input.stream.clone(), Step::Select(Arc::new(select))), &args.site.place)?;
    Ok(Value::object(MappedSet { stream: node.port(Port::Alignments), ..input.clone() }))
}

pub fn as_reads(session: &mut Session, args: &Args) -> Result<Value> {
    let input: &MappedSet = object(args.first())?;
    let step = Step::AsReads(args.flag("original_strand"));
    let node = session.add_node(Kind::Step(input.stream.clone(), step), &args.site.place)?;
    let (pairs, singles) = (vec![node.port(Port::Pairs)], vec![node.port(Port::Singles)]);
    Ok(Value::object(ReadSet { name: input.name.clone(), pairs, singles, trail: input.trail.clone() }))
}

/// The function of the module `example`, which shows how a module is used, and changes nothing.
pub fn example(session: &mut Session, args: &Args) -> Result<Value> {
    let reads = load::reads(session, args)?;
    session.env.note(format_args!("The example function was called on {}", reads.name));
    Ok(args.first().clone())
}
