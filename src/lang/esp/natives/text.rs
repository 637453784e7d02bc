//! The commands that work on text.

use super::shapes::SHAPES;
use crate::diagnostic::{Error, Result};
use crate::dialect::python;
use crate::ir::{Context, State};
use crate::simd::{Class, Lanes, Padded, first_bits, vectorized};
use crate::value::{Span, Value};

pub fn expect(value: &Value) -> Result<&[u8]> {
    match value {
        Value::Text(text) => Ok(text),
        _ => Err(python::wrong_type("text", value)),
    }
}

pub fn first_character(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(python::characters(text).next().map_or(0, <[u8]>::len))
}

/// `quote`, if `text` is short and Python's `repr` would only put that around it; or else nothing.
#[inline]
pub fn quote_for<'q>(text: Padded, quote: &'q [u8]) -> &'q [u8] {
    const BARE: Class = Class::of(&[(b' ', b'&'), (b'(', b'['), (b']', b'~')]);
    let Some(block) = text.onward.first_chunk().filter(|_| text.text.len() <= 64) else { return &quote[..0] };
    let others = !vectorized!(|lanes| lanes.among(block, &BARE)) & first_bits(text.text.len());
    &quote[..usize::from(others == 0)]
}

/// An index into [`SHAPES`].
pub fn pattern_named(name: &[u8]) -> Result<usize> {
    SHAPES.iter().position(|shape| shape.name.as_bytes() == name).ok_or_else(|| {
        let name = String::from_utf8_lossy(name);
        let error = Error::run(format_args!("unknown pattern `{name:.60}`"));
        let all: Vec<_> = SHAPES.iter().map(|shape| format!("{} ({})", shape.name, shape.meaning)).collect();
        let meant =
            crate::diagnostic::closest(&name, SHAPES.iter().flat_map(|shape| [shape.name, shape.meaning]));
        match SHAPES
            .iter()
            .find(|shape| name.len() > 1 && meant.is_some_and(|it| it == shape.name || it == shape.meaning))
        {
            Some(shape) => error.help(format_args!("did you mean `{}`, for {}?", shape.name, shape.meaning)),
            None => error.help(format_args!("the patterns are {}", all.join(", "))),
        }
    })
}

/// The matches of one text. Finding them all at once lets the search use vectors.
#[derive(Default)]
pub struct Matches {
    places: Vec<Span>,
    given: usize,
}

impl Matches {
    pub fn find(&mut self, text: Padded, pattern: usize) {
        self.places.clear();
        self.given = 0;
        SHAPES[pattern].each(text, |found| self.places.push(Span::new(found.start, found.end)));
    }

    #[inline]
    pub fn next<'t>(&mut self, text: &'t [u8]) -> &'t [u8] {
        self.given += 1;
        self.places.get(self.given - 1).unwrap_or(&Span::EMPTY).of(text)
    }
}

impl State for Matches {
    type Parcel = ();

    fn fork(&self) -> Matches {
        Matches::default()
    }
}

pub fn count(text: Padded, pattern: usize) -> usize {
    let mut count = 0;
    SHAPES[pattern].each(text, |_| count += 1);
    count
}

pub fn substitute(
    padded: Padded,
    pattern: usize,
    new: &[u8],
    context: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    let (text, mut kept) = (padded.text, 0);
    SHAPES[pattern].each(padded, |found| {
        if out.len() <= context.max_value {
            out.extend_from_slice(&text[kept..found.start]);
            out.extend_from_slice(new);
        }
        kept = found.end;
    });
    out.extend_from_slice(&text[kept..]);
    context.check_size(out.len())
}

pub fn replace(text: &[u8], old: &[u8], new: &[u8], context: &Context, out: &mut Vec<u8>) -> Result<()> {
    let mut kept = 0;
    let replace_at = |at: usize| {
        out.extend_from_slice(&text[kept..at]);
        out.extend_from_slice(new);
        kept = at + old.len();
        context.check_size(out.len())
    };
    match old {
        [] => {
            let ends = python::characters(text).scan(0, |end, letter| {
                *end += letter.len();
                Some(*end)
            });
            std::iter::once(0).chain(ends).try_for_each(replace_at)?;
        }
        &[byte] => memchr::memchr_iter(byte, text).try_for_each(replace_at)?,
        _ => memchr::memmem::find_iter(text, old).try_for_each(replace_at)?,
    }
    out.extend_from_slice(&text[kept..]);
    Ok(())
}
