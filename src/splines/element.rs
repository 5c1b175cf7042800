//! The equation's integrals over one cell.

use std::array::from_fn;

use super::basis::{Basis, Slots};
use super::fragments::{Fragments, LabelledBox, Locator, Opening};
use super::moments::{Moments, ReferenceCell, packed};
use super::nitsche::{JumpPoint, JumpSide, jump_terms};
use super::samples::{Sample, SurfaceCondition, SurfaceSample, VolumeSample, thinned};
use crate::domain::{BoundaryData, DataSizes, Equation};
use crate::error::Result;
use crate::math::vector::{Point, along, scaled};
use crate::quadrature::{Arrangement, Beyond, CutBox, Order};
use crate::surface::Memory;

/// The plain penalty on a jump, in units of the conductivity over the cell's width.
const PENALTY: f64 = 4.0;
/// The most Gauss points between two breaks.
const MAX_ORDER: usize = 10;
/// The error of a curved box's rule, as a share of what its quality allows at worst.
const TYPICAL_ERROR: f64 = 0.3;
/// The error of a rule on the data, as a share of its difference from the rule of one order less. It is far less than
/// this on smooth data, and about twice this at a jump that the rule does not follow.
const LOWER_ORDER_SHARE: f64 = 0.3;

/// The integrals over one fragment.
pub(super) struct Fragment<const D: usize> {
    /// Packed.
    pub matrix: Box<[f64]>,
    pub load: Slots,
    pub volume: f64,
    /// Its centroid, in the cell's own coordinates.
    pub centre: Point<D>,
    /// Its mean.
    pub conductivity: f64,
    /// Whether anything in it ties the solution to a level.
    pub absorbs: bool,
    /// That of its Dirichlet walls.
    pub dirichlet_area: f64,
    pub volume_samples: Vec<VolumeSample<D>>,
    pub surface_samples: Vec<SurfaceSample<D>>,
}

/// The entries between the slots of two fragments that meet at an interface.
pub(super) struct Coupling {
    pub rows_of: usize,
    pub columns_of: usize,
    /// Row by row.
    pub matrix: Box<[f64]>,
}

/// What the quadrature of a cell may have missed.
#[derive(Clone, Copy, Default)]
pub(super) struct Doubts {
    /// Surface that was not proven to be a graph.
    pub area: f64,
    /// The error in the integrals of the source and of the walls' fluxes, with any peak that the rule has missed.
    pub inflow: f64,
    /// The height of a peak in the value of a Dirichlet wall.
    pub value: f64,
    /// About the relative error of its rule, which is exact only on planes.
    pub inexactness: f64,
}

/// One cell of the grid with its integrals.
pub(super) struct Element<const D: usize> {
    pub cut_box: CutBox<D>,
    pub fragments: Vec<Fragment<D>>,
    pub couplings: Vec<Coupling>,
    pub openings: Vec<Opening<D>>,
    pub doubts: Doubts,
    /// It is empty unless there are several fragments.
    locator: Locator<D>,
    /// How many quadrature points it took.
    pub points: usize,
}

impl<const D: usize> Element<D> {
    #[inline]
    pub(super) fn width(&self) -> f64 {
        self.cut_box.region.0[0].hi - self.cut_box.region.0[0].lo
    }

    /// A point in the cell's own coordinates.
    #[inline]
    pub(super) fn local(&self, point: Point<D>) -> Point<D> {
        let scale = 1.0 / self.width();
        from_fn(|axis| (point[axis] - self.cut_box.region.0[axis].lo) * scale - 0.5)
    }

    /// A point of a fragment.
    pub(super) fn witness(&self, fragment: usize) -> Point<D> {
        let local = self.fragments[fragment].volume_samples[0].local;
        from_fn(|axis| self.cut_box.region.0[axis].lo + (local[axis] + 0.5) * self.width())
    }

    #[inline]
    pub(super) fn fragment_at(&self, point: Point<D>, memory: &mut Memory) -> usize {
        self.locator.fragment_at(point, memory)
    }

    pub(super) fn bytes(&self) -> usize {
        let of_fragment = |fragment: &Fragment<D>| {
            size_of_val(fragment)
                + size_of_val(&*fragment.matrix)
                + size_of_val(&*fragment.volume_samples)
                + size_of_val(&*fragment.surface_samples)
        };
        size_of::<Self>()
            + self.fragments.iter().map(of_fragment).sum::<usize>()
            + self.couplings.iter().map(|coupling| size_of_val(&*coupling.matrix)).sum::<usize>()
            + size_of_val(&*self.openings)
            + 2 * size_of_val(&*self.locator.0)
    }
}

/// All the quadrature points of one fragment, with their data.
#[derive(Clone, Default)]
struct Points<const D: usize> {
    volume: Vec<VolumeSample<D>>,
    /// On Neumann and Robin walls.
    reflecting: Vec<SurfaceSample<D>>,
    dirichlet: Vec<SurfaceSample<D>>,
    interface: Vec<SurfaceSample<D>>,
}

/// A weighted sum of data.
#[derive(Clone, Copy, Default)]
struct Mean {
    weight: f64,
    sum: f64,
    last: Option<f64>,
    varies: bool,
}

impl Mean {
    fn extend(&mut self, weighted: impl IntoIterator<Item = (f64, f64)>) {
        for (weight, datum) in weighted {
            self.weight += weight;
            self.sum += weight * datum;
            self.varies |= self.last.replace(datum).is_some_and(|last| last != datum);
        }
    }
}

/// By how much one more Gauss point divides the error of a curved box's rule. Where the quality is low although the
/// box was divided, surfaces only touch, which does little harm.
fn gain_per_point<const D: usize>(arrangement: &Arrangement<D>) -> f64 {
    let quality = arrangement.plan.quality.clamp(0.3, 0.99);
    ((1.0 + quality) / (1.0 - quality)).powi(2)
}

/// Makes the elements of one equation.
pub(super) struct Integrator<'a, const D: usize> {
    pub equation: Equation<'a, D>,
    pub reference: &'a ReferenceCell<D>,
    /// The relative error that the rule on a curved box may have at worst.
    pub tolerance: f64,
}

impl<const D: usize> Integrator<'_, D> {
    /// `None` if the cell holds none of the solid after all.
    pub(super) fn element(
        &self,
        cut_box: CutBox<D>,
        arrangements: Vec<Arrangement<D>>,
        memory: &mut Memory,
    ) -> Result<Option<Element<D>>> {
        let mut doubts = Doubts::default();
        let mut cut_area = 0.0;
        for arrangement in arrangements.iter().filter(|arrangement| !arrangement.is_uncut()) {
            let area = arrangement.cross_section();
            cut_area += area;
            if !arrangement.plan.has_graphs {
                doubts.area += area;
            } else if !arrangement.is_flat() {
                doubts.inexactness += area
                    * TYPICAL_ERROR
                    * gain_per_point(arrangement).powi(-(self.order(arrangement).outer as i32));
            }
        }
        doubts.inexactness /= cut_area.max(f64::MIN_POSITIVE);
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
            doubts,
            locator: Locator(Vec::new()),
            points: found.rules.iter().map(|rule| rule.volume.len() + rule.surface.len()).sum(),
        };
        let mut points = self.points(&element, &found, memory)?;
        element.doubts.inflow = self.error_in_inflow(&found, &points, memory)?;
        if found.count > 1 {
            element.locator = Locator(found.boxes);
        }
        self.find_peaks(&mut element, &points, memory);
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

    fn order(&self, arrangement: &Arrangement<D>) -> Order {
        let inner = Basis::<D>::PLACES;
        if arrangement.is_flat() || !arrangement.plan.has_graphs {
            return Order { inner, outer: inner };
        }
        let outer = (-libm::log(self.tolerance) / libm::log(gain_per_point(arrangement))).ceil() as usize;
        Order { inner, outer: outer.clamp(inner, MAX_ORDER) }
    }

    fn points(
        &self,
        element: &Element<D>,
        found: &Fragments<D>,
        memory: &mut Memory,
    ) -> Result<Vec<Points<D>>> {
        let mut all = vec![Points::default(); found.count];
        for (labelled, rule) in found.boxes.iter().zip(&found.rules) {
            let fragment_of: Vec<usize> =
                rule.zones.iter().map(|zone| labelled.label_of(zone.signs).unwrap_or(0)).collect();
            for node in &rule.volume {
                let material = self.equation.material(node.point, memory)?;
                all[fragment_of[node.zone]].volume.push(VolumeSample {
                    local: element.local(node.point),
                    weight: node.weight,
                    material,
                });
            }
            for node in &rule.surface {
                let points = &mut all[fragment_of[node.zone]];
                let (kind, conductivity, condition) = match node.beyond {
                    Beyond::Boundary(boundary) => {
                        let data = self.equation.wall(boundary, node.point, node.normal, memory)?;
                        let is_dirichlet = matches!(data, BoundaryData::Dirichlet { .. });
                        let kind = if is_dirichlet { &mut points.dirichlet } else { &mut points.reflecting };
                        (
                            kind,
                            self.equation.conductivity_behind(node.point, node.normal, memory)?,
                            SurfaceCondition::Wall(data),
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
                kind.push(SurfaceSample {
                    local: element.local(node.point),
                    weight: node.weight,
                    normal: node.normal,
                    conductivity,
                    condition,
                });
            }
        }
        Ok(all)
    }

    /// The error of the rule on data that vary, from a rule of one order less. Each gives their mean, so that the
    /// geometry's own error cancels.
    fn error_in_inflow(
        &self,
        found: &Fragments<D>,
        points: &[Points<D>],
        memory: &mut Memory,
    ) -> Result<f64> {
        let mut in_volume = [Mean::default(); 2];
        let mut on_walls = [Mean::default(); 2];
        for points in points {
            in_volume[0].extend(points.volume.iter().map(|sample| (sample.weight, sample.datum())));
            on_walls[0].extend(points.reflecting.iter().map(|sample| (sample.weight, sample.datum())));
        }
        if !self.equation.has_varying_inflow() || !(in_volume[0].varies || on_walls[0].varies) {
            return Ok(0.0);
        }
        for LabelledBox { arrangement, .. } in &found.boxes {
            let Order { inner, outer } = self.order(arrangement);
            let rule = arrangement.rule(Order { inner: inner - 1, outer: outer - 1 }, memory);
            for node in &rule.volume {
                in_volume[1].extend([(node.weight, self.equation.material(node.point, memory)?.source)]);
            }
            for node in &rule.surface {
                if let Beyond::Boundary(boundary) = node.beyond
                    && let BoundaryData::Robin { value, .. } =
                        self.equation.wall(boundary, node.point, node.normal, memory)?
                {
                    on_walls[1].extend([(node.weight, value)]);
                }
            }
        }
        let error = |[fine, coarse]: [Mean; 2]| {
            if coarse.weight > 0.0 {
                (fine.sum - fine.weight * coarse.sum / coarse.weight).abs()
            } else {
                0.0
            }
        };
        Ok(LOWER_ORDER_SHARE * (error(in_volume) + error(on_walls)))
    }

    /// Compares interval bounds on the data with what the quadrature points have seen of them.
    fn find_peaks(&self, element: &mut Element<D>, points: &[Points<D>], memory: &mut Memory) {
        fn greatest<'a, S: Sample + 'a>(samples: impl Iterator<Item = &'a S>) -> f64 {
            samples.fold(0.0, |greatest, sample| greatest.max(sample.datum().abs()))
        }
        let cut_box = &element.cut_box;
        let source = greatest(points.iter().flat_map(|points| &points.volume));
        let flux = greatest(points.iter().flat_map(|points| &points.reflecting));
        let value = greatest(points.iter().flat_map(|points| &points.dirichlet));
        let unseen = self.equation.unseen_peaks(cut_box, DataSizes { source, flux, value }, memory);
        let area = cut_box.region.volume() / element.width();
        element.doubts.inflow += unseen.source * cut_box.region.volume() + unseen.flux * area;
        element.doubts.value = unseen.value;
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
            absorbs: !points.dirichlet.is_empty() || self.equation.screening() > 0.0,
            dirichlet_area: points.dirichlet.iter().map(|sample| sample.weight).sum(),
            volume_samples: Vec::new(),
            surface_samples: Vec::new(),
        }
    }

    fn add_absorption_and_loads(&self, fragment: &mut Fragment<D>, points: &Points<D>) {
        let mut absorption = Vec::new();
        let mut add = |local: Point<D>, absorbed: f64, inflow: f64| {
            if absorbed > 0.0 {
                absorption.push((local, absorbed));
                fragment.absorbs = true;
            }
            if inflow != 0.0 {
                Basis::at(local).add_values(inflow, &mut fragment.load);
            }
        };
        for sample in &points.volume {
            add(
                sample.local,
                sample.weight * self.equation.screening(),
                sample.weight * sample.material.source,
            );
        }
        for sample in &points.reflecting {
            if let SurfaceCondition::Wall(BoundaryData::Robin { mu, value }) = sample.condition {
                add(sample.local, sample.weight * mu, sample.weight * value);
            }
        }
        self.reference.add_mass(&Moments::of(absorption), &mut fragment.matrix);
    }

    /// Adds Nitsche's terms, for each fragment by itself unless an interface joins some.
    fn add_jump_terms(&self, element: &mut Element<D>, points: &[Points<D>]) {
        let slots = Basis::<D>::SLOTS;
        let has_interface = points.iter().any(|points| !points.interface.is_empty());
        let group_size = if has_interface { points.len() } else { 1 };
        for first in (0..points.len()).step_by(group_size) {
            let group = first..first + group_size;
            let mut jump_points = Vec::new();
            for own in group.clone() {
                let samples = points[own].dirichlet.iter().chain(&points[own].interface);
                jump_points.extend(samples.filter_map(|sample| self.jump_point(element, own, first, sample)));
            }
            if jump_points.is_empty() {
                continue;
            }
            let stiffnesses: Vec<&[f64]> =
                element.fragments[group.clone()].iter().map(|fragment| &*fragment.matrix).collect();
            let terms = jump_terms(&stiffnesses, &jump_points);
            for (row, fragment) in element.fragments[group].iter_mut().enumerate() {
                for i in 0..slots {
                    fragment.load[i] += terms.load[row * slots + i];
                    for j in 0..=i {
                        fragment.matrix[packed(i, j)] +=
                            terms.matrix[packed(row * slots + i, row * slots + j)];
                    }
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

    /// `first` is the first fragment of those that are being joined.
    fn jump_point(
        &self,
        element: &Element<D>,
        own: usize,
        first: usize,
        sample: &SurfaceSample<D>,
    ) -> Option<JumpPoint<D>> {
        let width = element.width();
        let side = |fragment: usize, factor: f64| {
            Some(JumpSide { fragment: fragment - first, flux_factor: factor / width })
        };
        let mut point = JumpPoint {
            local: sample.local,
            weight: sample.weight,
            normal: sample.normal,
            sides: [side(own, sample.conductivity), None],
            wanted_jump: sample.datum(),
            penalty: PENALTY * sample.conductivity / width
                + (sample.conductivity * self.equation.screening()).sqrt(),
        };
        if let SurfaceCondition::Interface { fragment, conductivity } = sample.condition {
            if fragment == own {
                return None;
            }
            // The mean leans on the side whose flux is better known: the larger, and the poorer conductor.
            let own_part = element.fragments[own].volume / sample.conductivity;
            let share = own_part / (own_part + element.fragments[fragment].volume / conductivity);
            point.sides =
                [side(own, share * sample.conductivity), side(fragment, (1.0 - share) * conductivity)];
            point.penalty = PENALTY * sample.conductivity.min(conductivity) / width;
        }
        Some(point)
    }
}
