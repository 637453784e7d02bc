//! Paths taken apart as text. The file system is never asked.

use super::Selector;
use crate::diagnostic::Result;

/// The directory, the directory with the root as nothing, the name, and the name without its extension.
pub type Parts<'p> = (&'p [u8], &'p [u8], &'p [u8], &'p [u8]);

/// As [`parts`], given the offsets just after the last slash and the last dot.
#[inline(always)]
pub fn parts_at(path: &[u8], after_slash: usize, after_dot: usize) -> Parts<'_> {
    match path.split_at(after_slash) {
        ([directory @ .., b'/'], name @ [first, ..])
            if *first != b'.' && !matches!(directory, [] | [.., b'/']) =>
        {
            (
                directory,
                directory,
                name,
                if after_dot > after_slash { &path[after_slash..after_dot - 1] } else { name },
            )
        }
        _ => parts(path),
    }
}

fn parts(path: &[u8]) -> Parts<'_> {
    let (directories, name) = split(path);
    let stem =
        &name[..name.iter().rposition(|&byte| byte == b'.').filter(|&dot| dot > 0).unwrap_or(name.len())];
    let stem = if name == b".." { name } else { stem };
    match without_final_slashes(directories) {
        [] if directories.is_empty() => (b".", b".", name, stem),
        [] => (&path[..1], &path[..0], name, stem),
        directory => (directory, directory, name, stem),
    }
}

pub fn parent(directory: &[u8], slash_follows: bool, out: &mut Vec<u8>) {
    match parts(directory) {
        _ if directory == b"." => out.extend_from_slice(b".."),
        (_, _, b"..", _) => out.extend([directory, b"/.."].concat()),
        (above, _, b".", _) => parent(above_dots(above), slash_follows, out),
        (above, before_slash, ..) => out.extend_from_slice(if slash_follows { before_slash } else { above }),
    }
}

/// `directory` without the `/.` that it ends in.
fn above_dots(mut directory: &[u8]) -> &[u8] {
    while let (above, _, b".", _) = parts(directory)
        && directory != b"."
    {
        directory = above;
    }
    directory
}

pub fn levels(selector: &mut Selector, path: &[u8], name_follows: bool, out: &mut Vec<u8>) -> Result<()> {
    out.extend(path.first().filter(|&&byte| byte == b'/'));
    let levels = split(path).0.split(|&byte| byte == b'/').filter(|level| !level.is_empty());
    let any = join_selected(selector, levels, b'/', out)?;
    match (any, name_follows) {
        (true, true) => out.push(b'/'),
        // Were it empty, a slash after it would mean the root.
        (false, false) if out.is_empty() => out.push(b'.'),
        _ => {}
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
    for (number, item) in (1..).zip(items) {
        if selector.takes(number, item)? {
            out.extend(std::mem::replace(&mut any, true).then_some(joint));
            out.extend_from_slice(item);
        }
    }
    Ok(any)
}

/// The directories with their final slash, and the name. `a/b/` is named `b`.
#[inline]
fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match without_final_slashes(path) {
        [] => (path, &path[..0]),
        path => path.split_at(memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1)),
    }
}

#[inline]
fn without_final_slashes(mut path: &[u8]) -> &[u8] {
    while let [rest @ .., b'/'] = path {
        path = rest;
    }
    path
}
