//! Types, and the parameters of functions.

use std::fmt;

use super::values::integer;
use crate::value::Value;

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
    /// What the natives of `trim` would refuse at the first read. Only a constant is checked before that.
    Adapter {
        has_codes: bool,
    },
    ErrorRate,
    Base,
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
    /// It came after release 0.1, so it changes the hashes only of those calls that give it.
    pub is_recent: bool,
}

impl Param {
    pub fn required(name: &str, of: Type) -> Param {
        Param {
            name: name.into(),
            types: vec![of],
            is_required: true,
            default: Value::None,
            rule: Rule::Any,
            is_recent: false,
        }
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

    pub fn recent(self) -> Param {
        Param { is_recent: true, ..self }
    }

    pub fn one_of(self, words: &str) -> Param {
        self.rule(Rule::OneOf(words.into()))
    }
}
