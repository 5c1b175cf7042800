//! Puts Nitsche's terms into a cell's matrices, for its Dirichlet walls and its interfaces.

use super::basis::Basis;
use super::element::{Coupling, Element, Flow};
use super::integrator::{Integrator, Points};

use super::nitsche::{JumpPoint, JumpSide, jump_terms};
use super::samples::{Sample, SurfaceCondition, SurfaceSample};
use super::terms::{Products, packed};

/// The plain penalty on a jump, in units of the conductivity over the cell's length along the normal.
const PENALTY: f64 = 4.0;

impl<const D: usize> Element<D> {
    /// The first fragment's share in the mean flux across an interface. The mean leans on the side whose flux is better
    /// known: the larger, and the poorer conductor.
    pub(crate) fn share_in_flux(&self, fragments: [usize; 2], conductivities: [f64; 2]) -> f64 {
        let [own, other] = [0, 1].map(|side| self.fragments[fragments[side]].volume / conductivities[side]);
        own / (own + other)
    }
}

impl<const D: usize> Integrator<'_, D> {
    /// Adds Nitsche's terms, for each fragment by itself unless an interface joins some.
    pub(super) fn add_jump_terms(&self, element: &mut Element<D>, points: &[Points<D>]) {
        let slots = Basis::<D>::SLOTS;
        let is_within =
            |sample: &SurfaceSample<D>| matches!(sample.condition, SurfaceCondition::Interface { .. });
        let has_interface = points.iter().any(|points| points.interface.iter().any(is_within));
        let group_size = if has_interface { points.len() } else { 1 };
        for first in (0..points.len()).step_by(group_size) {
            let group = first..first + group_size;
            let mut jump_points = Vec::new();
            let mut inlets = Vec::new();
            for own in group.clone() {
                let samples = points[own]
                    .dirichlet
                    .iter()
                    .chain(points[own].interface.iter().filter(|own| is_within(own)));
                jump_points.extend(
                    samples.filter_map(|sample| self.jump_point(element, own, first, sample, &mut inlets)),
                );
            }
            if jump_points.is_empty() {
                continue;
            }
            let stiffnesses: Vec<Products<D>> =
                group.clone().map(|fragment| element.stiffness(fragment)).collect();
            let terms = jump_terms(&stiffnesses, &jump_points, inlets.len());
            for (row, fragment) in element.fragments[group].iter_mut().enumerate() {
                fragment.add_load(&terms.load[row * slots..][..slots]);
                let own_row = |i: usize| &terms.matrix[packed(row * slots + i, row * slots)..][..=i];
                fragment.nitsche = (0..slots).map(own_row).collect::<Vec<_>>().concat().into();
                for ((&entry, factors), responses) in inlets.iter().zip(&terms.flows).zip(&terms.responses) {
                    // The first fragment takes the constant part of the flow.
                    let responses =
                        inlets.iter().copied().zip(responses.iter().copied()).filter(|_| row == 0);
                    fragment.flows.push(Flow {
                        entry: Some(entry),
                        factors: factors[row * slots..][..slots].into(),
                        constant: if row == 0 { factors[group_size * slots] } else { 0.0 },
                        responses: responses.collect(),
                    });
                }
                for column in (0..group_size).filter(|&column| column != row) {
                    let entry = |index: usize| {
                        terms.matrix[packed(row * slots + index / slots, column * slots + index % slots)]
                    };
                    let matrix: Box<[f64]> = (0..slots * slots).map(entry).collect();
                    if matrix.iter().any(|&entry| entry != 0.0) {
                        element.couplings.push(Coupling {
                            rows_of: first + row,
                            columns_of: first + column,
                            matrix,
                        });
                    }
                }
            }
        }
    }

    /// `first` is the first fragment of those that are being joined. `inlets` gathers the entries of their walls.
    fn jump_point(
        &self,
        element: &Element<D>,
        own: usize,
        first: usize,
        sample: &SurfaceSample<D>,
        inlets: &mut Vec<usize>,
    ) -> Option<JumpPoint<D>> {
        let width = element.length_along(sample.normal);
        let side =
            |fragment: usize, factor: f64| Some(JumpSide { fragment: fragment - first, flux_factor: factor });
        let mut point = JumpPoint {
            basis: element.basis(sample.local),
            weight: sample.weight,
            normal: sample.normal,
            sides: [side(own, sample.conductivity), None],
            wanted_jump: sample.datum(),
            penalty: PENALTY * sample.conductivity / width
                + (sample.conductivity * self.equation.screening()).sqrt(),
            inlet: None,
        };
        if let SurfaceCondition::Wall(wall) = sample.condition {
            if !inlets.contains(&wall.entry) {
                inlets.push(wall.entry);
            }
            point.inlet = inlets.iter().position(|&entry| entry == wall.entry);
        }
        if let SurfaceCondition::Interface { fragment, conductivity } = sample.condition {
            if fragment == own {
                return None;
            }
            let share = element.share_in_flux([own, fragment], [sample.conductivity, conductivity]);
            point.sides =
                [side(own, share * sample.conductivity), side(fragment, (1.0 - share) * conductivity)];
            point.penalty = PENALTY * sample.conductivity.min(conductivity) / width;
        }
        Some(point)
    }
}
