//! Most records have the same keys as others, in the same order. Their *outline* is the text around their values.
//!
//! A record that keeps to a known outline needs only its values checked, and the outline says which are wanted.
//! Any other is left to the [`Scanner`], which is the plain twin.

use super::paths::Paths;
use super::scan::{DEEPEST, Reader, Scanner};
use crate::simd::{Block, Lanes, first_bits, vectorized};
use crate::value::Span;

const MOST_OUTLINES: usize = 8;
/// With so few, an outline and an array that it takes cannot be nested too deep together.
const MOST_STEPS: usize = 256;
/// Learning takes the time of so many records. Each byte that an outline takes pays for it, and so does a first credit.
const COST: isize = 4;
const CREDIT: isize = 16 << 10;

/// The outlines that one chunk has shown, the commonest first.
pub struct Outlines {
    known: Vec<Outline>,
    credit: isize,
    /// Where each step started in the latest record, and then its end.
    starts: Box<[usize; MOST_STEPS + 1]>,
}

struct Outline {
    steps: Vec<Step>,
    /// For each path, where its value starts and ends, if it has one.
    values: Vec<Option<[Place; 2]>>,
    hits: usize,
}

/// Some fixed text, and what follows it.
struct Step {
    text: Block,
    /// A bit for each byte of that text.
    mask: u64,
    len: usize,
    gap: Gap,
}

#[derive(Clone, Copy, PartialEq)]
enum Gap {
    None,
    Scalar,
    /// One that no path leads into, so that it may have any length.
    Array,
}

/// So far from the start of a step.
#[derive(Clone, Copy)]
struct Place {
    step: u8,
    offset: u8,
}

impl Outlines {
    pub fn new() -> Outlines {
        Outlines { known: Vec::new(), credit: CREDIT, starts: bytemuck::zeroed_box() }
    }

    /// If the record at `start` has a known outline, gives its end, and the value of each path to `values`.
    #[inline(always)]
    pub fn read(
        &mut self,
        reader: &mut Reader<impl Lanes>,
        start: usize,
        scanner: &mut Scanner,
        values: &mut [Span],
    ) -> Option<usize> {
        'outlines: for number in 0..self.known.len() {
            let (outline, mut at) = (&mut self.known[number], start);
            for (step, step_start) in outline.steps.iter().zip(self.starts.iter_mut()) {
                let block = reader.bytes.get(at..)?.first_chunk()?;
                if reader.lanes.differ(block, &step.text) & step.mask != 0 {
                    continue 'outlines;
                }
                (*step_start, at) = (at, at + step.len);
                let end = match step.gap {
                    Gap::Scalar => reader.scalar(at),
                    Gap::None => Some(at),
                    Gap::Array => array_end(reader, at, scanner),
                };
                let Some(end) = end else { continue 'outlines };
                at = end;
            }
            for (value, places) in values.iter_mut().zip(&outline.values) {
                let offset = |place: Place| self.starts[usize::from(place.step)] + usize::from(place.offset);
                *value = places.map_or(Span::EMPTY, |[start, end]| Span::new(offset(start), offset(end)));
            }
            (outline.hits, self.credit) = (outline.hits + 1, self.credit + (at - start) as isize);
            if number > 0 && self.known[number].hits > self.known[number - 1].hits {
                self.known.swap(number, number - 1);
            }
            return Some(at);
        }
        None
    }

    /// Takes note of the sound `record`, in which `paths` have `found` so much at their nodes.
    #[inline(never)]
    pub fn learn(&mut self, bytes: &[u8], record: Span, paths: &Paths, found: &[Span]) {
        self.credit -= COST * record.len as isize;
        if self.credit < 0 {
            return self.known.clear();
        }
        if let Some(outline) = Outline::of(bytes, record, paths, found) {
            self.known.truncate(MOST_OUTLINES - 1);
            self.known.push(outline);
        }
    }
}

impl Outline {
    fn of(bytes: &[u8], record: Span, paths: &Paths, found: &[Span]) -> Option<Outline> {
        let (mut steps, mut starts) = (Vec::new(), Vec::new());
        let (mut from, end) = (record.range().start, record.range().end);
        let gaps = (bytes[from] == b'{').then(|| gaps(&bytes[..end], from, paths, found))??;
        for (gap, value) in gaps.into_iter().chain([(Gap::None, Span::new(end, end))]) {
            for piece in bytes[from..value.range().start].chunks(64) {
                let (mut text, len) = ([0; 64], piece.len());
                text[..len].copy_from_slice(piece);
                steps.push(Step { text, mask: first_bits(len), len, gap: Gap::None });
                starts.push(from);
                from += len;
            }
            (steps.last_mut()?.gap, from) = (gap, value.range().end);
        }
        let place = |at: usize| {
            let step = starts.partition_point(|&start| start <= at) - 1;
            Place { step: step as u8, offset: (at - starts[step]) as u8 }
        };
        let places =
            |value: Span| (value.len > 0).then(|| [value.range().start, value.range().end].map(place));
        let values = (steps.len() <= MOST_STEPS).then(|| paths.values(found).map(places).collect())?;
        Some(Outline { steps, values, hits: 0 })
    }
}

/// The values of the sound object from `at` on that may differ within one outline, unless they are too many.
fn gaps(bytes: &[u8], mut at: usize, paths: &Paths, found: &[Span]) -> Option<Vec<(Gap, Span)>> {
    let is_entered =
        |at: usize| (0..).zip(found).any(|(node, value)| value.range().start == at && paths.leads_on(node));
    let (mut gaps, mut scanner, mut depth) = (Vec::new(), Scanner::default(), 0);
    vectorized!(|lanes| {
        let reader = &mut Reader::new(lanes, bytes);
        while at < bytes.len() && gaps.len() + depth < MOST_STEPS {
            let (gap, end) = match bytes[at] {
                b'[' if !is_entered(at) => (Gap::Array, scanner.end_of(bytes, at)),
                _ => (Gap::Scalar, reader.scalar(at)),
            };
            depth += usize::from(end.is_none() && matches!(bytes[at], b'{' | b'['));
            let is_value = |end: &usize| reader.byte(reader.past_blanks(*end)) != b':';
            gaps.extend(end.filter(is_value).map(|end| (gap, Span::new(at, end))));
            at = end.unwrap_or(at + 1);
        }
    });
    (at == bytes.len()).then_some(gaps)
}

#[inline(always)]
fn array_end(reader: &mut Reader<impl Lanes>, start: usize, scanner: &mut Scanner) -> Option<usize> {
    let mut at = (reader.byte(start) == b'[').then_some(start)?;
    while let Some(end) = reader.scalar(reader.past_blanks(at + 1)) {
        match reader.byte(end) {
            b']' => return Some(end + 1),
            b',' => at = end,
            _ => break,
        }
    }
    scanner.end_of(reader.bytes, start).filter(|end| end - start < DEEPEST)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(rng: &mut fastrand::Rng, varying: &mut fastrand::Rng, depth: usize) -> String {
        const SCALARS: [&str; 8] =
            ["1", "-0.5e3", "123456789012", "true", "null", r#""""#, r#""a:\"b""#, "[]"];
        let (kind, blank) =
            (if depth == 0 { 0 } else { rng.usize(..2 + 2 * depth) }, ["", " "][rng.usize(..2)]);
        let count = rng.usize(..5) + usize::from(kind == 1 && varying.u8(..) < 60);
        let mut member = |_| {
            let key = ["a", "b", "c", &"k".repeat(70)][rng.usize(..4)].to_owned();
            let value = value(rng, varying, depth + 1);
            if kind == 0 { format!(r#""{key}"{blank}:{blank}{value}"#) } else { value }
        };
        match kind {
            0 => format!("{{{}}}", (0..count).map(&mut member).collect::<Vec<_>>().join(",")),
            1 => format!("[{}{blank}]", (0..count).map(&mut member).collect::<Vec<_>>().join(", ")),
            _ => SCALARS[varying.usize(..SCALARS.len())].into(),
        }
    }

    #[test]
    fn an_outline_takes_only_what_the_scanner_does_and_finds_the_same() {
        let paths = Paths::new(["a", "a.b", "b[1]", "b[0].a", "c.a.b", "c"].map(str::as_bytes));
        let (mut rng, mut scanner, mut taken) = (fastrand::Rng::with_seed(2), Scanner::default(), 0);
        for seed in 0..2000 {
            let mut outlines = Outlines::new();
            for _ in 0..20 {
                let mut bytes = value(&mut fastrand::Rng::with_seed(seed), &mut rng, 0).into_bytes();
                if let at = rng.usize(..4 * bytes.len())
                    && at < bytes.len()
                {
                    bytes[at] = *rng.choice(b"0.e\"\\,:[]{} \n").unwrap();
                }
                bytes.extend([b' '; 64]);
                let (reader, mut values) =
                    (&mut Reader::new(crate::simd::Portable, &bytes), [Span::EMPTY; 6]);
                let quick = outlines.read(reader, 0, &mut scanner, &mut values);
                let plain = scanner.value(reader, 0, Some(&paths)).ok();
                if quick.is_some() {
                    assert_eq!((quick, values.to_vec()), (plain, paths.values(&scanner.found).collect()));
                    taken += 1;
                } else if let Some(end) = plain {
                    outlines.learn(&bytes, Span::new(0, end), &paths, &scanner.found);
                }
            }
        }
        assert!(taken > 10_000, "{taken}");
    }
}
