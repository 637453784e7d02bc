//! `Fields`, for many texts at a time.
//!
//! Each step is a short loop over all the texts, in which nothing is decoded and nothing waits for the round before.
//! Texts are sorted by length first, so that no loop has a branch on that.

use bytemuck::{must_cast, must_cast_ref};
use smallvec::SmallVec;

use crate::ir::Pick;
use crate::simd::fields::{Edges, Split};
use crate::simd::marks::Marks;
use crate::simd::rows::{ROWS, blend, for_at_least, ones, tabulate, which};
use crate::simd::sweep::Sweep;
use crate::simd::{Lanes, Padded, vectorized};
use crate::value::{SLACK, Span};

/// No text lies there.
const NO_TEXT: Span = Span { start: u32::MAX, len: 0 };

/// To find a piece in one row costs about as much as to pass so many marks in one row of a sweep.
const MARKS_FOR_PICK: u64 = 20;
/// And to find it in a sweep, once its marks are the first.
const MARKS_FOR_SWEPT_PICK: u64 = 4;

/// A row for each text, and a column for each pick.
pub struct Picked {
    pub texts: [Span; ROWS],
    pub counts: [u32; ROWS],
    pub columns: Vec<[Span; ROWS]>,
    /// A bit for each row whose CSV cells are as they were written, quotes and all.
    pub quoted: u64,
    pub demand: Demand,
    marks: Sweep,
    quotes: Sweep,
    edges: Vec<u64>,
}

/// How many rows are used. Behind a filter, so few may be that it is cheaper to work out each by itself.
#[derive(Default)]
pub struct Demand {
    /// Since the start of that batch.
    pub uses: usize,
    batch: usize,
    is_low: bool,
}

impl Demand {
    pub fn is_high(&mut self, batch: usize) -> bool {
        if batch != self.batch {
            // Between chunks, other workers have had some batches.
            let rows = ROWS * batch.abs_diff(self.batch).min(2);
            *self = Demand { uses: 0, batch, is_low: self.uses < rows / 4 };
        }
        !self.is_low
    }
}

/// What is wanted of each text.
#[derive(Clone, Copy)]
pub struct Request<'p> {
    pub split: Split,
    pub picks: &'p [Pick],
    pub counts: bool,
}

impl Picked {
    pub fn new() -> Picked {
        let (columns, quoted, demand, edges) = Default::default();
        let (texts, marks, quotes) = ([NO_TEXT; ROWS], Sweep::new(), Sweep::new());
        Picked { texts, counts: [0; ROWS], columns, quoted, demand, marks, quotes, edges }
    }

    /// For when the bytes under its texts change.
    pub fn forget(&mut self) {
        self.texts = [NO_TEXT; ROWS];
    }

    /// Works out `all` these rows from their texts, which are spans of `bytes`.
    pub fn fill(&mut self, bytes: &[u8], all: u64, request: Request) {
        if self.columns.len() < request.picks.len() {
            self.columns.resize(request.picks.len(), [Span::EMPTY; ROWS]);
        }
        vectorized!(|lanes| {
            let (short, medium) = self.by_length(lanes, all);
            let (mut short, mut medium) = (short & all, medium & !short & all);
            // A second sweep would cost more than a second block.
            if medium.count_ones() > 4 {
                (short, medium) = (0, short | medium);
            }
            let left = self.by_marks::<1>(lanes, bytes, short, request)
                | self.by_marks::<2>(lanes, bytes, medium, request)
                | (all ^ short ^ medium);
            self.quoted = self.quoted & !all | if let Split::Cells(_) = request.split { left } else { 0 };
            if left != 0 {
                self.by_edges(lanes, bytes, left, request);
            }
        });
    }

    /// Which of `rows` one block can mark, and which two can. The bits of other rows mean nothing.
    #[inline(always)]
    fn by_length(&self, lanes: impl Lanes, rows: u64) -> (u64, u64) {
        if rows.is_power_of_two() {
            let only = self.texts[rows.trailing_zeros() as usize];
            let all_if = |blocks| u64::from(only.len <= Marks::reach(blocks).into()).wrapping_neg();
            return (all_if(1), all_if(2));
        }
        let mut lengths = [0; ROWS];
        for (length, text) in lengths.iter_mut().zip(&self.texts) {
            *length = text.len.min(255) as u8;
        }
        (lanes.within(&lengths, 0, Marks::reach(1)), lanes.within(&lengths, 0, Marks::reach(2)))
    }

    /// Gives those of `rows` that marks cannot do.
    #[inline(always)]
    fn by_marks<const BLOCKS: usize>(
        &mut self,
        lanes: impl Lanes,
        bytes: &[u8],
        rows: u64,
        Request { split, picks, counts }: Request,
    ) -> u64 {
        if rows == 0 {
            return 0;
        }
        // Each kind of split gets its own copy of the loop, with no test of the kind inside.
        let left = match split {
            Split::Blanks => self.mark::<BLOCKS>(lanes, bytes, rows, Split::Blanks),
            Split::Words(byte) => self.mark::<BLOCKS>(lanes, bytes, rows, Split::Words(byte)),
            Split::Fields(byte) | Split::Columns(byte) => {
                self.mark::<BLOCKS>(lanes, bytes, rows, Split::Fields(byte))
            }
            Split::Cells(byte) => self.mark::<BLOCKS>(lanes, bytes, rows, Split::Cells(byte)),
            Split::WordsAmong(_) | Split::FieldsAmong(_) => self.mark::<BLOCKS>(lanes, bytes, rows, split),
        };
        let (rows, is_words) = (rows & !left, split.is_words());
        if counts || picks.iter().any(|pick| pick.index < 0) {
            for row in ones(rows) {
                self.counts[row] = self.marks.get(row).count::<BLOCKS>(split, self.texts[row].len);
            }
        }
        if sweep_pays(picks, is_words, rows) {
            self.sweep::<BLOCKS>(bytes, rows, split, picks);
            return left;
        }
        for (&Pick { index, .. }, column) in picks.iter().zip(&mut self.columns) {
            macro_rules! pick {
                (|$row:ident| $index:expr, $finish:expr) => {
                    for $row in ones(rows) {
                        let text = self.texts[$row];
                        let piece = self.marks.get($row).find::<BLOCKS>(lanes, is_words, $index, text.len);
                        column[$row] = $finish(text.part(piece.start as usize, piece.end as usize));
                    }
                };
            }
            let is_cell = matches!(split, Split::Cells(_));
            match index as u32 {
                _ if index < 0 => pick!(|row| self.counts[row].wrapping_add_signed(index), |piece| {
                    if is_cell { within_quotes(bytes, piece) } else { piece }
                }),
                index if is_cell => pick!(|row| index, |cell| within_quotes(bytes, cell)),
                index => pick!(|row| index, std::convert::identity),
            }
        }
        left
    }

    #[inline(always)]
    fn mark<const BLOCKS: usize>(&mut self, lanes: impl Lanes, bytes: &[u8], rows: u64, split: Split) -> u64 {
        let (Picked { texts, marks, quotes, .. }, is_csv) = (self, matches!(split, Split::Cells(_)));
        for row in ones(rows) {
            let window = window(bytes, texts[row]);
            marks.set(
                row,
                Marks::of::<BLOCKS>(
                    window,
                    #[inline(always)]
                    |block| split.separators(lanes, block),
                ),
            );
            if is_csv {
                quotes.set(
                    row,
                    Marks::of::<BLOCKS>(
                        window,
                        #[inline(always)]
                        |block| lanes.equal(block, b'"'),
                    ),
                );
            }
        }
        // Spans are read whole. With gaps between its loads, the loop would get a scalar tail, of which LLVM 22
        // makes wrong AVX-512 code.
        let (mut are_wrong, spans) = ([0; ROWS], must_cast_ref::<_, [u64; ROWS]>(texts));
        for_at_least(
            rows,
            #[inline(always)]
            |row| {
                let (separators, len) = (marks.get(row), must_cast::<_, Span>(spans[row]).len.into());
                let (separators, is_right) = if is_csv {
                    separators.unquoted::<BLOCKS>(quotes.get(row), len)
                } else {
                    (separators, true)
                };
                marks.set(row, separators.between::<BLOCKS>(split.is_words(), len));
                are_wrong[row] = u8::from(!is_right);
            },
        );
        if is_csv { lanes.equal(&are_wrong, 1) & rows } else { 0 }
    }

    /// Finds the picks from the first to the last, each in all rows at once.
    #[inline(always)]
    fn sweep<const BLOCKS: usize>(&mut self, bytes: &[u8], rows: u64, split: Split, picks: &[Pick]) {
        let (is_words, mut passed) = (u32::from(split.is_words()), 0);
        let mut order: SmallVec<[_; 8]> = picks.iter().map(|pick| pick.index as u32).zip(0..).collect();
        order.sort_unstable();
        let mut pieces = [Span::EMPTY; ROWS];
        for (index, column) in order {
            if let Some(before) = (index << is_words).checked_sub(passed) {
                self.marks.pass::<BLOCKS>(before);
                let starts = tabulate(|row| self.marks.first::<BLOCKS>(row));
                self.marks.pass::<BLOCKS>(1);
                pieces = tabulate(|row| {
                    let (text, end) =
                        (self.texts[row], self.marks.first::<BLOCKS>(row) + u64::from(is_words));
                    let [start, end] = [starts[row], end.wrapping_sub(1)].map(|at| (at as u32).min(text.len));
                    Span { start: text.start.wrapping_add(start), len: end.wrapping_sub(start) }
                });
                if let Split::Cells(_) = split {
                    let quoted = which(|row| self.quotes.has::<BLOCKS>(row, starts[row]));
                    ones(quoted & rows).for_each(|row| pieces[row] = within_quotes(bytes, pieces[row]));
                }
                passed += before + 1;
            }
            blend(&mut self.columns[column], &pieces, rows);
        }
    }

    /// For texts of any length. Each is scanned once, and no further than is needed.
    #[inline(always)]
    fn by_edges(&mut self, lanes: impl Lanes, bytes: &[u8], rows: u64, request: Request) {
        let Request { split, picks, counts } = request;
        // From the end, an index comes out huge.
        let last = picks.iter().map(|pick| pick.index as u32 as usize).max().unwrap_or(0);
        let enough = if counts { usize::MAX } else { last.saturating_add(1).saturating_mul(2) };
        for row in ones(rows) {
            let (span, mut seen) = (self.texts[row], 0);
            let mut edges = Edges::new(split, Padded::new(bytes, span.range()));
            self.edges.clear();
            while seen < enough
                && let Some(mask) = edges.next(lanes)
            {
                seen += mask.count_ones() as usize;
                self.edges.push(mask);
            }
            if edges.are_wrong() {
                self.by_bytes(bytes, row, request);
                continue;
            }
            let (len, count) = (span.len as usize, split.pieces_among(seen, span.of(bytes)));
            self.counts[row] = count as u32;
            for (pick, column) in picks.iter().zip(&mut self.columns) {
                let mut masks = self.edges.iter().copied();
                let piece = split.piece(lanes, from_start(pick.index, count), len, || masks.next());
                let piece = piece.unwrap_or(len..len);
                column[row] = span.part(piece.start, piece.end);
            }
        }
    }

    #[inline(never)]
    fn by_bytes(&mut self, bytes: &[u8], row: usize, Request { split, picks, .. }: Request) {
        let (span, len) = (self.texts[row], self.texts[row].len as usize);
        let pieces: SmallVec<[_; 32]> = split.pieces(span.of(bytes)).collect();
        self.counts[row] = pieces.len() as u32;
        for (pick, column) in picks.iter().zip(&mut self.columns) {
            let piece = pieces.get(from_start(pick.index, pieces.len())).cloned().unwrap_or(len..len);
            column[row] = span.part(piece.start, piece.end);
        }
    }
}

#[inline(always)]
fn sweep_pays(picks: &[Pick], is_words: bool, rows: u64) -> bool {
    // From the end, an index comes out huge.
    let marks =
        picks.iter().map(|pick| u64::from(pick.index as u32) << u32::from(is_words)).max().unwrap_or(0);
    let count = picks.len() as u64;
    (marks + count * MARKS_FOR_SWEPT_PICK) * (ROWS as u64)
        < count * MARKS_FOR_PICK * u64::from(rows.count_ones())
}

/// Before the first of `count` pieces is as far off as can be.
#[inline(always)]
fn from_start(index: i32, count: usize) -> usize {
    (if index < 0 { count } else { 0 }).checked_add_signed(index as isize).unwrap_or(usize::MAX)
}

#[inline(always)]
fn within_quotes(bytes: &[u8], cell: Span) -> Span {
    let quotes = u32::from((bytes[cell.start as usize] == b'"') & (cell.len != 0));
    Span { start: cell.start + quotes, len: cell.len - 2 * quotes }
}

/// The text of `span` and whatever follows it.
#[inline(always)]
pub fn window(bytes: &[u8], span: Span) -> &[u8; SLACK] {
    let start = span.start as usize;
    bytes[start..start + SLACK].try_into().unwrap_or(&[0; SLACK])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::Text;
    use crate::simd::fields::unquote;

    #[test]
    fn every_row_has_what_the_plain_twin_finds() {
        let (mut rng, mut picked) = (fastrand::Rng::with_seed(5), Picked::new());
        let alphabets: [&[&str]; 5] = [
            &["a", "b", ",", " ", "\t"],
            &["abcdefghijk", "a", ","],
            &["a", ",", ",", " ", "\""],
            &[",", ",", "a,", "\"a,b\",", "\"\","],
            &["a,", "\"a,\"\"b\",", "k"],
        ];
        for round in 0..1500 {
            let (mut bytes, mut texts) = (Vec::new(), Vec::new());
            let rows = rng.usize(..8)..rng.usize(8..=ROWS);
            for _ in rows.clone() {
                let (start, len) = (bytes.len(), rng.usize(..270) >> rng.usize(..3));
                while bytes.len() < start + len {
                    bytes.extend(rng.choice(alphabets[round % 5]).unwrap().bytes());
                }
                texts.push(Span::new(start, if rng.bool() { bytes.len() } else { start + len }));
            }
            bytes.extend([b'"'; SLACK]);
            let rarer = [Split::WordsAmong(*b", k,"), Split::FieldsAmong(*b", k,"), Split::Columns(b',')];
            for split in [Split::Blanks, Split::Words(b','), Split::Fields(b','), Split::Cells(b',')]
                .into_iter()
                .chain(rarer)
            {
                let pick = |_| Pick { dst: Text(0), index: rng.i32(-40..140) >> rng.u32(..5) };
                let (picks, counts): (Vec<_>, _) = ((0..3).map(pick).collect(), rng.bool());
                let request = Request { split, picks: &picks, counts };
                picked.texts[rows.clone()].copy_from_slice(&texts);
                picked.fill(&bytes, rows.clone().map(|row| 1 << row).sum(), request);
                for row in rows.clone() {
                    let text = picked.texts[row].of(&bytes);
                    let all: Vec<_> = split.pieces(text).map(|piece| &text[piece]).collect();
                    assert!(!counts || picked.counts[row] as usize == all.len());
                    for (pick, column) in picks.iter().zip(&picked.columns) {
                        let mut want =
                            all.get(from_start(pick.index, all.len())).unwrap_or(&&[][..]).to_vec();
                        if matches!(split, Split::Cells(_)) && picked.quoted >> row & 1 == 0 {
                            unquote(&std::mem::take(&mut want), &mut want);
                        }
                        assert_eq!(column[row].of(&bytes), want, "{split:?} {pick:?} {text:?}");
                    }
                }
            }
        }
    }
}
