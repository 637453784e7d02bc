//! Which byte divides the cells of a table.

use bstr::ByteSlice;

use super::sample::{Row, SEPARATORS, Sample};
use crate::diagnostic::{Error, Result};
use crate::format::csv::is_number;

const VOTING_ROWS: usize = 20;

/// Takes the line `sep=;` that Excel lets a file open with.
pub fn take_hint(sample: &mut Sample) -> Result<Option<u8>> {
    let Some(row) = sample.row(0, b',')? else { return Ok(None) };
    let &[b's', b'e', b'p', b'=', separator] = row.text.trim_with(|quote| quote == '"') else {
        return Ok(None);
    };
    sample.skip(row.next);
    Ok(Some(separator))
}

/// Where commas are decimal marks, one separates only if the first row has one that is no such mark.
pub fn candidates(sample: &mut Sample, has_decimal_commas: bool) -> Result<Vec<u8>> {
    let is_mark =
        |around: &[u8]| around[1] != b',' || around[0].is_ascii_digit() && around[2].is_ascii_digit();
    let may_be_comma =
        !has_decimal_commas || sample.rows(0, b',', 1)?.iter().any(|row| !row.text.windows(3).all(is_mark));
    let others = SEPARATORS.iter().copied().filter(|&separator| separator != b',');
    Ok(if has_decimal_commas {
        others.chain(may_be_comma.then_some(b',')).collect()
    } else {
        SEPARATORS.into()
    })
}

/// How well a separator suits the first rows. The fields stand in the order of their weight.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// How many rows it divides into one and the same number of cells.
    even_rows: usize,
    /// It stands next to the quotes of a cell.
    meets_quotes: bool,
    is_not_prose: bool,
    /// It is a tab, which no cell is likely to hold; or the commas in its cells are decimal marks.
    explains_others: bool,
    /// Other separators stand only in its inner cells, as the comma does in `a|b,c|d`.
    encloses_others: bool,
}

impl Fit {
    fn of(rows: &[Row], trims: bool) -> Fit {
        let divided: Vec<_> = rows.iter().filter(|row| row.fault.is_none() && row.cells.len() > 1).collect();
        let as_wide =
            |row: &&Row| divided.iter().filter(|other| other.cells.len() == row.cells.len()).count();
        let cells = divided.iter().flat_map(|row| row.cells.iter().enumerate());
        let is_sentence = |cell: &[u8]| cell.split_str(",").skip(1).all(|rest| rest.starts_with(b" "));
        let with_commas: Vec<_> = cells.filter(|(_, cell)| !is_sentence(cell)).collect();
        // In the first cell alone, `7,5` is as likely a key and the start of a list.
        let has_decimals = with_commas.iter().any(|&(column, _)| column > 0)
            && with_commas.iter().all(|(_, cell)| {
                is_number(&cell.iter().copied().filter(is_in_number).collect::<Vec<_>>())
                    && !cell.iter().any(u8::is_ascii_alphabetic)
            });
        let meets_quotes = |row: &&Row| {
            row.text.contains_str([b'"', row.separator]) || row.text.contains_str([row.separator, b'"'])
        };
        let has_other = |cell: &Vec<u8>| cell.find_byteset(SEPARATORS).is_some();
        let is_at_edge = |row: &&Row| row.cells.first().into_iter().chain(row.cells.last()).any(has_other);
        Fit {
            even_rows: divided.iter().map(as_wide).max().unwrap_or(0),
            meets_quotes: divided.iter().any(meets_quotes),
            is_not_prose: trims || !divided.iter().all(|row| row.is_prose()),
            explains_others: has_decimals || divided.iter().any(|row| row.separator == b'\t'),
            encloses_others: !divided.iter().any(is_at_edge),
        }
    }

    /// Whether only a few ragged rows put `rival` behind.
    fn barely_beats(self, rival: Fit) -> bool {
        let rival_if_even = Fit { even_rows: self.even_rows, encloses_others: self.encloses_others, ..rival };
        rival.even_rows < self.even_rows && 3 * rival.even_rows >= 2 * self.even_rows && self <= rival_if_even
    }
}

/// Leaves out a currency and the marks of thousands.
fn is_in_number(byte: &u8) -> bool {
    byte.is_ascii_digit() || *byte == b','
}

/// The one of `candidates` that best divides the rows from `at` on. Where nothing tells two apart the
/// earlier wins, with a warning.
pub fn vote(sample: &mut Sample, at: usize, candidates: &[u8]) -> Result<u8> {
    let mut dividing = Vec::new();
    for &separator in candidates {
        dividing.extend(sample.rows(at, separator, 1)?.into_iter().filter(|row| row.cells.len() > 1));
    }
    // No more rows are waited for where the first one settles it.
    match (candidates, &dividing[..]) {
        (&[only], _) => return Ok(only),
        (_, [only]) if !only.is_prose() && !only.is_comment() => return Ok(only.separator),
        _ => {}
    }
    let mut fits = Vec::new();
    for &separator in candidates {
        let rows = sample.rows(at, separator, VOTING_ROWS)?;
        let divides_all = rows.iter().all(|row| row.cells.len() > 1);
        let gives_numbers = rows.iter().any(Row::has_number);
        fits.push((Fit::of(&rows, sample.csv.trims), separator, gives_numbers, divides_all));
    }
    fits.retain(|(fit, ..)| fit.even_rows > 0);
    fits.sort_by_key(|&(fit, ..)| std::cmp::Reverse(fit));
    match fits[..] {
        [] => Ok(candidates.iter().copied().find(|&separator| separator != b'\t').unwrap_or(b'\t')),
        [(fit, best, gives_numbers, _), (other_fit, other, also_numbers, divides_all), ..]
            if (fit == other_fit || divides_all && fit.barely_beats(other_fit))
                && gives_numbers <= also_numbers =>
        {
            let (taken, other) = (char::from(best), char::from(other));
            let warning = Error::run(format_args!(
                "both `{taken}` and `{other}` divide its rows evenly; `{taken}` is taken"
            ));
            sample.warn(
                warning.help(format_args!("say which, before the first unit: fs '{taken}' or fs '{other}'")),
            )?;
            Ok(best)
        }
        [(_, best, ..), ..] => Ok(best),
    }
}
