//! Integrates the equation over one cell.

use smallvec::SmallVec;

use super::basis::Basis;
use super::data_watch::DataWatch;
use super::division::Division;
use super::element::{Element, Flow, Fragment, RuleErrors};
use super::equation::{Equation, WallData};
use super::fragments::{Fragments, Locator};
use super::samples::{SurfaceCondition, SurfaceSample, VolumeSample, VolumeSamples, thinned};
use super::terms::{Form, Moments, Term};
use crate::base::Result;
use crate::numerics::vector::{along, scaled};
use crate::problem::BoundaryData;
use crate::quadrature::{Arrangement, Beyond, CutBox, Order, SurfaceNode};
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
    /// On interfaces within the cell, and on those of its faces at which the splines may have a kink.
    pub interface: Vec<SurfaceSample<D>>,
}

/// By how much one more Gauss point divides the error of a curved box's rule. Where the quality is low although the
/// box was divided, surfaces only touch, which does little harm.
fn gain_per_point<const D: usize>(arrangement: &Arrangement<D>) -> f64 {
    let quality = arrangement.plan.quality.clamp(0.3, if arrangement.has_seam() { 0.4 } else { 0.99 });
    ((1.0 + quality) / (1.0 - quality)).powi(2)
}

/// Makes the elements of one equation.
#[derive(Clone)]
pub(crate) struct Integrator<'a, const D: usize> {
    pub equation: &'a Equation<D>,
    pub division: Division<'a, D>,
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
            rule_errors.axes.iter_mut().zip(arrangement.curved_axes()).for_each(|(any, own)| *any |= own);
            if let Some(sampled) = &arrangement.sampled {
                (rule_errors.area, rule_errors.scatter) = (arrangement.hidden_area, sampled.error);
            } else if !arrangement.plan.has_graphs {
                rule_errors.area += area;
            } else if !arrangement.is_flat() {
                let order = self.order(arrangement).outer as i32;
                rule_errors.inexactness += area * TYPICAL_ERROR * gain_per_point(arrangement).powi(-order);
            }
        }
        rule_errors.inexactness /= cut_area.max(f64::MIN_POSITIVE);
        rule_errors
    }

    /// `None` if the cell holds none of the solid after all.
    pub(super) fn element(
        &self,
        cell: &CutBox<D>,
        arrangements: Vec<Arrangement<D>>,
        memory: &mut Memory,
    ) -> Result<Option<Element<D>>> {
        let mut rule_errors = self.rule_errors_in(&arrangements);
        let (is_whole, is_sampled, cut_box) = match &arrangements[..] {
            [only] if only.region() == &cell.region => {
                (only.is_uncut(), only.sampled.is_some(), &only.cut_box)
            }
            _ => (false, false, cell),
        };
        if is_sampled && rule_errors.area > 0.0 && self.equation.may_hold_dirichlet(cell, memory) {
            // A wire that no line has met would hold the solution as firmly as a wall does.
            rule_errors.value = self.equation.problem.solution_size;
        }
        let cut_box = cut_box.clone();
        let cut_axes = std::array::from_fn(|axis| arrangements.iter().any(|own| own.cut_axes()[axis]));
        let order = |arrangement: &Arrangement<D>| self.order(arrangement);
        let mut found = Fragments::find(&cell.region, arrangements, order, self.equation, memory)?;
        if found.count == 0 {
            return Ok(None);
        }
        let mut element = Element {
            cut_box,
            scales: cell.region.0.map(|side| 1.0 / (side.hi - side.lo)),
            fragments: SmallVec::with_capacity(found.count),
            couplings: Vec::new(),
            openings: std::mem::take(&mut found.openings).into(),
            rule_errors,
            locator: Locator(Vec::new()),
            cut_axes,
            is_sampled,
            points: found.rules.iter().map(|rule| rule.volume.len() + rule.surface.len()).sum(),
        };
        let mut points = self.points(&mut element, &found, memory)?;
        element.rule_errors.inflow += self.error_in_inflow(&found, &points, memory)?;
        if found.count > 1 {
            element.locator = Locator(found.boxes);
        }
        for own in &mut points {
            let mut fragment = self.in_volume(own, is_whole, &element);
            add_reflecting_walls(&mut fragment, &own.reflecting, &element);
            element.fragments.push(fragment);
        }
        self.add_jump_terms(&mut element, &points);
        for (fragment, own) in element.fragments.iter_mut().zip(&mut points) {
            let kinds = [&mut own.reflecting, &mut own.dirichlet, &mut own.interface];
            fragment.surface_samples = kinds.map(|kind| thinned(kind)).concat().into();
            fragment.flows.shrink_to_fit();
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
        all[0].volume.reserve(element.points);
        for (labelled, rule) in found.boxes.iter().zip(&found.rules) {
            let fragment_of: SmallVec<[usize; 8]> =
                rule.zones.iter().map(|zone| labelled.label_of(zone.signs).unwrap_or(0)).collect();
            let mut watch = DataWatch::new(self.equation);
            for node in &rule.volume {
                let material = self.equation.material(node.point, memory)?;
                let sample = VolumeSample { local: element.local(node.point), weight: node.weight, material };
                watch.see_volume(node, &sample);
                all[fragment_of[node.zone]].volume.push(sample);
            }
            for node in &rule.surface {
                let Some((conductivity, condition)) = self.condition_at(node, &fragment_of, memory)? else {
                    continue;
                };
                let (local, weight, normal) = (element.local(node.point), node.weight, node.normal);
                let sample = SurfaceSample { local, weight, normal, conductivity, condition };
                watch.see_wall(node, &sample);
                let points = &mut all[fragment_of[node.zone]];
                match condition {
                    SurfaceCondition::Wall(WallData { data: BoundaryData::Robin { .. }, .. }) => {
                        points.reflecting.push(sample)
                    }
                    SurfaceCondition::Wall(_) => points.dirichlet.push(sample),
                    _ => points.interface.push(sample),
                }
            }
            watch.add_doubts(&labelled.arrangement, &mut element.rule_errors);
        }
        Ok(all)
    }

    /// The conductivity behind a node, and what holds at it. `None` if the solution is smooth across it.
    fn condition_at(
        &self,
        node: &SurfaceNode<D>,
        fragment_of: &[usize],
        memory: &mut Memory,
    ) -> Result<Option<(f64, SurfaceCondition)>> {
        let &SurfaceNode { point, normal, .. } = node;
        let equation = self.equation;
        Ok(match node.beyond {
            Beyond::Boundary(boundary) => {
                let wall = equation.wall(boundary, point, normal, memory)?;
                Some((equation.conductivity_behind(point, normal, memory)?, SurfaceCondition::Wall(wall)))
            }
            Beyond::Zone(other) => {
                equation.conductivity_jump(point, normal, memory)?.map(|[behind, conductivity]| {
                    (behind, SurfaceCondition::Interface { fragment: fragment_of[other], conductivity })
                })
            }
            Beyond::NextBox if equation.varying_conductivity().is_none() => None,
            Beyond::NextBox => {
                let conductivity = equation.conductivity_behind(point, scaled(normal, -1.0), memory)?;
                Some((
                    equation.conductivity_behind(point, normal, memory)?,
                    SurfaceCondition::Face { conductivity },
                ))
            }
        })
    }

    /// A fragment that has only the terms in its volume so far.
    fn in_volume(&self, points: &mut Points<D>, is_whole: bool, element: &Element<D>) -> Fragment<D> {
        let samples = &points.volume;
        let (mut volume, mut conductance, mut moment) = (0.0, 0.0, [0.0; D]);
        for sample in samples {
            volume += sample.weight;
            moment = along(moment, sample.local, sample.weight);
            conductance += sample.weight * sample.material.conductivity;
        }
        // Coefficients that are constant share the moments of the fragment itself.
        let plain =
            (!is_whole).then(|| Moments::of(samples.iter().map(|sample| (sample.local, sample.weight))));
        let term = |form: Form, coefficient: &dyn Fn(&VolumeSample<D>) -> f64| match coefficient(&samples[0])
        {
            first if samples.iter().all(|sample| coefficient(sample) == first) => {
                Term { form, factor: if is_whole { first * volume } else { first }, moments: plain.clone() }
            }
            _ => {
                let weighted =
                    samples.iter().map(|sample| (sample.local, sample.weight * coefficient(sample)));
                Term { form, factor: 1.0, moments: Some(Moments::of(weighted)) }
            }
        };
        let screening = self.equation.screening();
        let mut terms = SmallVec::from_buf([term(Form::Stiffness, &|sample| sample.material.conductivity)]);
        let (mut load, mut flows) = (Box::default(), Vec::new());
        if screening != 0.0 || samples.iter().any(|sample| sample.material.source != 0.0) {
            let inflows = term(Form::Mass, &|sample| sample.material.source).of_powers();
            let absorption = (screening != 0.0).then(|| term(Form::Mass, &|_| screening));
            flows.push(flow_of(None, inflows[0], absorption.as_ref()));
            terms.extend(absorption);
            load = inflows[..Basis::<D>::SLOTS].into();
        }
        Fragment {
            terms,
            nitsche: Box::default(),
            load,
            volume,
            centre: scaled(moment, 1.0 / volume),
            conductivity: conductance / volume,
            absorption: screening * volume,
            dirichlet_area: points.dirichlet.iter().map(|sample| sample.weight).sum(),
            volume_samples: VolumeSamples::of(&mut points.volume, is_whole, element.region().volume()),
            surface_samples: Box::default(),
            flows,
        }
    }
}

/// The flow of which so much comes in, and a term absorbs some.
fn flow_of<const D: usize>(entry: Option<usize>, inflow: f64, absorption: Option<&Term<D>>) -> Flow {
    let factors =
        absorption.map(|term| term.of_powers()[..Basis::<D>::SLOTS].iter().map(|own| -own).collect());
    Flow { entry, factors: factors.unwrap_or_default(), constant: inflow, responses: Box::default() }
}

/// Adds a term, a load and a flow for each entry. The flows through Dirichlet walls come with Nitsche's terms.
fn add_reflecting_walls<const D: usize>(
    fragment: &mut Fragment<D>,
    samples: &[SurfaceSample<D>],
    element: &Element<D>,
) {
    let data = |sample: &SurfaceSample<D>| match sample.condition {
        SurfaceCondition::Wall(WallData { entry, data: BoundaryData::Robin { mu, value } }) => {
            Some((entry, mu, value))
        }
        _ => None,
    };
    for (entry, ..) in samples.iter().filter_map(data) {
        if fragment.flows.iter().any(|flow| flow.entry == Some(entry)) {
            continue;
        }
        let own =
            || samples.iter().filter_map(|sample| Some((sample, data(sample).filter(|own| own.0 == entry)?)));
        let mut load = [0.0; _];
        for (sample, (.., value)) in own().filter(|(_, (.., value))| *value != 0.0) {
            element.basis(sample.local).add_values(sample.weight * value, &mut load);
        }
        let absorbed = || own().map(|(sample, (_, mu, _))| (sample.local, sample.weight * mu));
        let total: f64 = absorbed().map(|(_, own)| own).sum();
        let absorption = (total > 0.0).then(|| Term {
            form: Form::Mass,
            factor: 1.0,
            moments: Some(Moments::of(absorbed())),
        });
        fragment.flows.push(flow_of(Some(entry), load[0], absorption.as_ref()));
        fragment.absorption += total;
        fragment.terms.extend(absorption);
        fragment.add_load(&load);
    }
}
