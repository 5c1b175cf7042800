//! The quadrature points of one cell, and the solution at them.

use super::expression::State;
use super::functional::Functional;
use crate::base::{Control, Result, Shortfall, parallel};
use crate::interval::region::Region;
use crate::numerics::vector::{Point, along, scaled};
use crate::problem::BoundaryData;
use crate::quadrature::{Arrangement, Beyond, DataFunction, Order};
use crate::splines::basis::{Basis, Derivatives, Slots};
use crate::splines::element::Element;
use crate::splines::equation::{Equation, WallData};
use crate::splines::grid::Grid;

use crate::splines::integrator::Integrator;
use crate::splines::stop::Stop;

use crate::surface::Memory;

/// A solution on one grid, with the functionals that are wanted of it.
pub(super) struct Functionals<'a, const D: usize> {
    pub grid: &'a Grid<D>,
    pub polynomials: &'a [Slots],
    pub integrator: Integrator<'a, D>,
    pub functionals: &'a [Functional<D>],
    pub control: &'a Control,
}

#[derive(Clone, Copy)]
pub(super) enum Site {
    Volume,
    Wall {
        boundary: usize,
        wall: WallData,
    },
    /// On a surface within the solid, at which data may jump. This fragment lies beyond it.
    Seam {
        beyond: usize,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Node<const D: usize> {
    pub point: Point<D>,
    pub weight: f64,
    /// It is zero in the volume.
    pub normal: Point<D>,
    /// Its number in the grid.
    pub fragment: usize,
    pub site: Site,
    pub cluster: ClusterId,
}

/// Names the nodes of a leaf's rule between which nothing jumps.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct ClusterId {
    /// The index of their box among the leaf's.
    pub arrangement: u32,
    zone: u32,
    /// The one that they lie on, if they are on a surface.
    level_set: Option<u32>,
}

impl<const D: usize> Node<D> {
    pub(super) fn in_volume(point: Point<D>, weight: f64, fragment: usize) -> Self {
        Self { point, weight, normal: [0.0; D], fragment, site: Site::Volume, cluster: ClusterId::default() }
    }

    /// The same point of a seam, as one of the fragment beyond it.
    pub(super) fn seen_from(&self, beyond: usize) -> Self {
        Self {
            normal: scaled(self.normal, -1.0),
            fragment: beyond,
            site: Site::Seam { beyond: self.fragment },
            ..*self
        }
    }

    pub(super) fn wall(&self) -> Option<WallData> {
        if let Site::Wall { wall, .. } = self.site { Some(wall) } else { None }
    }

    pub(super) fn is_dirichlet(&self) -> bool {
        matches!(self.wall(), Some(WallData { data: BoundaryData::Dirichlet { .. }, .. }))
    }
}

impl<'a, const D: usize> Functionals<'a, D> {
    pub(super) fn equation(&self) -> &'a Equation<D> {
        self.integrator.equation
    }

    pub(super) fn element_with(&self, fragment: usize) -> &'a Element<D> {
        self.grid.element_with(fragment)
    }

    /// What `work` makes of each leaf, in their order.
    pub(super) fn on_leaves<T: Send>(
        &self,
        work: impl Fn(usize, &mut Memory) -> Result<T> + Sync,
    ) -> Result<Vec<T>, Stop> {
        let on_leaf = |memory: &mut Memory, leaf: usize| {
            if self.control.is_spent() {
                return Err(Stop::Short(Shortfall::Interrupted));
            }
            Ok(work(leaf, memory)?)
        };
        // The first error is kept, so that it does not depend on the threads.
        parallel::map(0..self.grid.elements.len(), Memory::default, on_leaf).into_iter().collect()
    }

    /// The boxes of a leaf, or of a region within it. They follow the jumps of the integrands too.
    pub(super) fn arrangements(
        &self,
        leaf: usize,
        within: Option<Region<D>>,
        memory: &mut Memory,
    ) -> Vec<Arrangement<D>> {
        let (element, division) = (&self.grid.elements[leaf], &self.integrator.division);
        let mut cut_box = element.cut_box.clone();
        let integrands = self.functionals.iter().filter_map(Functional::integrand);
        cut_box.data.extend(integrands.flat_map(|integrand| integrand.jumps.iter().cloned()));
        let contours = self.contours_in(leaf, memory);
        let shared = &division.cutter;
        let cutter = if contours.is_empty() { shared } else { &shared.without_cache() };
        for step in contours {
            cut_box.data.push(DataFunction { boundary: None, function: cutter.store.function(step, D) });
        }
        division.again(&cut_box, within.unwrap_or(cut_box.region), element.is_sampled, cutter, memory)
    }

    /// The points of the rule on some boxes of a leaf, whose order is less than the element's own by `lowering`.
    pub(super) fn nodes(
        &self,
        leaf: usize,
        arrangements: &[Arrangement<D>],
        lowering: usize,
        memory: &mut Memory,
    ) -> Result<Vec<Node<D>>> {
        let element = &self.grid.elements[leaf];
        let first = self.grid.fragments_of(leaf).start;
        let mut nodes = Vec::new();
        for (index, arrangement) in arrangements.iter().enumerate() {
            let cluster = |zone: usize, level_set| ClusterId {
                arrangement: index as u32,
                zone: zone as u32,
                level_set,
            };
            let order = self.integrator.order(arrangement);
            let rule = arrangement.rule(
                Order { inner: order.inner - lowering, outer: order.outer - lowering, ..order },
                memory,
            );
            let mut fragment_of = vec![first; rule.zones.len()];
            for (zone, fragment) in fragment_of.iter_mut().enumerate().filter(|_| element.fragments.len() > 1)
            {
                let within = rule.volume.iter().filter(|node| node.zone == zone);
                if let Some(witness) = within.max_by(|a, b| a.weight.total_cmp(&b.weight)) {
                    *fragment += element.fragment_at(witness.point, memory);
                }
            }
            nodes.extend(rule.volume.iter().map(|node| Node {
                cluster: cluster(node.zone, None),
                ..Node::in_volume(node.point, node.weight, fragment_of[node.zone])
            }));
            for node in &rule.surface {
                let site = match node.beyond {
                    Beyond::Boundary(boundary) => Site::Wall {
                        boundary,
                        wall: self.equation().wall(boundary, node.point, node.normal, memory)?,
                    },
                    Beyond::Zone(zone) => Site::Seam { beyond: fragment_of[zone] },
                    Beyond::NextBox => {
                        let next = along(node.point, node.normal, self.equation().cutter.min_length());
                        let beyond = self
                            .grid
                            .fragment_at(next, memory)
                            .filter(|_| !arrangement.cut_box.data.is_empty());
                        let Some(beyond) = beyond else { continue };
                        Site::Seam { beyond }
                    }
                };
                let fragment = fragment_of[node.zone];
                nodes.push(Node {
                    point: node.point,
                    // The next box has the same face.
                    weight: if node.beyond == Beyond::NextBox { 0.5 * node.weight } else { node.weight },
                    normal: node.normal,
                    fragment,
                    site,
                    cluster: cluster(node.zone, Some(node.level_set)),
                });
            }
        }
        Ok(nodes)
    }

    pub(super) fn basis_at(&self, node: &Node<D>) -> Basis<D> {
        self.element_with(node.fragment).basis_at(node.point)
    }

    /// A polynomial of a node's fragment, at that node.
    pub(super) fn read(&self, node: &Node<D>, polynomial: &Slots) -> Derivatives<D> {
        self.basis_at(node).combine(polynomial)
    }

    /// The state just behind a node of a surface, where no datum is at a jump.
    pub(super) fn state_behind(&self, node: &Node<D>) -> State<D> {
        State {
            point: along(node.point, node.normal, -self.equation().problem.scales.min_length()),
            ..self.state(node)
        }
    }

    /// On a Dirichlet wall, the solution is the wall's value.
    pub(super) fn state(&self, node: &Node<D>) -> State<D> {
        let u = self.read(node, &self.polynomials[node.fragment]);
        let value = match node.wall() {
            Some(WallData { data: BoundaryData::Dirichlet { value }, .. }) => value,
            _ => u.value,
        };
        State {
            point: node.point,
            normal: node.normal,
            u: self.equation().problem.reference + value,
            gradient: u.gradient,
        }
    }
}
