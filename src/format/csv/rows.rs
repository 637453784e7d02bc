//! Where a row ends, and whether its quoting is sound. This is the whole rule, a row at a time;
//! `framing` is quicker on regular rows, and leaves all others to it.

use bstr::ByteSlice;

use super::write_cell;
use crate::diagnostic::Error;
use crate::format::Comment;

/// How a cell holds a quote, a separator or a line break.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quotes {
    /// Nobody has said, so as `Doubled`, unless that joins what look like whole rows between tabs.
    #[default]
    Unknown,
    /// Between quotes, with its own quotes doubled.
    Doubled,
    /// That, or with a backslash before each of them.
    Backslash,
    /// It cannot: a quote is text.
    None,
}

#[derive(Clone, Copy)]
pub struct Csv {
    pub separator: u8,
    pub quotes: Quotes,
    /// A lone CR always ends a row, as older Macs write. Otherwise it does only after a whole row.
    pub cr_ends_rows: bool,
    /// Any CR is data.
    pub keeps_cr: bool,
    /// Blanks around a bare cell are no part of it.
    pub trims: bool,
    /// How many cells a whole row has, or 0 if that is not known.
    pub width: usize,
    /// A broken row is a record like any other, for the program to reject.
    pub keeps_broken: bool,
    /// In a row that starts so, a quote is text.
    pub comment: Option<Comment>,
    /// The cells have the escapes of [`tsv`](crate::format::tsv).
    pub has_escapes: bool,
}

pub struct Row {
    /// Without its line end.
    pub len: usize,
    /// With it.
    pub next: usize,
    /// Where the quote is that opens a broken cell. The row then ends with that line, so that it takes no other along.
    pub broken_at: Option<usize>,
}

impl Csv {
    pub fn new(separator: u8, quotes: Quotes) -> Csv {
        Csv {
            separator,
            quotes,
            cr_ends_rows: false,
            keeps_cr: false,
            trims: false,
            width: 0,
            keeps_broken: false,
            comment: None,
            has_escapes: false,
        }
    }

    /// The row that `bytes` start with, or `None` if that depends on what follows. Nothing does if `is_all`.
    pub fn row(&self, bytes: &[u8], is_all: bool) -> Option<Row> {
        if self.comment.is_some_and(|comment| comment.opens(bytes)) {
            return Csv { quotes: Quotes::None, comment: None, width: 0, ..*self }.row(bytes, is_all);
        }
        let (mut at, mut broken_at, mut spans_lines) = (0, None, None);
        let (end, next) = loop {
            let Some(mark) = self.next_mark(bytes, at) else {
                break is_all.then_some((bytes.len(), bytes.len()))?;
            };
            at = mark + 1;
            match bytes[mark] {
                b'\n' => break (mark, at),
                b'\r' if self.is_row_end(bytes, mark, is_all)? => {
                    break (mark, at + usize::from(bytes[at..].starts_with(b"\n")));
                }
                b'\\' => at += usize::from(bytes.get(at).is_some_and(|&next| self.is_escapable(next))),
                b'"' if broken_at.is_none() && self.opens_cell(&bytes[..mark]) => {
                    let end = self.past_closing_quote(bytes, at).or(is_all.then_some(bytes.len() + 1))?;
                    let inner = &bytes[at..end - 1];
                    match bytes.get(end..).map(|rest| self.after_blanks(rest)) {
                        Some(None) if !is_all => return None,
                        Some(None | Some(b'\r' | b'\n')) => at = end,
                        Some(Some(next)) if next == self.separator => at = end,
                        // As in `a, "b" c`, which divides alike whether or not its quotes are text.
                        Some(_) if self.is_padded(&bytes[..mark]) && !self.has_boundary(inner) => at = end,
                        _ => broken_at = Some(mark),
                    }
                    if self.separator == b'\t' && self.quotes == Quotes::Unknown && inner.contains(&b'\n') {
                        spans_lines.get_or_insert(mark);
                    }
                }
                _ => {}
            }
        };
        if let Some(quote) = spans_lines.filter(|_| broken_at.is_none() && self.are_whole_rows(&bytes[..end]))
        {
            let line = bytes[..end].lines_with_terminator().next()?;
            return Some(Row {
                len: self.without_cr(&line[..line.len() - 1]),
                next: line.len(),
                broken_at: Some(quote),
            });
        }
        Some(Row { len: self.without_cr(&bytes[..end]), next, broken_at })
    }

    /// What is wrong with `row`, in which the quote at `at` opens a broken cell.
    #[cold]
    pub fn fault(&self, row: &[u8], at: usize) -> Error {
        let shown = row[at..row.len().min(at + 60)].as_bstr();
        let error = match self.past_closing_quote(row, at + 1).map(|end| row.get(end)) {
            Some(Some(&other @ (b',' | b';' | b'|'))) => {
                let help = format!(
                    "if that is the separator, say so before the first unit: fs '{}'",
                    char::from(other)
                );
                return Error::run(format_args!(
                    "`{}` follows a closing quote in `{shown}`",
                    char::from(other)
                ))
                .help(help);
            }
            Some(_) => Error::run(format_args!("text follows a closing quote in `{shown}`")),
            None => Error::run(format_args!("a quote is never closed in `{shown}`")),
        };
        error.help(match self.quotes {
            Quotes::Unknown | Quotes::Doubled if row.contains_str(br#"\""#) => {
                "if a backslash protects a quote in this file, add --quotes backslash"
            }
            Quotes::Unknown if self.separator == b'\t' => {
                "if quotes are plain text in this file, add --quotes none; if cells may span lines, --quotes doubled"
            }
            _ => "within quotes a quote is written twice; --quotes none makes them text, and --rejects FILE sets such rows aside",
        })
    }

    /// Whether a row must be respelt before its cells are picked.
    pub fn needs_respelling(&self) -> bool {
        self.trims || self.quotes == Quotes::Backslash
    }

    /// Appends the sound `row` without its backslashes and the blanks that are trimmed. `value` is scratch.
    pub fn respell(&self, mut row: &[u8], out: &mut Vec<u8>, value: &mut Vec<u8>) {
        loop {
            let is_quoted = self.take_cell(&mut row, value);
            let value = if self.trims && !is_quoted { value.trim_ascii() } else { &value[..] };
            if self.quotes == Quotes::None {
                out.extend_from_slice(value)
            } else {
                write_cell(value, self.separator, out)
            }
            let Some(&separator) = row.split_off_first() else { return };
            out.push(separator);
        }
    }

    /// Moves the value of the first cell from `row`, and says whether it was quoted.
    fn take_cell(&self, row: &mut &[u8], value: &mut Vec<u8>) -> bool {
        let without_blanks =
            |text| <[u8]>::trim_start_with(text, |blank| blank == ' ' && self.separator != b' ');
        let opened = without_blanks(row).strip_prefix(b"\"").filter(|_| self.quotes != Quotes::None);
        let mut is_inside = opened.is_some();
        *row = opened.unwrap_or(row);
        value.clear();
        loop {
            *row = match *row {
                [b'\\', next, rest @ ..] if self.quotes == Quotes::Backslash && self.is_escapable(*next) => {
                    value.push(*next);
                    rest
                }
                [b'"', b'"', rest @ ..] if is_inside => {
                    value.push(b'"');
                    rest
                }
                [b'"', rest @ ..] if is_inside => {
                    is_inside = false;
                    if self.after_blanks(rest).is_none_or(|next| next == self.separator) {
                        without_blanks(rest)
                    } else {
                        rest
                    }
                }
                [byte, rest @ ..] if is_inside || *byte != self.separator => {
                    value.push(*byte);
                    rest
                }
                _ => return opened.is_some(),
            };
        }
    }

    fn next_mark(&self, bytes: &[u8], from: usize) -> Option<usize> {
        let rest = &bytes[from..];
        let found = match self.quotes {
            Quotes::None => memchr::memchr2(b'\n', b'\r', rest),
            Quotes::Backslash => rest.find_byteset(b"\n\r\"\\"),
            Quotes::Unknown | Quotes::Doubled => memchr::memchr3(b'\n', b'\r', b'"', rest),
        };
        Some(from + found?)
    }

    /// Before anything else a backslash is itself, as in a path.
    fn is_escapable(&self, byte: u8) -> bool {
        byte == self.separator || matches!(byte, b'"' | b'\\' | b'\n')
    }

    /// Whether a quote after `before` is the first thing in its cell, blanks aside.
    fn opens_cell(&self, before: &[u8]) -> bool {
        before
            .iter()
            .rfind(|&&byte| byte != b' ' || self.separator == b' ')
            .is_none_or(|&byte| byte == self.separator)
    }

    fn is_padded(&self, before: &[u8]) -> bool {
        before.ends_with(b" ") && self.separator != b' '
    }

    fn after_blanks(&self, rest: &[u8]) -> Option<u8> {
        rest.iter().copied().find(|&byte| byte != b' ' || self.separator == b' ')
    }

    fn has_boundary(&self, text: &[u8]) -> bool {
        memchr::memchr3(self.separator, b'\n', b'\r', text).is_some()
    }

    fn past_closing_quote(&self, bytes: &[u8], mut at: usize) -> Option<usize> {
        let escape = if self.quotes == Quotes::Backslash { b'\\' } else { b'"' };
        loop {
            at += memchr::memchr2(b'"', escape, bytes.get(at..)?)?;
            if bytes[at] == b'"' && bytes.get(at + 1) != Some(&b'"') {
                return Some(at + 1);
            }
            at += 2;
        }
    }

    /// Whether the CR at `at` ends a row. Files that were joined end to end mix their line ends, but
    /// those that were pasted side by side have a CR in mid-row.
    fn is_row_end(&self, bytes: &[u8], at: usize, is_all: bool) -> Option<bool> {
        let rest = &bytes[at + 1..];
        if self.cr_ends_rows {
            return (is_all || !rest.is_empty()).then_some(true);
        }
        if self.keeps_cr || self.width < 2 || matches!(rest, [b'\n' | b'\r', ..]) {
            return Some(false);
        }
        let line = &rest[..memchr::memchr2(b'\n', b'\r', rest).or(is_all.then_some(rest.len()))?];
        Some(line.contains(&self.separator) && self.plain_width(&bytes[..at]) >= self.width)
    }

    /// How many cells `line` has if quotes are text.
    fn plain_width(&self, line: &[u8]) -> usize {
        1 + memchr::memchr_iter(self.separator, line).count()
    }

    /// The first and the last say enough: those between them may be ragged.
    fn are_whole_rows(&self, lines: &[u8]) -> bool {
        let ends = [lines.lines().next(), lines.lines().next_back()];
        self.width > 1 && ends.iter().flatten().all(|line| self.plain_width(line) == self.width)
    }

    fn without_cr(&self, line: &[u8]) -> usize {
        line.len() - line.iter().rev().take_while(|&&byte| byte == b'\r' && !self.keeps_cr).count()
    }
}
