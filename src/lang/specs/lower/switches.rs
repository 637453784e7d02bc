//! Lowers the setting and testing of switches, and keeps track of what is known of them.

use super::known::{Exit, Head, Known, Switch};
use super::{Fact, Lowering};
use crate::ir::{Cond, Int, Label};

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
