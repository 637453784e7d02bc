//! Rows of named cells, and how they are written.

mod census;
pub mod edits;
pub mod row;
mod style;

pub use census::DESCRIPTION;
pub use style::{Kind, Style, Syntax};

use crate::ir::natives;
use crate::simd::Padded;

natives! {
    SPELL_CELL: Pure Style::write(style: Style, kind: Kind, text: &[u8], out: &mut Vec<u8>);
    CAN_COPY: Pure Style::can_copy(style: Style, row: Padded, cells: usize) -> bool;
}
