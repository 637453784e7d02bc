//! Natives on a mapped read, which is the text of its SAM lines without the last line end.
//!
//! In a pass that writes no part of them it may be their briefs instead.

use std::sync::Arc;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::selection::{self, Limits, by_mate, join};
use super::trim::Scratch;
use crate::diagnostic::{Error, Result};
use crate::format::hit::{Hit, REVERSE};
use crate::format::sam::{self, Field, Header, Line, turn};
use crate::format::{bam, brief};
use crate::ir::natives;
use crate::lang::ngless::values::object;
use crate::value::Value;

natives! {
    /// Whether some line is mapped (0), or none is (1).
    FLAG: Pure flag(read: &[u8], which: usize) -> bool;
    /// Whether some line names the reference.
    SOME_MATCH: Pure some_match(read: &[u8], reference: &[u8]) -> bool;
    /// Whether the read has one place: one line, or one for each mate on one reference.
    IS_UNIQUE: Pure is_unique(read: &[u8]) -> bool;
    /// Whether two primary lines of one mate have different sequences, and so are of different reads.
    IS_SEVERAL: Pure is_several(read: &[u8]) -> bool;
    /// The read if it is unique, or else nothing.
    UNIQUE: Pure unique(read: &[u8]) -> &[u8];
    /// The lines that are mapped.
    MAPPED_LINES: Cached mapped_lines(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// Drops (0) or unmaps (1) the lines that fail the tests. A negative limit is no test.
    FILTER: Cached filter(
        scratch: &mut Scratch, read: &[u8], identity: i64, size: i64, trim: i64, action: usize, reverse: bool,
    ) -> &[u8];
    /// The lines of each mate that have its lowest edit distance.
    ALLBEST: Cached allbest(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// Each forward line, followed by a reverse line of the other mate on the same reference. None comes twice.
    PE_FILTER: Cached pe_filter(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// What `select` passes on: mates in order if `sorts`, and sequences moved to lines that survive if `moves`.
    SETTLE: Cached settle(scratch: &mut Scratch, before: &[u8], after: &[u8], sorts: bool, moves: bool) -> &[u8];
    /// The first run of lines that are all first mates, or all not; and the rest.
    SPLIT_MATE: Pure split_mate(read: &[u8]) -> (&[u8], &[u8]);
    /// The lines of `a` and then those of `b`.
    JOIN_LINES: Pure join_lines(a: &[u8], b: &[u8], out: &mut Vec<u8>);
    /// The read's name, and the line with most of its sequence for each of two mates, or for one.
    /// And whether that leaves out the primary line of another read.
    SEQUENCE_LINES: Pure sequence_lines(read: &[u8]) -> (&[u8], &[u8], &[u8], bool);
    /// The bases and qualities of a line, and whether they are only a piece of the read. Those that the line has
    /// clipped come from the read's lines as they were loaded, if they can. They are on the line's strand, or
    /// as they were sequenced if `turns_back`.
    SEQUENCE: Cached sequence(scratch: &mut Scratch, line: &[u8], loaded: &[u8], turns_back: bool) -> Result<(&[u8], &[u8], bool)>;
    /// Lines without their CRs.
    FROM_DOS: Cached from_dos(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// BAM records as lines.
    FROM_BAM: Pure from_bam(header: &Value, records: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// BAM records as briefs.
    ABRIDGE_BAM: Cached abridge_bam(header: &Value, records: &[u8], joins_mates: bool, out: &mut Vec<u8>) -> Result<()>;
    /// Lines as briefs. It checks them, in place of their framing.
    ABRIDGE_SAM: Cached sam::abridge(read: &[u8], joins_mates: bool, out: &mut Vec<u8>) -> Result<()>;
    /// Lines as BAM records.
    TO_BAM: Pure to_bam(header: &Value, read: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// Of lines from several mappers, the best of each mate.
    BEST_OF_ALL: Cached best_of_all(scratch: &mut Scratch, read: &[u8]) -> Result<&[u8]>;
}

/// Calls a function that is generic over [`Hit`], for the form that `read` has.
macro_rules! in_its_form {
    ($read:expr, $($function:ident)::+($($argument:expr),*)) => {
        match $crate::format::brief::is_brief($read) {
            true => $($function)::+::<$crate::format::brief::Brief>($($argument),*),
            false => $($function)::+::<$crate::format::sam::Line>($($argument),*),
        }
    };
}
pub(super) use in_its_form;

fn flag(read: &[u8], which: usize) -> bool {
    in_its_form!(read, selection::flag(read, which))
}

fn some_match(read: &[u8], reference: &[u8]) -> bool {
    in_its_form!(read, selection::some_match(read, reference))
}

fn is_unique(read: &[u8]) -> bool {
    in_its_form!(read, selection::is_unique(read))
}

fn is_several(read: &[u8]) -> bool {
    let differ = |a: &Line, b: &Line| {
        let mut bases: SmallVec<[u8; 256]> = b.field(Field::Bases).into();
        if a.is_opposite(b) {
            turn(&mut bases, &mut []);
        }
        *a.field(Field::Bases) != *bases
    };
    let mut firsts = [None::<Line>; 3];
    let mut whole =
        sam::lines(read).filter(|line| line.is_primary() && line.has_bases() && line.hard_clips() == [0, 0]);
    whole.any(|line| firsts[line.mate()].replace(line).is_some_and(|first| differ(&first, &line)))
}

fn unique(read: &[u8]) -> &[u8] {
    &read[..if is_unique(read) { read.len() } else { 0 }]
}

fn mapped_lines<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    in_its_form!(read, selection::mapped_lines(scratch, read))
}

fn filter<'a>(
    scratch: &'a mut Scratch,
    read: &'a [u8],
    least_identity: i64,
    least_size: i64,
    most_trimmed: i64,
    action: usize,
    reverse: bool,
) -> &'a [u8] {
    let limits = Limits { least_identity, least_size, most_trimmed };
    in_its_form!(read, selection::filter(scratch, read, &limits, action == 1, reverse))
}

fn allbest<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    in_its_form!(read, selection::allbest(scratch, read))
}

fn pe_filter<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    in_its_form!(read, selection::pe_filter(scratch, read))
}

#[inline(always)]
fn settle<'a>(
    scratch: &'a mut Scratch,
    before: &'a [u8],
    after: &'a [u8],
    sorts: bool,
    moves: bool,
) -> &'a [u8] {
    in_its_form!(before, selection::settle(scratch, before, after, sorts, moves))
}

fn split_mate(read: &[u8]) -> (&[u8], &[u8]) {
    in_its_form!(read, selection::split_mate(read))
}

fn join_lines(a: &[u8], b: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(a);
    out.extend((!a.is_empty() && !b.is_empty() && !brief::is_brief(a)).then_some(b'\n'));
    out.extend_from_slice(b);
}

fn sequence_lines(read: &[u8]) -> (&[u8], &[u8], &[u8], bool) {
    let (mut name, mut mates, mut primaries) = (&read[..0], [None::<Line>; 3], 0);
    let worth = |line: &Line| {
        (line.hard_clips() == [0, 0], line.is_primary(), -line.hard_clips().iter().sum::<i64>())
    };
    for line in sam::lines(read).filter(Line::has_bases) {
        name = line.field(Field::Name);
        primaries += usize::from(line.is_primary());
        if mates[line.mate()].is_none_or(|best| worth(&line) > worth(&best)) {
            mates[line.mate()] = Some(line);
        }
    }
    match mates.map(|line| line.map(|line| line.text)) {
        [Some(first), Some(second), _] => (name, first, second, primaries > 2),
        [first, second, lone] => {
            (name, first.or(second).or(lone).unwrap_or(&read[..0]), &read[..0], primaries > 1)
        }
    }
}

fn sequence<'a>(
    scratch: &'a mut Scratch,
    line: &'a [u8],
    loaded: &'a [u8],
    turns_back: bool,
) -> Result<(&'a [u8], &'a [u8], bool)> {
    /// What samtools gives bases that have no qualities.
    const UNKNOWN: u8 = b'"';
    let Some(line) = sam::lines(line).next() else { return Ok((line, line, false)) };
    let is_piece = |line: &Line| !line.is_primary() && line.hard_clips() != [0, 0];
    let is_whole = |other: &Line| other.is_same_mate(&line) && other.has_bases() && !is_piece(other);
    let holder = is_piece(&line).then(|| sam::lines(loaded).find(is_whole)).flatten().unwrap_or(line);
    let (bases, qualities) = (holder.field(Field::Bases), holder.field(Field::Qualities));
    let turns = if turns_back { holder.has(REVERSE) } else { holder.is_opposite(&line) };
    if bases.len() == qualities.len() && !turns {
        return Ok((bases, qualities, is_piece(&holder)));
    }
    if bases.len() != qualities.len() && qualities != b"*" {
        return Err(Error::run(format_args!(
            "SEQ and QUAL of {} differ in length",
            line.field(Field::Name).as_bstr()
        )));
    }
    bases.clone_into(&mut scratch.bytes);
    scratch.bytes.extend_from_slice(if bases.len() == qualities.len() { qualities } else { &[] });
    scratch.bytes.resize(2 * bases.len(), UNKNOWN);
    let (bases, qualities) = scratch.bytes.split_at_mut(bases.len());
    if turns {
        turn(bases, qualities);
    }
    Ok((bases, qualities, is_piece(&holder)))
}

fn from_dos<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    if Line::is_alone_in(read) { read } else { join(scratch, sam::lines(read)) }
}

fn from_bam(header: &Value, records: &[u8], out: &mut Vec<u8>) -> Result<()> {
    bam::decode(object::<Arc<Header>>(header)?, records, out)?;
    out.pop();
    Ok(())
}

fn abridge_bam(header: &Value, records: &[u8], joins_mates: bool, out: &mut Vec<u8>) -> Result<()> {
    bam::abridge(object::<Arc<Header>>(header)?, records, joins_mates, out)
}

fn to_bam(header: &Value, read: &[u8], out: &mut Vec<u8>) -> Result<()> {
    bam::encode(object::<Arc<Header>>(header)?, read, out)
}

/// Lines that tie come last first, as in NGLess.
fn best_of_all<'a>(scratch: &'a mut Scratch, read: &[u8]) -> Result<&'a [u8]> {
    let mut lines = by_mate::<Line>(read);
    if let Some(odd) = lines.iter().find(|line| line.field(Field::Name) != lines[0].field(Field::Name)) {
        let (a, b) = (lines[0].field(Field::Name).as_bstr(), odd.field(Field::Name).as_bstr());
        return Err(Error::run(format_args!("the files to merge are out of step: {a} stands beside {b}")));
    }
    let worth = |line: &Line| {
        let size = line.cigar_length(|operation| b"MI=X".contains(&operation));
        line.is_mapped().then(|| size - line.edit_distance().unwrap_or(0))
    };
    let best = lines.chunk_by_mut(|a, b| a.is_same_mate(b)).flat_map(|mate| {
        mate.reverse();
        let most = mate.iter().map(worth).max().flatten();
        mate.iter().filter(move |line| worth(line) == most).take(if most.is_some() { usize::MAX } else { 1 })
    });
    Ok(join(scratch, best.copied()))
}
