//! The short way from text to numbers.

use std::cell::Cell;
use std::sync::{Arc, OnceLock};

use super::{Backend, Evaluator, Scratch, Traces};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::ir::Status;
use crate::lang::{AXES, Formula, unused};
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

/// Which of a function's tapes, by its outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// The value and the gradient.
    Gradient,
    /// The value, the gradient, and the upper triangle of the Hessian, row by row.
    Hessian,
    /// The value, whose enclosures are intersected with the mean-value form.
    MeanValue,
    /// The value.
    Value,
}

/// The most numbers that a batch copies at a time, to put the parameters beside each row.
const CHUNK: usize = 4096;

/// Runs `work` with the thread's own memory, or with new memory while the thread is ending.
fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });
    let mut scratch = SCRATCH.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let result = work(&mut scratch);
    let _ = SCRATCH.try_with(|kept| kept.set(Some(scratch)));
    result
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

    /// The names of its parameters, in the order of their first use.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = &str> {
        self.shared.parameters.iter().map(String::as_str)
    }

    /// Gives a parameter its value, with no new compilation. A name that is not used is refused.
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        let index = self
            .parameters()
            .position(|known| known == name)
            .ok_or_else(|| unused(name, self.parameters()))?;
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

    /// The outputs of `form` at many points. Both are stored point by point.
    pub fn at_points(&self, form: Form, points: &[f64], outputs: &mut [f64]) -> Result<()> {
        self.in_chunks(form, points, outputs, f64::from, |evaluator, inputs, outputs, scratch| {
            evaluator.points(inputs, outputs, scratch)?;
            // `min` and conditions would drop a NaN.
            if inputs.iter().fold(false, |any, input| any | input.is_nan()) {
                let rows = inputs
                    .chunks(evaluator.tape().inputs())
                    .zip(outputs.chunks_mut(evaluator.tape().outputs()));
                rows.filter(|(row, _)| row.iter().any(|x| x.is_nan()))
                    .for_each(|(_, row)| row.fill(f64::NAN));
            }
            Ok(())
        })
    }

    /// Encloses the outputs of `form` over many boxes, and returns what is proven on each. Sides and outputs are
    /// stored box by box.
    pub fn on_boxes(&self, form: Form, sides: &[Interval], outputs: &mut [Interval]) -> Result<Vec<Status>> {
        let (mut statuses, mut traces) = (Vec::new(), Traces::default());
        self.in_chunks(form, sides, outputs, Interval::thin, |evaluator, inputs, outputs, scratch| {
            evaluator
                .intervals(inputs, outputs, &mut traces, scratch)
                .map(|()| statuses.extend(traces.statuses()))
        })?;
        Ok(statuses)
    }

    fn in_chunks<T: Copy>(
        &self,
        form: Form,
        rows: &[T],
        outputs: &mut [T],
        convert: fn(f64) -> T,
        mut run: impl FnMut(&Evaluator, &[T], &mut [T], &mut Scratch) -> Result<()>,
    ) -> Result<()> {
        let (evaluator, dimension) = (self.evaluator(form)?, self.dimension());
        let (takes, gives) = (evaluator.tape().inputs(), evaluator.tape().outputs());
        if !outputs.len().is_multiple_of(gives) || outputs.len() / gives * dimension != rows.len() {
            return Err(Error::invalid(format!(
                "each row takes {dimension} coordinates and gives {gives} outputs"
            )));
        }
        // Whole blocks of eight waste no lane.
        let count = (CHUNK / takes.max(gives) / 8 * 8).max(8);
        let row = self.inputs(&vec![convert(0.0); dimension], convert)?;
        let mut joined = row.repeat(if takes > dimension { count.min(outputs.len() / gives) } else { 0 });
        for (index, outputs) in outputs.chunks_mut(count * gives).enumerate() {
            let length = outputs.len() / gives;
            let mut inputs = &rows[index * count * dimension..][..length * dimension];
            if takes > dimension {
                for (row, coordinates) in
                    joined.chunks_exact_mut(takes).zip(inputs.chunks_exact(dimension.max(1)))
                {
                    row.iter_mut().zip(coordinates).for_each(|(slot, &coordinate)| *slot = coordinate);
                }
                inputs = &joined[..length * takes];
            }
            with_scratch(|scratch| run(evaluator, inputs, outputs, scratch))?;
        }
        Ok(())
    }

    /// The evaluator of `form`. Its inputs are the coordinates, and then the [`parameters`](Self::parameters).
    pub fn evaluator(&self, form: Form) -> Result<&Evaluator> {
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
            with_scratch(|scratch| evaluator.point(&inputs, &mut outputs, scratch))?;
        }
        Ok(outputs)
    }

    fn interval_jet(&self, sides: &[Interval], form: Form) -> Result<Enclosure<Vec<Interval>>> {
        let (inputs, evaluator) = (self.inputs(sides, Interval::thin)?, self.evaluator(form)?);
        let mut value = vec![Interval::ENTIRE; evaluator.tape().outputs()];
        let status = with_scratch(|scratch| evaluator.interval(&inputs, &mut value, scratch))?;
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
