//! The calling convention of native functions.
//!
//! A native is a plain Rust function, plus a row in a [`natives!`] table that repeats its
//! signature. The types there say which registers a call needs:
//!
//! | Type | As a parameter | As a result |
//! | --- | --- | --- |
//! | `i64`, `usize`, `bool` | an `Int`; negative is 0 as `usize` | an `Int` |
//! | `Number`, `f64` | a `Num` | a `Num` |
//! | `&[u8]` | a `Text` | a `Text`, not copied if it is part of an argument |
//! | `Padded` | a `Text`, for a vector kernel to read | |
//! | `&Value`, `Value` | a `Dyn` | a `Dyn`; one at most |
//! | `&mut T` where `T: State` | a `Slot`; one at most | |
//! | `&mut Vec<u8>` | no register: an empty buffer | its content is the last result, a `Text` |
//! | `&Context` | no register | |
//! | `()`, a tuple, `Result<_>` | | as many as they hold |

use std::any::{Any, TypeId};
use std::fmt;

use super::{AnyState, Bank, Columns, Holder, Operands, Reg, Registers, State};
use crate::diagnostic::{Error, Result};
use crate::simd::Padded;
use crate::simd::rows::{ROWS, ones};
use crate::value::{Notation, Number, SLACK, Span, Value};

/// What the passes and the planner may assume of a native.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purity {
    /// Its results follow from its arguments. It may be run at compile time, or not at all.
    Pure,
    /// As `Pure`, given a state that it only reads, or uses as a cache or as scratch within the call.
    /// So it needs a run, but may take the records in any order.
    Cached,
    /// It runs where it stands, but nothing it does outlasts the record, so any worker may run it.
    /// It may leave something in its state for a later call in the same cycle, raise a doubt, or fail.
    Local,
    /// It adds to a state whose workers' copies can be put together; see [`State`].
    /// If the record loop also uses that state in another way, the plan is serial.
    Tally,
    /// It must run in input order on one machine.
    Effect,
}

impl Purity {
    pub const fn allows_batches(self) -> bool {
        matches!(self, Purity::Pure | Purity::Cached | Purity::Tally)
    }
}

/// One row of a table of natives.
pub struct Native {
    pub name: &'static str,
    pub purity: Purity,
    /// The bank of each parameter, if it takes a register.
    pub params: &'static [Option<Bank>],
    /// The type of each parameter, if it is a state.
    pub states: &'static [Option<TypeId>],
    pub results: fn(&mut Vec<Bank>),
    /// It takes a buffer, whose content becomes its last result.
    pub builds: bool,
    pub may_fail: bool,
    pub code: Entrances,
}

/// The bytes that each is given are the arena up to its top, and then `SLACK` more.
pub struct Entrances {
    pub once: fn(&Call, &mut Registers, &[u8], &mut Workspace) -> Result<()>,
    pub in_batch: Option<ForRows>,
}

type ForRows = fn(&Call, &mut Columns, u64, &[u8], &mut Workspace) -> Progress;

/// A native function with its operands.
#[derive(Clone, Debug)]
pub struct Call {
    pub native: &'static Native,
    pub args: Operands,
    pub results: Operands,
    /// A native that gives what `ParseNum` would make of this one's text, without spelling it.
    pub as_number: Option<&'static Native>,
    /// Tallies into one state that have different strands come to the same in any order.
    pub strand: Option<u32>,
}

impl Call {
    #[inline(always)]
    pub fn state_among<'s>(&self, states: &'s mut [Box<dyn AnyState>]) -> Option<&'s mut dyn Any> {
        let slot = self.args.iter().find(|arg| arg.bank == Bank::Slot)?;
        Some(&mut **states.get_mut(usize::from(slot.index))?)
    }
}

impl Native {
    pub fn param_banks(&self) -> impl Iterator<Item = Bank> {
        self.params.iter().flatten().copied()
    }

    pub fn result_banks(&self) -> Vec<Bank> {
        let mut banks = Vec::new();
        (self.results)(&mut banks);
        banks.extend(self.builds.then_some(Bank::Text));
        banks
    }
}

impl fmt::Debug for Native {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name.rsplit(" :: ").next().unwrap_or(self.name))
    }
}

/// Declares natives, a row each:
///
/// ```text
/// natives! {
///     /// The first `count` bytes of `text`.
///     LEFT: Pure left(text: &[u8], count: usize) -> &[u8];
/// }
/// ```
macro_rules! natives {
    ($($(#[doc = $help:literal])* $static:ident: $purity:ident $($path:ident)::+($($param:ident: $type:ty),* $(,)?)
        $(-> $result:ty)?;)+) => {$(
        $(#[doc = $help])*
        pub static $static: $crate::ir::Native = $crate::ir::Native {
            name: stringify!($($path)::+),
            purity: $crate::ir::Purity::$purity,
            params: &[$(<$type as $crate::ir::Param>::BANK),*],
            states: &[$(<$type as $crate::ir::Param>::STATE),*],
            results: <$crate::ir::natives!(@or_unit $($result)?) as $crate::ir::Returns>::banks,
            builds: false $(|| <$type as $crate::ir::Param>::BUILDS)*,
            may_fail: <$crate::ir::natives!(@or_unit $($result)?) as $crate::ir::Returns>::MAY_FAIL,
            code: {
                use $crate::ir::{Call, Holder, Workspace};

                #[inline(always)]
                fn call_on(
                    mut holder: Holder,
                    call: &Call,
                    bytes: &[u8],
                    draft: Option<usize>,
                    state: Option<&mut dyn ::std::any::Any>,
                    work: &mut Workspace,
                ) -> $crate::diagnostic::Result<()> {
                    let Workspace { values, states, context, built, drafts, copied } = work;
                    let built = draft.map_or(built, |row| &mut drafts[row]);
                    let _args = &mut $crate::ir::Args::new(call, &holder, bytes, values, states, built, context);
                    _args.found_state = state;
                    let result: $crate::ir::natives!(@or_unit $($result)?) =
                        $($path)::+($(<$type as $crate::ir::Param>::fetch(_args)?),*);
                    let targets = call.results.padded();
                    let mut results = $crate::ir::Results { targets, holder: &mut holder, bytes, copied, value: None };
                    $crate::ir::Returns::store(result, &mut results)?;
                    if let Some((register, value)) = results.value {
                        values[register] = value;
                    }
                    Ok(())
                }

                // Unlike closures, these show in a profile under the native's name.
                fn once(
                    call: &Call,
                    registers: &mut $crate::ir::Registers,
                    bytes: &[u8],
                    work: &mut Workspace,
                ) -> $crate::diagnostic::Result<()> {
                    call_on(Holder::Registers(registers), call, bytes, None, None, work)
                }

                fn in_batch(
                    call: &Call,
                    columns: &mut $crate::ir::Columns,
                    rows: u64,
                    bytes: &[u8],
                    work: &mut Workspace,
                ) -> $crate::ir::Progress {
                    let mut states = ::std::mem::take(&mut work.states);
                    let mut state = call.state_among(&mut states);
                    $(state = <$type as $crate::ir::Param>::confirm(state);)*
                    let progress = $crate::ir::for_rows(
                        columns,
                        rows,
                        false $(|| <$type as $crate::ir::Param>::BUILDS)*,
                        work,
                        #[inline(always)]
                        |holder, draft, work| call_on(holder, call, bytes, draft, state.as_deref_mut(), work),
                    );
                    work.states = states;
                    progress
                }

                let can_batch = $crate::ir::Purity::$purity.allows_batches();
                $crate::ir::Entrances { once, in_batch: if can_batch { Some(in_batch) } else { None } }
            },
        };
    )+};
    (@or_unit) => { () };
    (@or_unit $type:ty) => { $type };
}
pub(crate) use natives;

/// The run that a native is called in.
#[derive(Clone, Copy)]
pub struct Context<'r> {
    /// How many records have been loaded.
    pub record: u64,
    pub file: InputFile,
    /// The most bytes that one value may have.
    pub max_value: usize,
    /// What the engine offers to natives; see `engine::host`.
    pub services: &'r (dyn Any + Sync),
}

/// Which of the files that are read one after another the record is from.
#[derive(Clone, Copy, Default)]
pub struct InputFile {
    pub index: usize,
    pub records_before: u64,
}

impl<'r> Context<'r> {
    pub fn new(max_value: usize, services: &'r (dyn Any + Sync)) -> Context<'r> {
        Context { record: 0, file: InputFile::default(), max_value, services }
    }

    /// Refuses a value of `len` bytes, if that is over the limit, before it is built.
    #[inline]
    pub fn check_size(&self, len: usize) -> Result<()> {
        if len <= self.max_value { Ok(()) } else { Err(too_long(self.max_value)) }
    }
}

#[cold]
pub fn too_long(limit: usize) -> Error {
    Error::run(format_args!("a value would be longer than the limit of {limit} bytes"))
        .help("--max-record raises the limit")
}

/// How far a call has got with the rows of a batch.
pub struct Progress {
    /// These have not made it. The first is the one that has failed, if any has.
    pub left: u64,
    pub failure: Option<Error>,
}

/// Makes a call for `rows` in order. If it `builds`, each row's text is left in a draft of its own: to copy a text
/// right after it has been written would stall the processor.
#[inline(always)]
pub fn for_rows(
    columns: &mut Columns,
    mut rows: u64,
    builds: bool,
    work: &mut Workspace,
    mut call: impl FnMut(Holder, Option<usize>, &mut Workspace) -> Result<()>,
) -> Progress {
    const MOST_TEXT: usize = 1 << 20;
    let mut built = 0;
    while let Some(row) = ones(rows).next().filter(|_| built + work.copied.len() < MOST_TEXT) {
        if let Err(error) = call(Holder::Row(columns, row), builds.then_some(row), work) {
            return Progress { left: rows, failure: Some(error) };
        }
        built += if builds { work.drafts[row].len() } else { 0 };
        rows &= rows - 1;
    }
    Progress { left: rows, failure: None }
}

/// What a call may touch, besides the registers and the arena.
pub struct Workspace<'r> {
    pub values: Vec<Value>,
    pub states: Vec<Box<dyn AnyState>>,
    pub context: Context<'r>,
    /// The buffer of a native that builds text.
    pub built: Vec<u8>,
    /// The same, for each row of a batch.
    pub drafts: Box<[Vec<u8>; ROWS]>,
    /// Text results from outside the arena, which the caller must move to its top.
    pub copied: Vec<u8>,
}

impl<'r> Workspace<'r> {
    pub fn new(values: Vec<Value>, states: Vec<Box<dyn AnyState>>, context: Context<'r>) -> Workspace<'r> {
        Workspace {
            values,
            states,
            context,
            built: Vec::new(),
            drafts: Box::new([const { Vec::new() }; ROWS]),
            copied: Vec::new(),
        }
    }
}

/// The arguments that have not been fetched yet.
pub struct Args<'a, 'r> {
    left: &'r [Reg],
    holder: &'r Holder<'r>,
    bytes: &'a [u8],
    values: &'a [Value],
    states: &'a mut [Box<dyn AnyState>],
    /// A batch finds it once for all its rows.
    pub found_state: Option<&'a mut dyn Any>,
    built: Option<&'a mut Vec<u8>>,
    context: &'a Context<'a>,
}

impl<'a, 'r> Args<'a, 'r> {
    #[inline(always)]
    pub fn new(
        call: &'r Call,
        holder: &'r Holder<'r>,
        bytes: &'a [u8],
        values: &'a [Value],
        states: &'a mut [Box<dyn AnyState>],
        built: &'a mut Vec<u8>,
        context: &'a Context<'a>,
    ) -> Args<'a, 'r> {
        let (left, built) = (call.args.padded(), Some(built));
        Args { left, holder, bytes, values, states, found_state: None, built, context }
    }
}

/// The index of the first of `registers`, which is then left behind. The verifier counted them.
#[inline(always)]
fn pop(registers: &mut &[Reg]) -> usize {
    registers.split_off_first().map_or(0, |register| register.index).into()
}

#[cold]
fn mismatch() -> Error {
    Error::run("internal error: a native was given the wrong kind of state")
}

/// A type that a native may take.
pub trait Param<'a>: Sized {
    const BANK: Option<Bank>;
    const STATE: Option<TypeId> = None;
    const BUILDS: bool = false;

    fn fetch(args: &mut Args<'a, '_>) -> Result<Self>;

    /// Gives `state` back with a type that the compiler knows, so that `fetch` need not test it again.
    #[inline(always)]
    fn confirm(state: Option<&mut dyn Any>) -> Option<&mut dyn Any> {
        state
    }
}

macro_rules! params {
    ($($type:ty: $bank:ident, |$args:ident, $at:ident| $fetch:expr;)+) => {$(
        impl<'a> Param<'a> for $type {
            const BANK: Option<Bank> = Some(Bank::$bank);

            #[inline(always)]
            fn fetch($args: &mut Args<'a, '_>) -> Result<Self> {
                let $at = pop(&mut $args.left);
                Ok($fetch)
            }
        }
    )+};
}

params! {
    i64: Int, |args, at| args.holder.int(at);
    usize: Int, |args, at| args.holder.int(at).max(0) as usize;
    bool: Int, |args, at| args.holder.int(at) != 0;
    Notation: Int, |args, at| Notation::from_bits(args.holder.int(at));
    Number: Num, |args, at| args.holder.num(at);
    f64: Num, |args, at| args.holder.num(at).to_f64();
    &'a [u8]: Text, |args, at| args.holder.text(at).of(args.bytes);
    Padded<'a>: Text, |args, at| Padded::new(args.bytes, args.holder.text(at).range());
    &'a Value: Dyn, |args, at| &args.values[at];
}

impl<'a, T: State> Param<'a> for &'a mut T {
    const BANK: Option<Bank> = Some(Bank::Slot);
    const STATE: Option<TypeId> = Some(TypeId::of::<T>());

    #[inline(always)]
    fn fetch(args: &mut Args<'a, '_>) -> Result<Self> {
        let slot = pop(&mut args.left);
        if let Some(state) = args.found_state.take() {
            return state.downcast_mut().ok_or_else(mismatch);
        }
        let state = std::mem::take(&mut args.states).get_mut(slot);
        state.and_then(|state| (&mut **state as &mut dyn Any).downcast_mut()).ok_or_else(mismatch)
    }

    #[inline(always)]
    fn confirm(state: Option<&mut dyn Any>) -> Option<&mut dyn Any> {
        Some(state?.downcast_mut::<T>()?)
    }
}

impl<'a> Param<'a> for &'a mut Vec<u8> {
    const BANK: Option<Bank> = None;
    const BUILDS: bool = true;

    #[inline(always)]
    fn fetch(args: &mut Args<'a, '_>) -> Result<Self> {
        let built = args.built.take().ok_or_else(mismatch)?;
        built.clear();
        Ok(built)
    }
}

impl<'a> Param<'a> for &'a Context<'a> {
    const BANK: Option<Bank> = None;

    #[inline(always)]
    fn fetch(args: &mut Args<'a, '_>) -> Result<Self> {
        Ok(args.context)
    }
}

/// Where results go.
pub struct Results<'r, 'h> {
    pub targets: &'r [Reg],
    pub holder: &'r mut Holder<'h>,
    pub bytes: &'r [u8],
    pub copied: &'r mut Vec<u8>,
    /// A dynamic result and its register, to be stored once the arguments are no longer borrowed.
    pub value: Option<(usize, Value)>,
}

impl Results<'_, '_> {
    #[inline(always)]
    fn set_text(&mut self, at: usize, text: &[u8]) {
        let mut start = text.as_ptr().addr().wrapping_sub(self.bytes.as_ptr().addr());
        if start >= self.bytes.len() {
            start = self.bytes.len() - SLACK + self.copied.len();
            self.copied.extend_from_slice(text);
        }
        self.holder.set_text(at, Span::new(start, start + text.len()));
    }
}

/// A type that a native may give.
pub trait Returns {
    const MAY_FAIL: bool = false;

    fn banks(banks: &mut Vec<Bank>);

    fn store(self, results: &mut Results) -> Result<()>;
}

macro_rules! returns {
    ($($type:ty: $bank:ident, |$value:ident, $results:ident, $at:ident| $store:expr;)+) => {$(
        impl Returns for $type {
            fn banks(banks: &mut Vec<Bank>) {
                banks.push(Bank::$bank);
            }

            #[inline(always)]
            fn store(self, $results: &mut Results) -> Result<()> {
                let ($value, $at) = (self, pop(&mut $results.targets));
                $store;
                Ok(())
            }
        }
    )+};
}

returns! {
    i64: Int, |value, results, at| results.holder.set_int(at, value);
    usize: Int, |value, results, at| results.holder.set_int(at, value as i64);
    bool: Int, |value, results, at| results.holder.set_int(at, value.into());
    Number: Num, |value, results, at| results.holder.set_num(at, value);
    f64: Num, |value, results, at| results.holder.set_num(at, Number::float(value));
    &[u8]: Text, |value, results, at| results.set_text(at, value);
    Value: Dyn, |value, results, at| results.value = Some((at, value));
}

macro_rules! tuples {
    ($(($($type:ident $field:tt),*))+) => {$(
        impl<$($type: Returns),*> Returns for ($($type,)*) {
            fn banks(_banks: &mut Vec<Bank>) {
                $($type::banks(_banks);)*
            }

            #[inline(always)]
            fn store(self, _results: &mut Results) -> Result<()> {
                $(self.$field.store(_results)?;)*
                Ok(())
            }
        }
    )+};
}

tuples!(() (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4, F 5, G 6));

impl<T: Returns> Returns for Result<T> {
    const MAY_FAIL: bool = true;

    fn banks(banks: &mut Vec<Bank>) {
        T::banks(banks);
    }

    #[inline(always)]
    fn store(self, results: &mut Results) -> Result<()> {
        self?.store(results)
    }
}
