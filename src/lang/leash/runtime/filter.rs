//! The filter form: one template and its expressions, given as arguments.

use std::path::PathBuf;

use super::commands::Commands;
use super::expansion::{Expander, Expansion};
use super::purposes::{products, purpose};
use super::script::Lines;
use crate::diagnostic::{Error, Result, Script};
use crate::dialect::yaml;
use crate::engine::host::Host;
use crate::io::Sink;
use crate::jobs::{Claim, Moment, ResumeLog, Rigour};
use crate::lang::leash::lower::Product;
use crate::lang::leash::options::Options;
use crate::lang::leash::syntax::{Definitions, Scope, Template};

/// What messages and resume logs call the one step.
const STEP: &str = "leash";

pub struct Filter {
    script: Script,
    options: Options,
    /// With none, the list is stdin.
    lists: Vec<PathBuf>,
    template: Template,
}

impl Filter {
    pub fn compile(
        template: &str,
        expressions: &[String],
        lists: &[PathBuf],
        options: Options,
    ) -> Result<Filter> {
        let lines: Vec<_> = [template].into_iter().chain(expressions.iter().map(String::as_str)).collect();
        let script = Script::new("arguments", lines.join("\n"));
        let template = parse(template, expressions, &script).map_err(|error| error.in_script(&script))?;
        Ok(Filter { script, options, lists: lists.into(), template })
    }

    /// Streams the commands to `sink`, one a line.
    pub fn write_to(&self, sink: &mut Sink, host: &dyn Host) -> Result<()> {
        if self.options.rigour == Rigour::Strict && Lines::may_add_to(&self.script.text) {
            return Lines::write_all(Rigour::Strict, &[self.commands(host)?], sink);
        }
        self.expansion(b'\n', host)?.write_to(sink, host)
    }

    pub fn explain(&self, host: &dyn Host) -> Result<String> {
        Ok(self.expansion(b'\n', host)?.program.to_string())
    }

    /// All the commands, to be run.
    pub fn commands(&self, host: &dyn Host) -> Result<Commands> {
        self.expansion(0, host)?.into_commands(STEP, 1, host)
    }

    /// The same, for a run whose log learns which of those that it has finished are out of date. The log is opened
    /// once the lists have ended, since whatever writes them may be using it.
    pub fn resumed(
        &self,
        open_log: impl FnOnce() -> Result<ResumeLog>,
        host: &dyn Host,
    ) -> Result<(Commands, ResumeLog)> {
        let expander = Expander { script: &self.script, options: self.options, host };
        let rewrites = self.template.expressions.iter().any(|it| it.group == 1 && it.is_rewritten());
        let (commands, mut made) = if rewrites {
            let stdin = [PathBuf::from("-")];
            let paths = if self.lists.is_empty() { &stdin[..] } else { &self.lists };
            let names: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
            let lists = paths.iter().map(|path| expander.load(path)).collect::<Result<Vec<_>>>()?;
            let named: Vec<_> = names.iter().map(|name| &**name).zip(&lists).collect();
            let commands = expander.commands(&self.template, &named, 0)?.into_commands(STEP, 1, host)?;
            let made = products(&expander, &self.template, &named, std::iter::empty(), commands.count()?)?;
            (commands, made.into_iter())
        } else {
            let whole = self.template.gathers().then(|| vec![Vec::new()]);
            (self.commands(host)?, Vec::from_iter(whole).into_iter())
        };
        // Other templates may share the log, and do other things with the same names.
        let claims = commands.all()?.map(|command| {
            let purposes =
                made.next().into_iter().flatten().map(|name| purpose(&self.script.text, &name)).collect();
            Claim { command, purposes, names: Vec::new(), newest_input: Moment::default() }
        });
        let mut log = open_log()?;
        log.review(STEP, &[], claims.collect());
        Ok((commands, log))
    }

    fn expansion(&self, terminator: u8, host: &dyn Host) -> Result<Expansion> {
        let expander = Expander { script: &self.script, options: self.options, host };
        let names: Vec<_> = self.lists.iter().map(|path| path.to_string_lossy()).collect();
        let stream =
            |source, name| expander.over_stream(&self.template, source, name, Product::Commands, terminator);
        match &self.lists[..] {
            [] => stream(host.stdin()?, "-"),
            [path] => stream(host.open(path)?, &names[0]),
            paths => {
                let lists = paths.iter().map(|path| expander.load(path)).collect::<Result<Vec<_>>>()?;
                let named: Vec<_> = names.iter().map(|name| &**name).zip(&lists).collect();
                expander.commands(&self.template, &named, terminator)
            }
        }
    }
}

fn parse(template: &str, expressions: &[String], script: &Script) -> Result<Template> {
    if let Some(at) = script.text.iter().position(|&byte| byte == 0) {
        return Err(Error::program("a command cannot hold a NUL character").at(at..at + 1));
    }
    let (mut members, mut end) = (Vec::new(), template.len());
    for expression in expressions {
        let start = end + 1;
        end = start + expression.len();
        if !expression.trim_start().starts_with('~') {
            return Err(Error::program("an expression starts with its target").at(start..end).help(
                "write the template as one argument, and each expression too, such as '~A: {line: 1-3}'; \
                 lists go after -l",
            ));
        }
        members.extend_from_slice(yaml::parse_members(script, start..end)?.map("an expression")?);
    }
    let (mut definitions, mut spent) = (Definitions::default(), 0);
    let mut scope = Scope::new(&[], &members, &[], &mut spent);
    for member in &members {
        definitions.add(member, &scope.expand(&member.value)?)?;
    }
    definitions.template(template, 0..template.len(), script)
}
