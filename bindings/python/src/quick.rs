//! Calls at one point, which run no Python code at all.
//!
//! Each reader here takes only the plainest arguments, and gives `None` for any other. The call is then passed to the
//! class's Python code, which converts what it can, and words the errors.

use numpy::{PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyFloat, PyInt, PyList, PyTuple, PyType};

/// A longer array is more likely a mistake than a point, and is not worth copying to find out.
const MAX_LENGTH: usize = 1 << 16;

/// A float, or a whole number that a float holds.
pub(crate) fn number(item: &Bound<PyAny>) -> Option<f64> {
    match item.cast::<PyFloat>() {
        Ok(float) => Some(float.value()),
        Err(_) => item.cast_exact::<PyInt>().ok()?.extract::<i32>().ok().map(f64::from),
    }
}

/// Appends the numbers of a list, a tuple or a contiguous array of doubles with one axis.
pub(crate) fn read_vector(vector: &Bound<PyAny>, numbers: &mut Vec<f64>) -> Option<()> {
    if let Ok(array) = vector.cast_exact::<PyArray1<f64>>() {
        // SAFETY: the numbers are copied at once, while the GIL keeps Python from changing them.
        numbers
            .extend_from_slice(unsafe { array.as_slice() }.ok().filter(|slice| slice.len() <= MAX_LENGTH)?);
        return Some(());
    }
    let push = |item: Bound<PyAny>| number(&item).map(|number| numbers.push(number));
    match vector.cast_exact::<PyList>() {
        Ok(list) => list.iter().try_for_each(push),
        Err(_) => vector.cast_exact::<PyTuple>().ok()?.iter().try_for_each(push),
    }
}

/// `out`, if that is a writable array of doubles in C's order with this shape, or else a new one if there is no `out`.
/// The caller must write all of it.
pub(crate) fn results_array<'py>(
    py: Python<'py>,
    out: Option<&Bound<'py, PyAny>>,
    shape: &[usize],
) -> Option<Bound<'py, PyArrayDyn<f64>>> {
    let Some(out) = out else {
        // SAFETY: any bits are a double, and the caller overwrites them.
        return Some(unsafe { PyArrayDyn::new(py, shape, false) });
    };
    let array = out.cast_exact::<PyArrayDyn<f64>>().ok()?;
    let is_writable = array.try_readwrite().is_ok();
    (is_writable && array.is_c_contiguous() && array.shape() == shape).then(|| array.clone())
}

/// A number as NumPy's own scalar, which is what indexing an array gives.
pub(crate) fn scalar(py: Python, value: f64) -> PyResult<Bound<PyAny>> {
    static FLOAT64: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    FLOAT64.import(py, "numpy", "float64")?.call1((value,))
}
