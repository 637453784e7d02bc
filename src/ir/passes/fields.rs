//! Finds all the used fields of a text in one scan.
//!
//! Front-ends ask for one field at a time. A request that can only be reached through an
//! earlier one about the same text moves up into that, which marks the separators once.

use std::ops::RangeInclusive;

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
    let is_closed = |body: RangeInclusive<usize>| {
        entered_from[body.clone()][1..]
            .iter()
            .all(|(earliest, latest)| body.contains(earliest) && body.contains(latest))
    };
    // The scans that every way here has passed, and whose text has not changed since.
    let mut scans: Vec<(Text, Split, usize)> = Vec::new();
    for (at, &(earliest, latest)) in entered_from.iter().enumerate() {
        // In a loop that starts here, the text must stay too.
        let stays = |text: Text| !flow.writers(text).iter().any(|writer| (at..=latest).contains(writer));
        scans.retain(|scan| scan.2 <= earliest && (latest < at || stays(scan.0) && is_closed(at..=latest)));
        if let Op::Fields { picks, count, text, split } = program.code[at].clone() {
            let earlier = scans.iter().find(|scan| (scan.0, scan.1) == (text, split)).map(|scan| scan.2);
            let movable = flow.writes[at].iter().all(|register| temporaries.contains(register));
            match earlier.map(|earlier| &mut program.code[earlier]) {
                Some(Op::Fields { picks: all, count: total, .. })
                    if movable && total.is_none_or(|total| temporaries.contains(&total.into())) =>
                {
                    *all = [&all[..], &picks].concat().into();
                    let again = count.zip(*total).map(|(dst, a)| Op::MoveInt { dst, a });
                    *total = total.or(count);
                    program.code[at] = again.unwrap_or(Op::Nop {});
                }
                _ => scans.push((text, split, at)),
            }
        }
        scans.retain(|scan| !flow.writes[at].contains(&scan.0.into()));
    }
    close_up(program);
}

/// The first scan of a record is made for many records at a time.
pub fn look_ahead(program: &mut Program) {
    let flow = Flow::of(program);
    let first_part = |op: &Op| if let Op::Next { parts, .. } = op { Some(parts[0]) } else { None };
    let Some(part) = program.code.iter().find_map(first_part) else { return };
    // What has been worked out is known by its span, which in scratch may come to be another text.
    let is_lasting = |&at: &usize| match program.code[at] {
        Op::MoveText { a, .. } => flow.is_constant(a),
        ref other => matches!(other, Op::Next { .. } | Op::Read { .. }),
    };
    let is_scan = |at: &&usize| matches!(program.code[**at], Op::Fields { .. });
    if flow.writers(part).iter().all(is_lasting)
        && let Some(&at) = flow.readers(part).iter().filter(|&&at| at > flow.writers(part)[0]).find(is_scan)
        && let Op::Fields { picks, count, text, split } = program.code[at].clone()
    {
        program.code[at] = Op::FieldsAhead { picks, count, text, split };
    }
}
