//! A script from its text to its runs.

use std::sync::Arc;

use bstr::ByteSlice;

use super::check::header::Header;
use super::check::typed::{Call, Expr, Kind, Statement};
use super::check::{self, early};
use super::cwl;
use super::library::TRIM_2;
use super::library::function::Body;
use super::lower::{self, TopLevel};
use super::options::Options;
use super::runtime::env::Env;
use super::runtime::functions::call::Routine;
use super::runtime::locked;
use super::runtime::rehearsal::Rehearsal;
use super::runtime::session::offer::Picking;
use super::runtime::session::tasks::Tasks;
use super::runtime::session::{Session, Shared};
use super::signature::Rule;
use super::syntax::{json, parse};
use super::values::{self, STDOUT, bytes};
use crate::diagnostic::{Error, Result, Script};
use crate::engine::host::{Host, Input};
use crate::ir::States;

/// A script that is ready to run, any number of times.
pub struct Compiled {
    script: Script,
    options: Options,
    header: Header,
    /// The checks that need no work to have been done.
    preflight: TopLevel,
    main: TopLevel,
    /// What `main` was lowered from.
    body: Vec<Statement>,
    warnings: Vec<Error>,
}

pub fn compile(script: &Script, options: Options) -> Result<Compiled> {
    let compile = || {
        let text = std::str::from_utf8(&script.text).map_err(|error| {
            let at = error.valid_up_to();
            Error::program("this is not UTF-8 text").at(at..at + 1).help("save the script as UTF-8")
        })?;
        let statements = parse::parse(text)?;
        let mut statements = &statements[..];
        let header = Header::take(&mut statements, &options)?;
        let checked = check::check(text, &header, statements, options.prints_last)?;
        let (preflight, body) = early::arrange(checked.body);
        let warnings = checked.warnings.into_iter().map(|warning| warning.in_script(script)).collect();
        let [preflight, main] =
            [&preflight, &body].map(|part| lower::script(script, part, checked.last_use_of_sets));
        Ok(Compiled {
            script: script.clone(),
            options,
            header,
            preflight: preflight?,
            main: main?,
            body,
            warnings,
        })
    };
    compile().map_err(|error: Error| error.in_script(script))
}

fn is_stdout(name: &Expr) -> bool {
    matches!(&name.kind, Kind::Constant(name) if bytes(name) == STDOUT.as_bytes())
}

impl Compiled {
    pub fn run(&self, host: &dyn Host) -> Result<()> {
        self.warn(host)?;
        self.run_task(host, Picking::Next).0
    }

    /// What checking found doubtful.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// Gives the warnings that checking found.
    pub fn warn(&self, host: &dyn Host) -> Result<()> {
        self.warnings.iter().try_for_each(|warning| host.warn(warning.clone()))
    }

    /// Runs the script once, and says what became of the tasks of a parallel one.
    pub fn run_task(&self, host: &dyn Host, picking: Picking) -> (Result<()>, Tasks) {
        let session = self.session(host, picking);
        let outcome = self.prepare(host, &session).and_then(|()| execute(host, &session, &self.main));
        let session = &mut *locked(&session.0);
        (session.end(host, outcome), std::mem::take(&mut session.tasks))
    }

    /// Looks for missing files, folders and programs, and runs nothing.
    pub fn validate(&self, host: &dyn Host) -> Result<()> {
        // An argument that the script lacks now may be given when it runs.
        self.preflight(host, &self.session(host, Picking::List)).map(drop)
    }

    pub fn is_parallel(&self) -> bool {
        self.calls().any(|call| call.function.claims_task)
    }

    pub fn writes_stdout(&self) -> bool {
        self.outputs().any(is_stdout)
    }

    pub fn citations(&self) -> impl Iterator<Item = &String> {
        self.header.modules.iter().flat_map(|module| &module.citations)
    }

    /// The code of the top level, and of each pass that a run of `task` would make.
    pub fn explain(&self, host: &dyn Host, task: Option<&str>) -> String {
        let env = Env { rehearsal: Some(Rehearsal::new(task)), ..self.env(host) };
        let session = Shared(Arc::new(Session::new(env, Picking::List).into()));
        let outcome = execute(host, &session, &self.main);
        let session = &mut *locked(&session.0);
        let rest = session.end(host, outcome).err().map(|error| {
            format!("\nThe rest is known only in a run, where --trace shows it: {}\n", error.message())
        });
        let passes = session.env.rehearsal.as_ref().map(Rehearsal::text);
        format!(
            "The top level:\n{}{}{}",
            self.main.program,
            passes.unwrap_or_default(),
            rest.unwrap_or_default()
        )
    }

    /// A description of the script as a tool of the Common Workflow Language.
    pub fn as_cwl(&self) -> Result<String> {
        cwl::describe(&self.script, self.calls())
    }

    /// The script's text and its syntax tree, as JSON.
    pub fn as_json(&self) -> Result<String> {
        let (text, (major, minor)) = (String::from_utf8_lossy(&self.script.text), self.header.version);
        let body = json::statements(text.as_bytes(), &parse::parse(&text)?);
        Ok(format!(
            "{:#}\n",
            serde_json::json!({"format": 1, "version": format!("{major}.{minor}"), "text": text, "body": body})
        ))
    }

    fn calls(&self) -> impl Iterator<Item = &Call> {
        self.body.iter().flat_map(Statement::all).filter_map(Statement::expr).flat_map(Expr::calls)
    }

    /// The arguments that name files to write.
    fn outputs(&self) -> impl Iterator<Item = &Expr> {
        let args = self.calls().flat_map(|call| call.function.params.iter().zip(&call.args));
        args.filter(|(param, _)| param.rule == Rule::OutputFile).filter_map(|(_, arg)| arg.as_ref())
    }

    fn session(&self, host: &dyn Host, picking: Picking) -> Shared {
        Shared(Arc::new(Session::new(self.env(host), picking).into()))
    }

    fn env(&self, host: &dyn Host) -> Env {
        let has_report = self.options.report.is_some();
        let may_be = |call: &Call, kind: &str| match call.args[0].as_ref().map(|arg| &arg.kind) {
            Some(Kind::Constant(symbol)) => bytes(symbol) == kind.as_bytes(),
            _ => true,
        };
        let shows = |kind| self.calls().any(|call| call.function.name == "qcstats" && may_be(call, kind));
        let arguments = self.options.arguments.iter().skip(usize::from(!self.options.is_inline));
        let tables = self
            .calls()
            .filter(|call| call.function.name == "collect")
            .filter_map(|call| call.args[1].as_ref());
        let runs_command = |call: &Call| matches!(call.function.body, Body::Step(Routine::External(_)));
        Env {
            options: self.options.clone(),
            script: self.script.clone(),
            warnings: host.settings().warnings.clone(),
            version: self.header.version,
            references: self.header.modules.iter().flat_map(|module| module.references.clone()).collect(),
            has_minimap2: self.header.imports.contains(&"minimap2"),
            has_trim_2: self.header.imports.contains(&TRIM_2),
            measures_reads: has_report || shows("fastq"),
            surveys_all_reads: shows("fastq"),
            measures_mapping: has_report || shows("mapping"),
            has_report,
            has_tasks: self.is_parallel(),
            writes_files: !self.outputs().all(is_stdout) || self.calls().any(runs_command),
            arguments: arguments.filter(|_| self.script.text.contains_str("ARGV")).cloned().collect(),
            collected: tables
                .filter_map(|name| {
                    if let Kind::Constant(name) = &name.kind { Some(values::path(name)) } else { None }
                })
                .collect(),
            found: Default::default(),
            files: Default::default(),
            folders: Default::default(),
            rehearsal: None,
        }
    }

    fn prepare(&self, host: &dyn Host, session: &Shared) -> Result<()> {
        let env = locked(&session.0).env.clone();
        self.header.modules.iter().try_for_each(|module| module.initialise(host, &env))?;
        self.preflight(host, session)?
    }

    /// Fails with the faults that the checks find. What it gives is whether their arguments could be computed.
    fn preflight(&self, host: &dyn Host, session: &Shared) -> Result<Result<()>> {
        locked(&session.0).faults = Some(Vec::new());
        let computed = execute(host, session, &self.preflight);
        let faults = locked(&session.0).faults.take().unwrap_or_default();
        Error::all(faults).map(|()| computed).map_err(|error| error.in_script(&self.script))
    }
}

fn execute(host: &dyn Host, session: &Shared, code: &TopLevel) -> Result<()> {
    host.run(&code.program, States::none().with(code.session, session.clone()), Input::none(), &mut [])
        .map(drop)
}
