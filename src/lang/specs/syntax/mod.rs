//! A specification's text becomes [`words`], words become `token`s and then a flat list of `items`,
//! and those are nested into `blocks`.

mod blocks;
mod expression;
pub mod files;
mod items;
mod token;
mod tree;
pub mod words;

pub use tree::{
    Action, Binary, Bounds, Content, DataField, Expr, Gap, Placement, PrintOnly, Selection, Spec, Stop,
    Stream, Term, Unary, Unit, all_within,
};

use self::words::Word;
use super::natives::Items;
use super::options::Options;
use crate::diagnostic::{Result, Script};

pub struct Parsed {
    pub script: Script,
    pub spec: Spec,
    pub group_by: Option<Expr>,
    /// It was one text, and not an argument for each word.
    pub is_split: bool,
}

/// `script` has the text of the `words`, and ends with the key of any `--group-by`.
pub fn parse(words: Vec<Word>, is_split: bool, script: &Script, options: &Options) -> Result<Parsed> {
    let spec = blocks::nest(items::parse(words, &options.settings)?)?;
    let key = |text: &Vec<u8>| {
        let place = script.text.len() - text.len()..script.text.len();
        expression::one(&Word::new(text.clone(), place, false))
    };
    Ok(Parsed {
        script: script.clone(),
        spec,
        is_split,
        group_by: options.group_by.as_ref().map(key).transpose()?,
    })
}

impl Parsed {
    /// The field separator that the specification opens by setting.
    pub fn separator(&self) -> Option<u8> {
        let (_, separators) =
            self.spec.opening_separators().filter(|(items, _)| *items == Items::Fields).last()?;
        separators.filter(|separators| separators.len() == 1).map(|separators| separators[0])
    }
}
