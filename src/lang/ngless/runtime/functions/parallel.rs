//! The functions of the module `parallel` that take a task.

use std::sync::Arc;

use super::{collect, load};
use crate::diagnostic::{Error, Result};
use crate::lang::ngless::runtime::plan::ReadSet;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::values::fingerprint;
use crate::value::Value;

pub fn set_tag(session: &mut Session, args: &Args) -> Result<Value> {
    session.tasks.tag = args.text("tag");
    Ok(args.first().clone())
}

/// `lock1`, `run_for_all` and `run_for_all_samples`.
pub fn claim(session: &mut Session, args: &Args) -> Result<Value> {
    let ((items, names), env, tasks) =
        (collect::entries(args.first()), session.env.clone(), &mut session.tasks);
    if items.is_empty() {
        return Err(Error::run("the list of tasks is empty"));
    }
    tasks.tag = args.optional_text("tag").unwrap_or(std::mem::take(&mut tasks.tag));
    let lanes = |set: &ReadSet| {
        let files =
            set.streams().map(|stream| fingerprint(stream.node.root().files().iter().map(|file| &file.name)));
        fingerprint(files)
    };
    let names: Arc<[String]> = names.into();
    let task = match &env.rehearsal {
        Some(rehearsal) => Some(rehearsal.task(&names)?),
        None => tasks.claim(&env, &names, |task| items[task].as_object().map(lanes))?,
    };
    let Some(task) = task else {
        return collect::remake_tables(args.host, &env, tasks).map(|()| Value::None);
    };
    if args.site.name != "lock1" {
        tasks.for_all = Some((names[task].clone(), names.clone()));
    }
    match items[task].as_object::<ReadSet>() {
        Some(set) if args.site.result.is_lazy() => {
            load::open(session, args.host, set).map(|()| items[task].clone())
        }
        Some(set) => Ok(Value::text(&set.name)),
        None => Ok(items[task].clone()),
    }
}
