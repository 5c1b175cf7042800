//! The bases of `isowalk.Formula` and `isowalk.Function`, which answer calls at one point by themselves.

use std::sync::OnceLock;

use isowalk::{Form, VectorFunction};
use numpy::PyArrayMethods;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::function::Function;
use crate::quick;
use crate::work::{raised, warn_of_fallback};

type Argument<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

/// Room for a point and a few parameters, so that reading them allocates once.
const USUAL_NUMBERS: usize = 8;

/// A function, with what a call at one point needs.
struct Prepared {
    function: VectorFunction,
    /// The name and the default of each parameter.
    parameters: Vec<(Py<PyString>, Option<f64>)>,
    /// The shape of the outputs, which stands for the first axis of each form but the sparse one.
    shape: Vec<usize>,
    /// The shape of each form at one point, once it has been asked for.
    shapes: [OnceLock<Vec<usize>>; Form::ALL.len()],
}

impl Prepared {
    fn new(py: Python, Function(function): &Function, shape: Vec<usize>) -> Self {
        let names = function.parameters().iter().map(|name| PyString::intern(py, name).unbind());
        let parameters = names.zip(function.defaults()).collect();
        Self { function: function.clone(), parameters, shape, shapes: Default::default() }
    }

    /// Appends the parameters, if they are a plain vector, or finite numbers by name.
    fn read_parameters(&self, params: Argument, numbers: &mut Vec<f64>) -> Option<()> {
        let named = match params {
            Some(params) if !params.is_exact_instance_of::<PyDict>() => {
                return quick::read_vector(params, numbers);
            }
            _ => params.and_then(|params| params.cast_exact::<PyDict>().ok()),
        };
        let mut unread = named.map_or(0, |named| named.len());
        for (name, default) in &self.parameters {
            numbers.push(match named.map_or(Ok(None), |named| named.get_item(name)).ok()? {
                Some(value) => {
                    unread = unread.checked_sub(1)?;
                    quick::number(&value).filter(|number| number.is_finite())?
                }
                None => (*default)?,
            });
        }
        (unread == 0).then_some(())
    }

    /// `None` unless the `numbers` are one point, the parameters are plain, and any `out` is an array that fits.
    fn at_one_point<'py>(
        &self,
        py: Python<'py>,
        form: Form,
        mut numbers: Vec<f64>,
        params: Argument<'_, 'py>,
        out: Argument<'_, 'py>,
    ) -> Option<PyResult<Bound<'py, PyAny>>> {
        let count = numbers.len();
        self.read_parameters(params, &mut numbers)?;
        let (inputs, parameters) = numbers.split_at(count);
        if (count, parameters.len()) != (self.function.inputs().len(), self.parameters.len()) {
            return None;
        }
        let part = self.function.part(form);
        let evaluate = |results: &mut [f64]| {
            isowalk::in_default_float_mode(|| part.at_points(inputs, parameters, results)).map_err(raised)?;
            warn_of_fallback(py)
        };
        let shape = self.shapes[form as usize].get_or_init(|| match form {
            Form::SparseJacobian => part.shape().to_vec(),
            _ => [&self.shape, &part.shape()[1..]].concat(),
        });
        if shape.is_empty() && out.is_none() {
            let mut value = [0.0];
            return Some(evaluate(&mut value).and_then(|()| quick::scalar(py, value[0])));
        }
        let array = quick::results_array(py, out, shape)?;
        // SAFETY: the inputs are copies, and the GIL keeps Python from the array meanwhile.
        Some(evaluate(unsafe { array.as_slice_mut() }.ok()?).map(|()| array.into_any()))
    }
}

/// The base of `isowalk.Formula`. It has a function for each dimension in which it may answer by itself.
#[pyclass(frozen, subclass)]
pub(crate) struct FormulaCalls([OnceLock<Prepared>; 3]);

impl FormulaCalls {
    /// `None` unless the arguments are one plain point, and its parameters by name.
    fn at_one_point<'py>(
        &self,
        point: &Bound<'py, PyAny>,
        params: Argument<'_, 'py>,
        out: Argument<'_, 'py>,
    ) -> Option<PyResult<Bound<'py, PyAny>>> {
        if params.is_some_and(|params| !params.is_exact_instance_of::<PyDict>()) {
            return None;
        }
        let mut numbers = Vec::with_capacity(USUAL_NUMBERS);
        quick::read_vector(point, &mut numbers)?;
        let prepared = self.0.get(numbers.len().checked_sub(1)?)?.get()?;
        prepared.at_one_point(point.py(), Form::Value, numbers, params, out)
    }
}

#[pymethods]
impl FormulaCalls {
    #[new]
    #[pyo3(signature = (*_arguments, **_keywords))]
    fn new(_arguments: &Bound<PyTuple>, _keywords: Option<&Bound<PyDict>>) -> Self {
        Self(Default::default())
    }

    fn _prepare(&self, py: Python, function: &Function) {
        if let Some(slot) = function.0.inputs().len().checked_sub(1).and_then(|index| self.0.get(index)) {
            slot.get_or_init(|| Prepared::new(py, function, Vec::new()));
        }
    }

    #[pyo3(signature = (points, params = None, *, out = None, threads = None))]
    fn __call__<'py>(
        this: &Bound<'py, Self>,
        points: &Bound<'py, PyAny>,
        params: Argument<'_, 'py>,
        out: Argument<'_, 'py>,
        threads: Argument<'_, 'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        this.get().at_one_point(points, params, out).unwrap_or_else(|| {
            this.call_method1(intern!(this.py(), "_at"), (Form::Value as usize, points, params, out, threads))
        })
    }
}

/// The base of `isowalk.Function`.
#[pyclass(frozen, subclass)]
pub(crate) struct FunctionCalls(OnceLock<Prepared>);

/// Answers at once if it can, and otherwise calls the method `_at_points` of the Python class.
fn evaluate<'py>(
    this: &Bound<'py, FunctionCalls>,
    form: Form,
    points: &Bound<'py, PyAny>,
    [params, out, threads]: [Argument<'_, 'py>; 3],
) -> PyResult<Bound<'py, PyAny>> {
    let answer = this.get().0.get().and_then(|prepared| {
        let mut numbers = Vec::with_capacity(prepared.function.tape().inputs());
        quick::read_vector(points, &mut numbers)?;
        prepared.at_one_point(this.py(), form, numbers, params, out)
    });
    answer.unwrap_or_else(|| {
        this.call_method1(intern!(this.py(), "_at_points"), (form as usize, points, params, out, threads))
    })
}

/// Defines the class's methods, with one for each form.
macro_rules! methods {
    ($($(#[$doc:meta])* $name:ident = $form:ident;)*) => {
        #[pymethods]
        impl FunctionCalls {
            #[new]
            #[pyo3(signature = (*_arguments, **_keywords))]
            fn new(_arguments: &Bound<PyTuple>, _keywords: Option<&Bound<PyDict>>) -> Self {
                Self(OnceLock::new())
            }

            fn _prepare(&self, py: Python, function: &Function, shape: Vec<usize>) {
                self.0.get_or_init(|| Prepared::new(py, function, shape));
            }

            $(
                $(#[$doc])*
                #[pyo3(signature = (points, params = None, *, out = None, threads = None))]
                fn $name<'py>(
                    this: &Bound<'py, Self>,
                    points: &Bound<'py, PyAny>,
                    params: Argument<'_, 'py>,
                    out: Argument<'_, 'py>,
                    threads: Argument<'_, 'py>,
                ) -> PyResult<Bound<'py, PyAny>> {
                    evaluate(this, Form::$form, points, [params, out, threads])
                }
            )*
        }
    };
}

methods! {
    __call__ = Value;
    /// The derivatives of each output by the inputs, on a last axis.
    jacobian = Jacobian;
    /// The Jacobian's entries that are not always zero, in the order of `sparsity`.
    jacobian_entries = SparseJacobian;
    /// The second derivatives of each output, on the last two axes.
    hessian = FullHessian;
    /// The derivatives of each output by all the parameters, on a last axis.
    parameter_jacobian = ParameterJacobian;
}
