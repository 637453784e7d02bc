//! The shape of the tree: imports point one way, and Unix, children and `unsafe` each have one room.

mod common;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use common::{list, repository};
use regex::{Captures, Regex};

/// The rooms, from the top. Each may use those in the rows below its own, but see [`NARROWER`].
const ROWS: [&[&str]; 14] = [
    &["api", "cli"],
    &["lang"],
    &["front", "dialect"],
    &["engine"],
    &["vm"],
    &["ir"],
    &["table"],
    &["format"],
    &["jobs"],
    &["io"],
    &["os"],
    &["value"],
    &["simd"],
    &["diagnostic"],
];

/// Rooms that may use less than that: some by name, and then all from one row down.
const NARROWER: [(&str, &[&str], &str); 5] = [
    ("dialect", &[], "ir"),
    ("vm", &["ir"], "value"),
    ("ir", &[], "value"),
    ("table", &[], "io"),
    ("format", &["table"], "io"),
];

/// A module's path, such as `ir::op`, and its code without comments or unit tests.
static MODULES: LazyLock<BTreeMap<String, String>> = LazyLock::new(|| {
    let mut modules = BTreeMap::new();
    read_modules(&repository("src"), "crate", &mut modules);
    modules
});

fn read_modules(folder: &Path, module: &str, modules: &mut BTreeMap<String, String>) {
    for path in list(folder) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if path.is_dir() {
            read_modules(&path, &format!("{module}::{name}"), modules);
        } else if path.extension() == Some("rs".as_ref()) && !["main", "tests"].contains(&name) {
            let source = fs::read_to_string(&path).unwrap();
            assert!(source.lines().count() <= 600, "{path:?} has more than one job");
            let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            let code: Vec<_> = code.filter(|line| !line.trim_start().starts_with("//")).collect();
            let own =
                if ["mod", "lib"].contains(&name) { module.into() } else { format!("{module}::{name}") };
            modules.insert(own, code.join("\n"));
        }
    }
}

static USE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"(?m)^ *(pub(?:\(\w+\))? )?use ([^;$]+);").unwrap());

struct Import {
    name: String,
    path: String,
    is_public: bool,
}

/// What each module's `use` declarations take from this crate.
static IMPORTS: LazyLock<BTreeMap<&str, Vec<Import>>> = LazyLock::new(|| {
    let innermost = Regex::new(r"([\w:]+)::\{([^{}]*)\}").unwrap();
    let spread = |group: &Captures| {
        let items = group[2].split(',').map(str::trim).filter(|item| !item.is_empty());
        items.map(|item| format!("{}::{item}", &group[1]).replace("::self", "")).collect::<Vec<_>>().join(",")
    };
    let of = |module: &str, code: &str| {
        let mut imports = Vec::new();
        for declaration in USE.captures_iter(code) {
            let mut tree = declaration[2].to_owned();
            while tree.contains('{') {
                tree = innermost.replace_all(&tree, spread).into();
            }
            for leaf in tree.split(',') {
                let (path, name) =
                    leaf.split_once(" as ").unwrap_or((leaf, leaf.rsplit("::").next().unwrap()));
                let is_public = declaration.get(1).is_some();
                imports.extend(absolute(path, module).map(|path| Import {
                    name: name.into(),
                    path,
                    is_public,
                }));
            }
        }
        imports
    };
    MODULES.iter().map(|(module, code)| (&**module, of(module, code))).collect()
});

/// `path`, as written in `module`, from the crate's root; `None` if it leads out of the crate.
fn absolute(path: &str, module: &str) -> Option<String> {
    match path.split_once("::")? {
        ("crate", _) => Some(path.into()),
        ("self", rest) => Some(format!("{module}::{rest}")),
        ("super", rest) => {
            let parent = module.rsplit_once("::")?.0;
            if rest.starts_with("super::") {
                absolute(rest, parent)
            } else {
                Some(format!("{parent}::{rest}"))
            }
        }
        (child, _) => {
            MODULES.contains_key(&format!("{module}::{child}")).then(|| format!("{module}::{path}"))
        }
    }
}

/// The module that defines the item at `path`, seen through re-exports. A module is no item.
fn home(path: &str) -> Option<&'static str> {
    let (module, rest) = MODULES.keys().rev().find_map(|module| {
        let rest = path.strip_prefix(module).filter(|rest| rest.is_empty() || rest.starts_with("::"))?;
        Some((module, rest))
    })?;
    let name = rest.split("::").nth(1)?;
    match IMPORTS[&**module].iter().find(|import| import.name == name) {
        Some(import) => home(&(import.path.clone() + &rest[2 + name.len()..])),
        None => Some(module),
    }
}

/// For each module, the others whose items it uses. Merely passing one on with `pub use` is no use.
static USES: LazyLock<BTreeMap<&str, BTreeSet<&str>>> = LazyLock::new(|| {
    let word = Regex::new(r"\w+(::\w+)*").unwrap();
    let of = |module: &'static str| {
        let (imports, code) = (&IMPORTS[module], USE.replace_all(&MODULES[module], ""));
        assert!(!imports.iter().any(|import| import.name == "*" && MODULES.contains_key(import.path.trim_end_matches("::*"))), "{module} hides what it uses behind a `*`");
        let written = word.find_iter(&code).filter_map(|path| {
            let first = path.as_str().split("::").next().unwrap();
            match imports.iter().find(|import| import.name == first) {
                Some(import) => Some(import.path.clone() + &path.as_str()[first.len()..]),
                None => absolute(path.as_str(), module),
            }
        });
        let private = imports.iter().filter(|import| !import.is_public).map(|import| import.path.clone());
        let paths: BTreeSet<_> = private.chain(written).collect();
        paths.iter().filter_map(|path| home(path)).filter(|&used| used != module).collect()
    };
    MODULES.keys().map(|module| (&**module, of(module))).collect()
});

/// The part of a module's path at `depth`: 1 is its room, and in `lang` 2 is its language.
fn part(module: &str, depth: usize) -> &str {
    module.split("::").nth(depth).unwrap_or_default()
}

fn all_uses() -> impl Iterator<Item = (&'static str, &'static str)> {
    USES.iter().flat_map(|(&user, used)| used.iter().map(move |&used| (user, used)))
}

#[test]
fn rooms_use_only_those_below_them() {
    let row = |room: &str| {
        ROWS.iter().position(|row| row.contains(&room)).unwrap_or_else(|| panic!("no room `{room}`"))
    };
    assert!(USES["crate::engine::run"].contains("crate::ir::program"), "re-exports are not seen through");
    for (user, used) in all_uses().filter(|&(user, used)| part(user, 1) != part(used, 1)) {
        let (from, to) = (part(user, 1), part(used, 1));
        let is_allowed = match NARROWER.iter().find(|narrower| narrower.0 == from) {
            Some((_, others, highest)) => others.contains(&to) || row(to) >= row(highest),
            None => row(to) > row(from),
        };
        assert!(is_allowed, "{user} uses {used}");
    }
}

#[test]
fn no_language_knows_another() {
    for (user, used) in all_uses().filter(|&(user, used)| [user, used].map(|it| part(it, 1)) == ["lang"; 2]) {
        assert_eq!(part(user, 2), part(used, 2), "{user} uses {used}");
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    fn walk(way: &mut Vec<&'static str>, module: &'static str, cleared: &mut BTreeSet<&str>) {
        if let Some(start) = way.iter().position(|&earlier| earlier == module) {
            panic!("a circle: {} -> {module}", way[start..].join(" -> "));
        }
        if !cleared.contains(module) {
            way.push(module);
            USES[module].iter().for_each(|used| walk(way, used, cleared));
            cleared.extend(way.pop());
        }
    }
    let mut cleared = BTreeSet::new();
    USES.keys().for_each(|module| walk(&mut Vec::new(), module, &mut cleared));
}

#[test]
fn what_has_one_place_is_nowhere_else() {
    let places = [
        (r"rustix::(mm|param)", "crate::simd::allocator"),
        (
            r"os::(unix|fd|linux)|rustix::(\{|fs|io|pipe|event|stdio|termios|process|system|time)|signal_hook|libc::|/proc/|current_exe",
            "crate::os",
        ),
        (r"process::(\{[^}]*)?\bCommand\b", "crate::os::(child|utility)"),
        (r"tempfile::", "crate::os::temp"),
        (r"allow\(unsafe_code\)", "crate::simd"),
    ];
    for (pattern, place) in places {
        let [pattern, place] = [pattern, place].map(|pattern| Regex::new(pattern).unwrap());
        let users: Vec<_> =
            MODULES.iter().filter(|(_, code)| pattern.is_match(code)).map(|user| user.0).collect();
        assert!(!users.is_empty() && users.iter().all(|user| place.is_match(user)), "{pattern}: {users:?}");
    }
}

#[test]
fn a_name_that_matters_has_one_meaning() {
    for name in ["Batch", "Ledger", "Pass", "Shape", "Source"] {
        let definition = Regex::new(&format!(r"\b(struct|enum|trait|type) {name}\b")).unwrap();
        let homes: Vec<_> =
            MODULES.iter().filter(|(_, code)| definition.is_match(code)).map(|home| home.0).collect();
        assert!(homes.len() <= 1, "{name} is defined in {homes:?}");
    }
}
