//! The short way from text to numbers.

use std::borrow::Cow;
use std::cell::Cell;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::backend::Backend;
use super::block::POINTS_PER_BLOCK;
use super::evaluator::Evaluator;
use super::exponents::Exponents;
use super::forms::Forms;
use super::scratch::{Scratch, with_local};
use super::traces::Traces;
use super::zero_tests::ZeroTests;
use crate::base::{Error, Result, ensure_default_mode};
use crate::interval::Interval;
use crate::ir::Status;
use crate::lang::{AXES, Formula, Uniform, unused};
use crate::tape::Tape;

/// Compiles a formula of as many coordinates as it uses. Its parameters are set with [`Function::set`].
pub fn compile(text: &str) -> Result<Function> {
    let formula = Formula::parse(text)?;
    let last_axis = AXES.iter().rposition(|axis| formula.variables().any(|name| name == *axis));
    Function::new(&formula, last_axis.map_or(1, |last| last + 1), Backend::Auto)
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
    shared: Arc<FunctionState>,
    /// The value of each parameter, once it is set or if it has a default.
    parameters: Vec<Option<f64>>,
}

/// What the clones of a function share.
#[derive(Debug)]
struct FunctionState {
    formula: Formula,
    parameters: Vec<String>,
    /// The position of each of those names.
    positions: FxHashMap<String, usize>,
    /// The positions of the parameters that refuse some finite numbers, with what is declared of them.
    restricted: Vec<(usize, Uniform)>,
    /// The evaluators in which every parameter is an input.
    forms: Forms,
    exponents: Option<Exponents>,
    zero_tests: Option<ZeroTests>,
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
const MAX_CHUNK_NUMBERS: usize = 4096;

/// Runs `work` with the thread's own memory.
fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });
    with_local(&SCRATCH, work)
}

impl Function {
    /// A function of the first `dimension` of `x`, `y` and `z`. Any other name is a parameter.
    pub fn new(formula: &Formula, dimension: usize, backend: Backend) -> Result<Self> {
        let axes =
            AXES.get(..dimension).ok_or_else(|| Error::invalid("a point has at most 3 coordinates"))?;
        let (parameters, uniforms): (Vec<&str>, Vec<Uniform>) =
            formula.uniforms().filter(|(name, _)| !AXES.contains(name)).unzip();
        let tape = Tape::new([formula], &[axes, &parameters].concat())?;
        let exponents = Exponents::of(&tape.program, dimension);
        let forms = Forms::new(tape, dimension, backend)?;
        let zero_tests = ensure_default_mode(|| ZeroTests::of(&forms))?;
        let parameters: Vec<String> = parameters.into_iter().map(String::from).collect();
        let defaults = uniforms.iter().map(|uniform| uniform.default_value()).collect();
        let restricted =
            uniforms.into_iter().enumerate().filter(|(_, uniform)| uniform.is_restricted()).collect();
        let positions = parameters.iter().cloned().zip(0..).collect();
        let shared = FunctionState {
            formula: formula.clone(),
            parameters,
            positions,
            restricted,
            forms,
            exponents,
            zero_tests,
        };
        Ok(Self { shared: Arc::new(shared), parameters: defaults })
    }

    /// How many coordinates a point has.
    pub fn dimension(&self) -> usize {
        self.shared.forms.dimension
    }

    /// The names of its parameters, in the order of their first use.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = &str> {
        self.shared.parameters.iter().map(String::as_str)
    }

    /// Gives a parameter its value, which then means what that number would in the text. A name that is not
    /// used is refused. Nothing is compiled anew, unless the value makes an exponent a whole number or a half.
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        let index = *self.shared.positions.get(name).ok_or_else(|| unused(name, self.parameters()))?;
        let restricted = &self.shared.restricted;
        let found = restricted.binary_search_by_key(&index, |&(position, _)| position);
        found.map(|found| restricted[found].1).unwrap_or_default().check(name, value)?;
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
        Ok(self.hessian_rows(&self.jet(point, Form::Hessian)?))
    }

    /// Encloses the value over a box.
    pub fn interval(&self, sides: &[Interval]) -> Result<Enclosure<Interval>> {
        let Enclosure { value, status } = self.interval_jet(sides, Form::Value)?;
        Ok(Enclosure { value: value[0], status })
    }

    /// As [`interval`](Self::interval), intersected with the mean-value form, which is tighter on small boxes.
    /// A neural network is enclosed in affine arithmetic too.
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
        Ok(Enclosure { value: self.hessian_rows(&value), status })
    }

    /// The outputs of `form` at many points. Both are stored point by point.
    pub fn at_points(&self, form: Form, points: &[f64], outputs: &mut [f64]) -> Result<()> {
        self.in_chunks(
            &*self.point_evaluator(form)?,
            points,
            outputs,
            f64::from,
            |evaluator, inputs, outputs, scratch| {
                evaluator.points(inputs, outputs, scratch)?;
                propagate_nans(evaluator.tape(), inputs, outputs);
                Ok(())
            },
        )
    }

    /// Encloses the outputs of `form` over many boxes, and returns what is proven on each. Sides and outputs
    /// are stored box by box.
    pub fn on_boxes(&self, form: Form, sides: &[Interval], outputs: &mut [Interval]) -> Result<Vec<Status>> {
        let mut statuses = Vec::new();
        let mut traces = Traces::default();
        let evaluator = self.current_evaluator(form)?;
        self.in_chunks(&evaluator, sides, outputs, Interval::thin, |evaluator, inputs, outputs, scratch| {
            evaluator.intervals(inputs, outputs, &mut traces, scratch)?;
            statuses.extend(traces.statuses());
            self.tighten(form, inputs, outputs, scratch)
        })?;
        Ok(statuses)
    }

    /// Gives `run` the rows a chunk at a time, with the parameters after the coordinates of each. `convert`
    /// makes a parameter into an input.
    fn in_chunks<T: Copy>(
        &self,
        evaluator: &Evaluator,
        rows: &[T],
        outputs: &mut [T],
        convert: fn(f64) -> T,
        mut run: impl FnMut(&Evaluator, &[T], &mut [T], &mut Scratch) -> Result<()>,
    ) -> Result<()> {
        let dimension = self.dimension();
        let takes = evaluator.tape().inputs();
        let gives = evaluator.tape().outputs();
        if !outputs.len().is_multiple_of(gives) || outputs.len() / gives * dimension != rows.len() {
            return Err(Error::invalid(format!(
                "each row takes {dimension} coordinates and gives {gives} outputs"
            )));
        }
        // Whole blocks waste no lane.
        let blocks_per_chunk = (MAX_CHUNK_NUMBERS / takes.max(gives) / POINTS_PER_BLOCK).max(1);
        let rows_per_chunk = blocks_per_chunk * POINTS_PER_BLOCK;
        // The parameters are written once, and each chunk overwrites only the coordinates between them.
        let has_parameters = takes > dimension;
        let template = self.inputs(&vec![convert(0.0); dimension], convert)?;
        let mut joined =
            template.repeat(if has_parameters { rows_per_chunk.min(outputs.len() / gives) } else { 0 });
        for (chunk, outputs) in outputs.chunks_mut(rows_per_chunk * gives).enumerate() {
            let length = outputs.len() / gives;
            let mut inputs = &rows[chunk * rows_per_chunk * dimension..][..length * dimension];
            if has_parameters {
                let points = inputs.chunks_exact(dimension.max(1));
                for (row, point) in joined.chunks_exact_mut(takes).zip(points) {
                    // For so few numbers, a loop is quicker than the call that `copy_from_slice` makes.
                    for (input, &coordinate) in row.iter_mut().zip(point) {
                        *input = coordinate;
                    }
                }
                inputs = &joined[..length * takes];
            }
            with_scratch(|scratch| run(evaluator, inputs, outputs, scratch))?;
        }
        Ok(())
    }

    /// The evaluator of `form`. Its inputs are the coordinates, and then the [`parameters`](Self::parameters).
    ///
    /// An exponent that is an input needs a base that is not negative, even when it is whole.
    /// [`evaluator_for`](Self::evaluator_for) has no such limit.
    pub fn evaluator(&self, form: Form) -> Result<&Evaluator> {
        self.shared.forms.evaluator(form)
    }

    /// As [`evaluator`](Self::evaluator), to be run with these values of the parameters and no others. It gives
    /// what the function does once they are [`set`](Self::set).
    #[inline(always)]
    pub fn evaluator_for(&self, form: Form, parameters: &[f64]) -> Result<Cow<'_, Evaluator>> {
        let FunctionState { forms, exponents, restricted, zero_tests, .. } = &*self.shared;
        if parameters.len() != self.parameters.len() || !parameters.iter().all(|value| value.is_finite()) {
            return Err(Error::invalid("each parameter needs one finite number"));
        }
        for &(index, uniform) in restricted {
            uniform.check(&self.shared.parameters[index], parameters[index])?;
        }
        if let Some(exponents) = exponents
            && let Some(variant) = exponents.variant(forms, parameters)?
        {
            return variant.evaluator(form).cloned().map(Cow::Owned);
        }
        match zero_tests {
            Some(tests) if tests.all_fail(parameters) => &tests.if_none_holds,
            _ => forms,
        }
        .evaluator(form)
        .map(Cow::Borrowed)
    }

    /// The evaluator of `form` for the parameters as they are set, or the general one while some are not.
    pub(crate) fn current_evaluator(&self, form: Form) -> Result<Cow<'_, Evaluator>> {
        if (self.shared.exponents.is_some() || self.shared.zero_tests.is_some())
            && let Some(parameters) = self.parameters.iter().copied().collect::<Option<Vec<f64>>>()
        {
            return self.evaluator_for(form, &parameters);
        }
        self.evaluator(form).map(Cow::Borrowed)
    }

    /// The coordinates followed by the parameters.
    pub(crate) fn inputs<T: Copy>(&self, coordinates: &[T], convert: fn(f64) -> T) -> Result<Vec<T>> {
        let FunctionState { formula, parameters, .. } = &*self.shared;
        let dimension = self.dimension();
        if coordinates.len() != dimension {
            return Err(Error::invalid(format!(
                "the function takes {dimension} coordinates, not {}",
                coordinates.len()
            )));
        }
        let mut inputs = Vec::with_capacity(coordinates.len() + parameters.len());
        inputs.extend_from_slice(coordinates);
        for (value, name) in self.parameters.iter().zip(parameters) {
            let value = value.ok_or_else(|| formula.unbound(name))?;
            inputs.push(convert(value));
        }
        Ok(inputs)
    }

    /// The outputs of `form` at a point.
    fn jet(&self, point: &[f64], form: Form) -> Result<Vec<f64>> {
        let inputs = self.inputs(point, f64::from)?;
        let evaluator = self.point_evaluator(form)?;
        let mut outputs = vec![f64::NAN; evaluator.tape().outputs()];
        if !point.iter().any(|coordinate| coordinate.is_nan()) {
            with_scratch(|scratch| evaluator.point(&inputs, &mut outputs, scratch))?;
        }
        Ok(outputs)
    }

    /// The outputs of `form` on a box.
    fn interval_jet(&self, sides: &[Interval], form: Form) -> Result<Enclosure<Vec<Interval>>> {
        let inputs = self.inputs(sides, Interval::thin)?;
        let evaluator = self.current_evaluator(form)?;
        let mut value = vec![Interval::ENTIRE; evaluator.tape().outputs()];
        let status = with_scratch(|scratch| evaluator.interval(&inputs, &mut value, scratch))?;
        with_scratch(|scratch| self.tighten(form, &inputs, &mut value, scratch))?;
        Ok(Enclosure { value, status })
    }

    /// The evaluator of `form` for points. It takes networks and long sums as routines, unless there are parameters,
    /// since those would have to be found anew for each value.
    fn point_evaluator(&self, form: Form) -> Result<Cow<'_, Evaluator>> {
        if self.parameters.is_empty()
            && let Some(forms) = self.shared.forms.with_routines(&[])?
        {
            return forms.evaluator(form).cloned().map(Cow::Owned);
        }
        self.current_evaluator(form)
    }

    /// Narrows the tight enclosures of a neural network, on which the mean-value form gains little.
    fn tighten(
        &self,
        form: Form,
        boxes: &[Interval],
        enclosures: &mut [Interval],
        scratch: &mut Scratch,
    ) -> Result<()> {
        if form != Form::MeanValue {
            return Ok(());
        }
        let parameters: Vec<f64> = self.parameters.iter().flatten().copied().collect();
        let Some(forms) = self.shared.forms.with_routines(&parameters)? else { return Ok(()) };
        let mut others = vec![Interval::ENTIRE; enclosures.len()];
        forms.evaluator(form)?.intervals(boxes, &mut others, &mut Traces::default(), scratch)?;
        for (own, other) in enclosures.iter_mut().zip(others) {
            *own = own.intersection(other).unwrap_or(*own);
        }
        Ok(())
    }

    /// The whole Hessian, from the outputs of [`Form::Hessian`].
    fn hessian_rows<T: Copy>(&self, jet: &[T]) -> Vec<Vec<T>> {
        let d = self.dimension();
        (0..d).map(|i| (0..d).map(|j| jet[hessian_index(d, i, j)]).collect()).collect()
    }
}

/// Sets every output of a point to NaN if one of its inputs is. The tape's `min` and conditions would drop it.
pub(super) fn propagate_nans(tape: &Tape, inputs: &[f64], outputs: &mut [f64]) {
    // A fold vectorizes, unlike `any`.
    let has_nan = inputs.iter().fold(false, |any, input| any | input.is_nan());
    if !has_nan {
        return;
    }
    for (point, results) in inputs.chunks(tape.inputs()).zip(outputs.chunks_mut(tape.outputs())) {
        if point.iter().any(|input| input.is_nan()) {
            results.fill(f64::NAN);
        }
    }
}

/// Where entry `(i, j)` of the Hessian lies among a value, a gradient and an upper triangle.
pub(crate) const fn hessian_index(dimension: usize, i: usize, j: usize) -> usize {
    let row = if i < j { i } else { j };
    let column = if i < j { j } else { i };
    // The rows before it hold `row·dimension − row·(row − 1)/2` entries, and its own begins at column `row`.
    1 + dimension + row * (2 * dimension - row - 1) / 2 + column
}
