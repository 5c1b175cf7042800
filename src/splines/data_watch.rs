//! What the data of a cell may do between the points of its rule.

use super::element::RuleErrors;
use super::equation::{Equation, WallData, axes_of};
use super::samples::{Sample, SurfaceCondition, SurfaceSample, VolumeSample};
use crate::interval::Interval;
use crate::problem::BoundaryData;
use crate::quadrature::{Arrangement, Clusters, Norm, Remainder, SurfaceNode, VolumeNode};

/// A conductivity that may come near zero between the points is taken to be off by this many times itself.
const MAX_CONDUCTIVITY_SHARE: f64 = 1e3;

/// The points of one zone on one smooth piece of a wall, within one patch.
#[derive(PartialEq)]
struct WallPiece {
    zone: usize,
    level_set: u32,
    entry: usize,
    is_dirichlet: bool,
}

/// Gathers the points of one box's rule at which the data vary.
pub(super) struct DataWatch<'a, const D: usize> {
    equation: &'a Equation<D>,
    /// By zone, with the source and the conductivity.
    volume: Clusters<usize, 2>,
    /// With the value and `μ`.
    walls: Clusters<WallPiece, 2>,
}

impl<'a, const D: usize> DataWatch<'a, D> {
    pub(super) fn new(equation: &'a Equation<D>) -> Self {
        Self { equation, volume: Clusters::default(), walls: Clusters::default() }
    }

    pub(super) fn see_volume(&mut self, node: &VolumeNode<D>, sample: &VolumeSample<D>) {
        if self.equation.varying_source().is_some() || self.equation.varying_conductivity().is_some() {
            self.volume.add(
                node.zone,
                node.weight,
                &node.point,
                [sample.datum(), sample.material.conductivity],
            );
        }
    }

    pub(super) fn see_wall(&mut self, node: &SurfaceNode<D>, sample: &SurfaceSample<D>) {
        let SurfaceCondition::Wall(WallData { entry, data }) = sample.condition else { return };
        if self.equation.varying_data(entry).is_some() {
            let is_dirichlet = matches!(data, BoundaryData::Dirichlet { .. });
            let piece = WallPiece { zone: node.zone, level_set: node.level_set, entry, is_dirichlet };
            self.walls.add(
                piece,
                node.weight,
                [node.point, node.normal].as_flattened(),
                [sample.datum(), data.mu()],
            );
        }
    }

    /// Adds the remainders of all data in the box.
    pub(super) fn add_doubts(self, arrangement: &Arrangement<D>, rule_errors: &mut RuleErrors) {
        let in_volume = [self.equation.varying_source(), self.equation.varying_conductivity()].into_iter();
        let on_walls = self.walls.0.iter().map(|(piece, ..)| self.equation.varying_data(piece.entry));
        for program in in_volume.chain(on_walls).flatten() {
            rule_errors.axes.iter_mut().zip(axes_of::<D>(program)).for_each(|(any, own)| *any |= own);
        }
        for (_, cluster, [source, conductivity]) in &self.volume.0 {
            if let Some(program) = self.equation.varying_source() {
                rule_errors.inflow +=
                    cluster.weight * cluster.remainders(program, arrangement, Norm::Mean)[0].size(*source);
            }
            if let Some(program) = self.equation.varying_conductivity() {
                let remainder = cluster.remainders(program, arrangement, Norm::Mean)[0];
                rule_errors.conductivity =
                    rule_errors.conductivity.max(share_of_conductivity(remainder, *conductivity));
            }
        }
        for (piece, cluster, seen) in &self.walls.0 {
            let Some(program) = self.equation.varying_data(piece.entry) else { continue };
            let remainders = cluster.remainders(program, arrangement, Norm::Mean);
            let [value, mu] = [0, 1].map(|output| remainders[output].size(seen[output]));
            if piece.is_dirichlet {
                rule_errors.value = rule_errors.value.max(value);
            } else {
                rule_errors.inflow += cluster.weight * (value + mu * self.equation.problem.reference.abs());
                rule_errors.absorption += cluster.weight * mu;
            }
        }
    }
}

/// A dip in the conductivity resists the more the deeper it is, so it is measured against the least value.
fn share_of_conductivity(remainder: Remainder, seen: Interval) -> f64 {
    let size = remainder.size(seen);
    let least = remainder.range.lo.max(seen.lo - size).max(f64::MIN_POSITIVE);
    (size / least).min(MAX_CONDUCTIVITY_SHARE)
}
