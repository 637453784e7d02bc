//! The small states of a cycle, such as the pad byte, followed at compile time.
//!
//! Each [`Switch`] has a register, but its value is usually known wherever it is needed. Then no
//! test is emitted, nothing reads the register, and the passes drop its writes.

use std::collections::BTreeMap;

use crate::ir::Label;
use crate::lang::specs::natives::{Id, Items};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Switch {
    /// Something has been placed since the last write.
    Placed,
    /// NOWRITE.
    Muted,
    /// An index into `Lowering::records`.
    Stream,
    /// The index of the selected sink.
    Output,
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
    pub values: BTreeMap<Switch, i64>,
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

    pub fn join(&mut self, other: &Known) {
        if self.is_unreachable {
            self.clone_from(other);
        } else if !other.is_unreachable {
            self.values.retain(|&switch, value| other.get(switch) == Some(*value));
        }
    }
}

/// A label further on, and what is known on all the ways to it so far.
pub struct Exit {
    pub label: Label,
    pub known: Known,
}

/// The head of a loop, and what is taken to be known there.
pub struct Head {
    pub label: Label,
    pub place: usize,
    pub known: Known,
}
