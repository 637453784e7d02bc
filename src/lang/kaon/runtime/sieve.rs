//! Tells whether an entry meets any of many alternatives, without trying each.
//!
//! The alternatives are merged into a tree, with a level for each property. An entry follows only the branches
//! whose condition it meets, and finds those by looking its value up.

use foldhash::HashMap;
use num_bigint::BigUint;

use super::condition::{Condition, Steps, number};

pub struct Sieve<'c> {
    /// The root comes first.
    nodes: Vec<Node<'c>>,
    /// From a node, a property and a text, to the nodes that this leads to.
    by_text: HashMap<(usize, &'c str, &'c [u8]), Vec<usize>>,
}

#[derive(Default)]
struct Node<'c> {
    /// An alternative has no more conditions than those that lead here.
    is_end: bool,
    forks: Vec<Fork<'c>>,
}

/// A property that is asked about at a node.
struct Fork<'c> {
    name: &'c str,
    /// In order of their starts, each with the node that it leads to and the greatest end so far.
    ranges: Vec<(&'c Steps, usize, &'c BigUint)>,
}

impl<'c> Sieve<'c> {
    /// The conditions of each alternative must be in order of name.
    pub fn new(alternatives: impl Iterator<Item = impl Iterator<Item = &'c Condition>>) -> Sieve<'c> {
        let mut sieve = Sieve { nodes: vec![Node::default()], by_text: HashMap::default() };
        let mut branches = HashMap::default();
        for conditions in alternatives {
            let end = conditions.fold(0, |node, condition| {
                *branches.entry((node, condition)).or_insert_with(|| sieve.branch(node, condition))
            });
            sieve.nodes[end].is_end = true;
        }
        for Fork { ranges, .. } in sieve.nodes.iter_mut().flat_map(|node| &mut node.forks) {
            ranges.sort_by_key(|(steps, ..)| &steps.start);
            (1..ranges.len()).for_each(|at| ranges[at].2 = ranges[at].2.max(ranges[at - 1].2));
        }
        sieve
    }

    fn branch(&mut self, from: usize, condition: &'c Condition) -> usize {
        let (to, name) = (self.nodes.len(), &*condition.name);
        let forks = &mut self.nodes[from].forks;
        let at = forks.iter().position(|fork| fork.name == name).unwrap_or_else(|| {
            forks.reserve_exact(1);
            forks.push(Fork { name, ranges: Vec::new() });
            forks.len() - 1
        });
        forks[at].ranges.extend(condition.ranges.iter().map(|steps| (steps, to, &steps.end)));
        condition.texts.iter().for_each(|text| self.by_text.entry((from, name, text)).or_default().push(to));
        self.nodes.push(Node::default());
        to
    }

    /// `value_of` must know every property that the conditions name.
    pub fn passes<'t>(&self, value_of: impl Fn(&str) -> &'t [u8]) -> bool {
        let mut pending = vec![0];
        while let Some(node) = pending.pop() {
            if self.nodes[node].is_end {
                return true;
            }
            for Fork { name, ranges } in &self.nodes[node].forks {
                let (text, before) = (value_of(name), pending.len());
                pending.extend(self.by_text.get(&(node, name, text)).into_iter().flatten());
                if !ranges.is_empty()
                    && let Some(n) = number(text)
                {
                    let begun = &ranges[..ranges.partition_point(|(steps, ..)| steps.start <= n)];
                    let open = begun.iter().rev().take_while(|(.., reach)| n < **reach);
                    // A condition may allow one value in several ways.
                    let mut reached = pending.split_off(before);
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
