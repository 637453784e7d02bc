//! A function of the language: its signature, and what runs it.

use crate::ir::Native;
use crate::lang::ngless::runtime::functions::call::{Action, Routine};
use crate::lang::ngless::signature::{Param, Type};

#[derive(Clone)]
pub enum Body {
    /// A native that gets its arguments in registers, so that a block may call it for each record.
    Inline(&'static Native),
    /// It works on whole files or sets, outside blocks.
    Step(Routine),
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
    /// It runs an outside program, or writes a file, when it is called.
    pub acts_at_once: bool,
    /// Its native is also told which mate the block is running on.
    pub takes_mate: bool,
}

impl Function {
    /// Whether `--explain` can call it.
    pub fn can_rehearse(&self) -> bool {
        matches!(self.body, Body::Step(Routine::BuiltIn(_))) && !self.acts_at_once
    }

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
            acts_at_once: false,
            takes_mate: false,
        }
    }
}
