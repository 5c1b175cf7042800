//! A scope's imports, which are read and put into its graph when they are first used.

use std::sync::Arc;

use super::formula::Formula;
use super::imports::{Array, Import, Imports};
use super::matrix::Matrix;
use super::names::{AXES, MAX_SHOWN};
use super::scope::{Binding, CallFrame, Library, Scope};
use super::syntax::{ExprId, ExprKind};
use super::text::Text;
use super::value::ExprValue;
use crate::base::stack::with_stack;
use crate::base::{Error, Result, clip};
use crate::ir::Id;

impl Scope {
    /// Gives the scope its imports. It takes them only once.
    pub(crate) fn import(&mut self, imports: Imports) {
        let hidden = self.bound_names().map(String::from).collect();
        for name in imports.keys() {
            self.bind(name, Binding::Import);
        }
        self.imports = Library { imports: Arc::new(imports), hidden, ..Library::default() };
    }

    /// Reads every imported text now, so that none is read again by each copy of the scope.
    pub(crate) fn read_imports(&mut self) -> Result<()> {
        self.imports.imports.clone().keys().try_for_each(|name| self.imported_formula(name).map(drop))
    }

    /// `None` if the import holds numbers.
    fn imported_formula(&mut self, name: &str) -> Result<Option<Formula>> {
        let library = &self.imports;
        let (text, file) = match (library.formulas.get(name), library.imports.get(name)) {
            (Some(formula), _) | (_, Some(Import::Formula(formula))) => return Ok(Some(formula.clone())),
            (_, Some(Import::Text { text, file })) => (text, file),
            _ => return Ok(None),
        };
        let mut scope = Scope::new(self.dimension, self.limits);
        scope.settings.clone_from(&self.settings);
        let hidden = [&library.hidden[..], &[name.to_owned()]].concat();
        for other in library.imports.keys().filter(|other| !hidden.contains(other)) {
            scope.bind(other, Binding::Import);
        }
        scope.imports = Library {
            imports: library.imports.clone(),
            hidden,
            formulas: library.formulas.clone(),
            ..Library::default()
        };
        let text = Text::new(text);
        let formula = with_stack(|| scope.shape(text)).map_err(|error| error.in_file(file))?;
        self.imports.formulas = scope.imports.formulas;
        self.imports.formulas.insert(name.to_owned(), formula.clone());
        Ok(Some(formula))
    }

    /// An import that is used by its name alone.
    pub(super) fn imported_value(&mut self, name: &str) -> Result<ExprValue> {
        match self.imports.imports.clone().get(name) {
            Some(Import::Array(array)) => self.array_value(array),
            Some(Import::Archive(arrays)) => {
                let example = arrays.keys().next().map_or("key", String::as_str);
                Err(Error::invalid(format!("`{name}` holds several arrays"))
                    .with_help(format!("take one, as in `{name}[\"{example}\"]`")))
            }
            _ => self.call_import(name, &[]),
        }
    }

    /// An imported formula at `point`, or at `p` itself if that is empty.
    pub(super) fn call_import(&mut self, name: &str, point: &[Id]) -> Result<ExprValue> {
        let Some(formula) = self.imported_formula(name)? else {
            return Err(Error::invalid(format!("`{name}` holds numbers, and is no function"))
                .with_help(format!("take a row with `{name}[0]`")));
        };
        let mut inputs = Vec::new();
        for (name, uniform) in formula.uniforms() {
            let input = match AXES.iter().position(|&axis| axis == name) {
                Some(axis) if axis < point.len() && point.len() <= AXES.len() => point[axis],
                Some(_) if !point.is_empty() => {
                    return Err(Error::invalid(format!(
                        "this import needs a point with a `{name}`, and is given {} numbers",
                        point.len()
                    )));
                }
                _ => self.declare_uniform(name, uniform),
            };
            inputs.push(input);
        }
        self.notes.extend(formula.notes().map(|note| format!("in `{name}`, {note}")));
        self.notes.sort_unstable();
        self.notes.dedup();
        self.steps += formula.operations();
        Ok(formula.copy_into(&mut self.graph, &inputs).into())
    }

    /// `archive["key"]`.
    pub(super) fn lower_keyed(&mut self, frame: CallFrame, archive: ExprId, key: &str) -> Result<ExprValue> {
        let imports = self.imports.imports.clone();
        if let ExprKind::Name(name) = frame.source.kind(archive)
            && frame.local(name).is_none()
            && matches!(self.binding(name, frame.visible_bindings), Some(Binding::Import))
            && let Some(Import::Archive(arrays)) = imports.get(&**name)
        {
            let keys = || arrays.keys().map(String::as_str);
            let Some(array) = arrays.get(key) else {
                let error = Error::invalid(format!(
                    "`{name}` has no array named `{}`, or it is damaged, is past the limit on an archive's size, or holds \
                     anything but finite real numbers",
                    clip(key, MAX_SHOWN)
                ));
                return Err(error
                    .with_help(format!("it has {}", clip(&keys().collect::<Vec<_>>().join(", "), 200)))
                    .suggesting(key, keys()));
            };
            return self.array_value(array);
        }
        let error = Error::invalid("only an imported archive has keys")
            .with_help("import a .npz file, as with `--import net=FILE.npz`");
        Err(frame.source.blame(error, archive))
    }

    fn array_value(&mut self, array: &Array) -> Result<ExprValue> {
        let numbers = array.numbers();
        if let Some(known) = self.imports.arrays.get(&numbers.as_ptr().addr()) {
            return Ok(known.clone());
        }
        if numbers.is_empty() || array.shape().len() > 2 {
            return Err(Error::invalid(format!(
                "an array has one or two axes that are not empty, and this has the shape {:?}",
                array.shape()
            )));
        }
        if numbers.len() > self.limits.operations {
            return Err(Error::limit(format!(
                "this array is past the limit of {} numbers",
                self.limits.operations
            )));
        }
        let cells = numbers.iter().map(|&number| self.graph.literal(number));
        let value = match *array.shape() {
            [_, width] => {
                ExprValue::Matrix(Matrix { width, cells: cells.collect(), header: array.header.clone() })
            }
            _ => ExprValue::Numbers(cells.collect()),
        };
        self.imports.arrays.insert(numbers.as_ptr().addr(), value.clone());
        Ok(value)
    }
}
