//! Formulas, and their values and enclosures.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use isowalk::{Backend, Form, Interval, Parser, Status};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::imports::Imports;
use crate::quick;
use crate::rows::{Points, Rows, rows_per_check};
use crate::work::{briefly, raised, warn_of_fallback};

pub(crate) type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub(crate) type Parameters = BTreeMap<String, f64>;

/// Boxes are copied into intervals and back, so their chunks are kept small.
const MAX_BOX_ROWS: usize = 1 << 14;

#[pyclass(frozen)]
pub(crate) struct Formula(pub isowalk::Formula);

#[pymethods]
impl Formula {
    #[new]
    fn new(py: Python, text: &str, dimension: usize, is_tape: bool, imports: &Imports) -> PyResult<Self> {
        let parser = Parser::default().dimension(dimension);
        briefly(py, || if is_tape { parser.parse_vm(text) } else { parser.parse_with(text, &imports.0) })
            .map(Self)
    }

    /// A formula in which these names are variables, whatever else they might mean.
    #[staticmethod]
    fn over(py: Python, text: &str, variables: Vec<String>, imports: &Imports) -> PyResult<Self> {
        briefly(py, || Parser::default().parse_over(text, &variables, &imports.0)).map(Self)
    }

    /// The text of a formula's or a shader's file, with all that it includes.
    #[staticmethod]
    fn read(py: Python, path: &str) -> PyResult<String> {
        briefly(py, || isowalk::read_shape(path))
    }

    fn defaults(&self) -> BTreeMap<&str, f64> {
        self.0.defaults().collect()
    }

    fn notes(&self) -> Vec<&str> {
        self.0.notes().collect()
    }

    fn variables(&self) -> Vec<&str> {
        self.0.variables().collect()
    }

    fn exponents(&self, py: Python) -> PyResult<Vec<Self>> {
        briefly(py, || Ok(self.0.exponents().into_iter().map(Self).collect()))
    }

    fn derivative(&self, py: Python, variable: &str) -> PyResult<Self> {
        briefly(py, || Ok(Self(self.0.derivative(variable))))
    }

    fn substitute(&self, py: Python, parameters: Parameters) -> PyResult<Self> {
        let values: Vec<_> = parameters.iter().map(|(name, &value)| (name.as_str(), value)).collect();
        briefly(py, || self.0.substitute_all(&values).map(Self))
    }

    fn text(&self, py: Python) -> PyResult<String> {
        briefly(py, || Ok(self.0.to_string()))
    }
}

#[pyclass(frozen)]
pub(crate) struct Function(isowalk::Function);

/// A function with its parameters set, for one form.
struct Task {
    function: isowalk::Function,
    form: Form,
    /// The number of outputs in one row.
    width: usize,
    operations: usize,
}

/// Enclosures as Python takes them: the ends of each output, and the flags of each box.
#[derive(Default)]
struct Enclosures {
    lower: Vec<f64>,
    upper: Vec<f64>,
    defined: Vec<bool>,
    continuous: Vec<bool>,
}

impl Enclosures {
    fn push(&mut self, status: Status, outputs: &[Interval]) {
        // Adding zero turns −0 into 0.
        let shown = |end: f64| if status == Status::Empty { f64::NAN } else { end + 0.0 };
        self.lower.extend(outputs.iter().map(|output| shown(output.lo())));
        self.upper.extend(outputs.iter().map(|output| shown(output.hi())));
        self.defined.push(status.is_defined());
        self.continuous.push(status.is_continuous());
    }
}

pub(crate) fn sides_between(lower: &[f64], upper: &[f64]) -> PyResult<Vec<Interval>> {
    let sides: Option<Vec<_>> = lower.iter().zip(upper).map(|(&lo, &hi)| Interval::new(lo, hi)).collect();
    sides.ok_or_else(|| PyValueError::new_err("no number lies between the ends of a box's side"))
}

impl Function {
    fn task(&self, py: Python, form: &str, parameters: Parameters) -> PyResult<Task> {
        let form = match form {
            "value" => Form::Value,
            "gradient" => Form::Gradient,
            "hessian" => Form::Hessian,
            "tight" => Form::MeanValue,
            _ => return Err(PyValueError::new_err("there is no such form")),
        };
        let mut function = self.0.clone();
        for (name, &value) in &parameters {
            function.set(name, value).map_err(raised)?;
        }
        let tape = briefly(py, || function.evaluator(form).map(|evaluator| evaluator.tape().clone()))?;
        Ok(Task { function, form, width: tape.outputs(), operations: tape.operations() })
    }
}

#[pymethods]
impl Function {
    #[new]
    fn new(py: Python, formula: &Formula, dimension: usize) -> PyResult<Self> {
        briefly(py, || isowalk::Function::new(&formula.0, dimension.max(1), Backend::Auto)).map(Self)
    }

    fn at_points(
        &self,
        py: Python,
        form: &str,
        points: Points,
        parameters: Parameters,
        mut outputs: PyReadwriteArray1<f64>,
        threads: usize,
    ) -> PyResult<()> {
        let Task { function, form, width, operations } = self.task(py, form, parameters)?;
        let outputs = outputs.as_slice_mut()?;
        let evaluate = |_, points: &[f64], outputs: &mut [f64]| function.at_points(form, points, outputs);
        let count = outputs.len() / width;
        Rows { count, takes: function.dimension(), gives: width, operations, threads, evaluate }
            .run(py, &points, outputs)
    }

    /// The lower and the upper ends, and whether each box is defined, and continuous.
    fn on_boxes<'py>(
        &self,
        py: Python<'py>,
        form: &str,
        lower: PyReadonlyArray1<f64>,
        upper: PyReadonlyArray1<f64>,
        parameters: Parameters,
    ) -> PyResult<([Array<'py>; 2], [Array<'py, bool>; 2])> {
        let Task { function, form, width, operations } = self.task(py, form, parameters)?;
        let dimension = function.dimension();
        let chunk = rows_per_check(4 * operations).min(MAX_BOX_ROWS) * dimension;
        let mut found = Enclosures::default();
        for (lower, upper) in lower.as_slice()?.chunks(chunk).zip(upper.as_slice()?.chunks(chunk)) {
            let sides = isowalk::in_default_float_mode(|| sides_between(lower, upper))?;
            briefly(py, || {
                let mut outputs = vec![Interval::ENTIRE; sides.len() / dimension * width];
                let statuses = function.on_boxes(form, &sides, &mut outputs)?;
                for (status, row) in statuses.into_iter().zip(outputs.chunks(width)) {
                    found.push(status, row);
                }
                Ok(())
            })?;
            py.check_signals()?;
        }
        let ends = [found.lower, found.upper].map(|ends| PyArray1::from_vec(py, ends));
        let flags = [found.defined, found.continuous].map(|flags| PyArray1::from_vec(py, flags));
        Ok((ends, flags))
    }
}

/// The base of `isowalk.Formula`, which answers calls at one point by itself. It has a function for each dimension in
/// which it may.
#[pyclass(frozen, subclass)]
pub(crate) struct FormulaCalls([OnceLock<isowalk::Function>; 3]);

impl FormulaCalls {
    /// `None` unless the arguments are one plain point and its parameters.
    fn at_one_point(&self, point: &Bound<PyAny>, params: Option<&Bound<PyAny>>) -> Option<f64> {
        let mut coordinates = Vec::with_capacity(3);
        quick::read_vector(point, &mut coordinates)?;
        let function = self.0.get(coordinates.len().checked_sub(1)?)?.get()?;
        let value = |function: &isowalk::Function| {
            isowalk::in_default_float_mode(|| function.value(&coordinates)).ok()
        };
        let Some(params) = params else { return value(function) };
        let mut function = function.clone();
        for (name, number) in params.cast_exact::<PyDict>().ok()? {
            function.set(name.cast::<PyString>().ok()?.to_str().ok()?, quick::number(&number)?).ok()?;
        }
        value(&function)
    }
}

#[pymethods]
impl FormulaCalls {
    #[new]
    #[pyo3(signature = (*_arguments, **_keywords))]
    fn new(_arguments: &Bound<PyTuple>, _keywords: Option<&Bound<PyDict>>) -> Self {
        Self(Default::default())
    }

    fn _prepare(&self, function: &Function) {
        if let Some(slot) = self.0.get(function.0.dimension() - 1) {
            slot.get_or_init(|| function.0.clone());
        }
    }

    #[pyo3(signature = (points, params = None, *, out = None, threads = None))]
    fn __call__<'py>(
        this: &Bound<'py, Self>,
        points: &Bound<'py, PyAny>,
        params: Option<&Bound<'py, PyAny>>,
        out: Option<&Bound<'py, PyAny>>,
        threads: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = this.py();
        match out.is_none().then(|| this.get().at_one_point(points, params)).flatten() {
            Some(value) => warn_of_fallback(py).and_then(|()| quick::scalar(py, value)),
            None => this.call_method1(intern!(py, "_at"), ("value", points, params, out, threads)),
        }
    }
}
