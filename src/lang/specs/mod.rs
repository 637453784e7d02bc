//! specs: reshapes text records.
//!
//! `syntax` parses a specification and `lower` makes IR of it, which calls `natives`. `runtime` has what a
//! run needs around that program.

pub mod cli;
mod join;
mod launch;
mod lower;
pub mod natives;
pub mod options;
mod run;
pub mod runtime;
mod syntax;
mod traps;

use std::sync::Arc;

use self::lower::{Fact, Lowered, WhichPass, lower};
use self::options::{Origin, TallyRole};
use self::runtime::table::Tables;
use self::syntax::files::SpecFile;
use self::syntax::{Keys, Parsed, Stop, files, parse, words};
use crate::diagnostic::{Error, Result, Script};
use crate::engine::host::Ending;
use crate::ir::Program;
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

pub fn compile(text: Text, options: Options) -> Result<Compiled> {
    let mut options = options.settled()?;
    let own = match &text {
        Text::Arguments(arguments) => Script::new("specification", arguments.join(&b' ')),
        Text::File(script) => script.clone(),
    };
    let script = Script::new(&own.name, [&own.text, &Keys::text(&options)[..]].concat());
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
        let lowered = lower(
            &parsed,
            &options,
            &Tables::assumed(&options, parsed.separator()),
            WhichPass::First,
            Default::default(),
        )?;
        let warnings = [
            traps::find(&parsed, &options, &[], lowered.facts.has(&Fact::WritesInCycle)),
            lowered.warnings.clone(),
        ]
        .concat();
        let compiled = Compiled { parsed, options, ending, lowered, warnings };
        if compiled.options.shard.is_some() {
            compiled.lowered.check_sharding(&compiled.options, compiled.options.tallies.is_some())?;
        }
        Ok(compiled)
    }

    pub fn program(&self) -> &Program {
        &self.lowered.program
    }

    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The names of the files that `inlist` reads; `None` for one that is computed.
    pub fn lists(&self) -> impl Iterator<Item = Option<&[u8]>> {
        let lists = self.lowered.facts.of_kind(Fact::List(None));
        lists.map(|fact| if let Fact::List(name) = fact { name.as_deref() } else { None })
    }

    pub fn parsed(&self) -> &Parsed {
        &self.parsed
    }

    /// The same specification as a launch needs it, if its tasks can share the input.
    pub fn for_launch(self) -> Result<Compiled> {
        // Groups that may be set aside ask for their records' numbers, which those of a launch never are.
        let launch =
            Compiled::new(self.parsed, Options { tallies: Some(TallyRole::Restores), ..self.options })?;
        launch.lowered.check_sharding(&launch.options, true).map(|()| launch)
    }
}
