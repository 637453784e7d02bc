//! Tells whether an entry meets any of many alternatives, without trying each.
//!
//! The alternatives are merged into a tree, with a level for each property. An entry follows only the branches
//! whose condition it meets, and finds those by looking its value up.

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::condition::{Condition, Steps, number};
use crate::lang::kaon::natives::entry::{self, Cell};
use crate::lang::kaon::natives::symbols::Symbols;

pub struct Sieve {
    /// The root comes first.
    nodes: Vec<Node>,
    /// From a node, a property and a text, to the nodes that this leads to.
    by_text: HashMap<(usize, u32, u32), Vec<usize>>,
}

#[derive(Default)]
struct Node {
    /// An alternative has no more conditions than those that lead here.
    is_end: bool,
    forks: Vec<Fork>,
}

/// A property that is asked about at a node.
struct Fork {
    name: u32,
    /// In order of their starts, each with the node that it leads to and the range that ends last so far.
    ranges: Vec<(Arc<Steps>, usize, Arc<Steps>)>,
}

impl Sieve {
    /// The conditions of each alternative must be in one order, each with the number of its name.
    pub fn new<'c>(
        alternatives: impl Iterator<Item = impl Iterator<Item = (u32, &'c Condition)>>,
        symbols: &Symbols,
    ) -> Sieve {
        let mut sieve = Sieve { nodes: vec![Node::default()], by_text: HashMap::default() };
        let mut branches = HashMap::default();
        for conditions in alternatives {
            let end = conditions.fold(0, |node, (name, condition)| {
                *branches
                    .entry((node, condition))
                    .or_insert_with(|| sieve.branch(node, name, condition, symbols))
            });
            sieve.nodes[end].is_end = true;
        }
        for Fork { ranges, .. } in sieve.nodes.iter_mut().flat_map(|node| &mut node.forks) {
            ranges.sort_by(|a, b| a.0.start.cmp(&b.0.start));
            for at in 1..ranges.len() {
                if ranges[at].2.end < ranges[at - 1].2.end {
                    ranges[at].2 = ranges[at - 1].2.clone();
                }
            }
        }
        sieve
    }

    fn branch(&mut self, from: usize, name: u32, condition: &Condition, symbols: &Symbols) -> usize {
        let to = self.nodes.len();
        let forks = &mut self.nodes[from].forks;
        let at = forks.iter().position(|fork| fork.name == name).unwrap_or_else(|| {
            forks.reserve_exact(1);
            forks.push(Fork { name, ranges: Vec::new() });
            forks.len() - 1
        });
        forks[at].ranges.extend(condition.ranges.iter().map(|steps| (steps.clone(), to, steps.clone())));
        for text in condition.texts.iter().filter_map(|text| symbols.texts.find(text)) {
            self.by_text.entry((from, name, text as u32)).or_default().push(to);
        }
        self.nodes.push(Node::default());
        to
    }

    /// `entry` must have every property that the conditions name.
    pub fn passes(&self, entry: &[Cell], symbols: &Symbols) -> bool {
        let mut pending: SmallVec<[usize; 16]> = smallvec![0];
        while let Some(node) = pending.pop() {
            if self.nodes[node].is_end {
                return true;
            }
            for Fork { name, ranges } in &self.nodes[node].forks {
                let Some(datum) = entry::get(entry, *name) else { continue };
                let before = pending.len();
                pending.extend(self.by_text.get(&(node, *name, datum.text)).into_iter().flatten().copied());
                if !ranges.is_empty()
                    && let Some(n) = number(symbols.text(datum))
                {
                    let begun = &ranges[..ranges.partition_point(|(steps, ..)| steps.start <= n)];
                    let open = begun.iter().rev().take_while(|(.., last)| n < last.end);
                    // A condition may allow one value in several ways.
                    let mut reached: SmallVec<[usize; 16]> = pending.drain(before..).collect();
                    reached.extend(open.filter(|(steps, ..)| steps.hold(&n)).map(|&(_, to, _)| to));
                    reached.sort_unstable();
                    reached.dedup();
                    pending.append(&mut reached);
                }
            }
        }
        false
    }
}
