//! Lowers a template to the appends that write one line.
//!
//! How an entry must be quoted depends on the shell text around it. That is usually known here. If the text
//! comes partly from an earlier step, or a group leaves other quotes open than it found, the line is built with
//! the author's bytes marked, and quoted when it is whole.

use crate::dialect::shell::{ESCAPE, QUOTE, RENDER};
use crate::ir::{Builder, Cond, Int, Op, Reg, Text};
use crate::jobs::shell::{self, HOLE, Quoting, Shell};
use crate::lang::leash::natives::{FIRST_ENTRY, LEVELS, NAME_PARTS, PARENT, PARTS, Selector, WRAPPER};
use crate::lang::leash::syntax::{Datum, Expression, Part, Piece, Template};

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

/// Where the entries of a group are.
#[derive(Clone)]
pub enum Group {
    /// In one text, with separators between.
    Joined(Text),
    /// Each in registers of its own, which are empty if the group is short of it.
    Apart(Vec<Entry>),
}

/// The registers with an entry's parts, in the order of `paths::Parts`.
pub type Entry = [Text; PARTS];

/// Writes one line from a group for each expression.
pub fn write(b: &mut Builder, template: &Template, groups: &[Group], style: Style) {
    let known = quotings(template).filter(|_| style.product == Product::Commands && !style.marked_input);
    let renders = style.product == Product::Commands && known.is_none();
    let marks = renders || (style.product == Product::Entries && !is_all_plain(template));
    let mut writer = Writer { b, style, marks, quotings: Vec::new() };
    let mut known = known.into_iter().flatten();
    for part in &template.parts {
        writer.b.at(template.place.clone());
        match *part {
            Part::Typed(ref text) => writer.typed(text),
            Part::Target(index) => {
                writer.quotings = known.next().unwrap_or_default();
                writer.group(&template.expressions[index], &groups[index]);
            }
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

/// The quoting of each datum of each target, if it is the same for every member of a group, whatever its size.
fn quotings(template: &Template) -> Option<Vec<Vec<Quoting>>> {
    let singly = quotings_with(template, |_| 1)?;
    // A member and its separator that change nothing, twice over, are taken to change nothing however often.
    let grouped = (0..template.expressions.len()).filter(|&index| template.expressions[index].group > 1);
    let mut trials = grouped.flat_map(|index| [(index, 2), (index, 3)]);
    let agrees = |(grown, size)| {
        quotings_with(template, |index| if index == grown { size } else { 1 }).is_some_and(|it| it == singly)
    };
    trials.all(agrees).then_some(singly)
}

/// The same, where each expression's group has the given `size`.
fn quotings_with(template: &Template, size: impl Fn(usize) -> usize) -> Option<Vec<Vec<Quoting>>> {
    let (mut typed, mut targets) = (Vec::new(), Vec::new());
    for part in &template.parts {
        match *part {
            Part::Typed(ref text) => typed.extend_from_slice(text.as_bytes()),
            Part::Target(index) => {
                let Expression { pieces, separator, .. } = &template.expressions[index];
                let mut member = Vec::new();
                for piece in pieces {
                    member.extend(if let Piece::Typed(text) = piece { text.as_bytes() } else { &[HOLE] });
                }
                targets.push((member.iter().filter(|&&byte| byte == HOLE).count(), size(index)));
                typed.extend(vec![member; size(index)].join(separator.as_bytes()));
            }
        }
    }
    let mut all = shell::fixed_quotings(&typed, Shell::Bash)?.into_iter();
    let of_target = |(holes, size)| {
        let group: Vec<_> = all.by_ref().take(holes * size).collect();
        (group[..holes].repeat(size) == group).then(|| group[..holes].to_vec())
    };
    targets.into_iter().map(of_target).collect()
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
    /// Those of the current target's data, if they are known.
    quotings: Vec<Quoting>,
}

impl Writer<'_> {
    fn group(&mut self, expression: &Expression, group: &Group) {
        self.b.at(expression.place.clone());
        let (done, nothing) = (self.b.label(), self.b.text(""));
        match *group {
            Group::Apart(ref entries) => {
                self.member(expression, "", entries[0]);
                for &entry in &entries[1..] {
                    self.b.emit(Op::JumpText { a: entry[0], cond: Cond::EQ, b: nothing, to: done });
                    self.member(expression, &expression.separator, entry);
                }
            }
            Group::Joined(text) => {
                let (entry, others): (Entry, Text) = ([(); PARTS].map(|()| self.b.fresh()), self.b.fresh());
                let results: Vec<_> = entry.into_iter().chain([others]).map(Reg::from).collect();
                let separator = self.b.int(self.style.separator.into());
                self.b.assign(others, text);
                let again = self.b.here();
                self.b.call_into(&FIRST_ENTRY, &[others.into(), separator.into()], &results);
                self.member(expression, "", entry);
                self.b.emit(Op::JumpText { a: others, cond: Cond::EQ, b: nothing, to: done });
                self.typed(&expression.separator);
                self.b.jump(again);
            }
        }
        self.b.bind(done);
    }

    /// Most entries are plain, and then none of their parts needs a second look.
    fn member(&mut self, expression: &Expression, before: &str, entry: Entry) {
        let before = Piece::Typed(before.into());
        let pieces = [&before].into_iter().chain(&expression.pieces).filter_map(|piece| match piece {
            Piece::Typed(text) => (!text.is_empty()).then(|| (self.constant(text), false)),
            Piece::Data(datum) => Some((self.datum(datum, entry), true)),
        });
        let pieces: Vec<(Text, bool)> = pieces.collect();
        let (as_is, done, nothing) = (self.b.label(), self.b.label(), self.b.text(""));
        if self.style.product != Product::Raw && !self.style.marked_input {
            let [_, special, ..] = entry;
            self.b.emit(Op::JumpText { a: special, cond: Cond::EQ, b: nothing, to: as_is });
            let mut quotings = self.quotings.clone().into_iter();
            let protect =
                |&(text, is_data)| if is_data { self.protect(text, quotings.next()) } else { vec![text] };
            let texts: Vec<_> = pieces.iter().flat_map(protect).collect();
            texts.into_iter().for_each(|text| self.b.emit(Op::Append { text }));
            self.b.jump(done);
        }
        self.b.bind(as_is);
        pieces.into_iter().for_each(|(text, _)| self.b.emit(Op::Append { text }));
        self.b.bind(done);
    }

    /// `text`, or a dot if the entry has no `directory`.
    fn or_dot(&mut self, text: Text, directory: Text) -> Text {
        let (has_one, [nothing, dot]) = (self.b.label(), ["", "."].map(|text| self.b.text(text)));
        // Other targets still need to tell that there is no directory.
        let result = if text == directory { self.b.make(|dst| Op::MoveText { dst, a: text }) } else { text };
        self.b.emit(Op::JumpText { a: directory, cond: Cond::NE, b: nothing, to: has_one });
        self.b.assign(result, dot);
        self.b.bind(has_one);
        result
    }

    fn datum(&mut self, datum: &Datum, [entry, _, directory, before_slash, name, stem]: Entry) -> Text {
        match *datum {
            Datum::Entry => entry,
            Datum::Name => name,
            Datum::Stem => stem,
            Datum::Directory { slash_follows } => {
                self.or_dot(if slash_follows { before_slash } else { directory }, directory)
            }
            Datum::Parent { slash_follows } => {
                let (directory, slash_follows) =
                    (self.or_dot(directory, directory), self.b.int(slash_follows.into()));
                self.b.call(&PARENT, &[directory.into(), slash_follows.into()])
            }
            Datum::Levels { ref selector, name_follows } => {
                let (selector, name_follows) = (self.selector(selector), self.b.int(name_follows.into()));
                self.b.call(&LEVELS, &[selector, directory.into(), name_follows.into()])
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

    /// The pieces that make `data` literal. It is copied only if it needs escapes.
    fn protect(&mut self, data: Text, quoting: Option<Quoting>) -> Vec<Text> {
        let b = &mut *self.b;
        let Some(quoting) = quoting else { return vec![b.call(&ESCAPE, &[data.into()])] };
        let (quoting, quote, done) = (b.int(quoting.code()), b.text("'"), b.label());
        let (wrapper, is_enough): (Text, Int) = (b.fresh(), b.fresh());
        b.call_into(
            &WRAPPER,
            &[data.into(), quoting.into(), quote.into()],
            &[wrapper.into(), is_enough.into()],
        );
        let text: Text = b.make(|dst| Op::MoveText { dst, a: data });
        b.jump_if(is_enough, Cond::NE, 0, done);
        b.call_into(&QUOTE, &[data.into(), quoting.into()], &[text.into()]);
        b.bind(done);
        vec![wrapper, text, wrapper]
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
