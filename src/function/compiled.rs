//! Runs one form of one tape on rows of inputs and parameters.

use std::cell::Cell;
use std::ops::Range;
use std::sync::OnceLock;

use super::form::Layout;
use crate::base::{Result, in_default_float_mode};
use crate::eval::{Backend, Evaluator, Scratch, Traces, with_local};
use crate::interval::Interval;
use crate::ir::{Graph, Id, Op, Status, translate};
use crate::tape::Tape;

/// The most numbers that a batch copies at a time, so that they stay in the cache.
const CHUNK_NUMBERS: usize = 4096;
/// A chunk has a multiple of this many rows, so that it wastes no vector lane.
const CHUNK_ROWS: usize = 16;

/// Points or boxes, with their parameters. Each is stored row by row.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, T> {
    pub count: usize,
    pub inputs: &'a [T],
    /// One set for all the rows, or one for each.
    pub parameters: &'a [T],
}

/// One form with its evaluators, which take the inputs and then the parameters. Each is made at its first use.
///
/// A tape has one status. That serves a function of one output, but several must each have their own.
#[derive(Debug)]
pub(super) struct Compiled {
    pub layout: Layout,
    inputs: usize,
    parameters: usize,
    backend: Backend,
    /// Gives the entries, with one status for them all.
    joint: OnceLock<Evaluator>,
    /// Gives the entries, which are NaN where their output is undefined.
    marked: OnceLock<Evaluator>,
    /// Gives the entries, and then the status of each output.
    with_statuses: OnceLock<Evaluator>,
}

/// One thread's memory.
#[derive(Default)]
struct Buffers {
    scratch: Scratch,
    arguments: Vec<f64>,
    entries: Vec<f64>,
    sides: Vec<Interval>,
    enclosures: Vec<Interval>,
}

thread_local!(static BUFFERS: Cell<Option<Box<Buffers>>> = const { Cell::new(None) });

impl Compiled {
    /// `joint` is the evaluator of the layout's program, if there is one already.
    pub(super) fn new(
        layout: Layout,
        [inputs, parameters]: [usize; 2],
        backend: Backend,
        joint: Option<Evaluator>,
    ) -> Self {
        let joint = joint.map_or_else(OnceLock::new, OnceLock::from);
        Self {
            layout,
            inputs,
            parameters,
            backend,
            joint,
            marked: OnceLock::new(),
            with_statuses: OnceLock::new(),
        }
    }

    /// How many outputs the function has.
    #[inline]
    pub(super) fn outputs(&self) -> usize {
        self.layout.program.checked.len()
    }

    /// The evaluator of the entries, with one status for them all.
    #[inline]
    pub(super) fn joint(&self) -> &Evaluator {
        self.joint.get_or_init(|| {
            let tape = || Tape::from_program(self.layout.program.clone(), self.inputs + self.parameters);
            Evaluator::build(in_default_float_mode(tape), self.backend)
        })
    }

    /// The evaluator of the entries that makes them NaN where their output is undefined, and so needs no status.
    #[inline]
    pub(super) fn marked(&self) -> &Evaluator {
        self.marked.get_or_init(|| {
            self.edited(|graph, entries, statuses| {
                for (node, entry) in entries.iter_mut().zip(&self.layout.entries) {
                    // The root is zero where the status is, and NaN where that is positive.
                    let poison = graph.compose(statuses[entry.output], &[Op::Neg, Op::Sqrt]);
                    *node = graph.add(*node, poison);
                }
            })
        })
    }

    /// The evaluator of the entries, as `edit` changes them with the status of each output.
    fn edited(&self, edit: impl FnOnce(&mut Graph, &mut Vec<Id>, &[Id])) -> Evaluator {
        in_default_float_mode(|| {
            let program = &self.layout.program;
            let mut graph = Graph::default();
            let copies = graph.import(program);
            let statuses = graph.status_of_each(&translate(&program.checked, &copies));
            let mut outputs = translate(&program.outputs, &copies);
            edit(&mut graph, &mut outputs, &statuses);
            let tape = Tape::from_program(graph.extract(&outputs, &[]), self.inputs + self.parameters);
            Evaluator::build(tape, self.backend)
        })
    }

    #[inline]
    fn for_points(&self) -> &Evaluator {
        if self.outputs() == 1 { self.joint() } else { self.marked() }
    }

    /// Evaluates at one point, with none of the bookkeeping of a batch.
    #[inline]
    pub(super) fn at_point(&self, inputs: &[f64], parameters: &[f64], results: &mut [f64]) -> Result<()> {
        let evaluator = self.for_points();
        with_local(&BUFFERS, |Buffers { scratch, arguments, entries, .. }| {
            let mut own = inputs;
            if self.parameters > 0 {
                arguments.clear();
                arguments.extend_from_slice(inputs);
                arguments.extend_from_slice(parameters);
                own = arguments;
            }
            let mut run = |entries: &mut [f64]| {
                evaluator.point(own, entries, scratch)?;
                if has_nan(own) {
                    entries.fill(f64::NAN);
                }
                Ok(())
            };
            if self.layout.is_dense() {
                return run(results);
            }
            entries.resize(self.layout.entries.len(), 0.0);
            run(entries).map(|()| self.layout.spread(entries, 0.0, results))
        })
    }

    /// Evaluates at many points.
    pub(super) fn at_points(&self, rows: Rows<f64>, results: &mut [f64]) -> Result<()> {
        let size = self.layout.size;
        let width = self.layout.entries.len();
        if width == 0 {
            results.fill(0.0);
            return Ok(());
        }
        let evaluator = self.for_points();
        with_local(&BUFFERS, |Buffers { scratch, arguments, entries, .. }| {
            for chunk in self.chunks(rows.count) {
                let results = &mut results[chunk.start * size..chunk.end * size];
                let arguments = self.joined(rows, chunk.clone(), 0.0, arguments);
                if self.layout.is_dense() {
                    run_points(evaluator, arguments, results, scratch)?;
                    continue;
                }
                entries.resize(chunk.len() * width, 0.0);
                run_points(evaluator, arguments, entries, scratch)?;
                for (entries, row) in entries.chunks(width).zip(results.chunks_mut(size)) {
                    self.layout.spread(entries, 0.0, row);
                }
            }
            Ok(())
        })
    }

    /// Encloses on some boxes. Returns what is proven of each output on each.
    pub(super) fn on_boxes(&self, rows: Rows<Interval>, results: &mut [Interval]) -> Result<Vec<Status>> {
        let is_joint = self.outputs() == 1;
        let evaluator = if is_joint {
            self.joint()
        } else {
            self.with_statuses.get_or_init(|| self.edited(|_, entries, statuses| entries.extend(statuses)))
        };
        let size = self.layout.size;
        let width = evaluator.tape().outputs();
        let mut statuses = Vec::with_capacity(rows.count * self.outputs());
        let mut traces = Traces::default();
        with_local(&BUFFERS, |Buffers { scratch, sides, enclosures, .. }| {
            for chunk in self.chunks(rows.count) {
                let results = &mut results[chunk.start * size..chunk.end * size];
                let sides = self.joined(rows, chunk.clone(), Interval::ZERO, sides);
                let is_in_place = is_joint && self.layout.is_dense();
                enclosures.resize(if is_in_place { 0 } else { chunk.len() * width }, Interval::ZERO);
                let outputs = if is_in_place { &mut *results } else { &mut enclosures[..] };
                if rows.count == 1 {
                    let status = evaluator.interval(sides, outputs, scratch)?;
                    statuses.extend(is_joint.then_some(status));
                } else {
                    evaluator.intervals(sides, outputs, &mut traces, scratch)?;
                    if is_joint {
                        statuses.extend(traces.statuses());
                    }
                }
                if is_in_place {
                    continue;
                }
                for row in 0..chunk.len() {
                    let (entries, own) =
                        enclosures[row * width..][..width].split_at(self.layout.entries.len());
                    self.layout.spread(entries, Interval::ZERO, &mut results[row * size..][..size]);
                    statuses.extend(own.iter().copied().map(Status::from_enclosure));
                }
            }
            Ok(statuses)
        })
    }

    /// The rows of a batch, a chunk at a time.
    fn chunks(&self, count: usize) -> impl Iterator<Item = Range<usize>> {
        let widest = (self.inputs + self.parameters).max(self.layout.entries.len()).max(1);
        let length = (CHUNK_NUMBERS / widest / CHUNK_ROWS).max(1) * CHUNK_ROWS;
        (0..count).step_by(length).map(move |start| start..count.min(start + length))
    }

    /// A chunk's rows, each with its parameters after its inputs. The chunks of a batch must come in order, with one
    /// `buffer`, since shared parameters are written only for the first.
    fn joined<'a, T: Copy>(
        &self,
        rows: Rows<'a, T>,
        chunk: Range<usize>,
        filler: T,
        buffer: &'a mut Vec<T>,
    ) -> &'a [T] {
        let inputs = &rows.inputs[chunk.start * self.inputs..chunk.end * self.inputs];
        if self.parameters == 0 {
            return inputs;
        }
        let takes = self.inputs + self.parameters;
        buffer.resize(chunk.len() * takes, filler);
        for (row, own) in buffer.chunks_exact_mut(takes).zip(inputs.chunks_exact(self.inputs.max(1))) {
            copy_few(own, row);
        }
        let stride = if rows.parameters.len() == self.parameters { 0 } else { self.parameters };
        if stride > 0 || chunk.start == 0 {
            for (row, index) in buffer.chunks_exact_mut(takes).zip(chunk) {
                copy_few(&rows.parameters[index * stride..], &mut row[self.inputs..]);
            }
        }
        buffer
    }
}

/// Copies as many numbers as both slices have. For a few, a loop is quicker than the call that `copy_from_slice` makes.
#[inline(always)]
fn copy_few<T: Copy>(from: &[T], to: &mut [T]) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to = from;
    }
}

/// Whether some number is NaN. A fold vectorizes, unlike `any`.
#[inline(always)]
fn has_nan(numbers: &[f64]) -> bool {
    numbers.iter().fold(false, |any, number| any | number.is_nan())
}

/// Runs a batch, and sets every output of a point to NaN if one of its inputs is. A `min` or a condition would drop it.
fn run_points(
    evaluator: &Evaluator,
    inputs: &[f64],
    outputs: &mut [f64],
    scratch: &mut Scratch,
) -> Result<()> {
    evaluator.points(inputs, outputs, scratch)?;
    if has_nan(inputs) {
        let tape = evaluator.tape();
        for (point, results) in inputs.chunks(tape.inputs()).zip(outputs.chunks_mut(tape.outputs())) {
            if has_nan(point) {
                results.fill(f64::NAN);
            }
        }
    }
    Ok(())
}
