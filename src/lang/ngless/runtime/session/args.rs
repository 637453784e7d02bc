//! How a function of the top level gets its arguments.

use std::path::PathBuf;
use std::sync::Arc;

use bstr::BString;

use crate::diagnostic::Place;
use crate::engine::host::Host;
use crate::lang::ngless::runtime::plan::Block;
use crate::lang::ngless::signature::{Param, Type};
use crate::lang::ngless::values::{self, path, text};
use crate::value::Value;

/// One call in the script.
pub struct Site {
    pub name: String,
    pub params: Vec<Param>,
    pub result: Type,
    /// Its `using` block.
    pub block: Option<Arc<Block>>,
    pub place: Place,
    pub line: usize,
    /// Which of the parameters the call gives.
    pub given: Vec<bool>,
    /// Stands for everything that the first argument was computed from.
    pub fingerprint: String,
    /// The rest of the script uses a read set or a mapped read set that exists by now.
    pub sets_are_used_later: bool,
}

/// The arguments of a call. One that is absent, or not known yet, is `Value::None`.
pub struct Args<'a> {
    pub site: &'a Site,
    /// One for each parameter, and then the values that the block uses.
    pub values: &'a [Value],
    pub host: &'a dyn Host,
}

impl<'a> Args<'a> {
    fn position(&self, name: &str) -> Option<usize> {
        self.site.params.iter().position(|param| param.name == name)
    }

    pub fn get(&self, name: &str) -> &'a Value {
        self.position(name).map_or(&Value::None, |at| &self.values[at])
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.position(name).is_some_and(|at| self.site.given[at])
    }

    pub fn first(&self) -> &'a Value {
        &self.values[0]
    }

    pub fn optional_text(&self, name: &str) -> Option<String> {
        Some(text(self.get(name))).filter(|text| !text.is_empty())
    }

    pub fn text(&self, name: &str) -> String {
        text(self.get(name))
    }

    /// A string that need not be UTF-8.
    pub fn name(&self, name: &str) -> BString {
        values::bytes(self.get(name)).into()
    }

    /// The items of a list, or the one string that stands for it.
    pub fn texts(&self, name: &str) -> Vec<String> {
        match self.get(name) {
            Value::Text(_) => vec![self.text(name)],
            list => list.items().iter().map(text).collect(),
        }
    }

    pub fn optional_path(&self, name: &str) -> Option<PathBuf> {
        Some(self.path(name)).filter(|path| !path.as_os_str().is_empty())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        path(self.get(name))
    }

    pub fn optional_integer(&self, name: &str) -> Option<i64> {
        match self.get(name) {
            Value::Number(number) => number.as_int(),
            _ => None,
        }
    }

    pub fn integer(&self, name: &str) -> i64 {
        self.optional_integer(name).unwrap_or(0)
    }

    pub fn flag(&self, name: &str) -> bool {
        self.integer(name) != 0
    }
}
