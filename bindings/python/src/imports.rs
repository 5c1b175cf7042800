//! What a formula imports.

use std::collections::BTreeMap;

use isowalk::{Array, Import};
use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::work::raised;

type Named<T> = BTreeMap<String, T>;

#[pyclass(frozen)]
pub(crate) struct Imports(pub isowalk::Imports);

fn array(given: &PyReadonlyArrayDyn<f64>) -> PyResult<Array> {
    Array::new(given.shape(), given.as_slice()?).map_err(raised)
}

#[pymethods]
impl Imports {
    /// Each file is its path and its bytes. Arrays are in C's order.
    #[new]
    fn new(
        texts: Named<String>,
        files: Named<(String, Vec<u8>)>,
        arrays: Named<PyReadonlyArrayDyn<f64>>,
        archives: Named<Named<PyReadonlyArrayDyn<f64>>>,
    ) -> PyResult<Self> {
        let mut imports = isowalk::Imports::new();
        for (name, text) in texts {
            imports.insert(
                name.clone(),
                Import::Text { text: text.into(), file: format!("the import `{name}`") },
            );
        }
        for (name, (path, bytes)) in files {
            imports.insert(name, Import::from_bytes(&bytes, path).map_err(raised)?);
        }
        for (name, given) in arrays {
            imports.insert(name, Import::Array(array(&given)?));
        }
        for (name, given) in archives {
            let arrays = given.into_iter().map(|(key, given)| Ok((key, array(&given)?)));
            imports.insert(name, Import::Archive(arrays.collect::<PyResult<_>>()?));
        }
        Ok(Self(imports))
    }
}
