//! Makes data literal, in one kind of place in a shell command.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::simd::{Class, Lanes, Padded, block_at, first_bits};

/// The innermost construct around a place in a command.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Inside {
    #[default]
    Nothing,
    SingleQuotes,
    DoubleQuotes,
    /// `$'…'`
    DollarQuotes,
    HereDocument,
    /// A here-document whose delimiter is quoted.
    LiteralHereDocument,
}

/// Which data a place takes, from the most to the least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Limit {
    #[default]
    None,
    /// The text is read twice, as between backquotes, so the data must need no escapes.
    Inert,
    /// After `>&`, where the word is expanded twice, though not split.
    Descriptor,
    /// The place is in or after syntax that is not understood, so the data must need no quotes.
    Unknown,
    /// Only plain data, as in all that follow: the place is in a regular expression.
    Pattern,
    /// Quotes do not keep the shell from evaluating what stands here.
    Arithmetic,
    /// The same, in a variable's name or in the value of a special variable.
    Variable,
    /// The command leaves something open, which would swallow the next command of a script.
    Unclosed,
}

/// What data needs at one place in a command.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Quoting {
    pub(super) inside: Inside,
    pub(super) limit: Limit,
    /// Some of the data may get to where the shell evaluates text, so it must hold nothing that acts there.
    pub(super) may_be_evaluated: bool,
}

/// A byte that means itself everywhere.
const PLAIN: u8 = 1;
/// A byte that means itself between any kind of quotes.
const INERT: u8 = 2;
/// A byte that needs no quotes.
const BARE: u8 = 4;
/// One of those, or a space.
const BARE_OR_SPACE: u8 = 8;
/// A byte that neither starts a command nor sets a variable, even if it is evaluated.
const IDLE: u8 = 16;

const CLASSES: [u8; 256] = {
    let (mut classes, mut byte) = ([0; 256], 0);
    while byte < classes.len() {
        classes[byte] = match byte as u8 {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'.' | b'/' | b'-' => u8::MAX,
            b'+' | 0x80.. => !PLAIN,
            b' ' => INERT | BARE_OR_SPACE | IDLE,
            b'<' | b'>' | b'=' => INERT,
            b'\n' | b'\'' | b'"' | b'{' => IDLE,
            0 | b'$' | b'`' | b'\\' => 0,
            _ => INERT | IDLE,
        };
        byte += 1;
    }
    classes
};

/// The bytes that mean themselves everywhere.
pub const PLAIN_BYTES: Class = bytes_that_are(PLAIN);
const INERT_BYTES: Class = bytes_that_are(INERT);

const fn bytes_that_are(kind: u8) -> Class {
    let (mut class, mut byte) = (Class::EMPTY, 0);
    while byte < CLASSES.len() {
        if CLASSES[byte] & kind != 0 {
            class.insert(byte as u8);
        }
        byte += 1;
    }
    class
}

/// What all the bytes of `data` are.
#[inline]
fn class(data: &[u8]) -> u8 {
    data.iter().fold(u8::MAX, |class, &byte| class & CLASSES[usize::from(byte)])
}

/// Whether `data` means itself everywhere: it holds only letters, digits and `_./-`.
pub fn is_plain(data: &[u8]) -> bool {
    class(data) & PLAIN != 0
}

/// `data` as one word of a bash command.
pub fn word(data: &[u8]) -> Result<Vec<u8>> {
    let mut out = if data.is_empty() { b"''".to_vec() } else { Vec::new() };
    Quoting::default().write(data, &mut out)?;
    Ok(out)
}

impl Quoting {
    /// The quoting as a number, for a program to pass around.
    pub fn code(self) -> i64 {
        i64::from(self.may_be_evaluated) << 16 | (self.limit as i64) << 8 | self.inside as i64
    }

    #[inline(always)]
    pub fn from_code(code: i64) -> Quoting {
        use Inside::*;
        const INSIDES: [Inside; 6] =
            [Nothing, SingleQuotes, DoubleQuotes, DollarQuotes, HereDocument, LiteralHereDocument];
        const LIMITS: [Limit; 8] = {
            use Limit::*;
            [None, Inert, Descriptor, Unknown, Pattern, Arithmetic, Variable, Unclosed]
        };
        let [inside, limit, may_be_evaluated, ..] = code.to_le_bytes();
        let (inside, limit) = (INSIDES[usize::from(inside)], LIMITS[usize::from(limit)]);
        Quoting { inside, limit, may_be_evaluated: may_be_evaluated != 0 }
    }

    /// Whether `data` needs single quotes around it, if it is sure to need nothing else. This is the quick twin of
    /// [`Quoting::write`], and leaves all other cases to that.
    #[inline(always)]
    pub fn wraps(self, lanes: impl Lanes, data: Padded) -> Option<bool> {
        let (mut spare, mut special, mut active, mut at) = ([0; 64], 0, 0, 0);
        while at < data.text.len() {
            let (block, inside) = (block_at(data.onward, at, &mut spare), first_bits(data.text.len() - at));
            special |= !lanes.among(block, &PLAIN_BYTES) & inside;
            active |= !lanes.among(block, &INERT_BYTES) & inside;
            at += 64;
        }
        let in_document = matches!(self.inside, Inside::HereDocument | Inside::LiteralHereDocument);
        let is_ordinary = self.limit == Limit::None && !self.may_be_evaluated && !in_document;
        (is_ordinary & (active == 0) | (special == 0))
            .then_some((special != 0) & (self.inside == Inside::Nothing))
    }

    /// Appends `data` so that the shell reads it back unchanged. A newline becomes bash's `$'\n'`, which keeps
    /// the command on one line.
    pub fn write(self, data: &[u8], out: &mut Vec<u8>) -> Result<()> {
        use Inside::*;
        let class = class(data);
        if class & PLAIN != 0 {
            out.extend_from_slice(data);
            return Ok(());
        }
        self.check(data, class)?;
        let wrapper = (self.inside == Nothing && self.limit != Limit::Unknown).then_some(b'\'');
        out.extend(wrapper);
        // Nearly all names that need quotes need nothing more.
        if class & INERT != 0 {
            out.extend_from_slice(data);
        } else {
            for &byte in data {
                match (self.inside, byte) {
                    (Nothing | SingleQuotes, b'\'') => out.extend_from_slice(br"'\''"),
                    (Nothing | SingleQuotes, b'\n') => out.extend_from_slice(br"'$'\n''"),
                    (DoubleQuotes, b'\n') => out.extend_from_slice(br#""$'\n'""#),
                    (DollarQuotes, b'\n') => out.extend_from_slice(br"\n"),
                    (DoubleQuotes, b'"' | b'$' | b'`' | b'\\')
                    | (HereDocument, b'$' | b'`' | b'\\')
                    | (DollarQuotes, b'\'' | b'\\') => out.extend([b'\\', byte]),
                    _ => out.push(byte),
                }
            }
        }
        out.extend(wrapper);
        Ok(())
    }

    /// Refuses data, not plain, that is not sure to stay literal here.
    #[inline]
    fn check(self, data: &[u8], class: u8) -> Result<()> {
        const ASSIGN: &str = "set a variable first, outside of any construct, and use \"$name\" here; \
                              letters, digits and _./- may stand anywhere";
        const COUNT: &str = "only letters, digits and _./- may stand in arithmetic or a subscript; \
                             a count such as $(wc -l < …) or ${#name} takes any name";
        let in_document = matches!(self.inside, Inside::HereDocument | Inside::LiteralHereDocument);
        let (cause, help) = match self.limit {
            _ if class & INERT == 0 && data.contains(&0) => return Err(refusal(data, "it holds a NUL byte")),
            Limit::Unclosed => ("the command leaves a quote, bracket or here-document open", "close it"),
            Limit::Variable => (
                "the shell may evaluate it as a variable's name, an array, an integer or a prompt",
                "give it to an ordinary variable, as in f=… or a=(…), before any declare -i or -n",
            ),
            Limit::Arithmetic => ("the shell would evaluate it as arithmetic, quoted or not", COUNT),
            Limit::Pattern => (
                "it would be a part of a regular expression",
                "set a variable first, and write \"$name\" after =~",
            ),
            Limit::Unknown if class & BARE == 0 => {
                ("it stands in or after shell syntax for which no quoting is known", ASSIGN)
            }
            Limit::Descriptor if class & BARE_OR_SPACE == 0 => {
                ("the shell would evaluate it a second time after >&", "write &> FILE, or > FILE 2>&1")
            }
            _ if self.may_be_evaluated && class & IDLE == 0 => (
                "a variable or a command's output may carry it to where the shell evaluates text",
                "keep it out of arithmetic, ${!name} and ${name@P}, or have the command read it, as in \
                 $(wc -l < …); only names with one of $`\\<>= are refused here",
            ),
            Limit::Inert if class & INERT == 0 => {
                ("it would be read twice, between backquotes or in a here-document's command", ASSIGN)
            }
            _ if in_document && (data.contains(&b'\n') || data.starts_with(b"\t")) => {
                ("a here-document cannot hold its newline or leading tab", ASSIGN)
            }
            _ => return Ok(()),
        };
        Err(refusal(data, cause).help(help))
    }
}

#[cold]
pub(super) fn refusal(data: &[u8], cause: &str) -> Error {
    Error::run(format_args!("cannot pass {:?} to the shell: {cause}", data[..data.len().min(200)].as_bstr()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::vectorized;

    #[test]
    fn what_is_only_wrapped_is_what_would_be_written() {
        let (mut random, mut quick) = (fastrand::Rng::with_seed(9), 0);
        for _ in 0..20_000 {
            let quoting = Quoting::from_code(
                random.i64(0..2) << 16 | (random.i64(0..16) - 8).max(0) << 8 | random.i64(0..6),
            );
            let buffer: Vec<u8> =
                (0..140).map(|_| if random.u8(..) < 8 { random.u8(..) } else { b'a' }).collect();
            let (data, mut written) = (Padded::new(&buffer, 0..random.usize(..140)), Vec::new());
            if let Some(wraps) = vectorized!(|lanes| quoting.wraps(lanes, data)) {
                let mark = &b"'"[..wraps.into()];
                quoting.write(data.text, &mut written).unwrap();
                assert_eq!(written, [mark, data.text, mark].concat());
                quick += usize::from(wraps);
            }
        }
        assert!(quick > 100, "{quick}");
    }
}
