//! Which row names the columns. Titles and comments may stand above it, and may mention those names.

use bstr::ByteSlice;

use super::sample::{Row, Sample};
use super::separator;
use crate::diagnostic::{Error, Result};
use crate::lang::specs::natives::column_index;

/// How many rows may come before the header.
const PREAMBLE_ROWS: usize = 100;

#[derive(Default)]
pub struct Header {
    /// The row as it stands.
    pub text: Vec<u8>,
    pub separator: u8,
    pub names: Vec<Vec<u8>>,
    /// Something other than blank rows stands above it.
    pub has_preamble: bool,
    /// The first row of data has more cells, as when each row ends with a separator.
    pub is_followed_by_wider_row: bool,
}

impl Header {
    /// Why a file that is read as TSV may have been written as CSV.
    pub fn doubt_as_tsv(&self) -> Option<Error> {
        let is_quoted = |name: &Vec<u8>| matches!(name[..], [b'"', .., b'"']);
        let doubt = match &self.names[..] {
            [only] if only.find_byteset(",;").is_some() => {
                "the header has no tab, so there is only one column"
            }
            names if names.iter().all(is_quoted) => "the names stand in quotes, which --tsv takes as text",
            _ => return None,
        };
        Some(Error::run(doubt).help("--csv finds the separator, be it a tab, and reads quotes"))
    }
}

struct Search<'s, 'a> {
    sample: &'s mut Sample<'a>,
    candidates: &'s [u8],
    wanted: &'s [&'s [u8]],
}

/// Takes the header, and all above it. If no row has every `wanted` name, it is the likeliest row,
/// so that the error can list its names.
pub fn take(sample: &mut Sample, candidates: &[u8], wanted: &[&[u8]]) -> Result<Option<Header>> {
    let mut search = Search { sample, candidates, wanted };
    let Some(first) = search.row(0)? else { return Ok(None) };
    let top = first.at;
    let mut header = search.first_with_names(first)?;
    for _ in 0..PREAMBLE_ROWS {
        let Some(better) = search.better_than(&header)? else { break };
        header = better;
    }
    let header = search.divide(header)?;
    if let Some(fault) = header.fault {
        return Err(fault.context(format_args!("{}, the header", sample.source.name())));
    }
    if wanted.is_empty() && header.at > top {
        let shown = header.text[..header.text.len().min(60)].as_bstr();
        let warning = Error::run(format_args!(
            "the header is taken to be `{shown}`, and what stands above it is passed over"
        ));
        sample.warn(warning.help("a name in col('…') says which row is the header"))?;
    }
    if !wanted.is_empty() && header.at > top && continues_table(sample, top, &header, wanted)? {
        let shown = header.text[..header.text.len().min(60)].as_bstr();
        let warning = Error::run(format_args!(
            "`{shown}` is taken for the header, though it looks like data; the rows above it are passed over"
        ));
        sample.warn(warning.help("no row above it has every name that col('…') asks for"))?;
    }
    let first_row = sample.rows(header.next, header.separator, 1)?.pop();
    sample.skip(header.next);
    Ok(Some(Header {
        is_followed_by_wider_row: first_row.is_some_and(|row| row.cells.len() > header.cells.len()),
        has_preamble: header.at > top,
        text: header.text,
        separator: header.separator,
        names: header.cells,
    }))
}

/// Whether `taken` is only one more row of a table that starts above it, and happens to hold the `wanted` names.
fn continues_table(sample: &mut Sample, top: usize, taken: &Row, wanted: &[&[u8]]) -> Result<bool> {
    let (width, mut alike, mut at) = (taken.cells.len(), 0, top);
    while at < taken.at
        && let Some(row) = sample.row(at, taken.separator)?
    {
        let is_alike = row.cells.len() == width && row.filled() == width && !row.is_comment();
        (alike, at) = (if is_alike { alike + 1 } else { 0 }, row.next);
    }
    if alike == 0 || width < 2 {
        return Ok(false);
    }
    let has_name = |row: &Row| row.cells.iter().any(|cell| wanted.contains(&&cell[..]));
    Ok(taken.has_number()
        || alike > 1 && width > 2
        || sample.rows(taken.next, taken.separator, 20)?.iter().any(has_name))
}

impl Search<'_, '_> {
    /// How many of the wanted names `row` has. One that it has twice is for the compiler to refuse.
    fn names_in(&self, row: &Row) -> usize {
        let has =
            |name: &[u8]| row.cells.iter().any(|cell| column_index([&cell[..]].into_iter(), name).is_ok());
        self.wanted.iter().filter(|name| has(name)).count()
    }

    fn has_all_names(&self, row: &Row) -> bool {
        self.names_in(row) == self.wanted.len()
    }

    /// The first row from `at` on that is not blank, as each of the candidates divides it.
    fn divisions(&mut self, at: usize) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for &separator in self.candidates {
            rows.extend(self.sample.rows(at, separator, 1)?);
        }
        Ok(rows)
    }

    /// That row, as it looks most like a header.
    fn row(&mut self, at: usize) -> Result<Option<Row>> {
        let rows = self.divisions(at)?.into_iter().rev();
        Ok(rows.max_by_key(|row| {
            (self.names_in(row), row.fault.is_none() && row.cells.len() > 1, row.filled(), row.cells.len())
        }))
    }

    /// Lets the rows below `header` choose among the separators that give it its names.
    fn divide(&mut self, header: Row) -> Result<Row> {
        let mut rivals = self.divisions(header.at)?;
        rivals.retain(|row| {
            row.cells.len() > 1 && row.fault.is_none() && self.names_in(row) == self.names_in(&header)
        });
        if rivals.len() < 2 {
            return Ok(header);
        }
        let separators: Vec<_> = rivals.iter().map(|row| row.separator).collect();
        let chosen = separator::vote(self.sample, header.at, &separators)?;
        Ok(rivals.into_iter().find(|row| row.separator == chosen).unwrap_or(header))
    }

    fn first_with_names(&mut self, mut best: Row) -> Result<Row> {
        let mut at = best.next;
        for _ in 1..PREAMBLE_ROWS {
            let Some(row) = (!self.has_all_names(&best)).then(|| self.row(at)).transpose()?.flatten() else {
                break;
            };
            at = row.next;
            if (self.names_in(&row), row.filled()) > (self.names_in(&best), best.filled()) {
                best = row;
            }
        }
        Ok(best)
    }

    /// The true header, if `taken` is only a comment or a title that has the wanted names.
    fn better_than(&mut self, taken: &Row) -> Result<Option<Row>> {
        let (is_comment, is_title) = (taken.is_comment(), is_title(taken));
        let mut at = taken.next;
        for _ in 0..PREAMBLE_ROWS {
            let Some(row) = self.row(at)? else { break };
            let is_better = match () {
                _ if !self.has_all_names(&row) => false,
                _ if repeats(taken, &row) => true,
                _ if row.has_number() && !row.is_comment() => false,
                _ if is_comment && self.wanted.is_empty() => self.ends_comments(taken, &row)?,
                _ if is_comment => true,
                _ if !is_title || row.filled() < 2 => false,
                _ => !self.wanted.is_empty() || self.ends_titles(taken, &row)?,
            };
            if is_better {
                return Ok(Some(row));
            }
            if !(is_comment || is_title) || !(row.is_comment() || self::is_title(&row)) {
                break;
            }
            at = row.next;
        }
        Ok(None)
    }

    /// With no name to go by, `#id,name` is a header too, unless `row` under it is text over numbers.
    fn ends_comments(&mut self, comment: &Row, row: &Row) -> Result<bool> {
        Ok(row.is_comment() && !row.has_number()
            || comment.cells.len() != row.cells.len()
            || self.is_text_over_numbers(row)?)
    }

    /// With no name to go by, one word may well head a column of sentences, or of lists such as `a;b`.
    fn ends_titles(&mut self, title: &Row, row: &Row) -> Result<bool> {
        let may_head_lists = b";|".contains(&row.separator)
            && title.next == row.at
            && title.text.find_byteset(b" :;|").is_none();
        Ok(!row.is_prose() && (!may_head_lists || self.is_text_over_numbers(row)?))
    }

    fn is_text_over_numbers(&mut self, row: &Row) -> Result<bool> {
        Ok(!row.has_number() && self.sample.rows(row.next, row.separator, 1)?.iter().any(Row::has_number))
    }
}

/// One piece of text, perhaps with the empty cells that a spreadsheet adds.
fn is_title(row: &Row) -> bool {
    row.filled() == 1 && !row.cells[0].is_empty()
}

/// Whether `row` has the names that `above` lists, as in `columns: id,name` over `id,name`.
fn repeats(above: &Row, row: &Row) -> bool {
    let plain = |cell: &Vec<u8>| cell.trim().to_lowercase();
    let (above, names): (Vec<_>, Vec<_>) =
        (above.cells.iter().map(plain).collect(), row.cells.iter().map(plain).collect());
    row.filled() > 1
        && above.len() == names.len()
        && above[1..] == names[1..]
        && above[0].ends_with(&names[0])
}
