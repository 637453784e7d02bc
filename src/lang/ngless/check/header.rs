//! The top of a script: its version and its imports, and what they make available.

use std::sync::Arc;

use crate::diagnostic::{Error, Result};
use crate::lang::ngless::library;
use crate::lang::ngless::library::function::Function;
use crate::lang::ngless::library::module::{Module, PUBLISHED};
use crate::lang::ngless::options::{LATEST, Options, Version, parse_version};
use crate::lang::ngless::signature::Type;
use crate::lang::ngless::syntax::{Name, Statement, StatementKind};
use crate::lang::ngless::values::{STDIN, STDOUT};
use crate::value::Value;

pub struct Header {
    pub version: Version,
    /// The built-in modules that are imported.
    pub imports: Vec<&'static str>,
    pub modules: Vec<Module>,
    /// With those of built-in modules that are not imported. Of two with one name, the first that is imported counts.
    pub functions: Vec<Arc<Function>>,
    pub constants: Vec<(&'static str, Type, Value)>,
}

impl Header {
    /// Takes the header off the front of `statements`.
    pub fn take(statements: &mut &[Statement], options: &Options) -> Result<Header> {
        let version = match statements.first() {
            Some(Statement { kind: StatementKind::Version(version), .. }) => {
                statements.split_off_first();
                declared_version(version)?
            }
            _ if options.is_inline => LATEST,
            first => {
                let error = Error::program("a script starts by saying its version")
                    .help("begin with: ngless \"1.6\"");
                return Err(error.at(first.map_or(0..0, |first| first.place.clone())));
            }
        };
        let arguments = Value::list(options.arguments.iter().map(Value::text));
        let constants = vec![
            ("ARGV", Type::String.list(), arguments),
            ("STDIN", Type::String, Value::text(STDIN)),
            ("STDOUT", Type::String, Value::text(STDOUT)),
        ];
        let mut header =
            Header { version, imports: Vec::new(), modules: Vec::new(), functions: Vec::new(), constants };
        let mut faults = Vec::new();
        while let Some(Statement { kind: StatementKind::Import { local, module, version }, .. }) =
            statements.first()
        {
            statements.split_off_first();
            faults.extend(
                header
                    .import(options, *local, &module.text, &version.text)
                    .err()
                    .map(|e| e.at(module.place.clone())),
            );
        }
        header.functions.extend(library::functions().into_iter().map(Arc::new));
        Error::all(faults).map(|()| header)
    }

    fn import(&mut self, options: &Options, is_local: bool, name: &str, version: &str) -> Result<()> {
        match library::MODULES.into_iter().find(|module| *module == name && !is_local) {
            Some("trim") if parse_version(version) == Some((2, 0)) => {
                self.imports.extend(["trim", library::TRIM_2])
            }
            Some(_)
                if parse_version(version)
                    .is_none_or(|version| version > LATEST || name == "rnaseq" && version != (1, 0)) =>
            {
                let latest = library::import_of(if name == "trim" { library::TRIM_2 } else { name }).1;
                return Err(Error::program(format_args!("there is no version {version} of {name}"))
                    .help(format_args!("the latest is \"{latest}\"")));
            }
            Some(module) => {
                self.imports.push(module);
                self.constants.extend(library::constants(module));
            }
            None if !is_local && name == "soap" => {
                return Err(
                    Error::program("the soap module is no longer supported").help("map with bwa or minimap2")
                );
            }
            None if !is_local && name == "motus" && version.starts_with(['0', '1']) => {
                return Err(Error::program("the first motus module is not supported")
                    .help("import version 2.1 or later"));
            }
            None if is_local || PUBLISHED.contains(&name) => {
                let module = Module::load(options, name, version)?;
                self.functions.extend(module.functions.iter().cloned().map(Arc::new));
                self.modules.push(module);
            }
            None => {
                return Err(Error::program(format_args!("there is no built-in module {name}"))
                    .help(format_args!(
                        "those are {}; one of your own needs `local import`",
                        library::MODULES.join(", ")
                    ))
                    .suggest(name, library::MODULES));
            }
        }
        Ok(())
    }
}

fn declared_version(declared: &Name) -> Result<Version> {
    let known = parse_version(&declared.text).filter(|version| matches!(version, (0, 0..=11) | (1, 0..=6)));
    known.ok_or_else(|| {
        let error = Error::program(format_args!("there is no version {} of NGLess", declared.text));
        error.at(declared.place.clone()).help("the versions go from \"0.0\" to \"1.6\"")
    })
}
