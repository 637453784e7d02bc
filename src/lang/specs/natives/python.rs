//! The user's functions in `localfuncs.py`, served by one `python3` child.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::{Mutex, PoisonError};

use serde_json::{Value as Json, json};

use crate::diagnostic::{Error, Result};
use crate::ir::natives;
use crate::os::Child;
use crate::value::{Notation, Number, Value};

natives! {
    /// `python` holds a [`Python`]. If the function raises, `fallback` is the result, unless it is none.
    CALL: Effect call(python: &Value, name: &[u8], arguments: &Value, fallback: &Value) -> Result<Value>;
}

pub struct Python {
    /// Each function's parameters, and on further lines its documentation.
    pub functions: BTreeMap<String, String>,
    child: Child,
    /// Where requests go, and answers come from.
    pipes: Mutex<Option<(File, BufReader<File>)>>,
}

impl Python {
    /// Gives `None` if none of `folders` has a `localfuncs.py`.
    pub fn start(folders: &[PathBuf]) -> Result<Option<Python>> {
        if !folders.iter().any(|folder| folder.join("localfuncs.py").is_file()) {
            return Ok(None);
        }
        let mut command = Child::of("python3");
        command
            .args(["-c", include_str!("bridge.py")])
            .args(folders)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child =
            command.start().map_err(|error| Error::io("cannot start python3 for localfuncs.py", &error))?;
        let pipes = Mutex::new(child.stdin().ok().zip(child.stdout().ok().map(BufReader::new)));
        let mut python = Python { functions: BTreeMap::new(), child, pipes };
        let (kind, content) = python.ask(None)?;
        if kind == "error" {
            return Err(Error::program(format_args!("cannot load localfuncs.py: {}", text_of(&content))));
        }
        python.functions = serde_json::from_value(content).map_err(|_| died())?;
        Ok(Some(python))
    }

    fn ask(&self, request: Option<Json>) -> Result<(String, Json)> {
        let mut pipes = self.pipes.lock().unwrap_or_else(PoisonError::into_inner);
        let (requests, answers) = pipes.as_mut().ok_or_else(died)?;
        if let Some(request) = request {
            requests.write_all(format!("{request}\n").as_bytes()).map_err(|_| died())?;
        }
        let mut answer = String::new();
        answers.read_line(&mut answer).ok().and_then(|_| serde_json::from_str(&answer).ok()).ok_or_else(died)
    }
}

impl Drop for Python {
    /// The end of its input lets it flush the files that the functions wrote.
    fn drop(&mut self) {
        self.pipes = Mutex::default();
        let _ = self.child.wait();
    }
}

fn died() -> Error {
    Error::run("python3 ended while it was serving localfuncs.py")
}

fn text_of(content: &Json) -> &str {
    content.as_str().unwrap_or_default()
}

fn to_json(value: &Value) -> Json {
    match value {
        Value::Text(text) => json!(["text", text.iter().map(|&byte| char::from(byte)).collect::<String>()]),
        Value::Number(number) => match number.as_int() {
            Some(integer) => json!(["int", integer]),
            None => json!(["float", number.to_f64().to_string()]),
        },
        _ => json!(["none", null]),
    }
}

fn call(python: &Value, name: &[u8], arguments: &Value, fallback: &Value) -> Result<Value> {
    let name = String::from_utf8_lossy(name);
    let request = [json!(name)].into_iter().chain(arguments.items().iter().map(to_json)).collect();
    let (kind, content) = python.as_object::<Python>().ok_or_else(died)?.ask(Some(request))?;
    let text = text_of(&content);
    match &*kind {
        "text" => Ok(Value::text(text.chars().map(|byte| byte as u8).collect::<Vec<_>>())),
        "number" => Notation::default().read(text.as_bytes()).map(Value::Number),
        "float" => Ok(Value::Number(Number::float(text.parse().unwrap_or(f64::NAN)))),
        _ if matches!(fallback, Value::None) => Err(Error::run(format_args!("{name}() raised {text}"))),
        _ => Ok(fallback.clone()),
    }
}
