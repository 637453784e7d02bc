//! Regular expressions: ECMAScript over bytes, unless `--regexType` says otherwise.

mod dialect;
mod flags;

pub use dialect::Dialect;

use self::flags::Flags;
use super::Supply::{self, Or, OrRecord};
use super::function::functions;
use super::recent::Recent;
use crate::diagnostic::Result;
use crate::dialect::pattern::{Groups, Pattern};
use crate::ir::{Context, State};
use crate::simd::Padded;

functions! {
    /// 1 if `pattern` matches all of `text`.
    "rmatch": Local matches(cache: &mut Patterns = Supply::Patterns, text: Padded = OrRecord, pattern: &[u8],
        flags: &[u8] = Or("")) -> Result<bool>;
    /// 1 if `pattern` matches some part of `text`.
    "rsearch": Local search(cache: &mut Patterns = Supply::Patterns, text: Padded = OrRecord, pattern: &[u8],
        flags: &[u8] = Or("")) -> Result<bool>;
    /// `text` with each match of `pattern` replaced by `new`, in which `$1` is a group and `$&` the match.
    "rreplace": Local replace(cache: &mut Patterns = Supply::Patterns, text: Padded = OrRecord, pattern: &[u8],
        new: &[u8], flags: &[u8] = Or(""), run: &Context, out: &mut Vec<u8>) -> Result<()>;
}

/// The patterns of one call.
pub struct Patterns {
    dialect: Dialect,
    constant: Option<Search>,
    recent: Recent<Search>,
}

#[derive(Clone)]
struct Search {
    pattern: Pattern,
    flags: Flags,
    groups: Groups,
}

impl Patterns {
    pub fn new(dialect: Dialect) -> Patterns {
        Patterns { dialect, constant: None, recent: Recent::default() }
    }

    /// For a call whose pattern and flags are constants. They match all of a text if `whole`.
    pub fn constant(dialect: Dialect, pattern: &[u8], flags: &[u8], whole: bool) -> Result<Patterns> {
        Ok(Patterns {
            constant: Some(Search::new(dialect, pattern, flags, whole)?),
            ..Patterns::new(dialect)
        })
    }

    #[inline(always)]
    fn get(&mut self, pattern: &[u8], flags: &[u8], whole: bool) -> Result<&mut Search> {
        match &mut self.constant {
            Some(constant) => Ok(constant),
            None => self.recent.get([pattern, flags], || Search::new(self.dialect, pattern, flags, whole)),
        }
    }
}

impl Clone for Patterns {
    fn clone(&self) -> Patterns {
        Patterns { constant: self.constant.clone(), ..Patterns::new(self.dialect) }
    }
}

impl State for Patterns {
    type Parcel = ();

    fn fork(&self) -> Patterns {
        self.clone()
    }
}

impl Search {
    fn new(dialect: Dialect, pattern: &[u8], flags: &[u8], whole: bool) -> Result<Search> {
        let flags = Flags::parse(flags)?;
        let pattern = Pattern::rewritten(pattern, &dialect.rewrite(pattern, flags, whole)?, false)?;
        Ok(Search { pattern, flags, groups: Groups::new() })
    }

    #[inline(always)]
    fn is_match(&mut self, text: Padded) -> Result<bool> {
        if self.pattern.may_match(text) { self.is_truly_match(text.text) } else { Ok(false) }
    }

    #[inline(never)]
    fn is_truly_match(&mut self, text: &[u8]) -> Result<bool> {
        if self.flags.not_null || self.flags.continuous {
            return Ok(self.next(text, 0)?.is_some());
        }
        self.pattern.is_match(text)
    }

    /// The next match from `from` on, with its groups in `self.groups`.
    fn next(&mut self, text: &[u8], mut from: usize) -> Result<Option<std::ops::Range<usize>>> {
        let start = from;
        while from <= text.len() && self.pattern.match_from(text, from, &mut self.groups)? {
            let found = self.groups[0].clone().unwrap_or_default();
            if !(self.flags.not_null && found.is_empty()) {
                return Ok((!self.flags.continuous || found.start == start).then_some(found));
            }
            from = found.end + 1;
        }
        Ok(None)
    }

    /// Writes `new` with its references to the last match filled in.
    fn expand(&self, mut new: &[u8], text: &[u8], out: &mut Vec<u8>) {
        let group = |number: u8| self.groups.get(usize::from(number)).cloned().flatten().unwrap_or_default();
        let mark = if self.flags.sed { b'\\' } else { b'$' };
        while let Some(&byte) = new.first() {
            let (used, part) = match (self.flags.sed, &new[1..]) {
                (true, _) if byte == b'&' => (1, &text[group(0)]),
                _ if byte != mark => (1, &new[..1]),
                (false, [tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..]) => {
                    (3, &text[group(10 * (tens & 15) + (ones & 15))])
                }
                (_, [digit @ b'0'..=b'9', ..]) => (2, &text[group(digit & 15)]),
                (false, [b'&', ..]) => (2, &text[group(0)]),
                (false, [b'`', ..]) => (2, &text[..group(0).start]),
                (false, [b'\'', ..]) => (2, &text[group(0).end..]),
                (false, [b'$', ..]) | (true, [_, ..]) => (2, &new[1..2]),
                _ => (1, &new[..1]),
            };
            out.extend_from_slice(part);
            new = &new[used..];
        }
    }
}

fn matches(cache: &mut Patterns, text: Padded, pattern: &[u8], flags: &[u8]) -> Result<bool> {
    cache.get(pattern, flags, true)?.is_match(text)
}

#[inline(always)]
fn search(cache: &mut Patterns, text: Padded, pattern: &[u8], flags: &[u8]) -> Result<bool> {
    cache.get(pattern, flags, false)?.is_match(text)
}

fn replace(
    cache: &mut Patterns,
    text: Padded,
    pattern: &[u8],
    new: &[u8],
    flags: &[u8],
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    let search = cache.get(pattern, flags, false)?;
    let (copies, may_match, text) = (!search.flags.no_copy, search.pattern.may_match(text), text.text);
    let (mut rest, mut from) = (if copies { text } else { &[] }, if may_match { 0 } else { usize::MAX });
    while let Some(found) = search.next(text, from)? {
        if copies {
            out.extend_from_slice(&text[text.len() - rest.len()..found.start]);
            rest = &text[found.end..];
        }
        search.expand(new, text, out);
        run.check_size(out.len())?;
        from = if search.flags.first_only { usize::MAX } else { found.end + usize::from(found.is_empty()) };
    }
    out.extend_from_slice(rest);
    Ok(())
}
