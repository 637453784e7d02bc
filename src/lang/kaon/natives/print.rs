//! Entries as JSON, laid out as Python does with an indent of four and sorted keys.

use std::io::Write;

use smallvec::SmallVec;

use super::entry::Cell;
use super::symbols::Symbols;
use crate::dialect::json::write_string;

/// Appends an object whose closing brace is `depth` levels in.
pub fn write_object<'c>(
    cells: impl Iterator<Item = &'c Cell>,
    symbols: &Symbols,
    depth: usize,
    out: &mut Vec<u8>,
) {
    let members = cells.map(|cell| (symbols.names.key(cell.name as usize), symbols.text(cell.datum)));
    let mut members: SmallVec<[_; 16]> = members.collect();
    members.sort_unstable();
    out.push(b'{');
    for (index, (name, text)) in members.iter().enumerate() {
        start_item(index, depth + 1, out);
        write_string(name, out);
        out.extend_from_slice(b": ");
        write_string(text, out);
    }
    close(members.len(), depth, b'}', out);
}

/// Starts the line of the item with this `index` in a list or object.
fn start_item(index: usize, depth: usize, out: &mut Vec<u8>) {
    out.extend_from_slice(if index == 0 { b"\n" } else { b",\n" });
    out.resize(out.len() + 4 * depth, b' ');
}

/// Ends a list or object that has `count` items.
fn close(count: usize, depth: usize, bracket: u8, out: &mut Vec<u8>) {
    if count > 0 {
        start_item(0, depth, out);
    }
    out.push(bracket);
}

/// Writes to stderr. With that gone there is nobody left to tell.
pub fn say(text: &[u8]) {
    let _ = std::io::stderr().write_all(text);
}

/// Prints `entries` on stderr, under a heading.
pub fn show<'e>(heading: &[u8], entries: impl Iterator<Item = &'e [Cell]>, symbols: &Symbols) {
    let (mut text, mut count) = ([b"> ", heading, b"\n["].concat(), 0);
    for entry in entries {
        start_item(count, 1, &mut text);
        write_object(entry.iter(), symbols, 1, &mut text);
        count += 1;
    }
    close(count, 0, b']', &mut text);
    text.push(b'\n');
    say(&text);
}
