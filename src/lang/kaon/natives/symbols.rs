//! Names and texts, numbered.

use super::entry::Datum;
use crate::table::KeyTable;

pub const DEFAULT_SUFFIX: &str = "@default";

#[derive(Clone, Default)]
pub struct Symbols {
    pub names: KeyTable,
    pub texts: KeyTable,
    /// For the name `p@default`, the name `p`.
    pub(super) defaults: Vec<Option<u32>>,
}

impl Symbols {
    pub fn name(&mut self, name: &[u8]) -> u32 {
        if let Some(number) = self.names.find(name) {
            return number as u32;
        }
        let supplied = name
            .strip_suffix(DEFAULT_SUFFIX.as_bytes())
            .filter(|rest| !rest.ends_with(DEFAULT_SUFFIX.as_bytes()));
        let supplied = supplied.map(|name| self.name(name));
        self.defaults.push(supplied);
        self.names.intern(name) as u32
    }

    pub fn typed(&mut self, text: &[u8]) -> Datum {
        Datum { text: self.texts.intern(text) as u32, origin: Datum::TYPED }
    }

    #[inline]
    pub fn text(&self, datum: Datum) -> &[u8] {
        self.texts.key(datum.text as usize)
    }
}
