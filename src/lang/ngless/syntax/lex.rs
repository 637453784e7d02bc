//! Text to tokens, with indentation made explicit.

use std::fmt;

use chumsky::prelude::*;

use super::{Literal, Operator};
use crate::diagnostic::{Error, MAX_NESTING, Place, Result};

const KEYWORDS: [&str; 8] = ["ngless", "import", "if", "else", "using", "not", "discard", "continue"];

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Literal(Literal),
    Word(String),
    Keyword(&'static str),
    Operator(Operator),
    Mark(char),
    /// Ends a statement: a line end outside brackets, or a semicolon.
    End,
    Indent,
    Dedent,
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Token::Literal(Literal::String(_)) => f.write_str("a string"),
            Token::Literal(Literal::Symbol(name)) => write!(f, "`{{{name}}}`"),
            Token::Literal(Literal::Bool(_)) => f.write_str("a Boolean"),
            Token::Literal(_) => f.write_str("a number"),
            Token::Word(word) => write!(f, "`{word}`"),
            Token::Keyword(word) => write!(f, "`{word}`"),
            Token::Operator(operator) => write!(f, "`{operator}`"),
            Token::Mark(mark) => write!(f, "`{mark}`"),
            Token::End => f.write_str("the end of the line"),
            Token::Indent => f.write_str("an indented line"),
            Token::Dedent => f.write_str("the end of the block"),
        }
    }
}

/// What the scanner finds. Layout is worked out from these afterwards.
#[derive(Clone)]
enum Piece {
    Token(Token),
    Spaces,
    Comment,
    LineEnd,
    Semicolon,
    Fault(&'static str, &'static str),
}

pub fn tokens(text: &str) -> Result<Vec<(Token, Place)>> {
    let pieces = scanner().parse(text).into_output().unwrap_or_default();
    Error::all(
        pieces
            .iter()
            .filter_map(|(piece, place)| match piece {
                Piece::Fault(cause, help) => Some(Error::program(cause).at(place.clone()).help(help)),
                _ => None,
            })
            .take(10),
    )?;
    let mut layout = Layout::default();
    for (piece, place) in pieces {
        layout.take(piece, place)?;
    }
    layout.finish(text.len())
}

/// Accepts any text: what is not NGLess becomes a [`Piece::Fault`].
fn scanner<'a>() -> impl Parser<'a, &'a str, Vec<(Piece, Place)>> {
    let operator =
        choice(Operator::SPELLINGS.map(|(text, operator)| just(text).to(Token::Operator(operator))));
    let word_part =
        any().filter(|c: &char| c.is_ascii_alphanumeric() || *c == '_').repeated().at_least(1).to_slice();
    let symbol =
        word_part.delimited_by(just('{'), just('}')).map(|name: &str| literal(Literal::Symbol(name.into())));
    let fraction = just('.').then(text::digits(10));
    let number = text::digits(10).then(fraction.or_not()).then(word_part.or_not()).to_slice().map(number);
    choice((
        just(' ').repeated().at_least(1).to(Piece::Spaces).boxed(),
        just("\r\n").or(just("\n")).to(Piece::LineEnd).boxed(),
        just(';').to(Piece::Semicolon).boxed(),
        comment(),
        string('"'),
        string('\''),
        symbol.boxed(),
        number.boxed(),
        word_part.map(word).boxed(),
        just("<\\>").to(Piece::Fault("there is no operator `<\\>`", "paths are joined with `</>`")).boxed(),
        operator.or(one_of("()[],.:=|").map(Token::Mark)).map(Piece::Token).boxed(),
        any().map(stray).boxed(),
    ))
    .map_with(|piece, extra| (piece, SimpleSpan::into_range(extra.span())))
    .repeated()
    .collect()
}

fn comment<'a>() -> Boxed<'a, 'a, &'a str, Piece> {
    let to_line_end = just("#").or(just("//")).then(none_of('\n').repeated());
    let inside = any().and_is(just("*/").not()).repeated();
    let enclosed = just("/*").then(inside).ignore_then(just("*/").or_not()).map(|closed| match closed {
        Some(_) => Piece::Comment,
        None => Piece::Fault("this comment is never closed", "end it with `*/`"),
    });
    to_line_end.to(Piece::Comment).or(enclosed).boxed()
}

fn string<'a>(quote: char) -> Boxed<'a, 'a, &'a str, Piece> {
    let escape = just('\\').ignore_then(any()).map(|c| match c {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        other => other,
    });
    let content = escape.or(none_of(quote)).repeated().collect::<String>();
    let closed = |(text, end): (String, Option<char>)| match end {
        Some(_) => literal(Literal::String(text)),
        None => Piece::Fault("this string is never closed", "end it with the quote that it starts with"),
    };
    just(quote).ignore_then(content).then(just(quote).or_not()).map(closed).boxed()
}

fn literal(literal: Literal) -> Piece {
    Piece::Token(Token::Literal(literal))
}

fn number(text: &str) -> Piece {
    let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |digits| (digits, 16));
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix) || c == '.') {
        return Piece::Fault("this is not a number", "numbers look like 45, 0x2d or 0.95");
    }
    let value = match text.contains('.') {
        true => text.parse().ok().map(Literal::Double),
        false => i64::from_str_radix(digits, radix).ok().map(Literal::Integer),
    };
    value.map_or(Piece::Fault("this integer is too large", "the largest is 9223372036854775807"), literal)
}

fn word(text: &str) -> Piece {
    match (text, KEYWORDS.iter().find(|&&keyword| keyword == text)) {
        ("True" | "true", _) => literal(Literal::Bool(true)),
        ("False" | "false", _) => literal(Literal::Bool(false)),
        (_, Some(keyword)) => Piece::Token(Token::Keyword(keyword)),
        (_, None) => Piece::Token(Token::Word(text.into())),
    }
}

fn stray(character: char) -> Piece {
    match character {
        '\t' => Piece::Fault("tabs are not allowed", "indent with spaces"),
        '{' | '}' => Piece::Fault(
            "a brace that is not part of a symbol",
            "a symbol is one word, like {mapped}; blocks are indented",
        ),
        '/' | '%' => Piece::Fault(
            "NGLess has no division",
            "multiply instead, as in `x * 0.5`; paths are joined with `</>`",
        ),
        '!' => Piece::Fault("there is no operator `!`", "write `not`"),
        '&' => Piece::Fault("there is no operator `&`", "put one `if` inside another"),
        '“' | '”' | '‘' | '’' => Piece::Fault("a typographic quote", "use a plain \" or '"),
        _ => Piece::Fault("this character means nothing here", "text such as a file name goes in quotes"),
    }
}

/// Turns line ends and leading spaces into `End`, `Indent` and `Dedent`, and bounds nesting.
#[derive(Default)]
struct Layout {
    tokens: Vec<(Token, Place)>,
    /// The columns of the open blocks.
    columns: Vec<usize>,
    /// Each open bracket, with the depth outside it.
    brackets: Vec<(Place, usize)>,
    /// How deep the syntax tree of the statement can be at this point.
    depth: usize,
    column: usize,
    margin_is_over: bool,
    in_statement: bool,
}

impl Layout {
    fn take(&mut self, piece: Piece, place: Place) -> Result<()> {
        match piece {
            Piece::Token(token) => self.push(token, place)?,
            Piece::Spaces if !self.margin_is_over => self.column = place.len(),
            Piece::LineEnd | Piece::Semicolon if self.brackets.is_empty() => {
                self.end_statement(place);
                self.column = 0;
                self.margin_is_over = matches!(piece, Piece::Semicolon);
                return Ok(());
            }
            _ => {}
        }
        self.margin_is_over = true;
        Ok(())
    }

    fn push(&mut self, token: Token, place: Place) -> Result<()> {
        if !std::mem::replace(&mut self.in_statement, true) {
            self.indent(&place)?;
            self.depth = self.columns.len();
        }
        match token {
            Token::Mark('(' | '[') => {
                self.depth += 1;
                self.brackets.push((place.clone(), self.depth));
            }
            Token::Mark(')' | ']') => self.depth = self.brackets.pop().map_or(self.depth, |(_, depth)| depth),
            Token::Mark(',') => self.depth = self.brackets.last().map_or(self.depth, |&(_, depth)| depth),
            Token::Operator(_) | Token::Keyword("not") => self.depth += 1,
            _ => {}
        }
        if self.depth > MAX_NESTING {
            let error = Error::program(format_args!("the script nests more than {MAX_NESTING} deep"));
            return Err(error.at(place).help("give parts of it names"));
        }
        self.tokens.push((token, place));
        Ok(())
    }

    fn indent(&mut self, place: &Place) -> Result<()> {
        let innermost = |columns: &[usize]| columns.last().copied().unwrap_or(0);
        if self.column > innermost(&self.columns) {
            self.columns.push(self.column);
            self.tokens.push((Token::Indent, place.clone()));
        }
        while self.columns.pop_if(|column| *column > self.column).is_some() {
            self.tokens.push((Token::Dedent, place.clone()));
        }
        if self.column != innermost(&self.columns) {
            let error = Error::program("this line is indented like none of the lines above it");
            return Err(error.at(place.clone()).help("line it up with the block that it belongs to"));
        }
        Ok(())
    }

    fn end_statement(&mut self, place: Place) {
        if std::mem::take(&mut self.in_statement) {
            self.tokens.push((Token::End, place.start..place.start));
        }
    }

    fn finish(mut self, end: usize) -> Result<Vec<(Token, Place)>> {
        if let Some((place, _)) = self.brackets.pop() {
            return Err(Error::program("this bracket is never closed")
                .at(place)
                .help("add the closing bracket"));
        }
        self.end_statement(end..end);
        self.tokens.extend(self.columns.iter().map(|_| (Token::Dedent, end..end)));
        Ok(self.tokens)
    }
}
