//! Finds all the used fields of a text in one scan.
//!
//! Front-ends ask for one field at a time. Within a stretch of code that runs straight through,
//! later requests about the same text move up into the first, which marks the separators once.

use super::flow::{Flow, close_up};
use crate::ir::{Op, Program, Text};
use crate::simd::fields::Split;

pub fn gather(program: &mut Program) {
    let flow = Flow::of(program);
    let temporaries = flow.temporaries();
    // The scans so far in this stretch whose text has not changed since.
    let mut scans: Vec<(Text, Split, usize)> = Vec::new();
    for at in 0..program.code.len() {
        if flow.starts_block[at] {
            scans.clear();
        }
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
