//! Functions of any named inputs, with several outputs.

use std::ffi::{c_int, c_void};

use isowalk::{Interval, Quantity, Status};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::function::{Array, Formula, sides_between};
use crate::quick;
use crate::rows::{Points, Rows, rows_per_check};
use crate::work::{briefly, raised, warn_of_fallback};

/// The Python code names each by its index here.
const QUANTITIES: [Quantity; 5] = [
    Quantity::Values,
    Quantity::Jacobian,
    Quantity::SparseJacobian,
    Quantity::Hessians,
    Quantity::ParameterJacobian,
];

fn quantity_at(index: usize) -> PyResult<Quantity> {
    QUANTITIES.get(index).copied().ok_or_else(|| PyValueError::new_err("there is no such quantity"))
}

#[pyclass(frozen)]
pub(crate) struct VectorFunction(isowalk::VectorFunction);

#[pyclass(frozen, eq, hash)]
#[derive(PartialEq, Hash)]
pub(crate) struct Trace(isowalk::Trace);

#[pymethods]
impl Trace {
    fn is_decisive(&self) -> bool {
        self.0.is_decisive()
    }
}

#[pymethods]
impl VectorFunction {
    #[new]
    fn new(
        py: Python,
        formulas: Vec<PyRef<Formula>>,
        inputs: Vec<String>,
        parameters: Option<Vec<String>>,
    ) -> PyResult<Self> {
        let formulas: Vec<_> = formulas.iter().map(|formula| formula.0.clone()).collect();
        let compile = || match &parameters {
            Some(parameters) => isowalk::VectorFunction::with_parameters(&formulas, &inputs, parameters),
            None => isowalk::VectorFunction::new(&formulas, &inputs),
        };
        briefly(py, compile).map(Self)
    }

    fn parameters(&self) -> Vec<String> {
        self.0.parameters().to_vec()
    }

    fn operations(&self) -> usize {
        self.0.tape().operations()
    }

    fn shape(&self, py: Python, quantity: usize) -> PyResult<Vec<usize>> {
        let quantity = quantity_at(quantity)?;
        briefly(py, || Ok(self.0.part(quantity).shape().to_vec()))
    }

    /// The row and the column of each entry of the sparse Jacobian.
    fn pattern(&self, py: Python) -> PyResult<(Vec<usize>, Vec<usize>)> {
        briefly(py, || Ok(self.0.part(Quantity::SparseJacobian).pattern().unzip()))
    }

    /// `counts` are those of the points and of the threads.
    fn at_points(
        &self,
        py: Python,
        quantity: usize,
        points: Points,
        parameters: PyReadonlyArray1<f64>,
        mut results: PyReadwriteArray1<f64>,
        counts: (usize, usize),
    ) -> PyResult<()> {
        let quantity = quantity_at(quantity)?;
        let (part, operations) = briefly(py, || {
            let part = self.0.part(quantity);
            Ok((part, part.evaluator().tape().operations() + part.size()))
        })?;
        let parameters = parameters.as_slice()?;
        let width = self.0.parameters().len();
        let evaluate = |rows: std::ops::Range<usize>, points: &[f64], results: &mut [f64]| {
            let own =
                parameters.get(rows.start * width..rows.end * width).filter(|_| parameters.len() > width);
            part.at_points(points, own.unwrap_or(parameters), results)
        };
        let (count, threads) = counts;
        let rows =
            Rows { count, takes: self.0.inputs().len(), gives: part.size(), operations, threads, evaluate };
        rows.run(py, &points, results.as_slice_mut()?)
    }

    /// Takes rows of the inputs and then the parameters. Gives the lower and the upper ends, and whether each output is
    /// defined, and continuous.
    fn on_boxes<'py>(
        &self,
        py: Python<'py>,
        quantity: usize,
        lower: PyReadonlyArray1<f64>,
        upper: PyReadonlyArray1<f64>,
    ) -> PyResult<([Array<'py>; 2], [Array<'py, bool>; 2])> {
        let quantity = quantity_at(quantity)?;
        let part = briefly(py, || Ok(self.0.part(quantity)))?;
        let tape = self.0.tape();
        let chunk = rows_per_check(16 * (tape.operations() + part.size())) * tape.inputs().max(1);
        let mut ends = [Vec::new(), Vec::new()];
        let mut statuses = Vec::new();
        for (lower, upper) in lower.as_slice()?.chunks(chunk).zip(upper.as_slice()?.chunks(chunk)) {
            let sides = isowalk::in_default_float_mode(|| sides_between(lower, upper))?;
            briefly(py, || {
                let rows = sides.chunks_exact(tape.inputs()).map(|row| row.split_at(self.0.inputs().len()));
                let (inputs, parameters): (Vec<_>, Vec<_>) = rows.unzip();
                let mut results = vec![Interval::ENTIRE; inputs.len() * part.size()];
                let found = part.on_boxes(&inputs.concat(), &parameters.concat(), &mut results)?;
                for (row, statuses) in
                    results.chunks(part.size().max(1)).zip(found.chunks(tape.outputs().max(1)))
                {
                    for (index, range) in row.iter().enumerate() {
                        let is_empty =
                            part.output_of(index).is_some_and(|output| statuses[output] == Status::Empty);
                        // Adding zero turns −0 into 0.
                        let shown = |end: f64| if is_empty { f64::NAN } else { end + 0.0 };
                        ends[0].push(shown(range.lo()));
                        ends[1].push(shown(range.hi()));
                    }
                }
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
    fn address(&self, py: Python, quantity: usize) -> PyResult<Option<usize>> {
        let quantity = quantity_at(quantity)?;
        briefly(py, || Ok(self.0.part(quantity).evaluator().point_function()?.map(|code| code as usize)))
    }
}

/// One output with values for its parameters, as SciPy's integrators call it.
#[pyclass(frozen)]
pub(crate) struct Integrand {
    function: isowalk::VectorFunction,
    parameters: Vec<f64>,
}

/// SciPy's `double f(int n, double *x, void *context)`. It gives NaN if it is called with the wrong number of inputs.
unsafe extern "C" fn integrand(count: c_int, inputs: *const f64, context: *const c_void) -> f64 {
    // SAFETY: SciPy passes the context that it was given, whose owner the callable keeps alive, and `count` numbers.
    let (Integrand { function, parameters }, inputs) =
        unsafe { (&*context.cast::<Integrand>(), std::slice::from_raw_parts(inputs, count.max(0) as usize)) };
    let mut value = [f64::NAN];
    function.part(Quantity::Values).at_points(inputs, parameters, &mut value).map_or(f64::NAN, |()| value[0])
}

#[pymethods]
impl Integrand {
    #[new]
    fn new(function: &VectorFunction, parameters: Vec<f64>) -> Self {
        Self { function: function.0.clone(), parameters }
    }

    /// Those of the code and of its context.
    fn addresses(&self) -> (usize, usize) {
        ((integrand as *const ()).expose_provenance(), std::ptr::from_ref(self).expose_provenance())
    }
}

/// The base of `isowalk.Function`, which answers calls at one point by itself.
#[pyclass(frozen, subclass)]
pub(crate) struct FunctionCalls(std::sync::OnceLock<Prepared>);

struct Prepared {
    function: isowalk::VectorFunction,
    parameter_names: Vec<Py<PyString>>,
    /// The shape of the outputs, which stands for the first axis of each dense quantity.
    shape: Vec<usize>,
    /// Whether a parameter is in an exponent. Where that leaves a result undefined, its number may not.
    has_powers: bool,
    /// The shape of each quantity at one point, once it has been asked for.
    shapes: [std::sync::OnceLock<Vec<usize>>; QUANTITIES.len()],
}

type Argument<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

impl Prepared {
    fn read_parameters(&self, params: Argument, numbers: &mut Vec<f64>) -> Option<()> {
        let Some(params) = params else { return Some(()) };
        let Ok(named) = params.cast_exact::<PyDict>() else { return quick::read_vector(params, numbers) };
        for name in &self.parameter_names {
            numbers.push(quick::number(&named.get_item(name).ok()??)?);
        }
        (named.len() == self.parameter_names.len()).then_some(())
    }

    /// `None` unless the arguments are one plain point, its parameters, and perhaps an array that fits.
    fn at_one_point<'py>(
        &self,
        quantity: Quantity,
        point: &Bound<'py, PyAny>,
        params: Argument<'_, 'py>,
        out: Argument<'_, 'py>,
    ) -> Option<PyResult<Bound<'py, PyAny>>> {
        let py = point.py();
        let mut numbers = Vec::with_capacity(self.function.tape().inputs());
        quick::read_vector(point, &mut numbers).filter(|()| numbers.len() == self.function.inputs().len())?;
        self.read_parameters(params, &mut numbers)
            .filter(|()| numbers.len() == self.function.tape().inputs())?;
        let (inputs, parameters) = numbers.split_at(self.function.inputs().len());
        let part = self.function.part(quantity);
        let evaluate = |results: &mut [f64]| {
            isowalk::in_default_float_mode(|| part.at_points(inputs, parameters, results)).map_err(raised)?;
            warn_of_fallback(py)
        };
        if self.has_powers {
            let mut trial = vec![0.0; part.size()];
            isowalk::in_default_float_mode(|| part.at_points(inputs, parameters, &mut trial)).ok()?;
            trial.iter().all(|result| result.is_finite()).then_some(())?;
        }
        let shape = self.shapes[quantity as usize].get_or_init(|| match quantity {
            Quantity::SparseJacobian => part.shape().to_vec(),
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

/// Answers at once if it can, and otherwise calls the method `_at_points` of the Python class.
fn evaluate<'py>(
    this: &Bound<'py, FunctionCalls>,
    quantity: usize,
    points: &Bound<'py, PyAny>,
    [params, out, threads]: [Argument<'_, 'py>; 3],
) -> PyResult<Bound<'py, PyAny>> {
    let answer = this
        .get()
        .0
        .get()
        .and_then(|prepared| prepared.at_one_point(QUANTITIES[quantity], points, params, out));
    answer.unwrap_or_else(|| {
        this.call_method1(intern!(this.py(), "_at_points"), (quantity, points, params, out, threads))
    })
}

/// Defines the class's methods, with one for each quantity.
macro_rules! methods {
    ($($(#[$doc:meta])* $name:ident = $quantity:literal;)*) => {
        #[pymethods]
        impl FunctionCalls {
            #[new]
            #[pyo3(signature = (*_arguments, **_keywords))]
            fn new(_arguments: &Bound<PyTuple>, _keywords: Option<&Bound<PyDict>>) -> Self {
                Self(std::sync::OnceLock::new())
            }

            fn _prepare(&self, py: Python, function: &VectorFunction, shape: Vec<usize>, has_powers: bool) {
                let function = function.0.clone();
                let parameter_names = function.parameters().iter().map(|name| PyString::intern(py, name).unbind()).collect();
                self.0.get_or_init(|| Prepared { function, parameter_names, shape, has_powers, shapes: Default::default() });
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
                    evaluate(this, $quantity, points, [params, out, threads])
                }
            )*
        }
    };
}

methods! {
    __call__ = 0;
    /// The derivatives of each output by the inputs, on a last axis.
    jacobian = 1;
    /// Those of the Jacobian's entries that are not always zero, in the order of `sparsity`.
    jacobian_entries = 2;
    /// The second derivatives of each output, on the last two axes.
    hessian = 3;
    /// The derivatives of each output by all the parameters, on a last axis.
    parameter_jacobian = 4;
}
