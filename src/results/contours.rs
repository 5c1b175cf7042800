//! The surfaces at which an integrand jumps as the solution passes some value, as in `0.3 < u < 0.4`.
//!
//! In one cell the solution is a polynomial, so such a contour is a level set of the point, which the rule follows as it
//! does any other jump.

use std::array::from_fn;

use super::expression::{Expression, State};
use super::functional::Integrand;
use super::integrals::Part;
use super::nodes::{Functionals, Node, Site};
use crate::base::Result;
use crate::interval::Interval;
use crate::ir::{Forward, Graph, Id, Op, Program};
use crate::numerics::vector::{along, norm};
use crate::quadrature::Arrangement;
use crate::splines::basis::{Basis, Slots};
use crate::splines::element::Element;
use crate::surface::Memory;

/// The two sides of a contour are read this share of a cell's width away from it.
const SIDE_STEP: f64 = 1e-6;

impl<const D: usize> Functionals<'_, D> {
    /// Functions of the point that jump at the contours which may pass through a leaf.
    pub(super) fn contours_in(&self, leaf: usize, memory: &mut Memory) -> Vec<Program> {
        let element = &self.grid.elements[leaf];
        let reference = self.equation().problem.reference;
        let integrands = self.functionals.iter().filter_map(|functional| functional.integrand());
        let mut steps = Vec::new();
        for switch in integrands.flat_map(|integrand| &integrand.contours) {
            for fragment in self.grid.fragments_of(leaf).filter(|&fragment| self.grid.is_solvable[fragment]) {
                let mut polynomial = self.polynomials[fragment];
                polynomial[0] += reference;
                if switch.range(&ranges_in(element, &polynomial), memory).contains(0.0) {
                    steps.push(step_at_contour(switch, element, &polynomial));
                }
            }
        }
        steps
    }

    /// The points of the contours' rule in some boxes of a leaf, as far as an integral is taken there. Each one's normal is
    /// the way across its contour, which on a wall is along that wall.
    pub(super) fn contour_nodes(
        &self,
        leaf: usize,
        arrangements: &[Arrangement<D>],
        nodes: &[Node<D>],
        integrand: &Integrand<D>,
        memory: &mut Memory,
    ) -> Result<Vec<Node<D>>> {
        if integrand.covers(None) {
            return Ok(nodes.iter().filter(|node| matches!(node.site, Site::Seam { .. })).copied().collect());
        }
        let mut found = Vec::new();
        for arrangement in arrangements {
            for edge in arrangement.edge_rule(Basis::<D>::PLACES, memory) {
                let Some(flank) = edge.flanks.first().filter(|flank| flank.is_own) else { continue };
                let (node, wall) = self.flank_node(leaf, flank, edge.weight, memory)?;
                if integrand.covers(Some(wall.entry)) {
                    found.push(Node { point: edge.point, normal: flank.conormal, ..node });
                }
            }
        }
        Ok(found)
    }

    /// Adds to a part how its sum moves with a contour through one of those nodes, as the solution changes there.
    pub(super) fn add_contour_load(
        &self,
        node: &Node<D>,
        integrand: &Integrand<D>,
        part: &mut Part<D>,
        memory: &mut Memory,
    ) {
        // The contour is that of the splines, even on a wall that prescribes the value.
        let node = Node { site: Site::Volume, ..*node };
        let step = SIDE_STEP * self.element_with(node.fragment).length_along(node.normal);
        let sides = [-step, step]
            .map(|offset| self.state(&Node { point: along(node.point, node.normal, offset), ..node }));
        for switch in &integrand.contours {
            let [behind, ahead] = sides.map(|state| switch.value(&state, memory));
            let [before, after] = sides.map(|state| integrand.expression.value(&state, memory));
            let per_unit = node.weight * (after - before) * 2.0 * step / (ahead - behind);
            if behind * ahead < 0.0 && per_unit.is_finite() {
                let slopes = switch.slopes(&self.state(&node), memory);
                self.add_load(&node, &slopes, per_unit, &mut part.load);
                part.weight_of_value += per_unit * slopes.by_u;
                part.weight_of_slopes += per_unit.abs() * norm(slopes.by_gradient);
            }
        }
    }
}

/// The ranges of a [`State`]'s inputs in a cell.
fn ranges_in<const D: usize>(element: &Element<D>, polynomial: &Slots) -> Vec<Interval> {
    let (values, slopes) = Basis::<D>::ranges(polynomial);
    let slopes: [Interval; D] = from_fn(|axis| slopes[axis] * Interval::thin(element.scales[axis]));
    [&element.region().0[..], &[Interval::ZERO; D], &[values], &slopes].concat()
}

/// A function of the point that is 1 where a switch is negative, for the solution that a polynomial gives.
fn step_at_contour<const D: usize>(
    switch: &Expression<D>,
    element: &Element<D>,
    polynomial: &Slots,
) -> Program {
    let mut graph = Graph::default();
    let local: [Id; D] = from_fn(|axis| {
        let coordinate = graph.input(axis);
        let offset = graph.with_literal(Op::Sub, coordinate, element.cut_box.region.centre()[axis]);
        graph.with_literal(Op::Div, offset, element.sides()[axis])
    });
    let u = horner::<D>(&mut graph, &polynomial[..Basis::<D>::SLOTS], &local);
    let solution = [vec![u], Forward::new(0..D).gradient(&mut graph, u)].concat();
    let input = |graph: &mut Graph, index: usize| match index.checked_sub(State::<D>::SOLUTION) {
        Some(place) => solution[place],
        None => graph.input(index),
    };
    let root = graph.import_with(switch.program(), input)[switch.program().outputs[0].index()];
    let step = graph.unary(Op::IsNegative, root);
    graph.program_of(step)
}

/// The polynomial with these coefficients, in which the power of the first variable runs fastest.
fn horner<const D: usize>(graph: &mut Graph, coefficients: &[f64], variables: &[Id]) -> Id {
    let Some((&last, others)) = variables.split_last() else { return graph.literal(coefficients[0]) };
    let mut sum = graph.literal(0.0);
    for block in coefficients.chunks(coefficients.len() / Basis::<D>::PLACES).rev() {
        let term = horner::<D>(graph, block, others);
        let raised = graph.mul(sum, last);
        sum = graph.add(raised, term);
    }
    sum
}
