//! The modules inside each crate import each other in one direction.

mod imports;
mod tokens;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;

use imports::{Imports, imports};

/// The shortest circle through each module that is on one, as `a -(item)-> b -(item)-> a`.
fn circles(imports: &Imports) -> BTreeSet<String> {
    let through = |start: &String| {
        let (mut queue, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
        while let Some(trail) = queue.pop_front() {
            for next in imports[trail[trail.len() - 1]].keys() {
                if next == start {
                    return Some(describe(imports, trail));
                } else if seen.insert(next) {
                    queue.push_back([&trail[..], &[next]].concat());
                }
            }
        }
        None
    };
    imports.keys().filter_map(through).collect()
}

fn describe(imports: &Imports, mut circle: Vec<&String>) -> String {
    let first = (0..circle.len()).min_by_key(|&index| circle[index]).unwrap();
    circle.rotate_left(first);
    circle.push(circle[0]);
    let steps = circle.windows(2).map(|p| format!("{} -({})-> ", p[0], imports[p[0]][p[1]]));
    steps.collect::<String>() + circle[0]
}

/// Adds the module in `file` and those that it declares, whose files are in `dir`.
fn read(name: String, file: &Path, dir: &Path, files: &mut Vec<(String, String)>) {
    let source = fs::read_to_string(file).unwrap();
    for window in tokens::tokens(&source).windows(3) {
        if let ["mod", child, ";"] = *window {
            let (flat, folder) = (dir.join(format!("{child}.rs")), dir.join(child));
            let file = if flat.exists() { flat } else { folder.join("mod.rs") };
            read(format!("{name}::{child}"), &file, &folder, files);
        }
    }
    files.push((name, source));
}

#[test]
fn no_crate_has_a_circle_of_modules() {
    let crates = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("..")).unwrap();
    let (mut found, mut edges) = (BTreeMap::new(), 0);
    for entry in crates.map(Result::unwrap) {
        let dir = entry.path().join("src");
        for root in ["lib.rs", "main.rs"].into_iter().filter(|root| dir.join(root).exists()) {
            let mut files = Vec::new();
            read("crate".to_owned(), &dir.join(root), &dir, &mut files);
            let imports = imports(&files);
            edges += imports.values().map(BTreeMap::len).sum::<usize>();
            found.insert(format!("{}/src/{root}", entry.file_name().display()), circles(&imports));
        }
    }
    assert!(edges > 100, "only {edges} imports were understood");
    found.retain(|_, circles| !circles.is_empty());
    assert!(found.is_empty(), "{found:#?}");
}

fn circles_of(files: &[(&str, &str)]) -> Vec<String> {
    let files: Vec<_> = files.iter().map(|&(name, text)| (name.into(), text.into())).collect();
    circles(&imports(&files)).into_iter().collect()
}

#[test]
fn a_circle_is_found_through_names_that_are_passed_on() {
    let found = circles_of(&[
        ("crate", "mod a; mod b; pub use a::{A as First}; pub use b::*;"),
        ("crate::a", "pub struct A(crate::B);"),
        ("crate::b", "use crate::{First,}; pub struct B;"),
    ]);
    assert_eq!(found, ["crate::a -(crate::B)-> crate::b -(crate::First)-> crate::a"]);
}

#[test]
fn a_parent_and_its_child_can_form_a_circle() {
    let child = ("crate::a", "use super::Shared; pub fn go() {}");
    let found = circles_of(&[("crate", "mod a; struct Shared; fn f() { a::go() }"), child]);
    assert_eq!(found, ["crate -(a::go)-> crate::a -(super::Shared)-> crate"]);
    assert!(circles_of(&[("crate", "mod a; pub use a::go; struct Shared;"), child]).is_empty());
}

#[test]
fn comments_literals_and_unit_tests_import_nothing() {
    let quiet = r##"
        /// See [`crate::b::B`].
        pub fn f<'a>(_: &'a str) { ('"', "\" crate::b::B", r#"" crate::b::B"#); }
        #[cfg(test)]
        mod tests { use crate::b::B; }
    "##;
    let b = ("crate::b", "use crate::a::f; pub struct B;");
    assert!(circles_of(&[("crate", "mod a; mod b;"), ("crate::a", quiet), b]).is_empty());
}
