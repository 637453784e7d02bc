//! The instruction set.
//!
//! Each row reads `Name (registers written) (operands read)`. Besides its registers, a machine has
//! the input's records, and the *line*: output under construction, with a cursor. Text appended
//! where the line already has some overwrites it.

use std::cmp::Ordering;
use std::fmt;

use super::operand::{Access, Operand, Visit, Visitor};
use super::{Call, Dyn, Int, Label, Num, Reg, Text};
use crate::simd::Class;
use crate::simd::fields::Split;
use crate::simd::search::Clue;
use crate::value::{Change, Notation};

macro_rules! instructions {
    ($($(#[$doc:meta])* $name:ident ($($out:ident: $out_type:ty),*) ($($in:ident: $in_type:ty),*))+) => {
        #[derive(Clone, Debug)]
        #[repr(u8)]
        pub enum Op {
            $($(#[$doc])* $name { $($out: $out_type,)* $($in: $in_type,)* },)+
        }

        impl Op {
            pub(super) fn name(&self) -> &'static str {
                match self {
                    $(Op::$name { .. } => stringify!($name),)+
                }
            }

            /// Shows `visitor` every operand, those written first.
            pub(super) fn visit(&mut self, visitor: &mut Visitor) {
                match self {
                    $(Op::$name { $($out,)* $($in,)* } => {
                        $($out.visit(Access::Write, visitor);)*
                        $($in.visit(Access::Read, visitor);)*
                    })+
                }
            }
        }
    };
}

instructions! {
    // Control.

    /// Ends the run. An unfinished line is dropped.
    Halt () ()
    /// Goes to `to`.
    Jump () (to: Label)
    /// Goes to `to` if `a cond b`.
    JumpInt () (a: Int, cond: Cond, b: Int, to: Label)
    /// Goes to `to` if `a cond b`. NaN is unordered.
    JumpNum () (a: Num, cond: Cond, b: Num, to: Label)
    /// Goes to `to` if `a cond b`, byte by byte.
    JumpText () (a: Text, cond: Cond, b: Text, to: Label)
    /// `dst = text`, and goes to `to` if that has none of the `odd` bytes, and so needs no quotes or escapes.
    JumpPlain (dst: Text) (text: Text, odd: Box<Oddities>, to: Label)
    /// May go to `to` if `text` lacks the needle of either clue, and never does otherwise.
    JumpLacks () (text: Text, clues: [Clue; 2], to: Label)
    /// `dst = count + 1`, and goes to `to` if that is below `limit`.
    Step (dst: Int) (count: Int, limit: Int, to: Label)
    /// Runs a native function.
    Call () (call: Box<Call>)
    /// Until `EndTry`, a failure takes back all output since here and goes to `handler`.
    Try () (handler: Label)
    /// Failures end the run again.
    EndTry () ()
    /// `dst` = the failure that led here, as an object. A handler that starts with this gets faults of the program too.
    Caught (dst: Dyn) ()

    // Input.

    /// The head of the record loop: selects output 0, loads the next record's spans and goes to
    /// `body`. With no record left, it empties `parts` and goes to `end`.
    Next (parts: Box<[Text]>) (body: Label, end: Label)
    /// Loads the next record in the middle of a cycle, or empties `parts` and goes to `end`.
    Read (parts: Box<[Text]>) (end: Label)
    /// `dst` = how many records have been loaded.
    RecordNumber (dst: Int) ()

    // Integers. Overflow is a failure.

    /// `dst = a`
    MoveInt (dst: Int) (a: Int)
    /// `dst = a + b`
    AddInt (dst: Int) (a: Int, b: Int)
    /// `dst = a - b`
    SubInt (dst: Int) (a: Int, b: Int)
    /// `dst = a * b`
    MulInt (dst: Int) (a: Int, b: Int)
    /// `dst = a & b`
    AndInt (dst: Int) (a: Int, b: Int)
    /// `dst` = the whole part of `a`
    NumToInt (dst: Int) (a: Num)

    // Numbers. What does not stay exact becomes a float; dividing by zero gives NaN.

    /// `dst = a`
    MoveNum (dst: Num) (a: Num)
    /// `dst = a + b`
    AddNum (dst: Num) (a: Num, b: Num)
    /// `dst = a - b`
    SubNum (dst: Num) (a: Num, b: Num)
    /// `dst = a * b`
    MulNum (dst: Num) (a: Num, b: Num)
    /// `dst = a / b`
    DivNum (dst: Num) (a: Num, b: Num)
    /// `dst` = the whole part of `a` divided by that of `b`, rounded toward zero
    QuotientNum (dst: Num) (a: Num, b: Num)
    /// `dst` = what `QuotientNum` leaves over
    RemainderNum (dst: Num) (a: Num, b: Num)
    /// `dst = a`
    IntToNum (dst: Num) (a: Int)
    /// `dst` = the number in `text`
    ParseNum (dst: Num) (text: Text, notation: Notation)

    // Text.

    /// `dst = a`
    MoveText (dst: Text) (a: Text)
    /// `dst` = the length of `text` in bytes
    Length (dst: Int) (text: Text)
    /// `dst` = the length of `text` in UTF-8 characters. A stray byte counts as one.
    Characters (dst: Int) (text: Text)
    /// `dst = text[from..to]`, clamped. Negative offsets count from the end.
    Slice (dst: Text) (text: Text, from: Int, to: Int)
    /// `dst` = `parts`, end to end
    Concat (dst: Text) (parts: Box<[Text]>)
    /// Each pick gets its piece of `text`, or else its empty end; `count` gets the number of pieces.
    Fields (count: Option<Int>, picks: Box<[Pick]>) (text: Text, split: Split)
    /// `dst` = from the start of `first` to the end of `last`, two picks of one text that are not cells
    Stretch (dst: Text) (first: Text, last: Text)
    /// `dst` = `a`, printed
    NumToText (dst: Text) (a: Num)

    // Dynamic values and lists.

    /// `dst = a`
    MoveDyn (dst: Dyn) (a: Dyn)
    /// `dst = a`
    NumToDyn (dst: Dyn) (a: Num)
    /// `dst` = a copy of `text`
    TextToDyn (dst: Dyn) (text: Text)
    /// `dst` = the number that `text` wholly is, or else a copy of `text`
    GuessDyn (dst: Dyn) (text: Text, notation: Notation)
    /// `dst` = the plain text of `a`, then `text`; NaN stays. With `dst` as `a` it grows in place.
    /// With a `notation`, what is then wholly a number becomes that number.
    Extend (dst: Dyn) (a: Dyn, text: Text, notation: Option<Notation>)
    /// `dst` = the number in `a`
    DynToNum (dst: Num) (a: Dyn, notation: Notation)
    /// `dst` = the plain text of `a`
    DynToText (dst: Text) (a: Dyn)
    /// `dst` = `list` with `item` added. With `dst` as `list` it grows in place.
    Push (dst: Dyn) (list: Dyn, item: Dyn)
    /// `dst = list[index]`, or goes to `end` if there is no such item.
    Item (dst: Dyn) (list: Dyn, index: Int, end: Label)

    // Output.

    /// Puts `text` at the cursor, and the cursor after it.
    Append () (text: Text)
    /// As `Append`, after a space unless the line is empty. Empty text adds nothing.
    AppendWord () (text: Text)
    /// Appends `indent` of the byte `pad`, and then `text` cut to `width` or filled to it with that byte.
    AppendFitted () (text: Text, width: Int, align: Align, pad: Int, indent: u8)
    /// Puts the cursor at `offset` in the line, filling up to there with the byte `pad`.
    Column () (offset: Int, pad: Int)
    /// `cursor` = the cursor's offset in the line, and `len` = the line's length
    Position (cursor: Int, len: Int) ()
    /// Adds `terminator` at the end of the line, and hands the line to the selected output.
    EndLine () (terminator: Text)
    /// Forgets the line.
    DropLine () ()
    /// `dst` = the line, which is then forgotten
    TakeLine (dst: Text) ()
    /// Selects the output that gets this line and the following ones.
    Select () (output: Int)

    // Only the passes emit these.

    /// Nothing; stands for a removed instruction until the code is closed up.
    Nop () ()
    /// `Next`, but records first go through the loop side by side, as far as the program's [`Batching`](super::Batching) lets them.
    NextBatch (parts: Box<[Text]>) (body: Label, end: Label)
    /// `JumpInt` against a constant: goes to `to` if `a` is in `range`.
    JumpIntIn () (a: Int, range: IntRange, to: Label)
    /// `JumpNum` against an integer constant `b`. For an integer `a`, it holds if that is in `range`.
    JumpNumIn () (a: Num, cond: Cond, b: Num, to: Label, range: IntRange)
    /// `JumpText` against no text: goes to `to` if whether `text` is empty is `empty`.
    JumpEmpty () (text: Text, empty: bool, to: Label)
    /// `dst` = `total` after `change` by `a`, where `dst` is `total`. A worker notes it in its partials' `cell` instead.
    Accumulate (dst: Num) (total: Num, change: Change, a: Num, cell: u16)
    /// `Fields` of the first part of the record. Where no batch gets that far, it does many records at a time by itself.
    FieldsAhead (count: Option<Int>, picks: Box<[Pick]>) (text: Text, split: Split)
    /// `NumToText`, then `Append` or `AppendWord`.
    AppendNum () (a: Num, spaced: bool)
    /// A run of `Append` and `AppendWord`, then `EndLine` if there is a `terminator`.
    AppendAll () (pieces: Box<[Piece]>, terminator: Option<Text>)
}

// Two instructions fill a cache line.
const _: () = assert!(size_of::<Op>() <= 32);

/// The piece numbered `index` from 0, or from the end if negative.
#[derive(Clone, Copy, Debug)]
pub struct Pick {
    pub dst: Text,
    pub index: i32,
}

#[derive(Clone, Debug)]
pub struct Oddities {
    pub anywhere: Class,
    pub first: Class,
}

/// One step of `AppendAll`.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub text: Text,
    pub spaced: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Align {
    Left,
    Centre,
    Right,
}

impl Align {
    /// How many of `spare` bytes come before the text.
    #[inline(always)]
    pub fn leading(self, spare: usize) -> usize {
        match self {
            Align::Left => 0,
            Align::Centre => spare / 2,
            Align::Right => spare,
        }
    }
}

/// A comparison, as the set of outcomes that satisfy it: less, equal, greater, unordered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cond(pub u8);

impl Cond {
    pub const LT: Cond = Cond(0b001);
    pub const EQ: Cond = Cond(0b010);
    pub const LE: Cond = Cond(0b011);
    pub const GT: Cond = Cond(0b100);
    /// Less or greater. Unlike `!Cond::EQ`, it does not hold for NaN.
    pub const NE: Cond = Cond(0b101);
    pub const GE: Cond = Cond(0b110);

    #[inline(always)]
    pub fn holds(self, outcome: Option<Ordering>) -> bool {
        self.0 >> outcome.map_or(3, |ordering| ordering as i8 + 1) & 1 != 0
    }

    /// The same comparison, with its operands the other way round.
    pub fn mirrored(self) -> Cond {
        Cond(self.0 & 0b1010 | self.0 >> 2 & 1 | (self.0 & 1) << 2)
    }

    /// Whether it matters which of two unequal values is the greater.
    #[inline(always)]
    pub fn is_ordering(self) -> bool {
        (self.0 ^ self.0 >> 2) & 1 != 0
    }
}

/// The integers that compare with a constant in some way. It may wrap round, so that even `!=` is one test.
#[derive(Clone, Copy)]
pub struct IntRange {
    first: i64,
    last_offset: u64,
}

impl IntRange {
    /// Gives `None` if there are no such integers.
    pub fn new(cond: Cond, constant: i64) -> Option<IntRange> {
        let (first, last) = match Cond(cond.0 & 0b111) {
            Cond::LT => (i64::MIN, constant.checked_sub(1)?),
            Cond::LE => (i64::MIN, constant),
            Cond::EQ => (constant, constant),
            Cond::NE => (constant.wrapping_add(1), constant.wrapping_sub(1)),
            Cond::GE => (constant, i64::MAX),
            Cond::GT => (constant.checked_add(1)?, i64::MAX),
            _ => return None,
        };
        Some(IntRange { first, last_offset: last.wrapping_sub(first) as u64 })
    }

    #[inline(always)]
    pub fn contains(self, value: i64) -> bool {
        value.wrapping_sub(self.first) as u64 <= self.last_offset
    }
}

impl fmt::Debug for IntRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.first, self.first.wrapping_add(self.last_offset as i64)) {
            (i64::MIN, last) => write!(f, "(<= {last})"),
            (first, i64::MAX) => write!(f, "(>= {first})"),
            (first, last) if first == last => write!(f, "(== {first})"),
            (_, last) => write!(f, "(!= {})", last + 1),
        }
    }
}

impl std::ops::Not for Cond {
    type Output = Cond;

    fn not(self) -> Cond {
        Cond(self.0 ^ 0b1111)
    }
}

impl fmt::Debug for Cond {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["never", "<", "==", "<=", ">", "!=", ">=", "ordered"];
        match self.0 {
            0..8 => f.write_str(names[usize::from(self.0)]),
            _ => write!(f, "not {}", names[usize::from((!*self).0)]),
        }
    }
}

impl Op {
    /// The registers that it reads, or that it writes.
    pub(super) fn registers(&self, wanted: Access) -> Vec<Reg> {
        let mut found = Vec::new();
        self.clone().visit(&mut |operand| match operand {
            Operand::Register(access, bank, &mut index) if access == wanted => {
                found.push(Reg { bank, index })
            }
            _ => {}
        });
        found
    }

    /// The instructions that may follow this one, which stands at `at`.
    pub(super) fn successors(&self, at: usize) -> Vec<usize> {
        let mut found = Vec::new();
        self.clone().relabel(|label| {
            found.push(label.index());
            label
        });
        if !matches!(self, Op::Halt {} | Op::Jump { .. } | Op::Next { .. } | Op::NextBatch { .. }) {
            found.push(at + 1);
        }
        found
    }

    pub(super) fn relabel(&mut self, mut new: impl FnMut(Label) -> Label) {
        self.visit(&mut |operand| {
            if let Operand::Label(label) = operand {
                *label = new(*label);
            }
        });
    }

    /// Makes it read, or write, register `new` wherever it did `old`. Both are of one bank.
    pub(super) fn rename(&mut self, wanted: Access, old: Reg, new: Reg) {
        self.visit(&mut |operand| match operand {
            Operand::Register(access, bank, index)
                if access == wanted && (Reg { bank, index: *index }) == old =>
            {
                *index = new.index;
            }
            _ => {}
        });
    }
}

macro_rules! immediates {
    ($($type:ty),+) => {$(
        impl Visit for $type {
            fn visit(&mut self, _: Access, visitor: &mut Visitor) {
                visitor(Operand::Immediate(self));
            }
        }
    )+};
}

immediates!(bool, u8, u16, i32, Align, Change, Cond, IntRange, Notation, Split, [Clue; 2]);

impl Visit for Box<Oddities> {
    fn visit(&mut self, _: Access, _: &mut Visitor) {}
}

impl Visit for Pick {
    fn visit(&mut self, access: Access, visitor: &mut Visitor) {
        self.dst.visit(access, visitor);
        self.index.visit(access, visitor);
    }
}

impl Visit for Piece {
    fn visit(&mut self, access: Access, visitor: &mut Visitor) {
        if self.spaced {
            visitor(Operand::Immediate(&format_args!("spaced")));
        }
        self.text.visit(access, visitor);
    }
}

impl Visit for Box<Call> {
    fn visit(&mut self, _: Access, visitor: &mut Visitor) {
        self.results.visit(Access::Write, visitor);
        visitor(Operand::Immediate(&self.native));
        self.args.visit(Access::Read, visitor);
    }
}
