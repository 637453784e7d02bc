//! What a search for traps carries along.

use std::fmt::Display;

use crate::diagnostic::{Error, Place, Script};
use crate::lang::specs::options::Options;

pub struct Finder<'a> {
    pub script: &'a Script,
    pub options: &'a Options,
    pub columns: &'a [Vec<u8>],
    /// The script was split into words, which takes a backslash too.
    pub is_split: bool,
    /// The units being looked at run only after the last record, and have been given no other.
    pub is_past_input: bool,
    pub found: Vec<Error>,
}

impl<'a> Finder<'a> {
    /// What the author typed there.
    pub fn typed(&self, place: &Place) -> &'a [u8] {
        self.script.text.get(place.clone()).unwrap_or_default()
    }

    pub fn warn(&mut self, place: &Place, message: impl Display, help: impl Display) {
        self.found.push(Error::program(message).at(place.clone()).help(help).in_script(self.script));
    }

    pub fn reads_record(&mut self, place: &Place) {
        if self.is_past_input {
            let help = match self.options.group_by.first() {
                Some(_) => {
                    "the group's key is groupkey(); keep any other value in a counter: set \"#1:=text(field(2))\""
                }
                None => {
                    "keep the value in a counter, as in set \"#1:=text(field(2))\", or turn to the last record with SELECT SECOND"
                }
            };
            self.warn(place, "after the last record there is none, so this is empty", help);
        }
    }
}
