//! What the methods of a mapped read and `select` do, for hits of either form.
//!
//! A function that changes nothing gives its argument back, so that nothing is copied.

use smallvec::SmallVec;

use super::trim::Scratch;
use crate::format::hit::{self, Hit};

pub type Hits<H> = SmallVec<[H; 4]>;

pub fn join<'a, 'h, H: Hit<'h>>(scratch: &'a mut Scratch, hits: impl IntoIterator<Item = H>) -> &'a [u8] {
    scratch.bytes.clear();
    hits.into_iter().for_each(|hit| hit.write(&mut scratch.bytes));
    H::as_read(&scratch.bytes)
}

/// First mates, then second mates, then the rest.
pub fn by_mate<'a, H: Hit<'a>>(read: &'a [u8]) -> Hits<H> {
    let mut hits: Hits<H> = H::all_in(read).collect();
    hits.sort_by_key(H::mate);
    hits
}

#[inline(always)]
fn match_size<'a>(hit: &impl Hit<'a>) -> i64 {
    hit.cigar_length(|letter| matches!(letter, b'M' | b'=' | b'X'))
}

fn offset_in<'a>(read: &[u8], hit: &impl Hit<'a>) -> usize {
    hit.bytes().as_ptr().addr() - read.as_ptr().addr()
}

pub fn flag<'a, H: Hit<'a>>(read: &'a [u8], which: usize) -> bool {
    H::all_in(read).any(|hit| hit.is_mapped()) == (which == 0)
}

pub fn some_match<'a, H: Hit<'a>>(read: &'a [u8], reference: &[u8]) -> bool {
    H::all_in(read).any(|hit| hit.reference().text == reference)
}

pub fn is_unique<'a, H: Hit<'a>>(read: &'a [u8]) -> bool {
    let mut hits = H::all_in(read);
    let (Some(a), Some(b)) = (hits.next(), hits.next()) else { return true };
    let are_apart = a.is_mapped() && b.is_mapped() && a.reference().text != b.reference().text;
    a.has(hit::FIRST_MATE) != b.has(hit::FIRST_MATE) && !are_apart && hits.next().is_none()
}

/// What `keep` leaves of `read`. Nothing is written until a hit is dropped.
#[inline(always)]
fn retain<'a, H: Hit<'a>>(
    scratch: &'a mut Scratch,
    read: &'a [u8],
    keep: impl Fn(&H) -> bool,
    instead: impl Fn(&H, &mut Vec<u8>),
) -> &'a [u8] {
    let (out, mut is_changed) = (&mut scratch.bytes, false);
    H::for_each_in(
        read,
        #[inline(always)]
        |hit| match (keep(hit), is_changed) {
            (true, false) => {}
            (true, true) => hit.write(out),
            (false, _) => {
                if !std::mem::replace(&mut is_changed, true) {
                    out.clear();
                    out.extend_from_slice(&read[..offset_in(read, hit)]);
                }
                instead(hit, out);
            }
        },
    );
    if is_changed { H::as_read(out) } else { read }
}

pub fn mapped_lines<'a, H: Hit<'a>>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    retain(scratch, read, H::is_mapped, |_, _| {})
}

/// The tests of `filter`. A negative limit is no test.
pub struct Limits {
    pub least_identity: i64,
    pub least_size: i64,
    pub most_trimmed: i64,
}

impl Limits {
    #[inline(always)]
    fn fit<'a>(&self, hit: &impl Hit<'a>) -> bool {
        let (size, least) = (match_size(hit), self.least_identity as f64 / 100.0);
        let identity = |errors: i64| (size - errors) as f64 / size as f64;
        size >= self.least_size
            && (self.least_identity < 0 || hit.edit_distance().map_or(0.0, identity) >= least)
    }
}

pub fn filter<'a, H: Hit<'a>>(
    scratch: &'a mut Scratch,
    read: &'a [u8],
    limits: &Limits,
    unmaps: bool,
    reverse: bool,
) -> &'a [u8] {
    let reject = |hit: &H, out: &mut Vec<u8>| {
        if unmaps {
            hit.write_unmapped((hit.flag() | hit::UNMAPPED) & !hit::PROPER_PAIR, out);
        }
    };
    // A hit without bases borrows the length of its mate's longest hit that is still there.
    let (mut lengths, most_trimmed) = ([0; 3], limits.most_trimmed);
    if most_trimmed >= 0 {
        for hit in H::all_in(read).filter(|hit| unmaps || reverse || limits.fit(hit)) {
            lengths[hit.mate()] = lengths[hit.mate()].max(hit.bases_len());
        }
    }
    let is_whole = |hit: &H| most_trimmed < 0 || lengths[hit.mate()] - match_size(hit) <= most_trimmed;
    retain(
        scratch,
        read,
        #[inline(always)]
        |hit| (limits.fit(hit) && is_whole(hit)) != reverse,
        reject,
    )
}

pub fn allbest<'a, H: Hit<'a>>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    if H::is_alone_in(read) {
        return read;
    }
    let distance = |hit: &H| hit.edit_distance().filter(|_| hit.has_cigar());
    let mut lowest = [None::<i64>; 3];
    for hit in H::all_in(read) {
        lowest[hit.mate()] = lowest[hit.mate()].into_iter().chain(distance(&hit)).min();
    }
    retain(scratch, read, |hit| distance(hit) == lowest[hit.mate()], |_, _| {})
}

pub fn pe_filter<'a, H: Hit<'a>>(scratch: &'a mut Scratch, read: &'a [u8]) -> &'a [u8] {
    let mapped = H::all_in(read).filter(|hit| hit.is_mapped() && hit.mate() < 2);
    let (mut reverse, forward): (Hits<H>, Hits<H>) = mapped.partition(|hit| hit.has(hit::REVERSE));
    let place = |hit: &H| (hit.mate(), hit.reference().text);
    // Of the reverse hits in one place, the first primary one stands for all.
    reverse.sort_by_key(|hit| (place(hit), !hit.is_primary()));
    reverse.dedup_by_key(|hit| place(hit));
    let mut is_written: SmallVec<[bool; 8]> = SmallVec::from_elem(false, reverse.len());
    let pairs = forward.into_iter().filter_map(|hit| {
        let partner = reverse.binary_search_by_key(&(1 - hit.mate(), hit.reference().text), place).ok()?;
        let is_new = !std::mem::replace(&mut is_written[partner], true);
        Some([Some(hit), is_new.then_some(reverse[partner])])
    });
    join(scratch, pairs.flatten().flatten())
}

#[inline(always)]
pub fn settle<'a, H: Hit<'a>>(
    scratch: &'a mut Scratch,
    before: &'a [u8],
    after: &'a [u8],
    sorts: bool,
    moves: bool,
) -> &'a [u8] {
    if H::is_alone_in(before) { after } else { settle_several::<H>(scratch, before, after, sorts, moves) }
}

fn settle_several<'a, H: Hit<'a>>(
    scratch: &'a mut Scratch,
    before: &'a [u8],
    after: &'a [u8],
    sorts: bool,
    moves: bool,
) -> &'a [u8] {
    let hits = by_mate::<H>(after);
    let lacks_bases = |mate: &[H]| moves && !mate.iter().any(H::has_bases);
    let is_sorted = hits.is_sorted_by_key(|hit| hit.bytes().as_ptr());
    if (is_sorted || !sorts) && !hits.chunk_by(H::is_same_mate).any(lacks_bases) {
        return after;
    }
    let out = &mut scratch.bytes;
    out.clear();
    for mate in hits.chunk_by(H::is_same_mate) {
        let moved = lacks_bases(mate) && write_with_bases(&mate[0], before, out);
        mate[usize::from(moved)..].iter().for_each(|hit| hit.write(out));
    }
    H::as_read(out)
}

/// Writes `hit` with the sequence of one of `before`, if one fits its CIGAR, as it is or with soft clips.
fn write_with_bases<'a, H: Hit<'a>>(hit: &H, before: &'a [u8], out: &mut Vec<u8>) -> bool {
    let (shown, clips) = (hit.cigar_length(|letter| b"MIS=X".contains(&letter)), hit.hard_clips());
    let has_same_piece = |donor: &H| {
        let [start, end] = donor.hard_clips();
        donor.bases_len() == shown
            && clips == if donor.is_opposite(hit) { [end, start] } else { [start, end] }
    };
    let has_all = |donor: &H| {
        donor.hard_clips() == [0, 0] && (!hit.has_cigar() || donor.bases_len() == shown + clips[0] + clips[1])
    };
    let mut donors = H::all_in(before).filter(|donor| donor.has_bases() && donor.is_same_mate(hit));
    let donor = donors.find(|donor| has_all(donor) || has_same_piece(donor));
    donor.inspect(|donor| hit.write_with_bases(donor, has_all(donor), out)).is_some()
}

pub fn split_mate<'a, H: Hit<'a>>(read: &'a [u8]) -> (&'a [u8], &'a [u8]) {
    let mut hits = H::all_in(read);
    let first = hits.next().map(|hit| hit.has(hit::FIRST_MATE));
    let other = hits.find(|hit| Some(hit.has(hit::FIRST_MATE)) != first);
    let (run, rest) = read.split_at(other.map_or(read.len(), |hit| offset_in(read, &hit)));
    (H::as_read(run), rest)
}
