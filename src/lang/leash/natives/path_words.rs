//! The parts of a path that `mod` and `mods` select.

use super::{Selector, paths};
use crate::diagnostic::Result;

pub fn parent(mut directory: &[u8], slash_follows: bool, out: &mut Vec<u8>) {
    loop {
        let [above, before_slash, name, _] = paths::split(directory).map(|part| &directory[part]);
        let parent: &[&[u8]] = match (above, name) {
            ([], b".") => &[b".."],
            (_, b".") => {
                directory = above;
                continue;
            }
            (_, b"..") => &[directory, b"/.."],
            ([], _) => &[b"."],
            _ => &[if slash_follows { before_slash } else { above }],
        };
        return parent.iter().for_each(|part| out.extend_from_slice(part));
    }
}

pub fn levels(
    selector: &mut Selector,
    directory: &[u8],
    name_follows: bool,
    out: &mut Vec<u8>,
) -> Result<()> {
    out.extend(directory.first().filter(|&&byte| byte == b'/'));
    let levels = directory.split(|&byte| byte == b'/').filter(|level| !level.is_empty());
    let any = join_selected(selector, levels, b'/', out)?;
    match (any, name_follows) {
        (true, true) => out.push(b'/'),
        // Were it empty, a slash after it would mean the root.
        (false, false) if out.is_empty() => out.push(b'.'),
        _ => {}
    }
    // In a URL, two slashes are not the same as one.
    if let Some(slash) = memchr::memchr(b'/', directory).filter(|&slash| slash > 1)
        && directory[slash - 1..].starts_with(b"://")
        && out.starts_with(&directory[..=slash])
    {
        out.insert(slash, b'/');
    }
    Ok(())
}

pub fn name_parts(selector: &mut Selector, name: &[u8], out: &mut Vec<u8>) -> Result<()> {
    // A leading dot belongs to the first part.
    let mut started = false;
    let parts = name.split(|&byte| std::mem::replace(&mut started, true) && byte == b'.');
    join_selected(selector, parts, b'.', out).map(drop)
}

/// Whether any of the `items` was selected.
fn join_selected<'p>(
    selector: &mut Selector,
    items: impl Iterator<Item = &'p [u8]>,
    joint: u8,
    out: &mut Vec<u8>,
) -> Result<bool> {
    let mut any = false;
    for (number, item) in (1..selector.end()).zip(items) {
        if selector.takes(number, item)? {
            out.extend(std::mem::replace(&mut any, true).then_some(joint));
            out.extend_from_slice(item);
        }
    }
    Ok(any)
}
