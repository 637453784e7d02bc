//! Words, numbers, addresses and the like, found in free text.
//!
//! Several are defined by what may not stand beside them, which a regular expression could only say by
//! backtracking. The tests hold those expressions. No shape spans a line's end.

use std::ops::Range;
use std::sync::LazyLock;

use bstr::ByteSlice;
use regex::Regex;

use crate::diagnostic::Result;
use crate::format::Framing;
use crate::simd::runs::Runs;
use crate::simd::{Class, Lanes, Padded, block_at, first_bits, vectorized};
use crate::value::Span;

/// The match at a sign. It starts no earlier than the last argument.
type Reader = fn(&[u8], usize, usize) -> Option<Range<usize>>;

pub struct Shape {
    pub name: &'static str,
    pub meaning: &'static str,
    /// Every match has one of these bytes at the place where `read` looks.
    signs: Class,
    read: Reader,
    search: Search,
}

/// The quickest way to all the matches of a text.
enum Search {
    AtSigns,
    /// These runs hold all the matches. One that is ASCII is a match as it stands.
    InRuns(Runs),
    /// A match is one or two runs of digits.
    ByDigits,
}

const DIGITS: (u8, u8) = (b'0', b'9');
const SMALL: (u8, u8) = (b'a', b'z');
const CAPITALS: (u8, u8) = (b'A', b'Z');

const fn only(byte: u8) -> (u8, u8) {
    (byte, byte)
}

pub static SHAPES: [Shape; 11] = [
    Shape::new("w", "words", &[SMALL, CAPITALS, (0xc2, 0xf4)], word).searched(Search::InRuns(Runs {
        joints: Some(Class::of(&[only(b'-'), only(b'\'')])),
        ..Runs::of(Class::of(&[SMALL, CAPITALS, (0x80, 0xff)]))
    })),
    Shape::new("n", "numbers", &[DIGITS], number).searched(Search::ByDigits),
    Shape::new("e", "emails", &[only(b'@')], email),
    Shape::new("p", "phones", &[DIGITS, only(b'+'), only(b'(')], phone),
    Shape::new("u", "urls", &[only(b':')], url),
    Shape::new("id", "identifiers", &[SMALL, CAPITALS, only(b'_')], identifier).searched(Search::InRuns(
        Runs {
            false_starts: Some(Class::of(&[DIGITS])),
            ..Runs::of(Class::of(&[SMALL, CAPITALS, DIGITS, only(b'_')]))
        },
    )),
    Shape::new("mac", "MAC addresses", &[only(b':'), only(b'-')], mac),
    Shape::new("uuid", "UUIDs", &[only(b'-')], uuid),
    Shape::new("ver", "versions", &[only(b'.')], version),
    Shape::new("ip", "IPv4 addresses", &[only(b'.')], ip),
    Shape::new("#", "hashtags", &[only(b'#')], hashtag),
];

impl Shape {
    const fn new(name: &'static str, meaning: &'static str, signs: &[(u8, u8)], read: Reader) -> Shape {
        Shape { name, meaning, signs: Class::of(signs), read, search: Search::AtSigns }
    }

    const fn searched(self, search: Search) -> Shape {
        Shape { search, ..self }
    }

    /// The first match from offset `from` on. What comes before still counts as its surroundings.
    pub fn find(&self, text: &[u8], from: usize) -> Option<Range<usize>> {
        let is_sign = |&at: &usize| self.signs.contains(text[at]);
        (from..text.len()).filter(is_sign).find_map(|at| (self.read)(text, at, from))
    }

    /// Shows `found` what [`Shape::find`] gives, again and again, but faster.
    #[inline]
    pub fn each(&self, text: Padded, mut found: impl FnMut(Range<usize>)) {
        vectorized!(|lanes| match &self.search {
            Search::AtSigns => self.at_signs(lanes, text.text, &mut found),
            Search::ByDigits => numbers(lanes, text, &mut found),
            Search::InRuns(runs) => runs.each(
                lanes,
                text,
                #[inline(always)]
                |run, is_ascii| match is_ascii {
                    true => found(run),
                    false => self.in_run(text.text, run, &mut found),
                }
            ),
        });
    }

    fn in_run(&self, text: &[u8], mut run: Range<usize>, mut found: impl FnMut(Range<usize>)) {
        if text[run.clone()].is_ascii() {
            return found(run);
        }
        while let Some(word) = self.find(&text[..run.end], run.start) {
            run.start = word.end;
            found(word);
        }
    }

    #[inline(always)]
    fn at_signs(&self, lanes: impl Lanes, text: &[u8], found: &mut impl FnMut(Range<usize>)) {
        let (mut spare, mut from) = ([0; 64], 0usize);
        for base in (0..text.len()).step_by(64) {
            let block = block_at(text, base, &mut spare);
            let mut signs = lanes.among(block, &self.signs) & !first_bits(from.saturating_sub(base));
            while signs != 0 {
                let read = (self.read)(text, base + signs.trailing_zeros() as usize, from);
                signs &= signs - 1;
                if let Some(range) = read {
                    from = range.end;
                    signs &= !first_bits(from - base);
                    found(range);
                }
            }
        }
    }
}

/// A record is a match.
impl Framing for &'static Shape {
    fn unit(&self) -> Option<&'static str> {
        Some("match")
    }

    fn cut(&self, bytes: &[u8]) -> usize {
        // A phone number may hold a space, after a digit or a bracket.
        let is_gap = |&at: &usize| match bytes[at] {
            b' ' => self.name != "p" || !matches!(bytes[..at].last(), Some(b'0'..=b'9' | b')')),
            byte => byte.is_ascii_whitespace(),
        };
        (0..bytes.len()).rfind(is_gap).map_or(0, |at| at + 1)
    }

    fn take(&self, bytes: &[u8], most: usize) -> (usize, usize) {
        let whole = &bytes[..self.cut(bytes)];
        let matches = std::iter::successors(self.find(whole, 0), |last| self.find(whole, last.end));
        matches.take(most).fold((0, 0), |(_, count), found| (found.end, count + 1))
    }

    fn frame(&self, buffer: &[u8], range: Range<usize>, spans: &mut Vec<Span>) -> Result<()> {
        let (base, text) = (range.start, Padded::new(buffer, range));
        let span = move |found: Range<usize>| Span::new(base + found.start, base + found.end);
        match &self.search {
            Search::InRuns(runs) => {
                vectorized!(|lanes| runs.in_batches::<1100>(lanes, text, |runs, is_ascii| {
                    let runs = runs.iter().map(|&[start, end]| start as usize..end as usize);
                    match is_ascii {
                        true => spans.extend(runs.map(span)),
                        false => {
                            runs.for_each(|run| self.in_run(text.text, run, |found| spans.push(span(found))))
                        }
                    }
                }))
            }
            _ => self.each(
                text,
                #[inline(always)]
                |found| spans.push(span(found)),
            ),
        }
        Ok(())
    }
}

/// Shows `found` what [`number`] reads.
#[inline(always)]
fn numbers(lanes: impl Lanes, padded: Padded, found: &mut impl FnMut(Range<usize>)) {
    const RUNS: Runs = Runs::of(Class::of(&[DIGITS]));
    let (text, mut start, mut end, mut is_whole) = (padded.text, 0, 0, false);
    RUNS.each(
        lanes,
        padded,
        #[inline(always)]
        |digits, _| {
            let before = text.get(digits.start.wrapping_sub(1));
            is_whole = !(is_whole && digits.start == end + 1 && matches!(before, Some(b'.')));
            if is_whole {
                if end > 0 {
                    found(start..end);
                }
                let is_negative = matches!(before, Some(b'-'))
                    && !Cursor { text, at: digits.start }.follows(2, u8::is_ascii_alphanumeric);
                start = digits.start - usize::from(is_negative);
            }
            end = digits.end;
        },
    );
    if end > 0 {
        found(start..end);
    }
}

/// A place in the text. Each step gives the place after what it reads, if that is there.
#[derive(Clone, Copy)]
struct Cursor<'t> {
    text: &'t [u8],
    at: usize,
}

impl Cursor<'_> {
    fn skip(self, count: usize) -> Self {
        Cursor { at: self.at + count, ..self }
    }

    fn sees(self, is_wanted: impl Fn(&u8) -> bool) -> bool {
        self.text.get(self.at).is_some_and(is_wanted)
    }

    /// Whether the byte that many places `back` is wanted.
    fn follows(self, back: usize, is_wanted: impl Fn(&u8) -> bool) -> bool {
        self.text.get(self.at.wrapping_sub(back)).is_some_and(is_wanted)
    }

    fn one_of(self, bytes: &[u8]) -> Option<Self> {
        self.sees(|byte| bytes.contains(byte)).then(|| self.skip(1))
    }

    fn exactly(self, count: usize, is_wanted: impl Fn(&u8) -> bool) -> Option<Self> {
        self.text.get(self.at..self.at + count)?.iter().all(is_wanted).then(|| self.skip(count))
    }

    /// One or more.
    fn run(self, is_wanted: impl Fn(&u8) -> bool) -> Option<Self> {
        let count = self.text[self.at..].iter().take_while(|byte| is_wanted(byte)).count();
        (count > 0).then(|| self.skip(count))
    }

    /// One or more characters of any script, with the accents and vowel signs that are written after them.
    fn letters(mut self, is_wanted: impl Fn(char) -> bool) -> Option<Self> {
        let start = self.at;
        while let (Some(letter), width) = bstr::decode_utf8(&self.text[self.at..])
            && (is_wanted(letter) || (self.at > start && is_mark(letter)))
        {
            self.at += width;
        }
        (self.at > start).then_some(self)
    }

    /// One or more of `part`, with `joint` between.
    fn joined(
        self,
        part: impl Fn(Self) -> Option<Self>,
        joint: impl Fn(Self) -> Option<Self>,
    ) -> Option<Self> {
        std::iter::successors(part(self), |&end| part(joint(end)?)).last()
    }

    /// Goes back over what is wanted, but not past `limit`.
    fn back_over(self, limit: usize, is_wanted: impl Fn(&u8) -> bool) -> Self {
        Cursor {
            at: self.at - self.text[limit..self.at].iter().rev().take_while(|byte| is_wanted(byte)).count(),
            ..self
        }
    }

    /// The match from here to `end`, if no letter or digit touches it.
    fn whole(self, end: Self) -> Option<Range<usize>> {
        (!self.follows(1, u8::is_ascii_alphanumeric) && !end.sees(u8::is_ascii_alphanumeric))
            .then_some(self.at..end.at)
    }

    /// Whether the digits from here to `end` are part of a longer number, dotted or not.
    fn is_piece(self, end: Self) -> bool {
        self.follows(1, u8::is_ascii_digit)
            || (self.follows(1, |&byte| byte == b'.') && self.follows(2, u8::is_ascii_digit))
            || end.one_of(b".").is_some_and(|next| next.sees(u8::is_ascii_digit))
    }
}

fn is_mark(letter: char) -> bool {
    static MARK: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"\p{Mark}").ok());
    !letter.is_ascii() && MARK.as_ref().is_some_and(|mark| mark.is_match(letter.encode_utf8(&mut [0; 4])))
}

fn word(text: &[u8], at: usize, _: usize) -> Option<Range<usize>> {
    let part = |it| Cursor::letters(it, char::is_alphabetic);
    let joint =
        |it| Cursor::one_of(it, b"-'").or(text[it.at..].starts_with("’".as_bytes()).then(|| it.skip(3)));
    Some(at..Cursor { text, at }.joined(part, joint)?.at)
}

fn number(text: &[u8], at: usize, from: usize) -> Option<Range<usize>> {
    let digits = Cursor { text, at };
    let whole = digits.run(u8::is_ascii_digit)?;
    let end = whole.one_of(b".").and_then(|it| it.run(u8::is_ascii_digit)).unwrap_or(whole);
    let is_negative = at > from && text[at - 1] == b'-' && !digits.follows(2, u8::is_ascii_alphanumeric);
    Some(at - usize::from(is_negative)..end.at)
}

fn email(text: &[u8], at: usize, from: usize) -> Option<Range<usize>> {
    let in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_%+-".contains(byte);
    let mut start = Some(Cursor { text, at }.back_over(from, in_name)).filter(|start| start.at < at)?;
    while start.at >= from + 2 && text[start.at - 1] == b'.' && start.follows(2, in_name) {
        start = Cursor { text, at: start.at - 1 }.back_over(from, in_name);
    }
    let (mut label, mut end) = (Cursor { text, at: at + 1 }, None);
    while let Some(next) = label.run(is_in_label).and_then(|it| it.one_of(b".")) {
        end = next.run(u8::is_ascii_alphabetic).filter(|last| last.at >= next.at + 2).or(end);
        label = next;
    }
    Some(start.at..end?.at)
}

fn is_in_label(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'-'
}

fn phone(text: &[u8], at: usize, _: usize) -> Option<Range<usize>> {
    let start = Some(Cursor { text, at }).filter(|start| !start.follows(1, u8::is_ascii_alphanumeric))?;
    let local = |area: Cursor<'_>| {
        let digits = |it, count| Cursor::exactly(it, count, u8::is_ascii_digit);
        let end =
            area.one_of(b"(").map_or_else(|| digits(area, 3), |inside| digits(inside, 3)?.one_of(b")"))?;
        let last = past_gap(digits(past_gap(end), 3)?);
        (4..=6).find_map(|count| start.whole(digits(last, count)?))
    };
    match start.one_of(b"+") {
        Some(country) => {
            (1..=3).rev().find_map(|count| local(past_gap(country.exactly(count, u8::is_ascii_digit)?)))
        }
        None => local(start),
    }
}

fn past_gap(cursor: Cursor) -> Cursor {
    cursor.one_of(b" -.").unwrap_or(cursor)
}

fn url(text: &[u8], at: usize, from: usize) -> Option<Range<usize>> {
    let rest = text[at..].strip_prefix(b"://")?;
    let scheme = ["https", "http"].into_iter().find(|scheme| text[from..at].ends_with(scheme.as_bytes()))?;
    let ends_it = |&(_, _, letter): &(usize, usize, char)| letter.is_whitespace() || "<>\"'".contains(letter);
    let mut address = &rest[..rest.char_indices().find(ends_it).map_or(rest.len(), |(end, ..)| end)];
    let count = |bracket| memchr::memchr_iter(bracket, address).count();
    let mut unmatched = count(b')').saturating_sub(count(b'('));
    while let [shorter @ .., last] = address
        && (b".,;:!?".contains(last) || (*last == b')' && unmatched > 0))
    {
        unmatched -= usize::from(*last == b')');
        address = shorter;
    }
    (!address.is_empty()).then(|| at - scheme.len()..at + "://".len() + address.len())
}

fn identifier(text: &[u8], at: usize, _: usize) -> Option<Range<usize>> {
    let is_inside = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    Some(at..Some(Cursor { text, at }).filter(|start| !start.follows(1, is_inside))?.run(is_inside)?.at)
}

fn mac(text: &[u8], at: usize, from: usize) -> Option<Range<usize>> {
    hex_groups(text, at, from, &[2; 6])
}

fn uuid(text: &[u8], at: usize, from: usize) -> Option<Range<usize>> {
    let is_random =
        |found: &Range<usize>| text[found.start + 14] == b'4' && b"89abAB".contains(&text[found.start + 19]);
    hex_groups(text, at, from, &[8, 4, 4, 4, 12]).filter(is_random)
}

/// Groups of hex digits with these `lengths`, all separated by the byte at `at`, which follows the first.
fn hex_groups(text: &[u8], at: usize, from: usize, lengths: &[usize]) -> Option<Range<usize>> {
    let start = Cursor { text, at: at.checked_sub(lengths[0]).filter(|&start| start >= from)? };
    let group = |end: Cursor<'_>, &length| {
        end.one_of(&text[at..=at])?.exactly(length, u8::is_ascii_hexdigit).map(|it| it.at)
    };
    let first = start.exactly(lengths[0], u8::is_ascii_hexdigit)?.at;
    let end = lengths[1..].iter().try_fold(first, |at, length| group(Cursor { text, at }, length))?;
    start.whole(Cursor { text, at: end })
}

/// That many numbers with dots between, the first dot being at `at`.
fn dotted(
    text: &[u8],
    at: usize,
    from: usize,
    count: usize,
    is_fit: fn(&[u8]) -> bool,
) -> Option<(Cursor<'_>, Cursor<'_>)> {
    let start = Cursor { text, at }.back_over(from, u8::is_ascii_digit);
    let mut end = start;
    for index in 0..count {
        let first = if index == 0 { start } else { end.one_of(b".")? };
        end = first.run(u8::is_ascii_digit).filter(|end| is_fit(&text[first.at..end.at]))?;
    }
    (!start.is_piece(end)).then_some((start, end))
}

fn version(text: &[u8], at: usize, from: usize) -> Option<Range<usize>> {
    let is_fit = |part: &[u8]| !matches!(part, [b'0', _, ..]) || !part.iter().all(u8::is_ascii_digit);
    let (start, end) = dotted(text, at, from, 3, is_fit)?;
    let dot = |it| Cursor::one_of(it, b".");
    let release = |it| Cursor::run(it, is_in_label).filter(|end| is_fit(&text[it.at..end.at]));
    let end = end.one_of(b"-").and_then(|it| it.joined(release, dot)).unwrap_or(end);
    let end = end.one_of(b"+").and_then(|it| it.joined(|it| it.run(is_in_label), dot)).unwrap_or(end);
    Some(start.at..end.at)
}

fn ip(text: &[u8], at: usize, from: usize) -> Option<Range<usize>> {
    let (start, end) =
        dotted(text, at, from, 4, |part| part.len() < 3 || (part.len() == 3 && part <= &b"255"[..]))?;
    start.whole(end)
}

fn hashtag(text: &[u8], at: usize, _: usize) -> Option<Range<usize>> {
    let part =
        |it| Cursor::letters(it, |letter| letter.is_alphabetic() || letter.is_ascii_digit() || letter == '_');
    Some(at..Cursor { text, at: at + 1 }.joined(part, |it| it.one_of(b"-"))?.at)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each shape as a regular expression, in which `A` is a letter or digit, with pieces to make text from.
    const DEFINITIONS: [(&str, &str); 11] = [
        (
            r"\p{L}[\p{L}\p{M}]*(?:[-'’]\p{L}[\p{L}\p{M}]*)*",
            "\u{301} a Zq - ' ’ é 語 ¿ 1 abcdefghijklmnopqrstuvwxyz",
        ),
        (r"(?:(?<![A])-)?\d+(?:\.\d+)?", "1 23 . - a"),
        (r"[A_%+-]+(?:\.[A_%+-]+)*@(?:[A-]+\.)+[a-zA-Z]{2,}", "a bc . @ - 1 + a@b.cd"),
        (
            r"(?<![A])(?:\+\d{1,3}[ .-]?)?(?:\(\d{3}\)|\d{3})[ .-]?\d{3}[ .-]?\d{4,6}(?![A])",
            "+ 1 202 555 0143 (202) - . x",
        ),
        (r#"https?://[^\s<>"']*[^\s<>"'.,;:!?]"#, "http:// https:// a . , < ' é :"),
        (r"(?<![A_])[a-zA-Z_][A_]*", "a _ 1 - é"),
        (r"(?<![A])\h{2}([:-])\h{2}(?:\1\h{2}){4}(?![A])", "0a: 1B- 2c: 00:11:22: f3 x :"),
        (
            r"(?<![A])\h{8}-\h{4}-4\h{3}-[89abAB]\h{3}-\h{12}(?![A])",
            "7c1e52a0-93bd- 4f6e-a1d4- 1f6e-a1d4- 0b5c8e7f2a39 -",
        ),
        (
            r"(?<!\d)(?<!\d\.)(?:N\.){2}N(?!\.?\d)(?:-(?!0\d+(?![A-]))[A-]+(?:\.(?!0\d+(?![A-]))[A-]+)*)?(?:\+[A-]+(?:\.[A-]+)*)?",
            "1. 0. 10 0 - + rc . 1.2.3",
        ),
        (
            r"(?<![A])(?<!\d\.)(?:(?:25[0-5]|2[0-4]\d|[01]?\d?\d)\.){3}(?:25[0-5]|2[0-4]\d|[01]?\d?\d)(?![A])(?!\.\d)",
            "1. 255. 256. 007 9 . a 1.2.",
        ),
        (r"#[\p{Alphabetic}0-9_]+(?:-[\p{Alphabetic}0-9_]+)*", "# a - _ 1 é ¿"),
    ];

    #[test]
    fn every_way_of_finding_agrees_with_the_definition() {
        let mut random = fastrand::Rng::with_seed(5);
        for (shape, (definition, pieces)) in SHAPES.iter().zip(DEFINITIONS) {
            let definition = definition.replace("[A", "[a-zA-Z0-9").replace('N', r"(?:0|[1-9]\d*)");
            let definition = fancy_regex::Regex::new(&definition).unwrap();
            let pieces: Vec<_> = pieces.split(' ').chain([" "]).collect();
            let mut matches = 0;
            for _ in 0..150 {
                let text: String =
                    (0..random.usize(..700)).map(|_| pieces[random.usize(..pieces.len())]).collect();
                let expected: Vec<_> =
                    definition.find_iter(&*text).map(|found| found.unwrap().range()).collect();
                let (bytes, mut spans) = (text.as_bytes(), Vec::new());
                let found = std::iter::successors(shape.find(bytes, 0), |last| shape.find(bytes, last.end));
                assert_eq!(found.collect::<Vec<_>>(), expected, "{}: {text}", shape.name);
                let mut each = Vec::new();
                shape.each(bytes.into(), |found| each.push(found));
                assert_eq!(each, expected, "{}: {text}", shape.name);
                let cut = shape.cut(&bytes[..random.usize(..=bytes.len())]);
                [0..cut, cut..bytes.len()]
                    .into_iter()
                    .for_each(|part| shape.frame(bytes, part, &mut spans).unwrap());
                assert_eq!(
                    spans.iter().map(|span| span.range()).collect::<Vec<_>>(),
                    expected,
                    "{}: {text}",
                    shape.name
                );
                matches += expected.len();
            }
            assert!(matches > 10, "{}", shape.name);
        }
    }
}
