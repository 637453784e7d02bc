//! The natives through which the top level calls a function.

use std::sync::Arc;

use super::external::Command;
use super::load;
use crate::diagnostic::{Error, Result};
use crate::engine::host;
use crate::ir::{Context, natives};
use crate::lang::ngless::runtime::session::args::{Args, Site};
use crate::lang::ngless::runtime::session::{Session, Shared};
use crate::lang::ngless::runtime::{locked, rehearsal};
use crate::lang::ngless::signature::Rule;
use crate::lang::ngless::values::{self, object};
use crate::value::Value;

natives! {
    /// Calls a function of the top level. `name` is for whoever reads the code.
    CALL: Effect call(context: &Context, session: &mut Shared, name: &[u8], callee: &Value, args: &Value) -> Result<Value>;
    /// Looks for faults in those of a call's arguments that are known by now.
    CHECK: Effect check(context: &Context, session: &mut Shared, name: &[u8], callee: &Value, args: &Value) -> Result<()>;
    /// Opens the files of a read set that was taken from a list.
    OPEN: Effect open(context: &Context, session: &mut Shared, reads: &Value) -> Result<()>;
}

pub type Action<T> = fn(&mut Session, &Args) -> Result<T>;

/// What runs a function that works on whole files or sets.
#[derive(Clone)]
pub enum Routine {
    BuiltIn(Action<Value>),
    External(Arc<Command>),
}

/// One call in the script, with the function that it calls.
pub struct Callee {
    pub site: Site,
    pub routine: Routine,
    /// Looks for faults in those arguments that are known.
    pub check: Option<Action<()>>,
    /// Given a list as its first argument, it runs on each item.
    pub maps_lists: bool,
    pub can_rehearse: bool,
}

fn call(
    context: &Context,
    session: &mut Shared,
    _name: &[u8],
    callee: &Value,
    values: &Value,
) -> Result<Value> {
    let (callee, session) = (object::<Callee>(callee)?, &mut *locked(&session.0));
    let (site, host, values) = (&callee.site, host::of(context)?, values.items());
    session.env.trace(|| format!("line {}: {}", site.line, site.name));
    let mut call_on = |first: &Value| {
        let values = [std::slice::from_ref(first), &values[1..]].concat();
        callee.run(session, &Args { site, values: &values, host })
    };
    match &values[0] {
        Value::List(items) if callee.maps_lists => {
            Ok(Value::list(items.iter().map(call_on).collect::<Result<Vec<_>>>()?))
        }
        first => call_on(first),
    }
}

fn check(
    context: &Context,
    session: &mut Shared,
    _name: &[u8],
    callee: &Value,
    values: &Value,
) -> Result<()> {
    let (callee, session) = (object::<Callee>(callee)?, &mut *locked(&session.0));
    let found = callee
        .faults(session, &Args { site: &callee.site, values: values.items(), host: host::of(context)? });
    match &mut session.faults {
        Some(faults) => faults.extend(found),
        None => Error::all(found)?,
    }
    Ok(())
}

fn open(context: &Context, session: &mut Shared, reads: &Value) -> Result<()> {
    load::open(&mut locked(&session.0), host::of(context)?, object(reads)?)
}

impl Callee {
    fn run(&self, session: &mut Session, args: &Args) -> Result<Value> {
        if session.env.rehearsal.is_some() && !self.can_rehearse {
            return Err(rehearsal::needs(format_args!("running `{}`", self.site.name)));
        }
        for (param, value) in self.site.params.iter().zip(args.values) {
            match param.rule {
                Rule::InputFile | Rule::SearchedFile => session.before_reading(args, &values::path(value))?,
                Rule::InputFolder => session.flush(args)?,
                _ => {}
            }
        }
        // From here on, what was promised must really exist.
        let promised = std::mem::take(&mut session.files.promised);
        let faults = self.faults(session, args);
        session.files.promised = promised;
        Error::all(faults)?;
        let result = match &self.routine {
            Routine::BuiltIn(run) => run(session, args),
            Routine::External(command) => command.run(session, args),
        };
        session.untouched.retain(|node| !load::is_in(args.first(), node));
        result
    }

    fn faults(&self, session: &mut Session, args: &Args) -> Vec<Error> {
        let known =
            self.site.params.iter().zip(args.values).filter(|(_, value)| !matches!(value, Value::None));
        let mut faults: Vec<_> = known
            .filter_map(|(param, value)| session.files.obeys(&session.env, param, value).err())
            .collect();
        if faults.is_empty() {
            faults.extend(self.check.and_then(|check| check(session, args).err()));
        }
        faults.into_iter().map(|fault| fault.at(self.site.place.clone())).collect()
    }
}
