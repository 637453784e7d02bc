//! What Python's `format` does to text: `{name[0]!r:*^8.3}`. The text has its marks, and keeps them.

use super::scope::Scope;
use crate::diagnostic::{Error, Result};
use crate::dialect::python;
use crate::jobs::shell::{self, MARK};

struct Layout {
    fill: char,
    align: char,
    width: usize,
    precision: Option<usize>,
}

/// Reads `[[fill]align][0][width][.precision][s]`.
fn layout(specification: &[u8]) -> Result<Layout> {
    let plain = unmarked(specification);
    let text = String::from_utf8_lossy(&plain);
    let is_align = |letter: &char| "<>^".contains(*letter);
    let (fill, align, rest) = match (text.chars().next(), text.chars().nth(1).filter(is_align)) {
        (Some(fill), Some(align)) => (Some(fill), align, &text[fill.len_utf8() + 1..]),
        (Some(align), _) if is_align(&align) => (None, align, &text[1..]),
        _ => (None, '<', &*text),
    };
    let rest = rest.strip_suffix('s').unwrap_or(rest);
    let (width, precision) =
        rest.split_once('.').map_or((rest, None), |(width, digits)| (width, Some(digits)));
    let number = |digits: &str| {
        digits.parse().ok().filter(|_| !digits.starts_with('+')).ok_or_else(|| {
            Error::run(format_args!("`{text}` is not a format for text"))
                .help("values are text: pad one as in {n:0>3}; write {{ and }} for plain braces")
        })
    };
    Ok(Layout {
        fill: fill.unwrap_or(if width.starts_with('0') { '0' } else { ' ' }),
        align,
        width: if width.is_empty() { 0 } else { number(width)? },
        precision: precision.map(number).transpose()?,
    })
}

pub fn check_layout(specification: &[u8]) -> Result<()> {
    layout(specification).map(drop)
}

pub fn lay_out(scope: &mut Scope, text: &[u8], specification: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let Layout { fill, align, width, precision } = layout(specification)?;
    let text = &text[..precision.and_then(|kept| character_starts(text).nth(kept)).unwrap_or(text.len())];
    let spare = width.saturating_sub(character_starts(text).count());
    scope.check_size(spare.saturating_add(text.len()))?;
    let before = match align {
        '<' => 0,
        '^' => spare / 2,
        _ => spare,
    };
    // A fill that came from a command stays literal.
    let mut unit = Vec::new();
    shell::mark(fill.to_string().as_bytes(), |_| specification.first() == Some(&MARK), &mut unit);
    out.extend([&unit.repeat(before), text, &unit.repeat(spare - before)].concat());
    scope.check_size(out.len())
}

pub fn character(text: &[u8], index: usize) -> Result<&[u8]> {
    let mut starts = character_starts(text).skip(index);
    let start = starts.next().ok_or_else(|| {
        let value: Vec<u8> = shell::units(text).map(|(byte, _)| byte).take(80).collect();
        Error::run(format_args!("the value {:?} has no character [{index}]", String::from_utf8_lossy(&value)))
    })?;
    Ok(&text[start..starts.next().unwrap_or(text.len())])
}

/// Python's `repr`, all of which is literal if any of `text` is.
pub fn quoted(scope: &mut Scope, text: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let mut repr = Vec::new();
    python::write_text_repr(&unmarked(text), &mut repr);
    let is_literal = text.contains(&MARK);
    shell::mark(&repr, |_| is_literal, out);
    scope.check_size(out.len())
}

fn unmarked(text: &[u8]) -> Vec<u8> {
    shell::units(text).map(|(byte, _)| byte).collect()
}

fn character_starts(text: &[u8]) -> impl Iterator<Item = usize> {
    let mut at = 0;
    shell::units(text).filter_map(move |(byte, is_marked)| {
        let start = at;
        at += 1 + usize::from(is_marked);
        (byte & 0xc0 != 0x80).then_some(start)
    })
}
