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
    /// `${name:-…}`
    Expansion,
    /// `$((…))`
    Arithmetic,
    HereDocument,
    /// A here-document whose delimiter is quoted.
    LiteralHereDocument,
}

/// What data needs at one place in a command.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Quoting {
    pub(super) inside: Inside,
    pub(super) backquotes: Backquotes,
}

/// Inside backquotes, the shell first takes a backslash off some characters.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Backquotes {
    #[default]
    None,
    Bare,
    InDoubleQuotes,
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

impl Quoting {
    /// The quoting as a number, for a program to pass around.
    pub fn code(self) -> i64 {
        self.inside as i64 * 3 + self.backquotes as i64
    }

    pub fn from_code(code: i64) -> Quoting {
        use Inside::*;
        const ALL: [Inside; 8] = [
            Nothing,
            SingleQuotes,
            DoubleQuotes,
            DollarQuotes,
            Expansion,
            Arithmetic,
            HereDocument,
            LiteralHereDocument,
        ];
        let backquotes = [Backquotes::None, Backquotes::Bare, Backquotes::InDoubleQuotes][code as usize % 3];
        Quoting { inside: ALL[code as usize / 3 % ALL.len()], backquotes }
    }

    /// Appends `data` so that the shell reads it back unchanged. A newline becomes bash's `$'\n'`, which keeps
    /// the command on one line.
    pub fn write(self, data: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let class = class(data);
        if class & PLAIN != 0 {
            out.extend_from_slice(data);
            return Ok(());
        }
        // Nearly all names that need quotes need nothing more.
        if class & INERT != 0 && self.inside != Inside::Arithmetic && self.backquotes == Backquotes::None {
            out.extend(self.wrapper());
            out.extend_from_slice(data);
            out.extend(self.wrapper());
            return Ok(());
        }
        self.check(data)?;
        let mut put = |text: &[u8]| {
            for &byte in text {
                match (self.backquotes, byte) {
                    (Backquotes::None, _) => {}
                    (_, b'\\' | b'`' | b'$') | (Backquotes::InDoubleQuotes, b'"') => out.push(b'\\'),
                    _ => {}
                }
                out.push(byte);
            }
        };
        put(self.wrapper().as_slice());
        for &byte in data {
            match (self.inside, byte) {
                (Inside::Nothing | Inside::SingleQuotes, b'\'') => put(br"'\''"),
                (Inside::Nothing | Inside::SingleQuotes, b'\n') => put(br"'$'\n''"),
                (Inside::DoubleQuotes | Inside::Expansion, b'\n') => put(br#""$'\n'""#),
                (Inside::DollarQuotes, b'\n') => put(br"\n"),
                (Inside::DoubleQuotes | Inside::Expansion, b'"' | b'$' | b'`' | b'\\')
                | (Inside::HereDocument, b'$' | b'`' | b'\\')
                | (Inside::DollarQuotes, b'\'' | b'\\') => put(&[b'\\', byte]),
                _ => put(&[byte]),
            }
        }
        put(self.wrapper().as_slice());
        Ok(())
    }

    /// The quote that goes on both sides of the data.
    fn wrapper(self) -> Option<u8> {
        match self.inside {
            Inside::Nothing => Some(b'\''),
            Inside::Expansion => Some(b'"'),
            _ => None,
        }
    }

    /// Refuses data, not plain, that no quoting can make literal here.
    fn check(self, data: &[u8]) -> Result<()> {
        let cause = match self.inside {
            _ if data.contains(&0) => "a command cannot hold a NUL byte",
            Inside::DoubleQuotes if self.backquotes == Backquotes::InDoubleQuotes && data.contains(&b'{') => {
                "bash would expand its braces between these backquotes; write $(…) instead"
            }
            Inside::Arithmetic => "the shell would evaluate it inside $((…))",
            Inside::HereDocument | Inside::LiteralHereDocument if data.contains(&b'\n') => {
                "its newline could end the here-document"
            }
            _ => return Ok(()),
        };
        Err(Error::run(format_args!(
            "cannot pass {:?} to the shell: {cause}",
            data[..data.len().min(200)].as_bstr()
        )))
    }
}
