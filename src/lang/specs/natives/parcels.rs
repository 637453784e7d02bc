//! Lines with their labels, on their way from a program to what sorts, splits or aligns them.
//!
//! A parcel is the lengths of a sort key and of the rest; that key; the length of a route; that
//! route; and the line, without its end. A header's key has the greatest length, and no bytes.
//! So a line's parcel is an entry as the sorter holds it.

use std::collections::BinaryHeap;
use std::ops::Range;

use crate::ir::{Context, State, natives};
use crate::simd::Padded;
use crate::value::{Notation, Number};

natives! {
    /// All of a parcel but its line.
    LABEL: Pure label(key: Padded, route: Padded, line: &[u8], out: &mut Vec<u8>);
    /// Whether a line with this sort key may be among the first.
    ADMITS: Local Shortlist::admits(shortlist: &mut Shortlist, key: &[u8]) -> bool;
    /// Whether the only sort key is no better than one that `ADMITS` has refused. That is told next of any other.
    IS_HOPELESS: Local Shortlist::is_hopeless(shortlist: &mut Shortlist, key: Number, descends: bool) -> bool;
    IS_HOPELESS_TEXT: Local Shortlist::is_hopeless_text(shortlist: &mut Shortlist, key: Padded, descends: bool, notation: Notation)
        -> bool;
    WRAP_HEADER: Pure wrap_header(line: &[u8], out: &mut Vec<u8>);
    /// Where a cycle stands in the input, as a sort key: its file, its record there, and any row of the joined table.
    POSITION: Local position(row: i64, run: &Context, out: &mut Vec<u8>);
    FILE_AT: Pure file_at(position: &[u8]) -> i64;
    RECORD_AT: Pure record_at(position: &[u8]) -> i64;
    STOP: Effect Stop::stop_at_limit(stop: &mut Stop);
}

/// A run-out's lines come after those of all records, whose positions start with a lower byte.
pub const RUN_OUT: &[u8] = b"\xff";

const HEADER: u32 = u32::MAX;
/// Where a position has its record. A position is so short that the sorter need not look past its first window.
const RECORD: Range<usize> = 4..10;

pub enum Parcel<'p> {
    Header(&'p [u8]),
    Line { key: &'p [u8], routed: Routed<'p> },
}

/// A route and a line.
#[derive(Clone, Copy)]
pub struct Routed<'p>(pub &'p [u8]);

impl<'p> Routed<'p> {
    #[inline]
    pub fn parts(self) -> (&'p [u8], &'p [u8]) {
        self.0
            .split_first_chunk()
            .map_or((&[], &[]), |(&len, rest)| rest.split_at(u32::from_le_bytes(len) as usize))
    }
}

#[inline]
fn label(key: Padded, route: Padded, line: &[u8], out: &mut Vec<u8>) {
    let length = |len: usize| (len as u32).to_le_bytes();
    out.extend_from_slice([length(key.text.len()), length(4 + route.text.len() + line.len())].as_flattened());
    key.append_to(out);
    out.extend_from_slice(&length(route.text.len()));
    route.append_to(out);
}

fn wrap_header(line: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice([HEADER, line.len() as u32].map(u32::to_le_bytes).as_flattened());
    out.extend_from_slice(line);
}

/// The parcel that `all` starts with, if it is whole, and its length.
#[inline]
pub fn unwrap_first(all: &[u8]) -> Option<(Parcel<'_>, usize)> {
    let mut bytes = all;
    let (&[key, rest], _) = bytes.split_off(..8)?.as_chunks() else { return None };
    let [key, rest] = [key, rest].map(u32::from_le_bytes);
    let parcel = match key {
        HEADER => Parcel::Header(bytes.split_off(..rest as usize)?),
        _ => Parcel::Line {
            key: bytes.split_off(..key as usize)?,
            routed: Routed(bytes.split_off(..rest as usize)?),
        },
    };
    Some((parcel, all.len() - bytes.len()))
}

#[inline]
pub fn unwrap_all(mut bytes: &[u8]) -> impl Iterator<Item = Parcel<'_>> {
    std::iter::from_fn(move || {
        let (parcel, len) = unwrap_first(bytes)?;
        bytes = &bytes[len..];
        Some(parcel)
    })
}

fn position(row: i64, run: &Context, out: &mut Vec<u8>) {
    out.extend_from_slice(&(run.file.index as u32).to_be_bytes());
    out.extend_from_slice(&(run.record - run.file.records_before).to_be_bytes()[8 - RECORD.len()..]);
    if row > 0 {
        out.extend_from_slice(&row.to_be_bytes());
    }
}

pub fn file_at(position: &[u8]) -> i64 {
    number_in(position, 0..RECORD.start)
}

pub fn record_at(position: &[u8]) -> i64 {
    number_in(position, RECORD)
}

fn number_in(position: &[u8], place: Range<usize>) -> i64 {
    position.get(place).into_iter().flatten().fold(0, |number, &byte| number << 8 | i64::from(byte))
}

/// Whether `--limit` has ended the run before its input did.
#[derive(Clone, Default)]
pub struct Stop(pub bool);

impl Stop {
    fn stop_at_limit(&mut self) {
        self.0 = true;
    }
}

impl State for Stop {
    type Parcel = ();

    fn fork(&self) -> Stop {
        self.clone()
    }
}

/// The least sort keys that one machine has met, as many as `--limit` wants. It spares the sorter nearly all lines.
#[derive(Clone)]
pub struct Shortlist {
    wanted: usize,
    keys: BinaryHeap<Vec<u8>>,
    /// The best number that has been refused, and the one that is being tried; or NaN.
    refused: Number,
    tried: Number,
}

impl Shortlist {
    /// A longer one would take much memory outside the budget.
    pub const LONGEST: u64 = 10_000;

    pub fn new(wanted: u64) -> Shortlist {
        Shortlist {
            wanted: wanted as usize,
            keys: BinaryHeap::new(),
            refused: Number::NAN,
            tried: Number::NAN,
        }
    }

    #[inline]
    fn is_hopeless(&mut self, key: Number, descends: bool) -> bool {
        self.tried = key;
        // A float may compare with an exact number otherwise than it sorts.
        key.as_exact().is_some() == self.refused.as_exact().is_some()
            && if descends { key <= self.refused } else { key >= self.refused }
    }

    #[inline]
    fn is_hopeless_text(&mut self, key: Padded, descends: bool, notation: Notation) -> bool {
        let short = key.onward.first_chunk().and_then(|&window| notation.short(window, key.text.len()));
        self.is_hopeless(short.unwrap_or(Number::NAN), descends)
    }

    #[inline]
    fn admits(&mut self, key: &[u8]) -> bool {
        if self.keys.len() < self.wanted {
            self.keys.push(key.into());
            return true;
        }
        let beaten = self.keys.peek_mut().filter(|worst| key < &worst[..]);
        let is_admitted = beaten.map(|mut worst| key.clone_into(&mut worst)).is_some();
        if !is_admitted && !self.tried.is_nan() {
            self.refused = self.tried;
        }
        is_admitted
    }
}

impl State for Shortlist {
    type Parcel = ();

    fn fork(&self) -> Shortlist {
        self.clone()
    }
}
