//! Checks a schema's JSON, and reads it into actions.

use super::template::{Dialect, Template};
use crate::diagnostic::{ErrorKind, Place, Result, Script};
use crate::dialect::json;
use crate::dialect::tree::{Content, Member, Node};
use crate::lang::kaon::natives::Matcher;

const ACTION_KEYS: [&str; 8] =
    ["name", "description", "select", "modify", "execute", "finalize", "show-after", "id"];
const CONSTRAINT_KEYS: [&str; 5] = ["interpolate", "in", "copy-to", "move-to", "matching-re"];
const COMMAND_KEYS: [&str; 2] = ["command", "return-properties"];
const STAGES: [&str; 5] = ["select", "modify", "execute", "finalize", "updated-entries"];
/// Each is a loop inside the one before.
const MOST_SIDES: usize = crate::diagnostic::MAX_NESTING;

#[derive(Default)]
pub struct Action {
    /// What messages call it.
    pub label: String,
    pub select: Option<Selection>,
    pub modify: Option<Items>,
    pub execute: Option<Vec<Command>>,
    pub finalize: Option<Items>,
    pub show_after: Vec<String>,
    pub id: Option<Template>,
}

pub enum Selection {
    Constraints(Place, Vec<Constraint>),
    Union(Vec<Selection>),
    Joint(Place, Vec<Selection>),
}

#[derive(Default)]
pub struct Constraint {
    pub name: String,
    pub place: Place,
    pub test: Option<Test>,
    pub interpolate: Option<Template>,
    pub copy_to: Option<String>,
    /// `Some(None)` deletes the property.
    pub move_to: Option<Option<String>>,
    pub pattern: Option<Template>,
}

pub enum Test {
    Present,
    Absent,
    Among(Vec<String>),
}

/// The alternatives of `modify` or `finalize`.
pub struct Items {
    pub place: Place,
    pub items: Vec<Item>,
}

/// Each property with its values.
pub type Item = Vec<(String, Vec<String>)>;

pub struct Command {
    pub text: Template,
    pub returns: Vec<String>,
}

/// Gives `visit` the actions in turn. A saved database has millions.
pub fn each_action(script: &Script, mut visit: impl FnMut(Action) -> Result<()>) -> Result<()> {
    let refusal = |node: &Node| node.is_no_list("a schema").help("put [ and ] around its actions");
    let mut number = 0;
    json::each_item(script, refusal, |node| {
        number += 1;
        visit(action(number, node)?)
    })
}

fn action(number: usize, node: &Node) -> Result<Action> {
    let label = match node.get("name") {
        Some(name) => format!("action `{}`", name.text("`name`")?),
        None => format!("action {number}"),
    };
    let mut action = Action { label, ..Action::default() };
    let read =
        node.map("an action").and_then(|members| members.iter().try_for_each(|member| action.read(member)));
    read.map_err(|error| error.context(&action.label)).map(|()| action)
}

impl Action {
    fn read(&mut self, member: &Member) -> Result<()> {
        let value = &member.value;
        let replaced_by =
            |key: &str| Err(member.unknown("an action", &ACTION_KEYS).help(format_args!("write `{key}`")));
        match &*member.key {
            "name" | "description" => {}
            "select" => self.select = Some(selection(value)?),
            "modify" => self.modify = Some(items(value)?),
            "execute" => self.execute = Some(value.one_or_many().iter().map(command).collect::<Result<_>>()?),
            "finalize" => self.finalize = Some(items(value)?),
            "show-after" => {
                self.show_after = value.list("`show-after`")?.iter().map(stage).collect::<Result<_>>()?
            }
            "id" => self.id = Some(Template::parse(value.text("`id`")?, value.place.clone(), Dialect::Text)?),
            "values" => return replaced_by("modify"),
            "depends" => return replaced_by("select"),
            "executor" => return replaced_by("execute"),
            "debug" => return replaced_by("show-after"),
            _ => return Err(member.unknown("an action", &ACTION_KEYS)),
        }
        Ok(())
    }

    /// Whether it may declare a flag.
    pub fn declares(&self) -> bool {
        let mut names =
            [&self.modify, &self.finalize].into_iter().flatten().flat_map(|items| &items.items).flatten();
        self.id.is_some()
            && self.select.is_none()
            && self.execute.is_none()
            && names.any(|(name, _)| name.starts_with("option-name") || name.starts_with("variable-name"))
    }

    /// The entry and its id, if all that it does is store one entry as written.
    pub fn as_literal(&self) -> Option<(&Item, &str)> {
        let Action {
            select: None, modify: Some(modify), execute: None, finalize: None, id: Some(id), ..
        } = self
        else {
            return None;
        };
        let [item] = &modify.items[..] else { return None };
        let is_single = item.iter().all(|(_, values)| values.len() == 1);
        id.constant()
            .filter(|_| is_single && self.show_after.is_empty() && !self.declares())
            .map(|id| (item, id))
    }
}

fn stage(node: &Node) -> Result<String> {
    match node.text("a stage")? {
        stage if STAGES.contains(&stage) => Ok(stage.into()),
        other => Err(node
            .error(format_args!("unknown stage `{other}`"))
            .help(format_args!("the stages are {}", STAGES.join(", ")))
            .suggest(other, STAGES)),
    }
}

fn selection(node: &Node) -> Result<Selection> {
    let Content::List(list) = &node.content else {
        let constraints = node.map("`select`")?.iter().map(constraint).collect::<Result<_>>()?;
        return Ok(Selection::Constraints(node.place.clone(), constraints));
    };
    let usage = r#"["and", A, B] takes the entries of both, and ["joint", A, B] combines those that agree"#;
    let head = list.first().and_then(|head| head.text("").ok());
    let parts = || list[1..].iter().map(selection).collect::<Result<Vec<_>>>();
    match head {
        Some(head @ ("and" | "joint")) if list.len() == 1 => {
            Err(node.error(format_args!("`{head}` needs an item")).help(usage))
        }
        Some("and") => parts().map(Selection::Union),
        Some("joint") if list.len() > 1 + MOST_SIDES => {
            Err(node.error(format_args!("`joint` has more items than the limit of {MOST_SIDES}")))
        }
        Some("joint") => Ok(Selection::Joint(node.place.clone(), parts()?)),
        Some(other) => Err(list[0].error(format_args!("`{other}` is neither `and` nor `joint`")).help(usage)),
        None => Err(node.error("a list in `select` must start with `and` or `joint`").help(usage)),
    }
}

fn constraint(member: &Member) -> Result<Constraint> {
    let place = member.key_place.start..member.value.place.end;
    let mut constraint = Constraint { name: member.key.clone(), place, ..Constraint::default() };
    let members = match &member.value.content {
        Content::Map(members) if members.is_empty() => {
            return Ok(Constraint { test: Some(Test::Present), ..constraint });
        }
        Content::Map(members) => members,
        _ => return Ok(Constraint { test: Some(Test::Among(values(member)?)), ..constraint }),
    };
    for member @ Member { key, value, .. } in members {
        let what = &format!("`{key}`");
        match (&**key, &value.content) {
            ("in", Content::Null) => constraint.test = Some(Test::Present),
            ("in", Content::List(list)) if list.is_empty() => constraint.test = Some(Test::Absent),
            ("in", _) => constraint.test = Some(Test::Among(texts(value.list(what)?, what)?)),
            ("interpolate", _) => constraint.interpolate = Some(template(value, what, Dialect::Text)?),
            ("copy-to", _) => constraint.copy_to = Some(value.text(what)?.into()),
            ("move-to", Content::Null) => constraint.move_to = Some(None),
            ("move-to", _) => constraint.move_to = Some(Some(value.text(what)?.into())),
            ("matching-re", _) => constraint.pattern = Some(pattern(value, what)?),
            _ => return Err(member.unknown("a constraint", &CONSTRAINT_KEYS)),
        }
    }
    Ok(constraint)
}

fn pattern(node: &Node, what: &str) -> Result<Template> {
    let pattern = template(node, what, Dialect::Pattern)?;
    let checked = pattern.constant().map(|text| Matcher::new(text.as_bytes())).transpose();
    checked.map_err(|error| error.with_kind(ErrorKind::Program).at(node.place.clone())).map(|_| pattern)
}

fn items(node: &Node) -> Result<Items> {
    let property = |member: &Member| Ok((member.key.clone(), values(member)?));
    let item = |node: &Node| node.map("an item of `modify` or `finalize`")?.iter().map(property).collect();
    Ok(Items {
        place: node.place.clone(),
        items: node.one_or_many().iter().map(item).collect::<Result<_>>()?,
    })
}

fn command(node: &Node) -> Result<Command> {
    let usage = r#"write {"command": "ls", "return-properties": ["file"]}; the list may be empty"#;
    let members = node.map("`execute`").map_err(|error| error.help(usage))?;
    if let Some(member) = members.iter().find(|member| !COMMAND_KEYS.contains(&&*member.key)) {
        return Err(member.unknown("`execute`", &COMMAND_KEYS));
    }
    let [text, returns] = COMMAND_KEYS.map(|key| {
        node.get(key).ok_or_else(|| node.error(format_args!("`execute` needs `{key}`")).help(usage))
    });
    let names = returns?
        .list("`return-properties`")?
        .iter()
        .map(|name| name.text("a property's name").map(String::from));
    Ok(Command { returns: names.collect::<Result<_>>()?, text: template(text?, "`command`", Dialect::Text)? })
}

fn template(node: &Node, what: &str, dialect: Dialect) -> Result<Template> {
    Template::parse(&text(node, what)?, node.place.clone(), dialect)
}

/// One value, or a list of them.
fn values(member: &Member) -> Result<Vec<String>> {
    let list = if joint_of(&member.value).is_some() {
        std::slice::from_ref(&member.value)
    } else {
        member.value.one_or_many()
    };
    texts(list, &format!("the value of `{}`", member.key))
}

fn texts(nodes: &[Node], what: &str) -> Result<Vec<String>> {
    nodes.iter().map(|node| text(node, what)).collect()
}

/// A string, or a `broken-line` or `multiple-lines` list.
fn text(node: &Node, what: &str) -> Result<String> {
    let Some(joint) = joint_of(node) else { return node.text(what).map(String::from) };
    Ok(node.one_or_many()[1..].iter().map(|line| line.text(what)).collect::<Result<Vec<_>>>()?.join(joint))
}

/// What goes between the strings of `node`, if it is one value in several.
fn joint_of(node: &Node) -> Option<&'static str> {
    let Content::List(list) = &node.content else { return None };
    let Content::Text(head) = &list.first()?.content else { return None };
    match &**head {
        "broken-line" => Some(""),
        "multiple-lines" => Some("\n"),
        _ => None,
    }
}
