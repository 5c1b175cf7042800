//! The short way from text to numbers.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use super::{Backend, Evaluator, Scratch};
use crate::error::{Error, Result};
use crate::expr::{AXES, Formula, Status, unused};
use crate::interval::Interval;
use crate::tape::Tape;

/// Compiles a formula of as many coordinates as it uses. Its parameters are set with [`Function::set`].
pub fn compile(text: &str) -> Result<Function> {
    let formula = Formula::parse(text)?;
    let dimension = AXES.iter().rposition(|axis| formula.variables().any(|name| name == *axis));
    Function::new(&formula, dimension.map_or(1, |last| last + 1), Backend::Auto)
}

/// A result on a box, with what is proven there.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Enclosure<T> {
    /// Holds the exact result at every point of the box where the formula is defined.
    pub value: T,
    /// Where the formula is defined and continuous.
    pub status: Status,
}

/// A formula of a point, with its gradient and Hessian, each compiled when it is first used often.
///
/// It is cheap to clone, and clones share their code whatever their parameters. For the last nanoseconds,
/// use an [`Evaluator`].
#[derive(Clone, Debug)]
pub struct Function {
    shared: Arc<Shared>,
    parameters: Vec<Option<f64>>,
}

#[derive(Debug)]
struct Shared {
    formula: Formula,
    dimension: usize,
    parameters: Vec<String>,
    backend: Backend,
    value: Evaluator,
    /// For each other [`Form`].
    derived: [OnceLock<Result<Evaluator>>; 3],
}

/// Which of a function's tapes.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Form {
    Gradient,
    Hessian,
    MeanValue,
    Value,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl Function {
    /// A function of the first `dimension` of `x`, `y` and `z`. Any other name is a parameter.
    pub fn new(formula: &Formula, dimension: usize, backend: Backend) -> Result<Self> {
        let axes =
            AXES.get(..dimension).ok_or_else(|| Error::invalid("a point has at most 3 coordinates"))?;
        let parameters: Vec<&str> = formula.variables().filter(|name| !AXES.contains(name)).collect();
        let value = Evaluator::with_backend(Tape::new([formula], &[axes, &parameters].concat())?, backend)?;
        let parameters: Vec<String> = parameters.into_iter().map(String::from).collect();
        let unset = vec![None; parameters.len()];
        let shared = Shared {
            formula: formula.clone(),
            dimension,
            parameters,
            backend,
            value,
            derived: Default::default(),
        };
        Ok(Self { shared: Arc::new(shared), parameters: unset })
    }

    /// How many coordinates a point has.
    pub fn dimension(&self) -> usize {
        self.shared.dimension
    }

    /// Gives a parameter its value, with no new compilation. A name that is not used is refused.
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        let names = || self.shared.parameters.iter().map(String::as_str);
        let index = names().position(|known| known == name).ok_or_else(|| unused(name, names()))?;
        if !value.is_finite() {
            return Err(Error::invalid(format!("`{name}` must be a finite number")));
        }
        self.parameters[index] = Some(value);
        Ok(())
    }

    /// The value at a point, or NaN where it is undefined.
    pub fn value(&self, point: &[f64]) -> Result<f64> {
        Ok(self.jet(point, Form::Value)?[0])
    }

    /// The gradient at a point.
    pub fn gradient(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok(self.jet(point, Form::Gradient)?.split_off(1))
    }

    /// The Hessian at a point, row by row.
    pub fn hessian(&self, point: &[f64]) -> Result<Vec<Vec<f64>>> {
        Ok(self.rows(&self.jet(point, Form::Hessian)?))
    }

    /// Encloses the value over a box.
    pub fn interval(&self, sides: &[Interval]) -> Result<Enclosure<Interval>> {
        let Enclosure { value, status } = self.interval_jet(sides, Form::Value)?;
        Ok(Enclosure { value: value[0], status })
    }

    /// As [`interval`](Self::interval), intersected with the mean-value form, which is tighter on small boxes.
    pub fn tight_interval(&self, sides: &[Interval]) -> Result<Enclosure<Interval>> {
        let Enclosure { value, status } = self.interval_jet(sides, Form::MeanValue)?;
        Ok(Enclosure { value: value[0], status })
    }

    /// Encloses the gradient over a box.
    pub fn interval_gradient(&self, sides: &[Interval]) -> Result<Enclosure<Vec<Interval>>> {
        let Enclosure { mut value, status } = self.interval_jet(sides, Form::Gradient)?;
        Ok(Enclosure { value: value.split_off(1), status })
    }

    /// Encloses the Hessian over a box, row by row.
    pub fn interval_hessian(&self, sides: &[Interval]) -> Result<Enclosure<Vec<Vec<Interval>>>> {
        let Enclosure { value, status } = self.interval_jet(sides, Form::Hessian)?;
        Ok(Enclosure { value: self.rows(&value), status })
    }

    pub(crate) fn evaluator(&self, form: Form) -> Result<&Evaluator> {
        let Shared { value, derived, dimension, backend, .. } = &*self.shared;
        let derive: fn(&Tape, &[usize]) -> Result<Tape> = match form {
            Form::Value => return Ok(value),
            Form::Gradient => Tape::gradient,
            Form::Hessian => Tape::hessian,
            Form::MeanValue => |tape, _| Ok(tape.with_mean_value_form()),
        };
        let build = || Evaluator::with_backend(derive(value.tape(), &[0, 1, 2][..*dimension])?, *backend);
        derived[form as usize].get_or_init(build).as_ref().map_err(Error::clone)
    }

    /// The coordinates followed by the parameters.
    pub(crate) fn inputs<T: Copy>(&self, coordinates: &[T], convert: fn(f64) -> T) -> Result<Vec<T>> {
        let Shared { formula, dimension, parameters, .. } = &*self.shared;
        if coordinates.len() != *dimension {
            return Err(Error::invalid(format!(
                "the function takes {dimension} coordinates, not {}",
                coordinates.len()
            )));
        }
        let values = self.parameters.iter().zip(parameters);
        let values = values.map(|(value, name)| value.map(convert).ok_or_else(|| formula.unbound(name)));
        coordinates.iter().copied().map(Ok).chain(values).collect()
    }

    fn jet(&self, point: &[f64], form: Form) -> Result<Vec<f64>> {
        let (inputs, evaluator) = (self.inputs(point, f64::from)?, self.evaluator(form)?);
        let mut outputs = vec![f64::NAN; evaluator.tape().outputs()];
        if !point.iter().any(|coordinate| coordinate.is_nan()) {
            SCRATCH.with_borrow_mut(|scratch| evaluator.point(&inputs, &mut outputs, scratch))?;
        }
        Ok(outputs)
    }

    fn interval_jet(&self, sides: &[Interval], form: Form) -> Result<Enclosure<Vec<Interval>>> {
        let (inputs, evaluator) = (self.inputs(sides, Interval::thin)?, self.evaluator(form)?);
        let mut value = vec![Interval::ENTIRE; evaluator.tape().outputs()];
        let status = SCRATCH.with_borrow_mut(|scratch| evaluator.interval(&inputs, &mut value, scratch))?;
        Ok(Enclosure { value, status })
    }

    fn rows<T: Copy>(&self, jet: &[T]) -> Vec<Vec<T>> {
        let d = self.dimension();
        (0..d).map(|i| (0..d).map(|j| jet[hessian_index(d, i, j)]).collect()).collect()
    }
}

/// Where entry `(i, j)` of the Hessian lies among a value, a gradient and an upper triangle.
pub(crate) const fn hessian_index(dimension: usize, i: usize, j: usize) -> usize {
    let (row, column) = if i < j { (i, j) } else { (j, i) };
    1 + dimension + row * (2 * dimension - row - 1) / 2 + column
}
