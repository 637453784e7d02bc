//! Lowers calls: to a native by its row in the function table, to plain instructions, or to Python.

use std::sync::Arc;

use super::facts::Carried;
use super::known::Switch;
use super::value::{Test, Val};
use super::{Fact, Lowering, Phase};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::ir::{Bank, Cond, Dyn, Int, Native, Num, Op, Purity, Reg, Slot, Text};
use crate::lang::specs::natives as specs;
use crate::lang::specs::natives::persistent::Variables;
use crate::lang::specs::natives::regex::Patterns;
use crate::lang::specs::natives::relations::Lists;
use crate::lang::specs::natives::time::{self, Times};
use crate::lang::specs::natives::utf8::functions::twin;
use crate::lang::specs::natives::{Function, Id, Items, Parameter, Supply, index, python};
use crate::lang::specs::syntax::{Bounds, Expr, Selection, Term};
use crate::value::{Number, Value};

/// Functions that a user may have written in Python before they were built in. Theirs win.
const NEWER_THAN_USERS: [&str; 7] =
    ["text", "rextract", "filename", "filerecno", "median", "percentile", "inlist"];

/// What a call gives for one parameter.
#[derive(Clone)]
enum Argument {
    Missing,
    Value(Val),
    Id(Id),
}

impl Argument {
    fn literal(&self) -> Option<&[u8]> {
        if let Argument::Value(Val::Literal(text)) = self { Some(text) } else { None }
    }
}

impl Lowering<'_> {
    pub fn call(&mut self, name: &str, arguments: &[Option<Expr>]) -> Result<Val> {
        let is_taken = NEWER_THAN_USERS.contains(&&*name.to_lowercase())
            && self.options.python.started()?.is_some_and(|python| python.functions.contains_key(name));
        let Some(function) = specs::function(name).filter(|_| !is_taken) else {
            return self.call_python(name, arguments);
        };
        let (described, function) = (function, twin(name).filter(|_| self.options.utf8).unwrap_or(function));
        let usage =
            |error: Error| error.help(format_args!("{}: {}", described.signature(), described.description()));
        let most = function.visible().count();
        if arguments.len() > most {
            let plural = if most == 1 { "" } else { "s" };
            return Err(usage(Error::program(format_args!(
                "{name}() takes {most} argument{plural} at most"
            ))));
        }
        let mut given = Vec::new();
        for (index, parameter) in function.visible().enumerate() {
            let refusal =
                |fault| usage(Error::program(format_args!("`{}` of {name}() {fault}", parameter.name)));
            given.push(match (arguments.get(index).and_then(Option::as_ref), parameter.supply) {
                (None, Supply::Or(_) | Supply::OrRecord) => Argument::Missing,
                (None, _) => return Err(refusal("is missing")),
                (Some(Expr { term: Term::Id(id), .. }), _) if parameter.name == "id" => Argument::Id(*id),
                (Some(_), _) if parameter.name == "id" => {
                    return Err(refusal("must be an identifier's letter"));
                }
                (Some(Expr { term: Term::Raw(text), .. }), _)
                    if ["pattern", "new", "format", "name", "file"].contains(&parameter.name) =>
                {
                    Argument::Value(Val::Literal(text.clone()))
                }
                (Some(argument), _) => Argument::Value(self.expression(argument)?),
            });
        }
        if let ("inlist", [_, file]) = (function.name(), &given[..]) {
            self.facts.note(Fact::List(file.literal().map(Vec::from)));
        }
        match (self.inline(function.name(), &given)?, function.native) {
            (Some(value), _) => Ok(value),
            (None, Some(native)) => self.call_native(function, native, &given),
            (None, None) => Err(Error::program(format_args!("internal error: {name}() has no code"))),
        }
    }

    /// The functions that have no native, and the uses of others that need none.
    fn inline(&mut self, name: &str, given: &[Argument]) -> Result<Option<Val>> {
        let constant = |index: usize| match given.get(index) {
            Some(Argument::Value(value)) => {
                value.literal_number().map(Number::truncate).filter(|&number| number != 0)
            }
            _ => None,
        };
        Ok(Some(match (name, given) {
            ("record", _) => Val::Text(self.record()),
            ("string", [Argument::Value(value)]) => {
                // A copy of a JSON value's text has no type of its own.
                let text = self.text(value);
                let copy = self.json_sources.contains_key(&text).then(|| self.b.fresh());
                copy.into_iter().for_each(|copy| self.b.assign(copy, text));
                Val::Text(copy.unwrap_or(text))
            }
            ("text", [Argument::Value(value)]) => Val::Verbatim(self.text(value)),
            ("exact", _) => Val::Literal(b"0".into()),
            ("length", [Argument::Value(value)]) => {
                let text = self.text(value);
                Val::Int(self.b.make(|dst| {
                    if self.options.utf8 { Op::Characters { dst, text } } else { Op::Length { dst, text } }
                }))
            }
            ("word" | "field", [Argument::Value(index)]) => {
                let items = if name == "word" { Items::Words } else { Items::Fields };
                let Some(n) = constant(0) else { return Ok(self.indexed_item(items, index)) };
                self.part_of_record(Some(items), n, n)
            }
            ("range", _) => {
                let Some((from, to)) = constant(0).zip(constant(1)) else { return Ok(None) };
                self.part_of_record(None, from, to)
            }
            ("wordcount", [Argument::Missing, Argument::Missing]) => return Ok(self.item_count(Items::Words)),
            ("fieldcount", [Argument::Missing, Argument::Missing]) => {
                return Ok(self.item_count(Items::Fields));
            }
            ("col", [Argument::Value(name)]) => self.column(name)?,
            ("present", &[Argument::Id(id)]) => Val::Int(self.switch(Switch::Assigned(id))),
            ("break", &[Argument::Id(id)]) => {
                self.facts.note(Fact::Tested(id));
                Val::Int(self.switch(Switch::Broken(id)))
            }
            ("groupkey", [Argument::Value(n)]) => self.group_key_part(n)?,
            ("groupkey", _) => self.group_key_part(&Val::Literal(b"1".into()))?,
            _ => return Ok(self.about_the_run(name)),
        }))
    }

    fn about_the_run(&mut self, name: &str) -> Option<Val> {
        Some(match name {
            "first" if self.phase != Phase::Cycle => Val::Int(self.b.int(0)),
            "first" => {
                self.facts.note(Fact::AsksFirst);
                Val::Test(Test::Int(self.carried(Carried::Started), Cond::EQ, self.b.int(0)))
            }
            "eof" => {
                if self.phase != Phase::AfterEof {
                    self.facts.note(Fact::RunsOutFromTop);
                }
                Val::Int(self.b.int((self.phase != Phase::Cycle).into()))
            }
            "recno" => Val::Int(self.progress(Carried::Records)),
            "filename" => Val::Text(self.file_name()),
            "filerecno" => Val::Int(self.record_in_file()),
            "number" => Val::Int(self.progress(Carried::Cycles)),
            "next" => {
                let (a, b) = (self.cursor(), self.b.int(1));
                Val::Int(self.b.make(|dst| Op::AddInt { dst, a, b }))
            }
            "rest" => {
                let (a, b) = (self.screen_width(), self.cursor());
                Val::Int(self.b.make(|dst| Op::SubInt { dst, a, b }))
            }
            _ => return None,
        })
    }

    pub fn part_of_record(&mut self, items: Option<Items>, from: i64, to: i64) -> Val {
        Val::Text(self.select(
            None,
            &Selection { separators: Vec::new(), items, range: Bounds { from, to, is_open: false } },
        ))
    }

    /// Outside a loop, there is nothing to be gained over the plain function.
    fn indexed_item(&mut self, items: Items, n: &Val) -> Option<Val> {
        self.computed_items += 1;
        let index = self.indexes?[items as usize];
        let args =
            [index.into(), self.splitter(items, true).into(), self.record().into(), self.int(n).into()];
        Some(Val::Text(self.b.call(&index::ITEM, &args)))
    }

    fn call_native(
        &mut self,
        function: &Function,
        native: &'static Native,
        given: &[Argument],
    ) -> Result<Val> {
        let (mut args, mut rest, mut clues) = (Vec::new(), given, None);
        for parameter in function.parameters.iter().filter(|parameter| parameter.bank.is_some()) {
            args.push(match parameter.supply {
                Supply::Patterns if matches!(function.name(), "rsearch" | "rmatch") => {
                    let mut patterns = self.patterns(function, rest)?;
                    clues = patterns.take_clues();
                    self.b.state(move || patterns.clone()).into()
                }
                _ => self.supply(function, parameter, rest)?,
            });
            rest = &rest[usize::from(parameter.supply.takes_argument())..];
        }
        let has = |supply| function.parameters.iter().any(|parameter| parameter.supply == supply);
        if native.purity == Purity::Effect && !has(Supply::Ledger) || has(Supply::Variables) {
            self.facts.note(Fact::SharesState);
        }
        match function.name() {
            "countocc" => self.note_reading(),
            "pset" | "pclear" => self.facts.note(Fact::SetsVariables),
            _ => {}
        }
        let results: Vec<_> = native.result_banks().into_iter().map(|bank| self.b.fresh_in(bank)).collect();
        let done = self.b.label();
        // Most records fail a test of a pattern, which is seen in less time than a call takes.
        if let Some(clues) = clues {
            self.b.set(Int(results[0].index), 0);
            self.b.emit(Op::JumpLacks { text: Text(args[1].index), clues, to: done });
        }
        self.b.call_into(native, &args, &results);
        self.b.bind(done);
        let starts_past_zero = matches!(given, [_, Argument::Value(start), _] if start.literal_number().is_some_and(|start| start.truncate() != 0));
        Ok(match results.iter().map(|result| (result.bank, result.index)).collect::<Vec<_>>()[..] {
            [(Bank::Int, int)] => Val::Int(Int(int)),
            [(Bank::Num, num)] => Val::num(Num(num)),
            [(Bank::Num, num), (_, text)] => Val::Spelt(Num(num), Text(text)),
            [(_, flag), (_, text)] if !(function.name() == "substr" && starts_past_zero) => {
                Val::TextOrNan(Int(flag), Text(text))
            }
            _ => Val::Text(Text(results.last().map_or(0, |text| text.index))),
        })
    }

    /// The register for `parameter`, where `rest` are the arguments that no parameter has taken.
    fn supply(&mut self, function: &Function, parameter: &Parameter, rest: &[Argument]) -> Result<Reg> {
        let next = rest.first().unwrap_or(&Argument::Missing);
        let value = match (parameter.supply, next) {
            (Supply::Required | Supply::Or(_) | Supply::OrRecord, Argument::Value(value)) => value.clone(),
            (Supply::Or(default), _) => Val::Literal(default.into()),
            (Supply::Required | Supply::OrRecord | Supply::Record, _) => Val::Text(self.record()),
            (Supply::Given, _) => Val::Int(self.b.int((!matches!(next, Argument::Missing)).into())),
            (Supply::Setting(name, default), _) => {
                Val::Literal(self.setting(name.as_bytes()).unwrap_or(default.as_bytes()).into())
            }
            (Supply::Splitter(items), _) => Val::Text(self.splitter(items, true)),
            (Supply::Statistic | Supply::Spread, &Argument::Id(id)) => {
                if parameter.supply == Supply::Spread {
                    self.facts.note(Fact::NeedsSpread);
                }
                Val::Int(self.statistic_column(id))
            }
            (Supply::Ranks, &Argument::Id(id)) => Val::Int(self.rank_column(id)),
            (Supply::Frequencies, &Argument::Id(id)) => Val::Int(self.map_column(Some(id))),
            (
                Supply::Statistic
                | Supply::Spread
                | Supply::Ranks
                | Supply::Frequencies
                | Supply::Occurrences,
                _,
            ) => Val::Int(self.map_column(None)),
            (Supply::FormulaGuard, _) => Val::Int(self.b.int((!self.options.keeps_formulas).into())),
            (Supply::Notation, _) => return Ok(self.notation_bits),
            (Supply::Ledger, _) => return Ok(self.ledger().into()),
            (Supply::Lists, _) => return Ok(self.b.state(Lists::default).into()),
            (Supply::Variables, _) => return Ok(self.variables().into()),
            (Supply::Times, _) => return self.times(rest.last().and_then(Argument::literal)).map(Reg::from),
            (Supply::Patterns, _) => {
                let patterns = self.patterns(function, rest)?;
                return Ok(self.b.state(move || patterns.clone()).into());
            }
        };
        Ok(match parameter.bank {
            Some(Bank::Int) => self.int(&value).into(),
            Some(Bank::Num) if parameter.name == "p" && function.name() == "percentile" => {
                self.num(&value).into()
            }
            Some(Bank::Num) => self.num_or_zero(&value).into(),
            _ => self.text(&value).into(),
        })
    }

    /// A constant pattern is compiled here, so that a faulty one is refused before any input is read.
    fn patterns(&mut self, function: &Function, given: &[Argument]) -> Result<Patterns> {
        let constant = |argument: Option<&'_ Argument>| match argument? {
            Argument::Value(Val::Literal(text)) => Some(text.clone()),
            Argument::Missing => Some(Vec::new()),
            _ => None,
        };
        let flags = function.visible().position(|parameter| parameter.name == "flags");
        let flags = flags.map_or(Some(Vec::new()), |at| constant(given.get(at)));
        Ok(match constant(given.get(1)).zip(flags) {
            Some((pattern, flags)) => {
                Patterns::constant(self.options.dialect()?, &pattern, &flags, function.name() == "rmatch")
                    .map_err(|error| error.with_kind(ErrorKind::Program))?
            }
            None => Patterns::new(self.options.dialect()?),
        })
    }

    /// A constant `format` is checked here, so that a faulty one is refused before any input is read.
    pub fn times(&mut self, format: Option<&[u8]>) -> Result<Slot<Times>> {
        format.map(time::Format::new).transpose().map_err(|error| error.with_kind(ErrorKind::Program))?;
        let (zone, notation) = (self.options.zone()?, self.options.notation);
        Ok(self.b.state(move || Times::new(zone.clone(), notation)))
    }

    pub fn variables(&mut self) -> Slot<Variables> {
        let (settings, file) = (self.options.settings.clone(), self.options.variables_file.clone());
        *self
            .variables
            .get_or_insert_with(|| self.b.state(move || Variables::new(settings.clone(), file.clone())))
    }

    fn call_python(&mut self, name: &str, arguments: &[Option<Expr>]) -> Result<Val> {
        let python = self.options.python.started()?;
        let Some(python) = python.filter(|python| python.functions.contains_key(name)) else {
            let own = python.iter().flat_map(|python| python.functions.keys()).map(String::as_str);
            let error = Error::program(format_args!("there is no function called `{name}`"));
            let known = specs::functions().flat_map(Function::names).map(|name| -> &str { name }).chain(own);
            return Err(error
                .help("`--help builtin` lists the functions")
                .suggest(&name.to_lowercase(), known));
        };
        self.facts.note(Fact::SharesState);
        let (list, empty): (Dyn, _) = (self.b.fresh(), self.b.value(Value::list([])));
        self.b.assign(list, empty);
        for argument in arguments {
            let item = match argument {
                Some(argument) => self.expression(argument).map(|value| self.dynamic(&value, false))?,
                None => self.b.value(Value::None),
            };
            self.b.emit(Op::Push { dst: list, list, item });
        }
        let (python, fallback) =
            (Value::Object(Arc::clone(python) as _), self.options.python.fallback.clone());
        let args = [
            self.b.value(python).into(),
            self.b.text(name).into(),
            list.into(),
            self.b.value(fallback).into(),
        ];
        Ok(Val::Dyn(self.b.call(&python::CALL, &args)))
    }
}
