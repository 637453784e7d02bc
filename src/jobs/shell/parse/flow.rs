//! Follows data through variables and commands' output, to the places where the shell reads a value again.

use std::ops::Range;

use bstr::ByteSlice;
use smallvec::SmallVec;

use super::spot::{HOLE, Spot, is_in_name};
use crate::jobs::shell::quote::Limit;

/// The shell evaluates whatever these are set to.
const EVALUATED: [&str; 6] = ["HISTCMD", "OPTIND", "RANDOM", "SRANDOM", "PS4", "BASH_ENV"];
/// The shell itself sets these, and those that start with `BASH_`, to parts of commands.
const SET_BY_SHELL: [&str; 8] = ["_", "PWD", "OLDPWD", "DIRSTACK", "OPTARG", "REPLY", "MAPFILE", "FUNCNAME"];
/// Signs that a message, which may name a file, could be taken for output.
const MIXED_STREAMS: [&str; 5] = [">&1", ">& 1", "|&", "/dev/std", "/fd/"];

type Span = Range<usize>;

/// How much of the data in some text gets into that text's value.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub enum Passage {
    Whole,
    /// Some of it may: the text is a command, or cuts a variable.
    Perhaps,
    /// The text is a count, or names a file to read.
    Nothing,
}

/// What a command does with values. Each span is a part of its text.
#[derive(Default)]
pub struct Flow<'t> {
    pub assigned: SmallVec<[(&'t [u8], Span); 4]>,
    /// Assignments by `declare` and the like, which read the value again if the variable is an array.
    pub declared: SmallVec<[(&'t [u8], Span); 2]>,
    pub arrays: SmallVec<[&'t [u8]; 2]>,
    /// The variables that may be set to anything, as by `read`.
    pub untraced: SmallVec<[&'t [u8]; 2]>,
    pub filters: SmallVec<[(Span, Passage); 4]>,
    pub evaluated: SmallVec<[(Span, Limit, Passage); 2]>,
}

/// Some text whose value is evaluated, and the limit that this puts on its data.
type Use = (Span, Limit, Passage);

impl<'t> Flow<'t> {
    pub fn evaluate(&mut self, span: Span, limit: Limit) {
        self.evaluated.push((span, limit, Passage::Whole));
    }

    /// Limits each of the `spots` of `text` whose data may be evaluated.
    pub fn limit(mut self, text: &'t [u8], spots: &mut [Spot]) {
        let is_special = |name: &[u8]| EVALUATED.iter().any(|it| it.as_bytes() == name);
        let special = self.assigned.iter().filter(|(name, _)| is_special(name));
        let arrays = self.declared.iter().filter(|(name, _)| self.may_be_array(name, text));
        let values = special.chain(arrays).map(|(_, span)| (span.clone(), Limit::Variable, Passage::Whole));
        let mut uses: Vec<Use> = values.chain(self.evaluated.iter().cloned()).collect();
        let mut reaches_all = self.untraced.iter().any(|name| is_special(name));
        if uses.is_empty() && !reaches_all {
            return;
        }
        self.filters.sort_by_key(|(span, _)| span.start);
        let (holes, mut followed): (Vec<_>, Vec<_>) = (text.find_iter(&[HOLE]).collect(), Vec::new());
        while let Some((span, limit, outer)) = uses.pop() {
            // Arithmetic needs no `$` before a variable.
            let takes_bare = limit == Limit::Arithmetic || text[span.clone()].contains(&b'[');
            let passages = self.passages(text, &span, outer);
            for (at, name) in mentions(text, span.clone(), takes_bare) {
                let passage = passages[at - span.start];
                if passage == Passage::Nothing {
                    continue;
                }
                if let Ok(index) = holes.binary_search(&at) {
                    let quoting = &mut spots[index].quoting;
                    quoting.may_be_evaluated = true;
                    if passage == Passage::Whole || limit == Limit::Descriptor {
                        quoting.limit = quoting.limit.max(limit);
                    }
                } else if !followed.contains(&(name, limit, passage)) {
                    followed.push((name, limit, passage));
                    reaches_all |= self.is_untraced(name);
                    let values = self.assigned.iter().filter(|(other, _)| *other == name);
                    uses.extend(values.map(|(_, value)| (value.clone(), limit, passage)));
                }
            }
        }
        spots.iter_mut().for_each(|spot| spot.quoting.may_be_evaluated |= reaches_all);
    }

    /// The passage from each byte of `span` to its value, which is at most `outer`.
    fn passages(&self, text: &[u8], span: &Span, outer: Passage) -> Vec<Passage> {
        let is_mixed = MIXED_STREAMS.iter().any(|sign| text[span.clone()].contains_str(sign));
        let least = if is_mixed { Passage::Perhaps } else { Passage::Nothing };
        let mut passages = vec![outer; span.len()];
        let first = self.filters.partition_point(|(inner, _)| inner.start < span.start);
        let within = self.filters[first..].iter().take_while(|(inner, _)| inner.start < span.end);
        for (inner, passage) in within.filter(|(inner, _)| inner.end <= span.end) {
            let part = &mut passages[inner.start - span.start..inner.end - span.start];
            part.iter_mut().for_each(|it| *it = least.min(*passage).max(*it));
        }
        passages
    }

    fn is_untraced(&self, name: &[u8]) -> bool {
        let is_argument = name.first().is_some_and(|first| matches!(first, b'0'..=b'9' | b'@' | b'*'));
        is_argument
            || name.starts_with(b"BASH_")
            || SET_BY_SHELL.iter().any(|it| it.as_bytes() == name)
            || self.untraced.contains(&name)
    }

    fn may_be_array(&self, name: &[u8], text: &[u8]) -> bool {
        let is_used_so = |(at, other): (usize, &[u8])| {
            other == name
                && matches!(text[at + name.len()..], [b'[', ..] | [b'=', b'(', ..] | [b'+', b'=', b'(', ..])
        };
        self.arrays.contains(&name)
            || self.is_untraced(name)
            || matches!(name, b"PIPESTATUS" | b"GROUPS" | b"COPROC")
            || mentions(text, 0..text.len(), true).any(is_used_so)
    }
}

/// The holes in `span`, and the words there that may stand for a variable, each with its offset.
fn mentions(text: &[u8], span: Span, takes_bare: bool) -> impl Iterator<Item = (usize, &[u8])> {
    span.clone().filter_map(move |at| {
        let before = &text[..at];
        let is_expanded = ["$", "${", "${!"].iter().any(|sign| before.ends_with(sign.as_bytes()));
        let length = match text[at] {
            HOLE => 1,
            b'@' | b'*' | b'0'..=b'9' if is_expanded => 1,
            _ if at > span.start && is_in_name(text[at - 1]) => return None,
            b'a'..=b'z' | b'A'..=b'Z' | b'_' if is_expanded || takes_bare => {
                text[at..].iter().take_while(|&&byte| is_in_name(byte)).count()
            }
            _ => return None,
        };
        Some((at, &text[at..at + length]))
    })
}
