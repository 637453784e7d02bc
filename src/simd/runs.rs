//! Finds the runs of a class of bytes by their edges, 64 bytes at a time.

use std::ops::Range;

use super::{Class, Lanes, Padded, block_at, first_bits};

/// Room for one edge that is still open, and for what [`list`] writes too much.
const SPARE_EDGES: usize = 1 + 16;

#[derive(Clone, Copy)]
pub struct Runs {
    pub members: Class,
    /// One of these between two members joins their runs.
    pub joints: Option<Class>,
    /// A run that starts with one of these is passed over.
    pub false_starts: Option<Class>,
}

impl Runs {
    pub const fn of(members: Class) -> Runs {
        Runs { members, joints: None, false_starts: None }
    }

    /// Shows `found` each run, and whether that is sure to be ASCII.
    #[inline(always)]
    pub fn each(&self, lanes: impl Lanes, text: Padded, mut found: impl FnMut(Range<usize>, bool)) {
        self.in_batches::<{ 256 + SPARE_EDGES }>(
            lanes,
            text,
            #[inline(always)]
            |runs, is_ascii| {
                for &[start, end] in runs {
                    found(start as usize..end as usize, is_ascii);
                }
            },
        );
    }

    /// As [`Runs::each`], for many at a time. A long text is quicker with room for more `EDGES`, and a short one is not.
    #[inline(always)]
    pub fn in_batches<const EDGES: usize>(
        &self,
        lanes: impl Lanes,
        text: Padded,
        mut found: impl FnMut(&[[u32; 2]], bool),
    ) {
        let (Padded { text, onward }, batch) = (text, (EDGES - SPARE_EDGES) / 64 * 64);
        let (mut spare, mut edges) = ([0; 64], [0u32; EDGES]);
        let (mut count, mut foreign) = (0, 0);
        // What the last byte of the block before was.
        let (mut was_member, mut was_joined, mut was_false, mut was_inside) = (0, 0, false, 0);
        // One step past the text ends a run that reaches its end.
        let mut at = 0;
        while at <= text.len() {
            let last = text.len().min(at + batch - 1);
            while at <= last {
                let block = block_at(onward, at, &mut spare);
                let mut inside = lanes.among(block, &self.members) & first_bits(text.len() - at);
                if let Some(joints) = &self.joints {
                    let goes_on = text.get(at + 64).is_some_and(|&byte| self.members.contains(byte));
                    let between = (inside << 1 | was_member) & (inside >> 1 | u64::from(goes_on) << 63);
                    was_member = inside >> 63;
                    inside |= between & lanes.among(block, joints);
                }
                if let Some(false_starts) = &self.false_starts {
                    let starts = inside & !(inside << 1 | was_joined) & lanes.among(block, false_starts);
                    // Adding a run's first bit carries through it, and so clears it.
                    let (cleared, carry) = inside.carrying_add(starts, was_false);
                    (was_joined, was_false) = (inside >> 63, carry);
                    inside &= cleared;
                }
                count = list(inside ^ (inside << 1 | was_inside), at as u32, &mut edges, count);
                (was_inside, foreign) = (inside >> 63, foreign | lanes.within(block, 0x80, 0xff));
                at += 64;
            }
            let (pairs, open) = edges[..count].as_chunks();
            found(pairs, foreign == 0);
            foreign *= open.len() as u64;
            (edges[0], count) = (edges[count - open.len()], open.len());
        }
    }
}

/// Adds the places of `bits` to the `count` that `edges` has. Writing a few too many is cheaper than a
/// mispredicted exit.
#[inline(always)]
fn list(mut bits: u64, base: u32, edges: &mut [u32], mut count: usize) -> usize {
    let end = count + bits.count_ones() as usize;
    while count < end {
        for edge in &mut edges[count..count + 16] {
            *edge = base + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
        count += 16;
    }
    end
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Level, vectorized};

    #[test]
    fn runs_are_what_their_expression_matches() {
        let mut rng = fastrand::Rng::with_seed(8);
        let class = |bytes: &[u8]| bytes.iter().copied().collect::<Class>();
        let plain = Runs::of(class(b"a1\xe9"));
        let joined = Runs { joints: Some(class(b"-")), ..plain };
        for (runs, expression) in [
            (plain, r"(?-u)[a1\xe9]+"),
            (joined, r"(?-u)[a1\xe9]+(-[a1\xe9]+)*"),
            (Runs { false_starts: Some(class(b"1")), ..joined }, r"(?-u)[a1\xe9]+(-[a1\xe9]+)*"),
        ] {
            let expression = regex::bytes::Regex::new(expression).unwrap();
            for round in 0..600 {
                let alphabet = [&b"a1- "[..], b"a ", b"aaaaaaaaaaaaaaaa1111111111111111111\xe9-"][round % 3];
                let buffer: Vec<u8> = (0..rng.usize(..900)).map(|_| *rng.choice(alphabet).unwrap()).collect();
                let text = Padded::new(&buffer, 0..rng.usize(..=buffer.len()));
                let want = expression.find_iter(text.text).map(|found| found.range());
                let want: Vec<_> =
                    want.filter(|run| runs.false_starts.is_none() || buffer[run.start] != b'1').collect();
                for level in Level::available() {
                    let mut got = Vec::new();
                    vectorized!(level, |lanes| runs.each(lanes, text, |run, is_ascii| {
                        assert!(!is_ascii || buffer[run.clone()].is_ascii());
                        got.push(run);
                    }));
                    assert_eq!(got, want);
                }
            }
        }
    }
}
