//! The functions of the module `parallel` that take a task.

use super::load;
use crate::diagnostic::{Error, Result};
use crate::lang::ngless::runtime::plan::ReadSet;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::values;
use crate::value::Value;

/// The items of a list with their names. A blank line is no task.
pub fn entries(list: &Value) -> (Vec<&Value>, Vec<String>) {
    let name =
        |item: &Value| item.as_object().map_or_else(|| values::text(item), |set: &ReadSet| set.name.clone());
    list.items().iter().map(|item| (item, name(item))).filter(|(_, name)| !name.is_empty()).unzip()
}

pub fn set_tag(session: &mut Session, args: &Args) -> Result<Value> {
    session.tasks.tag = args.text("tag");
    Ok(args.first().clone())
}

/// `lock1`, `run_for_all` and `run_for_all_samples`.
pub fn claim(session: &mut Session, args: &Args) -> Result<Value> {
    let ((items, names), env, tasks) = (entries(args.first()), session.env.clone(), &mut session.tasks);
    if items.is_empty() {
        return Err(Error::run("the list of tasks is empty"));
    }
    tasks.tag = args.optional_text("tag").unwrap_or(std::mem::take(&mut tasks.tag));
    let Some(task) = tasks.claim(&env, &names)? else { return Ok(Value::None) };
    if args.site.name != "lock1" {
        tasks.for_all = Some((names[task].clone(), names.clone()));
    }
    match items[task].as_object() {
        Some(set) if args.site.result.is_lazy() => {
            load::open(session, args.host, set).map(|()| items[task].clone())
        }
        _ => Ok(Value::text(&names[task])),
    }
}
