//! Finds small patches by following the surface across the comparisons that mark them.
//!
//! A plane cuts a tiny cap from a ball, but comes close to a far larger part of it. Boxes cannot tell the two apart
//! until they are very many. Newton's method on the comparison, within the surface, goes straight to the cap.

use std::sync::Arc;

use super::geometry::{Geometry, Look, Probe};
use crate::base::Result;
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::numerics::vector::{Point, along, distance, dot, norm, rejection, unit};
use crate::surface::{Implicit, Memory};

/// Each comparison is followed from this many of the probes that are nearest to its zeros.
const STARTS: usize = 4;
/// Each step goes this many times as far as Newton's, so that it ends up beyond the zero.
const OVERSHOOT: f64 = 1.3;

/// Probes on the far side of each comparison in a `where` or in the data.
pub(super) fn probes_across_comparisons<const D: usize>(
    probes: &[Probe<D>],
    geometry: &Geometry<D>,
) -> Result<Vec<Probe<D>>> {
    let memory = &mut Memory::default();
    let mut found = Vec::new();
    for (index, boundary) in geometry.boundaries.iter().enumerate() {
        let mut switches = Vec::new();
        for patch in &boundary.patches {
            switches.extend(switches_of::<D>(&patch.data, geometry));
            switches.extend(
                patch
                    .selector
                    .iter()
                    .flat_map(|selector| switches_of::<D>(selector.function.program(), geometry)),
            );
        }
        for switch in switches {
            let mut starts = Vec::new();
            for probe in probes.iter().filter(|probe| probe.place.boundary == index) {
                let jet = switch.jet(probe.place.point, memory);
                starts.push((jet.value.abs() / norm(rejection(jet.gradient, probe.place.normal)), probe));
            }
            starts.retain(|(distance, probe)| *distance < 4.0 * probe.width);
            starts.sort_by(|(a, _), (b, _)| a.total_cmp(b));
            for (_, start) in starts.into_iter().take(STARTS) {
                let Some(point) = cross(&switch, start, geometry, memory) else { continue };
                let region = Region::around(point, 4.0 * geometry.scales.min_length());
                let Some(cell) = geometry.narrow(&geometry.all_present(), region, memory) else { continue };
                found.extend(
                    geometry
                        .probe(&cell, Look::Close, memory)?
                        .into_iter()
                        .map(|probe| Probe { width: start.width, ..probe }),
                );
            }
        }
    }
    Ok(found)
}

/// The functions of the point alone that a program compares with zero.
fn switches_of<const D: usize>(program: &Program, geometry: &Geometry<D>) -> Vec<Arc<Implicit>> {
    let mut switches = Vec::new();
    let mut graph = None;
    for node in &program.nodes {
        let &Node::Apply(Op::IsNegative | Op::IsNonpositive | Op::Sign, [switch, ..]) = node else {
            continue;
        };
        let switch = graph.get_or_insert_with(|| Graph::adopt(program)).program_of(switch);
        if !switch.nodes.iter().any(|node| matches!(node, Node::Input(input) if *input as usize >= D)) {
            switches.push(geometry.store.function(switch, D));
        }
    }
    switches
}

/// A point of a probe's piece at which a switch clearly has the other sign.
fn cross<const D: usize>(
    switch: &Implicit,
    start: &Probe<D>,
    geometry: &Geometry<D>,
    memory: &mut Memory,
) -> Option<Point<D>> {
    let mut point = start.place.point;
    let mut normal = start.place.normal;
    let sign = switch.jet(point, memory).value.signum();
    for _ in 0..40 {
        let jet = switch.jet(point, memory);
        if sign * jet.value < -geometry.scales.min_length() * norm(jet.gradient) {
            return Some(point);
        }
        let slope = rejection(jet.gradient, normal);
        let guess = along(point, slope, -OVERSHOOT * jet.value / dot(slope, slope));
        let foot = start.place.piece.project_exactly(guess, distance(guess, point), memory)?;
        point = foot.point;
        normal = unit(foot.gradient)?;
    }
    None
}
