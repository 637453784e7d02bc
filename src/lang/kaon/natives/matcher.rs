//! `matching-re`: Python's regular expressions, matched against whole values.

use foldhash::HashMap;

use super::entry::{self, Cell, Datum};
use super::scope::Scope;
use crate::diagnostic::Result;
use crate::dialect::pattern::Pattern;
use crate::dialect::python::regex::{Translation, translate};
use crate::ir::State;
use crate::jobs::shell;
use crate::table::KeyTable;

/// A pattern may be different for each entry, so only this many are kept.
const MOST_PATTERNS: usize = 512;
/// Values repeat across entries, so the outcomes for this many are kept with each pattern.
const MOST_OUTCOMES: usize = 1 << 14;

pub struct Matchers {
    scope: Scope,
    texts: KeyTable,
    compiled: Vec<Matcher>,
    latest: usize,
}

pub struct Matcher {
    translation: Translation,
    /// For ASCII, or bytes that are not UTF-8. It is much the quicker to compile.
    bytewise: Pattern,
    unicode: Option<Pattern>,
    /// Each named group, with the number of its name.
    groups: Vec<(usize, u32)>,
    /// What each value captured, if it matched.
    outcomes: HashMap<Datum, Option<Vec<Cell>>>,
}

impl Matcher {
    /// The bytes of `pattern` that are marked match only themselves.
    pub fn new(pattern: &[u8]) -> Result<Matcher> {
        let mut escaped = Vec::new();
        for (byte, is_literal) in shell::units(pattern) {
            escaped.extend((is_literal && byte.is_ascii_punctuation()).then_some(b'\\'));
            escaped.push(byte);
        }
        let translation = translate(&escaped)?;
        let bytewise = translation.compile(false).or_else(|_| translation.compile(true))?;
        Ok(Matcher { translation, bytewise, unicode: None, groups: Vec::new(), outcomes: HashMap::default() })
    }

    fn captures(&mut self, datum: Datum, scope: &Scope) -> Result<Option<Vec<Cell>>> {
        let text = &*scope.any_text(datum.text);
        let is_unicode = |text: &[u8]| str::from_utf8(text).is_ok();
        let pattern = &self.translation.whole;
        let pattern = if !(text.is_ascii() && pattern.is_ascii()) && is_unicode(text) && is_unicode(pattern) {
            match &mut self.unicode {
                Some(pattern) => pattern,
                none => none.insert(self.translation.compile(true)?),
            }
        } else {
            &mut self.bytewise
        };
        if pattern.find(text.into(), 0)?.is_none() {
            return Ok(None);
        }
        let mut cells = Vec::new();
        for &(group, name) in &self.groups {
            if let Some(range) = pattern.group(group) {
                entry::set(&mut cells, Cell { name, datum: scope.part(datum, text, range) });
            }
        }
        Ok(Some(cells))
    }
}

impl Matchers {
    pub fn new(scope: Scope) -> Matchers {
        Matchers { scope, texts: KeyTable::default(), compiled: Vec::new(), latest: 0 }
    }

    #[inline]
    pub fn matches(&mut self, pattern: &[u8], datum: i64, entry: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        // Unless it has a field, a pattern is the same for each entry.
        if self.compiled.is_empty() || self.texts.key(self.latest) != pattern {
            self.latest = self.number(pattern)?;
        }
        let (matcher, datum) = (&mut self.compiled[self.latest], Datum::from_register(datum));
        let mut apply = |captures: &Option<Vec<Cell>>| {
            captures.as_ref().map(|cells| entry::update(entry, cells.iter().copied(), out)).is_some()
        };
        if let Some(captures) = matcher.outcomes.get(&datum) {
            return Ok(apply(captures));
        }
        let captures = matcher.captures(datum, &self.scope)?;
        let matched = apply(&captures);
        if matcher.outcomes.len() < MOST_OUTCOMES {
            matcher.outcomes.insert(datum, captures);
        }
        Ok(matched)
    }

    fn number(&mut self, pattern: &[u8]) -> Result<usize> {
        if let Some(number) = self.texts.find(pattern) {
            return Ok(number);
        }
        if self.compiled.len() == MOST_PATTERNS {
            *self = self.fork();
        }
        let matcher = Matcher::new(pattern)?;
        let groups = matcher.translation.names.iter().map(|(group, name)| (*group, self.scope.name(name)));
        self.compiled.push(Matcher { groups: groups.collect(), ..matcher });
        Ok(self.texts.intern(pattern))
    }
}

impl State for Matchers {
    type Parcel = ();

    fn fork(&self) -> Matchers {
        Matchers::new(self.scope.clone())
    }
}
