//! The public interface. What is public is promised, so there is little of it.

mod pump;
mod warning;

use std::fmt;
use std::io::{Read, Write};
use std::num::NonZeroUsize;
use std::sync::Arc;

pub use warning::Warning;

use crate::diagnostic::{Error, Script, Warnings};
use crate::engine::Engine;
use crate::engine::host::{Host, MAX_RECORD, Settings};
use crate::lang::{esp, kaon, leash, ngless, specs};

/// A compiled program in any of the languages. Clones share its code.
#[derive(Clone)]
pub struct Program {
    run: Arc<Runner>,
    settings: Settings,
    warnings: Arc<[Warning]>,
}

type Runner = dyn Fn(&dyn Host) -> Result<(), Error> + Send + Sync;

/// What the flags of `recmill specs` would say. Start from the default, and change its fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SpecsOptions {
    /// How the input divides into records.
    pub records: Records,
    /// `--header`: a row of the input names its columns.
    pub header: bool,
    /// `--ocsv`: the output is CSV.
    pub csv_output: bool,
    /// `--strict`: a number or time that cannot be read is an error. CSV and a header imply it.
    pub strict: bool,
    /// `--group-by`: the expression whose values are run apart.
    pub group_by: Option<String>,
    /// `--set`: names and their values.
    pub settings: Vec<(String, String)>,
    /// Any other flags about the input, the output, tables, groups, order and joins, a word each as on the command
    /// line: `["--json", "--otsv", "--sort-by", "$time", "--memory", "1G"]`. Those that name files replace the reader or the writer.
    pub flags: Vec<String>,
}

/// How the input of specs divides into records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Records {
    /// Lines that end with LF or CR LF.
    #[default]
    Lines,
    /// `--csv`: rows, whose separator is detected.
    Csv,
    /// `--recfm F`: each of so many bytes.
    Fixed(NonZeroUsize),
    /// `--recfm V`: each after a descriptor of its length.
    Variable,
}

impl SpecsOptions {
    fn as_flags(&self) -> Vec<String> {
        let records = match self.records {
            Records::Lines => Vec::new(),
            Records::Csv => vec!["--csv".into()],
            Records::Fixed(length) => vec!["--recfm=F".into(), format!("--lrecl={length}")],
            Records::Variable => vec!["--recfm=V".into()],
        };
        let switches = [(self.header, "--header"), (self.csv_output, "--ocsv"), (self.strict, "--strict")];
        let switches = switches.into_iter().filter(|switch| switch.0).map(|switch| switch.1.into());
        let key = self.group_by.iter().map(|key| format!("--group-by={key}"));
        records.into_iter().chain(switches).chain(key).chain(self.flags.clone()).collect()
    }
}

impl Program {
    /// Compiles a specification, written as `recmill specs` takes it in one argument.
    pub fn specs(specification: &str) -> Result<Program, Error> {
        Program::specs_with(specification, &SpecsOptions::default())
    }

    /// As [`Program::specs`], with options.
    pub fn specs_with(specification: &str, options: &SpecsOptions) -> Result<Program, Error> {
        let settings =
            options.settings.iter().map(|(name, value)| (name.clone().into(), value.clone().into()));
        let settings = specs::options::built_in_settings(None).into_iter().chain(settings).collect();
        let (options, memory) = specs::cli::options_of(options.as_flags(), settings)?;
        let compiled = specs::compile(specs::Text::Arguments(vec![specification.into()]), options)?;
        let warnings = compiled.warnings().to_vec();
        let mut program = Program::new(move |host| compiled.run(host)).doubted(warnings);
        program.settings.memory = memory;
        Ok(program)
    }

    /// Compiles an NGLess script. Its `STDIN` and `STDOUT` are the reader and the writer.
    pub fn ngless(script: &str) -> Result<Program, Error> {
        let compiled = ngless::compile(&Script::new("script", script), Default::default())?;
        let warnings = compiled.warnings().to_vec();
        Ok(Program::new(move |host| compiled.run(host)).doubted(warnings))
    }

    /// Compiles a LEASH template and its expressions. It reads a list, and writes commands without running them.
    pub fn leash(template: &str, expressions: &[&str]) -> Result<Program, Error> {
        let expressions: Vec<_> = expressions.iter().map(ToString::to_string).collect();
        let filter = leash::Filter::compile(template, &expressions, &[], Default::default())?;
        Ok(Program::new(move |host| {
            let mut output = host.stdout();
            filter.write_to(&mut output, host).and_then(|()| output.finish())
        }))
    }

    /// Compiles a KaoN schema. It reads nothing, and writes the table of its entries.
    pub fn kaon(schema: &str) -> Result<Program, Error> {
        let compiled = kaon::compile(&[Script::new("schema", schema)])?;
        Ok(Program::new(move |host| compiled.run(&Default::default(), host)))
    }

    /// Compiles an EspScript, whose value is all of the input.
    pub fn esp(script: &str) -> Result<Program, Error> {
        let compiled = esp::compile(script.as_bytes(), Default::default())?;
        Ok(Program::new(move |host| compiled.run(host)))
    }

    fn new(run: impl Fn(&dyn Host) -> Result<(), Error> + Send + Sync + 'static) -> Program {
        Program { run: Arc::new(run), settings: Settings::default(), warnings: Arc::default() }
    }

    fn doubted(self, warnings: Vec<Error>) -> Program {
        Program { warnings: warnings.into_iter().map(Warning).collect(), ..self }
    }

    /// What is doubtful in the program's text. The library never prints a warning.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Runs on so many threads, instead of on all cores. The output is the same.
    pub fn with_threads(mut self, threads: NonZeroUsize) -> Program {
        self.settings.threads = threads.get();
        self
    }

    /// Refuses a record or value of more than `bytes`, instead of 256 MiB. The most is 1 GiB.
    pub fn with_max_record(mut self, bytes: usize) -> Program {
        self.settings.max_record = bytes.min(MAX_RECORD);
        self
    }

    /// Runs the program. Compressed input is unpacked, and neither side needs buffering.
    ///
    /// Only the calling thread touches `input` and `output`, so while a read waits nothing is
    /// written. If the reader waits for what the writer gets, run on one thread, which never reads ahead.
    ///
    /// After an error, `output` has what came before the failing record.
    pub fn run(&self, input: impl Read, output: impl Write) -> Result<(), Error> {
        self.run_with_warnings(input, output).map(drop)
    }

    /// As [`Program::run`], and gives all of [`Program::warnings`] and then those about this run's input.
    pub fn run_with_warnings(&self, input: impl Read, output: impl Write) -> Result<Vec<Warning>, Error> {
        let warnings = Warnings::default();
        warnings.warn_all(self.warnings.iter().map(|warning| warning.0.clone()))?;
        let settings = Settings { warnings: warnings.clone(), ..self.settings.clone() };
        pump::serve(input, output, |streams| (self.run)(&Engine::new(settings, streams)))?;
        Ok(warnings.take().into_iter().map(Warning).collect())
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("settings", &self.settings).finish_non_exhaustive()
    }
}
