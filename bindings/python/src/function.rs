//! Formulas, and the functions that are compiled from them.

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::ops::Range;

use isowalk::{Form, Interval, Parser, Part, Status, VectorFunction};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::imports::Imports;
use crate::rows::{Points, Rows, rows_per_check};
use crate::work::{briefly, raised};

pub(crate) type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub(crate) type Parameters = BTreeMap<String, f64>;
/// The lower ends of some sides, and their upper ends.
type Corners<'py> = (PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>);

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

    fn notes(&self) -> Vec<&str> {
        self.0.notes().collect()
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

pub(crate) fn sides_between(lower: &[f64], upper: &[f64]) -> PyResult<Vec<Interval>> {
    let sides: Option<Vec<_>> = lower.iter().zip(upper).map(|(&lo, &hi)| Interval::new(lo, hi)).collect();
    sides.ok_or_else(|| PyValueError::new_err("no number lies between the ends of a box's side"))
}

/// The sides at some places between two corners.
fn sides_in((lower, upper): &Corners, places: Range<usize>) -> PyResult<Vec<Interval>> {
    let ends = lower.as_slice()?.get(places.clone()).zip(upper.as_slice()?.get(places));
    let (lower, upper) = ends.ok_or_else(|| PyValueError::new_err("the arrays do not fit one another"))?;
    isowalk::in_default_float_mode(|| sides_between(lower, upper))
}

/// Where some rows have their parameters, among `length` numbers that are one `set` for all rows, or one for each.
fn parameters_of(rows: &Range<usize>, set: usize, length: usize) -> Range<usize> {
    if length > set { rows.start * set..rows.end * set } else { 0..length }
}

#[pyclass(frozen)]
pub(crate) struct Function(pub VectorFunction);

#[pyclass(frozen, eq, hash)]
#[derive(PartialEq, Hash)]
pub(crate) struct Trace(isowalk::Trace);

#[pymethods]
impl Trace {
    fn is_decisive(&self) -> bool {
        self.0.is_decisive()
    }
}

/// The value of a parameter, which only the Python code looks into.
#[derive(Clone, FromPyObject, IntoPyObject)]
enum Given<'py> {
    Object(Bound<'py, PyAny>),
    Default(f64),
}

impl From<f64> for Given<'_> {
    fn from(default: f64) -> Self {
        Self::Default(default)
    }
}

impl Function {
    /// The Python code names a form by its place in `Form::ALL`.
    fn part(&self, py: Python, form: usize) -> PyResult<Part<'_>> {
        let form = *Form::ALL.get(form).ok_or_else(|| PyValueError::new_err("there is no such form"))?;
        briefly(py, || Ok(self.0.part(form)))
    }
}

#[pymethods]
impl Function {
    #[new]
    fn new(
        py: Python,
        formulas: Vec<PyRef<Formula>>,
        inputs: Vec<String>,
        parameters: Option<Vec<String>>,
    ) -> PyResult<Self> {
        let formulas: Vec<_> = formulas.iter().map(|formula| formula.0.clone()).collect();
        let compile = || match &parameters {
            Some(parameters) => VectorFunction::with_parameters(&formulas, &inputs, parameters),
            None => VectorFunction::new(&formulas, &inputs),
        };
        briefly(py, compile).map(Self)
    }

    fn parameters(&self) -> Vec<String> {
        self.0.parameters().to_vec()
    }

    /// The values in the order of the parameters, with the defaults of those that are not named.
    fn arrange<'py>(&self, named: BTreeMap<String, Given<'py>>) -> PyResult<Vec<Given<'py>>> {
        self.0.arrange(named.iter().map(|(name, value)| (name.as_str(), value.clone()))).map_err(raised)
    }

    fn operations(&self) -> usize {
        self.0.tape().operations()
    }

    fn shape(&self, py: Python, form: usize) -> PyResult<Vec<usize>> {
        Ok(self.part(py, form)?.shape().to_vec())
    }

    /// The row and the column of each entry of the sparse Jacobian.
    fn pattern(&self, py: Python) -> PyResult<(Vec<usize>, Vec<usize>)> {
        briefly(py, || Ok(self.0.part(Form::SparseJacobian).pattern().unzip()))
    }

    /// `counts` are the numbers of points and of threads.
    fn at_points(
        &self,
        py: Python,
        form: usize,
        points: Points,
        parameters: PyReadonlyArray1<f64>,
        mut results: PyReadwriteArray1<f64>,
        counts: (usize, usize),
    ) -> PyResult<()> {
        let part = self.part(py, form)?;
        let operations = part.operations() + part.size();
        let parameters = parameters.as_slice()?;
        let evaluate = |rows: Range<usize>, points: &[f64], results: &mut [f64]| {
            let own = parameters_of(&rows, self.0.parameters().len(), parameters.len());
            part.at_points(points, parameters.get(own).unwrap_or(parameters), results)
        };
        let (count, threads) = counts;
        let rows =
            Rows { count, takes: self.0.inputs().len(), gives: part.size(), operations, threads, evaluate };
        rows.run(py, &points, results.as_slice_mut()?)
    }

    /// Takes the two corners of each box, and those of one set of parameters or of each box's. Gives the lower and the
    /// upper ends, and whether each output is defined, and continuous.
    fn on_boxes<'py>(
        &self,
        py: Python<'py>,
        form: usize,
        boxes: Corners,
        parameters: Corners,
    ) -> PyResult<([Array<'py>; 2], [Array<'py, bool>; 2])> {
        let part = self.part(py, form)?;
        let (takes, set) = (self.0.inputs().len(), self.0.parameters().len());
        let count = boxes.0.len().checked_div(takes).unwrap_or(0);
        let length = rows_per_check(4 * (part.operations() + part.size())).min(MAX_BOX_ROWS);
        let mut ends = [(); 2].map(|()| Vec::with_capacity(count * part.size()));
        let mut statuses = Vec::new();
        for start in (0..count).step_by(length) {
            let rows = start..count.min(start + length);
            let sides = sides_in(&boxes, rows.start * takes..rows.end * takes)?;
            let ranges = sides_in(&parameters, parameters_of(&rows, set, parameters.0.len()))?;
            briefly(py, || {
                let mut results = vec![Interval::ENTIRE; rows.len() * part.size()];
                let found = part.on_boxes(&sides, &ranges, &mut results)?;
                part.ends(&results, &found).for_each(|[lo, hi]| {
                    // Adding zero turns −0 into 0.
                    ends[0].push(lo + 0.0);
                    ends[1].push(hi + 0.0);
                });
                statuses.extend(found);
                Ok(())
            })?;
            py.check_signals()?;
        }
        let flags = [Status::is_defined, Status::is_continuous]
            .map(|flag| PyArray1::from_iter(py, statuses.iter().copied().map(flag)));
        Ok((ends.map(|ends| PyArray1::from_vec(py, ends)), flags))
    }

    fn trace(&self, py: Python, lower: Vec<f64>, upper: Vec<f64>) -> PyResult<Trace> {
        let sides = isowalk::in_default_float_mode(|| sides_between(&lower, &upper))?;
        briefly(py, || self.0.trace(&sides)).map(Trace)
    }

    fn specialize(&self, py: Python, trace: &Trace) -> PyResult<Self> {
        briefly(py, || self.0.specialize(&trace.0)).map(Self)
    }

    /// The address of native code for the entries that are not always zero, if there is any.
    fn address(&self, py: Python, form: usize) -> PyResult<Option<usize>> {
        let part = self.part(py, form)?;
        briefly(py, || Ok(part.evaluator().point_function()?.map(|code| code as usize)))
    }
}

/// One output with values for its parameters, as SciPy's integrators call it.
#[pyclass(frozen)]
pub(crate) struct Integrand {
    function: VectorFunction,
    parameters: Vec<f64>,
}

/// SciPy's `double f(int n, double *x, void *context)`. It gives NaN if it is called with the wrong number of inputs.
unsafe extern "C" fn integrand(count: c_int, inputs: *const f64, context: *const c_void) -> f64 {
    // SAFETY: SciPy passes the context that it was given, whose owner the callable keeps alive, and `count` numbers.
    let (Integrand { function, parameters }, inputs) =
        unsafe { (&*context.cast::<Integrand>(), std::slice::from_raw_parts(inputs, count.max(0) as usize)) };
    let mut value = [f64::NAN];
    function.part(Form::Value).at_points(inputs, parameters, &mut value).map_or(f64::NAN, |()| value[0])
}

#[pymethods]
impl Integrand {
    #[new]
    fn new(function: &Function, parameters: Vec<f64>) -> Self {
        Self { function: function.0.clone(), parameters }
    }

    /// The addresses of the code and of its context.
    fn addresses(&self) -> (usize, usize) {
        ((integrand as *const ()).expose_provenance(), std::ptr::from_ref(self).expose_provenance())
    }
}
