//! Calls of functions and methods: their arguments, and their blocks.

use std::sync::Arc;

use super::expr::widened;
use super::typed::{Block, Call, Expr, Kind};
use super::{Checker, OpenBlock};
use crate::diagnostic::{Error, Place, Result};
use crate::lang::ngless::library;
use crate::lang::ngless::library::function::{Body, Function};
use crate::lang::ngless::natives::adapter::{self, Adapter};
use crate::lang::ngless::natives::{clip, scalars};
use crate::lang::ngless::signature::{Param, Rule, Type};
use crate::lang::ngless::syntax::{self, Name};
use crate::lang::ngless::values::{bytes, fingerprint, path};
use crate::value::{Number, Value};

/// An argument with its name, if it was given one.
type Given<'n> = (Option<&'n Name>, Expr);

impl Checker<'_> {
    pub fn call(&mut self, call: &syntax::Call, place: &Place) -> Expr {
        let last_use = self.last_use_of_sets;
        let receiver = call.receiver.as_ref().map(|receiver| (None, self.expr(receiver)));
        if call.name.text == "name"
            && receiver.as_ref().is_some_and(|(_, of)| matches!(of.kind, Kind::Variable(..)))
        {
            self.last_use_of_sets = last_use;
        }
        let mut given: Vec<Given> = receiver.into_iter().collect();
        given.extend(
            call.arguments.iter().map(|argument| (argument.name.as_ref(), self.expr(&argument.value))),
        );
        if call.name.text == "len" && call.receiver.is_none() {
            return self.length(given, place);
        }
        let function = match self.function(&call.name.text, call.receiver.is_some().then(|| &given[0].1.ty)) {
            Ok(Some(function)) => function,
            Ok(None) => return given.swap_remove(0).1,
            Err(error) => return self.fault(error, &call.name.place),
        };
        self.check_setting(&function, call, &given);
        let block =
            call.block.as_ref().zip(function.block.clone()).map(|(block, (ty, _))| self.block(block, ty));
        self.bind(function, given, block, place)
    }

    /// A call that the script does not spell out.
    pub fn implied_call(&mut self, name: &str, first: Expr, named: Option<(&str, Expr)>) -> Expr {
        let (place, (param, value)) = (first.place.clone(), named.unzip());
        let param = param.map(|text| Name { text: text.into(), place: place.clone() });
        let given = [(None, first)].into_iter().chain(value.map(|value| (param.as_ref(), value)));
        match self.function(name, None) {
            Ok(Some(function)) => self.bind(function, given.collect(), None, &place),
            _ => self.fault(Error::program("this cannot be printed"), &place),
        }
    }

    fn length(&mut self, mut given: Vec<Given>, place: &Place) -> Expr {
        let error = match given.pop().filter(|_| given.is_empty()) {
            Some((None, of @ Expr { ty: Type::Read | Type::List(_) | Type::Unknown, .. })) => {
                return Expr { kind: Kind::Length(Box::new(of)), ty: Type::Integer, place: place.clone() };
            }
            Some((None, Expr { ty: Type::ReadSet, .. })) => Error::program("a read set has no length")
                .help("`qcstats({fastq})` counts reads; in a block, `len(read)` is the length of one"),
            _ => Error::program("`len` takes one read or one list"),
        };
        self.fault(error, place)
    }

    /// The function of this name, or the method of a receiver. A faulty receiver has none.
    fn function(&self, name: &str, receiver: Option<&Type>) -> Result<Option<Arc<Function>>> {
        let applies = |function: &&Arc<Function>| match receiver {
            Some(ty) => function.is_method && function.params[0].types.contains(ty),
            None => !function.is_method,
        };
        let candidates = self.header.functions.iter().filter(applies);
        let mut lacking = None;
        for function in candidates.clone().filter(|function| function.name == name) {
            lacking = function.module.filter(|module| !self.header.imports.contains(module));
            if lacking.is_none() {
                return Ok(Some(function.clone()));
            }
        }
        if let Some(module) = lacking {
            return Err(needs_import(name, module));
        }
        let names: Vec<&str> =
            candidates.map(|function| &*function.name).filter(|name| !name.starts_with("__")).collect();
        let error = match receiver {
            Some(Type::Unknown) => return Ok(None),
            Some(ty) if names.is_empty() => {
                Error::program(format_args!("{ty} has no methods, so no `{name}`"))
            }
            Some(ty) => Error::program(format_args!("{ty} has no method `{name}`"))
                .help(format_args!("it has {}", names.join(", "))),
            None => Error::program(format_args!("there is no function `{name}`")),
        };
        Err(match self.header.functions.iter().find(|function| function.name == name) {
            Some(method) if method.is_method => {
                error.help(format_args!("`x.{name}(…)` needs x to be {}", method.params[0].types[0]))
            }
            Some(_) => error.help(format_args!("it is a function: write `{name}(x, …)`")),
            None if ["len", "length"].contains(&name) => error.help("write `len(x)`"),
            None => error.suggest(name, names),
        })
    }

    /// Checks that the function may be called here, and in this form.
    fn check_setting(&mut self, function: &Function, call: &syntax::Call, given: &[Given]) {
        let (name, has) = (&function.name, |param: &str| {
            given.iter().any(|(name, _)| name.is_some_and(|name| name.text == param))
        });
        let is_second_for_all =
            name.starts_with("run_for_all") && std::mem::replace(&mut self.has_run_for_all, true);
        let error = match (&function.block, &call.block) {
            _ if self.block.is_some() && !matches!(function.body, Body::Inline(_)) => {
                Error::program(format_args!("`{name}` cannot be called in a block, which runs for each read"))
                    .help("call it before or after the block")
            }
            (None, Some(_)) => Error::program(format_args!("`{name}` takes no block")),
            (Some((_, true)), None) => Error::program(format_args!("`{name}` needs a block"))
                .help("end the line with `using |read|:`, and indent under it what is done to each read"),
            _ if is_second_for_all => Error::program("a script can run for all of only one list")
                .help("`lock1` may be used many times"),
            _ if name == "preprocess" && has("trim_overlap") && !self.header.imports.contains(&"trim") => {
                needs_import("trim_overlap", "trim")
            }
            _ if function.module == Some("trim") && name == "adaptertrim" => {
                let Some(newer) = ["end", "anchored", "indels"].into_iter().find(|param| has(param)) else {
                    return;
                };
                needs_import(newer, library::TRIM_2)
            }
            _ if name == "collect" && !self.has_run_for_all && !(has("current") && has("allneeded")) => {
                Error::program("without `run_for_all`, `collect` needs `current=` and `allneeded=`")
            }
            _ if name == "select" => return self.check_selection(call, has("keep_if") || has("drop_if")),
            _ => return,
        };
        self.fault(error, &call.name.place);
    }

    /// Old scripts may do either of these, so they are only warned of.
    fn check_selection(&mut self, call: &syntax::Call, has_conditions: bool) {
        let warning = match (has_conditions, call.block.is_some()) {
            (true, true) => {
                Error::program("beside a block, the conditions of `select` are ignored").help("call it twice")
            }
            (false, false) => Error::program("this `select` keeps everything")
                .help("give `keep_if=[{mapped}]`, `drop_if=`, or a block"),
            _ => return,
        };
        self.warnings.push(warning.at(call.name.place.clone()));
    }

    fn block(&mut self, block: &syntax::Block, ty: Type) -> Arc<Block> {
        let names = self.names.clone();
        let variable = self.declare(&block.variable.text, ty.clone());
        self.assigned.insert(variable);
        let outer = self.block.replace(OpenBlock {
            variable,
            captured: Default::default(),
            discard_lines: Vec::new(),
        });
        let body = self.statements(&block.body);
        let (captured, discard_lines) = match std::mem::replace(&mut self.block, outer) {
            Some(open) => (open.captured.into_values().collect(), open.discard_lines),
            None => Default::default(),
        };
        self.names = names;
        let fingerprint =
            fingerprint(block.body.iter().map(|statement| self.text[statement.place.clone()].trim()));
        Arc::new(Block { variable, ty, body, captured, discard_lines, fingerprint })
    }

    fn bind(
        &mut self,
        function: Arc<Function>,
        given: Vec<Given>,
        block: Option<Arc<Block>>,
        place: &Place,
    ) -> Expr {
        let (mut args, mut ty) = (vec![None; function.params.len()], function.result.clone());
        let (mut unnamed, faults) = (0..function.unnamed.min(args.len()), self.errors.len());
        for (name, value) in given {
            match position(&function, name, &mut unnamed, &args) {
                Ok(0) if function.maps_lists && value.ty == function.params[0].types[0].clone().list() => {
                    (args[0], ty) = (Some(value), ty.list());
                }
                Ok(at) => args[at] = Some(self.argument(&function, at, value)),
                Err(error) => drop(self.fault(error, name.map_or(&value.place, |name| &name.place))),
            }
        }
        let given: Vec<bool> = args.iter().map(Option::is_some).collect();
        let is_given = |name: &&&str| {
            function.params.iter().zip(&given).any(|(param, &given)| given && param.name == **name)
        };
        if let [a, b, ..] = function.exclusive.iter().filter(is_given).collect::<Vec<_>>()[..] {
            self.fault(
                Error::program(format_args!("`{}` takes `{a}` or `{b}`, not both", function.name)),
                place,
            );
        }
        // A misspelt argument has been reported; that it is missing too would say nothing new.
        let is_sound = self.errors.len() == faults;
        for (at, (param, arg)) in
            function.params.iter().zip(&mut args).enumerate().filter(|(_, (_, arg))| arg.is_none())
        {
            if param.is_required && is_sound {
                self.fault(missing(&function, at), place);
            } else if !matches!(param.default, Value::None) {
                *arg = Some(Expr {
                    kind: Kind::Constant(param.default.clone()),
                    ty: param.types[0].clone(),
                    place: place.clone(),
                });
            }
        }
        let fingerprint = args[0].as_ref().map(|first| self.fingerprint(first)).unwrap_or_default();
        let call = Call {
            function,
            args,
            given,
            block,
            place: place.clone(),
            line: self.line_of(place),
            fingerprint,
        };
        Expr { kind: Kind::Call(call), ty, place: place.clone() }
    }

    fn argument(&mut self, function: &Function, at: usize, value: Expr) -> Expr {
        let param = &function.params[at];
        let value = if param.types == [Type::Double] { widened(value) } else { value };
        if !param.types.iter().any(|wanted| value.ty.fits(wanted)) {
            return self.fault(self.mismatch(function, at, &value), &value.place);
        }
        for item in
            if let Kind::List(items) = &value.kind { &items[..] } else { std::slice::from_ref(&value) }
        {
            if let (Some(constant), false) = (constant(item), item.ty == Type::Unknown) {
                self.check_constant(param, &constant, &item.place);
            }
        }
        value
    }

    fn check_constant(&mut self, param: &Param, value: &Value, place: &Place) {
        let (name, file) = (param.name.as_bytes(), path(value));
        let fault = match (&param.rule, value) {
            (Rule::OneOf(words), Value::Text(_)) => {
                scalars::choice(bytes(value), words.as_bytes(), name).err()
            }
            (&Rule::AtLeast(least), Value::Number(number)) => {
                scalars::at_least(number.truncate(), least, name).err()
            }
            (Rule::Adapter { has_codes: true }, Value::Text(_)) => {
                Adapter::with_codes(bytes(value), 0.0).err()
            }
            (Rule::Adapter { .. }, Value::Text(_)) => Adapter::new(bytes(value), 0.0).err(),
            (Rule::ErrorRate, Value::Number(rate)) => adapter::check_rate(rate.to_f64()).err(),
            (Rule::Base, Value::Text(_)) => clip::letter(bytes(value)).err(),
            _ => None,
        };
        self.errors.extend(fault.map(|fault| fault.at(place.clone())));
        let needed = match param.rule {
            Rule::InputFile | Rule::InputFolder => Some(&*file),
            Rule::OutputFile => file.parent(),
            _ => None,
        };
        if let Some(needed) = needed.filter(|needed| *needed != "" && !needed.exists()) {
            self.doubts
                .push(Error::program(format_args!("{} does not exist", needed.display())).at(place.clone()));
        }
    }

    fn mismatch(&self, function: &Function, at: usize, value: &Expr) -> Error {
        let (param, typed) = (&function.params[at], &self.text[value.place.clone()]);
        let wanted: Vec<String> = param.types.iter().map(Type::to_string).collect();
        let what = if at < function.unnamed { "the argument".into() } else { format!("`{}`", param.name) };
        let error = Error::program(format_args!(
            "{what} of `{}` must be {}, but this is {}",
            function.name,
            wanted.join(" or "),
            value.ty
        ));
        let bare = typed.trim_matches(['"', '\'', '{', '}']);
        match (&value.ty, &param.types[0]) {
            (ty, Type::List(item)) if ty == &**item => {
                error.help(format_args!("put it in a list: [{typed}]"))
            }
            (Type::String | Type::Integer, Type::Symbol) => {
                error.help(format_args!("a symbol goes in braces: {{{bare}}}"))
            }
            (Type::Symbol, Type::String) => error.help(format_args!("text goes in quotes: \"{bare}\"")),
            (Type::String, Type::Integer | Type::Double) => {
                error.help("leave out the quotes, or use `read_int` or `read_double`")
            }
            (_, Type::Bool) => error.help("write True or False"),
            (Type::ReadSet, Type::Read) => {
                error.help("call it in a block: `reads = preprocess(reads) using |read|:`")
            }
            (Type::ReadSet, Type::MappedReadSet) => error.help("map the reads first, with `map`"),
            (Type::String, Type::ReadSet) if function.name != "write" => {
                error.help(format_args!("load it first: fastq({typed})"))
            }
            (Type::String, Type::MappedReadSet) => {
                error.help(format_args!("load it first: samfile({typed})"))
            }
            (_, Type::String) if function.name.starts_with("print") => {
                error.help("for reads and tables, use `write(x, ofile=STDOUT)`")
            }
            _ => error,
        }
    }
}

fn constant(expr: &Expr) -> Option<Value> {
    match &expr.kind {
        Kind::Constant(value) => Some(value.clone()),
        Kind::ToDouble(whole) => constant(whole),
        Kind::Negate(inner) if expr.ty == Type::Double => match constant(inner)? {
            Value::Number(number) => Some(Value::Number(Number::float(-number.to_f64()))),
            _ => None,
        },
        _ => None,
    }
}

fn needs_import(name: &str, module: &str) -> Error {
    let error = Error::program(format_args!("`{name}` is in the module {module}"));
    let (module, version) = library::import_of(module);
    error.help(format_args!("after the version line, add: import \"{module}\" version \"{version}\""))
}

/// Which parameter an argument is for.
fn position(
    function: &Function,
    name: Option<&Name>,
    unnamed: &mut std::ops::Range<usize>,
    args: &[Option<Expr>],
) -> Result<usize> {
    let named = || {
        function
            .params
            .iter()
            .skip(function.unnamed.min(1))
            .map(|param| &*param.name)
            .filter(|name| !name.starts_with("__"))
    };
    let at = match name {
        Some(name) => function.params.iter().position(|param| param.name == name.text).ok_or_else(|| {
            let known = named().collect::<Vec<_>>().join(", ");
            Error::program(format_args!("`{}` has no argument `{}`", function.name, name.text))
                .help(if known.is_empty() {
                    "it takes none by name".into()
                } else {
                    format!("it has {known}")
                })
                .suggest(&name.text, named())
        })?,
        None => unnamed.next().ok_or_else(|| match function.params.get(unnamed.end) {
            Some(next) => Error::program("this argument needs a name")
                .help(format_args!("for example `{}=…`", next.name)),
            None => Error::program(format_args!("`{}` takes no further argument", function.name)),
        })?,
    };
    if args[at].is_some() {
        Err(Error::program(format_args!("`{}` is given twice", function.params[at].name)))
    } else {
        Ok(at)
    }
}

fn missing(function: &Function, at: usize) -> Error {
    let Param { name, types, .. } = &function.params[at];
    match at < function.unnamed {
        true => {
            Error::program(format_args!("`{}` lacks an argument: {}, its {name}", function.name, types[0]))
        }
        false => Error::program(format_args!("`{}` needs `{name}`", function.name))
            .help(format_args!("add `{name}=` and {}", types[0])),
    }
}
