//! The one buffer that all of a worker's text lives in.

use std::ops::Range;

use crate::diagnostic::{Error, Result};
use crate::ir::Program;
use crate::value::{SLACK, Span};

/// Scratch that may fill before it is swept: small enough to stay in cache.
const SCRATCH: usize = 16 << 10;

/// `[constants | input | scratch | slack]`. Every text register is a span of it.
///
/// Scratch only grows while an instruction runs, so no span moves under it. Between instructions,
/// [`Arena::sweep`] slides what registers still point to back to the start.
#[derive(Default)]
pub struct Arena {
    /// At least `top + SLACK` long.
    bytes: Vec<u8>,
    constants_end: usize,
    scratch_start: usize,
    top: usize,
    /// A sweep is due when `top` passes this.
    limit: usize,
    /// What `scratch_start` and `limit` were before a batch.
    before_batch: (usize, usize),
}

impl Arena {
    pub fn new(program: &Program) -> Arena {
        let mut bytes = program.initial.texts.concat();
        // With a byte to spare, even the empty end of the last constant lies among the constants.
        let end = bytes.len() + 1;
        bytes.resize(end + SLACK, 0);
        Arena {
            bytes,
            constants_end: end,
            scratch_start: end,
            top: end,
            limit: end + SCRATCH,
            before_batch: (0, 0),
        }
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// What has been allocated, and the slack after it.
    #[inline(always)]
    pub(super) fn in_use(&self) -> &[u8] {
        &self.bytes[..self.top + SLACK]
    }

    /// Forgets everything but the constants.
    pub fn clear(&mut self) {
        self.top = self.constants_end;
    }

    /// Sets aside `len` bytes.
    #[inline(always)]
    pub fn allocate(&mut self, len: usize) -> Result<Range<usize>> {
        let place = self.top..self.top + len;
        if place.end + SLACK > self.bytes.len() {
            self.grow(place.end + SLACK)?;
        }
        self.top = place.end;
        Ok(place)
    }

    pub fn place_mut(&mut self, place: Range<usize>) -> &mut [u8] {
        &mut self.bytes[place]
    }

    #[cold]
    fn grow(&mut self, len: usize) -> Result<()> {
        if u32::try_from(len).is_err() {
            return Err(Error::run("the text in use at one time is over the limit of 4 GiB"));
        }
        if len + SCRATCH > self.bytes.capacity() {
            let spare = SCRATCH + (len / 4).min(64 << 20);
            self.bytes.try_reserve_exact(len + spare - self.bytes.len()).map_err(|_| {
                Error::run(format_args!("there is no memory for the {len} bytes of text that are in use"))
            })?;
        }
        self.bytes.resize(len + SCRATCH, 0);
        Ok(())
    }

    #[inline(always)]
    pub fn push(&mut self, text: &[u8]) -> Result<Span> {
        let place = self.allocate(text.len())?;
        self.bytes[place.clone()].copy_from_slice(text);
        Ok(Span::new(place.start, place.end))
    }

    /// Adds the first `len` bytes of `block`, in one move.
    #[inline(always)]
    pub(super) fn push_short<const N: usize>(&mut self, block: &[u8; N], len: usize) -> Result<Span> {
        let place = self.allocate(len)?;
        self.bytes[place.start..][..N].copy_from_slice(block);
        Ok(Span::new(place.start, place.end))
    }

    pub(super) const PADDING: usize = 64;

    #[inline(always)]
    pub(super) fn pad(text: &mut Vec<u8>) {
        text.extend_from_slice(&[0; Arena::PADDING]);
    }

    /// As `push`, for a text that has been given to `pad`, so that a short one moves at a fixed size.
    #[inline(always)]
    pub(super) fn push_padded(&mut self, padded: &[u8]) -> Result<Span> {
        let len = padded.len() - Arena::PADDING;
        match padded.first_chunk::<{ Arena::PADDING }>().filter(|_| len <= Arena::PADDING) {
            Some(block) => self.push_short(block, len),
            None => self.push_long(&padded[..len]),
        }
    }

    #[inline(always)]
    pub(super) fn push_padding(&mut self, text: &mut Vec<u8>) -> Result<Span> {
        Arena::pad(text);
        self.push_padded(text)
    }

    /// Were it inlined, the compiler would make one `memcpy` of it and the short move.
    #[inline(never)]
    fn push_long(&mut self, text: &[u8]) -> Result<Span> {
        self.push(text)
    }

    /// Copies `parts`, which are `len` long together, end to end.
    #[inline(always)]
    pub(super) fn join(&mut self, parts: impl Iterator<Item = Span>, len: usize) -> Result<Span> {
        let place = self.allocate(len)?;
        let mut at = place.start;
        for part in parts {
            let from = part.start as usize;
            if part.len <= 32 {
                let block: [u8; 32] = self.bytes[from..].as_chunks().0[0];
                self.bytes[at..].as_chunks_mut().0[0] = block;
            } else {
                self.copy_long(part, at);
            }
            at += part.len as usize;
        }
        Ok(Span::new(place.start, place.end))
    }

    #[inline(never)]
    fn copy_long(&mut self, part: Span, to: usize) {
        self.bytes.copy_within(part.range(), to);
    }

    /// What has been allocated so far is input, and stays where it is.
    pub(super) fn start_scratch(&mut self) {
        self.scratch_start = self.top;
        self.limit = self.top + SCRATCH;
    }

    /// The texts of a batch are in no registers, so no sweep is due while they are made.
    pub(super) fn open_batch(&mut self) {
        self.before_batch = (self.scratch_start, std::mem::replace(&mut self.limit, usize::MAX));
    }

    /// They then stay where they are, like input.
    pub(super) fn pin_batch(&mut self) {
        self.start_scratch();
    }

    pub(super) fn release_batch(&mut self) {
        (self.scratch_start, self.limit) = self.before_batch;
    }

    /// Whether a batch has made so much text that its records had better go on one at a time.
    #[inline(always)]
    pub(super) fn is_crowded(&self) -> bool {
        self.top > self.before_batch.1 + 64 * SCRATCH
    }

    #[inline(always)]
    pub(super) fn wants_sweep(&self) -> bool {
        self.top > self.limit
    }

    /// Drops the scratch that none of `texts` points to. `order` is working space.
    #[cold]
    pub(super) fn sweep(&mut self, texts: &mut [Span], order: &mut Vec<usize>) {
        let mut top = self.scratch_start;
        relocate(texts, order, top, |used| {
            self.bytes.copy_within(used.clone(), top);
            top += used.len();
        });
        self.top = top;
        // Waiting in proportion to what a sweep costs keeps the total linear.
        self.limit = top + SCRATCH + (top - self.scratch_start) / 4 + 64 * texts.len();
    }

    /// Copies out what `texts` point to, constants aside, since the arena is about to be refilled.
    pub(super) fn save(&self, texts: &mut [Span], order: &mut Vec<usize>, saved: &mut Vec<u8>) {
        saved.clear();
        relocate(texts, order, self.constants_end, |used| saved.extend_from_slice(&self.bytes[used]));
    }

    /// Takes in what [`Arena::save`] copied out of this or another arena.
    pub(super) fn restore(&mut self, texts: &mut [Span], saved: &[u8]) -> Result<()> {
        let shift = self.push(saved)?.start - self.constants_end as u32;
        texts.iter_mut().filter(|text| !self.is_constant(**text)).for_each(|text| text.start += shift);
        Ok(())
    }

    pub(super) fn is_constant(&self, text: Span) -> bool {
        (text.start as usize) < self.constants_end
    }
}

/// Shows `keep` each stretch from `base` on that `texts` use, in order, and points them to where it
/// would be if the stretches stood end to end at `base`. Texts that overlap go on sharing bytes.
fn relocate(texts: &mut [Span], order: &mut Vec<usize>, base: usize, mut keep: impl FnMut(Range<usize>)) {
    order.clear();
    order.extend((0..texts.len()).filter(|&index| texts[index].start as usize >= base));
    order.sort_unstable_by_key(|&index| texts[index].start);
    let (mut stretch, mut moved_to) = (base..base, base);
    for &index in order.iter() {
        let text = texts[index].range();
        if text.start > stretch.end {
            moved_to += stretch.len();
            keep(std::mem::replace(&mut stretch, text.clone()));
        }
        stretch.end = stretch.end.max(text.end);
        texts[index].start = (moved_to + text.start - stretch.start) as u32;
    }
    keep(stretch);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sweep_keeps_what_is_pointed_to_and_no_more() {
        let mut arena = Arena::default();
        let all = arena.push(b"0123456789abcdef").unwrap();
        let mut texts = [all.part(10, 14), all.part(2, 5), all.part(3, 7), all.part(8, 8)];
        arena.sweep(&mut texts, &mut Vec::new());
        assert_eq!(texts.map(|text| text.of(arena.bytes())), [&b"abcd"[..], b"234", b"3456", b""]);
        assert_eq!(arena.top, 9);
    }
}
