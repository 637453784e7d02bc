//! Traps in literals that have backslashes, of which an expression takes one and a split into words another.

use bstr::ByteSlice;

use super::finder::Finder;
use super::units::ESCAPES;
use crate::lang::specs::syntax::{Expr, Term};

impl Finder<'_> {
    pub fn pattern(&mut self, pattern: &Expr) {
        let lost = self.lost_escape(pattern, br"dDwWsSbBtnr.^$*+?()[]{}|123456789");
        let lost_hyphen =
            || self.lost_escape(pattern, b"-").filter(|_| has_inner_hyphen(self.typed(&pattern.place)));
        match (&pattern.term, lost.or_else(lost_hyphen)) {
            (_, Some((letter, backslashes))) => {
                let message = format_args!(
                    r"this pattern loses the backslash of `\{letter}`, and has a plain `{letter}`"
                );
                self.warn(&pattern.place, message, format_args!("write `{backslashes}{letter}`"));
            }
            (Term::Literal(text), _) => {
                let doubt = self.options.dialect().ok().and_then(|dialect| dialect.doubt(text));
                self.found.extend(doubt.map(|doubt| doubt.at(pattern.place.clone()).in_script(self.script)));
            }
            (Term::Chain(first, rest), _) => {
                [&**first]
                    .into_iter()
                    .chain(rest.iter().map(|(_, part)| part))
                    .for_each(|part| self.pattern(part));
            }
            _ => self.value(pattern),
        }
    }

    pub fn replacement(&mut self, new: &Expr, flags: Option<&Option<Expr>>) {
        let is_sed =
            matches!(flags, Some(Some(flags)) if self.typed(&flags.place).to_lowercase().contains_str("sed"));
        let kept = match &new.term {
            Term::Literal(text) => {
                text.windows(2).find(|pair| pair[0] == b'\\' && matches!(pair[1], b'1'..=b'9'))
            }
            _ => None,
        };
        let (message, digit) = match (self.lost_escape(new, b"123456789"), kept.filter(|_| !is_sed)) {
            (Some((digit, _)), _) => (format!(r"`\{digit}` is only the digit here"), digit),
            (_, Some(pair)) => (format!("`{}` is written as it stands", pair.as_bstr()), pair[1].into()),
            _ => return self.value(new),
        };
        let mark = if is_sed { self.backslash() } else { "$" };
        self.warn(&new.place, message, format_args!("the group is `{mark}{digit}`"));
    }

    /// Any other literal.
    pub fn escapes(&mut self, literal: &Expr) {
        let lost = self.lost_escape(literal, b"tnr0").map(|(letter, _)| letter);
        if let Some(&(letter, hex)) = ESCAPES.iter().find(|escape| lost == Some(escape.0.into())) {
            let letter = char::from(letter);
            let help = format_args!("that byte is x2ch('{hex}'); a backslash itself is written twice");
            self.warn(&literal.place, format_args!(r"`\{letter}` is only the character `{letter}`"), help);
        }
    }

    /// The first of `letters` that was typed after a backslash and has arrived without it, and the
    /// backslashes that would have done.
    fn lost_escape(&self, literal: &Expr, letters: &[u8]) -> Option<(char, &'static str)> {
        let (Term::Literal(text), typed) = (&literal.term, self.typed(&literal.place)) else { return None };
        let count = |text: &[u8], letter: u8| text.find_iter(&[b'\\', letter]).count();
        let escaped = typed.windows(2).filter(|pair| pair[0] == b'\\').map(|pair| pair[1]);
        let lost = { escaped }
            .find(|&letter| letters.contains(&letter) && count(typed, letter) > count(text, letter))?;
        Some((lost.into(), self.backslash()))
    }

    /// What must be typed for one to arrive.
    fn backslash(&self) -> &'static str {
        if self.is_split { r"\\\\" } else { r"\\" }
    }
}

/// Whether an escaped hyphen stands between two members of a class, where a bare one makes a range.
fn has_inner_hyphen(pattern: &[u8]) -> bool {
    let mut classes = pattern.split_str("[").skip(1).filter_map(|rest| Some(rest.split_once_str("]")?.0));
    classes.any(|class| {
        let members = class.strip_prefix(b"^").unwrap_or(class);
        members.find(br"\-").is_some_and(|at| at > 0 && at + 2 < members.len())
    })
}
