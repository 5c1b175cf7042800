//! Formulas, and their values and enclosures.

use std::collections::BTreeMap;

use isowalk::{Backend, Form, Interval, Parser, Status};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::work::{briefly, raised};

pub(crate) type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub(crate) type Parameters = BTreeMap<String, f64>;

/// About how many operations run between two looks for Ctrl-C.
const OPERATIONS_PER_CHECK: usize = 1 << 25;

#[pyclass(frozen)]
pub(crate) struct Formula(pub isowalk::Formula);

#[pymethods]
impl Formula {
    #[new]
    fn new(py: Python, text: &str, dimension: usize, is_tape: bool) -> PyResult<Self> {
        let parser = Parser::default().dimension(dimension);
        briefly(py, || if is_tape { parser.parse_vm(text) } else { parser.parse(text) }).map(Self)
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
    gives: usize,
    /// Rows between two looks for Ctrl-C.
    rows: usize,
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
        parameters.iter().try_for_each(|(name, &value)| function.set(name, value)).map_err(raised)?;
        let tape = briefly(py, || function.evaluator(form).map(|evaluator| evaluator.tape().clone()))?;
        Ok(Task {
            function,
            form,
            gives: tape.outputs(),
            rows: (OPERATIONS_PER_CHECK / (tape.operations() + 64)).max(8),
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
        let (Task { function, form, gives, rows }, points) =
            (self.task(py, form, parameters)?, points.as_slice()?);
        let takes = function.dimension();
        let array = PyArray1::zeros(py, points.len() / takes * gives, false);
        for (points, outputs) in
            points.chunks(rows * takes).zip(array.readwrite().as_slice_mut()?.chunks_mut(rows * gives))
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
        let Task { function, form, gives, rows } = self.task(py, form, parameters)?;
        let (takes, mut ends, mut flags) =
            (function.dimension(), [Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
        let rows = rows.min(1 << 14);
        for (lower, upper) in
            lower.as_slice()?.chunks(rows * takes).zip(upper.as_slice()?.chunks(rows * takes))
        {
            let sides: Option<Vec<_>> =
                lower.iter().zip(upper).map(|(&lo, &hi)| Interval::new(lo, hi)).collect();
            let sides = sides
                .ok_or_else(|| PyValueError::new_err("no number lies between the ends of a box's side"))?;
            briefly(py, || {
                let mut outputs = vec![Interval::ENTIRE; sides.len() / takes * gives];
                for (status, row) in
                    function.on_boxes(form, &sides, &mut outputs)?.into_iter().zip(outputs.chunks(gives))
                {
                    for (ends, end) in ends.iter_mut().zip([Interval::lo, Interval::hi]) {
                        ends.extend(
                            row.iter()
                                .map(|&it| if status == Status::Empty { f64::NAN } else { end(it) + 0.0 }),
                        );
                    }
                    flags[0].push(status.is_defined());
                    flags[1].push(status.is_continuous());
                }
                Ok(())
            })?;
            py.check_signals()?;
        }
        Ok((ends.map(|ends| PyArray1::from_vec(py, ends)), flags.map(|flags| PyArray1::from_vec(py, flags))))
    }
}
