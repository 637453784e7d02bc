//! Each pass, and the planner, on the smallest code that shows what it does and where it must not.

use super::{fields, fold, fuse, narrow, plan, prune};
use crate::diagnostic::Script;
use crate::ir::{Builder, Cond, Dyn, Int, Num, Op, Parallel, Plan, Program, Text, natives};
use crate::simd::fields::Split;
use crate::value::{Notation, Number};

natives! {
    DOUBLE: Pure double(n: i64) -> i64;
    SAY: Effect double(n: i64) -> i64;
}

fn double(n: i64) -> i64 {
    2 * n
}

/// A record loop around `body`, which gets the record, and then `run_out`, which gets what `body` gave.
fn looping<T>(body: impl FnOnce(&mut Builder, Text) -> T, run_out: impl FnOnce(&mut Builder, T)) -> Program {
    let mut b = Builder::default();
    let (record, end) = (b.fresh(), b.label());
    let head = b.record_loop(&[record], end);
    let left = body(&mut b, record);
    b.jump(head);
    b.bind(end);
    run_out(&mut b, left);
    b.close(&Script::default()).unwrap()
}

fn each_record(body: impl FnOnce(&mut Builder, Text)) -> Program {
    looping(body, |_, ()| {})
}

fn write(b: &mut Builder, text: Text) {
    let terminator = b.text("\n");
    b.emit(Op::Append { text });
    b.emit(Op::EndLine { terminator });
}

fn write_number(b: &mut Builder, a: Num) {
    let text = b.make(|dst| Op::NumToText { dst, a });
    write(b, text);
}

fn write_integer(b: &mut Builder, a: Int) {
    let number = b.make(|dst| Op::IntToNum { dst, a });
    write_number(b, number);
}

fn parse(b: &mut Builder, text: Text, strict: bool) -> Num {
    b.make(|dst| Op::ParseNum { dst, text, notation: Notation { strict, comma: false } })
}

/// The names of the instructions between the loop's head and its end, after `passes`.
fn after(passes: &[fn(&mut Program)], program: &mut Program) -> String {
    passes.iter().for_each(|pass| pass(program));
    let body = program.code[1..].iter().map(Op::name).take_while(|&name| name != "Jump");
    body.collect::<Vec<_>>().join(" ")
}

fn plan_of(mut program: Program) -> Result<Parallel, String> {
    plan::choose(&mut program);
    match program.plan {
        Plan::Parallel(plan) => Ok(plan),
        other => Err(other.to_string()),
    }
}

#[test]
fn constants_fold_through_pure_natives() {
    let mut program = each_record(|b, _| {
        let half = b.int(21);
        let whole = b.call(&DOUBLE, &[half.into()]);
        write_integer(b, whole);
    });
    assert_eq!(after(&[fold::constants, prune::dead_code], &mut program), "Append EndLine");
    assert!(program.to_string().contains("Append \"42\""), "{program}");
}

#[test]
fn what_would_fail_is_neither_folded_nor_pruned() {
    let mut program = each_record(|b, record| {
        let (a, word) = (b.int(i64::MAX), b.text("x"));
        b.make(|dst| Op::AddInt { dst, a, b: a });
        parse(b, word, true);
        parse(b, record, false);
    });
    assert_eq!(after(&[fold::constants, prune::dead_code], &mut program), "AddInt ParseNum");
}

#[test]
fn a_variable_that_only_feeds_itself_is_pruned() {
    let mut program = each_record(|b, record| {
        let (total, addend): (Num, _) = (b.fresh(), parse(b, record, false));
        b.emit(Op::AddNum { dst: total, a: total, b: addend });
        write(b, record);
    });
    assert_eq!(after(&[prune::dead_code], &mut program), "Append EndLine");
}

#[test]
fn fields_are_gathered_until_their_text_changes() {
    let mut program = each_record(|b, record| {
        let [first, _] = [0, 2].map(|index| b.field(record, Split::Blanks, index));
        b.field(record, Split::Fields(b','), 0);
        b.assign(record, first);
        b.field(record, Split::Blanks, 1);
    });
    assert_eq!(after(&[fields::gather], &mut program), "Fields Fields MoveText Fields");
    assert!(matches!(&program.code[1], Op::Fields { picks, .. } if picks.len() == 2));
}

#[test]
fn only_the_first_scan_of_an_unchanged_record_is_batched() {
    for (changes, expected) in [(false, "FieldsAhead Fields Fields"), (true, "Fields Fields Fields MoveText")]
    {
        let mut program = each_record(|b, record| {
            let first = b.field(record, Split::Blanks, 0);
            b.field(first, Split::Fields(b','), 0);
            b.field(record, Split::Fields(b','), 0);
            if changes {
                b.assign(record, first);
            }
        });
        assert_eq!(after(&[fields::look_ahead], &mut program), expected);
    }
}

#[test]
fn a_dynamic_register_is_narrowed_only_if_no_read_could_tell() {
    for (strict, expected) in [(false, "ParseNum MoveNum"), (true, "TextToDyn DynToNum")] {
        let mut program = each_record(|b, text| {
            let a: Dyn = b.make(|dst| Op::TextToDyn { dst, text });
            b.make(|dst| Op::DynToNum { dst, a, notation: Notation { strict, comma: false } });
        });
        assert_eq!(after(&[narrow::dynamic_registers], &mut program), expected);
    }
}

#[test]
fn neighbours_fuse_unless_a_jump_comes_between() {
    for (is_entered, expected) in [(false, "JumpEmpty AppendAll"), (true, "JumpEmpty Append AppendAll")] {
        let mut program = each_record(|b, text| {
            let (empty, between, past) = (b.text(""), b.label(), b.label());
            b.emit(Op::JumpText {
                a: text,
                cond: Cond::EQ,
                b: empty,
                to: if is_entered { between } else { past },
            });
            b.emit(Op::Append { text });
            b.bind(between);
            write(b, text);
            b.bind(past);
        });
        assert_eq!(after(&[fuse::appends, fuse::constant_tests], &mut program), expected);
    }
}

#[test]
fn a_total_is_merged_and_one_that_the_loop_reads_is_scouted() {
    let summing = |is_shown: bool| {
        let body = |b: &mut Builder, record| {
            let (total, addend) = (b.num(Number::ZERO), parse(b, record, false));
            b.emit(Op::AddNum { dst: total, a: total, b: addend });
            if is_shown {
                write_number(b, total);
            }
            total
        };
        plan_of(looping(body, write_number))
    };
    assert!(summing(false).unwrap().merges());
    assert!(summing(true).unwrap().is_scouted);
}

#[test]
fn a_value_that_feeds_itself_in_another_way_makes_the_plan_serial() {
    let plan = plan_of(each_record(|b, record| {
        let (value, divisor) = (b.num(Number::int(7)), parse(b, record, false));
        b.emit(Op::DivNum { dst: value, a: value, b: divisor });
        write_number(b, value);
    }));
    assert!(plan.unwrap_err().contains("carries a value"));
}

#[test]
fn workers_wait_for_a_latch() {
    let mut latch = Int(0);
    let plan = plan_of(each_record(|b, record| {
        let started = b.label();
        latch = b.fresh();
        b.jump_if(latch, Cond::NE, 0, started);
        b.call::<Int>(&SAY, &[latch.into()]);
        b.set(latch, 1);
        b.bind(started);
        write(b, record);
    }));
    assert_eq!(plan.unwrap().latches, [(latch, 1)]);
}

#[test]
fn the_record_before_is_replayed_only_if_every_cycle_remembers_it() {
    let remembering = |is_always: bool| {
        plan_of(each_record(|b, record| {
            let (previous, empty, past) = (b.fresh(), b.text(""), b.label());
            write(b, previous);
            if !is_always {
                b.emit(Op::JumpText { a: record, cond: Cond::EQ, b: empty, to: past });
            }
            b.assign(previous, record);
            b.bind(past);
        }))
    };
    assert!(remembering(true).unwrap().replay.is_some());
    assert!(remembering(false).is_ok_and(|plan| plan.replay.is_none() && plan.is_scouted));
}

#[test]
fn an_effect_or_an_open_line_makes_the_plan_serial() {
    let effect = each_record(|b, _| {
        let one = b.int(1);
        b.call::<Int>(&SAY, &[one.into()]);
    });
    assert!(plan_of(effect).unwrap_err().contains("in input order"));
    assert!(
        plan_of(each_record(|b, text| b.emit(Op::Append { text }))).unwrap_err().contains("several records")
    );
}
