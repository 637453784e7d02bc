//! Traps in literals that have backslashes, of which an expression takes one and a split into words another.

use bstr::ByteSlice;

use super::finder::Finder;
use super::units::ESCAPES;
use crate::lang::specs::syntax::{Expr, Term};

impl Finder<'_> {
    pub fn pattern(&mut self, pattern: &Expr) {
        match (&pattern.term, self.lost_escape(pattern, br"dDwWsSbBtnr.^$*+?()[]{}|123456789")) {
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

    pub fn replacement(&mut self, new: &Expr) {
        match self.lost_escape(new, b"123456789") {
            Some((digit, _)) => self.warn(
                &new.place,
                format_args!(r"`\{digit}` is only the digit here"),
                format_args!("the group is `${digit}`"),
            ),
            None => self.value(new),
        }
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
        Some((lost.into(), if self.is_split { r"\\\\" } else { r"\\" }))
    }
}
