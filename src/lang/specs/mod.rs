//! specs: reshapes text records.
//!
//! `syntax` parses a specification and `lower` makes IR of it, which calls `natives`. `runtime` has what a
//! run needs around that program.

pub mod cli;
mod lower;
pub mod natives;
pub mod options;
pub mod runtime;
mod syntax;
mod traps;

use std::sync::Arc;

use self::lower::{Fact, Lowered, lower};
use self::options::Origin;
use self::runtime::outputs::{Outputs, Writes};
use self::runtime::streams::Inputs;
use self::runtime::table::Table;
use self::runtime::{shard, streams};
use self::syntax::files::SpecFile;
use self::syntax::{Parsed, Stop, files, parse, words};
use crate::diagnostic::{Error, ErrorKind, Result, Script};
use crate::engine::host::{Ending, Host, Input};
use crate::ir::Program;
use crate::ir::States;
pub use options::Options;

/// How a specification was given.
pub enum Text {
    /// One argument is split at blanks; of several, each is a word.
    Arguments(Vec<Vec<u8>>),
    /// With comments and directives. The commands of `+SET` run while it is compiled.
    File(Script),
}

/// A specification that has been checked, and can run any number of times.
pub struct Compiled {
    parsed: Parsed,
    options: Options,
    ending: Ending,
    /// For input with no header and the usual separator. A run on other input lowers it again.
    lowered: Lowered,
    warnings: Vec<Error>,
}

pub fn compile(text: Text, mut options: Options) -> Result<Compiled> {
    options.dialect()?;
    options.notation.strict |= options.is_table();
    let own = match &text {
        Text::Arguments(arguments) => Script::new("specification", arguments.join(&b' ')),
        Text::File(script) => script.clone(),
    };
    // The key follows the units in one script, so that errors can point into either.
    let key = options.group_by.as_ref().map(|key| [b"\n--group-by ", &key[..]].concat()).unwrap_or_default();
    let script = Script::new(&own.name, [&own.text, &key[..]].concat());
    let in_script = |error: Error| error.in_script(&script);
    let is_split = !matches!(&text, Text::Arguments(arguments) if arguments.len() != 1);
    let words = match text {
        Text::Arguments(arguments) if !is_split => Ok(words::of_arguments(&arguments)),
        Text::Arguments(_) => words::split(&own.text),
        Text::File(_) => obey_directives(&own, &mut options).and_then(|units| words::split(&units)),
    };
    let parsed = words.and_then(|words| parse(words, is_split, &script, &options)).map_err(in_script)?;
    Compiled::new(parsed, options).map_err(in_script)
}

fn obey_directives(script: &Script, options: &mut Options) -> Result<Vec<u8>> {
    let file = SpecFile::new(&script.text)?;
    for (name, command, place) in file.settings {
        let value = files::first_line(&command).map_err(|error| error.at(place))?;
        Arc::make_mut(&mut options.settings).insert(name, value);
    }
    if let (Some(command), Origin::Stdin) = (file.input, &options.input) {
        options.input = Origin::Command(command);
    }
    Ok(file.units)
}

impl Compiled {
    fn new(parsed: Parsed, options: Options) -> Result<Compiled> {
        let ending = match parsed.spec.stop.clone() {
            None | Some((Stop::All, _)) => Ending::Longest,
            Some((Stop::Any, _)) => Ending::Shortest,
            Some((Stop::Stream(stream), place)) => {
                Ending::With(options.input_index(stream).map_err(|error| error.at(place))?)
            }
        };
        let lowered =
            lower(&parsed, &options, &Table::assumed(&options, parsed.separator()), Default::default())?;
        let warnings = [traps::find(&parsed, &options, &[]), lowered.warnings.clone()].concat();
        let compiled = Compiled { parsed, options, ending, lowered, warnings };
        if compiled.options.shard.is_some() {
            compiled.check_sharding()?;
        }
        Ok(compiled)
    }

    pub fn program(&self) -> &Program {
        &self.lowered.program
    }

    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    pub fn parsed(&self) -> &Parsed {
        &self.parsed
    }

    pub fn check_sharding(&self) -> Result<()> {
        shard::check(self.program(), &self.options)
    }

    /// The program that would run, which for a table depends on its first rows. No command is started for them.
    pub fn explain(&self, may_read_stdin: bool, host: &dyn Host) -> Result<String> {
        let options = &self.options;
        if !options.is_table() || !self.lowered.facts.has(&Fact::ReadsInput) {
            return Ok(self.program().to_string());
        }
        if matches!(options.input, Origin::File(_))
            || matches!(options.input, Origin::Stdin) && may_read_stdin
        {
            let (mut inputs, mut table) =
                (Inputs::open(options, host)?, Table::assumed(options, self.parsed.separator()));
            if let Some(lowered) = self.tailor(&mut inputs, &mut table, host)?.filter(|_| table.csv.width > 0)
            {
                return Ok(lowered.program.to_string());
            }
        }
        Ok(format!(
            "; no row was read, so the separator is a guess and each column stands as the first\n{}",
            self.program()
        ))
    }

    pub fn run(&self, host: &dyn Host) -> Result<()> {
        let (options, facts) = (&self.options, &self.lowered.facts);
        let mut table = Table::assumed(options, self.parsed.separator());
        let mut inputs = Inputs::default();
        let mut tailored = None;
        if facts.has(&Fact::ReadsInput) {
            inputs = Inputs::open(options, host)?;
            tailored = self.tailor(&mut inputs, &mut table, host)?;
        }
        let framing = streams::framing(options, &table, &self.parsed.script);
        if let Some((shard, source)) = options.shard.zip(inputs.sources.first_mut()) {
            shard::restrict(source, shard, options.format, &*framing)?;
        }
        let writes =
            Writes { stderr: facts.has(&Fact::WritesStderr), variables: facts.has(&Fact::SetsVariables) };
        let mut outputs = Outputs::open(options, host, &inputs, writes)?;
        let input = Input { sources: std::mem::take(&mut inputs.sources), framing, ending: self.ending };
        let was_read_whole =
            options.more_inputs.is_empty() || matches!(self.ending, Ending::Longest | Ending::With(0));
        // What reads no input runs once, which is in the last part.
        let is_idle = !facts.has(&Fact::ReadsInput) && options.shard.is_some_and(|shard| !shard.is_last());
        let Lowered { program, variables, .. } = tailored.as_ref().unwrap_or(&self.lowered);
        let run = if is_idle {
            Ok(None)
        } else {
            let states = host.run(program, States::none(), input, &mut outputs.sinks);
            states.and_then(|mut states| variables.map(|slot| states.take(slot)).transpose())
        };
        outputs.finish(run.and_then(|variables| inputs.finish(was_read_whole).map(|()| variables)))
    }

    /// What a run that replaces its table would drop from it. One that asks for `first()` may write its own header.
    fn loss_in_place(&self, has_preamble: bool) -> Option<Error> {
        if !self.options.keeps_header && !self.lowered.facts.has(&Fact::AsksFirst) {
            Some(
                Error::run("the input is replaced by the output, which lacks its header")
                    .help("--keep-header passes it on"),
            )
        } else {
            let warning =
                Error::run("the input is replaced by the output, which lacks what stands above its header");
            has_preamble.then(|| warning.help("to keep that, write to another file"))
        }
    }

    /// Looks at the start of the input, if the program depends on that, and lowers it for what is there.
    fn tailor(&self, inputs: &mut Inputs, table: &mut Table, host: &dyn Host) -> Result<Option<Lowered>> {
        let (options, facts) = (&self.options, &self.lowered.facts);
        if !options.is_table() && options.rejects.is_none() && options.shard.is_none() {
            return Ok(None);
        }
        let wanted: Vec<_> = facts
            .all()
            .filter_map(|fact| if let Fact::Column(name) = fact { Some(&name[..]) } else { None })
            .collect();
        for (index, source) in inputs.sources.iter_mut().enumerate() {
            // Further inputs lose their header too, so that their rows stay in step.
            if index == 0 {
                *table = Table::read(source, options, self.parsed.separator(), &wanted, host)?;
            } else if options.header {
                Table::read(source, options, Some(table.csv.separator), &[], host)?;
            }
        }
        table.goes_on = options.shard.is_some_and(|shard| !shard.is_last());
        if let Some(header) = &table.header {
            let in_place =
                inputs.are_replaced(options).then(|| self.loss_in_place(header.has_preamble)).flatten();
            host.settings()
                .warnings
                .warn_all(traps::find(&self.parsed, options, &header.names).into_iter().chain(in_place))?;
        }
        let lowered = lower(&self.parsed, options, table, facts.clone());
        Ok(Some(lowered.map_err(|error| error.with_kind(ErrorKind::Run).in_script(&self.parsed.script))?))
    }
}
