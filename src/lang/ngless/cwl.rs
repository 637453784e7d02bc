//! A script as a tool of the Common Workflow Language. Its files must be named by `ARGV`.

use std::collections::BTreeMap;

use serde_json::json;

use super::check::typed::{Call, Expr, Kind};
use super::signature::Rule;
use crate::diagnostic::{Error, Result, Script};
use crate::value::Value;

/// The `n` of `ARGV[n]`, the only list that is a constant.
fn argument_number(expr: &Expr) -> Option<i64> {
    let Kind::Index(list, index) = &expr.kind else { return None };
    match (&list.kind, &index.kind) {
        (Kind::Constant(Value::List(_)), Kind::Constant(Value::Number(number))) => {
            number.as_int().filter(|&n| n > 0)
        }
        _ => None,
    }
}

pub fn describe<'a>(script: &Script, calls: impl Iterator<Item = &'a Call>) -> Result<String> {
    let (mut inputs, mut outputs) = (BTreeMap::new(), BTreeMap::new());
    for (param, arg) in calls.flat_map(|call| call.function.params.iter().zip(&call.args)) {
        let Some(number) = arg.as_ref().and_then(argument_number) else { continue };
        let kind = match param.rule {
            Rule::InputFile | Rule::SearchedFile => "File",
            Rule::InputFolder => "Directory",
            _ => "string",
        };
        inputs.insert(
            number,
            json!({"id": format!("argument{number}"), "type": kind, "inputBinding": {"position": number}}),
        );
        if param.rule == Rule::OutputFile {
            let binding = json!({"glob": format!("$(inputs.argument{number})")});
            outputs.insert(
                number,
                json!({"id": format!("output{number}"), "type": "File", "outputBinding": binding}),
            );
        }
    }
    if outputs.is_empty() || !inputs.keys().copied().eq(1..=inputs.len() as i64) {
        return Err(Error::program(
            "a CWL tool needs an output, and each of its arguments given straight to a function",
        )
        .help("write, for example, `fastq(ARGV[1])` and `ofile=ARGV[2]`"));
    }
    let path =
        std::path::absolute(&*script.name).map_err(|error| Error::io("cannot find the script", &error))?;
    let tool = json!({
        "cwlVersion": "v1.2",
        "class": "CommandLineTool",
        "baseCommand": ["recmill", "ngless", "--no-create-report", path.to_string_lossy()],
        "inputs": inputs.into_values().collect::<Vec<_>>(),
        "outputs": outputs.into_values().collect::<Vec<_>>(),
    });
    Ok(format!("{tool:#}\n"))
}
