//! KaoN: a JSON list of actions on a database of entries.
//!
//! `syntax` reads the actions, and `lower` makes a program of each. They run in turn, and hand on the database,
//! which `natives` keeps. `runtime` then runs the record loops that filter and print it.

pub mod cli;
mod lower;
mod natives;
mod runtime;
mod syntax;

use std::fmt;

use self::natives::print::say;
use self::natives::{Commands, Constants, Database};
use self::runtime::{Flag, MAX_ENTRIES, Options, Role, declared};
use self::syntax::schema;
use crate::diagnostic::{Error, Result, Script};
use crate::engine::host::{Host, Input};
use crate::ir::{Program, Slot, States};

pub struct Compiled {
    constants: Constants,
    steps: Vec<Step>,
}

/// An action, or a run of actions that each store one entry as written.
struct Step {
    labels: Vec<String>,
    program: Program,
    database: Slot<Database>,
    declares: bool,
}

/// Checks and lowers all the schemas, which will run in this order.
pub fn compile(schemas: &[Script]) -> Result<Compiled> {
    let (mut constants, mut steps) = (Constants::default(), Vec::new());
    for script in schemas {
        // Those of the latest actions, if each only stores an entry as written.
        let mut labels = Vec::new();
        schema::each_action(script, |action| {
            if let Some((item, id)) = action.as_literal() {
                lower::add_literal(item, id, &mut constants);
                labels.push(action.label);
                return Ok(());
            }
            steps.extend(Step::of_literals(std::mem::take(&mut labels), &mut constants, script)?);
            let (program, database) = lower::action(&action, &mut constants, script)?;
            steps.push(Step { declares: action.declares(), labels: vec![action.label], program, database });
            Ok(())
        })?;
        steps.extend(Step::of_literals(labels, &mut constants, script)?);
    }
    Ok(Compiled { constants, steps })
}

impl Compiled {
    /// The declared flags. Each action that may declare one is rehearsed by itself.
    pub fn flags(&self, host: &dyn Host) -> Result<Vec<Flag>> {
        let (mut flags, mut constants) = (Vec::<Flag>::new(), None);
        for step in self.steps.iter().filter(|step| step.declares) {
            let mut database =
                Database::new(constants.unwrap_or_else(|| self.constants.clone()), MAX_ENTRIES);
            database.rehearsal = true;
            let database = step.run(database, host)?;
            for flag in database.stored().iter().flat_map(|entry| declared(entry, &database.constants)) {
                match flags.iter_mut().find(|earlier| earlier.name == flag.name) {
                    Some(earlier) => *earlier = flag,
                    None => flags.push(flag),
                }
            }
            constants = Some(database.constants);
        }
        Ok(flags)
    }

    pub fn run(&self, options: &Options, host: &dyn Host) -> Result<()> {
        let mut database = Database::new(self.constants.clone(), options.max_entries);
        database.commands = Commands::new(options.jobs, options.log);
        for Flag { name, role, .. } in self.flags(host)? {
            let Role::Variable { default } = role else { continue };
            let given = options.variables.iter().find(|given| given.0 == name).map(|given| &given.1);
            let missing = || {
                Error::program(format_args!("the variable {name} has no default"))
                    .help(format!("give --{name} VALUE"))
            };
            database.set_variable(&name, given.or(default.as_ref()).ok_or_else(missing)?);
        }
        for step in &self.steps {
            step.labels
                .iter()
                .filter(|_| options.log)
                .for_each(|label| say(format!("Running {label}\n").as_bytes()));
            database = step.run(database, host)?;
        }
        let stored = database.into_stored();
        let texts = stored.entries.iter().flatten().map(|cell| stored.symbols.text(cell.datum));
        host.count(stored.entries.len(), texts.map(<[u8]>::len).sum());
        runtime::print(stored, options, host)
    }
}

impl Step {
    /// The step for the last literals of `constants`, which have these `labels`.
    fn of_literals(labels: Vec<String>, constants: &mut Constants, script: &Script) -> Result<Option<Step>> {
        if labels.is_empty() {
            return Ok(None);
        }
        let (program, database) = lower::literals(labels.len(), constants, script)?;
        Ok(Some(Step { labels, program, database, declares: false }))
    }

    fn run(&self, database: Database, host: &dyn Host) -> Result<Database> {
        let given = States::none().with(self.database, database);
        let finished = host.run(&self.program, given, Input::none(), &mut []);
        finished.map_err(|error| error.context(self.label()))?.take(self.database)
    }

    fn label(&self) -> String {
        match &self.labels[..] {
            [first, .., last] => format!("{first} to {last}"),
            labels => labels.concat(),
        }
    }
}

impl fmt::Display for Compiled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.steps.iter().try_for_each(|step| {
            write!(f, "{}, {}\n{}", step.program.script.name, step.label(), step.program)
        })
    }
}
