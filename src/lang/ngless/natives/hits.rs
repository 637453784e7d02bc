//! Natives on a mapped read, which is the text of its SAM lines without the last line end.
//!
//! A native that changes nothing gives its argument back, so that nothing is copied.

use std::sync::Arc;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::trim::Scratch;
use crate::diagnostic::{Error, Result};
use crate::format::bam;
use crate::format::sam::{self, Field, Header, Line};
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
    MAPPED_LINES: Local mapped_lines(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// Drops (0) or unmaps (1) the lines that fail the tests. A negative limit is no test.
    FILTER: Local filter(
        scratch: &mut Scratch, read: &[u8], identity: i64, size: i64, trim: i64, action: usize, reverse: bool,
    ) -> &[u8];
    /// The lines of each mate that have its lowest edit distance.
    ALLBEST: Local allbest(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// Each forward line, followed by a reverse line of the other mate on the same reference. None comes twice.
    PE_FILTER: Local pe_filter(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// What `select` passes on: mates in order if `sorts`, and sequences moved to lines that survive if `moves`.
    SETTLE: Local settle(scratch: &mut Scratch, before: &[u8], after: &[u8], sorts: bool, moves: bool) -> &[u8];
    /// The first run of lines that are all first mates, or all not; and the rest.
    SPLIT_MATE: Pure split_mate(read: &[u8]) -> (&[u8], &[u8]);
    /// The lines of `a` and then those of `b`.
    JOIN_LINES: Pure join_lines(a: &[u8], b: &[u8], out: &mut Vec<u8>);
    /// The read's name, and the line with most of its sequence for each of two mates, or for one.
    /// And whether that leaves out the primary line of another read.
    SEQUENCE_LINES: Pure sequence_lines(read: &[u8]) -> (&[u8], &[u8], &[u8], bool);
    /// The bases and qualities of a line, and whether they are only a piece of the read. Those that the line has
    /// clipped come from the read's lines as they were loaded, if they can.
    SEQUENCE: Local sequence(scratch: &mut Scratch, line: &[u8], loaded: &[u8]) -> Result<(&[u8], &[u8], bool)>;
    /// Lines without their CRs.
    FROM_DOS: Local from_dos(scratch: &mut Scratch, read: &[u8]) -> &[u8];
    /// BAM records as lines.
    FROM_BAM: Pure from_bam(header: &Value, records: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// Lines as BAM records.
    TO_BAM: Pure to_bam(header: &Value, read: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// Of lines from several mappers, the best of each mate.
    BEST_OF_ALL: Local best_of_all(scratch: &mut Scratch, read: &[u8]) -> Result<&[u8]>;
}

type Lines<'a> = SmallVec<[Line<'a>; 4]>;

/// Lines that were each written with a line end, as a read.
fn as_read(lines: &[u8]) -> &[u8] {
    lines.strip_suffix(b"\n").unwrap_or(lines)
}

fn join<'a, 'l>(scratch: &'a mut Scratch, lines: impl IntoIterator<Item = Line<'l>>) -> &'a [u8] {
    scratch.bytes.clear();
    lines.into_iter().for_each(|line| line.write_with(&[], &mut scratch.bytes));
    as_read(&scratch.bytes)
}

fn is_one_line(read: &[u8]) -> bool {
    memchr::memchr(b'\n', read).is_none()
}

/// First mates, then second mates, then the rest.
fn by_mate(read: &[u8]) -> Lines<'_> {
    let mut lines: Lines = sam::lines(read).collect();
    lines.sort_by_key(Line::mate);
    lines
}

fn same_mate(a: &Line, b: &Line) -> bool {
    a.mate() == b.mate()
}

fn match_size(line: &Line) -> i64 {
    line.cigar_length(|operation| matches!(operation, b'M' | b'=' | b'X'))
}

fn flag(read: &[u8], which: usize) -> bool {
    sam::lines(read).any(|line| line.is_mapped()) == (which == 0)
}

fn some_match(read: &[u8], reference: &[u8]) -> bool {
    sam::lines(read).any(|line| line.field(Field::Reference) == reference)
}

fn is_unique(read: &[u8]) -> bool {
    let mut lines = sam::lines(read);
    let (Some(a), Some(b)) = (lines.next(), lines.next()) else { return true };
    let are_apart = a.is_mapped() && b.is_mapped() && a.field(Field::Reference) != b.field(Field::Reference);
    a.has(sam::FIRST_MATE) != b.has(sam::FIRST_MATE) && !are_apart && lines.next().is_none()
}

fn is_several(read: &[u8]) -> bool {
    let differ = |a: &Line, b: &Line| {
        let mut bases: SmallVec<[u8; 256]> = b.field(Field::Bases).into();
        if are_opposite(a, b) {
            turn(&mut bases, &mut []);
        }
        *a.field(Field::Bases) != *bases
    };
    let mut firsts = [None::<Line>; 3];
    let mut whole =
        sam::lines(read).filter(|line| is_primary(line) && line.has_bases() && line.hard_clips() == [0, 0]);
    whole.any(|line| firsts[line.mate()].replace(line).is_some_and(|first| differ(&first, &line)))
}

fn unique(read: &[u8]) -> &[u8] {
    &read[..if is_unique(read) { read.len() } else { 0 }]
}

/// What `keep` leaves of `read`. Nothing is written until a line is dropped.
#[inline(always)]
fn retain<'a>(
    scratch: &'a mut Scratch,
    read: &'a [u8],
    keep: impl Fn(&Line) -> bool,
    instead: impl Fn(&Line, &mut Vec<u8>),
) -> &'a [u8] {
    let (out, mut is_changed) = (&mut scratch.bytes, false);
    sam::for_each_line(
        read,
        #[inline(always)]
        |line| match (keep(line), is_changed) {
            (true, false) => {}
            (true, true) => line.write_with(&[], out),
            (false, _) => {
                if !std::mem::replace(&mut is_changed, true) {
                    out.clear();
                    out.extend_from_slice(&read[..offset_in(read, line)]);
                }
                instead(line, out);
            }
        },
    );
    if is_changed { as_read(out) } else { read }
}

fn offset_in(read: &[u8], line: &Line) -> usize {
    line.text.as_ptr().addr() - read.as_ptr().addr()
}

fn mapped_lines<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    retain(scratch, read, |line| line.is_mapped(), |_, _| {})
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
    let reject = |line: &Line, out: &mut Vec<u8>| {
        if action == 1 {
            let mut flag = itoa::Buffer::new();
            let flag = flag.format((line.number(Field::Flag) as u16 | sam::UNMAPPED) & !sam::PROPER_PAIR);
            line.write_with(
                &[(Field::Flag, flag.as_bytes()), (Field::Reference, b"*"), (Field::Cigar, b"*")],
                out,
            );
        }
    };
    // A line without bases borrows the length of its mate's longest line that is still there.
    let mut lengths = [0; 3];
    if most_trimmed >= 0 {
        for line in
            sam::lines(read).filter(|line| action == 1 || reverse || fits(line, least_size, least_identity))
        {
            lengths[line.mate()] = lengths[line.mate()].max(line.field(Field::Bases).len() as i64);
        }
    }
    let is_whole = |line: &Line| most_trimmed < 0 || lengths[line.mate()] - match_size(line) <= most_trimmed;
    retain(
        scratch,
        read,
        #[inline(always)]
        |line| (fits(line, least_size, least_identity) && is_whole(line)) != reverse,
        reject,
    )
}

#[inline(always)]
fn fits(line: &Line, least_size: i64, least_identity: i64) -> bool {
    let size = match_size(line);
    let identity = |errors: i64| (size - errors) as f64 / size as f64;
    size >= least_size
        && (least_identity < 0 || line.edit_distance().map_or(0.0, identity) >= least_identity as f64 / 100.0)
}

fn allbest<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    if is_one_line(read) {
        return read;
    }
    let distance = |line: &Line| line.edit_distance().filter(|_| line.field(Field::Cigar) != b"*");
    let mut lowest = [None::<i64>; 3];
    for line in sam::lines(read) {
        lowest[line.mate()] = lowest[line.mate()].into_iter().chain(distance(&line)).min();
    }
    retain(scratch, read, |line| distance(line) == lowest[line.mate()], |_, _| {})
}

fn pe_filter<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    let mapped: Lines = sam::lines(read).filter(|line| line.is_mapped() && line.mate() < 2).collect();
    let pairs = mapped.iter().filter(|line| !line.has(sam::REVERSE)).filter_map(|forward| {
        let reference = forward.field(Field::Reference);
        let faces = |line: &&Line| {
            line.has(sam::REVERSE) && !same_mate(line, forward) && line.field(Field::Reference) == reference
        };
        Some([forward, mapped.iter().filter(faces).min_by_key(|line| !is_primary(line))?])
    });
    let mut kept = Lines::new();
    for line in pairs.flatten() {
        if !kept.iter().any(|old| std::ptr::eq(old.text, line.text)) {
            kept.push(*line);
        }
    }
    join(scratch, kept)
}

#[inline(always)]
fn settle<'a>(
    scratch: &'a mut Scratch,
    before: &'a [u8],
    after: &'a [u8],
    sorts: bool,
    moves: bool,
) -> &'a [u8] {
    if is_one_line(before) { after } else { settle_lines(scratch, before, after, sorts, moves) }
}

fn settle_lines<'a>(
    scratch: &'a mut Scratch,
    before: &'a [u8],
    after: &'a [u8],
    sorts: bool,
    moves: bool,
) -> &'a [u8] {
    let lines = by_mate(after);
    let lacks_bases = |mate: &[Line]| moves && !mate.iter().any(Line::has_bases);
    let is_sorted = lines.is_sorted_by_key(|line| line.text.as_ptr());
    if (is_sorted || !sorts) && !lines.chunk_by(same_mate).any(lacks_bases) {
        return after;
    }
    let out = &mut scratch.bytes;
    out.clear();
    for mate in lines.chunk_by(same_mate) {
        let moved = lacks_bases(mate) && write_with_bases(&mate[0], before, out);
        mate[usize::from(moved)..].iter().for_each(|line| line.write_with(&[], out));
    }
    as_read(out)
}

/// Writes `line` with the sequence of a line of `before`, if one fits its CIGAR, as it is or with soft clips.
fn write_with_bases(line: &Line, before: &[u8], out: &mut Vec<u8>) -> bool {
    let (cigar, clips) = (line.field(Field::Cigar), line.hard_clips());
    let shown = line.cigar_length(|letter| b"MIS=X".contains(&letter));
    let length = |donor: &Line| donor.field(Field::Bases).len() as i64;
    let has_same_piece = |donor: &Line| {
        let [start, end] = donor.hard_clips();
        length(donor) == shown && clips == if are_opposite(donor, line) { [end, start] } else { [start, end] }
    };
    let has_all = |donor: &Line| {
        donor.hard_clips() == [0, 0] && (cigar == b"*" || length(donor) == shown + clips[0] + clips[1])
    };
    let mut donors = sam::lines(before).filter(|donor| donor.has_bases() && same_mate(donor, line));
    let Some(donor) = donors.find(|donor| has_all(donor) || has_same_piece(donor)) else { return false };
    let soften = |&letter: &u8| if letter == b'H' && has_all(&donor) { b'S' } else { letter };
    let cigar: SmallVec<[u8; 64]> = cigar.iter().map(soften).collect();
    let (bases, qualities) = (donor.field(Field::Bases), donor.field(Field::Qualities));
    let start = out.len();
    line.write_with(&[(Field::Cigar, &cigar), (Field::Bases, bases), (Field::Qualities, qualities)], out);
    if are_opposite(&donor, line) {
        let at = start + line.text.len() - line.onward(Field::Bases).len();
        let (own_bases, rest) = out[at..].split_at_mut(bases.len());
        turn(own_bases, &mut rest[1..=qualities.len()]);
    }
    true
}

fn are_opposite(a: &Line, b: &Line) -> bool {
    a.has(sam::REVERSE) != b.has(sam::REVERSE)
}

/// Makes a sequence that of the other strand.
fn turn(bases: &mut [u8], qualities: &mut [u8]) {
    const CODES: &[u8] = b"ACGTURYKMBDHVacgturykmbdhv";
    const COMPLEMENTS: &[u8] = b"TGCAAYRMKVHDBtgcaayrmkvhdb";
    bases.reverse();
    qualities.reverse();
    for base in bases {
        *base = CODES.iter().position(|code| code == base).map_or(*base, |at| COMPLEMENTS[at]);
    }
}

fn is_primary(line: &Line) -> bool {
    !line.has(sam::SECONDARY | sam::SUPPLEMENTARY)
}

fn split_mate(read: &[u8]) -> (&[u8], &[u8]) {
    let mut lines = sam::lines(read);
    let first = lines.next().map(|line| line.has(sam::FIRST_MATE));
    let other = lines.find(|line| Some(line.has(sam::FIRST_MATE)) != first);
    let (run, rest) = read.split_at(other.map_or(read.len(), |line| offset_in(read, &line)));
    (as_read(run), rest)
}

fn join_lines(a: &[u8], b: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(a);
    out.extend((!a.is_empty() && !b.is_empty()).then_some(b'\n'));
    out.extend_from_slice(b);
}

fn sequence_lines(read: &[u8]) -> (&[u8], &[u8], &[u8], bool) {
    let (mut name, mut mates, mut primaries) = (&read[..0], [None::<Line>; 3], 0);
    let worth =
        |line: &Line| (line.hard_clips() == [0, 0], is_primary(line), -line.hard_clips().iter().sum::<i64>());
    for line in sam::lines(read).filter(Line::has_bases) {
        name = line.field(Field::Name);
        primaries += usize::from(is_primary(&line));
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
) -> Result<(&'a [u8], &'a [u8], bool)> {
    /// What samtools gives bases that have no qualities.
    const UNKNOWN: u8 = b'"';
    let Some(line) = sam::lines(line).next() else { return Ok((line, line, false)) };
    let is_piece = |line: &Line| !is_primary(line) && line.hard_clips() != [0, 0];
    let is_whole = |other: &Line| same_mate(other, &line) && other.has_bases() && !is_piece(other);
    let holder = is_piece(&line).then(|| sam::lines(loaded).find(is_whole)).flatten().unwrap_or(line);
    let (bases, qualities) = (holder.field(Field::Bases), holder.field(Field::Qualities));
    if bases.len() == qualities.len() && !are_opposite(&holder, &line) {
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
    if are_opposite(&holder, &line) {
        turn(bases, qualities);
    }
    Ok((bases, qualities, is_piece(&holder)))
}

fn from_dos<'a>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    if is_one_line(read) { read } else { join(scratch, sam::lines(read)) }
}

fn from_bam(header: &Value, records: &[u8], out: &mut Vec<u8>) -> Result<()> {
    bam::decode(object::<Arc<Header>>(header)?, records, out)?;
    out.pop();
    Ok(())
}

fn to_bam(header: &Value, read: &[u8], out: &mut Vec<u8>) -> Result<()> {
    bam::encode(object::<Arc<Header>>(header)?, read, out)
}

/// Lines that tie come last first, as in NGLess.
fn best_of_all<'a>(scratch: &'a mut Scratch, read: &[u8]) -> Result<&'a [u8]> {
    let mut lines = by_mate(read);
    if let Some(odd) = lines.iter().find(|line| line.field(Field::Name) != lines[0].field(Field::Name)) {
        let (a, b) = (lines[0].field(Field::Name).as_bstr(), odd.field(Field::Name).as_bstr());
        return Err(Error::run(format_args!("the files to merge are out of step: {a} stands beside {b}")));
    }
    let worth = |line: &Line| {
        let size = line.cigar_length(|operation| b"MI=X".contains(&operation));
        line.is_mapped().then(|| size - line.edit_distance().unwrap_or(0))
    };
    let best = lines.chunk_by_mut(|a, b| same_mate(a, b)).flat_map(|mate| {
        mate.reverse();
        let most = mate.iter().map(worth).max().flatten();
        mate.iter().filter(move |line| worth(line) == most).take(if most.is_some() { usize::MAX } else { 1 })
    });
    Ok(join(scratch, best.copied()))
}
