//! Alignments without their names, sequences and most optional fields: all that a pass needs unless it writes them.
//!
//! A brief is made once of a BAM record or a SAM line, and then read without being parsed. It is a [`Head`], the
//! steps of the CIGAR, and the name of the reference. Briefs never leave memory.

use bytemuck::{Pod, Zeroable, bytes_of};

use super::hit::{Hit, Step};
use crate::simd::Padded;

/// The first byte of a brief. No SAM line starts with it.
const MARK: u8 = b'@';
const HEAD: usize = size_of::<Head>();
const STEP: usize = 5;
/// A name takes this much room at least, so that it is copied, and looked up in a `KeyTable`, at a fixed width.
const NAME: usize = 48;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Head {
    mark: u8,
    has_bases: u8,
    has_rivals: u8,
    has_edit_distance: u8,
    mapping_quality: u8,
    fragment: u64,
    flag: u16,
    bases_len: u32,
    position: i64,
    edit_distance: i64,
    /// Where the brief's steps end, its name, and itself.
    steps_end: u32,
    name_end: u32,
    end: u32,
}

/// The numbers of an alignment.
#[derive(Clone, Copy)]
pub struct Figures {
    pub flag: u16,
    pub position: i64,
    /// How many bases it shows, unless it leaves them out.
    pub bases: Option<usize>,
    pub edit_distance: Option<i64>,
    pub has_rivals: bool,
    pub mapping_quality: u8,
    pub fragment: u64,
}

#[inline(always)]
pub fn is_brief(read: &[u8]) -> bool {
    read.first() == Some(&MARK)
}

#[inline(always)]
pub fn write(figures: Figures, steps: impl Iterator<Item = Step>, reference: Padded, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&[0; HEAD]);
    for (length, letter) in steps {
        let [a, b, c, d] = length.to_le_bytes();
        out.extend_from_slice(&[a, b, c, d, letter]);
    }
    let steps_end = out.len() - start;
    match reference.onward.first_chunk::<NAME>().filter(|_| reference.text.len() <= NAME) {
        Some(padded) => out.extend_from_slice(padded),
        None => {
            out.extend_from_slice(reference.text);
            out.extend_from_slice(&[0; NAME]);
        }
    }
    let head = Head {
        mark: MARK,
        has_bases: figures.bases.is_some().into(),
        has_rivals: figures.has_rivals.into(),
        has_edit_distance: figures.edit_distance.is_some().into(),
        mapping_quality: figures.mapping_quality,
        fragment: figures.fragment,
        flag: figures.flag,
        bases_len: figures.bases.unwrap_or(1) as u32,
        position: figures.position,
        edit_distance: figures.edit_distance.unwrap_or(0),
        steps_end: steps_end as u32,
        name_end: (steps_end + reference.text.len()) as u32,
        end: (out.len() - start) as u32,
    };
    out[start..start + HEAD].copy_from_slice(bytes_of(&head));
}

#[derive(Clone, Copy)]
pub struct Brief<'a> {
    head: &'a Head,
    bytes: &'a [u8],
}

impl Brief<'_> {
    fn figures(&self) -> Figures {
        Figures {
            flag: self.flag(),
            position: self.position(),
            bases: self.has_bases().then_some(self.head.bases_len as usize),
            edit_distance: self.edit_distance(),
            has_rivals: self.has_rivals(),
            mapping_quality: self.head.mapping_quality,
            fragment: self.fragment(),
        }
    }
}

impl<'a> Hit<'a> for Brief<'a> {
    #[inline(always)]
    fn all_in(mut read: &'a [u8]) -> impl Iterator<Item = Brief<'a>> {
        std::iter::from_fn(move || {
            let head: &Head = bytemuck::from_bytes(read.get(..HEAD)?);
            Some(Brief { head, bytes: read.split_off(..head.end as usize)? })
        })
    }

    #[inline(always)]
    fn is_alone_in(read: &'a [u8]) -> bool {
        Brief::all_in(read).nth(1).is_none()
    }

    fn has_rivals_in(read: &'a [u8]) -> bool {
        Brief::all_in(read).any(|brief| brief.head.has_rivals != 0)
    }

    fn as_read(written: &[u8]) -> &[u8] {
        written
    }

    fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    #[inline(always)]
    fn flag(&self) -> u16 {
        self.head.flag
    }

    #[inline(always)]
    fn reference(&self) -> Padded<'a> {
        Padded::new(self.bytes, self.head.steps_end as usize..self.head.name_end as usize)
    }

    fn position(&self) -> i64 {
        self.head.position
    }

    #[inline(always)]
    fn steps(&self) -> impl Iterator<Item = Step> {
        let steps = self.bytes[HEAD..self.head.steps_end as usize].as_chunks::<STEP>().0;
        steps.iter().map(|&[a, b, c, d, letter]| (u32::from_le_bytes([a, b, c, d]), letter))
    }

    fn has_rivals(&self) -> bool {
        self.head.has_rivals != 0
    }

    fn mapping_quality(&self) -> i64 {
        self.head.mapping_quality.into()
    }

    fn fragment(&self) -> u64 {
        self.head.fragment
    }

    fn has_bases(&self) -> bool {
        self.head.has_bases != 0
    }

    fn bases_len(&self) -> i64 {
        self.head.bases_len.into()
    }

    #[inline(always)]
    fn edit_distance(&self) -> Option<i64> {
        (self.head.has_edit_distance != 0).then_some(self.head.edit_distance)
    }

    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.bytes);
    }

    fn write_unmapped(&self, flag: u16, out: &mut Vec<u8>) {
        write(Figures { flag, ..self.figures() }, [(0, b'*')].into_iter(), b"*"[..].into(), out);
    }

    fn write_with_bases(&self, donor: &Self, softens: bool, out: &mut Vec<u8>) {
        let soften = |(length, letter)| (length, if softens && letter == b'H' { b'S' } else { letter });
        let figures = Figures { bases: donor.figures().bases, ..self.figures() };
        write(figures, self.steps().map(soften), self.reference(), out);
    }
}
