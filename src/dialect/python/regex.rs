//! Respells a Python regular expression for [`Pattern`], where the two differ.

use bstr::ByteSlice;

use crate::diagnostic::{Error, Result};
use crate::dialect::pattern::Pattern;

pub struct Translation {
    /// It matches a whole text, or not at all.
    pub whole: Vec<u8>,
    /// The number and name of each named group.
    pub names: Vec<(usize, Vec<u8>)>,
    original: Vec<u8>,
}

impl Translation {
    pub fn compile(&self, unicode: bool) -> Result<Pattern> {
        Pattern::rewritten(&self.original, &self.whole, unicode)
    }
}

pub fn translate(pattern: &[u8]) -> Result<Translation> {
    let mut translator = Translator { rest: pattern, out: br"\A(?:".to_vec(), ..Translator::default() };
    while let Some(byte) = translator.next() {
        translator.step(byte).map_err(|cause| invalid(pattern, cause))?;
    }
    if translator.depth > 0 {
        return Err(invalid(pattern, "a `(` is never closed"));
    }
    let whole = [&translator.out[..], br")\z"].concat();
    Ok(Translation { whole, names: translator.names, original: pattern.into() })
}

fn invalid(pattern: &[u8], cause: &str) -> Error {
    Error::run(format_args!(
        "`{}` is not a valid regular expression: {cause}",
        pattern[..pattern.len().min(200)].as_bstr()
    ))
}

#[derive(Default)]
struct Translator<'p> {
    rest: &'p [u8],
    out: Vec<u8>,
    depth: usize,
    groups: usize,
    names: Vec<(usize, Vec<u8>)>,
    /// Blanks and comments are to be ignored.
    verbose: bool,
    /// The classes `\w`, `\d` and `\s` are ASCII only.
    ascii: bool,
}

type Step = Result<(), &'static str>;

impl<'p> Translator<'p> {
    fn step(&mut self, byte: u8) -> Step {
        match byte {
            b'\\' => self.escape(false)?,
            b'[' => self.class()?,
            b'(' => self.group()?,
            b')' => {
                self.depth = self.depth.checked_sub(1).ok_or("a `)` closes nothing")?;
                self.out.push(byte);
            }
            b'{' => self.brace(),
            b'*' | b'+' | b'?' => self.quantifier(&[byte]),
            // It also matches before a final newline.
            b'$' if !self.rest.is_empty() => self.out.extend_from_slice(br"(?:$|(?=\n\z))"),
            b'#' if self.verbose => self.rest = self.rest.split_once_str("\n").unwrap_or_default().1,
            _ if self.verbose && byte.is_ascii_whitespace() => {}
            _ => self.out.push(byte),
        }
        Ok(())
    }

    fn quantifier(&mut self, text: &[u8]) {
        self.out.extend_from_slice(text);
        // Only the backtracking engine knows possessive quantifiers, and a look-ahead calls for that.
        if self.eat(b"+") {
            self.out.extend_from_slice(b"+(?=)");
        }
    }

    /// Anything but a repeat count is a plain brace.
    fn brace(&mut self) {
        let count = self.take_while(|byte| byte.is_ascii_digit() || byte == b',');
        if !count.is_empty() && count.find_iter(",").count() <= 1 && self.eat(b"}") {
            self.quantifier(&[if count[0] == b',' { &b"{0"[..] } else { b"{" }, count, b"}"].concat());
        } else {
            self.out.extend([br"\{", count].concat());
        }
    }

    fn group(&mut self) -> Step {
        if self.eat(b"?#") {
            self.rest = self.rest.split_once_str(")").ok_or("a comment is never closed")?.1;
            return Ok(());
        }
        self.depth += 1;
        self.out.push(b'(');
        if self.eat(b"?P<") {
            self.groups += 1;
            let name = self.rest.split_once_str(">").ok_or("a group's name is never closed")?.0;
            self.names.push((self.groups, name.into()));
            self.out.extend_from_slice(b"?P<");
        } else if self.eat(b"?(") {
            self.depth += 1;
            self.out.extend_from_slice(b"?(");
        } else if self.rest.starts_with(b"?<") && !matches!(self.rest.get(2), Some(b'=' | b'!')) {
            return Err("write a named group as (?P<name>…)");
        } else if self.eat(b"?") {
            self.flags();
        } else {
            self.groups += 1;
        }
        Ok(())
    }

    /// Those that are dealt with here are left out.
    fn flags(&mut self) {
        let flags = self.take_while(|byte| b"aiLmsux".contains(&byte));
        self.verbose |= flags.contains(&b'x');
        self.ascii |= flags.contains(&b'a');
        let kept: Vec<u8> = flags.iter().copied().filter(|flag| b"ims".contains(flag)).collect();
        let is_empty = kept.is_empty() && self.rest.starts_with(b")");
        self.out.extend([&b"?"[..], if is_empty { b":" } else { &kept[..] }].concat());
    }

    /// Classes do not nest in Python, and have no operators.
    fn class(&mut self) -> Step {
        let opening: &[u8] = if self.eat(b"^") { b"[^" } else { b"[" };
        self.out.extend_from_slice(opening);
        let start = self.out.len();
        loop {
            match self.next().ok_or("a `[` is never closed")? {
                b']' if self.out.len() > start => break,
                b'\\' => self.escape(true)?,
                b'-' if self.out.len() > start && !self.out.ends_with(b"-") => self.out.push(b'-'),
                byte @ (b'[' | b']' | b'&' | b'~' | b'-') => self.out.extend([b'\\', byte]),
                byte => self.out.push(byte),
            }
        }
        self.out.push(b']');
        Ok(())
    }

    fn escape(&mut self, in_class: bool) -> Step {
        let octal = self.rest.iter().take(3).take_while(|digit| matches!(digit, b'0'..=b'7')).count();
        if octal == 3 || (octal > 0 && (in_class || self.rest[0] == b'0')) {
            let digits = self.rest.split_off(..octal).unwrap_or_default();
            let code = digits.iter().fold(0, |code, digit| code * 8 + u32::from(digit - b'0'));
            self.out.extend(format!(r"\x{{{code:x}}}").bytes());
            return Ok(());
        }
        let respelt = match self.next().ok_or("it ends in a backslash")? {
            b'Z' => r"\z",
            b'b' if in_class => r"\x08",
            b'w' if self.ascii => "[[:word:]]",
            b'd' if self.ascii => "[0-9]",
            b's' if self.ascii => "[[:space:]]",
            b'W' if self.ascii => "[^[:word:]]",
            b'D' if self.ascii => "[^0-9]",
            b'S' if self.ascii => "[^[:space:]]",
            byte => {
                self.out.extend((byte.is_ascii_graphic() && !matches!(byte, b'<' | b'>')).then_some(b'\\'));
                self.out.push(byte);
                ""
            }
        };
        self.out.extend_from_slice(respelt.as_bytes());
        Ok(())
    }

    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn eat(&mut self, text: &[u8]) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, is_wanted: impl Fn(u8) -> bool) -> &'p [u8] {
        let length = self.rest.iter().take_while(|&&byte| is_wanted(byte)).count();
        self.rest.split_off(..length).unwrap_or_default()
    }
}
