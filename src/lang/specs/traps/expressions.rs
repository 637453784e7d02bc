//! Traps in expressions: bare words, `||` for `|`, and quoted digits.

use bstr::ByteSlice;

use super::finder::Finder;
use crate::ir::Cond;
use crate::lang::specs::natives::{self, Supply, column_index};
use crate::lang::specs::syntax::{Binary, Expr, Term, Unary};
use crate::value::Notation;

/// The functions whose result is a truth.
const PREDICATES: &str =
    "abbrev break defined eof first includes includesall pdefined present rmatch rsearch";

/// What matters of an operator or an operand, when an expression is read from left to right.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Test,
    Join,
    Logic,
}

impl Finder<'_> {
    /// A condition or a key, which has no use unless it can change.
    pub fn deciding(&mut self, expr: &Expr) {
        self.double_bar(expr);
        self.operand(expr, true);
    }

    /// `sort` and SQL would take a number for a column.
    pub fn key(&mut self, expr: &Expr) {
        if let Some((text, false)) = expr.literal(self.script)
            && let Ok(n @ 1..) = text.to_str_lossy().parse::<u16>()
        {
            let help = format_args!("for a column, write 'field({n})' or 'word({n})'");
            self.warn(&expr.place, format_args!("this key is the number {n} for every record"), help);
        }
        self.deciding(expr);
    }

    pub fn value(&mut self, expr: &Expr) {
        // Outside a condition, `(a>1)||(b>1)` is a way to print two flags.
        match &expr.term {
            Term::Chain(_, rest) if rest.last().is_some_and(|last| last.0 != Binary::Join) => {
                self.double_bar(expr)
            }
            _ => {}
        }
        self.operand(expr, false);
    }

    /// Where it `must_vary`, a constant word would make no sense.
    fn operand(&mut self, expr: &Expr, must_vary: bool) {
        match &expr.term {
            Term::Literal(_) => {
                self.bare_word(expr, must_vary);
                self.escapes(expr);
            }
            Term::Record => self.reads_record(&expr.place),
            Term::Call(name, arguments) => self.call(expr, name, arguments),
            Term::Unary(_, operand) => self.operand(operand, true),
            Term::Chain(first, rest) => self.chain(first, rest),
            Term::Assign(_, Some(operator), value) if *operator != Binary::Join => self.deciding(value),
            Term::Assign(.., value) => self.value(value),
            Term::Raw(_) | Term::Setting(_) | Term::Id(_) | Term::Counter(_) => {}
        }
    }

    fn chain(&mut self, first: &Expr, rest: &[(Binary, Expr)]) {
        let is_literal = |expr: &Expr| matches!(expr.term, Term::Literal(_));
        for (index, (operator, right)) in rest.iter().enumerate() {
            let left = (index == 0).then_some(first);
            let is_comparison = matches!(operator, Binary::Compare(_) | Binary::CompareText(_));
            let must_vary = match operator {
                Binary::Join => false,
                _ if is_comparison => left.is_some_and(is_literal) && is_literal(right),
                _ => true,
            };
            left.into_iter().for_each(|left| self.operand(left, must_vary));
            // In `town=Oslo`, the second word is meant as text.
            let is_meant = is_comparison
                && left
                    .and_then(|left| left.literal(self.script))
                    .is_some_and(|(text, is_quoted)| !is_quoted && is_word(text));
            self.operand(right, must_vary && !is_meant);
            if let Some(before) = index.checked_sub(1) {
                self.shorthand(&rest[before], *operator, right);
            }
            if let Binary::Compare(Cond::EQ | Cond::NE) = operator
                && !left.into_iter().chain([right]).any(|side| self.stays_text(side))
            {
                left.into_iter().chain([right]).for_each(|side| self.compared_digits(side));
            }
        }
    }

    /// `1<x<3` and `x='a'|'b'`, which leave out an operand as speech does.
    fn shorthand(&mut self, (before, middle): &(Binary, Expr), operator: Binary, last: &Expr) {
        let is_order =
            |operator| matches!(operator, Binary::Compare(cond) if cond != Cond::EQ && cond != Cond::NE);
        let is_grouped = self.typed(&(middle.place.end..last.place.start)).contains(&b')');
        match (before, operator, &last.term) {
            _ if is_order(*before) && is_order(operator) && !is_grouped => self.warn(
                &last.place,
                "this is compared with the 0 or 1 of the test before it",
                "write `a<b & b<c`",
            ),
            (Binary::Compare(_) | Binary::CompareText(_), Binary::Or | Binary::OrElse, Term::Literal(_))
                if matches!(last.literal(self.script), Some((_, true))) =>
            {
                self.warn(
                    &last.place,
                    "this is a test of its own, and is compared with nothing",
                    "write `x=='a' | x=='b'`",
                )
            }
            _ => {}
        }
    }

    fn call(&mut self, call: &Expr, name: &str, arguments: &[Option<Expr>]) {
        let Some(function) = natives::function(name) else {
            return arguments.iter().flatten().for_each(|argument| self.value(argument));
        };
        let mut reads_record = matches!(function.name(), "record" | "col")
            || function.parameters.iter().any(|it| it.supply == Supply::Record);
        for (index, parameter) in function.visible().enumerate() {
            match (arguments.get(index).and_then(Option::as_ref), function.name(), parameter.name) {
                (None, ..) => reads_record |= parameter.supply == Supply::OrRecord,
                (Some(Expr { term: Term::Literal(_), .. }), _, "name") => {}
                (Some(argument), _, "pattern") => self.pattern(argument),
                (Some(argument), "rreplace", "new") => self.replacement(argument, arguments.get(index + 1)),
                (
                    Some(Expr { term: Term::Literal(format), place }),
                    "s2tf" | "mcs2tf" | "tf2s" | "tf2mcs",
                    "format",
                ) => self.time_format(format, place),
                (Some(argument), ..) => self.value(argument),
            }
        }
        if reads_record {
            self.reads_record(&call.place);
        }
    }

    fn bare_word(&mut self, expr: &Expr, must_vary: bool) {
        let Some((word, false)) = expr.literal(self.script).filter(|(text, _)| is_word(text)) else { return };
        let name = word.to_str_lossy();
        let (letters, digits) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
        let meant = match (&*letters.to_lowercase(), digits.parse::<u16>()) {
            _ if column_index(self.columns.iter().map(Vec::as_slice), word).is_ok() => {
                format!("col('{name}')")
            }
            ("w" | "word", Ok(n @ 1..)) => format!("word({n})"),
            ("f" | "field", Ok(n @ 1..)) => format!("field({n})"),
            _ if matches!(&*name, "NR" | "FNR") => "recno()".into(),
            _ if name == "NF" => "wordcount() or fieldcount()".into(),
            _ if !must_vary || name.eq_ignore_ascii_case("true") => return,
            _ if natives::function(&name).is_some() && !self.options.has_names() => format!("{name}()"),
            _ if self.options.has_names() => format!("col('{name}')"),
            _ => format!("col('{name}') with --header, or a counter such as #0"),
        };
        let help = format_args!("for a value that changes, write {meant}; for the text, '{name}'");
        self.warn(&expr.place, format_args!("`{name}` is constant text here"), help);
    }

    fn stays_text(&self, side: &Expr) -> bool {
        match &side.term {
            Term::Raw(_) => true,
            Term::Call(name, _) => name.eq_ignore_ascii_case("text"),
            Term::Counter(counter) => self.script.text.contains_str(format!("#{counter}:=text(")),
            _ => false,
        }
    }

    /// Digits that are not how their number is printed were surely meant as text. Others are judged by the data.
    fn compared_digits(&mut self, side: &Expr) {
        let Some((digits, is_quoted)) = side.literal(self.script) else { return };
        let Some(number) = Notation::default().whole(digits) else { return };
        let (shown, help) = (digits.as_bstr(), "`==` and `!==` compare as text");
        if is_quoted && number.to_string().as_bytes() != digits {
            let message = format_args!("`{shown}` is compared as the number {number}, despite its quotes");
            self.warn(&side.place, message, help);
        } else if number.as_exact().is_none() && digits.iter().all(u8::is_ascii_digit) {
            let message =
                format_args!("`{shown}` is too long for an integer, so its neighbours are equal to it");
            self.warn(
                &side.place,
                message,
                "put it between quotes, and compare it as text with `==` or `!==`",
            );
        }
    }

    fn double_bar(&mut self, expr: &Expr) {
        let mut marks = Vec::new();
        mark(expr, &mut marks);
        let joins_tests = |part: &[Mark]| {
            let from_test = part.iter().skip_while(|&&mark| mark != Mark::Test);
            from_test.skip_while(|&&mark| mark != Mark::Join).any(|&mark| mark == Mark::Test)
        };
        if marks.split(|&mark| mark == Mark::Logic).any(joins_tests) {
            let at = expr.place.start + self.typed(&expr.place).find("||").unwrap_or(0);
            self.warn(
                &(at..at + 2),
                "`||` joins text, and does so before any comparison",
                "`or` is written `|`",
            );
        }
    }
}

fn is_word(text: &[u8]) -> bool {
    text.first().is_some_and(|&first| first.is_ascii_alphabetic() || first == b'_' || !first.is_ascii())
}

fn mark(expr: &Expr, marks: &mut Vec<Mark>) {
    match &expr.term {
        Term::Chain(first, rest) => {
            mark(first, marks);
            for (operator, operand) in rest {
                marks.extend(match operator {
                    Binary::Compare(_) | Binary::CompareText(_) => Some(Mark::Test),
                    Binary::Join => Some(Mark::Join),
                    Binary::And | Binary::Or | Binary::AndThen | Binary::OrElse => Some(Mark::Logic),
                    _ => None,
                });
                mark(operand, marks);
            }
        }
        Term::Call(name, _) if PREDICATES.split(' ').any(|known| known.eq_ignore_ascii_case(name)) => {
            marks.push(Mark::Test)
        }
        Term::Unary(Unary::Not, _) => marks.push(Mark::Test),
        _ => {}
    }
}
