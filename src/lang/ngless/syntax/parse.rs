//! Tokens to a syntax tree.

use chumsky::error::{RichPattern, RichReason};
use chumsky::prelude::*;

use super::lex::{self, Token};
use super::{Argument, Block, Call, Expr, ExprKind, Literal, Name, Operator, Statement, StatementKind};
use crate::diagnostic::{Error, Place, Result};

type Grammar<'a, T> = Boxed<'a, 'a, &'a [Token], T, extra::Err<Rich<'a, Token>>>;

pub fn parse(text: &str) -> Result<Vec<Statement>> {
    let (tokens, places): (Vec<Token>, Vec<Place>) = lex::tokens(text)?.into_iter().unzip();
    let places = Places(&places);
    let parsed = statement(places).repeated().collect().parse(&tokens).into_result();
    parsed.map_err(|errors| explain(&errors[0], &tokens).at(places.of(*errors[0].span())))
}

/// Where each token is in the text.
#[derive(Clone, Copy)]
struct Places<'a>(&'a [Place]);

impl Places<'_> {
    fn of(self, tokens: SimpleSpan) -> Place {
        let at = |index: usize| self.0.get(index).or(self.0.last()).cloned().unwrap_or_default();
        at(tokens.start).start..at(tokens.end.saturating_sub(1).max(tokens.start)).end
    }
}

fn mark<'a>(mark: char) -> Grammar<'a, Token> {
    just(Token::Mark(mark)).boxed()
}

fn keyword<'a>(word: &'static str) -> Grammar<'a, Token> {
    just(Token::Keyword(word)).boxed()
}

fn name(places: Places<'_>) -> Grammar<'_, Name> {
    let word = select! { Token::Word(text) => text }.labelled("a name");
    word.map_with(move |text, extra| Name { text, place: places.of(extra.span()) }).boxed()
}

fn statement(places: Places<'_>) -> Grammar<'_, Statement> {
    recursive(|statement| {
        let value = expression(places);
        let indented =
            statement.repeated().at_least(1).collect().delimited_by(just(Token::Indent), just(Token::Dedent));
        let body: Grammar<Vec<Statement>> = mark(':').then(just(Token::End)).ignore_then(indented).boxed();
        let conditional = keyword("if")
            .ignore_then(value.clone())
            .then(body.clone())
            .then(keyword("else").ignore_then(body.clone()).or_not())
            .map(|((condition, then), otherwise)| StatementKind::If {
                condition,
                then,
                otherwise: otherwise.unwrap_or_default(),
            });
        let block = keyword("using")
            .ignore_then(name(places).delimited_by(mark('|'), mark('|')))
            .then(body)
            .map(|(variable, body)| Some(Block { variable, body }));
        let computation = name(places)
            .then_ignore(mark('='))
            .or_not()
            .then(value)
            .then(block.or(just(Token::End).to(None)))
            .validate(|((target, mut value), block), extra, errors| {
                match (&mut value.kind, block) {
                    (ExprKind::Call(call), block) => call.block = block,
                    (_, Some(_)) => errors.emit(Rich::custom(
                        extra.span(),
                        "`using` must follow a call of `preprocess` or `select`",
                    )),
                    (_, None) => {}
                }
                match target {
                    Some(target) => StatementKind::Assign(target, value),
                    None => StatementKind::Evaluate(value),
                }
            });
        choice((one_liner(places), conditional.boxed(), computation.boxed()))
            .labelled("a statement")
            .map_with(move |kind, extra| Statement { kind, place: places.of(extra.span()) })
    })
    .boxed()
}

fn one_liner(places: Places<'_>) -> Grammar<'_, StatementKind> {
    let word = |word: &str| just(Token::Word(word.into()));
    let quoted = select! { Token::Literal(Literal::String(text)) => text }
        .labelled("a string in quotes")
        .map_with(move |text, extra| Name { text, place: places.of(extra.span()) })
        .boxed();
    let import = word("local")
        .or_not()
        .then_ignore(keyword("import"))
        .then(quoted.clone())
        .then(word("version").ignore_then(quoted.clone()))
        .map(|((local, module), version)| StatementKind::Import { local: local.is_some(), module, version });
    choice((
        keyword("ngless").ignore_then(quoted).map(StatementKind::Version),
        import,
        keyword("discard").to(StatementKind::Discard),
        keyword("continue").to(StatementKind::Continue),
    ))
    .then_ignore(just(Token::End))
    .boxed()
}

/// Binary operators have no precedence, and group to the right.
fn expression(places: Places<'_>) -> Grammar<'_, Expr> {
    recursive(|expression| {
        let expression: Grammar<Expr> = expression.boxed();
        let operand = operand(expression.clone(), places);
        let negated = just(Token::Operator(Operator::Subtract)).ignore_then(operand.clone()).map_with(
            move |operand, extra| Expr {
                kind: ExprKind::Negate(Box::new(operand)),
                place: places.of(extra.span()),
            },
        );
        let operator = select! { Token::Operator(operator) => operator }.labelled("an operator");
        let binary = negated.or(operand).then(operator.then(expression.clone()).or_not()).map(
            |(left, rest)| match rest {
                None => left,
                Some((operator, right)) => Expr {
                    place: left.place.start..right.place.end,
                    kind: ExprKind::Binary(Box::new(left), operator, Box::new(right)),
                },
            },
        );
        let not = keyword("not").ignore_then(expression).map_with(move |operand, extra| Expr {
            kind: ExprKind::Not(Box::new(operand)),
            place: places.of(extra.span()),
        });
        not.or(binary).labelled("a value")
    })
    .boxed()
}

/// What may follow a value.
enum Suffix {
    Method(Name, Vec<Argument>),
    Index(Expr),
    Slice(Option<Expr>, Option<Expr>),
}

fn operand<'a>(expression: Grammar<'a, Expr>, places: Places<'a>) -> Grammar<'a, Expr> {
    let argument = name(places).then_ignore(mark('=')).or_not().then(expression.clone());
    let arguments = argument
        .map(|(name, value)| Argument { name, value })
        .separated_by(mark(','))
        .allow_trailing()
        .collect::<Vec<_>>()
        .delimited_by(mark('('), mark(')'))
        .boxed();
    let list = expression
        .clone()
        .separated_by(mark(','))
        .allow_trailing()
        .collect()
        .delimited_by(mark('['), mark(']'));
    let atom = choice((
        select! { Token::Literal(literal) => ExprKind::Literal(literal) },
        list.map(ExprKind::List),
        expression
            .clone()
            .delimited_by(mark('('), mark(')'))
            .map(|inner| ExprKind::Parenthesised(Box::new(inner))),
        name(places).then(arguments.clone().or_not()).map(|(name, arguments)| match arguments {
            Some(arguments) => {
                ExprKind::Call(Box::new(Call { receiver: None, name, arguments, block: None }))
            }
            None => ExprKind::Variable(name.text),
        }),
    ))
    .map_with(move |kind, extra| Expr { kind, place: places.of(extra.span()) })
    .boxed();
    let bound = expression.or_not();
    let subscript =
        bound.clone().then(mark(':').ignore_then(bound).or_not()).delimited_by(mark('['), mark(']')).map(
            |bounds| match bounds {
                (Some(index), None) => Suffix::Index(index),
                (from, to) => Suffix::Slice(from, to.flatten()),
            },
        );
    let method = mark('.')
        .ignore_then(name(places))
        .then(arguments)
        .map(|(name, arguments)| Suffix::Method(name, arguments));
    atom.foldl_with(method.or(subscript).repeated(), move |of, suffix, extra| {
        let kind = match suffix {
            Suffix::Method(name, arguments) => {
                ExprKind::Call(Box::new(Call { receiver: Some(of), name, arguments, block: None }))
            }
            Suffix::Index(index) => ExprKind::Index(Box::new(of), Box::new(index)),
            Suffix::Slice(from, to) => {
                ExprKind::Slice { of: Box::new(of), from: from.map(Box::new), to: to.map(Box::new) }
            }
        };
        Expr { kind, place: places.of(extra.span()) }
    })
    .boxed()
}

fn explain(error: &Rich<'_, Token>, tokens: &[Token]) -> Error {
    if let RichReason::Custom(message) = error.reason() {
        return Error::program(message);
    }
    let at = error.span().start.min(tokens.len());
    let found = tokens.get(at).map_or("the end of the script".into(), Token::to_string);
    let mut expected: Vec<String> = error
        .expected()
        .filter_map(|pattern| match pattern {
            // These could go on with any value, so they are seldom what was meant.
            RichPattern::Token(token)
                if matches!(**token, Token::Mark('.' | '[' | '(')) && error.expected().len() > 2 =>
            {
                None
            }
            RichPattern::Token(token) => Some(token.to_string()),
            RichPattern::Label(label) => Some(label.to_string()),
            _ => None,
        })
        .collect();
    expected.dedup();
    let error = Error::program(format_args!("expected {}, but found {found}", expected.join(" or ")));
    let line_start =
        tokens[..at].iter().rposition(|token| matches!(token, Token::End | Token::Indent | Token::Dedent));
    match advice(&tokens[line_start.map_or(0, |index| index + 1)..at], tokens.get(at)) {
        Some(advice) => error.help(advice),
        None => error,
    }
}

/// What to type instead, for the slips that people bring from other languages.
fn advice(line: &[Token], found: Option<&Token>) -> Option<&'static str> {
    use Token::{End, Indent, Keyword, Mark, Word};
    Some(match (line, found?) {
        ([Keyword("ngless"), ..], _) => "the first line looks like: ngless \"1.6\"",
        ([Keyword("import"), ..] | [_, Keyword("import"), ..], _) => {
            "an import looks like: import \"parallel\" version \"1.6\""
        }
        ([Word(word), ..], _) if word == "elif" => "put an `if` inside the `else:` block",
        ([Word(word), ..], _) if word == "for" || word == "while" => {
            "NGLess has no loops: `preprocess` visits each read, and `run_for_all` each sample"
        }
        ([Word(word), ..], _) if word == "def" => "NGLess scripts cannot define functions",
        (_, Word(word)) if word == "and" => "NGLess has no `and`: put one `if` inside another",
        (_, Word(word)) if word == "or" => "NGLess has no `or`: write one `if` after another",
        ([Keyword("if"), ..], Mark('=')) => "compare with `==`",
        ([Keyword("if" | "else"), ..] | [.., Mark('|')], End) => "end the line with `:`",
        ([.., Mark(':')], _) => "put the block on lines of its own, indented",
        ([.., Keyword("using")] | [.., Keyword("using"), _], _) => "a block starts like this: using |read|:",
        ([.., Mark(')')], Mark(':' | '|')) => "a block starts like this: using |read|:",
        ([.., Mark('.'), Word(_)], _) => {
            "a method is called with brackets, as in `read.avg_quality()`; file names go in quotes"
        }
        ([Word(_)], Token::Literal(_) | Word(_)) => "arguments go in brackets, as in `println(x)`",
        ([], Indent) => "only the lines under one that ends with `:` are indented",
        ([], _) => "the lines under one that ends with `:` are indented, and `else:` lines up with its `if`",
        _ => return None,
    })
}
