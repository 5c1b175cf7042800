//! How far the polynomials of a field are from satisfying the equation and its conditions.
//!
//! Each residual is weighted so that its square is about the energy of the error that it causes. The residual in the
//! volume counts with the cell's shortest side. It says little of a longer one, along which the error shows instead in how
//! the highest derivative steps from cell to cell. Those steps also tell which axes to cut.

use std::array::from_fn;

use smallvec::SmallVec;

use super::basis::{Basis, Slots};
use super::element::Element;
use super::equation::{Equation, WallData};
use super::grid::Grid;
use super::knots::Kind;
use super::samples::{Sample, SurfaceCondition, SurfaceSample};
use super::space::Space;
use crate::base::{Result, parallel};
use crate::numerics::ByDimension;
use crate::numerics::vector::{Point, along, dot, norm};
use crate::problem::BoundaryData;
use crate::surface::Memory;

/// On a smooth solution, the error along an axis is a multiple of Bernoulli's polynomial of the next degree in each cell.
/// These are the mean square of its slope, and the root of the ratio of that to the mean square of its curvature.
const MEAN_SQUARE_SLOPE: ByDimension<f64> = ByDimension { in_2d: 2.0 / 105.0, in_3d: 1.0 / 20.0 };
const WAVELENGTH: ByDimension<f64> = ByDimension { in_2d: 0.154, in_3d: 0.129 };

/// A wall changes little along a cell, so there the steps miss only what is within this many times its shortest side.
const STRETCH_ALONG_WALL: f64 = 1.7;

/// An amount in shares for the axes. In 2D the third is zero.
pub(crate) type ByAxis = [f64; 3];

/// An amount in proportion to some weights, or in equal parts if they are all zero.
pub(crate) fn in_proportion<const D: usize>(amount: f64, weight: impl Fn(usize) -> f64) -> ByAxis {
    let total: f64 = (0..D).map(&weight).sum();
    let share =
        |axis: usize| if total > 0.0 && total.is_finite() { weight(axis) / total } else { 1.0 / D as f64 };
    from_fn(|axis| if axis < D { amount * share(axis) } else { 0.0 })
}

/// What a field does on one fragment.
#[derive(Clone, Copy, Default)]
pub(crate) struct Residual {
    /// About the energy of its error, by the axis along which that varies.
    pub energies: ByAxis,
    /// About the mean square of its error, likewise.
    pub squares: ByAxis,
    /// The energy of its own gradient.
    pub own_energy: f64,
    /// Its greatest miss on a Dirichlet wall.
    pub miss: f64,
    pub mean: f64,
    /// About how far it strays from that.
    pub spread: f64,
    /// Its greatest flux.
    pub flux: f64,
    /// All that flows into the fragment or out of it, through its source and its reflecting walls.
    pub exchange: f64,
}

impl Residual {
    pub(crate) fn energy(&self) -> f64 {
        self.energies.iter().sum()
    }
}

/// The right sides of a field's equation and conditions on one fragment.
pub(crate) enum Data {
    /// The problem's own.
    Own,
    /// One for each volume sample and then for each surface sample. Any that are left out are zero.
    Given(Vec<f64>),
}

/// For one fragment and one axis, the sum of the weighted squares of the multiples of Bernoulli's polynomial that its
/// neighbours suggest, and the sum of the weights.
type Steps = [f64; 2];

/// How many times its shortest side a cell's residuals may reach along an axis, unseen by the steps.
fn stretch<const D: usize>(element: &Element<D>, axis: usize) -> f64 {
    match element.cut_axes[axis] {
        false => 0.0,
        true if element.cut_box.data.is_empty() => STRETCH_ALONG_WALL,
        true => f64::INFINITY,
    }
}

/// Measures residuals on one grid.
#[derive(Clone, Copy)]
pub(crate) struct Gauge<'a, const D: usize> {
    pub equation: &'a Equation<D>,
    pub grid: &'a Grid<D>,
    pub space: &'a Space<D>,
}

impl<const D: usize> Gauge<'_, D> {
    /// The residual of a field on each fragment.
    pub(crate) fn measure(
        &self,
        field: &[Slots],
        data: impl Fn(usize, &mut Memory) -> Result<Data> + Sync,
    ) -> Result<Vec<Residual>> {
        let steps = self.steps(field);
        let measure = |memory: &mut Memory, index: usize| match self.grid.is_solvable[index] {
            true => Ok(self.on_fragment(index, field, &data(index, memory)?, &steps[index], memory)),
            false => Ok(Residual::default()),
        };
        parallel::map(0..field.len(), Memory::default, measure).into_iter().collect()
    }

    /// The shortest wavelength of the error on a fragment.
    pub(crate) fn wavelength(&self, index: usize) -> f64 {
        WAVELENGTH.of(D) * self.space.resolutions[index].into_iter().fold(f64::INFINITY, f64::min)
    }

    /// The fragment on the other side of a sample, unless that is on a wall.
    pub(crate) fn beyond(
        &self,
        index: usize,
        sample: &SurfaceSample<D>,
        memory: &mut Memory,
    ) -> Option<usize> {
        match sample.condition {
            SurfaceCondition::Wall(_) => None,
            SurfaceCondition::Interface { fragment, .. } => Some(self.grid.first_beside(index) + fragment),
            SurfaceCondition::Face { .. } => {
                let point = self.grid.element_with(index).point_at(sample.local);
                self.grid.fragment_at(along(point, sample.normal, self.equation.cutter.min_length()), memory)
            }
        }
    }

    fn steps(&self, field: &[Slots]) -> Vec<[Steps; D]> {
        let (grid, degree) = (self.grid, Basis::<D>::DEGREE as i32);
        let mut all = vec![[[0.0; 2]; D]; field.len()];
        for link in &grid.links {
            let (ends, axis) = (link.ends(), usize::from(link.axis));
            if grid.tiling.knot(grid.cell_with(ends[0]), axis, link.is_upper).kind >= Kind::Jump {
                continue;
            }
            let elements = ends.map(|end| grid.element_with(end));
            let point = elements[0].point_at(grid.fragment(ends[0]).centre);
            let leading = [0, 1].map(|end| elements[end].basis_at(point).leading(&field[ends[end]], axis));
            let sides = elements.map(|element| element.sides()[axis]);
            for (own, other) in [(0, 1), (1, 0)] {
                let length = self.space.resolutions[ends[own]][axis];
                let [a, b] = [0, 1].map(|end| leading[end] * (length / sides[end]).powi(degree));
                // A span that is far shorter acts as a repeated knot, and may have a derivative to match.
                let damping = (2.5 * sides[other] / sides[own]).min(1.0).powi(degree - 1);
                let multiple = (a - b) * 2.0 * length / (f64::from(degree + 1) * (sides[0] + sides[1]));
                let filled = grid.filled_share(ends[other]);
                let (sums, weight) = (&mut all[ends[own]][axis], (3.0 * filled).min(1.0) * damping * damping);
                *sums = [sums[0] + weight * multiple * multiple, sums[1] + weight];
            }
        }
        all
    }

    fn on_fragment(
        &self,
        index: usize,
        field: &[Slots],
        data: &Data,
        steps: &[Steps; D],
        memory: &mut Memory,
    ) -> Residual {
        let (element, fragment) = (self.grid.element_with(index), self.grid.fragment(index));
        let (screening, lengths) =
            (self.equation.screening(), self.space.resolutions[index].map(|own| WAVELENGTH.of(D) * own));
        let mut given = if let Data::Given(given) = data { Some(given.iter()) } else { None };
        let mut datum =
            |own: f64| given.as_mut().map_or(own, |given| given.next().map_or(0.0, |&datum| datum));
        // Steps show nothing along an axis with no neighbour, nor of a wall or a jump that is finer than the cell.
        let has_steps = steps.map(|[_, weight]| weight >= 0.1);
        let shortest = self.wavelength(index);
        let blind_lengths: Point<D> = from_fn(|axis| {
            if has_steps[axis] { lengths[axis].min(stretch(element, axis) * shortest) } else { lengths[axis] }
        });
        let length = blind_lengths.into_iter().fold(shortest, f64::max);

        let (mut residual, mut in_volume, mut volume) = (Residual::default(), 0.0, 0.0);
        let mut values = SmallVec::<[f64; 16]>::new();
        for sample in fragment.volume_samples.iter(element.region().volume()) {
            let (u, material) = (element.basis(sample.local).combine(&field[index]), sample.material);
            let net_source = datum(material.source) - screening * u.value;
            let excess =
                material.conductivity * u.laplacian + dot(material.gradient, u.gradient) + net_source;
            in_volume +=
                sample.weight * excess * excess / (material.conductivity / (length * length) + screening);
            residual.exchange += sample.weight * net_source.abs();
            residual.own_energy += sample.weight * material.conductivity * dot(u.gradient, u.gradient);
            residual.flux = residual.flux.max(material.conductivity * norm(u.gradient));
            (residual.mean, volume) = (residual.mean + sample.weight * u.value, volume + sample.weight);
            values.push(u.value);
        }
        residual.mean /= volume.max(f64::MIN_POSITIVE);
        residual.spread =
            values.iter().fold(0.0, |most, value| most.max(2.0 * (value - residual.mean).abs()));
        for sample in &fragment.surface_samples {
            self.add_surface(index, field, sample, datum(sample.datum()), &mut residual, memory);
        }
        // A miss counts with the wall's capacity and not its area, since a thin wire holds as firmly as a thick one.
        let (conductivity, area) = (fragment.conductivity, fragment.dirichlet_area);
        let capacity = if D == 2 { 1.0_f64 } else { area.sqrt() }.max(area / element.region().width());
        let of_miss =
            (conductivity * capacity + (conductivity * screening).sqrt() * area) * residual.miss.powi(2);

        let stiffness = |length: f64| fragment.volume * (conductivity / (length * length) + screening);
        let of_steps: Point<D> = from_fn(|axis| {
            let [sum, weight] = steps[axis];
            let square = MEAN_SQUARE_SLOPE.of(D) * WAVELENGTH.of(D).powi(2) * sum / weight;
            if has_steps[axis] { square * stiffness(lengths[axis]) } else { 0.0 }
        });
        let rest = in_volume + of_miss;
        let by_length = in_proportion::<D>(0.1 * rest, |axis| lengths[axis].powi(2));
        let shares = in_proportion::<D>(rest, |axis| {
            of_steps[axis] + by_length[axis] + in_volume * (blind_lengths[axis] / length).powi(2)
        });
        for axis in 0..D {
            let of_long_side = of_steps[axis] * (1.0 - (length / lengths[axis]).powi(2)).max(0.0);
            residual.energies[axis] += of_long_side;
            residual.squares[axis] =
                residual.energies[axis] / stiffness(lengths[axis]) + shares[axis] / stiffness(length);
            residual.energies[axis] += shares[axis];
        }
        residual
    }

    fn add_surface(
        &self,
        index: usize,
        field: &[Slots],
        sample: &SurfaceSample<D>,
        datum: f64,
        residual: &mut Residual,
        memory: &mut Memory,
    ) {
        let (element, conductivity) = (self.grid.element_with(index), sample.conductivity);
        let u = element.basis(sample.local).combine(&field[index]);
        let flux = conductivity * dot(u.gradient, sample.normal);
        let across: Point<D> = from_fn(|axis| sample.normal[axis] / self.space.resolutions[index][axis]);
        // Splines that bridge a wall cannot part across it anywhere in their support, so that error is as long as that is.
        let bridged = Basis::<D>::DEGREE as f64 * f64::from(self.space.bridging_shares[index]);
        // A residual that changes along the wall reaches as deep as it is long, however thin the cell is.
        let beyond_cell = |axis: usize| {
            ((self.space.resolutions[index][axis] * norm(across)).min(stretch(element, axis)) - 1.0).max(0.0)
        };
        let excess = (0..D).map(beyond_cell).fold(0.0, f64::max);
        let length = (WAVELENGTH.of(D) * (1.0 + excess)).max(bridged) / norm(across);
        let stiffness = conductivity / length + (conductivity * self.equation.screening()).sqrt();
        let energy = match sample.condition {
            SurfaceCondition::Wall(WallData { data: BoundaryData::Dirichlet { .. }, .. }) => {
                return residual.miss = residual.miss.max((u.value - datum).abs());
            }
            SurfaceCondition::Wall(WallData { data: BoundaryData::Robin { mu, .. }, .. }) => {
                residual.exchange += sample.weight * (datum - mu * u.value).abs();
                (flux + mu * u.value - datum).powi(2) / (stiffness + mu)
            }
            SurfaceCondition::Interface { conductivity: theirs, .. }
            | SurfaceCondition::Face { conductivity: theirs } => {
                let Some(other) = self.beyond(index, sample, memory) else { return };
                let next = self.grid.element_with(other);
                let is_within = std::ptr::eq(element, next);
                let basis = if is_within {
                    element.basis(sample.local)
                } else {
                    next.basis_at(element.point_at(sample.local))
                };
                let beyond = basis.combine(&field[other]);
                let excess = flux - theirs * dot(beyond.gradient, sample.normal) - datum;
                if is_within {
                    excess * excess / (stiffness + theirs / length)
                        + (u.value - beyond.value).powi(2) * conductivity.min(theirs) / length
                } else {
                    // Each side takes the part that its own error would have.
                    let both = stiffness + theirs / (WAVELENGTH.of(D) * next.length_along(sample.normal));
                    (excess / both).powi(2) * stiffness
                }
            }
        };
        let shares = in_proportion::<D>(sample.weight * energy, |axis| {
            (across[axis] / norm(across)).powi(2) + beyond_cell(axis)
        });
        residual.energies = from_fn(|axis| residual.energies[axis] + shares[axis]);
    }
}
