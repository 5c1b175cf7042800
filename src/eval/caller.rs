//! Runs a tape that calls routines: first their arguments, then the routines, and then the tape's own code.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::backend::{Backend, Mode};
use super::evaluator::Evaluator;
use super::scratch::Scratch;
use crate::base::Result;
use crate::interval::Interval;
use crate::ir::RoutineJet;
use crate::tape::{Calls, Tape};

/// The inputs of a tape's code, for one row or for several.
pub(super) type BodyInputs<T> = SmallVec<[T; 16]>;

#[derive(Debug)]
pub(super) struct Caller {
    calls: Arc<Calls>,
    arguments: Evaluator,
    /// Takes the tape's inputs, and then the result of each call.
    pub body: Evaluator,
}

impl Caller {
    /// `None` if the tape calls nothing.
    pub(super) fn of(tape: &Tape, backend: Backend) -> Option<Self> {
        let calls = tape.calls.clone()?;
        let arguments = Evaluator::build(calls.arguments.clone(), backend);
        Some(Self { calls, arguments, body: Evaluator::build(tape.body(), backend) })
    }

    /// Fails if compiling the tape's code has met a bug.
    #[cold]
    pub(super) fn check_compiler(&self, mode: Mode) -> Result<()> {
        self.body.check_compiler(mode)
    }

    /// The body's inputs at `count` points.
    pub(super) fn at_points(&self, count: usize, inputs: &[f64], scratch: &mut Scratch) -> BodyInputs<f64> {
        let sites = &self.calls.sites;
        let mut arguments: SmallVec<[[f64; 3]; 2]> = smallvec![[0.0; 3]; count * sites.len()];
        match count {
            1 => self.arguments.run_point(inputs, arguments.as_flattened_mut(), scratch),
            _ => self.arguments.run_points(count, inputs, arguments.as_flattened_mut(), scratch),
        }
        let mut jets: SmallVec<[RoutineJet<f64>; 2]> = smallvec![[0.0; 10]; count * sites.len()];
        for (index, site) in sites.iter().enumerate() {
            let points: SmallVec<[[f64; 3]; 1]> =
                arguments.iter().skip(index).step_by(sites.len()).copied().collect();
            site.routine.at_points(&points, site.order, &mut jets[index * count..][..count]);
        }
        self.joined(count, inputs, &jets, f64::NAN)
    }

    /// The body's inputs on `count` boxes.
    pub(super) fn on_boxes(
        &self,
        count: usize,
        inputs: &[Interval],
        scratch: &mut Scratch,
    ) -> BodyInputs<Interval> {
        let sites = &self.calls.sites;
        let width = self.arguments.tape().inputs();
        let mut arguments: SmallVec<[[Interval; 3]; 2]> = smallvec![[Interval::ZERO; 3]; sites.len()];
        let mut jets: SmallVec<[RoutineJet<Interval>; 2]> =
            smallvec![[Interval::ZERO; 10]; count * sites.len()];
        for row in 0..count {
            let sides = &inputs[row * width..][..width];
            self.arguments.run_interval(sides, arguments.as_flattened_mut(), &mut [], scratch);
            for (index, site) in sites.iter().enumerate() {
                jets[index * count + row] = site.routine.on_box(arguments[index], site.order);
            }
        }
        self.joined(count, inputs, &jets, Interval::ENTIRE)
    }

    /// Each row of `inputs`, followed by its results. The `jets` are stored site by site.
    fn joined<T: Copy>(
        &self,
        count: usize,
        inputs: &[T],
        jets: &[RoutineJet<T>],
        unknown: T,
    ) -> BodyInputs<T> {
        let width = self.arguments.tape().inputs();
        let mut joined = BodyInputs::with_capacity(count * self.body.tape().inputs());
        for row in 0..count {
            joined.extend_from_slice(&inputs[row * width..][..width]);
            for result in &self.calls.results {
                joined.push(result.entry.map_or(unknown, |entry| jets[result.site * count + row][entry]));
            }
        }
        joined
    }
}
