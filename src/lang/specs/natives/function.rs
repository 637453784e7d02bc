//! What a row of a function table says: names, parameters, purity and help.

use std::fmt;

use crate::ir::{Bank, Native};

/// A field identifier, by rank: `a` to `z`, then `A` to `Z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u8);

impl Id {
    pub const LOWEST: Id = Id(b'A');

    pub fn new(letter: u8) -> Option<Id> {
        letter.is_ascii_alphabetic().then_some(Id(letter ^ 0x20))
    }

    pub fn all() -> impl Iterator<Item = Id> {
        (b'A'..=b'z').filter_map(Id::new)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        char::from(self.0 ^ 0x20).fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Items {
    Words,
    Fields,
}

pub struct Function {
    /// Its name, and any others after `|`.
    pub names: &'static str,
    pub help: &'static str,
    pub parameters: &'static [Parameter],
    /// `None` if the front-end lowers it to plain instructions.
    pub native: Option<&'static Native>,
}

pub struct Parameter {
    pub name: &'static str,
    /// `None` if the VM supplies it.
    pub bank: Option<Bank>,
    pub supply: Supply,
}

/// Where a parameter's value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    /// The next argument.
    Required,
    /// The next argument, or this if it is left out.
    Or(&'static str),
    /// The next argument, or the record.
    OrRecord,
    /// The next argument is an identifier, and these are its statistics in the ledger.
    Statistic,
    /// As `Statistic`, where the spread of the samples is needed too.
    Spread,
    /// The next argument is an identifier, and these are all of its numbers in the ledger.
    Ranks,
    /// The next argument is an identifier, and this is its frequency map in the ledger.
    Frequencies,
    // The rest take no argument.
    /// Whether the next argument is there.
    Given,
    Record,
    /// The separators in force.
    Splitter(Items),
    Notation,
    /// The ledger's map for `countocc`.
    Occurrences,
    /// A setting, or this if there is none.
    Setting(&'static str, &'static str),
    /// Whether CSV cells are kept from being formulas.
    FormulaGuard,
    // States.
    Ledger,
    Lists,
    Patterns,
    Times,
    Variables,
}

impl Supply {
    pub fn takes_argument(self) -> bool {
        use Supply::*;
        matches!(self, Required | Or(_) | OrRecord | Statistic | Spread | Ranks | Frequencies)
    }
}

impl Function {
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.names.split('|')
    }

    pub fn name(&self) -> &'static str {
        self.names().next().unwrap_or_default()
    }

    /// The parameters that a call has arguments for.
    pub fn visible(&self) -> impl Iterator<Item = &'static Parameter> {
        self.parameters
            .iter()
            .filter(|parameter| parameter.bank.is_some() && parameter.supply.takes_argument())
    }

    /// Such as `left([text], length)`.
    pub fn signature(&self) -> String {
        let show = |parameter: &Parameter| match parameter.supply {
            Supply::Or(_) | Supply::OrRecord => format!("[{}]", parameter.name),
            _ => parameter.name.into(),
        };
        format!("{}({})", self.name(), self.visible().map(show).collect::<Vec<_>>().join(", "))
    }

    pub fn description(&self) -> String {
        let others = self.names().skip(1).map(|other| format!(" Also called `{other}`."));
        self.help.trim().to_owned() + &others.collect::<String>()
    }
}

/// Declares a file's `FUNCTIONS`. A row is one of `natives!`, with a [`Supply`] after any parameter
/// that is not simply the next argument.
///
/// Results of `(bool, text)` are text or, if the first is set, NaN. Those of `(Number, text)` are a
/// number with its own spelling.
macro_rules! functions {
    ($($(#[doc = $help:literal])* $names:literal: $purity:ident
        $($path:ident)::+($($param:ident: $type:ty $(= $supply:expr)?),* $(,)?) $(-> $result:ty)?;)+) => {
        pub(super) static FUNCTIONS: &[$crate::lang::specs::natives::Function] = &[$($crate::lang::specs::natives::Function {
            names: $names,
            help: concat!($($help),*),
            parameters: &[$($crate::lang::specs::natives::Parameter {
                name: stringify!($param),
                bank: <$type as $crate::ir::Param>::BANK,
                supply: [$($supply,)? $crate::lang::specs::natives::Supply::Required][0],
            }),*],
            native: Some({
                $crate::ir::natives!(NATIVE: $purity $($path)::+($($param: $type),*) $(-> $result)?;);
                &NATIVE
            }),
        }),+];
    };
}
pub(super) use functions;

macro_rules! inline {
    ($table:ident: $($(#[doc = $help:literal])+ $names:literal($($param:ident $(= $default:literal)?)?);)+) => {
        pub(super) static $table: &[Function] = &[$(Function {
            names: $names,
            help: concat!($($help),+),
            parameters: &[$(
                Parameter { name: stringify!($param), bank: Some(Bank::Dyn), supply: [$(Supply::Or($default),)? Supply::Required][0] }
            )?],
            native: None,
        }),+];
    };
}

inline! {
    TABLES:
    /// The field in the column called `name`, under `--header`; the same as `$name` or `${name}`. An exact name wins;
    /// otherwise letter case, outer blanks and a leading `#` do not count. Under `--json`, the value at the path `name`.
    "col"(name);
    /// The value of the group's key number `n`, under `--group-by`; by default the first.
    "groupkey"(n = "1");
}

inline! {
    INLINE:
    /// The whole record; the same as `@@`.
    "record"();
    /// The length of `text` in bytes.
    "length|len"(text);
    /// `value` as text.
    "string"(value);
    /// `value` as text that stays text, in a counter and in a comparison, even if it spells a number.
    "text"(value);
    /// 1 in the first cycle.
    "first"();
    /// 1 in the run-out cycle, which any use before EOF makes start from the top.
    "eof"();
    /// How many records have been read.
    "recno"();
    /// How many cycles have started. Without READ, this is `recno()`.
    "number"();
    /// 1 if identifier `id`, or a higher one, has changed since the record before.
    "break"(id);
    /// 1 if identifier `id` has been assigned in this cycle.
    "present"(id);
    /// The column that NEXT stands for.
    "next"();
    /// How many of the screen's columns, `@cols`, are left.
    "rest"();
    /// The name of the record's file as it was typed, or `-` for stdin.
    "filename"();
    /// The number of the record in its file.
    "filerecno"();
    /// Always 0, as in the original.
    "exact"(value);
}
