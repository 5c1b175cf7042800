//! Integrates the equation over one cell.

use super::basis::Basis;
use super::data_watch::DataWatch;
use super::element::{Element, Flow, Fragment, RuleErrors};
use super::equation::{Equation, WallData};
use super::fragments::{Fragments, Locator};
use super::moments::{Moments, ReferenceCell};
use super::samples::{SurfaceCondition, SurfaceSample, VolumeSample, thinned};
use crate::base::Result;
use crate::numerics::vector::{Point, along, scaled};
use crate::problem::BoundaryData;
use crate::quadrature::{Arrangement, Beyond, CutBox, Order};
use crate::surface::Memory;

/// The most Gauss points between two breaks.
const MAX_ORDER: usize = 10;
/// The error of a curved box's rule, as a share of what its quality allows at worst.
const TYPICAL_ERROR: f64 = 0.3;

/// All the quadrature points of one fragment, with their data.
#[derive(Clone, Default)]
pub(crate) struct Points<const D: usize> {
    pub volume: Vec<VolumeSample<D>>,
    /// On Neumann and Robin walls.
    pub reflecting: Vec<SurfaceSample<D>>,
    pub dirichlet: Vec<SurfaceSample<D>>,
    pub interface: Vec<SurfaceSample<D>>,
}

/// By how much one more Gauss point divides the error of a curved box's rule. Where the quality is low although the
/// box was divided, surfaces only touch, which does little harm.
fn gain_per_point<const D: usize>(arrangement: &Arrangement<D>) -> f64 {
    let quality = arrangement.plan.quality.clamp(0.3, if arrangement.has_seam() { 0.4 } else { 0.99 });
    ((1.0 + quality) / (1.0 - quality)).powi(2)
}

/// Makes the elements of one equation.
pub(crate) struct Integrator<'a, const D: usize> {
    pub equation: Equation<'a, D>,
    pub reference: &'a ReferenceCell<D>,
    /// The relative error that the rule on a curved box may have at worst.
    pub tolerance: f64,
}

impl<const D: usize> Integrator<'_, D> {
    /// What the rules on some boxes may miss of their geometry.
    pub(crate) fn rule_errors_in(&self, arrangements: &[Arrangement<D>]) -> RuleErrors {
        let mut rule_errors = RuleErrors::default();
        let mut cut_area = 0.0;
        for arrangement in arrangements.iter().filter(|arrangement| !arrangement.is_uncut()) {
            let area = arrangement.cross_section();
            cut_area += area;
            if !arrangement.plan.has_graphs {
                rule_errors.area += area;
            } else if !arrangement.is_flat() {
                rule_errors.inexactness += area
                    * TYPICAL_ERROR
                    * gain_per_point(arrangement).powi(-(self.order(arrangement).outer as i32));
            }
        }
        rule_errors.inexactness /= cut_area.max(f64::MIN_POSITIVE);
        rule_errors
    }

    /// `None` if the cell holds none of the solid after all.
    pub(crate) fn element(
        &self,
        cut_box: CutBox<D>,
        arrangements: Vec<Arrangement<D>>,
        memory: &mut Memory,
    ) -> Result<Option<Element<D>>> {
        let rule_errors = self.rule_errors_in(&arrangements);
        let order = |arrangement: &Arrangement<D>| self.order(arrangement);
        let mut found = Fragments::find(&cut_box.region, arrangements, order, self.equation, memory)?;
        if found.count == 0 {
            return Ok(None);
        }
        found.openings.shrink_to_fit();
        let mut element = Element {
            cut_box,
            fragments: Vec::with_capacity(found.count),
            couplings: Vec::new(),
            openings: std::mem::take(&mut found.openings),
            rule_errors,
            locator: Locator(Vec::new()),
            points: found.rules.iter().map(|rule| rule.volume.len() + rule.surface.len()).sum(),
        };
        let mut points = self.points(&mut element, &found, memory)?;
        element.rule_errors.inflow += self.error_in_inflow(&found, &points, memory)?;
        if found.count > 1 {
            element.locator = Locator(found.boxes);
        }
        element.fragments.extend(points.iter().map(|points| self.stiffness(points, &element.cut_box)));
        self.add_jump_terms(&mut element, &points);
        for (fragment, points) in element.fragments.iter_mut().zip(&mut points) {
            self.add_absorption_and_loads(fragment, points);
            fragment.volume_samples = thinned(&mut points.volume);
            fragment.surface_samples = [&mut points.reflecting, &mut points.dirichlet, &mut points.interface]
                .map(|kind| thinned(kind))
                .concat();
        }
        Ok(Some(element))
    }

    pub(crate) fn order(&self, arrangement: &Arrangement<D>) -> Order {
        let inner = Basis::<D>::PLACES;
        if arrangement.is_flat() || !arrangement.plan.has_graphs {
            return Order { inner, outer: inner, is_precise: false };
        }
        let outer = (-libm::log(self.tolerance) / libm::log(gain_per_point(arrangement))).ceil() as usize;
        Order { inner, outer: outer.clamp(inner, MAX_ORDER), is_precise: self.tolerance < 1e-6 }
    }

    /// Reads the data at the points of a cell's rules, and notes in the element what they may do between those.
    fn points(
        &self,
        element: &mut Element<D>,
        found: &Fragments<D>,
        memory: &mut Memory,
    ) -> Result<Vec<Points<D>>> {
        let mut all = vec![Points::default(); found.count];
        for (labelled, rule) in found.boxes.iter().zip(&found.rules) {
            let fragment_of: Vec<usize> =
                rule.zones.iter().map(|zone| labelled.label_of(zone.signs).unwrap_or(0)).collect();
            let mut watch = DataWatch::new(self.equation);
            for node in &rule.volume {
                let material = self.equation.material(node.point, memory)?;
                let sample = VolumeSample { local: element.local(node.point), weight: node.weight, material };
                watch.see_volume(node, &sample);
                all[fragment_of[node.zone]].volume.push(sample);
            }
            for node in &rule.surface {
                let points = &mut all[fragment_of[node.zone]];
                let (kind, conductivity, condition) = match node.beyond {
                    Beyond::Boundary(boundary) => {
                        let wall = self.equation.wall(boundary, node.point, node.normal, memory)?;
                        let is_dirichlet = matches!(wall.data, BoundaryData::Dirichlet { .. });
                        let kind = if is_dirichlet { &mut points.dirichlet } else { &mut points.reflecting };
                        (
                            kind,
                            self.equation.conductivity_behind(node.point, node.normal, memory)?,
                            SurfaceCondition::Wall(wall),
                        )
                    }
                    Beyond::Zone(other) => {
                        let Some([behind, beyond]) =
                            self.equation.conductivity_jump(node.point, node.normal, memory)?
                        else {
                            continue;
                        };
                        (
                            &mut points.interface,
                            behind,
                            SurfaceCondition::Interface {
                                fragment: fragment_of[other],
                                conductivity: beyond,
                            },
                        )
                    }
                };
                let sample = SurfaceSample {
                    local: element.local(node.point),
                    weight: node.weight,
                    normal: node.normal,
                    conductivity,
                    condition,
                };
                if let Beyond::Boundary(boundary) = node.beyond {
                    watch.see_wall(node, boundary, &sample);
                }
                kind.push(sample);
            }
            watch.add_doubts(&labelled.arrangement, &mut element.rule_errors);
        }
        Ok(all)
    }

    /// A fragment that has only its stiffness so far.
    fn stiffness(&self, points: &Points<D>, cut_box: &CutBox<D>) -> Fragment<D> {
        let moments = Moments::of(
            points.volume.iter().map(|sample| (sample.local, sample.weight * sample.material.conductivity)),
        );
        let mut volume = 0.0;
        let mut conductance = 0.0;
        let mut moment = [0.0; D];
        for sample in &points.volume {
            volume += sample.weight;
            moment = along(moment, sample.local, sample.weight);
            conductance += sample.weight * sample.material.conductivity;
        }
        let mut matrix = vec![0.0; ReferenceCell::<D>::ENTRIES];
        self.reference.add_stiffness(&moments, cut_box.region.0[0].width().powi(-2), &mut matrix);
        Fragment {
            matrix: matrix.into(),
            load: [0.0; _],
            volume,
            centre: scaled(moment, 1.0 / volume),
            conductivity: conductance / volume,
            absorption: 0.0,
            dirichlet_area: points.dirichlet.iter().map(|sample| sample.weight).sum(),
            volume_samples: Vec::new(),
            surface_samples: Vec::new(),
            flows: Vec::new(),
        }
    }

    /// Also adds the flows other than those through Dirichlet walls, which come with Nitsche's terms.
    fn add_absorption_and_loads(&self, fragment: &mut Fragment<D>, points: &Points<D>) {
        let mut absorption = Vec::new();
        let flows = &mut fragment.flows;
        let mut add = |entry: Option<usize>, local: Point<D>, inflow: f64, absorbed: f64| {
            let index = flows.iter().position(|flow| flow.entry == entry).unwrap_or_else(|| {
                flows.push(Flow::through(entry));
                flows.len() - 1
            });
            flows[index].constant += inflow;
            if absorbed > 0.0 {
                absorption.push((local, absorbed));
                fragment.absorption += absorbed;
            }
            if absorbed != 0.0 {
                Basis::at(local).add_values(-absorbed, &mut flows[index].factors);
            }
            if inflow != 0.0 {
                Basis::at(local).add_values(inflow, &mut fragment.load);
            }
        };
        let screening = self.equation.screening();
        for sample in points.volume.iter().filter(|sample| sample.material.source != 0.0 || screening != 0.0)
        {
            add(None, sample.local, sample.weight * sample.material.source, sample.weight * screening);
        }
        for sample in &points.reflecting {
            if let SurfaceCondition::Wall(WallData { entry, data: BoundaryData::Robin { mu, value } }) =
                sample.condition
            {
                add(Some(entry), sample.local, sample.weight * value, sample.weight * mu);
            }
        }
        flows.shrink_to_fit();
        self.reference.add_mass(&Moments::of(absorption), &mut fragment.matrix);
    }
}
