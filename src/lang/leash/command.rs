//! Lowers a template to the appends that write one line.
//!
//! How an entry must be quoted depends on the shell text before it. That is usually known here. If the text
//! comes partly from an earlier step, or a group leaves other quotes open than it found, the line is built with
//! the author's bytes marked, and quoted when it is whole.

use super::expression::{Datum, Expression, Piece};
use super::template::{Part, Template};
use crate::builtins::leash::{FIRST_ENTRY, LEVELS, NAME_PARTS, PARENT, Selector};
use crate::builtins::shell::{ESCAPE, QUOTE, RENDER};
use crate::ir::{Builder, Cond, Int, Op, Reg, Text};
use crate::jobs::shell::{self, Quoting, Scanner};

/// How entries arrive, and what is made of them.
#[derive(Clone, Copy)]
pub struct Style {
    pub separator: u8,
    /// The entries hold the author's text too, which is marked.
    pub marked_input: bool,
    pub product: Product,
    pub terminator: u8,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Product {
    /// Commands, with their data quoted.
    Commands,
    /// Entries for a later step, with the author's text marked.
    Entries,
    /// Either, with nothing quoted or marked.
    Raw,
}

/// Writes one line, with each expression's entries in its register of `groups`.
pub fn write(b: &mut Builder, template: &Template, groups: &[Text], style: Style) {
    let known = quotings(template).filter(|_| style.product == Product::Commands && !style.marked_input);
    let renders = style.product == Product::Commands && known.is_none();
    let marks = renders || (style.product == Product::Entries && !is_all_plain(template));
    let mut writer = Writer { b, style, marks, quotings: known.map(Vec::into_iter), known: Vec::new() };
    for part in &template.parts {
        writer.b.at(template.place.clone());
        match *part {
            Part::Typed(ref text) => writer.typed(text),
            Part::Target(index) => writer.group(&template.expressions[index], groups[index]),
        }
    }
    b.at(template.place.clone());
    if renders {
        let line: Text = b.make(|dst| Op::TakeLine { dst });
        let text = b.call(&RENDER, &[line.into()]);
        b.emit(Op::Append { text });
    }
    let terminator = b.text([style.terminator]);
    b.emit(Op::EndLine { terminator });
}

/// The quoting of each datum of each target in turn, if it is the same for every member of a group.
fn quotings(template: &Template) -> Option<Vec<Quoting>> {
    let (mut scanner, mut all) = (Scanner::default(), Vec::new());
    for part in &template.parts {
        match *part {
            Part::Typed(ref text) => scanner.skip_typed(text.as_bytes()),
            Part::Target(index) => {
                let expression = &template.expressions[index];
                let first = member_quotings(expression, &mut scanner)?;
                let mut again = scanner.clone();
                again.skip_typed(expression.separator.as_bytes());
                if expression.group > 1
                    && (member_quotings(expression, &mut again)? != first || again != scanner)
                {
                    return None;
                }
                all.extend(first);
            }
        }
    }
    Some(all)
}

fn member_quotings(expression: &Expression, scanner: &mut Scanner) -> Option<Vec<Quoting>> {
    let mut quotings = Vec::new();
    for piece in &expression.pieces {
        match piece {
            Piece::Typed(text) => scanner.skip_typed(text.as_bytes()),
            Piece::Data(_) => quotings.push(scanner.skip_data()?),
        }
    }
    Some(quotings)
}

/// Whether the author's text would mean the same if it were taken for data.
fn is_all_plain(template: &Template) -> bool {
    let is_plain = |piece: &Piece| !matches!(piece, Piece::Typed(text) if !shell::is_plain(text.as_bytes()));
    template.parts.iter().all(|part| match *part {
        Part::Typed(ref text) => shell::is_plain(text.as_bytes()),
        Part::Target(index) => template.expressions[index].pieces.iter().all(is_plain),
    })
}

struct Writer<'b> {
    b: &'b mut Builder,
    style: Style,
    marks: bool,
    quotings: Option<std::vec::IntoIter<Quoting>>,
    /// What has been worked out of each group of one, for the targets that share it.
    known: Vec<(Text, Known)>,
}

#[derive(Clone, Copy)]
struct Known {
    entry: Text,
    plain: Int,
    /// Its directory, that before a slash, its name and its stem.
    path: [Text; 4],
}

impl Writer<'_> {
    fn group(&mut self, expression: &Expression, group: Text) {
        self.b.at(expression.place.clone());
        let rest: Text = self.b.fresh();
        if expression.group == 1 {
            let earlier = self.known.iter().find(|known| known.0 == group).map(|known| known.1);
            let known = earlier.unwrap_or_else(|| self.first_entry(group, rest));
            self.known.push((group, known));
            return self.member(expression, known);
        }
        let (first, nothing) = (self.b.label(), self.b.text(""));
        self.b.assign(rest, group);
        self.b.jump(first);
        let again = self.b.here();
        self.typed(&expression.separator);
        self.b.bind(first);
        let known = self.first_entry(rest, rest);
        self.member(expression, known);
        self.b.emit(Op::JumpText { a: rest, cond: Cond::NE, b: nothing, to: again });
    }

    fn first_entry(&mut self, group: Text, rest: Text) -> Known {
        let known =
            Known { entry: self.b.fresh(), plain: self.b.fresh(), path: [(); 4].map(|()| self.b.fresh()) };
        let results =
            [&[known.entry.into(), rest.into(), known.plain.into()], &known.path.map(Reg::from)[..]];
        let separator = self.b.int(self.style.separator.into());
        self.b.call_into(&FIRST_ENTRY, &[group.into(), separator.into()], &results.concat());
        known
    }

    /// Most entries are plain, and then none of their parts needs a second look.
    fn member(&mut self, expression: &Expression, known: Known) {
        let texts = expression.pieces.iter().map(|piece| match piece {
            Piece::Typed(text) => self.constant(text),
            Piece::Data(datum) => self.datum(datum, known),
        });
        let texts: Vec<_> = texts.collect();
        let (as_is, done) = (self.b.label(), self.b.label());
        if self.style.product != Product::Raw && !self.style.marked_input {
            self.b.jump_if(known.plain, Cond::NE, 0, as_is);
            for (piece, &text) in expression.pieces.iter().zip(&texts) {
                let text = if matches!(piece, Piece::Data(_)) { self.protect(text) } else { text };
                self.b.emit(Op::Append { text });
            }
            self.b.jump(done);
        }
        self.b.bind(as_is);
        texts.into_iter().for_each(|text| self.b.emit(Op::Append { text }));
        self.b.bind(done);
    }

    fn datum(&mut self, datum: &Datum, known: Known) -> Text {
        let [directory, directory_before_slash, name, stem] = known.path;
        match *datum {
            Datum::Entry => known.entry,
            Datum::Name => name,
            Datum::Stem => stem,
            Datum::Directory { slash_follows: false } => directory,
            Datum::Directory { slash_follows: true } => directory_before_slash,
            Datum::Parent { slash_follows } => {
                let slash_follows = self.b.int(slash_follows.into());
                self.b.call(&PARENT, &[directory.into(), slash_follows.into()])
            }
            Datum::Levels { ref selector, name_follows } => {
                let (selector, name_follows) = (self.selector(selector), self.b.int(name_follows.into()));
                self.b.call(&LEVELS, &[selector, known.entry.into(), name_follows.into()])
            }
            Datum::NameParts(ref selector) => {
                let selector = self.selector(selector);
                self.b.call(&NAME_PARTS, &[selector, name.into()])
            }
        }
    }

    fn selector(&mut self, selector: &Selector) -> Reg {
        let selector = selector.clone();
        self.b.state(move || selector.clone()).into()
    }

    fn protect(&mut self, data: Text) -> Text {
        match self.quotings.as_mut().and_then(Iterator::next) {
            Some(quoting) => {
                let quoting = self.b.int(quoting.code());
                self.b.call(&QUOTE, &[data.into(), quoting.into()])
            }
            None => self.b.call(&ESCAPE, &[data.into()]),
        }
    }

    fn typed(&mut self, text: &str) {
        let text = self.constant(text);
        self.b.emit(Op::Append { text });
    }

    fn constant(&mut self, typed: &str) -> Text {
        // A later step must still find the slashes and dots of a path.
        let stays_bare = |byte| self.style.product == Product::Entries && matches!(byte, b'/' | b'.');
        let mut text = Vec::new();
        shell::mark(typed.as_bytes(), |byte| self.marks && !stays_bare(byte), &mut text);
        self.b.text(text)
    }
}
