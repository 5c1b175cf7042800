//! No module imports from a later layer. `docs/architecture.md` describes the layers.

use std::fs;
use std::path::{Path, PathBuf};

/// Every module in `src`. Each may use only those before it.
const LAYERS: [&str; 26] = [
    "error",
    "stack",
    "files",
    "vtk",
    "math",
    "interval",
    "ir",
    "lang",
    "tables",
    "tape",
    "eval",
    "search",
    "optimize",
    "surface",
    "query",
    "quadrature",
    "scene",
    "domain",
    "walk",
    "splines",
    "solve",
    "mesh",
    "output",
    "plot",
    "picture",
    "cli",
];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|&name| name == module)
}

fn source_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The Rust files at or under a path.
fn rust_files(path: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    if path.is_dir() {
        for entry in fs::read_dir(path).unwrap() {
            files.extend(rust_files(&entry.unwrap().path()));
        }
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        files.push(path.to_owned());
    }
    files
}

/// Comments may link to any layer.
fn without_comments(text: &str) -> String {
    let lines: Vec<_> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    lines.join("\n")
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// The names that `text` begins with: the first segment of a path, or of each path in a `{…}` group. Each comes
/// with what follows its `::`, which is empty if the path ends there.
fn first_segments(text: &str) -> Vec<(&str, &str)> {
    let Some(group) = text.strip_prefix('{') else {
        let (name, rest) = text.split_at(text.find(|character| !is_in_name(character)).unwrap_or(text.len()));
        return vec![(name, rest.strip_prefix("::").unwrap_or(""))];
    };
    let mut segments = first_segments(group.trim_start());
    let mut depth = 0;
    for (index, character) in group.char_indices() {
        match character {
            '{' => depth += 1,
            '}' if depth == 0 => break,
            '}' => depth -= 1,
            ',' if depth == 0 => segments.extend(first_segments(group[index + 1..].trim_start())),
            _ => {}
        }
    }
    segments.retain(|(name, _)| !name.is_empty());
    segments
}

/// The first segments of every path that follows `prefix`.
fn paths_after<'a>(code: &'a str, prefix: &str) -> Vec<(&'a str, &'a str)> {
    code.match_indices(prefix).flat_map(|(start, _)| first_segments(&code[start + prefix.len()..])).collect()
}

/// The modules that some code names through `crate::`. `library` is the code of `lib.rs`.
///
/// A name that `lib.rs` re-exports counts as the module that it comes from, so `crate::scene::Solver` is `solve`.
fn modules_used<'a>(code: &'a str, library: &'a str) -> Vec<&'a str> {
    let origin = |item: &str, prefix: &str| {
        for (module, items) in paths_after(library, prefix) {
            if first_segments(items).iter().any(|&(name, _)| name == item) {
                return Some(module);
            }
        }
        None
    };
    let mut modules = Vec::new();
    for (name, rest) in paths_after(code, "crate::") {
        modules.push(origin(name, "\npub use ").unwrap_or(name));
        if name == "scene" {
            for (item, _) in first_segments(rest) {
                // A glob brings in the solver's names, and `sketch` holds one of the walk's.
                match item {
                    "" if rest.starts_with('*') => modules.push("solve"),
                    "sketch" => modules.push("walk"),
                    _ => modules.extend(origin(item, "pub use crate::")),
                }
            }
        }
    }
    modules
}

/// What is wrong with the imports of some code in `module`.
fn faults(module: &str, code: &str, library: &str) -> Vec<String> {
    let own = layer(module).unwrap_or_else(|| panic!("`{module}` is missing from LAYERS"));
    let mut faults = Vec::new();
    for used in modules_used(code, library) {
        if layer(used) > Some(own) {
            faults.push(format!("uses `{used}`, which is a later layer"));
        }
    }
    if module == "solve" {
        for (name, items) in paths_after(code, "crate::") {
            for (item, _) in first_segments(items) {
                if name == "scene"
                    && modules_used(&format!("crate::scene::{item}"), library).contains(&"solve")
                {
                    faults.push(format!("uses its own `{item}` through `crate::scene`"));
                }
            }
        }
    }
    faults
}

fn library() -> String {
    without_comments(&fs::read_to_string(source_folder().join("lib.rs")).unwrap())
}

#[test]
fn no_module_uses_a_later_layer() {
    let library = library();
    let mut report = Vec::new();
    for entry in fs::read_dir(source_folder()).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if module == "lib" || module == "main" {
            continue;
        }
        for file in rust_files(&path) {
            let text = fs::read_to_string(&file).unwrap();
            let code = without_comments(&text);
            for fault in faults(module, &code, &library) {
                report.push(format!("{} {fault}", file.display()));
            }
        }
    }
    assert!(report.is_empty(), "{}", report.join("\n"));
}

#[test]
fn each_way_of_importing_upward_is_noticed() {
    let library = library();
    for (module, code) in [
        ("ir", "use crate::tape::Tape;"),
        ("ir", "use crate::{math::{a, b}, tape::Tape};"),
        ("ir", "let tape = crate::Tape::new();"),
        ("walk", "use crate::scene::{Scene, Solver};"),
        ("walk", "use crate::scene::*;"),
        ("solve", "use crate::scene::Options;"),
    ] {
        assert_eq!(faults(module, code, &library).len(), 1, "{code}");
    }
    assert!(faults("walk", "use crate::{Error, scene::Scene};", &library).is_empty());
    assert!(faults("cli", "use crate::scene::Solver;", &library).is_empty());
}
