//! FASTQ: reads of four lines each.

use std::io::Read;
use std::ops::{Range, RangeInclusive};

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::Framing;
use super::wrapped::{self, Unwrapped};
use crate::diagnostic::{Error, Result};
use crate::io::Source;
use crate::simd::reads::{all_within, count_within, find, find_within};
use crate::simd::{Lanes, Padded, first_bits, vectorized};
use crate::value::Span;

/// The spans of a read: its header with the `@`, its bases, its qualities, and all of it as it was written.
pub const READ_WIDTH: usize = 4;

/// No quality at offset 64 is lower than this, even on the Solexa scale.
pub const LOWEST_AT_64: u8 = 58;

const MAY_BE_WRAPPED: &str = "the third line of a read must start with `+`, unless its bases are wrapped";

/// A record is one read.
#[derive(Clone, Copy)]
pub struct Reads {
    /// The lowest quality byte that is valid.
    pub lowest: u8,
}

/// A record is two reads that are mates, or one read and an empty one.
pub struct Interleaved(pub Reads);

impl Framing for Reads {
    fn width(&self) -> usize {
        READ_WIDTH
    }

    fn cut(&self, bytes: &[u8]) -> usize {
        whole_reads(bytes).0
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        match whole_reads(bytes) {
            (len, count) if count <= most => (len, count),
            (len, count) => (self.shorten(&bytes[..len], count, most), most),
        }
    }

    /// Mate files are nearly level, so few reads are left over.
    fn shorten(&self, whole: &[u8], count: usize, most: usize) -> usize {
        memchr::memrchr_iter(b'\n', whole).nth(4 * (count - most)).map_or(0, |end| end + 1)
    }

    /// Qualities may start with `@` too, but two lines after them come bases, and no `+`.
    fn guess_start(&self, block: &[u8]) -> Option<usize> {
        let starts: SmallVec<[usize; 6]> =
            memchr::memchr_iter(b'\n', block).take(6).map(|end| end + 1).collect();
        let is_read = |lines: &&[usize]| block[lines[0]] == b'@' && block.get(lines[2]) == Some(&b'+');
        starts.windows(3).find(is_read).map(|lines| lines[0])
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let bytes = &buffer[..range.end];
        vectorized!(|lanes| {
            let (mut at, mut len) = (range.start, 0);
            loop {
                while let Some(read) = self.likely_read_at(lanes, bytes, at, len) {
                    spans.extend_from_slice(&read);
                    at = read[3].range().end;
                }
                let Some(read) = self.read_at(lanes, bytes, at)? else { return Ok(()) };
                spans.extend_from_slice(&read);
                (at, len) = (read[3].range().end, read[1].len as usize);
            }
        })
    }
}

/// The length and the number of the whole reads in `bytes`.
/// Blank lines after the last read stay behind: they are harmless only if nothing follows them.
fn whole_reads(bytes: &[u8]) -> (usize, usize) {
    let Some(last) = bytes.iter().rposition(|&byte| !is_line_end(byte)) else { return (0, 0) };
    let lines = vectorized!(|lanes| count_within(lanes, &bytes[..last], b'\n', b'\n'));
    match memchr::memchr_iter(b'\n', &bytes[last..]).nth(3 - lines % 4) {
        Some(end) => (last + end + 1, lines / 4 + 1),
        None => match memchr::memrchr_iter(b'\n', &bytes[..last]).nth(lines % 4) {
            // The four lines before the unfinished read may be blank ones.
            Some(end) if is_line_end(bytes[end.saturating_sub(2)]) => whole_reads(&bytes[..=end]),
            Some(end) => (end + 1, lines / 4),
            None => (0, 0),
        },
    }
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl Reads {
    /// The read that starts at `at`, unless only blank lines are left.
    #[inline(always)]
    fn read_at(self, lanes: impl Lanes, bytes: &[u8], at: usize) -> Result<Option<[Span; READ_WIDTH]>> {
        match self.whole_read_at(lanes, bytes, at) {
            None => self.last_read_at(bytes, at),
            read => Ok(read),
        }
    }

    /// The read at `at` if it is as most are: as long as the one before, with a bare `+` and without CRs.
    /// Only the end of its header is then searched for.
    #[inline(always)]
    fn likely_read_at(
        self,
        lanes: impl Lanes,
        bytes: &[u8],
        at: usize,
        len: usize,
    ) -> Option<[Span; READ_WIDTH]> {
        const LONGEST: usize = 320;
        let text: &[u8; 3 * LONGEST] = bytes.get(at..)?.first_chunk().filter(|_| len <= LONGEST)?;
        let header_end = match lanes.equal(text.first_chunk()?, b'\n') {
            0 => 64 + lanes.equal(text[64..].first_chunk()?, b'\n').trailing_zeros() as usize,
            ends => ends.trailing_zeros() as usize,
        };
        let (bases, qualities) = (header_end + 1, header_end + len + 4);
        let is_shaped = text[0] == b'@'
            && matches!(text[header_end.wrapping_sub(1) % 128..], [last, b'\n', ..] if last != b'\r')
            && matches!(text[header_end + len..], [last, b'\n', b'+', b'\n', ..] if last != b'\r')
            && text[qualities + len] == b'\n';
        if !is_shaped {
            return None;
        }
        let (mut odd, mut done) = (0, 0);
        while done < len {
            let breaks = lanes.equal(text[bases + done..].first_chunk()?, b'\n');
            let valid = lanes.within(text[qualities + done..].first_chunk()?, self.lowest, b'~');
            odd |= (breaks | !valid) & first_bits(len - done);
            done += 64;
        }
        let span = |start: usize, len: usize| Span::new(at + start, at + start + len);
        (odd == 0).then_some([
            span(0, header_end),
            span(bases, len),
            span(qualities, len),
            span(0, qualities + len + 1),
        ])
    }

    /// The end of the qualities is not searched for: the bases say where it must be.
    #[inline(always)]
    fn whole_read_at(self, lanes: impl Lanes, bytes: &[u8], at: usize) -> Option<[Span; READ_WIDTH]> {
        let header_end = find(lanes, bytes, at, b'\n').filter(|_| bytes[at] == b'@')?;
        let bases_end = find(lanes, bytes, header_end + 1, b'\n')?;
        let start = match bytes.get(bases_end + 1..bases_end + 3)? {
            b"+\n" => bases_end + 3,
            [b'+', _] => find(lanes, bytes, bases_end + 1, b'\n')? + 1,
            _ => return None,
        };
        let line = |start: usize, end: usize| Span::new(start, end - usize::from(bytes[end - 1] == b'\r'));
        let (header, bases) = (line(at, header_end), line(header_end + 1, bases_end));
        let end = start + bases.len as usize;
        let next = match bytes.get(end..)? {
            [b'\n', ..] => end + 1,
            [b'\r', b'\n', ..] => end + 2,
            _ => return None,
        };
        let valid = all_within(lanes, Padded::new(bytes, start..end), self.lowest, b'~');
        valid.then_some([header, bases, Span::new(start, end), Span::new(at, next)])
    }

    /// What is not a whole read is the end, a last read without a line end, or a fault.
    #[cold]
    fn last_read_at(self, bytes: &[u8], at: usize) -> Result<Option<[Span; READ_WIDTH]>> {
        if bytes[at..].iter().all(|&byte| is_line_end(byte)) {
            return Ok(None);
        }
        let mut next = at;
        let mut lines = bytes[at..].split(|&byte| byte == b'\n').map(|line| {
            let start = next;
            next = (start + line.len() + 1).min(bytes.len());
            Span::new(start, start + line.strip_suffix(b"\r").unwrap_or(line).len())
        });
        let cut_off = || Error::run("the file ends in the middle of this read");
        let mut line = || lines.next().ok_or_else(cut_off);
        let header = line()?;
        match header.of(bytes) {
            [b'@', ..] => {}
            [b'>', ..] => return Err(Error::run("this is FASTA, which has no qualities; FASTQ is needed")),
            [] => return Err(Error::run("a blank line stands where a read should start")),
            _ => return Err(Error::run("a read must start with `@`")),
        }
        let (bases, plus, qualities) = (line()?, line()?, line()?);
        if wrapped::is_sequence(plus.of(bytes)) {
            let help = "wrapped reads that start late are not taken from a pipe, or on their way to STDOUT; use files";
            return Err(Error::run(MAY_BE_WRAPPED).help(help));
        }
        if !plus.of(bytes).starts_with(b"+") {
            return Err(Error::run("the third line of a read must start with `+`"));
        }
        if qualities.len < bases.len && qualities.range().end == bytes.len() {
            return Err(cut_off());
        }
        if bases.len != qualities.len {
            return Err(Error::run(format_args!("{} bases have {} qualities", bases.len, qualities.len)));
        }
        self.check_qualities(qualities.of(bytes))?;
        Ok(Some([header, bases, qualities, Span::new(at, next)]))
    }

    fn check_qualities(self, qualities: &[u8]) -> Result<()> {
        match qualities.iter().find(|quality| !(self.lowest..=b'~').contains(quality)) {
            None => Ok(()),
            Some(&quality @ b'!'..=b'~') => Err(Error::run(format_args!(
                "the first reads looked like offset 64, but the quality `{}` exists only at offset 33",
                char::from(quality)
            ))
            .help("load the file with `encoding={33}`")),
            Some(quality) => Err(Error::run(format_args!("byte {quality} is not a quality"))),
        }
    }
}

impl Framing for Interleaved {
    fn width(&self) -> usize {
        2 * READ_WIDTH
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let whole = &bytes[..self.0.cut(bytes)];
        let (mut len, mut count, mut start) = (0, 0, 0);
        // The header of a read whose mate may come next.
        let mut waiting = None;
        for end in memchr::memchr_iter(b'\n', whole).skip(3).step_by(4) {
            if count == most {
                break;
            }
            let header = &whole[start..end];
            match waiting.replace(header) {
                Some(first) if are_mates(first, header) => (len, count, waiting) = (end + 1, count + 1, None),
                Some(_) => (len, count) = (start, count + 1),
                None => {}
            }
            start = end + 1;
        }
        (len, count)
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (bytes, mut at) = (&buffer[..range.end], range.start);
        vectorized!(|lanes| {
            while let Some(first) = self.0.read_at(lanes, bytes, at)? {
                at = first[3].range().end;
                let has_mate = are_mates(first[0].of(bytes), &bytes[at..]);
                let second = if has_mate { self.0.read_at(lanes, bytes, at)? } else { None };
                let second = second.unwrap_or([Span::EMPTY; READ_WIDTH]);
                spans.extend_from_slice([first, second].as_flattened());
                at += second[3].len as usize;
            }
            Ok(())
        })
    }
}

/// The first word of a header.
#[inline]
pub fn name(header: &[u8]) -> &[u8] {
    &header[..vectorized!(|lanes| find_within(lanes, header, 0, 0, b' ')).unwrap_or(header.len())]
}

/// Mates have one name, or names that end as in `r/1` and `r/2`, or `RUN.7.1` and `RUN.7.2`.
fn are_mates(first: &[u8], second: &[u8]) -> bool {
    // `RUN.1` and `RUN.2` are the first two reads of a run.
    let is_numbered =
        |stem: &[u8]| stem.rsplit_once_str(".").is_some_and(|(_, spot)| spot.iter().all(u8::is_ascii_digit));
    match split_umi(name(first), name(second)).0 {
        [[first @ .., b'/', b'1'], [second @ .., b'/', b'2']] => first == second,
        [[first @ .., b'.', b'1'], [second @ .., b'.', b'2']] => first == second && is_numbered(first),
        [first, second] => first == second,
    }
}

/// Two names without the UMI that both end with, and that. It is put after any `/1`, as in `r/1:ACGT`.
fn split_umi<'a>(first: &'a [u8], second: &'a [u8]) -> ([&'a [u8]; 2], &'a [u8]) {
    if first == second || first.last().is_some_and(u8::is_ascii_digit) {
        return ([first, second], &[]);
    }
    let shared = first.iter().rev().zip(second.iter().rev()).take_while(|(a, b)| a == b).count();
    let end = &first[first.len() - shared..];
    let start = end.array_windows().position(|[mark, next]| b":_".contains(mark) && !next.is_ascii_digit());
    let umi = &end[start.unwrap_or(shared)..];
    ([first, second].map(|name| &name[..name.len() - umi.len()]), umi)
}

/// The name that reads share which are known to be mates, in two parts; unless they are named as strangers.
#[inline]
pub fn shared_name<'a>(first: &'a [u8], second: &'a [u8]) -> Option<[&'a [u8]; 2]> {
    let (first, second) = (name(first), name(second));
    if first == second {
        return Some([first, &[]]);
    }
    let ([first, second], umi) = split_umi(first, second);
    (without_number(first) == without_number(second)).then(|| [without_number(first), umi])
}

/// The name of a read that is known to be a mate, without the number that may say which.
#[inline]
pub fn stem(header: &[u8]) -> &[u8] {
    without_number(name(header))
}

#[inline]
fn without_number(name: &[u8]) -> &[u8] {
    match name {
        [stem @ .., b'/' | b'.' | b'_' | b':', b'1' | b'2'] => stem,
        name => name,
    }
}

/// `head`, the start of a file, with four lines for each read; and whether it had more.
fn unwrap(head: &[u8]) -> (Vec<u8>, bool) {
    let (mut unwrapped, mut text) = (Unwrapped::new(head, head.len()), Vec::new());
    // Memory can always be read.
    let _ = unwrapped.read_to_end(&mut text);
    (text, unwrapped.has_joined)
}

/// Up to `most` bytes from the start of `source`, with four lines for each read; and whether that is all of it.
pub fn first_reads(source: &mut Source, most: usize) -> Result<(Vec<u8>, bool)> {
    let head = source.peek(most)?;
    Ok((unwrap(&head[..head.len().min(most)]).0, head.len() < most))
}

pub fn starts_wrapped(source: &mut Source) -> Result<bool> {
    // Less than a pipe holds, since whoever writes it may be waiting to write the other mate.
    const HEAD: usize = 32 << 10;
    let head = source.peek(HEAD)?;
    Ok(unwrap(&head[..head.len().min(HEAD)]).1)
}

/// Whether `error` would not have come if the file had been unwrapped.
pub fn may_be_wrapped(error: &Error) -> bool {
    error.message().ends_with(MAY_BE_WRAPPED)
}

/// What the first reads of a file say of its quality offset.
#[derive(Clone, Copy, PartialEq)]
pub enum Offset {
    NoReads,
    Is(u8),
    /// It is 33, unless the file of their mates has 64. If `is_high`, 33 makes them better than any instrument's.
    Either {
        is_high: bool,
    },
}

/// The quality offset that the first reads suggest.
///
/// It is 64 only where 33 is implausible: no instrument gives short reads that are all above Q24 and reach Q61 to
/// Q77, which at offset 64 are an ordinary Q30 to Q46. Poorer reads are known by the runs of `B` with which
/// those instruments marked a read's bad end: at offset 33, most reads would end in Q33 and never reach it before.
pub fn detect_offset(source: &mut Source) -> Result<Offset> {
    const MOST_READS: usize = 10_000;
    const MOST_BYTES: usize = 16 << 20;
    const BEST_AT_64: RangeInclusive<u8> = 64 + 30..=64 + 46;
    const LONGEST_AT_64: usize = 1000;
    let mut wanted = 1 << 12;
    loop {
        let (head, is_all) = first_reads(source, wanted)?;
        // What is not FASTQ is refused when it is read.
        if !head.trim_ascii_start().starts_with(b"@") && !head.trim().is_empty() {
            return Ok(Offset::NoReads);
        }
        let (mut reads, mut highest, mut marked, mut is_b_a_mark) = (0, 0, 0, true);
        for qualities in head.lines().skip(3).step_by(4).take(MOST_READS) {
            let rules_out =
                |&quality: &u8| quality != b'\r' && !(LOWEST_AT_64..=*BEST_AT_64.end()).contains(&quality);
            if qualities.len() > LONGEST_AT_64 || qualities.iter().any(rules_out) {
                return Ok(Offset::Is(33));
            }
            (reads, highest) =
                (reads + 1, qualities.iter().fold(highest, |highest, &next| highest.max(next)));
            marked += usize::from(qualities.ends_with(b"B"));
            is_b_a_mark &=
                qualities.trim_with(|quality| quality == 'B').iter().all(|&quality| quality > b'D');
        }
        let has_all_reads = reads == MOST_READS && head.lines().nth(4 * MOST_READS).is_some();
        if is_all || has_all_reads || wanted >= MOST_BYTES {
            let is_64 = BEST_AT_64.contains(&highest) || highest >= b'N' && is_b_a_mark && 2 * marked > reads;
            return Ok(match is_64 {
                true => Offset::Is(64),
                false if head.trim().is_empty() => Offset::NoReads,
                false => Offset::Either { is_high: highest > 33 + 50 },
            });
        }
        wanted *= 4;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Portable;

    #[test]
    fn a_likely_read_is_the_one_that_a_search_finds() {
        let (mut rng, framing, mut taken) = (fastrand::Rng::with_seed(9), Reads { lowest: b'!' }, 0);
        for _ in 0..20_000 {
            let (header, len) = ("h".repeat(rng.usize(..140)), rng.usize(..340));
            let mut text = format!("@{header}\n{0}\n+\n{0}\n", "A".repeat(len)).into_bytes();
            let near = [0, header.len() + 1, header.len() + 3 + len, text.len() - 1, rng.usize(..text.len())];
            let place = near[rng.usize(..5)].saturating_sub(rng.usize(..3));
            text[place] = b"\n\r+@A "[rng.usize(..6)];
            text.resize(2000, b'A');
            if let Some(read) = framing.likely_read_at(Portable, &text, 0, len) {
                let ranges = |read: [Span; READ_WIDTH]| read.map(|span| span.range());
                assert_eq!(framing.whole_read_at(Portable, &text, 0).map(ranges), Some(ranges(read)));
                taken += 1;
            }
        }
        assert!(taken > 2000);
    }
}
