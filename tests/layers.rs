//! No module imports from a later layer, and no files import each other in a circle. `docs/architecture.md` describes
//! the layers.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};

/// Every module in `src`. Each may use only those before it.
const LAYERS: &str = "base numerics interval ir lang tape eval routines function formats search optimize local surface query \
                      quadrature mesh scene problem walk splines results solve checkpoint output plot picture cli";

/// A path from the crate's root, or as it is written in a file.
type Names = Vec<String>;

/// The paths that one file names, apart from those in its tests.
#[derive(Default)]
struct File {
    used: Vec<Names>,
    /// What its `use` items bring in or pass on, by the name that it has there.
    known: BTreeMap<String, Names>,
    /// How many inline modules the visitor is in.
    depth: usize,
}

impl File {
    fn add_tree(&mut self, mut path: Names, tree: &syn::UseTree, is_passed_on: bool) {
        let (name, alias) = match tree {
            syn::UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_tree(path, &step.tree, is_passed_on);
            }
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|item| self.add_tree(path.clone(), item, is_passed_on));
            }
            syn::UseTree::Name(item) => (item.ident.to_string(), item.ident.to_string()),
            syn::UseTree::Rename(item) => (item.ident.to_string(), item.rename.to_string()),
            syn::UseTree::Glob(_) => ("self".to_owned(), String::new()),
        };
        path.push(name);
        if self.depth == 0 {
            self.known.insert(alias, path.clone());
        }
        if !is_passed_on {
            self.add_path(path);
        }
    }

    fn add_path(&mut self, path: Names) {
        let within_file = path.iter().take(self.depth).take_while(|name| *name == "super").count();
        self.used.push(path[within_file..].to_vec());
    }
}

impl Visit<'_> for File {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_tree(Names::new(), &item.tree, !matches!(item.vis, syn::Visibility::Inherited));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.add_path(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if item.ident != "tests" {
            self.depth += 1;
            visit::visit_item_mod(self, item);
            self.depth -= 1;
        }
    }
}

/// Each file, by the path of its module.
#[derive(Default)]
struct Crate(BTreeMap<Names, File>);

impl Crate {
    fn add(&mut self, module: &str, code: &str) {
        let mut file = File::default();
        file.visit_file(&syn::parse_file(code).unwrap());
        let is_in_path = |name: &&str| !["", "mod", "lib"].contains(name);
        self.0.insert(module.split('/').filter(is_in_path).map(String::from).collect(), file);
    }

    fn add_folder(&mut self, folder: &Path, module: &str) {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let name = path.file_stem().unwrap().to_str().unwrap();
            if path.is_dir() {
                self.add_folder(&path, &format!("{module}/{name}"));
            } else if path.extension().is_some_and(|it| it == "rs") && !["main", "tests"].contains(&name) {
                self.add(&format!("{module}/{name}"), &fs::read_to_string(&path).unwrap());
            }
        }
    }

    /// The file that defines what a path names in `module`, through any re-exports. `None` for another crate's.
    fn origin(&self, module: &Names, path: &[String]) -> Option<Names> {
        let mut at = module.clone();
        for (index, name) in path.iter().enumerate() {
            match name.as_str() {
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                "self" => {}
                _ if self.0.contains_key(&[&at[..], std::slice::from_ref(name)].concat()) => {
                    at.push(name.clone())
                }
                _ if index == 0 => return None,
                _ => {
                    let passed_on = self.0.get(&at)?.known.get(name);
                    return passed_on.and_then(|path| self.origin(&at, path)).or(Some(at));
                }
            }
        }
        Some(at)
    }

    fn imports(&self, module: &Names) -> BTreeSet<Names> {
        let origins = self.0[module].used.iter().filter_map(|path| self.origin(module, path));
        origins.filter(|origin| origin != module).collect()
    }

    fn faults(&self) -> Vec<String> {
        let layer = |module: &Names| {
            let name = module.first()?;
            Some(
                LAYERS
                    .split(' ')
                    .position(|own| own == name)
                    .unwrap_or_else(|| panic!("`{name}` has no layer")),
            )
        };
        let mut imports: BTreeMap<_, _> =
            self.0.keys().map(|module| (module, self.imports(module))).collect();
        let mut faults = Vec::new();
        for (module, used) in &imports {
            for later in used.iter().filter(|used| layer(used) > layer(module)) {
                faults.push(format!("{} uses {}, of a later layer", module.join("/"), later.join("/")));
            }
        }
        // A file that imports none of the rest, or that none of them imports, is in no circle.
        while let Some(&free) = imports.keys().find(|&&module| {
            !imports[module].iter().any(|used| imports.contains_key(used))
                || !imports.values().any(|used| used.contains(module))
        }) {
            imports.remove(free);
        }
        faults.extend(imports.keys().map(|module| format!("{} is in a circle", module.join("/"))));
        faults
    }
}

#[test]
fn imports_lead_only_to_earlier_layers_and_never_in_a_circle() {
    let mut source = Crate::default();
    source.add_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "");
    assert!(source.0.len() > 100);
    assert_eq!(source.faults(), [""; 0]);
}

#[test]
fn each_way_of_importing_is_noticed() {
    let faults = |code: &str| {
        let mut source = Crate::default();
        source.add("lib", "pub use tape::Tape;");
        source.add("tape", "pub struct Tape;");
        source.add("ir/mod", "pub use graph::Graph;");
        source.add("ir/graph", "use super::op::Op; pub struct Graph;");
        source.add("ir/op", code);
        source.faults()
    };
    for code in ["use crate::tape::Tape;", "use crate::{tape::*, ir};", "fn f() { crate::Tape::new(); }"] {
        assert_eq!(faults(code), ["ir/op uses tape, of a later layer"], "{code}");
    }
    for code in
        ["use super::graph::Graph;", "use crate::ir::Graph;", "mod inner { use super::super::Graph; }"]
    {
        assert_eq!(faults(code), ["ir/graph is in a circle", "ir/op is in a circle"], "{code}");
    }
    assert_eq!(faults("use std::fmt; mod tests { use crate::Tape; }"), [""; 0]);
}
