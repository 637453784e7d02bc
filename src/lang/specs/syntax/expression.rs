//! Parses expressions.

use bstr::ByteSlice;
use chumsky::pratt::{infix, left, prefix};
use chumsky::prelude::*;

use super::quoting::{Quoting, is_in_name};
use super::words::Word;
use super::{Binary, Expr, Term, Unary};
use crate::diagnostic::{self, Error, MAX_NESTING, Place};
use crate::ir::Cond;
use crate::lang::specs::natives::Id;

const COUNTERS: u16 = 1000;

/// Its state is the word that is being parsed, which says where that is in the script.
type Extra<'t> = extra::Full<Rich<'t, u8>, extra::SimpleState<&'t Word>, ()>;

/// An expression, or an assignment.
pub fn one(word: &Word) -> diagnostic::Result<Expr> {
    let in_parentheses = assignment().delimited_by(mark("("), mark(")"));
    run(word, choice((assignment(), in_parentheses, expression())))
}

/// The assignments of SET.
pub fn statements(word: &Word) -> diagnostic::Result<Vec<Expr>> {
    let list = || assignment().separated_by(mark(";")).at_least(1).collect();
    run(word, list().or(list().delimited_by(mark("("), mark(")")))).map_err(|error| {
        error.help("SET takes one word that assigns to counters, such as \"#0:=word(2); #1+=1\"")
    })
}

/// The start, width and alignment of a composed placement.
pub fn placement(word: &Word) -> diagnostic::Result<Vec<Option<Expr>>> {
    let parts = run(word, arguments(expression()))?;
    if parts.len() > 3 {
        return Err(Error::program("a placement has three parts at most: (start, width, alignment)")
            .at(word.place.clone()));
    }
    Ok(parts)
}

fn run<'t, T>(word: &'t Word, parser: impl Parser<'t, &'t [u8], T, Extra<'t>>) -> diagnostic::Result<T> {
    check_depth(word)?;
    let mut state = extra::SimpleState(word);
    let parsed = text::whitespace().ignore_then(parser).parse_with_state(&word.text, &mut state);
    parsed.into_result().map_err(|errors| explain(&errors[0], word))
}

fn place(span: SimpleSpan, word: &Word) -> Place {
    word.place_of(span.into_range())
}

fn mark<'t>(text: &'static str) -> impl Parser<'t, &'t [u8], (), Extra<'t>> + Clone {
    just(text.as_bytes()).then(text::whitespace()).ignored()
}

/// The longest operator that comes next, if `meaning` knows it.
fn operator<'t, T>(
    meaning: impl Fn(&[u8]) -> Option<T> + Clone,
) -> impl Parser<'t, &'t [u8], T, Extra<'t>> + Clone {
    const ALL: &str =
        "//= ||= <<= >>= !== && := += -= *= /= %= // || <= >= << >> == != + - * / % < > = & | !";
    let known = ALL.split(' ').map(|operator| just(operator.as_bytes())).collect::<Vec<_>>();
    let meaning =
        move |text: &[u8], span| meaning(&text.to_ascii_lowercase()).ok_or_else(|| Rich::custom(span, ""));
    choice(known).or(name()).try_map(meaning).then_ignore(text::whitespace())
}

/// An operator and how tightly it binds.
fn binary(text: &[u8]) -> Option<(Binary, u16)> {
    Some(match text {
        b"*" => (Binary::Multiply, 9),
        b"/" => (Binary::Divide, 9),
        b"//" => (Binary::Quotient, 9),
        b"%" => (Binary::Remainder, 9),
        b"+" => (Binary::Add, 8),
        b"-" => (Binary::Subtract, 8),
        b"||" => (Binary::Join, 7),
        b"<" => (Binary::Compare(Cond::LT), 6),
        b"<=" => (Binary::Compare(Cond::LE), 6),
        b">" => (Binary::Compare(Cond::GT), 6),
        b">=" => (Binary::Compare(Cond::GE), 6),
        b"<<" => (Binary::CompareText(Cond::LT), 6),
        b"<<=" => (Binary::CompareText(Cond::LE), 6),
        b">>" => (Binary::CompareText(Cond::GT), 6),
        b">>=" => (Binary::CompareText(Cond::GE), 6),
        b"=" => (Binary::Compare(Cond::EQ), 5),
        b"!=" => (Binary::Compare(Cond::NE), 5),
        b"==" => (Binary::CompareText(Cond::EQ), 5),
        b"!==" => (Binary::CompareText(Cond::NE), 5),
        b"&" => (Binary::And, 4),
        b"|" => (Binary::Or, 3),
        b"&&" | b"and" => (Binary::AndThen, 2),
        b"or" => (Binary::OrElse, 1),
        _ => return None,
    })
}

fn name<'t>() -> impl Parser<'t, &'t [u8], &'t [u8], Extra<'t>> + Clone {
    any().filter(|&byte: &u8| is_in_name(byte)).repeated().at_least(1).to_slice()
}

fn counter<'t>() -> impl Parser<'t, &'t [u8], u16, Extra<'t>> + Clone {
    just(b'#').ignore_then(text::digits(10).to_slice()).validate(|digits: &[u8], extra, errors| {
        let number = digits.to_str_lossy().parse().ok().filter(|&number| number < COUNTERS);
        number
            .unwrap_or_else(|| (errors.emit(Rich::custom(extra.span(), "counters go from #0 to #999")), 0).1)
    })
}

fn assignment<'t>() -> impl Parser<'t, &'t [u8], Expr, Extra<'t>> + Clone {
    let assign = operator(|text| match text {
        b":=" => Some(None),
        _ => binary(text.strip_suffix(b"=")?)
            .filter(|&(_, power)| power >= 7)
            .map(|(operator, _)| Some(operator)),
    });
    counter().then_ignore(text::whitespace()).then(assign).then(expression()).map_with(
        |((counter, operator), value), extra| Expr {
            term: Term::Assign(counter, operator, Box::new(value)),
            place: place(extra.span(), extra.state()),
        },
    )
}

fn arguments<'t>(
    expression: impl Parser<'t, &'t [u8], Expr, Extra<'t>> + Clone,
) -> impl Parser<'t, &'t [u8], Vec<Option<Expr>>, Extra<'t>> + Clone {
    let all =
        expression.or_not().separated_by(mark(",")).collect::<Vec<_>>().delimited_by(mark("("), just(b')'));
    all.map(|mut arguments| {
        arguments.truncate(arguments.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
        arguments
    })
}

fn literal<'t>() -> impl Parser<'t, &'t [u8], Vec<u8>, Extra<'t>> + Clone {
    // As in the original, the expression's end closes a string.
    let string = |quote: u8| {
        let byte = just(b'\\').ignore_then(any()).or(none_of([quote]));
        just(quote).ignore_then(byte.repeated().collect()).then_ignore(just(quote).or_not())
    };
    let digits = || text::digits(10);
    let mantissa = digits()
        .then(just(b'.').then(digits().or_not()).or_not())
        .ignored()
        .or(just(b'.').then(digits()).ignored());
    let number = mantissa.then(one_of(b"eE").then(one_of(b"+-").or_not()).then(digits()).or_not());
    choice((string(b'\''), string(b'"'), number.to_slice().map(<[u8]>::to_vec)))
}

fn expression<'t>() -> impl Parser<'t, &'t [u8], Expr, Extra<'t>> + Clone {
    recursive(|expression| {
        let name = name();
        let named = name.clone().then(text::whitespace().ignore_then(arguments(expression.clone())).or_not());
        let raw =
            |quote: u8| none_of([quote]).repeated().to_slice().delimited_by(just([b'r', quote]), just(quote));
        let braced = none_of(b"}").repeated().to_slice().delimited_by(just(b'{'), just(b'}'));
        let term = choice((
            literal().map(Term::Literal),
            raw(b'\'').or(raw(b'"')).map(|text: &[u8]| Term::Raw(text.to_vec())),
            just(b'$')
                .ignore_then(braced.or(name.clone()))
                .map_with(|name, extra| Expr::column(name, place(extra.span(), extra.state())).term),
            counter().map(Term::Counter),
            just(b'#').ignore_then(name.clone()).map_with(|name: &[u8], extra| {
                let name =
                    Expr { term: Term::Literal(name.to_vec()), place: place(extra.span(), extra.state()) };
                Term::Call("pget".into(), vec![Some(name)])
            }),
            just(b"@@").to(Term::Record),
            just(b'@').ignore_then(name.clone()).map(|name: &[u8]| Term::Setting(name.to_vec())),
            named.map(|(name, arguments): (&[u8], _)| match (name, arguments) {
                (_, Some(arguments)) => Term::Call(name.to_str_lossy().into(), arguments),
                (&[letter], None) => Id::new(letter).map_or_else(|| Term::Literal(name.to_vec()), Term::Id),
                _ => Term::Literal(name.to_vec()),
            }),
            expression.delimited_by(mark("("), just(b')')).map(|inner: Expr| inner.term),
        ));
        let atom = term.map_with(|term, extra| Expr { term, place: place(extra.span(), extra.state()) });
        let unary = choice((mark("+").to(Unary::Plus), mark("-").to(Unary::Minus), mark("!").to(Unary::Not)));
        let level = |power: u16| {
            let operator =
                operator(move |text| binary(text).filter(|found| found.1 == power).map(|found| found.0));
            infix(left(power), operator, |a, operator, b, _| chain(a, operator, b))
        };
        let operand = atom.labelled("a value").then_ignore(text::whitespace()).boxed();
        let unary = prefix(10, unary, |operator, operand: Expr, _| Expr {
            place: operand.place.start.saturating_sub(1)..operand.place.end,
            term: Term::Unary(operator, Box::new(operand)),
        });
        operand
            .pratt((
                unary,
                level(9),
                level(8),
                level(7),
                level(6),
                level(5),
                level(4),
                level(3),
                level(2),
                level(1),
            ))
            .boxed()
    })
}

fn chain(a: Expr, operator: Binary, b: Expr) -> Expr {
    let place = a.place.start..b.place.end;
    let (first, mut rest) = match a.term {
        Term::Chain(first, rest) => (first, rest),
        _ => (Box::new(a), Vec::new()),
    };
    rest.push((operator, b));
    Expr { term: Term::Chain(first, rest), place }
}

/// Refuses what would exhaust the stack: each open parenthesis and each sign in a row goes deeper.
fn check_depth(word: &Word) -> diagnostic::Result<()> {
    let (mut opened, mut depth, mut signs, mut quoting) = (Vec::new(), 0, 0, Quoting::default());
    for (at, &byte) in word.text.iter().enumerate() {
        match (quoting.pass(&word.text[at..]), byte) {
            (true, _) => signs = 0,
            (_, b'+' | b'-' | b'!') => signs += 1,
            (_, b'(') => {
                opened.push(depth);
                // The first sign may be a binary operator.
                depth += std::mem::take(&mut signs).max(1);
            }
            (_, b')') => depth = opened.pop().unwrap_or(0),
            _ if byte.is_ascii_whitespace() => {}
            _ => signs = 0,
        }
        if depth + signs.max(1) - 1 > MAX_NESTING {
            let error =
                Error::program(format_args!("the expression nests deeper than the limit of {MAX_NESTING}"));
            return Err(error.at(word.place_of(at..at + 1)));
        }
    }
    Ok(())
}

fn explain(error: &Rich<u8>, word: &Word) -> Error {
    let (before, rest) = word.text.split_at(error.span().start.min(word.text.len()));
    let wants_value = error.expected().any(|wanted| wanted.to_string() == "a value");
    let found = rest.chars().next();
    let message = match (error.reason(), found) {
        (chumsky::error::RichReason::Custom(message), _) if !message.is_empty() => message.clone(),
        (_, None) if before.find_iter("(").count() > before.find_iter(")").count() => {
            "a `)` is missing".into()
        }
        (_, None) if wants_value => "the expression ends where a value should follow".into(),
        (_, None) => "the expression ends too soon".into(),
        (_, Some(')')) if !wants_value => "this `)` closes nothing".into(),
        (_, Some(found)) if wants_value => format!("expected a value, but found `{found}`"),
        (_, Some(found)) => format!("expected an operator, but found `{found}`"),
    };
    let error = Error::program(message).at(word.place_of(before.len()..before.len() + 1));
    let around = &word.text[before.len().saturating_sub(1)..word.text.len().min(before.len() + 2)];
    match around {
        _ if around.starts_with(b"**") || found == Some('^') => error.help("for a power, write pow(x, y)"),
        _ if found == Some('~') => error.help("to look for a pattern, write rsearch(text, 'pattern')"),
        _ if around.starts_with(b"<>") => error.help("`not equal` is written `!=`"),
        _ if before.ends_with(b"$") => error.help("a column is `$name`, or `${any name}`"),
        _ if around.contains_str(":=") || around.contains_str("+=") => {
            error.help("an assignment is to a counter, and is a whole expression: \"#0:=a+1\"")
        }
        _ if word.is_quoted && word.text.contains(&b'\'') => error
            .help("a word loses its outer quotes, so put the expression in parentheses: \"('a' || 'b')\""),
        _ => error,
    }
}
