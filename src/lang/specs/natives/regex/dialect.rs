//! Rewrites an ECMAScript or POSIX pattern in the syntax of the regex crate.

use std::io::Write;

use super::flags::Flags;
use crate::diagnostic::{Error, Result};

/// Matches nothing.
const NEVER: &str = r"(?:\b\B)";

/// What `--regexType` says.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dialect {
    ignores_case: bool,
    /// Groups and counts are `\(…\)` and `\{…\}`, and `+`, `?` and `|` are ordinary.
    basic: bool,
    /// In brackets a backslash is ordinary, and `]` may come first.
    posix: bool,
}

impl Dialect {
    pub fn parse(options: &str) -> Result<Dialect> {
        const KNOWN: &str = "icase nosubs optimize collate ECMAScript basic extended awk grep egrep";
        let mut dialect = Dialect::default();
        for option in options.split(',').filter(|option| !option.is_empty()) {
            match &*option.to_ascii_lowercase() {
                "icase" => dialect.ignores_case = true,
                "basic" | "grep" => (dialect.basic, dialect.posix) = (true, true),
                "extended" | "egrep" => dialect.posix = true,
                "ecmascript" | "awk" | "nosubs" | "optimize" | "collate" => {}
                _ => {
                    let error = Error::program(format_args!("`{option}` is not a regular expression type"));
                    return Err(error.help(format_args!("there are: {KNOWN}")));
                }
            }
        }
        Ok(dialect)
    }

    pub(super) fn rewrite(self, mut pattern: &[u8], flags: Flags, whole: bool) -> Vec<u8> {
        let mut out = Vec::new();
        out.extend(if self.ignores_case { "(?i)" } else { "" }.bytes());
        out.extend(if whole { r"\A(?:" } else { "" }.bytes());
        let start = out.len();
        while let Some(&byte) = pattern.split_off_first() {
            match (byte, pattern.first()) {
                (b'\\', Some(&operator @ (b'(' | b')' | b'{' | b'}'))) if self.basic => {
                    out.push(operator);
                    pattern = &pattern[1..];
                }
                (b'(' | b')' | b'{' | b'}' | b'+' | b'?' | b'|', _) if self.basic => literal(byte, &mut out),
                (b'*', _) if self.basic && out.len() == start => literal(byte, &mut out),
                (b'\\', Some(b'b')) => {
                    pattern = &pattern[1..];
                    let unless = |flag: bool, test| if flag { test } else { "" };
                    let _ = write!(
                        out,
                        r"\b{}{}",
                        unless(flags.not_bow, r"(?!\A)"),
                        unless(flags.not_eow, r"(?!\z)")
                    );
                }
                (b'\\', Some(b'B' | b'1'..=b'9')) => out.push(byte),
                (b'\\', Some(_)) => escape(&mut pattern, &mut out),
                (b'[', _) => self.class(&mut pattern, &mut out),
                (b'^', _) if flags.not_bol => out.extend(NEVER.bytes()),
                (b'$', _) if flags.not_eol => out.extend(NEVER.bytes()),
                (b'.', _) => out.extend(if self.posix { "(?s:.)" } else { r"[^\n\r]" }.bytes()),
                _ => out.push(byte),
            }
        }
        out.extend(if whole { r")\z" } else { "" }.bytes());
        out
    }

    /// Rewrites what follows `[`, up to its `]`.
    fn class(self, pattern: &mut &[u8], out: &mut Vec<u8>) {
        let is_negated = pattern.starts_with(b"^");
        *pattern = &pattern[usize::from(is_negated)..];
        if !self.posix && pattern.starts_with(b"]") {
            *pattern = &pattern[1..];
            return out.extend(if is_negated { "(?s:.)" } else { NEVER }.bytes());
        }
        out.extend(if is_negated { "[^" } else { "[" }.bytes());
        let (start, mut may_start_range) = (out.len(), false);
        while let Some(&byte) = pattern.split_off_first() {
            let named = pattern.strip_prefix(b":").and_then(|rest| memchr::memmem::find(rest, b":]"));
            may_start_range = match (byte, pattern.first(), named) {
                (b']', ..) if out.len() > start => return out.push(byte),
                (b'[', _, Some(len)) => {
                    out.push(byte);
                    out.extend(pattern.split_off(..len + 3).unwrap_or_default());
                    false
                }
                (b'-', Some(&next), _) if may_start_range && next != b']' => {
                    out.push(byte);
                    false
                }
                (b'\\', Some(next), _) if !self.posix => {
                    let is_single = !b"dDsSwW".contains(next) && !out.ends_with(b"-");
                    escape(pattern, out);
                    is_single
                }
                _ => (!out.ends_with(b"-"), literal(byte, out)).0,
            };
        }
    }
}

fn literal(byte: u8, out: &mut Vec<u8>) {
    if byte.is_ascii_alphanumeric() {
        out.push(byte);
    } else {
        let _ = write!(out, r"\x{byte:02x}");
    }
}

/// Rewrites what follows a backslash.
fn escape(pattern: &mut &[u8], out: &mut Vec<u8>) {
    let Some(&letter) = pattern.split_off_first() else { return };
    let mut code = |digits: usize| {
        let code = u32::from_str_radix(str::from_utf8(pattern.get(..digits)?).ok()?, 16).ok()?;
        *pattern = &pattern[digits..];
        Some(code)
    };
    match letter {
        // Spelt out, so that they stay ASCII on either engine.
        b'd' => out.extend(b"[0-9]"),
        b'D' => out.extend(b"[^0-9]"),
        b'w' => out.extend(b"[0-9A-Za-z_]"),
        b'W' => out.extend(b"[^0-9A-Za-z_]"),
        b's' => out.extend(br"[\x09-\x0d\x20]"),
        b'S' => out.extend(br"[^\x09-\x0d\x20]"),
        b'x' => literal(code(2).map_or(letter, |code| code as u8), out),
        b'u' => {
            let character = code(4).and_then(char::from_u32).unwrap_or('u');
            character.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| literal(byte, out));
        }
        b'c' => literal(pattern.split_off_first().map_or(letter, |control| control % 32), out),
        _ => {
            let control = b"0btnvfr".iter().position(|&known| known == letter);
            literal(control.map_or(letter, |index| b"\0\x08\t\n\x0b\x0c\r"[index]), out);
        }
    }
}
