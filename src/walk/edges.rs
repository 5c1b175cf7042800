//! The edges on a wall: the curves at which one patch gives way to another, or at which the data jump.
//!
//! Each is where the wall meets the zeros of a comparison's switch. A step stops short of them, since it reads the
//! data at one point and takes them to hold over its whole length.

use std::sync::Arc;

use smallvec::SmallVec;

use super::curvature::DerivativeBounds;
use super::piece::BoundedPiece;
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::numerics::vector::{Point, norm};
use crate::problem::boundary::{Boundary, Candidates};
use crate::problem::comparisons::is_jump;
use crate::problem::geometry::Geometry;
use crate::problem::patch::of_point;
use crate::surface::{Cache, FunctionId, Implicit, Memory, smooth_pieces};

/// With more edges than this on one piece, a box is too large to list them.
const MAX_EDGES: usize = 16;

/// The functions from which edges are found.
#[derive(Default)]
pub(super) struct EdgeCache {
    /// The switches of a function's jumps. `None` if it has a `floor` that takes too many values.
    switches: Cache<FunctionId, Option<Arc<[Arc<Implicit>]>>>,
    /// The data of a patch on a piece, by the piece and the indices of the boundary and the patch.
    data: Cache<(FunctionId, usize, usize), Arc<Implicit>>,
}

/// Finds the edges on one boundary in one box.
pub(super) struct EdgeFinder<'a, const D: usize> {
    pub geometry: &'a Geometry<D>,
    pub cache: &'a EdgeCache,
    pub boundary: usize,
    pub candidates: &'a Candidates,
    pub region: &'a Region<D>,
    /// Whether a jump in a Dirichlet value counts as an edge.
    pub with_dirichlet_data: bool,
}

impl<const D: usize> EdgeFinder<'_, D> {
    /// The smooth functions whose zeros cut edges into a piece, or `None` if they cannot be listed.
    pub(super) fn on(&self, wall: &Implicit, memory: &mut Memory) -> Option<Vec<BoundedPiece>> {
        let store = &self.geometry.store;
        let mut edges: Vec<BoundedPiece> = Vec::new();
        let mut wall_points = None;
        for jumping in self.jumping_functions(wall) {
            let restricted = store.restrict(&jumping, self.region, memory);
            let find = || self.switches_of(restricted.program());
            for switch in self.cache.switches.get_or_make(store.budget(), &restricted.id, find)?.iter() {
                let Some(switch) = store.specialize(switch, self.region, memory) else { continue };
                for function in smooth_pieces(&switch, self.region, store, memory)? {
                    if edges.iter().any(|edge| edge.function.program() == function.program()) {
                        continue;
                    }
                    let edge = self.bounded(function, memory);
                    let points = wall_points.get_or_insert_with(|| self.points_on(wall, memory));
                    if !self.is_level_at(&edge, points, memory) {
                        edges.push(edge);
                    }
                }
                if edges.len() > MAX_EDGES {
                    return None;
                }
            }
        }
        Some(edges)
    }

    /// The `where` of each patch that may apply, and the data of those that reflect.
    fn jumping_functions(&self, wall: &Implicit) -> SmallVec<[Arc<Implicit>; 4]> {
        let boundary: &Boundary<D> = &self.geometry.boundaries[self.boundary];
        let store = &self.geometry.store;
        let mut functions = SmallVec::new();
        for &index in &self.candidates.patches {
            let patch = &boundary.patches[index];
            functions.extend(patch.selector.as_ref().map(|selector| selector.function.clone()));
            if (self.with_dirichlet_data || !patch.is_dirichlet()) && patch.has_jumps() {
                let make = || store.function(of_point::<D>(&patch.data, wall.program()), D);
                functions.push(self.cache.data.get_or_make(
                    store.budget(),
                    &(wall.id, self.boundary, index),
                    make,
                ));
            }
        }
        functions
    }

    fn switches_of(&self, program: &Program) -> Option<Arc<[Arc<Implicit>]>> {
        let mut graph = Graph::default();
        let copies = graph.import(program);
        let zero = graph.literal(0.0);
        let mut switches = Vec::new();
        for node in &program.nodes {
            match node.translated(&copies) {
                Node::Apply(Op::Floor | Op::Mod, [a, ..]) if !graph.facts(a).constant => return None,
                Node::Apply(op, [a, ..]) if is_jump(op) => switches.push(graph.switch(a, zero).0),
                _ => {}
            }
        }
        switches.sort_unstable();
        switches.dedup();
        let function = |switch| self.geometry.store.function(graph.program_of(switch), D);
        Some(switches.into_iter().map(function).collect())
    }

    fn bounded(&self, function: Arc<Implicit>, memory: &mut Memory) -> BoundedPiece {
        let unconstrained = self.geometry.store.without_constraints(&function);
        let bounds = DerivativeBounds::over(&unconstrained, self.region, memory);
        let [start, ..] = self.region.generic_points();
        let foot = unconstrained.project_exactly(start, self.region.width(), memory);
        BoundedPiece::new(
            function,
            &unconstrained,
            bounds,
            self.region,
            foot.map_or(start, |foot| foot.point),
            memory,
        )
    }

    /// Some points of the wall in general position, or none if they are not found.
    fn points_on(&self, wall: &Implicit, memory: &mut Memory) -> Vec<Point<D>> {
        let project = |start| Some(wall.project_exactly(start, self.region.width(), memory)?.point);
        self.region.generic_points().into_iter().map(project).collect::<Option<_>>().unwrap_or_default()
    }

    /// Whether a switch has one value all over the wall, as `y` has on the face `y = 0`. It then cuts no edge,
    /// even if that value is zero.
    fn is_level_at(&self, edge: &BoundedPiece, points: &[Point<D>], memory: &mut Memory) -> bool {
        let jets: SmallVec<[_; 3]> = points.iter().map(|&point| edge.function.jet(point, memory)).collect();
        let Some(first) = jets.first() else { return false };
        let slope = norm(first.gradient);
        // A narrow bump between the points would show in the bound on the slope. A component of the normal has no
        // slope at all on a flat wall.
        let has_no_bump = edge.bounds.slope <= 100.0 * slope;
        let rounding = 4.0 * self.geometry.scales.tolerance * slope;
        has_no_bump && jets.iter().all(|jet| (jet.value - first.value).abs() <= rounding)
    }
}
