//! Finds all the used fields of a text in one scan.
//!
//! Front-ends ask for one field at a time. A request that can only be reached through an
//! earlier one about the same text moves up into that, which marks the separators once.

use super::flow::{Flow, close_up};
use crate::ir::{Op, Program, Text};
use crate::simd::fields::Split;

pub fn gather(program: &mut Program) {
    let flow = Flow::of(program);
    let temporaries = flow.temporaries();
    // For each instruction, the earliest and the latest that lead to it.
    let mut entered_from = vec![(usize::MAX, 0); program.code.len()];
    for (at, successors) in flow.successors.iter().enumerate() {
        successors.iter().for_each(|&next| entered_from[next] = (entered_from[next].0.min(at), at));
    }
    // The scans that every way here has passed, and whose text has not changed since.
    let mut scans: Vec<(Text, Split, usize)> = Vec::new();
    for (at, (earliest, latest)) in entered_from.into_iter().enumerate() {
        scans.retain(|scan| scan.2 <= earliest && latest < at);
        if let Op::Fields { picks, count, text, split } = program.code[at].clone() {
            let earlier = scans.iter().find(|scan| (scan.0, scan.1) == (text, split)).map(|scan| scan.2);
            let movable = flow.writes[at].iter().all(|register| temporaries.contains(register));
            match earlier.map(|earlier| &mut program.code[earlier]) {
                Some(Op::Fields { picks: all, count: total, .. })
                    if movable && total.and(count).is_none() =>
                {
                    *all = [&all[..], &picks].concat().into();
                    *total = total.or(count);
                    program.code[at] = Op::Nop {};
                }
                _ => scans.push((text, split, at)),
            }
        }
        scans.retain(|scan| !flow.writes[at].contains(&scan.0.into()));
    }
    close_up(program);
}
