//! Says where a run's records end.

use std::sync::Arc;

use super::table::{DataRows, Table};
use crate::diagnostic::Script;
use crate::format::fixed::{Fixed, Variable};
use crate::format::{Framing, Lines, Uncommented};
use crate::lang::specs::options::{Format, Options};

/// For any input but JSON, whose framing also finds the values that the program asks for.
pub fn framing(options: &Options, table: &Table, script: &Script) -> Arc<dyn Framing> {
    let rows: Arc<dyn Framing> = match options.format {
        Format::Fixed(length) => Arc::new(Fixed(length)),
        Format::Variable | Format::Blocked => Arc::new(Variable),
        // As in the original, a record under another delimiter loses a line end.
        Format::Delimited(end) | Format::Padded(end, _) if end != b'\n' => {
            Arc::new(Lines::new(end).without_last(b'\n'))
        }
        _ if options.is_table() => Arc::new(table.csv),
        _ if options.raw_input => Arc::new(Lines::new(b'\n')),
        _ => Arc::new(Lines::new(b'\n').without_cr()),
    };
    let rows = options.comment.map_or(rows.clone(), |comment| Arc::new(Uncommented(rows, comment)));
    if !options.is_table() {
        return rows;
    }
    let script = (!table.goes_on).then(|| script.clone());
    Arc::new(DataRows { rows, csv: table.csv, skips_blank: options.header, script })
}
