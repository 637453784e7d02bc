//! How a function of the language is described, and how it gets its arguments.

use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;

use super::Session;
use super::external::Command;
use crate::diagnostic::{Error, Place, Result};
use crate::engine::host::Host;
use crate::ir::Native;
use crate::value::{Number, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Bool,
    Integer,
    Double,
    String,
    Symbol,
    Read,
    ReadSet,
    MappedRead,
    MappedReadSet,
    Counts,
    /// A FASTA file that a tool has made. It serves wherever a file's name does.
    Sequences,
    List(Box<Type>),
    /// Fits everywhere: the items of `[]`, and whatever has already been reported as faulty.
    Unknown,
}

impl Type {
    pub fn list(self) -> Type {
        Type::List(Box::new(self))
    }

    /// Whether a value of this type may stand where one of `wanted` is needed.
    pub fn fits(&self, wanted: &Type) -> bool {
        match (self, wanted) {
            (Type::Unknown, _) | (_, Type::Unknown) => true,
            (Type::List(items), Type::List(wanted)) => items.fits(wanted),
            _ => self == wanted,
        }
    }

    /// Whether its values stand for records that have yet to be read.
    pub fn is_lazy(&self) -> bool {
        match self {
            Type::List(items) => items.is_lazy(),
            _ => matches!(self, Type::ReadSet | Type::MappedReadSet),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Void => "nothing",
            Type::Bool => "a Boolean",
            Type::Integer => "an integer",
            Type::Double => "a double",
            Type::String => "a string",
            Type::Symbol => "a symbol",
            Type::Read => "a read",
            Type::ReadSet => "a read set",
            Type::MappedRead => "a mapped read",
            Type::MappedReadSet => "a mapped read set",
            Type::Counts => "a table of counts",
            Type::Sequences => "a set of sequences",
            Type::List(item) if **item == Type::Unknown => "a list",
            Type::List(item) => return write!(f, "a list in which each item is {item}"),
            Type::Unknown => "a value",
        })
    }
}

/// What an argument must be, beyond its type. These are checked as soon as the value is known.
#[derive(Clone, PartialEq)]
pub enum Rule {
    Any,
    /// A symbol, or each in a list, is one of these words.
    OneOf(String),
    AtLeast(i64),
    InputFile,
    /// An input file whose name may use the search path.
    SearchedFile,
    InputFolder,
    OutputFile,
}

#[derive(Clone)]
pub struct Param {
    pub name: String,
    /// The argument is of one of these.
    pub types: Vec<Type>,
    pub is_required: bool,
    /// `Value::None` where there is none.
    pub default: Value,
    pub rule: Rule,
}

impl Param {
    pub fn required(name: &str, of: Type) -> Param {
        Param { name: name.into(), types: vec![of], is_required: true, default: Value::None, rule: Rule::Any }
    }

    pub fn optional(name: &str, of: Type) -> Param {
        Param { is_required: false, ..Param::required(name, of) }
    }

    pub fn with_default(name: &str, of: Type, default: Value) -> Param {
        Param { default, ..Param::optional(name, of) }
    }

    pub fn flag(name: &str, default: bool) -> Param {
        Param::with_default(name, Type::Bool, integer(default.into()))
    }

    pub fn integer(name: &str, default: i64) -> Param {
        Param::with_default(name, Type::Integer, integer(default))
    }

    /// One of `words`, by default the first.
    pub fn choice(name: &str, words: &str) -> Param {
        let first = words.split(' ').next().unwrap_or_default();
        Param::with_default(name, Type::Symbol, Value::text(first)).one_of(words)
    }

    pub fn or(mut self, other: Type) -> Param {
        self.types.push(other);
        self
    }

    pub fn rule(self, rule: Rule) -> Param {
        Param { rule, ..self }
    }

    pub fn one_of(self, words: &str) -> Param {
        self.rule(Rule::OneOf(words.into()))
    }
}

/// Integers and Booleans as dynamic values.
pub fn integer(value: i64) -> Value {
    Value::Number(Number::int(value))
}

pub type Action<T> = fn(&mut Session, &Args) -> Result<T>;

#[derive(Clone)]
pub enum Body {
    /// A native that gets its arguments in registers, so that a block may call it for each record.
    Inline(&'static Native),
    /// It works on whole files or sets, outside blocks.
    Step(Action<Value>),
    External(Arc<Command>),
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    /// The module that must be imported for it, if any.
    pub module: Option<&'static str>,
    /// A method's first parameter is its receiver.
    pub is_method: bool,
    pub params: Vec<Param>,
    /// How many of the first parameters are given without their names.
    pub unnamed: usize,
    pub result: Type,
    pub body: Body,
    /// Looks for faults in those arguments that are known before the call.
    pub check: Option<Action<()>>,
    /// At most one of these parameters may be given.
    pub exclusive: &'static [&'static str],
    /// The type of the variable of its `using` block, and whether it needs one.
    pub block: Option<(Type, bool)>,
    /// Calling it is pointless unless the result is kept.
    pub is_pure: bool,
    /// Given a list as its first argument, it runs on each item.
    pub maps_lists: bool,
    /// It gives no value, and the script ends, when no task is left.
    pub claims_task: bool,
}

impl Function {
    pub fn new(name: &str, params: impl Into<Vec<Param>>, result: Type, body: Body) -> Function {
        Function {
            name: name.into(),
            module: None,
            is_method: false,
            params: params.into(),
            unnamed: 1,
            result,
            is_pure: matches!(body, Body::Inline(_)),
            body,
            check: None,
            exclusive: &[],
            block: None,
            maps_lists: false,
            claims_task: false,
        }
    }
}

/// One call in the script.
pub struct Site {
    pub function: Arc<Function>,
    pub place: Place,
    pub line: usize,
    /// Which of the parameters the call gives.
    pub given: Vec<bool>,
    /// Stands for everything that the first argument was computed from.
    pub fingerprint: String,
    /// The rest of the script uses a read set or a mapped read set that exists by now.
    pub sets_are_used_later: bool,
}

/// The arguments of a call. One that is absent, or not known yet, is `Value::None`.
pub struct Args<'a> {
    pub site: &'a Site,
    /// One for each parameter, and then the block with the values that it uses.
    pub values: &'a [Value],
    pub host: &'a dyn Host,
}

impl<'a> Args<'a> {
    fn position(&self, name: &str) -> Option<usize> {
        self.site.function.params.iter().position(|param| param.name == name)
    }

    pub fn get(&self, name: &str) -> &'a Value {
        self.position(name).map_or(&Value::None, |at| &self.values[at])
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.position(name).is_some_and(|at| self.site.given[at])
    }

    pub fn first(&self) -> &'a Value {
        &self.values[0]
    }

    pub fn optional_text(&self, name: &str) -> Option<String> {
        Some(text(self.get(name))).filter(|text| !text.is_empty())
    }

    pub fn text(&self, name: &str) -> String {
        text(self.get(name))
    }

    /// The items of a list, or the one string that stands for it.
    pub fn texts(&self, name: &str) -> Vec<String> {
        match self.get(name) {
            Value::Text(_) => vec![self.text(name)],
            list => list.items().iter().map(text).collect(),
        }
    }

    pub fn optional_path(&self, name: &str) -> Option<PathBuf> {
        Some(self.path(name)).filter(|path| !path.as_os_str().is_empty())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        path(self.get(name))
    }

    pub fn optional_integer(&self, name: &str) -> Option<i64> {
        match self.get(name) {
            Value::Number(number) => number.as_int(),
            _ => None,
        }
    }

    pub fn integer(&self, name: &str) -> i64 {
        self.optional_integer(name).unwrap_or(0)
    }

    pub fn flag(&self, name: &str) -> bool {
        self.integer(name) != 0
    }
}

pub fn bytes(value: &Value) -> &[u8] {
    match value {
        Value::Text(text) => text,
        _ => &[],
    }
}

pub fn text(value: &Value) -> String {
    String::from_utf8_lossy(bytes(value)).into_owned()
}

pub fn path(value: &Value) -> PathBuf {
    std::ffi::OsStr::from_bytes(bytes(value)).into()
}

pub fn path_value(path: &std::path::Path) -> Value {
    Value::text(path.as_os_str().as_bytes())
}

/// What the type checker has made sure that `value` is.
pub fn object<T: 'static>(value: &Value) -> Result<&T> {
    value.as_object().ok_or_else(|| Error::run("internal error: a value is not of its checked type"))
}
