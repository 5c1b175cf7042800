//! Evaluates the routines that a tape calls, whose results its code takes as further inputs.

use smallvec::{SmallVec, smallvec};

use crate::interval::Interval;
use crate::ir::RoutineJet;
use crate::tape::Calls;

/// The inputs of a tape's code, for one row or for several.
pub(super) type BodyInputs<T> = SmallVec<[T; 16]>;

impl Calls {
    /// The code's inputs at `count` points. `find_arguments` writes those of every site, point by point.
    pub(super) fn at_points(
        &self,
        count: usize,
        inputs: &[f64],
        find_arguments: impl FnOnce(&mut [f64]),
    ) -> BodyInputs<f64> {
        let sites = &self.sites;
        let mut arguments: SmallVec<[[f64; 3]; 2]> = smallvec![[0.0; 3]; count * sites.len()];
        find_arguments(arguments.as_flattened_mut());
        let mut jets: SmallVec<[RoutineJet<f64>; 2]> = smallvec![[0.0; 10]; count * sites.len()];
        for (index, site) in sites.iter().enumerate() {
            let points: SmallVec<[[f64; 3]; 1]> =
                arguments.iter().skip(index).step_by(sites.len()).copied().collect();
            site.routine.at_points(&points, site.order, &mut jets[index * count..][..count]);
        }
        self.joined(count, inputs, &jets, f64::NAN)
    }

    /// The code's inputs on `count` boxes. `find_arguments` encloses those of every site, on one box.
    pub(super) fn on_boxes(
        &self,
        count: usize,
        inputs: &[Interval],
        mut find_arguments: impl FnMut(&[Interval], &mut [Interval]),
    ) -> BodyInputs<Interval> {
        let sites = &self.sites;
        let mut arguments: SmallVec<[[Interval; 3]; 2]> = smallvec![[Interval::ZERO; 3]; sites.len()];
        let mut jets: SmallVec<[RoutineJet<Interval>; 2]> =
            smallvec![[Interval::ZERO; 10]; count * sites.len()];
        for row in 0..count {
            find_arguments(&inputs[row * self.inputs..][..self.inputs], arguments.as_flattened_mut());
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
        let mut joined = BodyInputs::with_capacity(count * (self.inputs + self.results.len()));
        for row in 0..count {
            joined.extend_from_slice(&inputs[row * self.inputs..][..self.inputs]);
            for result in &self.results {
                joined.push(result.entry.map_or(unknown, |entry| jets[result.site * count + row][entry]));
            }
        }
        joined
    }
}
