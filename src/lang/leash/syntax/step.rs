//! Reads a project's YAML into steps, in order and with their inputs resolved.

use super::expression::{Expression, shell_text};
use super::template::{Definitions, Template};
use super::variables::Scope;
use crate::diagnostic::{Error, Place, Result, Script, closest};
use crate::dialect::tree::{Content, Member, Node};
use crate::dialect::yaml;

const KEYS: [&str; 5] = ["name", "run", "in", "out", "comment"];

pub struct Step {
    pub id: String,
    /// The stage and the task.
    pub rank: (u64, u64),
    pub name: String,
    pub comment: Option<String>,
    pub inputs: Vec<Input>,
    pub run: Template,
    /// Each is named like `1-1.out`.
    pub outs: Vec<(String, Template)>,
}

/// An item of `in`.
pub struct Input {
    pub typed: String,
    place: Place,
}

impl Input {
    /// The name of a list, or of a step's `out`.
    pub fn name(&self) -> &str {
        self.typed.strip_prefix('$').unwrap_or(&self.typed)
    }
}

/// The steps of a project that is given lists with these names.
pub fn parse_project(script: &Script, lists: &[String]) -> Result<Vec<Step>> {
    let document = yaml::parse(script)?;
    let members = document.map("a project")?;
    let (found, variables): (Vec<_>, Vec<_>) = members.iter().partition(|member| is_step(member));
    let mut reader = Reader { script, variables: &variables, lists, spent: 0 };
    let mut steps: Vec<Step> = Vec::new();
    for member in found {
        let step = reader.step(member)?;
        if steps.iter().any(|other| other.rank == step.rank) {
            return Err(Error::program(format_args!("step {} is defined twice", step.id))
                .at(member.key_place.clone()));
        }
        steps.push(step);
    }
    let mut scope = Scope::new(&variables, &[], lists, &mut reader.spent);
    variables.iter().try_for_each(|variable| scope.expand(&variable.value).map(drop))?;
    if steps.is_empty() {
        return Err(document.error("this project has no steps").help("a step is `1-1: {name: …, run: …}`"));
    }
    steps.sort_by_key(|step| step.rank);
    check_inputs(&steps, lists)?;
    Ok(steps)
}

fn is_step(member: &Member) -> bool {
    let has_target = |members: &[Member]| members.iter().any(|member| member.key.starts_with('~'));
    rank(&member.key).is_some() || member.key.starts_with('$') || member.value.map("").is_ok_and(has_target)
}

fn rank(id: &str) -> Option<(u64, u64)> {
    let (stage, task) = id.split_once('-').filter(|_| !id.contains('+'))?;
    Some((stage.parse().ok()?, task.parse().ok()?))
}

struct Reader<'p> {
    script: &'p Script,
    variables: &'p [&'p Member],
    lists: &'p [String],
    spent: usize,
}

impl Reader<'_> {
    fn id(&mut self, member: &Member) -> Result<(String, (u64, u64))> {
        let id = match Scope::new(self.variables, &[], &[], &mut self.spent).text(&member.key)? {
            Content::Text(id) => id,
            _ => member.key.clone(),
        };
        match rank(&id) {
            Some(rank) => Ok((id, rank)),
            None => Err(Error::program(format_args!("`{id}` is not a step's id"))
                .at(member.key_place.clone())
                .help("write STAGE-TASK, such as 1-1")),
        }
    }

    fn step(&mut self, member: &Member) -> Result<Step> {
        let (id, rank) = self.id(member)?;
        let (keys, node) = (member.value.map("a step")?, &member.value);
        let mut scope = Scope::new(self.variables, keys, self.lists, &mut self.spent);
        let inputs = node.get("in").map_or(Ok(Vec::new()), |items| inputs(&scope.expand(items)?))?;
        let used_by_in: Vec<_> = keys.iter().map(|key| scope.has_used(&key.value)).collect();

        let mut scope = Scope::new(self.variables, keys, &[], &mut self.spent);
        let mut definitions = Definitions::default();
        for key in keys.iter().filter(|key| key.key.starts_with('~')) {
            definitions.add(key, &scope.expand(&key.value)?)?;
        }
        let outs = keys.iter().filter(|key| key.key.starts_with("out")).map(|key| {
            Ok((format!("{id}.{}", key.key), out(&scope.expand(&key.value)?, &definitions, self.script)?))
        });
        let outs = outs.collect::<Result<Vec<_>>>()?;
        let [name, run] =
            ["name", "run"].map(|key| node.get(key).map(|value| scope.expand(value)).transpose());
        let (name, run) = (name?, run?);
        for (key, _) in keys.iter().zip(used_by_in).filter(|(key, used)| !used && !scope.has_used(&key.value))
        {
            check_unused(key)?;
        }
        let needs = |key| Error::program(format!("step {id} needs `{key}`")).at(member.key_place.clone());
        let filled = |node: Option<Node>, key| {
            node.filter(|it| !it.text("").is_ok_and(str::is_empty)).ok_or_else(|| needs(key))
        };
        let (name, run) = (filled(name, "name")?, filled(run, "run")?);
        if inputs.is_empty()
            && (!definitions.is_empty() || outs.iter().any(|out| !out.1.expressions.is_empty()))
        {
            return Err(needs("in").help("its expressions take entries from there, as in `in: $list.txt`"));
        }
        let comment = node.get("comment").filter(|comment| !matches!(comment.content, Content::Null));
        Ok(Step {
            name: name.text("`name`")?.into(),
            comment: comment.map(|comment| comment.text("`comment`").map(String::from)).transpose()?,
            run: definitions.template(shell_text(&run, "`run`")?, run.place.clone(), self.script)?,
            id,
            rank,
            inputs,
            outs,
        })
    }
}

fn inputs(node: &Node) -> Result<Vec<Input>> {
    match &node.content {
        Content::List(items) => {
            items.iter().try_fold(Vec::new(), |all, item| Ok(all.into_iter().chain(inputs(item)?).collect()))
        }
        _ => Ok(vec![Input { typed: node.text("`in`")?.into(), place: node.place.clone() }]),
    }
}

fn out(node: &Node, definitions: &Definitions, script: &Script) -> Result<Template> {
    match node.content {
        Content::Map(_) => Ok(Template::of(Expression::parse(node)?)),
        _ => {
            Ok(definitions.template(shell_text(node, "`out`")?, node.place.clone(), script)?.without_unused())
        }
    }
}

/// A step may have further keys, for `$key` to use. One that nothing uses may well be misspelt.
fn check_unused(key: &Member) -> Result<()> {
    match closest(&key.key, KEYS) {
        None if matches!(key.value.content, Content::Null) => {
            Err(key.unknown("a step", &KEYS).help("between braces, a value with a comma needs quotes"))
        }
        Some(known) if known != key.key => Err(key.unknown("a step", &KEYS)),
        _ => Ok(()),
    }
}

fn check_inputs(steps: &[Step], lists: &[String]) -> Result<()> {
    let mut known: Vec<&str> = lists.iter().map(|name| &**name).collect();
    for step in steps {
        for input in &step.inputs {
            let name = input.name();
            let fault = |message: String| Error::program(message).at(input.place.clone());
            let is_later = || steps.iter().flat_map(|step| &step.outs).any(|out| out.0 == name);
            match known.iter().filter(|&&known| known == name).count() {
                1 => {}
                0 if is_later() => {
                    return Err(fault(format!("step {} cannot read {name}, which is made later", step.id)));
                }
                0 => {
                    return Err(fault(format!(
                        "`{}` is neither a list nor an earlier step's out",
                        input.typed
                    ))
                    .help(format_args!("give the list on the command line: -l {name}"))
                    .suggest(name, known));
                }
                _ => return Err(fault(format!("several of the lists are named {name}"))),
            }
        }
        known.extend(step.outs.iter().map(|out| &*out.0));
    }
    Ok(())
}
