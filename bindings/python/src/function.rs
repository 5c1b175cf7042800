//! Formulas, and their values and enclosures.

use std::collections::BTreeMap;

use isowalk::{Backend, Form, Interval, Parser, Status};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::imports::Imports;
use crate::work::{briefly, raised};

pub(crate) type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub(crate) type Parameters = BTreeMap<String, f64>;

/// About how many operations run between two looks for Ctrl-C.
const OPERATIONS_PER_CHECK: usize = 1 << 25;
/// What a row costs beside its own operations, counted as operations.
const ROW_OVERHEAD: usize = 64;
/// A chunk has enough rows to fill the vector lanes, however long the tape is.
const MIN_ROWS: usize = 8;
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

    fn variables(&self) -> Vec<&str> {
        self.0.variables().collect()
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
    /// Rows between two looks for Ctrl-C.
    rows: usize,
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

fn sides_between(lower: &[f64], upper: &[f64]) -> PyResult<Vec<Interval>> {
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
        Ok(Task {
            function,
            form,
            width: tape.outputs(),
            rows: (OPERATIONS_PER_CHECK / (tape.operations() + ROW_OVERHEAD)).max(MIN_ROWS),
        })
    }
}

#[pymethods]
impl Function {
    #[new]
    fn new(py: Python, formula: &Formula, dimension: usize) -> PyResult<Self> {
        briefly(py, || isowalk::Function::new(&formula.0, dimension.max(1), Backend::Auto)).map(Self)
    }

    fn at_points<'py>(
        &self,
        py: Python<'py>,
        form: &str,
        points: PyReadonlyArray1<f64>,
        parameters: Parameters,
    ) -> PyResult<Array<'py>> {
        let Task { function, form, width, rows } = self.task(py, form, parameters)?;
        let points = points.as_slice()?;
        let dimension = function.dimension();
        let array = PyArray1::zeros(py, points.len() / dimension * width, false);
        let mut outputs = array.readwrite();
        for (points, outputs) in
            points.chunks(rows * dimension).zip(outputs.as_slice_mut()?.chunks_mut(rows * width))
        {
            briefly(py, || function.at_points(form, points, outputs))?;
            py.check_signals()?;
        }
        Ok(array)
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
        let Task { function, form, width, rows } = self.task(py, form, parameters)?;
        let dimension = function.dimension();
        let chunk = rows.min(MAX_BOX_ROWS) * dimension;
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
