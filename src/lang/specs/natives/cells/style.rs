//! How the cells of a row are spelt.

use bstr::ByteSlice;

use crate::diagnostic::Result;
use crate::format::csv::{is_formula, write_cell};
use crate::format::{json, tsv};
use crate::ir::{Args, Bank, Oddities, Param};
use crate::simd::{Lanes, Padded, block_at, first_bits, vectorized};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Csv,
    Tsv,
    /// As `Tsv`, but a backslash stays single.
    Plain,
    Json,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Style {
    pub syntax: Syntax,
    pub separator: u8,
    /// A cell that a spreadsheet would run gets an apostrophe.
    pub guards: bool,
}

/// What a cell's text stands for, which JSON tells apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A number if it is spelt as one.
    Guess,
    Text,
    /// A number, or else null.
    Number,
    /// It is JSON already.
    Json,
}

impl Param<'_> for Style {
    const BANK: Option<Bank> = Some(Bank::Int);

    #[inline(always)]
    fn fetch(args: &mut Args) -> Result<Style> {
        let [syntax, separator, guards, ..] = i64::fetch(args)?.to_le_bytes();
        let syntax = [Syntax::Csv, Syntax::Tsv, Syntax::Plain, Syntax::Json][usize::from(syntax % 4)];
        Ok(Style { syntax, separator, guards: guards != 0 })
    }
}

impl Param<'_> for Kind {
    const BANK: Option<Bank> = Some(Bank::Int);

    #[inline(always)]
    fn fetch(args: &mut Args) -> Result<Kind> {
        Ok([Kind::Guess, Kind::Text, Kind::Number, Kind::Json][usize::fetch(args)? % 4])
    }
}

impl Style {
    /// As a register holds it.
    pub fn bits(self) -> i64 {
        self.syntax as i64 | i64::from(self.separator) << 8 | i64::from(self.guards) << 16
    }

    pub fn is_json(self) -> bool {
        self.syntax == Syntax::Json
    }

    /// Whether a computed number can stand as it is printed.
    pub fn takes_any_number(self) -> bool {
        !self.is_json() && b",;|\t: ".contains(&self.separator)
    }

    /// Text without these is a cell as it stands.
    pub fn oddities(self) -> Oddities {
        let special = if self.syntax == Syntax::Csv { [b'"', self.separator] } else { [b'\\', b'\t'] };
        let first = (0..=b' ').chain(*b"=+-@").filter(|_| self.guards).collect();
        Oddities { anywhere: special.into_iter().chain(*b"\n\r").collect(), first }
    }

    #[inline]
    pub fn write(self, kind: Kind, text: &[u8], out: &mut Vec<u8>) {
        match (self.syntax, kind) {
            (Syntax::Json, Kind::Json) => json::write_compact(text, out),
            (Syntax::Json, Kind::Guess | Kind::Number) if json::is_number(text) => {
                out.extend_from_slice(text)
            }
            (Syntax::Json, Kind::Number) => out.extend_from_slice(b"null"),
            (Syntax::Json, _) => json::write_string(text, out),
            (_, Kind::Json) => self.write_delimited(json::text_of(text, &mut Vec::new()), out),
            _ => self.write_delimited(text, out),
        }
    }

    #[inline]
    fn write_delimited(self, text: &[u8], out: &mut Vec<u8>) {
        let guarded = (self.guards && is_formula(text)).then(|| [b"'", text].concat());
        let text = guarded.as_deref().unwrap_or(text);
        match self.syntax {
            Syntax::Csv => write_cell(text, self.separator, out),
            syntax => tsv::write_cell(text, syntax == Syntax::Tsv, out),
        }
    }

    /// A name as it stands in the header, or before its value in JSON.
    pub fn name(self, name: &[u8]) -> Vec<u8> {
        let mut spelt = Vec::new();
        self.write(Kind::Text, name, &mut spelt);
        spelt.extend(self.is_json().then_some(b':'));
        spelt
    }

    pub fn header<'n>(self, names: impl Iterator<Item = &'n [u8]>) -> Vec<u8> {
        bstr::join([self.separator], names.map(|name| self.name(name)))
    }

    /// Whether `row` has so many `cells`, and each is as it would be written.
    #[inline]
    pub fn can_copy(self, row: Padded, cells: usize) -> bool {
        let escape = if self.syntax == Syntax::Csv { b'"' } else { b'\\' };
        let (separators, needs_care, may_have_formula) = vectorized!(|lanes| {
            let (mut spare, mut separators, mut odd, mut signs, mut is_at_start) = ([0; 64], 0, 0, 0, 1);
            for at in (0..row.text.len()).step_by(64) {
                let (block, valid) = (block_at(row.onward, at, &mut spare), first_bits(row.text.len() - at));
                let ends = lanes.equal(block, self.separator) & valid;
                odd |= (lanes.equal(block, escape) | lanes.within(block, b'\n', b'\r')) & valid;
                // Blanks, signs and `=` or `@`, among others.
                let doubtful = lanes.within(block, 0, b'-') | lanes.within(block, b'=', b'@');
                signs |= doubtful & !ends & (ends << 1 | is_at_start) & valid;
                (separators, is_at_start) = (separators + ends.count_ones() as usize, ends >> 63);
            }
            (separators, odd != 0, signs != 0)
        });
        let has_formula = || row.text.split_str(&[self.separator]).any(is_formula);
        separators + 1 == cells && !needs_care && !(self.guards && may_have_formula && has_formula())
    }
}
