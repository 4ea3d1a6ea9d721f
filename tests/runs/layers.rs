//! The source has the layers that docs/architecture.md describes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use crate::harness::repository;
use crate::manual::{files_under, page};

/// A module's names, from the crate's root down.
type ModulePath = Vec<String>;

/// The code of each module, without its comments and its tests.
fn modules() -> BTreeMap<ModulePath, String> {
    let read = |file: String| {
        let text = fs::read_to_string(repository(&file)).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = code
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"));
        let names = file
            .trim_start_matches("src/")
            .trim_end_matches(".rs")
            .split('/');
        let path: ModulePath = names
            .filter(|name| !["mod", "lib"].contains(name))
            .map(String::from)
            .collect();
        (path, lines.collect::<Vec<_>>().join("\n"))
    };
    let is_for_tests =
        |name: &String| ["tests", "testing", "fuzzing", "main"].contains(&name.as_str());
    let all = files_under("src", "rs").into_iter().map(read);
    all.filter(|(path, _)| !path.iter().any(is_for_tests))
        .collect()
}

/// Every path in the tree that `text` starts with, such as `a::{b, c::d}`, and the text after it.
fn expand(text: &str) -> (Vec<ModulePath>, &str) {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        let mut paths = Vec::new();
        while !rest.trim_start().starts_with('}') {
            let (inner, after) = expand(rest);
            paths.extend(inner);
            let after = &after[after.find([',', '}']).unwrap()..];
            rest = after.strip_prefix(',').unwrap_or(after);
        }
        return (paths, &rest.trim_start()[1..]);
    }
    let end = text
        .find(|c: char| !c.is_alphanumeric() && c != '_')
        .unwrap_or(text.len());
    let name = vec![text[..end].to_string()];
    let Some(rest) = text[end..].strip_prefix("::") else {
        return (vec![name], &text[end..]);
    };
    let (tails, rest) = expand(rest);
    (
        tails
            .iter()
            .map(|tail| [&name[..], tail].concat())
            .collect(),
        rest,
    )
}

fn absolute(module: &[String], path: &[String]) -> ModulePath {
    match path[0].as_str() {
        "crate" => path[1..].to_vec(),
        "super" => absolute(&module[..module.len() - 1], &path[1..]),
        _ => [module, path].concat(),
    }
}

/// The paths that follow each `marker` in a module's code, less `skip` bytes of the marker.
fn paths_at(module: &[String], code: &str, marker: &str, skip: usize) -> Vec<ModulePath> {
    let starts = code
        .match_indices(marker)
        .filter(|(at, _)| !code[..*at].ends_with(':'));
    let paths = starts.flat_map(|(at, _)| expand(&code[at + skip..]).0);
    paths.map(|path| absolute(module, &path)).collect()
}

/// The module that defines what `path` names, through any re-exports.
fn home(modules: &BTreeMap<ModulePath, String>, path: &[String]) -> ModulePath {
    let depth = (0..=path.len())
        .rfind(|&depth| modules.contains_key(&path[..depth]))
        .unwrap();
    let module = &path[..depth];
    let exports = ["pub use ", "pub(crate) use "]
        .map(|marker| paths_at(module, &modules[module], marker, marker.len()));
    let is_named =
        |export: &&ModulePath| export.last() == path.get(depth) && export[..] != path[..=depth];
    match exports.iter().flatten().find(is_named) {
        Some(export) => home(modules, export),
        None => module.to_vec(),
    }
}

/// For each pair of modules with one parent of which the first imports the second, a file that does.
fn imports(modules: &BTreeMap<ModulePath, String>) -> BTreeMap<(ModulePath, ModulePath), String> {
    let mut imports = BTreeMap::new();
    for (module, code) in modules {
        let paths = ["crate::", "super::"].map(|marker| paths_at(module, code, marker, 0));
        for target in paths.iter().flatten().map(|path| home(modules, path)) {
            if let Some(fork) = module.iter().zip(&target).position(|(a, b)| a != b) {
                imports.insert(
                    (module[..=fork].to_vec(), target[..=fork].to_vec()),
                    module.join("/"),
                );
            }
        }
    }
    imports
}

/// The imports between folders that lie on a cycle.
fn cycles(modules: &BTreeMap<ModulePath, String>) -> Vec<String> {
    let is_folder = |path: &ModulePath| {
        modules
            .keys()
            .any(|other| other.len() > path.len() && other.starts_with(path))
    };
    let mut edges = imports(modules);
    edges.retain(|(from, to), _| from.len() == 1 || is_folder(from) && is_folder(to));
    loop {
        let (sources, targets): (BTreeSet<_>, BTreeSet<_>) = edges.keys().cloned().unzip();
        let before = edges.len();
        edges.retain(|(from, to), _| targets.contains(from) && sources.contains(to));
        if edges.len() == before {
            return edges
                .iter()
                .map(|((_, to), file)| format!("{file} imports {}", to.join("/")))
                .collect();
        }
    }
}

#[test]
fn no_two_folders_import_each_other() {
    assert_eq!(cycles(&modules()), [""; 0]);
}

#[test]
fn a_cycle_is_found_even_through_a_re_export() {
    let mut modules = modules();
    let element = modules
        .get_mut(&["fem", "element"].map(String::from)[..])
        .unwrap();
    element.push_str("\nuse crate::fem::{Family, Space};");
    let is_added =
        |import: &String| import.starts_with("fem/element") && import.ends_with("fem/dofs");
    assert!(cycles(&modules).iter().any(is_added));
}

#[test]
fn a_module_imports_only_those_that_the_manual_lists_before_it() {
    let manual = page("docs/architecture.md");
    let rows: Vec<&str> = manual
        .lines()
        .filter_map(|line| line.strip_prefix("| ")?.split('|').next())
        .collect();
    let place = |module: &ModulePath| {
        let row = rows
            .iter()
            .position(|row| row.contains(&format!("`{}`", module[0])));
        row.unwrap_or_else(|| panic!("the manual does not list {module:?}"))
    };
    for ((from, to), file) in imports(&modules())
        .iter()
        .filter(|((from, _), _)| from.len() == 1)
    {
        assert!(place(to) <= place(from), "{file} imports {to:?}");
        assert!(
            from[0] != "mesh"
                || !["linalg", "direct", "precond", "solver"].contains(&to[0].as_str()),
            "{file}"
        );
    }
}

#[test]
fn only_the_list_of_kinds_imports_a_kind() {
    let modules = modules();
    let is_kind = |path: &ModulePath| modules[path].contains("impl Model for");
    assert!(modules.keys().filter(|path| is_kind(path)).count() >= 7);
    for ((from, to), file) in imports(&modules) {
        assert!(
            !is_kind(&to) || from == ["model", "kinds"],
            "{file} imports {to:?}"
        );
    }
}
