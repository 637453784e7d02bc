//! Lowers the last filter and the printing, as record loops over the stored entries.

use crate::diagnostic::{Result, Script};
use crate::ir::{Builder, Cond, Int, Label, Op, Program, Reg, Slot, Text};
use crate::lang::kaon::natives::listing::{self as native, Listing, Table, Widths};

/// Passes on the records that are to be printed, and measures their columns.
pub fn measure() -> Result<(Program, Slot<Listing>, Slot<Widths>)> {
    let mut b = Builder::default();
    let (listing, widths) = (b.given_state(), b.given_state());
    each_listed(&mut b, listing, |b, record| {
        b.call_into(&native::MEASURE, &[widths.into(), record.into()], &[]);
        b.emit(Op::Append { text: record });
        end_line(b, "");
    });
    Ok((finish(b)?, listing, widths))
}

/// Prints a line for each of those records.
pub fn table(has_header: bool, separator: &str) -> Result<(Program, Slot<Table>)> {
    let mut b = Builder::default();
    let (table, separator) = (b.given_state(), b.text(separator));
    let print = |b: &mut Builder, native, arguments: &[Reg]| {
        let text = b.call(native, arguments);
        b.emit(Op::Append { text });
        end_line(b, "\n");
    };
    if has_header {
        print(&mut b, &native::HEADER, &[table.into(), separator.into()]);
    }
    each_record(&mut b, |b, record, _| {
        print(b, &native::LINE, &[table.into(), record.into(), separator.into()])
    });
    Ok((finish(b)?, table))
}

/// Prints a list. A schema has an action for each entry, since only that can give each its own id.
pub fn json(as_schema: bool) -> Result<(Program, Slot<Listing>)> {
    let mut b = Builder::default();
    let (listing, has_items) = (b.given_state(), b.int_variable(0));
    append(&mut b, "[");
    end_line(&mut b, "");
    each_listed(&mut b, listing, |b, record| {
        append_if(b, has_items, ",");
        b.set(has_items, 1);
        let depth = b.int(if as_schema { 2 } else { 1 });
        let object = b.call(&native::OBJECT, &[listing.into(), record.into(), depth.into()]);
        if as_schema {
            let id = b.call(&native::ID_TEMPLATE, &[listing.into(), record.into()]);
            append(b, "\n    {\n        \"id\": ");
            b.emit(Op::Append { text: id });
        }
        append(b, if as_schema { ",\n        \"modify\": " } else { "\n    " });
        b.emit(Op::Append { text: object });
        end_line(b, if as_schema { "\n    }" } else { "" });
    });
    append_if(&mut b, has_items, "\n");
    end_line(&mut b, "]\n");
    Ok((finish(b)?, listing))
}

/// `body` is given the record, and the label that goes on with the next.
fn each_record(b: &mut Builder, body: impl FnOnce(&mut Builder, Text, Label)) {
    let (record, end) = (b.fresh(), b.label());
    let next = b.record_loop(&[record], end);
    body(b, record, next);
    b.jump(next);
    b.bind(end);
}

fn each_listed(b: &mut Builder, listing: Slot<Listing>, body: impl FnOnce(&mut Builder, Text)) {
    each_record(b, |b, record, next| {
        let is_listed = b.call(&native::IS_LISTED, &[listing.into(), record.into()]);
        b.jump_if(is_listed, Cond::EQ, 0, next);
        body(b, record);
    });
}

fn append(b: &mut Builder, text: &str) {
    let text = b.text(text);
    b.emit(Op::Append { text });
}

fn append_if(b: &mut Builder, flag: Int, text: &str) {
    let after = b.label();
    b.jump_if(flag, Cond::EQ, 0, after);
    append(b, text);
    b.bind(after);
}

fn end_line(b: &mut Builder, terminator: &str) {
    let terminator = b.text(terminator);
    b.emit(Op::EndLine { terminator });
}

fn finish(b: Builder) -> Result<Program> {
    b.finish(&Script::new("output", ""))
}
