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
    /// A line break stands between alternatives.
    lists: bool,
    /// It matches characters, and letters are those of any script.
    pub(super) unicode: bool,
}

impl Dialect {
    pub fn parse(options: &str, unicode: bool) -> Result<Dialect> {
        const KNOWN: &str = "icase nosubs optimize collate ECMAScript basic extended awk grep egrep";
        let mut dialect = Dialect { unicode, ..Dialect::default() };
        for option in options.split(',').filter(|option| !option.is_empty()) {
            let name = option.to_ascii_lowercase();
            dialect.lists |= name.ends_with("grep");
            match &*name {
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

    pub(super) fn rewrite(self, mut pattern: &[u8], flags: Flags, whole: bool) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        out.extend(if self.ignores_case { "(?i)" } else { "" }.bytes());
        out.extend(if whole { r"\A(?:" } else { "" }.bytes());
        // In a basic pattern, `^` is an anchor only at a start, and `*` is ordinary there and after that anchor.
        let (mut start, mut anchored) = (out.len(), out.len());
        while let Some(&byte) = pattern.split_off_first() {
            let is_at_end =
                matches!(pattern, [] | [b'\\', b')', ..]) || self.lists && pattern.starts_with(b"\n");
            match (byte, pattern.first()) {
                (b'\\', Some(&operator @ (b'(' | b')' | b'{' | b'}'))) if self.basic => {
                    out.push(operator);
                    pattern = &pattern[1..];
                    start = if operator == b'(' { out.len() } else { start };
                }
                (b'\n', _) if self.lists => {
                    out.push(b'|');
                    start = out.len();
                }
                (b'(' | b')' | b'{' | b'}' | b'+' | b'?' | b'|', _) if self.basic => {
                    self.literal(byte, &mut out)
                }
                (b'*', _) if self.basic && [start, anchored].contains(&out.len()) => {
                    self.literal(byte, &mut out)
                }
                (b'^', _) if self.basic && out.len() > start => self.literal(byte, &mut out),
                (b'$', _) if self.basic && !is_at_end => self.literal(byte, &mut out),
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
                (b'\\', Some(b'B')) => out.push(byte),
                (b'\\', Some(b'1'..=b'9')) => self.reference(&mut pattern, &mut out),
                (b'\\', Some(_)) => self.escape(&mut pattern, &mut out),
                (b'[', _) => self.class(&mut pattern, &mut out)?,
                (b'^', _) => {
                    out.extend(if flags.not_bol { NEVER } else { "^" }.bytes());
                    anchored = out.len();
                }
                (b'$', _) if flags.not_eol => out.extend(NEVER.bytes()),
                (b'.', _) => out.extend(if self.posix { "(?s:.)" } else { r"[^\n\r]" }.bytes()),
                _ => out.push(byte),
            }
        }
        out.extend(if whole { r")\z" } else { "" }.bytes());
        Ok(out)
    }

    /// Rewrites a group's number. POSIX has one digit, and fails where the group took no part;
    /// ECMAScript has any number, and then matches nothing.
    fn reference(self, pattern: &mut &[u8], out: &mut Vec<u8>) {
        let len =
            if self.posix { 1 } else { pattern.iter().take_while(|byte| byte.is_ascii_digit()).count() };
        let number = bstr::BStr::new(pattern.split_off(..len).unwrap_or_default());
        let _ = if self.posix {
            write!(out, r"(?:\{number})")
        } else {
            write!(out, r"(?:(?({number})\{number}|))")
        };
    }

    /// A warning, if `pattern` has an escape that other tools give a meaning and that is a plain letter here.
    pub fn doubt(self, pattern: &[u8]) -> Option<Error> {
        let mut bytes = pattern.iter();
        let mut escaped =
            std::iter::from_fn(|| bytes.find(|&&byte| byte == b'\\').and_then(|_| bytes.next()));
        escaped.find_map(|&letter| {
            let help = match letter {
                b'|' | b'+' | b'?' if self.basic => {
                    "--regexType extended has `|`, `+` and `?`, without a backslash"
                }
                b'<' | b'>' => r"the edge of a word is `\b`",
                b'A' | b'Z' | b'z' => "the text's ends are `^` and `$`",
                b'h' | b'K' | b'k' | b'Q' | b'R' | b'e' | b'a' => "patterns are ECMAScript's, not Perl's",
                _ => return None,
            };
            let letter = char::from(letter);
            Some(
                Error::program(format_args!(
                    r"in this pattern, `\{letter}` is only the character `{letter}`"
                ))
                .help(help),
            )
        })
    }

    /// Rewrites what follows `[`, up to its `]`.
    fn class(self, pattern: &mut &[u8], out: &mut Vec<u8>) -> Result<()> {
        let is_negated = pattern.starts_with(b"^");
        *pattern = &pattern[usize::from(is_negated)..];
        if !self.posix && pattern.starts_with(b"]") {
            *pattern = &pattern[1..];
            out.extend(if is_negated { "(?s:.)" } else { NEVER }.bytes());
            return Ok(());
        }
        out.extend(if is_negated { "[^" } else { "[" }.bytes());
        let (start, mut may_start_range) = (out.len(), false);
        while let Some(&byte) = pattern.split_off_first() {
            let ends_range = out.ends_with(b"-");
            if let (b'[', Some(&mark @ (b':' | b'=' | b'.'))) = (byte, pattern.first())
                && let Some(len) = memchr::memmem::find(&pattern[1..], &[mark, b']'])
            {
                self.bracketed(mark, &pattern[1..=len], out)?;
                *pattern = &pattern[len + 3..];
                may_start_range = mark == b'.' && !ends_range;
                continue;
            }
            may_start_range = match (byte, pattern.first()) {
                (b']', _) if out.len() > start => {
                    out.push(byte);
                    break;
                }
                (b'-', Some(&next)) if may_start_range && next != b']' => {
                    out.push(byte);
                    false
                }
                (b'\\', Some(next)) if !self.posix => {
                    let is_single = !b"dDsSwW".contains(next);
                    self.escape(pattern, out);
                    is_single && !ends_range
                }
                _ => {
                    self.literal(byte, out);
                    !ends_range
                }
            };
        }
        Ok(())
    }

    /// Rewrites `[:name:]`, `[=name=]` or `[.name.]`. Among bytes, a character is equivalent only to itself.
    fn bracketed(self, mark: u8, name: &[u8], out: &mut Vec<u8>) -> Result<()> {
        const CLASSES: &str = "alnum alpha blank cntrl digit graph lower print punct space upper word xdigit";
        const CHARACTERS: [(&str, u8); 6] = [
            ("space", b' '),
            ("tab", b'\t'),
            ("newline", b'\n'),
            ("hyphen", b'-'),
            ("period", b'.'),
            ("comma", b','),
        ];
        let name = &*String::from_utf8_lossy(name);
        match (mark, name) {
            (b':', "d" | "s" | "w") => self.escape(&mut name.as_bytes(), out),
            (b':', "alpha") if self.unicode => out.extend(br"\p{Alphabetic}"),
            (b':', "alnum") if self.unicode => out.extend(br"\p{Alphabetic}0-9"),
            (b':', "upper") if self.unicode => out.extend(br"\p{Uppercase}"),
            (b':', "lower") if self.unicode => out.extend(br"\p{Lowercase}"),
            (b':', _) if CLASSES.split(' ').any(|class| class == name) => {
                out.extend(format!("[:{name}:]").bytes())
            }
            (b':', _) => {
                let error = Error::run(format_args!("there is no class of characters called `{name}`"));
                return Err(error.help(format_args!("there are: {CLASSES}")));
            }
            _ if name.len() == 1 => self.literal(name.as_bytes()[0], out),
            _ => {
                let Some(&(_, byte)) = CHARACTERS.iter().find(|known| known.0 == name) else {
                    return Err(Error::run(format_args!("in brackets, `{name}` must be one byte"))
                        .help("patterns match bytes"));
                };
                self.literal(byte, out)
            }
        }
        Ok(())
    }

    fn literal(self, byte: u8, out: &mut Vec<u8>) {
        if byte.is_ascii_alphanumeric() || self.unicode && !byte.is_ascii() {
            out.push(byte);
        } else {
            let _ = write!(out, r"\x{byte:02x}");
        }
    }

    /// Rewrites what follows a backslash.
    fn escape(self, pattern: &mut &[u8], out: &mut Vec<u8>) {
        let Some(&letter) = pattern.split_off_first() else { return };
        let mut code = |digits: usize| {
            let code = u32::from_str_radix(str::from_utf8(pattern.get(..digits)?).ok()?, 16).ok()?;
            *pattern = &pattern[digits..];
            Some(code)
        };
        match letter {
            b'w' | b'W' | b's' | b'S' if self.unicode => out.extend([b'\\', letter]),
            b'x' if self.unicode => _ = write!(out, r"\x{:02x}", code(2).unwrap_or(letter.into())),
            // Spelt out, so that they stay ASCII on either engine.
            b'd' => out.extend(b"[0-9]"),
            b'D' => out.extend(b"[^0-9]"),
            b'w' => out.extend(b"[0-9A-Za-z_]"),
            b'W' => out.extend(b"[^0-9A-Za-z_]"),
            b's' => out.extend(br"[\x09-\x0d\x20]"),
            b'S' => out.extend(br"[^\x09-\x0d\x20]"),
            b'x' => self.literal(code(2).map_or(letter, |code| code as u8), out),
            b'u' => {
                let character = code(4).and_then(char::from_u32).unwrap_or('u');
                character.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| self.literal(byte, out));
            }
            b'c' => self.literal(pattern.split_off_first().map_or(letter, |control| control % 32), out),
            _ => {
                let control = b"0btnvfr".iter().position(|&known| known == letter);
                self.literal(control.map_or(letter, |index| b"\0\x08\t\n\x0b\x0c\r"[index]), out);
            }
        }
    }
}
