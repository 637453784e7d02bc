//! Names and texts, numbered.

use super::entry::Datum;
use crate::jobs::shell::{self, MARK};
use crate::table::KeyTable;

pub const DEFAULT_SUFFIX: &str = "@default";

#[derive(Clone, Default)]
pub struct Symbols {
    pub names: KeyTable,
    pub texts: KeyTable,
    /// For the name `p@default`, the name `p`.
    defaults: Vec<Option<u32>>,
}

impl Symbols {
    pub fn name(&mut self, name: &[u8]) -> u32 {
        if let Some(number) = self.names.find(name) {
            return number as u32;
        }
        let supplied = name
            .strip_suffix(DEFAULT_SUFFIX.as_bytes())
            .filter(|rest| !rest.ends_with(DEFAULT_SUFFIX.as_bytes()));
        let supplied = supplied.map(|name| self.name(name));
        self.defaults.push(supplied);
        self.names.intern(name) as u32
    }

    /// The property that `name` is a default for, if it is one.
    #[inline]
    pub fn default_for(&self, name: u32) -> Option<u32> {
        self.defaults[name as usize]
    }

    pub fn typed(&mut self, text: &[u8]) -> Datum {
        Datum { text: self.texts.intern(text) as u32, origin: Datum::TYPED }
    }

    pub fn output(&mut self, text: &[u8]) -> Datum {
        Datum { origin: Datum::OUTPUT, ..self.typed(text) }
    }

    /// The value of `text`, in which the bytes that came from a command are marked.
    pub fn mixed(&mut self, text: &[u8]) -> Datum {
        if !text.contains(&MARK) {
            return self.typed(text);
        }
        let plain: Vec<u8> = shell::units(text).map(|(byte, _)| byte).collect();
        let origin =
            if 2 * plain.len() == text.len() { Datum::OUTPUT } else { self.texts.intern(text) as u32 };
        Datum { origin, ..self.typed(&plain) }
    }

    #[inline]
    pub fn text(&self, datum: Datum) -> &[u8] {
        self.texts.key(datum.text as usize)
    }

    /// Appends the text of `datum`, with the bytes that came from a command marked.
    pub fn write_marked(&self, datum: Datum, out: &mut Vec<u8>) {
        match datum.origin {
            Datum::TYPED => out.extend_from_slice(self.text(datum)),
            Datum::OUTPUT => shell::mark(self.text(datum), |_| true, out),
            marked => out.extend_from_slice(self.texts.key(marked as usize)),
        }
    }

    /// The bytes of `datum` in `range`, each with its origin.
    pub fn part(&mut self, datum: Datum, range: std::ops::Range<usize>) -> Datum {
        if matches!(datum.origin, Datum::TYPED | Datum::OUTPUT) {
            let part = smallvec::SmallVec::<[u8; 64]>::from_slice(&self.text(datum)[range]);
            return Datum { origin: datum.origin, ..self.typed(&part) };
        }
        let mut part = Vec::new();
        for (byte, is_output) in
            shell::units(self.texts.key(datum.origin as usize)).take(range.end).skip(range.start)
        {
            shell::mark(&[byte], |_| is_output, &mut part);
        }
        self.mixed(&part)
    }
}
