//! KaoN: a JSON list of actions on a database of entries.
//!
//! Each action becomes one program. They run in turn, and hand the database on.

pub mod cli;
mod lower;
pub mod natives;
pub mod runtime;
pub mod syntax;

use std::fmt;

pub use runtime::filter::Filter;
pub use runtime::output::Format;

use self::natives::print::say;
use self::natives::{Commands, Constants, Database, entry};
use self::runtime::output;
use self::syntax::schema;
use self::syntax::schema::Action;
use crate::diagnostic::{Error, Result, Script};
use crate::engine::host::{Host, Input};
use crate::ir::{Program, Slot, States};

pub const MAX_ENTRIES: usize = 50_000_000;

#[derive(Clone)]
pub struct Options {
    /// Each name with its value. A declared variable that is left out has its default.
    pub variables: Vec<(String, String)>,
    pub filter: Filter,
    /// The properties to print, if not all.
    pub show: Option<Vec<String>>,
    pub format: Format,
    pub column_separator: String,
    /// Actions and commands are reported on stderr.
    pub log: bool,
    /// How many commands may run at once.
    pub jobs: Option<usize>,
    pub max_entries: usize,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            variables: Vec::new(),
            filter: Filter::default(),
            show: None,
            format: Format::default(),
            column_separator: " ".into(),
            log: false,
            jobs: None,
            max_entries: MAX_ENTRIES,
        }
    }
}

/// A flag that a schema declares.
pub struct Flag {
    pub name: String,
    pub doc: String,
    pub role: Role,
}

pub enum Role {
    Filter { group: Option<String> },
    Variable { default: Option<String> },
}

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
        for actions in schema::parse(script)?.chunk_by(|a, b| a.as_literal().and(b.as_literal()).is_some()) {
            let (program, database) = match actions {
                [action] => lower::action(action, &mut constants, script)?,
                _ => lower::literals(actions.iter().filter_map(Action::as_literal), &mut constants, script)?,
            };
            let labels = actions.iter().map(|action| action.label.clone()).collect();
            steps.push(Step { labels, program, database, declares: actions[0].declares() });
        }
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
            for flag in database.stored().flat_map(|(_, entry)| declared(entry, &database.constants)) {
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
        let text_length = |cell: &entry::Cell| database.constants.symbols.text(cell.datum).len();
        let cells = database.stored().flat_map(|(_, entry)| entry);
        host.count(database.stored().count(), cells.map(text_length).sum());
        let mut sink = host.stdout();
        output::print(&database, options, &mut sink)?;
        sink.finish()
    }
}

impl Step {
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

fn declared(entry: &[entry::Cell], constants: &Constants) -> impl Iterator<Item = Flag> {
    let symbols = &constants.symbols;
    let get = |name: &str| {
        let datum = entry::get(entry, symbols.names.find(name.as_bytes())? as u32)?;
        Some(String::from_utf8_lossy(symbols.text(datum)).into_owned())
    };
    let flag = |name, doc, role| Some(Flag { name: get(name)?, doc: get(doc)?, role });
    let filter = flag("option-name", "option-doc", Role::Filter { group: get("option-group") });
    filter.into_iter().chain(flag(
        "variable-name",
        "variable-doc",
        Role::Variable { default: get("variable-default") },
    ))
}
