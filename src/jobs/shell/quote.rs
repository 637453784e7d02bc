//! Makes data literal, in one kind of place in a shell command.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};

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
    /// Only plain data, as in all that follow: the place is in or after syntax that is not understood.
    Unknown,
    /// Quotes do not keep the shell from evaluating what stands here.
    Evaluated,
    /// The command leaves something open, which would swallow the next command of a script.
    Unclosed,
}

/// What data needs at one place in a command.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Quoting {
    pub(super) inside: Inside,
    pub(super) limit: Limit,
}

/// A byte that means itself everywhere.
const PLAIN: u8 = 1;
/// A byte that means itself between any kind of quotes.
const INERT: u8 = 2;

/// What all the bytes of `data` are.
#[inline]
fn class(data: &[u8]) -> u8 {
    const CLASSES: [u8; 256] = {
        let (mut classes, mut byte) = ([0; 256], 0);
        while byte < classes.len() {
            classes[byte] = match byte as u8 {
                b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'.' | b'/' | b'-' => PLAIN | INERT,
                0 | b'\n' | b'\'' | b'"' | b'$' | b'`' | b'\\' | b'{' => 0,
                _ => INERT,
            };
            byte += 1;
        }
        classes
    };
    data.iter().fold(PLAIN | INERT, |class, &byte| class & CLASSES[usize::from(byte)])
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
        (self.limit as i64) << 8 | self.inside as i64
    }

    pub fn from_code(code: i64) -> Quoting {
        use Inside::*;
        const INSIDES: [Inside; 6] =
            [Nothing, SingleQuotes, DoubleQuotes, DollarQuotes, HereDocument, LiteralHereDocument];
        const LIMITS: [Limit; 5] =
            [Limit::None, Limit::Inert, Limit::Unknown, Limit::Evaluated, Limit::Unclosed];
        Quoting { inside: INSIDES[code as usize & 0xff], limit: LIMITS[code as usize >> 8] }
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
        let wrapper = (self.inside == Nothing).then_some(b'\'');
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
        let in_document = matches!(self.inside, Inside::HereDocument | Inside::LiteralHereDocument);
        let (cause, help) = match self.limit {
            _ if class & INERT == 0 && data.contains(&0) => return Err(refusal(data, "it holds a NUL byte")),
            Limit::Unclosed => ("the command leaves a quote, bracket or here-document open", "close it"),
            Limit::Evaluated => (
                "the shell may evaluate what stands there, quoted or not",
                "only letters, digits and _./- may stand in arithmetic, a subscript or a variable's name; \
                 run any command that needs this name beforehand, as in n=$(wc -l < …)",
            ),
            Limit::Unknown => ("it stands in or after shell syntax for which no quoting is known", ASSIGN),
            Limit::Inert if class & INERT == 0 => {
                ("it would be read twice, between backquotes or in a here-document's command", ASSIGN)
            }
            _ if in_document && (data.contains(&b'\n') || data.starts_with(b"\t")) => {
                ("a here-document cannot hold its newline or leading tab", ASSIGN)
            }
            Limit::None | Limit::Inert => return Ok(()),
        };
        Err(refusal(data, cause).help(help))
    }
}

#[cold]
pub(super) fn refusal(data: &[u8], cause: &str) -> Error {
    Error::run(format_args!("cannot pass {:?} to the shell: {cause}", data[..data.len().min(200)].as_bstr()))
}
