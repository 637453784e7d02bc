//! Numbers, text and lists: what registers hold, and how it is parsed and printed.

mod arithmetic;
mod column;
mod fold;
mod number;
mod parse;
mod print;

use std::any::Any;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use num_bigint::BigInt;
use smallvec::SmallVec;

pub use column::{Numbers, Operation};
pub use fold::{Change, Changes, Fold, Partials};
pub use number::{Number, power_of_ten};
pub use parse::{Notation, eight_digits, leading_digits};

/// Bytes that follow the last used byte of a worker's buffer, so that vector loads may overshoot.
pub const SLACK: usize = 128;

/// Text as a place in a worker's buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(8))]
pub struct Span {
    pub start: u32,
    pub len: u32,
}

impl Span {
    pub const EMPTY: Span = Span { start: 0, len: 0 };

    /// The record limit keeps every buffer under 4 GiB, so the offsets fit.
    #[inline(always)]
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, len: (end - start) as u32 }
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }

    #[inline(always)]
    pub fn of(self, buffer: &[u8]) -> &[u8] {
        &buffer[self.range()]
    }

    /// The part from offset `from` to offset `to` of this span.
    #[inline(always)]
    pub fn part(self, from: usize, to: usize) -> Span {
        Span { start: self.start + from as u32, len: (to - from) as u32 }
    }
}

/// The UTF-8 characters in `text`. A stray byte counts as one.
pub fn character_count(text: &[u8]) -> usize {
    if text.is_ascii() {
        return text.len();
    }
    text.utf8_chunks().map(|chunk| chunk.valid().chars().count() + chunk.invalid().len()).sum()
}

/// Text that a [`Value`] owns. Short text costs no allocation.
pub type Bytes = SmallVec<[u8; 24]>;

/// What a dynamic register holds. It owns its content, so it may outlive any record.
#[derive(Clone, Default)]
pub enum Value {
    #[default]
    None,
    Bool(bool),
    Number(Number),
    /// An integer that does not fit a [`Number`].
    Big(Arc<BigInt>),
    Text(Bytes),
    List(Arc<Vec<Value>>),
    /// Something that only one language's builtins understand.
    Object(Arc<dyn Any + Send + Sync>),
}

impl Value {
    pub fn text(text: impl AsRef<[u8]>) -> Value {
        Value::Text(Bytes::from_slice(text.as_ref()))
    }

    pub fn list(items: impl IntoIterator<Item = Value>) -> Value {
        Value::List(Arc::new(items.into_iter().collect()))
    }

    pub fn object(object: impl Any + Send + Sync) -> Value {
        Value::Object(Arc::new(object))
    }

    pub fn as_object<T: Any>(&self) -> Option<&T> {
        match self {
            Value::Object(object) => object.downcast_ref(),
            _ => None,
        }
    }

    /// The items of a list; anything else has none.
    pub fn items(&self) -> &[Value] {
        match self {
            Value::List(items) => items,
            _ => &[],
        }
    }

    /// Whether no program could tell the two apart. It may fail to see that two lists or objects are so.
    pub fn is_same(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::None, Value::None) => true,
            (Value::Bool(a), Value::Bool(b)) => a == b,
            (Value::Number(a), Value::Number(b)) => a.is_same(*b),
            (Value::Big(a), Value::Big(b)) => a == b,
            (Value::Text(a), Value::Text(b)) => a == b,
            (Value::List(a), Value::List(b)) => Arc::ptr_eq(a, b),
            (Value::Object(a), Value::Object(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Becomes `text`, reusing the room of the text that it held.
    pub fn set_text(&mut self, text: &[u8]) {
        if let Value::Text(held) = self {
            held.clear();
            held.extend_from_slice(text);
        } else {
            *self = Value::text(text);
        }
    }

    /// Becomes a copy of `other`, reusing the room of the text that it held.
    pub fn assign(&mut self, other: &Value) {
        if let Value::Text(text) = other { self.set_text(text) } else { self.clone_from(other) }
    }

    /// Appends the plain text of a scalar. Lists and objects have none.
    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Value::Bool(truth) => out.push(b'0' + u8::from(*truth)),
            Value::Number(number) => number.write(out),
            Value::Big(big) => out.extend_from_slice(big.to_string().as_bytes()),
            Value::Text(text) => out.extend_from_slice(text),
            Value::None | Value::List(_) | Value::Object(_) => {}
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::None => f.write_str("none"),
            Value::Bool(truth) => truth.fmt(f),
            Value::Number(number) => number.fmt(f),
            Value::Big(big) => big.fmt(f),
            Value::Text(text) => bstr::BStr::new(&text[..]).fmt(f),
            Value::List(items) => items.fmt(f),
            Value::Object(_) => f.write_str("object"),
        }
    }
}
