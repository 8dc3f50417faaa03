//! Which modules of a crate use which.

use std::collections::{BTreeMap, BTreeSet};

use super::tokens::tokens;

/// The names that lead to a module or an item. A module's begin with `crate`.
type Path = Vec<String>;

/// For each module, the modules that it uses and an item that it takes from each.
pub type Imports = BTreeMap<String, BTreeMap<String, String>>;

#[derive(Default)]
struct Module {
    /// What `use` brings into scope, by its name here.
    names: BTreeMap<String, Path>,
    /// What `use PATH::*` names.
    globs: Vec<Path>,
    /// The paths in its code and its private imports. To pass a name on is not to use it.
    paths: Vec<Path>,
    defined: BTreeSet<String>,
}

/// `files` are the modules' paths, such as `crate::mesh`, with their sources.
pub fn imports(files: &[(String, String)]) -> Imports {
    let split = |name: &str| name.split("::").map(String::from).collect();
    let modules = Modules(files.iter().map(|(name, text)| (split(name), parse(text))).collect());
    let mut imports = Imports::new();
    for (name, module) in &modules.0 {
        let used = imports.entry(name.join("::")).or_default();
        for path in &module.paths {
            if let Some(owner) = modules.owner(name, path, 0).filter(|owner| owner != name) {
                used.entry(owner.join("::")).or_insert_with(|| path.join("::"));
            }
        }
    }
    imports
}

struct Modules(BTreeMap<Path, Module>);

impl Modules {
    /// The module that defines what `path` means in `from`, unless it is in another crate.
    fn owner(&self, from: &Path, path: &[String], depth: usize) -> Option<Path> {
        let module = self.0.get(from).filter(|_| depth < 32)?;
        let Some((first, rest)) = path.split_first() else { return Some(from.clone()) };
        let child = [&from[..], &path[..1]].concat();
        match first.as_str() {
            "crate" => self.owner(&from[..1].to_vec(), rest, depth + 1),
            "super" => self.owner(&from[..from.len() - 1].to_vec(), rest, depth + 1),
            "self" => self.owner(from, rest, depth + 1),
            // A function may be passed on under the name of its module.
            _ if self.0.contains_key(&child) => self.owner(&child, rest, depth + 1).or(Some(child)),
            _ if module.defined.contains(first) => Some(from.clone()),
            _ => match module.names.get(first) {
                Some(full) => self.owner(from, &[full, rest].concat(), depth + 1),
                None => module.globs.iter().find_map(|glob| {
                    let source = self.owner(from, glob, depth + 16)?;
                    self.owner(&source, path, depth + 1)
                }),
            },
        }
    }
}

fn parse(source: &str) -> Module {
    const ITEMS: [&str; 8] = ["struct", "enum", "trait", "type", "fn", "const", "static", "mod"];
    let tokens = tokens(source);
    let (mut module, mut at, mut depth) = (Module::default(), 0, 0);
    while at < tokens.len() {
        let before = at.checked_sub(1).map_or("", |index| tokens[index]);
        match tokens[at..] {
            // Unit tests may use anything.
            ["#", "[", "cfg", "(", "test", ")", "]", "mod", _, "{", ..] => break,
            ["use", next, ..] if next != "<" => {
                let mut leaves = Vec::new();
                at = use_tree(&tokens, at + 1, Path::new(), &mut leaves);
                for (name, path) in leaves {
                    if before != "pub" && before != ")" {
                        module.paths.push(path.clone());
                    }
                    match name.as_str() {
                        "*" => module.globs.push(path),
                        _ => _ = module.names.insert(name, path),
                    }
                }
                continue;
            }
            ["{", ..] => depth += 1,
            ["}", ..] => depth -= 1,
            [item, name, ..] if depth == 0 && ITEMS.contains(&item) => {
                module.defined.insert(name.to_owned());
            }
            ["pub", "(", "crate" | "super", ")", ..] => at += 3,
            [word, ref rest @ ..] if !["::", ".", "mod", "fn"].contains(&before) => {
                let steps = rest.chunks_exact(2).take_while(|pair| pair[0] == "::");
                let path: Path =
                    [word].into_iter().chain(steps.map(|pair| pair[1])).map(String::from).collect();
                // A lone word in lower case is a variable, unless it is called.
                if path.len() > 1
                    || word.starts_with(char::is_uppercase)
                    || rest.starts_with(&["("])
                {
                    module.paths.push(path);
                }
            }
            _ => {}
        }
        at += 1;
    }
    module
}

/// Adds the names and paths of the tree at `at`, and returns where it ends.
fn use_tree(
    tokens: &[&str],
    mut at: usize,
    mut path: Path,
    leaves: &mut Vec<(String, Path)>,
) -> usize {
    let mut name = path.last().cloned().unwrap_or_default();
    loop {
        match tokens[at] {
            "{" => {
                while tokens[at] != "}" && tokens[at + 1] != "}" {
                    at = use_tree(tokens, at + 1, path.clone(), leaves);
                }
                return at + if tokens[at] == "}" { 1 } else { 2 };
            }
            "," | "}" | ";" => {
                leaves.push((name, path));
                return at;
            }
            "as" => (name, at) = (tokens[at + 1].to_owned(), at + 1),
            "*" => name = "*".to_owned(),
            "::" | "self" => {}
            word => {
                name = word.to_owned();
                path.push(name.clone());
            }
        }
        at += 1;
    }
}
