//! Names what commands are for, whatever their text, so that a resume log knows when one has undone another.

use foldhash::HashMap;
use sha2::{Digest, Sha256};

use super::expansion::Expander;
use super::list::{List, Named};
use crate::diagnostic::Result;
use crate::jobs::shell;
use crate::lang::leash::syntax::Template;

/// For each of the `count` commands of `template`, the names that it alone is likely to make: those of its
/// rewritten targets, and its entries of the `outs`.
pub fn products<'l>(
    expander: &Expander,
    template: &Template,
    inputs: &[Named],
    outs: impl Iterator<Item = &'l List>,
    count: usize,
) -> Result<Vec<Vec<Vec<u8>>>> {
    let mut lists: Vec<List> = outs.cloned().collect();
    for expression in template.expressions.iter().filter(|it| it.group == 1 && it.is_rewritten()) {
        lists.push(expander.out(&Template::of(expression.clone()), inputs, count)?);
    }
    let (mut products, mut makers) = (vec![Vec::new(); count], HashMap::default());
    for list in lists.iter().filter(|list| list.len() == count) {
        for (index, entry) in list.entries()?.enumerate() {
            let maker = makers.entry(unmarked(entry, !expander.options.raw)).or_insert(Some(index));
            maker.take_if(|other| *other != index);
        }
    }
    makers
        .into_iter()
        .filter_map(|(name, maker)| Some((maker?, name)))
        .for_each(|(at, name)| products[at].push(name));
    products.iter_mut().for_each(|names| names.sort());
    Ok(products)
}

pub fn unmarked(entry: &[u8], is_marked: bool) -> Vec<u8> {
    if is_marked { shell::units(entry).map(|(byte, _)| byte).collect() } else { entry.into() }
}

/// A word for what the step that is known as `owner` does about `subject`.
pub fn purpose(owner: &[u8], subject: &[u8]) -> String {
    Sha256::digest([owner, b"\0", subject].concat())[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
