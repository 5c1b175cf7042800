//! The few quadrature points of a fragment that are kept, with their data, for measuring residuals.

use std::array::from_fn;

use smallvec::SmallVec;

use super::basis::Basis;
use super::equation::{Material, WallData};
use crate::numerics::gauss::gauss_rule;
use crate::numerics::vector::Point;

/// The most samples of each kind that a fragment keeps.
const VOLUME_SAMPLES: usize = 10;
const SURFACE_SAMPLES: usize = 10;

#[derive(Clone, Copy)]
pub(crate) struct VolumeSample<const D: usize> {
    /// In the cell's own coordinates.
    pub local: Point<D>,
    pub weight: f64,
    pub material: Material<D>,
}

/// The volume samples of a fragment, in little memory.
pub(crate) struct VolumeSamples<const D: usize> {
    /// Each one's place, and the share of the cell that it stands for. With none, they are Gauss's on the whole cell.
    places: Box<[([f32; D], f32)]>,
    /// One for each, or one for all.
    materials: SmallVec<[Material<D>; 1]>,
}

impl<const D: usize> VolumeSamples<D> {
    /// Some of the points of a rule in a cell with a volume.
    pub(super) fn of(all: &mut [VolumeSample<D>], is_whole: bool, cell_volume: f64) -> Self {
        let first = all[0].material;
        let is_uniform = all.iter().all(|sample| sample.material == first);
        let kept = match is_whole {
            true if is_uniform => Vec::new(),
            true if D == 2 => all.to_vec(),
            _ => thinned(all),
        };
        let place =
            |sample: &VolumeSample<D>| (sample.local.map(|t| t as f32), (sample.weight / cell_volume) as f32);
        Self {
            places: kept.iter().map(place).collect(),
            materials: if is_uniform {
                SmallVec::from_buf([first])
            } else {
                kept.iter().map(|own| own.material).collect()
            },
        }
    }

    #[inline]
    pub(crate) fn iter(&self, cell_volume: f64) -> impl Iterator<Item = VolumeSample<D>> {
        let (points, rule) = (Basis::<D>::DEGREE, gauss_rule(Basis::<D>::DEGREE));
        let count = if self.places.is_empty() { points.pow(D as u32) } else { self.places.len() };
        (0..count).map(move |index| {
            let (local, share) = self.places.get(index).map_or_else(
                || {
                    let gauss: [_; D] = from_fn(|axis| {
                        rule[[index, index / points, index / (points * points)][axis] % points]
                    });
                    (gauss.map(|own| own.at - 0.5), gauss.iter().map(|own| own.weight).product())
                },
                |&(local, share)| (local.map(f64::from), f64::from(share)),
            );
            VolumeSample {
                local,
                weight: share * cell_volume,
                material: self.materials[index.min(self.materials.len() - 1)],
            }
        })
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.places) + size_of_val(&self.materials[1..])
    }
}

/// What holds at a point of a fragment's surface.
#[derive(Clone, Copy)]
pub(crate) enum SurfaceCondition {
    /// Its value is that for the solution's difference from the reference.
    Wall(WallData),
    /// Another material lies beyond, in this fragment of the same cell.
    Interface { fragment: usize, conductivity: f64 },
    /// The solid goes on in the next cell, and the splines may have a kink between the two.
    Face { conductivity: f64 },
}

#[derive(Clone, Copy)]
pub(crate) struct SurfaceSample<const D: usize> {
    pub local: Point<D>,
    pub weight: f64,
    /// Out of the fragment.
    pub normal: Point<D>,
    pub conductivity: f64,
    pub condition: SurfaceCondition,
}

/// A quadrature point that can stand for several.
pub(crate) trait Sample: Copy {
    const KEPT: usize;

    fn weight(&mut self) -> &mut f64;

    /// The right side of the equation or of the condition there.
    fn datum(&self) -> f64;
}

impl<const D: usize> Sample for VolumeSample<D> {
    const KEPT: usize = VOLUME_SAMPLES;

    fn weight(&mut self) -> &mut f64 {
        &mut self.weight
    }

    fn datum(&self) -> f64 {
        self.material.source
    }
}

impl<const D: usize> Sample for SurfaceSample<D> {
    const KEPT: usize = SURFACE_SAMPLES;

    fn weight(&mut self) -> &mut f64 {
        &mut self.weight
    }

    fn datum(&self) -> f64 {
        match self.condition {
            SurfaceCondition::Wall(wall) => wall.data.centred(0.0),
            _ => 0.0,
        }
    }
}

/// A few of the points, weighted so that sums over them estimate sums over all.
///
/// A point's chance has three equal parts. One follows its weight. One is the same for all points, since a tiny hole
/// has as many as a large wall. The third follows how far its datum is from the mean, which finds a small patch.
pub(crate) fn thinned<S: Sample>(all: &mut [S]) -> Vec<S> {
    if all.len() <= S::KEPT {
        return all.to_vec();
    }
    let total_weight: f64 = all.iter_mut().map(|sample| *sample.weight()).sum();
    let mean = all.iter_mut().map(|sample| *sample.weight() * sample.datum()).sum::<f64>() / total_weight;
    let excess = |sample: &mut S| *sample.weight() * (sample.datum() - mean).powi(2);
    let total_excess = all.iter_mut().map(excess).sum::<f64>().max(f64::MIN_POSITIVE);
    let even_share = 1.0 / all.len() as f64;
    let shares: Vec<f64> = all
        .iter_mut()
        .map(|sample| *sample.weight() / total_weight + even_share + excess(sample) / total_excess)
        .collect();
    let stratum = shares.iter().sum::<f64>() / S::KEPT as f64;

    let mut kept = Vec::with_capacity(S::KEPT);
    let mut reached = 0.0;
    for (sample, share) in all.iter().zip(shares) {
        reached += share;
        // Steps of the golden ratio within the strata keep clear of the points' own regular pattern.
        while kept.len() < S::KEPT
            && stratum * (kept.len() as f64 + (0.3 + 0.618_034 * kept.len() as f64).fract()) < reached
        {
            let mut sample = *sample;
            *sample.weight() *= stratum / share;
            kept.push(sample);
        }
    }
    kept
}
