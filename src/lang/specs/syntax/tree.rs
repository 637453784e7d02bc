//! A specification, parsed.

use crate::diagnostic::{Place, Script};
use crate::ir::{Align, Cond, Native};
use crate::lang::specs::natives::{Id, Items};

#[derive(Default)]
pub struct Spec {
    pub stop: Option<(Stop, Place)>,
    pub print_only: Option<PrintOnly>,
    pub keep: bool,
    pub cycle: Vec<Unit>,
    /// What follows EOF.
    pub run_out: Option<Vec<Unit>>,
}

/// The `units` in the order of the text, each followed by those within it.
pub fn all_within<'u>(units: impl DoubleEndedIterator<Item = &'u Unit>) -> impl Iterator<Item = &'u Unit> {
    let mut open: Vec<_> = units.rev().collect();
    std::iter::from_fn(move || {
        let unit = open.pop()?;
        match &unit.action {
            Action::If(branches, otherwise) => {
                open.extend(branches.iter().flat_map(|branch| &branch.1).chain(otherwise).rev())
            }
            Action::While(_, body) => open.extend(body.iter().rev()),
            _ => {}
        }
        Some(unit)
    })
}

impl Spec {
    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        all_within(self.cycle.iter().chain(self.run_out.iter().flatten()))
    }

    pub fn fields(&self) -> impl Iterator<Item = (&DataField, &Place)> {
        self.units().filter_map(|unit| {
            if let Action::Field(field) = &unit.action { Some((&**field, &unit.place)) } else { None }
        })
    }

    /// Whether it writes rows of named cells, and not lines.
    pub fn has_cells(&self) -> bool {
        self.fields().any(|(field, _)| field.placement.is_cell())
    }

    /// The separators that it sets before it does anything else with the record.
    pub fn opening_separators(&self) -> impl Iterator<Item = (Items, Option<&[u8]>)> {
        let opening = self.cycle.iter().map_while(|unit| match &unit.action {
            Action::Separators(items, separators) => Some(Some((*items, separators.as_deref()))),
            Action::Pad(_) | Action::Requires(_) => Some(None),
            _ => None,
        });
        opening.flatten()
    }
}

#[derive(Clone, Copy)]
pub enum Stop {
    All,
    Any,
    Stream(u8),
}

#[derive(Clone, Copy)]
pub enum PrintOnly {
    RunOut,
    Break(Id),
}

#[derive(Clone)]
pub struct Unit {
    pub action: Action,
    pub place: Place,
}

#[derive(Clone)]
pub enum Action {
    Field(Box<DataField>),
    Set(Vec<Expr>),
    If(Vec<(Expr, Vec<Unit>)>, Vec<Unit>),
    While(Expr, Vec<Unit>),
    Break(Id),
    /// Ends each cycle until the condition first has this truth.
    Skip(Expr, bool),
    Assert(Expr),
    Abend(Vec<u8>),
    Continue,
    Write,
    NoWrite,
    Read,
    ReadStop,
    Unread,
    Redo,
    Select(Stream),
    Outstream(Stream),
    Pad(u8),
    /// No separators stand for the default.
    Separators(Items, Option<Vec<u8>>),
    Requires(Vec<u8>),
}

/// Input 1 to 8 or the second reading; output 1 to 8 or stderr.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Numbered(u8),
    Second,
    Stderr,
}

#[derive(Clone)]
pub struct DataField {
    pub input_label: Option<Id>,
    /// The outermost first.
    pub substrings: Vec<Selection>,
    pub source: Content,
    pub strip: bool,
    /// With its time format, if it takes one.
    pub conversion: Option<(&'static Native, Option<Vec<u8>>)>,
    pub placement: Placement,
    pub align: Align,
}

/// The source of a data field.
#[derive(Clone)]
pub enum Content {
    Record(Selection),
    Literal(Vec<u8>),
    Print(Expr),
    Id(Id),
    Number,
    StartTime,
    Now,
    Elapsed,
}

/// A range of columns, words or fields, with any separators of its own.
#[derive(Clone)]
pub struct Selection {
    pub separators: Vec<(Items, Option<Vec<u8>>)>,
    pub items: Option<Items>,
    pub range: Bounds,
}

/// Both ends count from 1, or back from -1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub from: i64,
    pub to: i64,
    /// It was written as one number, or up to `*`, and so gives a placement no width.
    pub is_open: bool,
}

#[derive(Clone)]
pub enum Placement {
    Nowhere,
    Label(Id),
    Columns(Bounds),
    Next(Gap, Option<i64>),
    /// Start, width and alignment, any of which may be left out.
    Composed(Vec<Option<Expr>>),
    /// A cell of this name.
    As(Vec<u8>),
    /// A cell for each field, under its own name.
    Cells,
}

impl Placement {
    pub fn is_cell(&self) -> bool {
        matches!(self, Placement::As(_) | Placement::Cells)
    }

    pub fn is_in_line(&self) -> bool {
        matches!(self, Placement::Columns(_) | Placement::Next(..) | Placement::Composed(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gap {
    None,
    Word,
    Field,
}

#[derive(Clone)]
pub struct Expr {
    pub term: Term,
    pub place: Place,
}

impl Expr {
    /// `col('name')`
    pub fn column(name: &[u8], place: Place) -> Expr {
        let name = Expr { term: Term::Raw(name.into()), place: place.clone() };
        Expr { term: Term::Call("col".into(), vec![Some(name)]), place }
    }

    /// The text of a literal, and whether the author put it between quotes.
    pub fn literal(&self, script: &Script) -> Option<(&[u8], bool)> {
        let Term::Literal(text) = &self.term else { return None };
        let typed = script.text.get(self.place.clone())?.iter().find(|byte| !b"( \\".contains(byte));
        // A whole word has lost its quotes by now.
        let around = [self.place.start.wrapping_sub(1), self.place.end].map(|at| script.text.get(at));
        Some((text, matches!(typed, Some(b'\'' | b'"')) || around == [Some(&b'\''); 2]))
    }
}

#[derive(Clone)]
pub enum Term {
    /// A string, or a number as it was spelt.
    Literal(Vec<u8>),
    /// Text that is never a number.
    Raw(Vec<u8>),
    Setting(Vec<u8>),
    Id(Id),
    Counter(u16),
    Record,
    Call(String, Vec<Option<Expr>>),
    Unary(Unary, Box<Expr>),
    /// Operators applied from left to right. Being flat, a long sum needs no deep recursion.
    Chain(Box<Expr>, Vec<(Binary, Expr)>),
    /// Only ever a whole expression.
    Assign(u16, Option<Binary>, Box<Expr>),
}

#[derive(Clone, Copy)]
pub enum Unary {
    Plus,
    Minus,
    Not,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
    Join,
    Compare(Cond),
    CompareText(Cond),
    And,
    Or,
    /// These two skip their right side when the left decides.
    AndThen,
    OrElse,
}
