//! Parses words into a flat list of units and of the keywords that bracket them.

use bstr::ByteSlice;
use chumsky::error::RichPattern;
use chumsky::prelude::*;

use super::expression;
use super::token::{KEYWORDS, Token, classify};
use super::words::Word;
use super::{Action, Content, DataField, Expr, Gap, Placement, PrintOnly, Selection, Stop, Stream};
use crate::diagnostic::{self, Error, Place};
use crate::ir::Align;
use crate::lang::specs::natives::convert::CONVERSIONS;
use crate::lang::specs::natives::persistent::Settings;
use crate::lang::specs::natives::{Id, Items};

pub enum Item {
    Unit(Action),
    If(Expr),
    /// A last IF with no THEN, which keeps the records that pass.
    Filter(Expr),
    ElseIf(Expr),
    Else,
    EndIf,
    While(Expr),
    Done,
    Eof,
    Stop(Stop),
    PrintOnly(PrintOnly),
    Keep,
}

#[derive(Clone, Debug, PartialEq)]
struct Lexeme {
    word: Word,
    token: Token,
}

type Extra<'t> = extra::Err<Rich<'t, Lexeme>>;

/// Expressions are parsed apart, so their errors travel as values.
type Parsed<T> = diagnostic::Result<T>;

trait Rule<'t, T>: Parser<'t, &'t [Lexeme], T, Extra<'t>> + Clone + 't {}

impl<'t, T, P: Parser<'t, &'t [Lexeme], T, Extra<'t>> + Clone + 't> Rule<'t, T> for P {}

pub fn parse(words: Vec<Word>, settings: &Settings) -> Parsed<Vec<(Item, Place)>> {
    let lexeme = |mut word: Word| {
        if let Some(value) =
            word.text.strip_prefix(b"@").and_then(|name| settings.get(name)).filter(|_| !word.is_quoted)
        {
            word = Word::new(value.clone(), word.place, true);
        }
        Lexeme { token: classify(&word.text, word.is_quoted), word }
    };
    let lexemes: Vec<_> = words.into_iter().map(lexeme).collect();
    let placed = item().map_with(|item, extra| {
        let span: SimpleSpan = extra.span();
        item.map(|item| (item, lexemes[span.start].word.place.start..lexemes[span.end - 1].word.place.end))
    });
    let parsed = placed.repeated().collect::<Vec<_>>().parse(&lexemes).into_result();
    parsed.map_err(|errors| explain(&errors[0], &lexemes))?.into_iter().collect()
}

/// A word of which `meaning` makes something.
fn word<'t, T: 't>(meaning: impl Fn(&Lexeme) -> Option<T> + Clone + 't) -> impl Rule<'t, T> {
    chumsky::primitive::select_ref(move |lexeme: &'t Lexeme, _| meaning(lexeme))
}

fn keyword<'t>(names: &'static str) -> impl Rule<'t, ()> {
    word(move |lexeme| {
        matches!(lexeme.token, Token::Keyword(name) if names.split(' ').any(|known| known == name))
            .then_some(())
    })
}

/// Any word, as text.
fn text<'t>() -> impl Rule<'t, Vec<u8>> {
    word(|Lexeme { word, token }| {
        Some(if let Token::Literal(text) = token { text } else { &word.text }.clone())
    })
}

fn id<'t>() -> impl Rule<'t, Id> {
    word(|lexeme| Id::new(*lexeme.word.text.first().filter(|_| lexeme.word.text.len() == 1)?))
        .labelled("an identifier's letter")
}

fn stream<'t>() -> impl Rule<'t, u8> {
    word(|lexeme| match lexeme.word.text[..] {
        [digit @ b'1'..=b'8'] => Some(digit - b'0'),
        _ => None,
    })
}

fn one_expression<'t>() -> impl Rule<'t, Parsed<Expr>> {
    word(|lexeme| Some(expression::one(&lexeme.word))).labelled("an expression")
}

/// Words up to THEN or DO, as one expression.
fn condition<'t>() -> impl Rule<'t, Parsed<Expr>> {
    let part =
        word(|lexeme| (!matches!(lexeme.token, Token::Keyword("then" | "do"))).then(|| lexeme.word.clone()));
    part.labelled("a condition").repeated().at_least(1).collect().map(|parts: Vec<Word>| {
        expression::one(&Word::join(&parts, "")).or_else(|error| match parts[0].is_quoted {
            true => Err(error),
            // In `if word(1) == 'a b' then`, the quotes were meant for the expression.
            false => expression::one(&Word::join(&parts, "'")).map_err(|_| error),
        })
    })
}

fn separators<'t>() -> impl Rule<'t, (Items, Option<Vec<u8>>)> {
    let items = word(|lexeme| if let Token::Separators(items) = lexeme.token { Some(items) } else { None });
    items.then(text().labelled("the separators")).map(|(items, separators)| {
        (items, Some(separators).filter(|separators| items == Items::Fields || separators != b"default"))
    })
}

fn selection<'t>() -> impl Rule<'t, Selection> {
    let bounds =
        word(|lexeme| if let Token::Range(None, bounds) = lexeme.token { Some(bounds) } else { None });
    let items = word(|lexeme| match lexeme.token {
        Token::Items(items) | Token::Plural(items) => Some(Some(items)),
        _ => None,
    });
    let joined =
        word(
            |lexeme| {
                if let Token::Range(items, bounds) = lexeme.token { Some((items, bounds)) } else { None }
            },
        );
    let range = joined.or(items.then(bounds.labelled("a range, such as 2 or 3-5")));
    range.map(|(items, range)| Selection { separators: Vec::new(), items, range })
}

fn source<'t>() -> impl Rule<'t, Parsed<Content>> {
    let simple = word(|Lexeme { word, token }| match token {
        Token::Literal(text) => Some(Ok(Content::Literal(text.clone()))),
        Token::Plural(_) => Some(Ok(Content::Literal(word.text.clone()))),
        Token::Keyword("number") => Some(Ok(Content::Number)),
        Token::Keyword("todclock") => Some(Ok(Content::StartTime)),
        Token::Keyword("dtodclock") => Some(Ok(Content::Now)),
        Token::Keyword("timediff") => Some(Ok(Content::Elapsed)),
        Token::Question => Some(expression::one(&word.tail()).map(Content::Print)),
        _ => None,
    });
    choice((
        selection().map(|selection| Ok(Content::Record(selection))),
        keyword("print ?").ignore_then(one_expression()).map(|expression| expression.map(Content::Print)),
        keyword("id").ignore_then(id()).map(|id| Ok(Content::Id(id))),
        simple,
    ))
}

/// A source, and the substrings that are taken of it.
fn input<'t>() -> impl Rule<'t, (Vec<Selection>, Parsed<Content>)> {
    let separated =
        separators().repeated().collect().then(selection().labelled("a range, such as 2-5 or w3"));
    let separated = separated.map(|(separators, selection)| Selection { separators, ..selection }).boxed();
    let substring =
        keyword("substring").ignore_then(separated.clone()).then_ignore(keyword("of").labelled("OF"));
    let whole = source().or(separated.map(|selection| Ok(Content::Record(selection)))).labelled("a source");
    substring
        .repeated()
        .at_least(1)
        .collect()
        .then(whole)
        .or(source().map(|source| (Vec::new(), source)))
        .boxed()
}

fn placement<'t>() -> impl Rule<'t, (Parsed<Placement>, Align)> {
    let align = choice((
        keyword("left").to(Align::Left),
        keyword("right").to(Align::Right),
        keyword("center centre").to(Align::Centre),
    ));
    let simple = word(|lexeme| match lexeme.token {
        Token::Keyword(".") => Some(Placement::Nowhere),
        Token::Label(id) => Some(Placement::Label(id)),
        Token::Range(None, bounds) => Some(Placement::Columns(bounds)),
        Token::Next(gap, width) => Some(Placement::Next(gap, width)),
        _ => None,
    });
    let composed =
        word(|lexeme| (lexeme.token == Token::Parenthesised).then(|| expression::placement(&lexeme.word)));
    // These two are literals anywhere else.
    let bare = |name: &'static str| word(move |lexeme| lexeme.word.is_one_of(&[name]).then_some(()));
    let name = word(|lexeme| Some(Placement::As(lexeme.word.text.clone()))).labelled("the cell's name");
    let cell = bare("as").ignore_then(name).or(bare("cells").to(Placement::Cells));
    let omitted = keyword("if else elseif endif while done write read readstop eof").rewind().or(end());
    choice((
        simple.map(Ok).then(align.or_not().map(|align| align.unwrap_or(Align::Left))),
        composed.map(|parts| (parts.map(Placement::Composed), Align::Left)),
        cell.map(|cell| (Ok(cell), Align::Left)),
        omitted.map(|()| (Ok(Placement::Next(Gap::Word, None)), Align::Left)),
    ))
    .labelled("a placement")
}

fn data_field<'t>() -> impl Rule<'t, Parsed<Action>> {
    let label = word(|lexeme| if let Token::Label(id) = lexeme.token { Some(id) } else { None });
    let conversion = |is_timed: bool| {
        word(move |lexeme| match lexeme.token {
            Token::Conversion(index) if CONVERSIONS[index].1.param_banks().count().gt(&1) == is_timed => {
                Some(CONVERSIONS[index].1)
            }
            _ => None,
        })
    };
    let format =
        word(
            |lexeme| {
                if let Token::Literal(format) = &lexeme.token { Some(Some(format.clone())) } else { None }
            },
        );
    let conversion = conversion(false)
        .map(|native| (native, None))
        .or(conversion(true).then(format.labelled("a time format")));
    let labelled_input =
        label.map(Some).then(input().labelled("a source")).or(input().map(|input| (None, input)));
    let parts = group((labelled_input, keyword("strip").or_not(), conversion.or_not(), placement()));
    parts.map(|((input_label, (substrings, source)), strip, conversion, (placement, align))| {
        let (source, placement, strip) = (source?, placement?, strip.is_some());
        Ok(Action::Field(Box::new(DataField {
            input_label,
            substrings,
            source,
            strip,
            conversion,
            placement,
            align,
        })))
    })
}

fn action<'t>() -> impl Rule<'t, Parsed<Action>> {
    let select = choice((stream(), keyword("first").to(1)))
        .map(Stream::Numbered)
        .or(keyword("second").to(Stream::Second));
    let outstream = stream().map(Stream::Numbered).or(keyword("stderr").to(Stream::Stderr));
    let pad = word(|lexeme| match (&lexeme.token, &lexeme.word.text[..]) {
        (Token::Literal(text), _) => text.first().copied().filter(|_| text.len() == 1),
        (_, &[byte]) => Some(byte),
        _ => None,
    });
    let plain = choice((
        keyword("continue").to(Action::Continue),
        keyword("write").to(Action::Write),
        keyword("nowrite noprint").to(Action::NoWrite),
        keyword("read").to(Action::Read),
        keyword("readstop").to(Action::ReadStop),
        keyword("unread").to(Action::Unread),
        keyword("redo").to(Action::Redo),
        keyword("break").ignore_then(id()).map(Action::Break),
        keyword("abend")
            .ignore_then(text().or_not())
            .map(|message| Action::Abend(message.unwrap_or_default())),
        keyword("requires").ignore_then(text().labelled("a setting's name")).map(Action::Requires),
        keyword("select")
            .ignore_then(select.labelled("FIRST, SECOND or a stream from 1 to 8"))
            .map(Action::Select),
        keyword("outstream")
            .ignore_then(outstream.labelled("STDERR or a stream from 1 to 8"))
            .map(Action::Outstream),
        keyword("pad").ignore_then(pad.labelled("one character to pad with")).map(Action::Pad),
        separators().map(|(items, separators)| Action::Separators(items, separators)),
    ));
    let statements = word(|lexeme| Some(expression::statements(&lexeme.word))).labelled("an assignment");
    let skip = keyword("skip-until").to(true).or(keyword("skip-while").to(false));
    choice((
        plain.map(Ok).boxed(),
        keyword("set").ignore_then(statements).map(|statements| statements.map(Action::Set)),
        keyword("assert").ignore_then(one_expression()).map(|condition| condition.map(Action::Assert)),
        skip.then(one_expression()).map(|(until, condition)| Ok(Action::Skip(condition?, until))),
        data_field().boxed(),
    ))
}

fn item<'t>() -> impl Rule<'t, Parsed<Item>> {
    let stop = choice((
        keyword("alleof").to(Stop::All),
        keyword("anyeof").to(Stop::Any),
        stream().map(Stop::Stream),
    ));
    let level = keyword("eof").to(PrintOnly::RunOut).or(id().map(PrintOnly::Break));
    let then = || keyword("then").labelled("THEN");
    let plain = choice((
        keyword("else").map(|()| Item::Else),
        keyword("endif").map(|()| Item::EndIf),
        keyword("done").map(|()| Item::Done),
        keyword("eof").map(|()| Item::Eof),
        keyword("keep").map(|()| Item::Keep),
        keyword("stop").ignore_then(stop.labelled("ALLEOF, ANYEOF or a stream from 1 to 8")).map(Item::Stop),
        keyword("printonly")
            .ignore_then(level.labelled("EOF or an identifier's letter"))
            .map(Item::PrintOnly),
    ));
    let opening = keyword("if").ignore_then(condition()).then(then().to(true).or(end().to(false)));
    choice((
        plain.map(Ok),
        opening.map(|(condition, has_then)| match has_then {
            true => condition.map(Item::If),
            false => condition
                .map(Item::Filter)
                .map_err(|error| error.or_help("if units follow the condition, put THEN before them")),
        }),
        keyword("elseif")
            .ignore_then(condition())
            .then_ignore(then())
            .map(|condition| condition.map(Item::ElseIf)),
        keyword("while")
            .ignore_then(condition())
            .then_ignore(keyword("do").labelled("DO"))
            .map(|condition| condition.map(Item::While)),
        action().map(|action| action.map(Item::Unit)),
    ))
    .boxed()
}

fn is_flag(word: &Word) -> bool {
    !word.is_quoted && word.text.starts_with(b"-") && word.text.last().is_some_and(u8::is_ascii_alphabetic)
}

fn explain(error: &Rich<Lexeme>, lexemes: &[Lexeme]) -> Error {
    let at = error.span().start;
    let wanted = error
        .expected()
        .find_map(|wanted| if let RichPattern::Label(label) = wanted { Some(&**label) } else { None });
    let Some(Lexeme { word, .. }) = lexemes.get(at) else {
        let end = lexemes.last().map_or(0, |last| last.word.place.end);
        return Error::program(format_args!(
            "the specification ends where {} should follow",
            wanted.unwrap_or("more")
        ))
        .at(end..end + 1);
    };
    let found = word.text[..word.text.len().min(60)].to_str_lossy();
    let Some(wanted) = wanted else {
        let error = Error::program(format_args!("no unit starts with `{found}`")).at(word.place.clone());
        return error.help(format_args!("to write it as text, put it between slashes: /{found}/"));
    };
    let error = Error::program(format_args!("expected {wanted}, but found `{found}`")).at(word.place.clone());
    if wanted != "a placement" {
        return error;
    }
    if lexemes[at.saturating_sub(1)..=at].iter().any(|lexeme| is_flag(&lexeme.word)) {
        return error.help("flags go before the first unit, and before any `--`");
    }
    // A misspelt keyword is a literal, so the trouble often shows one word late.
    let names = || {
        KEYWORDS.iter().copied().chain(CONVERSIONS.map(|(name, _)| name)).chain([
            "word",
            "field",
            "nextword",
            "nextfield",
        ])
    };
    let misspelt = lexemes[at.saturating_sub(1)..=at].iter().rev().find_map(|Lexeme { word, token }| {
        let typed = word.text.to_str().ok().filter(|text| {
            !word.is_quoted && text.len() > 2 && !text.contains('(') && matches!(token, Token::Literal(_))
        })?;
        Some((typed, diagnostic::closest(&typed.to_lowercase(), names())?))
    });
    match misspelt {
        Some((typed, name)) => error.help(format_args!("by `{typed}`, did you mean `{name}`?")),
        None => error.help("say where each value goes: a column, `nextword`, `next`, `nextfield`, or `.` for nowhere; as in `w1 1 w2 nextword`"),
    }
}
