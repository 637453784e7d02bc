//! A hole for data in a command, and what holds there.

use smallvec::SmallVec;

use crate::jobs::shell::quote::Quoting;

/// Stands for a piece of data in the author's text. No command can hold this byte.
pub const HOLE: u8 = 0;

#[derive(Clone, Copy)]
pub struct Spot {
    pub quoting: Quoting,
    pub reach: Reach,
}

pub type Spots = SmallVec<[Spot; 16]>;

/// What the author's bytes around a hole have begun, which the data must not continue.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Nothing,
    Backslash,
    Dollar,
    /// A variable's name.
    Name,
    /// The same, where a pair of quotes would be text.
    NameAmongQuotes,
    /// Perhaps one of those.
    Unknown,
    /// A redirection, which digits would give a descriptor.
    Redirection,
    /// Braces, in which `..` would make a sequence.
    Sequence,
}

/// The reach of a hole that stands outside of quotes, between these texts.
pub fn reach_between(before: &[u8], after: &[u8]) -> Reach {
    let is_other = |&&byte: &&u8| !byte.is_ascii_digit() && byte != HOLE;
    match (before.iter().rfind(is_other), after.iter().find(is_other)) {
        (Some(b'{'), Some(b'}')) => Reach::Sequence,
        (last, Some(b'<' | b'>')) if !last.is_some_and(|&byte| is_in_name(byte) || b"./".contains(&byte)) => {
            Reach::Redirection
        }
        _ => Reach::Nothing,
    }
}

pub fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// Whether the end of `text`, of which nothing else is known, could reach into what follows.
pub fn guess_reach(text: &[u8]) -> Reach {
    let name = text.iter().rev().take_while(|&&byte| is_in_name(byte)).count();
    let may_reach = text.ends_with(b"\\") || text[..text.len() - name].ends_with(b"$");
    if may_reach { Reach::Unknown } else { Reach::Nothing }
}
