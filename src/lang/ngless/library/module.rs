//! Modules that a `module.yaml` describes: commands that become functions, and references.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::function::{Body, Function};
use crate::diagnostic::{Error, Result};
use crate::dialect::tree::Node;
use crate::engine::host::Host;
use crate::io::Source;
use crate::lang::ngless::options::{LATEST, Options, parse_version};
use crate::lang::ngless::runtime::env::Env;
use crate::lang::ngless::runtime::functions::call::Routine;
use crate::lang::ngless::runtime::functions::external::{self, Command, Passing};
use crate::lang::ngless::runtime::input;
use crate::lang::ngless::runtime::outside::reference::{self, Content, Reference};
use crate::lang::ngless::signature::{Param, Type};
use crate::lang::ngless::values::integer;
use crate::value::Value;

/// The modules that NGLess publishes, which need no `local`.
pub const PUBLISHED: [&str; 9] = [
    "DogGutCatalog",
    "MouseGutCatalog",
    "PigGutCatalog",
    "example-cmd",
    "gmgc",
    "igc",
    "motus",
    "om-rgc",
    "specI",
];

pub struct Module {
    pub functions: Vec<Function>,
    pub references: Vec<Reference>,
    pub citations: Vec<String>,
    folder: PathBuf,
    /// A program and its arguments.
    init: Option<(String, Vec<String>)>,
}

fn text<'n>(node: &'n Node, key: &str) -> Result<Option<&'n str>> {
    node.get(key).map(|value| value.text(&format!("`{key}`"))).transpose()
}

fn needed<'n>(node: &'n Node, key: &str) -> Result<&'n str> {
    text(node, key)?.ok_or_else(|| node.error(format_args!("`{key}` is missing here")))
}

fn texts(node: &Node, key: &str) -> Result<Vec<String>> {
    let items = node.get(key).map_or(&[][..], Node::one_or_many);
    items.iter().map(|item| Ok(item.text(&format!("`{key}`"))?.to_owned())).collect()
}

fn items<'n>(node: &'n Node, key: &str) -> Result<&'n [Node]> {
    node.get(key).map_or(Ok(&[]), |list| list.list(&format!("`{key}`")))
}

fn is_true(node: &Node, key: &str) -> Result<bool> {
    Ok(text(node, key)?.is_some_and(|word| ["true", "yes"].contains(&&*word.to_lowercase())))
}

impl Module {
    pub fn load(options: &Options, name: &str, version: &str) -> Result<Module> {
        let place = Path::new("Modules").join(format!("{name}.ngm")).join(version);
        let bases = [Path::new(".")].into_iter().chain(options.data_directories.iter().map(PathBuf::as_path));
        let folder = match bases
            .map(|base| base.join(&place))
            .find(|folder| folder.join("module.yaml").is_file())
        {
            Some(folder) => folder,
            None if PUBLISHED.contains(&name) => {
                let url = reference::url(options, &format!("{}.tar.gz", place.display()));
                reference::unpack(options, &url, &place, &place, "module.yaml")?
            }
            None => {
                return Err(Error::program(format_args!("there is no module {name} of version {version}"))
                    .help(format_args!(
                        "it would be {}/module.yaml, here or in a data folder",
                        place.display()
                    )));
            }
        };
        input::with_yaml(Source::open(folder.join("module.yaml"))?, |document| {
            Module::read(document, &folder, version)
        })
    }

    fn read(document: &Node, folder: &Path, wanted: &str) -> Result<Module> {
        let version = needed(document, "version")?;
        if !version.split('.').take(2).eq(wanted.split('.').take(2)) {
            return Err(
                document.error(format_args!("version {wanted} is imported, but this module is {version}"))
            );
        }
        if let Some(least) = document.get("min-ngless-version")
            && parse_version(needed(least, "min-version")?) > Some(LATEST)
        {
            let reason = text(least, "reason")?.unwrap_or_default();
            return Err(least.error(format_args!("this module needs a later NGLess than 1.6. {reason}")));
        }
        let init = |init| Ok((needed(init, "init_cmd")?.to_owned(), texts(init, "init_args")?));
        Ok(Module {
            functions: items(document, "functions")?
                .iter()
                .map(|node| function(node, folder))
                .collect::<Result<_>>()?,
            references: items(document, "references")?
                .iter()
                .map(|node| reference(node, folder))
                .collect::<Result<_>>()?,
            citations: [texts(document, "citation")?, texts(document, "citations")?].concat(),
            folder: folder.into(),
            init: document.get("init").map(init).transpose()?,
        })
    }

    pub fn initialise(&self, host: &dyn Host, env: &Env) -> Result<()> {
        let Some((program, args)) = &self.init else { return Ok(()) };
        external::run(host, env, &self.folder, program, args.iter().map(OsString::from).collect())
    }
}

fn reference(node: &Node, folder: &Path) -> Result<Reference> {
    let optional = |key| Ok::<_, Error>(text(node, key)?.map(String::from));
    let content = match text(node, "rtype")? {
        Some("packaged") => Content::Pack { url: needed(node, "url")?.into() },
        _ => Content::Files {
            fasta: needed(node, "fasta-file")?.into(),
            gff: optional("gtf-file")?,
            map: optional("map-file")?,
        },
    };
    Ok(Reference { name: needed(node, "name")?.into(), module_folder: folder.into(), content })
}

fn kind(node: &Node, key: &str) -> Result<Type> {
    const KINDS: [(&str, Type); 9] = [
        ("void", Type::Void),
        ("flag", Type::Bool),
        ("option", Type::Symbol),
        ("int", Type::Integer),
        ("str", Type::String),
        ("readset", Type::ReadSet),
        ("mappedreadset", Type::MappedReadSet),
        ("counts", Type::Counts),
        ("sequenceset", Type::Sequences),
    ];
    let name = needed(node, key)?;
    let unknown =
        || node.error(format_args!("there is no type `{name}`")).suggest(name, KINDS.map(|(name, _)| name));
    KINDS.into_iter().find(|(known, _)| *known == name).map(|(_, kind)| kind).ok_or_else(unknown)
}

fn function(node: &Node, folder: &Path) -> Result<Function> {
    let main = node.get("arg1").ok_or_else(|| node.error("`arg1` is missing here"))?;
    let (mut params, mut passings) =
        (vec![Param { is_required: true, ..param(main, "")? }], vec![passing(main, "")?]);
    for additional in items(node, "additional")? {
        let name = needed(additional, "name")?;
        params.push(param(additional, name)?);
        passings.push(passing(additional, name)?);
    }
    let (result, output) = match node
        .get("return")
        .map(|returned| Ok::<_, Error>((returned, kind(returned, "rtype")?)))
        .transpose()?
    {
        None | Some((_, Type::Void)) => (Type::Void, None),
        Some((returned, result @ (Type::Counts | Type::MappedReadSet | Type::Sequences))) => (
            result,
            Some((needed(returned, "name")?.into(), text(returned, "extension")?.unwrap_or("out").into())),
        ),
        Some((returned, other)) => return Err(returned.error(format_args!("a command cannot give {other}"))),
    };
    let command = Command { folder: folder.into(), program: needed(node, "arg0")?.into(), passings, output };
    Ok(Function::new(
        needed(node, "nglName")?,
        params,
        result,
        Body::Step(Routine::External(Arc::new(command))),
    ))
}

fn param(node: &Node, name: &str) -> Result<Param> {
    let (kind, allowed) = (kind(node, "atype")?, texts(node, "allowed")?);
    let default = match (text(node, "def")?, &kind) {
        (Some(_), Type::Bool) => integer(is_true(node, "def")?.into()),
        (Some(number), Type::Integer) => {
            integer(number.parse().map_err(|_| node.error("`def` must be an integer"))?)
        }
        (Some(text), Type::String | Type::Symbol) => Value::text(text),
        _ => Value::None,
    };
    let is_required = is_true(node, "required")? && matches!(default, Value::None);
    let param = Param { is_required, ..Param::with_default(name, kind.clone(), default) };
    Ok(match kind {
        Type::Symbol if !allowed.is_empty() => param.one_of(&allowed.join(" ")),
        Type::String => param.or(Type::Sequences),
        _ => param,
    })
}

fn passing(node: &Node, name: &str) -> Result<Passing> {
    Ok(Passing {
        when_true: if node.get("when-true").is_some() {
            texts(node, "when-true")?
        } else {
            vec![format!("--{name}")]
        },
        expands_search_path: is_true(node, "expand_searchpath")?,
        wants_bam: text(node, "filetype")? == Some("bam"),
    })
}
