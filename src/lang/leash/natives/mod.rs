//! What LEASH does to an entry: selecting it, holding it for its command, and taking its path apart. Lists are
//! framed by [`Entries`] or, with each path taken apart at once, by [`Paths`].

mod doubts;
mod entries;
mod landmarks;
mod path_words;
mod paths;
mod selector;

pub use doubts::Doubts;
pub use entries::Entries;
pub use paths::{PARTS, Paths};
pub use selector::{Ranges, Selector};

use crate::diagnostic::{Error, Result};
use crate::engine::host;
use crate::ir::{Context, State, natives};
use crate::jobs::shell::Quoting;
use crate::simd::{Padded, vectorized};
use crate::value::Value;

natives! {
    /// The [`paths::Parts`] of the first entry of `group`, and the other entries.
    FIRST_ENTRY: Pure first_entry(group: Padded, separator: i64) -> First<'_>;
    /// The `quote`, or nothing, to put on both sides of `data`; and whether that is enough to make it literal.
    WRAPPER: Pure wrapper(data: Padded, quoting: i64, quote: &[u8]) -> (&[u8], bool);
    /// Whether `selector` takes the entry with this number and text.
    SELECTS: Local selects(selector: &mut Selector, number: usize, entry: Padded) -> Result<bool>;
    /// Adds an entry to a queue.
    ENQUEUE: Effect Queue::push(queue: &mut Queue, entry: &[u8], separator: i64);
    /// Takes the first `count` entries off a queue, as a group.
    DEQUEUE: Effect Queue::take(queue: &mut Queue, count: usize, separator: i64) -> &[u8];
    /// Gives the warning that `doubt` holds.
    WARN: Effect warn(doubt: &Value, context: &Context) -> Result<()>;

    /// The parent of `directory`. The root is nothing if a slash is to follow.
    PARENT: Pure path_words::parent(directory: &[u8], slash_follows: bool, out: &mut Vec<u8>);
    /// The selected levels of a directory, ready for a name if one is to follow.
    LEVELS: Local path_words::levels(selector: &mut Selector, directory: &[u8], name_follows: bool, out: &mut Vec<u8>)
        -> Result<()>;
    /// The selected dot-separated parts of a name.
    NAME_PARTS: Local path_words::name_parts(selector: &mut Selector, name: &[u8], out: &mut Vec<u8>) -> Result<()>;
}

type First<'g> = (&'g [u8], &'g [u8], &'g [u8], &'g [u8], &'g [u8], &'g [u8], &'g [u8]);

#[inline(always)]
fn first_entry(group: Padded<'_>, separator: i64) -> First<'_> {
    let (parts, others) = vectorized!(|lanes| paths::first(lanes, group, separator as u8));
    let part = |index: usize| parts[index].of(group.text);
    (part(0), part(1), part(2), part(3), part(4), part(5), others)
}

#[inline(always)]
fn wrapper<'q>(data: Padded, quoting: i64, quote: &'q [u8]) -> (&'q [u8], bool) {
    let wraps = vectorized!(|lanes| Quoting::from_code(quoting).wraps(lanes, data));
    (&quote[..usize::from(wraps == Some(true))], wraps.is_some())
}

fn selects(selector: &mut Selector, number: usize, entry: Padded) -> Result<bool> {
    match selector {
        Selector::Matching(pattern, _) if !pattern.may_match(entry) => Ok(false),
        _ => selector.takes(number, entry.text),
    }
}

fn warn(doubt: &Value, context: &Context) -> Result<()> {
    let doubt =
        doubt.as_object::<Error>().ok_or_else(|| Error::run("internal error: a warning is missing"))?;
    host::of(context)?.warn(doubt.clone())
}

/// Entries that wait until the other targets have their groups.
#[derive(Default)]
pub struct Queue {
    /// Each entry is followed by the separator.
    bytes: Vec<u8>,
    /// What comes before this offset has been taken.
    start: usize,
}

impl Queue {
    fn push(&mut self, entry: &[u8], separator: i64) {
        if self.start > self.bytes.len() / 2 {
            self.bytes.drain(..std::mem::take(&mut self.start));
        }
        self.bytes.extend_from_slice(entry);
        self.bytes.push(separator as u8);
    }

    fn take(&mut self, count: usize, separator: i64) -> &[u8] {
        let waiting = &self.bytes[self.start..];
        let Some(end) = memchr::memchr_iter(separator as u8, waiting).take(count).last() else { return &[] };
        self.start += end + 1;
        &waiting[..end]
    }
}

impl State for Queue {
    type Parcel = ();

    fn fork(&self) -> Queue {
        Queue::default()
    }
}
