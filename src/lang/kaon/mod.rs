//! KaoN: a JSON list of actions on a database of entries.
//!
//! `syntax` reads the actions, and `lower` makes a record loop of each of their stages. `runtime` takes lists of
//! entries through those, and then runs the loops that filter and print what was stored.

pub mod cli;
mod lower;
mod natives;
mod runtime;
mod syntax;

use std::fmt;
use std::mem::take;
use std::sync::Arc;

use self::lower::{Literals, Stage};
use self::natives::print::say;
use self::natives::{Numbered, Symbols, entry};
use self::runtime::{Database, Flag, Options, Role, declared};
use self::syntax::schema;
use crate::diagnostic::{Error, Result, Script};
use crate::engine::host::Host;

pub struct Compiled {
    symbols: Arc<Symbols>,
    steps: Vec<Step>,
}

/// An action, or a run of actions that each store one entry as written.
struct Step {
    schema: Arc<str>,
    labels: Vec<String>,
    stages: Vec<Stage>,
    declares: bool,
}

/// Checks and lowers all the schemas, which will run in this order.
pub fn compile(schemas: &[Script]) -> Result<Compiled> {
    let (mut symbols, mut steps) = (Symbols::default(), Vec::new());
    for script in schemas {
        // Those of the latest actions, if each only stores an entry as written.
        let (mut labels, mut literals) = (Vec::new(), Literals::default());
        schema::each_action(script, |action| {
            if let Some((item, id)) = action.as_literal() {
                literals.add(item, id, &mut symbols);
                labels.push(action.label);
                return Ok(());
            }
            steps.extend(Step::of_literals(take(&mut labels), take(&mut literals), script));
            let (stages, declares) = (lower::action(&action, &mut symbols, script)?, action.declares());
            steps.push(Step { schema: script.name.clone(), labels: vec![action.label], stages, declares });
            Ok(())
        })?;
        steps.extend(Step::of_literals(labels, literals, script));
    }
    Ok(Compiled { symbols: symbols.into(), steps })
}

impl Compiled {
    /// The declared flags. Each action that may declare one is rehearsed by itself.
    pub fn flags(&self, host: &dyn Host) -> Result<Vec<Flag>> {
        let (mut flags, mut symbols, options) =
            (Vec::<Flag>::new(), self.symbols.clone(), Options::default());
        for step in self.steps.iter().filter(|step| step.declares) {
            let mut database = Database::new(symbols, &options, host).rehearsing();
            database.run(&step.label(), &step.stages)?;
            let stored = database.into_stored();
            let entries = (0..stored.entries.len()).map(|row| entry::properties(stored.entries.entry(row)));
            for flag in entries.flat_map(|entry| declared(entry, &stored.symbols)) {
                match flags.iter_mut().find(|earlier| earlier.name == flag.name) {
                    Some(earlier) => *earlier = flag,
                    None => flags.push(flag),
                }
            }
            symbols = stored.symbols;
        }
        Ok(flags)
    }

    pub fn run(&self, options: &Options, host: &dyn Host) -> Result<()> {
        let mut database = Database::new(self.symbols.clone(), options, host);
        for Flag { name, role, .. } in self.flags(host)? {
            let Role::Variable { default } = role else { continue };
            let given = options.variables.iter().find(|given| given.0 == name).map(|given| &given.1);
            let missing = || {
                Error::program(format_args!("the variable {name} has no default"))
                    .help(format!("give --{name} VALUE"))
            };
            database.scope.set_variable(&name, given.or(default.as_ref()).ok_or_else(missing)?);
        }
        for step in &self.steps {
            step.labels
                .iter()
                .filter(|_| options.log)
                .for_each(|label| say(format!("Running {label}\n").as_bytes()));
            database.run(&step.label(), &step.stages)?;
        }
        let stored = database.into_stored();
        if options.stats {
            let texts = stored.entries.iter().flatten().map(|cell| stored.symbols.text(cell.datum));
            host.count(stored.entries.len(), texts.map(<[u8]>::len).sum());
        }
        runtime::print(stored, options, host)
    }
}

impl Step {
    fn of_literals(labels: Vec<String>, literals: Literals, script: &Script) -> Option<Step> {
        let (schema, stages) = (script.name.clone(), vec![Stage::Literals(literals)]);
        (!labels.is_empty()).then_some(Step { schema, labels, stages, declares: false })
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
        for step in &self.steps {
            let heading = format!("{}, {}", step.schema, step.label());
            for stage in &step.stages {
                let name = match stage {
                    Stage::Select(_) => "selecting",
                    Stage::Modify(..) => "modifying",
                    Stage::Execute(..) => "executing",
                    Stage::Store(..) => "storing",
                    Stage::Show(_) => continue,
                    Stage::Literals(_) => {
                        writeln!(f, "{heading}, stored as written")?;
                        continue;
                    }
                };
                stage.loops().iter().try_for_each(|it| write!(f, "{heading}, {name}\n{}", it.program))?;
            }
        }
        Ok(())
    }
}
