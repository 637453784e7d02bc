//! `matching-re`: Python's regular expressions, matched against whole values.

use foldhash::HashMap;

use super::entry::{self, Cell, Datum};
use super::symbols::Symbols;
use crate::diagnostic::Result;
use crate::dialect::pattern::Pattern;
use crate::dialect::python::regex::{Translation, translate};
use crate::jobs::shell;
use crate::table::KeyTable;

/// A pattern may be different for each entry, so only this many are kept.
const MOST_PATTERNS: usize = 512;
/// Values repeat across entries, so the outcomes for this many are kept with each pattern.
const MOST_OUTCOMES: usize = 1 << 14;

#[derive(Default)]
pub struct Matchers {
    texts: KeyTable,
    compiled: Vec<Matcher>,
    latest: usize,
}

pub struct Matcher {
    translation: Translation,
    /// For ASCII, or bytes that are not UTF-8. It is much the quicker to compile.
    bytewise: Pattern,
    unicode: Option<Pattern>,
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
        Ok(Matcher { translation, bytewise, unicode: None, outcomes: HashMap::default() })
    }

    fn captures(&mut self, datum: Datum, symbols: &mut Symbols) -> Result<Option<Vec<Cell>>> {
        let text = symbols.text(datum);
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
        let matched = pattern.find(text.into(), 0)?.is_some();
        let cell = |(number, name): &(usize, Vec<u8>)| {
            Some(Cell { datum: symbols.part(datum, pattern.group(*number)?), name: symbols.name(name) })
        };
        Ok(matched.then(|| self.translation.names.iter().filter_map(cell).collect()))
    }
}

impl Matchers {
    /// Whether `datum` matches. If so, `entry` gets the named groups.
    pub fn matches(
        &mut self,
        pattern: &[u8],
        datum: Datum,
        entry: &mut Vec<Cell>,
        symbols: &mut Symbols,
    ) -> Result<bool> {
        // Unless it has a field, a pattern is the same for each entry.
        let latest = Some(self.latest).filter(|&at| at < self.texts.len() && self.texts.key(at) == pattern);
        self.latest = match latest.or_else(|| self.texts.find(pattern)) {
            Some(number) => number,
            None => {
                if self.compiled.len() == MOST_PATTERNS {
                    *self = Matchers::default();
                }
                self.compiled.push(Matcher::new(pattern)?);
                self.texts.intern(pattern)
            }
        };
        let matcher = &mut self.compiled[self.latest];
        let mut apply = |captures: &Option<Vec<Cell>>| {
            captures.iter().flatten().for_each(|&cell| entry::set(entry, cell));
            captures.is_some()
        };
        if let Some(captures) = matcher.outcomes.get(&datum) {
            return Ok(apply(captures));
        }
        let captures = matcher.captures(datum, symbols)?;
        let matched = apply(&captures);
        if matcher.outcomes.len() < MOST_OUTCOMES {
            matcher.outcomes.insert(datum, captures);
        }
        Ok(matched)
    }
}
