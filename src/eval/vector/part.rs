//! The values or the derivatives of a vector function, at points and on boxes.

use std::cell::Cell;
use std::sync::OnceLock;

use crate::base::{Error, Result, ensure_default_mode};
use crate::eval::evaluator::Evaluator;
use crate::eval::function::propagate_nans;
use crate::eval::scratch::{Scratch, with_local};
use crate::eval::traces::Traces;
use crate::interval::Interval;
use crate::ir::{Graph, Id, Op, Program, SparseEntry, Status, sparse_derivatives, translate};
use crate::tape::Tape;

/// What to compute of a function with `m` outputs, `n` inputs and `k` parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// The `m` outputs.
    Values,
    /// The `m × n` derivatives by the inputs.
    Jacobian,
    /// Those of them that are not always zero, row by row. [`Part::pattern`] says which they are.
    SparseJacobian,
    /// The `m × n × n` second derivatives by the inputs.
    Hessians,
    /// The `m × k` derivatives by the parameters.
    ParameterJacobian,
}

/// The most numbers that a batch copies at a time, so that they stay in the cache.
const CHUNK_NUMBERS: usize = 8192;
/// A chunk has a multiple of this many rows, so that it wastes no vector lane.
const CHUNK_ROWS: usize = 16;

/// One [`Quantity`] of a [`VectorFunction`](super::VectorFunction), ready to be evaluated.
///
/// Each output is defined or undefined by itself, together with its derivatives.
#[derive(Debug)]
pub struct Part {
    inputs: usize,
    parameters: usize,
    shape: Vec<usize>,
    size: usize,
    /// Gives the entries that are not always zero. Its `checked` nodes are the function's outputs.
    program: Program,
    entries: Vec<SparseEntry>,
    /// Where each entry goes in a row of results. `None` if the entries are the whole row.
    places: Option<Vec<usize>>,
    /// Gives the entries, which are NaN where their output is undefined.
    for_points: OnceLock<Evaluator>,
    /// Gives the entries, and then the status of each output.
    for_boxes: OnceLock<Evaluator>,
}

#[derive(Default)]
struct Buffers {
    scratch: Scratch,
    arguments: Vec<f64>,
    entries: Vec<f64>,
}

thread_local!(static BUFFERS: Cell<Option<Box<Buffers>>> = const { Cell::new(None) });

impl Part {
    pub(super) fn of(tape: &Tape, inputs: usize, quantity: Quantity) -> Self {
        let outputs = tape.outputs();
        let parameters = tape.inputs() - inputs;
        let whole = Program { checked: tape.program.outputs.clone(), ..Program::clone(&tape.program) };
        let (program, entries) = match quantity {
            Quantity::Values => {
                (whole, (0..outputs).map(|output| SparseEntry { output, variables: [0; 2] }).collect())
            }
            Quantity::Jacobian | Quantity::SparseJacobian => sparse_derivatives(&whole, 0..inputs, false),
            Quantity::Hessians => sparse_derivatives(&whole, 0..inputs, true),
            Quantity::ParameterJacobian => sparse_derivatives(&whole, inputs..tape.inputs(), false),
        };
        let shape = match quantity {
            Quantity::Values | Quantity::SparseJacobian => vec![entries.len()],
            Quantity::Jacobian => vec![outputs, inputs],
            Quantity::Hessians => vec![outputs, inputs, inputs],
            Quantity::ParameterJacobian => vec![outputs, parameters],
        };
        let place = |entry: &SparseEntry| {
            shape[1..]
                .iter()
                .zip(entry.variables)
                .fold(entry.output, |place, (length, index)| place * length + index)
        };
        let size = shape.iter().product();
        let places = (entries.len() < size).then(|| entries.iter().map(place).collect());
        Self {
            inputs,
            parameters,
            shape,
            size,
            program,
            entries,
            places,
            for_points: OnceLock::new(),
            for_boxes: OnceLock::new(),
        }
    }

    /// The shape of its result at one point, whose last axis is stored fastest.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// How many numbers it gives at one point.
    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// For each entry of a Jacobian that is not always zero, its row and its column.
    pub fn pattern(&self) -> impl ExactSizeIterator<Item = (usize, usize)> {
        self.entries.iter().map(|entry| (entry.output, entry.variables[0]))
    }

    /// The function's output to which one of the numbers at a point belongs, if there is such a number.
    pub fn output_of(&self, index: usize) -> Option<usize> {
        match self.places {
            None => self.entries.get(index).map(|entry| entry.output),
            Some(_) => (index < self.size()).then(|| index / (self.size() / self.shape[0])),
        }
    }

    /// Takes the inputs and then the parameters, and gives the entries that are not always zero.
    #[inline]
    pub fn evaluator(&self) -> &Evaluator {
        self.for_points.get_or_init(|| {
            self.evaluator_of(|graph, entries, statuses| {
                for (node, entry) in entries.iter_mut().zip(&self.entries) {
                    // The root is zero where the status is, and NaN where that is positive.
                    let poison = graph.compose(statuses[entry.output], &[Op::Neg, Op::Sqrt]);
                    *node = graph.add(*node, poison);
                }
            })
        })
    }

    /// The evaluator of the entries, as `edit` changes them with the status of each output.
    fn evaluator_of(&self, edit: impl FnOnce(&mut Graph, &mut Vec<Id>, &[Id])) -> Evaluator {
        ensure_default_mode(|| {
            let mut graph = Graph::default();
            let copies = graph.import(&self.program);
            let statuses = graph.status_of_each(&translate(&self.program.checked, &copies));
            let mut outputs = translate(&self.program.outputs, &copies);
            edit(&mut graph, &mut outputs, &statuses);
            Evaluator::new(Tape::from_program(graph.extract(&outputs, &[]), self.inputs + self.parameters))
        })
    }

    /// How many rows there are, if slices of these lengths fit one another.
    fn count_rows(&self, inputs: usize, parameters: usize, results: usize) -> Result<usize> {
        let rows = results.checked_div(self.size()).or(inputs.checked_div(self.inputs)).unwrap_or(1);
        let fits = |length: usize, width: usize| rows.checked_mul(width) == Some(length);
        let has_parameters = parameters == self.parameters || fits(parameters, self.parameters);
        if fits(inputs, self.inputs) && fits(results, self.size()) && has_parameters {
            return Ok(rows);
        }
        Err(Error::invalid(format!(
            "each row takes {} inputs and {} parameters, and gives {} numbers",
            self.inputs,
            self.parameters,
            self.size()
        )))
    }

    /// Writes the inputs and the parameters of some rows side by side.
    fn join<T: Copy>(
        &self,
        rows: std::ops::Range<usize>,
        inputs: &[T],
        parameters: &[T],
        joined: &mut Vec<T>,
    ) {
        let stride = if parameters.len() == self.parameters { 0 } else { self.parameters };
        joined.clear();
        for row in rows {
            joined.extend_from_slice(&inputs[row * self.inputs..][..self.inputs]);
            joined.extend_from_slice(&parameters[row * stride..][..self.parameters]);
        }
    }

    /// Writes one row of results from its entries.
    #[inline]
    fn spread<T: Copy>(&self, entries: &[T], zero: T, results: &mut [T]) {
        let Some(places) = &self.places else { return results.copy_from_slice(entries) };
        results.fill(zero);
        for (&place, &entry) in places.iter().zip(entries) {
            results[place] = entry;
        }
    }

    /// The rows of a batch, a chunk at a time.
    fn chunks(&self, rows: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
        let widest = (self.inputs + self.parameters).max(self.entries.len()).max(1);
        let length = (CHUNK_NUMBERS / widest / CHUNK_ROWS).max(1) * CHUNK_ROWS;
        (0..rows).step_by(length).map(move |start| start..rows.min(start + length))
    }

    /// Evaluates at one point or at many, which are stored one after another, as the results are. There is one set of
    /// `parameters` for all the points, or one for each. The numbers of an output are NaN where it is undefined.
    pub fn at_points(&self, inputs: &[f64], parameters: &[f64], results: &mut [f64]) -> Result<()> {
        if (inputs.len(), parameters.len(), results.len()) == (self.inputs, self.parameters, self.size) {
            return with_local(&BUFFERS, |buffers| self.at_point(inputs, parameters, results, buffers));
        }
        let rows = self.count_rows(inputs.len(), parameters.len(), results.len())?;
        let size = self.size;
        let width = self.entries.len();
        let evaluator = self.evaluator();
        with_local(&BUFFERS, |Buffers { scratch, arguments, entries }| {
            let mut run = |arguments: &[f64], entries: &mut [f64]| {
                evaluator.points(arguments, entries, scratch)?;
                propagate_nans(evaluator.tape(), arguments, entries);
                Ok::<(), Error>(())
            };
            for chunk in self.chunks(rows) {
                let results = &mut results[chunk.start * size..chunk.end * size];
                let mut own = &inputs[chunk.start * self.inputs..chunk.end * self.inputs];
                if self.parameters > 0 {
                    self.join(chunk.clone(), inputs, parameters, arguments);
                    own = arguments;
                }
                if width == 0 {
                    results.fill(0.0);
                } else if self.places.is_none() {
                    run(own, results)?;
                } else {
                    entries.resize(chunk.len() * width, 0.0);
                    run(own, entries)?;
                    for (entries, results) in entries.chunks(width).zip(results.chunks_mut(size)) {
                        self.spread(entries, 0.0, results);
                    }
                }
            }
            Ok(())
        })
    }

    /// The same for exactly one point, with none of the bookkeeping of a batch.
    #[inline]
    fn at_point(
        &self,
        inputs: &[f64],
        parameters: &[f64],
        results: &mut [f64],
        buffers: &mut Buffers,
    ) -> Result<()> {
        let Buffers { scratch, arguments, entries } = buffers;
        let evaluator = self.evaluator();
        let mut own = inputs;
        if self.parameters > 0 {
            self.join(0..1, inputs, parameters, arguments);
            own = arguments;
        }
        let mut run = |entries: &mut [f64]| {
            evaluator.point(own, entries, scratch)?;
            if own.iter().fold(false, |any, input| any | input.is_nan()) {
                entries.fill(f64::NAN);
            }
            Ok(())
        };
        if self.places.is_none() {
            return run(results);
        }
        entries.resize(self.entries.len(), 0.0);
        run(entries).map(|()| self.spread(entries, 0.0, results))
    }

    /// As [`at_points`](Self::at_points), on boxes. Returns what is proven of each output on each box.
    pub fn on_boxes(
        &self,
        inputs: &[Interval],
        parameters: &[Interval],
        results: &mut [Interval],
    ) -> Result<Vec<Status>> {
        let rows = self.count_rows(inputs.len(), parameters.len(), results.len())?;
        let evaluator =
            self.for_boxes.get_or_init(|| self.evaluator_of(|_, entries, statuses| entries.extend(statuses)));
        let width = evaluator.tape().outputs();
        let mut statuses = Vec::new();
        let mut arguments = Vec::new();
        let mut traces = Traces::default();
        for chunk in self.chunks(rows) {
            self.join(chunk.clone(), inputs, parameters, &mut arguments);
            let mut outputs = vec![Interval::ZERO; chunk.len() * width];
            with_local(&BUFFERS, |buffers| {
                evaluator.intervals(&arguments, &mut outputs, &mut traces, &mut buffers.scratch)
            })?;
            for (row, outputs) in chunk.zip(outputs.chunks(width.max(1))) {
                let (entries, own_statuses) = outputs.split_at(self.entries.len());
                self.spread(entries, Interval::ZERO, &mut results[row * self.size()..][..self.size()]);
                statuses.extend(own_statuses.iter().copied().map(Status::from_enclosure));
            }
        }
        Ok(statuses)
    }
}
