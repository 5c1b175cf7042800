//! Buffers for evaluating, so that hot loops allocate nothing.

use crate::eval::{Evaluator, Scratch, Traces};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::Status;
use crate::local::{Linearizer, Local, Probe, Pruner};
use crate::tape::Trace;

/// One thread's buffers.
#[derive(Default)]
pub(crate) struct Memory {
    /// The trace of the last call of [`Memory::enclose_and_trace`].
    pub(super) trace: Trace,
    pub(crate) pruner: Pruner,
    pub(super) probe: Probe,
    pub(crate) linearizer: Linearizer,
    scratch: Scratch,
    traces: Traces,
    intervals: Vec<Interval>,
    values: Vec<f64>,
}

/// A tape's outputs on a box.
pub(crate) struct Enclosures<'a> {
    pub status: Status,
    pub outputs: &'a [Interval],
}

impl Memory {
    /// Evaluates on a box.
    pub(crate) fn enclose(&mut self, evaluator: &Evaluator, inputs: &[Interval]) -> Enclosures<'_> {
        self.intervals.resize(evaluator.tape().outputs(), Interval::ZERO);
        let status = evaluator.run_interval(inputs, &mut self.intervals, &mut [], &mut self.scratch);
        Enclosures { status, outputs: &self.intervals }
    }

    /// Evaluates on several boxes at once, which are stored one after another.
    pub(crate) fn enclose_each(
        &mut self,
        evaluator: &Evaluator,
        inputs: &[Interval],
    ) -> impl Iterator<Item = Enclosures<'_>> {
        let count = inputs.len() / evaluator.tape().inputs();
        let gives = evaluator.tape().outputs();
        self.intervals.resize(count * gives, Interval::ZERO);
        evaluator.run_intervals(count, inputs, &mut self.intervals, &mut self.traces, &mut self.scratch);
        let statuses = self.traces.statuses().iter();
        statuses.zip(self.intervals.chunks(gives)).map(|(&status, outputs)| Enclosures { status, outputs })
    }

    /// The trace of one box in the last call of [`Memory::enclose_each`].
    pub(super) fn trace_of(&self, index: usize) -> Trace {
        self.traces.get(index).unwrap_or_default()
    }

    /// The first output on a box.
    pub(crate) fn range(&mut self, evaluator: &Evaluator, inputs: &[Interval]) -> Interval {
        self.enclose(evaluator, inputs).outputs[0]
    }

    /// Evaluates on a box, and keeps the trace.
    pub(super) fn enclose_and_trace(&mut self, evaluator: &Evaluator, inputs: &[Interval]) -> Enclosures<'_> {
        self.intervals.resize(evaluator.tape().outputs(), Interval::ZERO);
        evaluator.run_trace(inputs, &mut self.intervals, &mut self.trace, &mut self.scratch);
        Enclosures { status: self.trace.status(), outputs: &self.intervals }
    }

    /// Replaces the enclosure of the function that was last traced by that of its local code, which may be tighter.
    pub(super) fn narrow_trace<const D: usize>(&mut self, local: &Local, region: &Region<D>) {
        self.intervals.clear();
        self.intervals.push(self.pruner.range(local, region));
    }

    /// Whether the function that was last traced is negative wherever it is defined in its box, and is defined
    /// somewhere.
    pub(crate) fn was_negative(&self) -> bool {
        self.trace.status() != Status::Empty && self.intervals[0].hi < 0.0
    }

    /// Evaluates at several points at once, which are stored one after another, as the results are.
    pub(crate) fn evaluate_each(&mut self, evaluator: &Evaluator, inputs: &[f64]) -> &[f64] {
        let count = inputs.len() / evaluator.tape().inputs();
        self.values.resize(count * evaluator.tape().outputs(), 0.0);
        evaluator.run_points(count, inputs, &mut self.values, &mut self.scratch);
        &self.values
    }

    /// Evaluates at a point.
    #[inline]
    pub(crate) fn evaluate(&mut self, evaluator: &Evaluator, inputs: &[f64]) -> &[f64] {
        let count = evaluator.tape().outputs();
        if self.values.len() < count {
            self.values.resize(count, 0.0);
        }
        evaluator.run_point(inputs, &mut self.values, &mut self.scratch);
        &self.values[..count]
    }
}

impl Enclosures<'_> {
    /// Whether the first output may be zero where no other is positive.
    pub(super) fn allow_zero(&self) -> bool {
        self.status != Status::Empty
            && self.outputs[0].contains(0.0)
            && self.outputs[1..].iter().all(|constraint| constraint.lo <= 0.0)
    }
}
