//! A network's solid, which is taken apart into smooth pieces in each cell.
//!
//! Plain intervals cannot bound a network, so it is specialized with its own bounds. The points of a quadrature rule are
//! the evidence for a cell's fit.

use std::sync::Arc;

use smallvec::smallvec;

use super::fill::Facet;
use super::fit::{Fit, deviation_without_points};
use super::local::LevelSets;
use super::shape::Shape;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::local::Profile;
use crate::numerics::jet::Jet;
use crate::numerics::vector::Point;
use crate::quadrature::{Beyond, CutBox, Cutter, Order, Wall};
use crate::surface::{Implicit, LevelSetFinder, Memory};

/// The rule on a cell is made of about this many boxes at most.
const MAX_BOXES: usize = 16;

pub(super) struct ByPieces {
    pub cutter: Cutter,
    /// The lattice's. Nothing smaller can be meshed.
    pub step: f64,
}

impl<const D: usize> Shape<D> for ByPieces {
    type Function = Arc<Implicit>;
    type Memory = Memory;

    fn children(
        &self,
        function: &Arc<Implicit>,
        regions: &[Region<D>],
        memory: &mut Memory,
    ) -> Vec<Option<(Arc<Implicit>, usize)>> {
        // The store has a cap of its own.
        regions
            .iter()
            .map(|region| Some((self.cutter.store.specialize(function, region, memory)?, 0)))
            .collect()
    }

    fn level_sets<'a>(
        &'a self,
        function: &'a Arc<Implicit>,
        region: Region<D>,
        memory: &'a mut Memory,
    ) -> impl LevelSets<D> + 'a {
        let mut finder = LevelSetFinder::new(&self.cutter.store, &region, memory);
        let found = match finder.add_signs(function) {
            Some(()) => finder.found.into_vec(),
            // They are too many to find. The whole function still gives a closed mesh, but no sharp edges.
            None => vec![function.clone()],
        };
        Pieces { function, found, memory }
    }

    fn fit(
        &self,
        function: &Arc<Implicit>,
        region: Region<D>,
        facets: &[Facet<D>],
        memory: &mut Memory,
    ) -> Fit {
        let walls = smallvec![Wall { boundary: 0, function: function.clone() }];
        let mut fit = Fit::default();
        for arrangement in self.cutter.divide(&CutBox::new(region, walls), MAX_BOXES, memory) {
            if !arrangement.plan.has_graphs {
                fit.deviation = fit.deviation.max(deviation_without_points(facets, arrangement.region()));
            }
            fit.is_curved |= !arrangement.is_flat();
            let order =
                Order { inner: 1, outer: if arrangement.is_flat() { 2 } else { 3 }, is_precise: false };
            for node in arrangement.rule(order, memory).surface {
                if matches!(node.beyond, Beyond::Boundary(_)) && node.weight >= self.step.powi(D as i32 - 1) {
                    fit.add(facets, node.point, node.normal, node.weight);
                }
            }
        }
        fit
    }
}

struct Pieces<'a> {
    function: &'a Implicit,
    found: Vec<Arc<Implicit>>,
    memory: &'a mut Memory,
}

impl<const D: usize> LevelSets<D> for Pieces<'_> {
    fn value(&mut self, x: Point<D>) -> f64 {
        self.memory.evaluate(self.function.tapes.values(), &x)[0]
    }

    fn profile(&mut self, segment: &Region<D>, axis: usize) -> Profile {
        let found = self.memory.enclose(self.function.tapes.gradients(), &segment.0);
        let Jet { value, gradient } = Jet::<D, Interval>::first(found.outputs);
        Profile {
            range: value,
            slope: if found.status.is_continuous() { gradient[axis] } else { Interval::ENTIRE },
        }
        .given(found.status)
    }

    fn count(&self) -> usize {
        self.found.len()
    }

    fn level(&mut self, level_set: usize, x: Point<D>) -> f64 {
        self.jet(level_set, x).value
    }

    fn jet(&mut self, level_set: usize, x: Point<D>) -> Jet<D> {
        self.found[level_set].jet(x, self.memory)
    }
}
