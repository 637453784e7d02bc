//! The commands of modules: their arguments as words and files, and their results.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::{load, tables, write};
use crate::diagnostic::Result;
use crate::engine::host::Host;
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::input::InputFile;
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::outside::tool::Process;
use crate::lang::ngless::runtime::plan::{Kind, MappedSet, ReadSet};
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::table::Table;
use crate::lang::ngless::signature::{Param, Type};
use crate::lang::ngless::values::{self, object, path_value};
use crate::os::Child;
use crate::value::Value;

pub struct Command {
    pub folder: PathBuf,
    pub program: String,
    /// One for each parameter.
    pub passings: Vec<Passing>,
    /// The option that names the output file, and that file's extension.
    pub output: Option<(String, String)>,
}

/// How an argument reaches a command.
pub struct Passing {
    pub when_true: Vec<String>,
    pub expands_search_path: bool,
    pub wants_bam: bool,
}

pub fn run(host: &dyn Host, env: &Env, folder: &Path, program: &str, args: Vec<OsString>) -> Result<()> {
    let mut command = Child::of(folder.join(program));
    command
        .args(args)
        .env("NGLESS_MODULE_DIR", folder)
        .env("NGLESS_NR_CORES", host.settings().threads.to_string());
    for name in ["TMPDIR", "TMP", "TEMPDIR", "TEMP"] {
        command.env(name, &env.options.temporary_directory);
    }
    env.trace(|| format!("{command:?}"));
    Process::start(command, Stdio::null(), None)?.wait()
}

fn option(name: &str, value: impl AsRef<std::ffi::OsStr>) -> OsString {
    let mut word = OsString::from(if name.is_empty() { String::new() } else { format!("--{name}=") });
    word.push(value);
    word
}

impl Command {
    pub fn run(&self, session: &mut Session, args: &Args) -> Result<Value> {
        let (site, mut words) = (args.site, Vec::new());
        for ((param, passing), value) in site.params.iter().zip(&self.passings).zip(args.values) {
            words.extend(passing.words(session, args, param, value)?);
        }
        let mut output = PathBuf::new();
        if let Some((name, extension)) = &self.output {
            output = session.env.temporary_folder()?.join(format!("result.{extension}"));
            crate::io::Sink::create(&output)?;
            words.push(option(name, &output));
        }
        session.flush(args)?;
        locked(&session.env.files).reads_all();
        run(args.host, &session.env, &self.folder, &self.program, words)
            .map_err(|error| error.context(&site.name))?;
        Ok(match site.result {
            Type::Counts => Value::object(Table::read(args.host, &output)?),
            Type::MappedReadSet => {
                let of_reads = args.first().as_object().map(|set: &ReadSet| set.name.clone());
                let name = of_reads.or(args.first().as_object().map(|set: &MappedSet| set.name.clone()));
                let kind = Kind::sam(InputFile::at(&output), None, None);
                Value::object(load::mapped_set(session, args, name.unwrap_or_default(), kind)?)
            }
            _ => path_value(&output),
        })
    }
}

impl Passing {
    fn words(
        &self,
        session: &mut Session,
        args: &Args,
        param: &Param,
        value: &Value,
    ) -> Result<Vec<OsString>> {
        let word: OsString = match (&param.types[0], value) {
            (_, Value::None) => return Ok(Vec::new()),
            (Type::Bool, Value::Number(flag)) => {
                return Ok(self.when_true.iter().filter(|_| flag.is_true()).map(OsString::from).collect());
            }
            (Type::ReadSet, _) => {
                return Ok(write::reads_for_tool(session, args, object(value)?)?
                    .into_iter()
                    .map(OsString::from)
                    .collect());
            }
            (Type::MappedReadSet, _) => {
                write::alignments_for_tool(session, args, object(value)?, self.wants_bam)?.into()
            }
            (Type::Counts, _) => {
                let path = session.env.temporary_folder()?.join("counts.tsv");
                tables::write(session, args, object(value)?, &path, tables::Style::default());
                path.into()
            }
            (_, Value::Number(number)) => number.truncate().to_string().into(),
            _ if self.expands_search_path => session.env.search(&values::path(value)).into(),
            _ => values::path(value).into(),
        };
        Ok(vec![option(&param.name, word)])
    }
}
