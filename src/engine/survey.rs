//! Counts or frames a block's records before its turn comes, from a guess at where one starts.

use std::ops::Range;

use crate::format::Framing;
use crate::value::Span;

/// Whole records in a block, if one starts where they do.
#[derive(Clone, Copy)]
pub struct Survey {
    /// The bytes from their start to the block's end. Text may yet be put in front of the block.
    tail: usize,
    /// `None` if it is their lines that have been counted.
    len: Option<usize>,
    count: usize,
    /// Where they lie in the buffer, if they have been framed, and not counted.
    pub framed: Option<[usize; 2]>,
}

impl Survey {
    pub fn of(block: &[u8], framing: &dyn Framing) -> Option<Survey> {
        let start = framing.guess_start(block)?;
        let (len, count) = framing.take(&block[start..], usize::MAX);
        Some(Survey { tail: block.len() - start, len: Some(len), count, framed: None })
    }

    /// Frames them into the empty `spans` where that takes no second scan, and else counts them.
    pub fn ahead(
        buffer: &[u8],
        block: Range<usize>,
        framing: &dyn Framing,
        spans: &mut Vec<Span>,
    ) -> Option<Survey> {
        if let Some((start, count)) = framing.count_ahead(&buffer[block.clone()]) {
            return Some(Survey { tail: block.len() - start, len: None, count, framed: None });
        }
        let start = block.start + framing.guess_start(&buffer[block.clone()])?;
        let Some(end) = framing.frame_ahead(buffer, start..block.end, spans) else {
            return Survey::of(&buffer[block], framing);
        };
        Some(Survey { tail: block.end - start, len: Some(end - start), count: 0, framed: Some([start, end]) })
    }

    /// The length and the number of the whole records in `bytes`, which start with a record and
    /// end with the block. Gives `None` if the guess was wrong.
    pub fn confirm(self, bytes: &[u8], framing: &dyn Framing) -> Option<(usize, usize)> {
        let start = bytes.len().checked_sub(self.tail)?;
        let Some(surveyed) = self.len else {
            return Some((framing.cut_counted(bytes, start, self.count), 0));
        };
        // Only the byte after a record may show that it has ended.
        let (len, count) = framing.take(bytes.get(..=start)?, usize::MAX);
        (len == start).then_some((start + surveyed, count + self.count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::csv::{Csv, Quotes};

    #[test]
    fn a_confirmed_survey_agrees_with_a_scan_from_the_start() {
        let (mut rng, mut confirmed) = (fastrand::Rng::with_seed(3), 0);
        let (csv, pieces) =
            (Csv::new(b',', Quotes::Unknown), ["a,", "\"b,\n\",", "\"\n,\n\",", "c\n", "\r\n"]);
        for _ in 0..5000 {
            let text: String = (0..rng.usize(..40)).map(|_| rng.choice(pieces).unwrap()).collect();
            let bytes = text.as_bytes();
            let survey = Survey::of(&bytes[rng.usize(..=bytes.len())..], &csv);
            if let Some(whole) = survey.and_then(|survey| survey.confirm(bytes, &csv)) {
                assert_eq!(whole, csv.take(bytes, usize::MAX), "{text:?}");
                confirmed += 1;
            }
        }
        assert!(confirmed > 2000, "{confirmed}");
    }
}
