//! How far the polynomials of one fragment are from satisfying the equation and its conditions.
//!
//! Each residual is weighted so that its square is about the energy of the error that it causes. The splines are smooth,
//! so there is none between cells.

use super::basis::{Basis, Derivatives, Slots};
use super::element::Element;
use super::equation::WallData;
use super::samples::{Sample, SurfaceCondition, SurfaceSample};
use super::system::Polynomials;
use crate::numerics::vector::{dot, norm, scaled};
use crate::problem::BoundaryData;

/// The error of a polynomial of the splines' degree changes sign over about this share of a cell.
pub(crate) const fn wavelength(dimension: usize) -> f64 {
    if dimension == 2 { 0.12 } else { 0.16 }
}

/// The wavelengths of the error on one fragment.
#[derive(Clone, Copy)]
pub(crate) struct Wavelengths {
    /// Of the error that the residual in its volume causes.
    pub within: f64,
    /// Of the error that the residual on its surfaces causes.
    pub on_walls: f64,
}

/// What one of the two functions does on one fragment.
#[derive(Clone, Copy, Default)]
pub(crate) struct Residual {
    /// About the energy of its error.
    pub energy: f64,
    /// The energy of its own gradient.
    pub own_energy: f64,
    /// Its greatest miss on a Dirichlet wall.
    pub miss: f64,
    pub mean: f64,
    /// Its greatest flux.
    pub flux: f64,
    /// All that flows into the fragment or out of it, through its source and its reflecting walls.
    pub exchange: f64,
}

/// Measures residuals in one cell.
pub(crate) struct Gauge<'a, const D: usize> {
    pub element: &'a Element<D>,
    /// The polynomials of all the cell's fragments.
    pub polynomials: &'a [Polynomials],
    pub screening: f64,
    /// The adjoint's datum at each volume sample and then at each surface sample. It is empty if they are all zero.
    pub adjoint_data: &'a [f64],
}

#[derive(Clone, Copy)]
pub(crate) enum Field {
    Solution,
    Adjoint,
}

impl Field {
    fn of(self, polynomials: &Polynomials) -> &Slots {
        match self {
            Self::Solution => &polynomials.solution,
            Self::Adjoint => &polynomials.adjoint,
        }
    }
}

const FIELDS: [Field; 2] = [Field::Solution, Field::Adjoint];

impl<const D: usize> Gauge<'_, D> {
    /// The residuals of the solution and of the adjoint.
    pub(crate) fn measure(&self, index: usize, wavelengths: Wavelengths) -> [Residual; 2] {
        let fragment = &self.element.fragments[index];
        let mut residuals = [Residual::default(); 2];
        let total_weight: f64 = fragment.volume_samples.iter().map(|sample| sample.weight).sum();
        let mut adjoint_data = self.adjoint_data.iter().copied();
        let mut data = |of_solution: f64| [of_solution, adjoint_data.next().unwrap_or(0.0)];
        for sample in &fragment.volume_samples {
            let basis = Basis::at(sample.local);
            let material = sample.material;
            let stiffness = material.conductivity / wavelengths.within.powi(2) + self.screening;
            for ((residual, field), source) in residuals.iter_mut().zip(FIELDS).zip(data(material.source)) {
                let u = self.derivatives(&basis, index, field);
                let excess = material.conductivity * u.laplacian + dot(material.gradient, u.gradient)
                    - self.screening * u.value
                    + source;
                residual.energy += sample.weight * excess * excess / stiffness;
                residual.exchange += sample.weight * (source - self.screening * u.value).abs();
                residual.own_energy += sample.weight * material.conductivity * dot(u.gradient, u.gradient);
                residual.mean += sample.weight / total_weight * u.value;
                residual.flux = residual.flux.max(material.conductivity * norm(u.gradient));
            }
        }
        for sample in &fragment.surface_samples {
            let basis = Basis::at(sample.local);
            for ((residual, field), datum) in residuals.iter_mut().zip(FIELDS).zip(data(sample.datum())) {
                self.add_surface(sample, &basis, index, (field, datum), wavelengths.on_walls, residual);
            }
        }
        // A miss counts with the wall's capacity and not its area, since a thin wire holds as firmly as a thick one.
        let capacity = if D == 2 { 1.0 } else { fragment.dirichlet_area.sqrt() };
        let conductance = fragment.conductivity * capacity
            + (fragment.conductivity * self.screening).sqrt() * fragment.dirichlet_area;
        for residual in &mut residuals {
            residual.energy += conductance * residual.miss * residual.miss;
        }
        residuals
    }

    fn add_surface(
        &self,
        sample: &SurfaceSample<D>,
        basis: &Basis<D>,
        index: usize,
        (field, datum): (Field, f64),
        length: f64,
        residual: &mut Residual,
    ) {
        let u = self.derivatives(basis, index, field);
        let flux = sample.conductivity * dot(u.gradient, sample.normal);
        let stiffness = sample.conductivity / length + (sample.conductivity * self.screening).sqrt();
        match sample.condition {
            SurfaceCondition::Wall(WallData { data: BoundaryData::Dirichlet { .. }, .. }) => {
                residual.miss = residual.miss.max((u.value - datum).abs());
            }
            SurfaceCondition::Wall(WallData { data: BoundaryData::Robin { mu, .. }, .. }) => {
                let excess = flux + mu * u.value - datum;
                residual.energy += sample.weight * excess * excess / (stiffness + mu);
                residual.exchange += sample.weight * (datum - mu * u.value).abs();
            }
            SurfaceCondition::Interface { fragment, conductivity } => {
                let beyond = self.derivatives(basis, fragment, field);
                let excess = flux - conductivity * dot(beyond.gradient, sample.normal) - datum;
                let gap = u.value - beyond.value;
                let of_gap = gap * gap * sample.conductivity.min(conductivity) / length;
                residual.energy +=
                    sample.weight * (excess * excess / (stiffness + conductivity / length) + of_gap);
            }
        }
    }

    /// They are by the scene's coordinates.
    #[inline]
    fn derivatives(&self, basis: &Basis<D>, fragment: usize, field: Field) -> Derivatives<D> {
        basis.combine(field.of(&self.polynomials[fragment])).in_cell_of(self.element.width())
    }
}

impl<const D: usize> Derivatives<D> {
    /// The derivatives by the scene's coordinates.
    #[inline]
    pub(crate) fn in_cell_of(self, width: f64) -> Self {
        let scale = 1.0 / width;
        Self {
            value: self.value,
            gradient: scaled(self.gradient, scale),
            laplacian: self.laplacian * scale * scale,
        }
    }
}
