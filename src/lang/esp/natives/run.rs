//! `run`: the value is a Python program.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::process::{ExitStatus, Stdio};

use super::blocks::without_final_newline;
use super::text;
use crate::diagnostic::{Error, Result};
use crate::ir::Context;
use crate::os::{self, Child, Temp};
use crate::value::Value;

pub fn run_python(program: &[u8], arguments: &Value, context: &Context) -> Result<Value> {
    let arguments = arguments.items().iter().map(|argument| text::expect(argument).map(os::str_of));
    let ran = python_output(program, &arguments.collect::<Result<Vec<_>>>()?, context.max_value);
    let (status, output) = ran.map_err(|error| Error::io("cannot run python3", &error))?;
    context.check_size(output.len())?;
    if !status.success() {
        return Err(Error::run(format_args!("the Python program failed with {status}")));
    }
    Ok(if output.is_empty() { Value::None } else { Value::text(without_final_newline(&output)) })
}

/// A program that prints more than `limit` bytes is stopped.
fn python_output(program: &[u8], arguments: &[&OsStr], limit: usize) -> io::Result<(ExitStatus, Vec<u8>)> {
    // Python imports from the program's folder first, so nothing else may be there.
    let folder = Temp::folder()?;
    let path = folder.path().join("program.py");
    os::write(&path, program)?;
    let mut python = Child::of("python3");
    python.arg(path).args(arguments).env("PYTHONUTF8", "1").stdin(Stdio::null()).stdout(Stdio::piped());
    let (mut child, mut output) = (python.start()?, Vec::new());
    child.stdout()?.take(limit as u64 + 1).read_to_end(&mut output)?;
    if output.len() > limit {
        child.stop();
    }
    Ok((child.wait()?, output))
}
