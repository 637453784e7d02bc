//! Regular expressions: ECMAScript over bytes, unless `--regexType` says otherwise.

mod dialect;
mod flags;
mod replacement;

use std::ops::Range;

pub use dialect::Dialect;

use self::flags::Flags;
use self::replacement::{Pen, Replacement};
use super::Supply::{self, Or, OrRecord};
use super::function::functions;
use super::recent::Recent;
use super::utf8;
use crate::diagnostic::{Error, Result};
use crate::dialect::pattern::Pattern;
use crate::ir::{Context, State};
use crate::simd::Padded;
use crate::simd::runs::Runs;
use crate::simd::search::Clue;

functions! {
    /// 1 if `pattern` matches all of `text`.
    "rmatch": Cached matches(cache: &mut Patterns = Supply::Patterns, text: Padded = OrRecord, pattern: &[u8],
        flags: &[u8] = Or("")) -> Result<bool>;
    /// 1 if `pattern` matches some part of `text`.
    "rsearch": Cached search(cache: &mut Patterns = Supply::Patterns, text: Padded = OrRecord, pattern: &[u8],
        flags: &[u8] = Or("")) -> Result<bool>;
    /// `text` with each match of `pattern` replaced by `new`, in which `$1` is a group and `$&` the match.
    "rreplace": Cached replace(cache: &mut Patterns = Supply::Patterns, text: Padded = OrRecord, pattern: &[u8],
        new: &[u8], flags: &[u8] = Or(""), run: &Context, out: &mut Vec<u8>) -> Result<()>;
    /// The first match of `pattern` in `text`, or that `group` of it; empty if there is none.
    "rextract": Cached extract(cache: &mut Patterns = Supply::Patterns, text: Padded = OrRecord, pattern: &[u8],
        group: i64 = Or("0")) -> Result<&[u8]>;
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
    is_unicode: bool,
    /// The matches, if they are simply the runs of one class.
    runs: Option<Runs>,
    replacement: Replacement,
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

    /// Clues to what every match of a constant pattern holds. The caller must then look for them.
    pub fn take_clues(&mut self) -> Option<[Clue; 2]> {
        self.constant.as_mut()?.pattern.take_clues()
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
        let pattern = Pattern::rewritten(pattern, &dialect.rewrite(pattern, flags, whole)?, dialect.unicode)?;
        let runs = pattern.runs().filter(|_| !(flags.continuous || flags.first_only || flags.no_copy));
        Ok(Search { pattern, flags, is_unicode: dialect.unicode, runs, replacement: Replacement::default() })
    }

    #[inline(always)]
    fn is_match(&mut self, text: Padded) -> Result<bool> {
        if self.pattern.may_match(text) { self.is_truly_match(text) } else { Ok(false) }
    }

    #[inline(never)]
    fn is_truly_match(&mut self, text: Padded) -> Result<bool> {
        if self.flags.not_null || self.flags.continuous {
            return Ok(self.next(text, 0)?.is_some());
        }
        self.pattern.is_match(text.text)
    }

    /// Where the search goes on after an empty match `at`.
    fn past(&self, text: Padded, at: usize) -> usize {
        at + if self.is_unicode { utf8::first_len(&text.text[at..]).unwrap_or(1) } else { 1 }
    }

    /// The next match from `from` on.
    #[inline]
    fn next(&mut self, text: Padded, mut from: usize) -> Result<Option<Range<usize>>> {
        let start = from;
        while from <= text.text.len()
            && let Some(found) = self.pattern.find(text, from)?
        {
            if !(self.flags.not_null && found.is_empty()) {
                return Ok((!self.flags.continuous || found.start == start).then_some(found));
            }
            from = self.past(text, found.end);
        }
        Ok(None)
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
    search.replacement.set(new, search.flags.sed);
    if let Some(runs) = &search.runs
        && search.replacement.write_over(runs, text, out)
    {
        return run.check_size(out.len());
    }
    let mut out = Pen::new(out, text.text.len());
    // The text before `done` has been dealt with.
    let (copies, mut done) = (!search.flags.no_copy, 0);
    if search.pattern.may_match(text) {
        let mut from = 0;
        while let Some(found) = search.next(text, from)? {
            out.copy(text.onward, if copies { done..found.start } else { 0..0 });
            search.replacement.write(text, |group| search.pattern.group(group).unwrap_or_default(), &mut out);
            run.check_size(out.len())?;
            done = found.end;
            from = match () {
                _ if search.flags.first_only => usize::MAX,
                _ if found.is_empty() => search.past(text, done),
                _ => done,
            };
        }
    }
    out.copy(text.onward, if copies { done..text.text.len() } else { 0..0 });
    out.finish();
    Ok(())
}

fn extract<'t>(cache: &mut Patterns, text: Padded<'t>, pattern: &[u8], group: i64) -> Result<&'t [u8]> {
    let pattern = &mut cache.get(pattern, b"", false)?.pattern;
    let group = group_of(pattern, group)?;
    let is_found = pattern.may_match(text) && pattern.find(text, 0)?.is_some();
    Ok(&text.text[pattern.group(group).filter(|_| is_found).unwrap_or_default()])
}

#[inline]
fn group_of(pattern: &Pattern, number: i64) -> Result<usize> {
    usize::try_from(number).ok().filter(|&number| number <= pattern.groups()).ok_or_else(|| {
        Error::run(format_args!("the pattern has no group {number}"))
            .help("groups are counted from 1 by their opening parentheses, and 0 is the whole match")
    })
}
