//! The small states of a cycle, such as the pad byte, followed at compile time.
//!
//! Each [`Switch`] has a register, but its value is usually known wherever it is needed. Then no
//! test is emitted, nothing reads the register, and the passes drop its writes.

use std::collections::BTreeMap;

use super::{Fact, Lowering};
use crate::ir::{Cond, Int, Label};
use crate::lang::specs::natives::{Id, Items};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Switch {
    /// Something has been placed since the last write.
    Placed,
    /// NOWRITE.
    Muted,
    /// An index into `Lowering::records`.
    Stream,
    Assigned(Id),
    Broken(Id),
    Pad,
    /// The rank of a `Fact::Separators`, or [`DEFAULT_SEPARATORS`].
    Separators(Items),
    /// The line's length, while the cursor is at its end. It has no register.
    Length,
}

pub const DEFAULT_SEPARATORS: i64 = -1;

/// The switches whose values are known at some point of the code.
#[derive(Clone, Default)]
pub struct Known {
    values: BTreeMap<Switch, i64>,
    pub is_unreachable: bool,
}

impl Known {
    pub fn get(&self, switch: Switch) -> Option<i64> {
        self.values.get(&switch).copied()
    }

    pub fn put(&mut self, switch: Switch, value: Option<i64>) {
        match value {
            Some(value) => self.values.insert(switch, value),
            None => self.values.remove(&switch),
        };
    }

    fn join(&mut self, other: &Known) {
        if self.is_unreachable {
            self.clone_from(other);
        } else if !other.is_unreachable {
            self.values.retain(|&switch, value| other.get(switch) == Some(*value));
        }
    }
}

/// A label further on, and what is known on all the ways to it so far.
pub struct Exit {
    label: Label,
    known: Known,
}

/// The head of a loop, and what is taken to be known there.
pub struct Head {
    pub label: Label,
    place: usize,
    known: Known,
}

impl Lowering<'_> {
    pub fn switch(&mut self, switch: Switch) -> Int {
        match self.known.get(switch) {
            Some(value) => self.b.int(value),
            None => self.switch_register(switch),
        }
    }

    fn switch_register(&mut self, switch: Switch) -> Int {
        *self.switches.entry(switch).or_insert_with(|| self.b.fresh())
    }

    pub fn set(&mut self, switch: Switch, value: i64) {
        if self.known.get(switch) != Some(value) {
            self.reset(switch, value);
        }
    }

    /// Writes the register even if it has that value, so that the planner sees it carry nothing.
    pub fn reset(&mut self, switch: Switch, value: i64) {
        let register = self.switch_register(switch);
        self.b.set(register, value);
        self.known.put(switch, Some(value));
    }

    pub fn exit(&mut self) -> Exit {
        Exit { label: self.b.label(), known: Known { is_unreachable: true, ..Known::default() } }
    }

    /// The label of `exit`, for a jump from here.
    pub fn toward(&self, exit: &mut Exit) -> Label {
        exit.known.join(&self.known);
        exit.label
    }

    pub fn go(&mut self, exit: &mut Exit) {
        let label = self.toward(exit);
        self.b.jump(label);
        self.known.is_unreachable = true;
    }

    /// Goes to `exit` if the switch is `value`, or unless it is.
    pub fn go_if(&mut self, switch: Switch, is: bool, value: i64, exit: &mut Exit) {
        match self.known.get(switch) {
            Some(known) if (known == value) == is => self.go(exit),
            Some(_) => {}
            None => {
                let (register, label) = (self.switch_register(switch), self.toward(exit));
                self.b.jump_if(register, if is { Cond::EQ } else { Cond::NE }, value, label);
            }
        }
    }

    pub fn land(&mut self, exit: Exit) {
        self.b.bind(exit.label);
        self.known.join(&exit.known);
    }

    /// Starts the loop that stands at `place` in the script.
    pub fn open_loop(&mut self, place: usize) -> Head {
        self.known.values.retain(|&switch, _| !self.facts.has(&Fact::Varies(place, switch)));
        Head { label: self.b.label(), place, known: self.known.clone() }
    }

    /// Checks what was taken to be known at `head` against the way back to it.
    pub fn close_loop(&mut self, head: &Head) {
        for (&switch, &value) in head.known.values.iter().filter(|_| !self.known.is_unreachable) {
            if self.known.get(switch) != Some(value) {
                self.facts.note(Fact::Varies(head.place, switch));
            }
        }
        self.known.clone_from(&head.known);
    }
}
