//! A specification's text becomes [`words`], words become `token`s and then a flat list of `items`,
//! and those are nested into `blocks`.

mod blocks;
mod expression;
pub mod files;
mod items;
mod keys;
mod quoting;
mod token;
mod tree;
pub mod words;

pub use keys::Keys;
pub use tree::{
    Action, Binary, Bounds, Content, DataField, Expr, Gap, Placement, PrintOnly, Selection, Spec, Stop,
    Stream, Term, Unary, Unit, all_within,
};

use self::words::Word;
use super::natives::Items;
use super::options::Options;
use crate::diagnostic::{Error, Result, Script};

pub struct Parsed {
    pub script: Script,
    pub spec: Spec,
    pub keys: Keys,
    /// It was one text, and not an argument for each word.
    pub is_split: bool,
}

/// `script` has the text of the `words`, and ends with that of the [`Keys`].
pub fn parse(words: Vec<Word>, is_split: bool, script: &Script, options: &Options) -> Result<Parsed> {
    let items = items::parse(words, &options.settings)?;
    // Without names to go by, `--ocsv` has always made one cell of a record that passes a bare IF.
    let wants_rows = match options.has_names() {
        true => options.needs_no_units(),
        false => options.asks_for_rows() && (items.is_empty() || !options.only_asks_for_csv()),
    };
    let mut spec = blocks::nest(items, wants_rows)?;
    let only_sets_up = |unit: &Unit| matches!(unit.action, Action::Separators(..) | Action::Requires(_));
    if options.needs_no_units() && spec.run_out.is_none() && spec.cycle.iter().all(only_sets_up) {
        spec.cycle.push(blocks::copying(wants_rows, 0..0));
    }
    check_placements(&spec, options)?;
    if options.utf8 {
        check_separators(&spec)?;
    }
    let keys = Keys::parse(options, script.text.len() - Keys::text(options).len())?;
    Ok(Parsed { script: script.clone(), spec, is_split, keys })
}

/// Each byte of the separators is one by itself, so any beyond ASCII would cut characters.
fn check_separators(spec: &Spec) -> Result<()> {
    let is_wide = |separators: &Option<Vec<u8>>| separators.as_ref().is_some_and(|bytes| !bytes.is_ascii());
    let cuts = |unit: &&Unit| match &unit.action {
        Action::Separators(_, separators) => is_wide(separators),
        Action::Field(field) => {
            let own = if let Content::Record(selection) = &field.source { Some(selection) } else { None };
            field
                .substrings
                .iter()
                .chain(own)
                .flat_map(|selection| &selection.separators)
                .any(|(_, bytes)| is_wide(bytes))
        }
        _ => false,
    };
    spec.units().find(cuts).map_or(Ok(()), |unit| {
        let error =
            Error::program("under --utf8, WS and FS take ASCII separators only").at(unit.place.clone());
        Err(error.help("sfield(record(), n, '│') and sword() take any character"))
    })
}

fn check_placements(spec: &Spec, options: &Options) -> Result<()> {
    let in_line =
        spec.fields().find(|(field, _)| field.placement.is_in_line()).map(|(_, place)| place.clone());
    let help = "give each value a name, as in `w1 as first`; `1-* cells` adds all the input's";
    let redo = spec.units().find(|unit| matches!(unit.action, Action::Redo));
    match (spec.has_cells(), in_line, options.flag_needing_cells()) {
        (true, Some(place), _) => {
            Err(Error::program("this goes into a line, but AS and CELLS make a row of cells")
                .at(place)
                .help(help))
        }
        (true, ..) if spec.keep || redo.is_some() => {
            Err(Error::program("KEEP and REDO work on a line, but AS and CELLS make a row of cells"))
        }
        (false, place, Some(flag)) => Err(Error::program(format_args!("{flag} needs named cells"))
            .at(place.unwrap_or_default())
            .help(help)),
        _ => Ok(()),
    }
}

impl Parsed {
    /// The field separator that the specification opens by setting.
    pub fn separator(&self) -> Option<u8> {
        let (_, separators) =
            self.spec.opening_separators().filter(|(items, _)| *items == Items::Fields).last()?;
        separators.filter(|separators| separators.len() == 1).map(|separators| separators[0])
    }
}
