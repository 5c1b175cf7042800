//! Shaded surfaces, by certified ray casting.

use std::ops::ControlFlow::{Break, Continue};

use super::camera::{Camera, SightLine};
use super::palette::{Colour, WHITE, mix};
use super::panel::{Panel, Tint};
use crate::base::parallel;
use crate::numerics::vector::{Point, along, dot};
use crate::query::{Hit, Search, Searcher, Surface};
use crate::surface::Memory;

/// The most sheets of glass that show along one ray.
const MAX_LAYERS: usize = 8;
/// A pixel that differs from a neighbour by more than this, in some channel, is on an edge and gets more rays.
const EDGE_CONTRAST: u8 = 24;
/// Where those rays go within the pixel. The grid is turned, so that no two share a row or a column.
const EDGE_SAMPLES: [[f64; 2]; 4] = [[0.125, 0.375], [0.625, 0.125], [0.875, 0.625], [0.375, 0.875]];
/// How closely a hit is found, as a part of the box's width.
const TOLERANCE: f64 = 1e-4;
/// The most boxes that one ray examines.
const BUDGET: usize = 20_000;

/// A plane across the box. What lies before it is drawn as glass.
pub(super) struct Cut<'a> {
    pub axis: usize,
    pub value: f64,
    /// The colour at a point of the plane, where it is not see-through.
    pub face: &'a (dyn Fn(Point<3>) -> Option<Colour> + Sync),
}

/// A surface in space, with all that is needed to draw it.
pub(super) struct Solid<'a> {
    pub surface: &'a Surface<3>,
    pub camera: &'a Camera,
    /// The colour at a point of the surface.
    pub colour: &'a (dyn Fn(&Hit<3>, &mut Memory) -> Colour + Sync),
    pub cut: Option<Cut<'a>>,
}

/// What each thread needs to cast rays.
struct RayCaster<'a> {
    searcher: Searcher<'a, 3>,
    memory: Memory,
}

/// Where a line of sight meets the cut.
struct CutCrossing {
    /// From where the line enters the box. What is nearer than this is glass.
    distance: f64,
    /// The cut's colour there, if it is opaque.
    face: Option<Colour>,
}

impl Solid<'_> {
    /// Casts one ray through each pixel, and then more where that shows an edge.
    pub(super) fn draw(&self, panel: &mut Panel) {
        let new_caster = || RayCaster { searcher: self.surface.searcher(), memory: Memory::default() };
        let rough = parallel::map(0..panel.pixel_count(), new_caster, |caster, index| {
            self.trace(panel.centre(index), panel.colour(index), caster)
        });
        let smooth = parallel::map(0..panel.pixel_count(), new_caster, |caster, index| {
            self.antialias(panel, &rough, index, caster)
        });
        panel.paint(|index| Some(Tint::opaque(smooth[index])));
    }

    /// A pixel's colour, which on an edge is the mean of several rays.
    fn antialias(&self, panel: &Panel, rough: &[Colour], index: usize, caster: &mut RayCaster) -> Colour {
        let mut mean = rough[index];
        if is_on_edge(rough, index, panel.width) {
            let mut rays = 1.0;
            for offset in EDGE_SAMPLES {
                let colour = self.trace(panel.point_in(index, offset), panel.colour(index), caster);
                rays += 1.0;
                mean = mix(mean, colour, 1.0 / rays);
            }
        }
        mean
    }

    /// The colour that is seen through one point of the picture.
    fn trace(&self, point: Point<2>, background: Colour, caster: &mut RayCaster) -> Colour {
        let Some(line) = self.camera.sight_line(point) else { return background };
        let cut = self.cross_cut(&line);
        let search = Search {
            within: if cut.face.is_some() { cut.distance } else { line.length },
            tolerance: TOLERANCE * self.camera.region.width(),
            budget: BUDGET,
        };
        let mut glass = Vec::new();
        let mut seen = cut.face.unwrap_or(background);
        // A ray that cannot be followed to its end shows what it met until then.
        let _ = caster.searcher.cast(line.entry, line.direction, search, |hit| {
            let colour = (self.colour)(&hit, &mut caster.memory);
            if hit.distance.lo >= cut.distance {
                seen = self.camera.shade(colour, hit.normal);
                return Break(());
            }
            glass.push(self.glass(colour, &hit));
            Continue(())
        });
        for layer in glass.iter().take(MAX_LAYERS).rev() {
            seen = layer.over(seen);
        }
        seen
    }

    fn cross_cut(&self, line: &SightLine) -> CutCrossing {
        let Some(cut) = &self.cut else { return CutCrossing { distance: f64::NEG_INFINITY, face: None } };
        let distance = (cut.value - line.entry[cut.axis]) / line.direction[cut.axis];
        let is_in_box = (0.0..=line.length).contains(&distance);
        let face = if is_in_box { (cut.face)(along(line.entry, line.direction, distance)) } else { None };
        CutCrossing { distance, face }
    }

    /// A sheet of glass. Like real glass, it shows most where the line of sight grazes it.
    fn glass(&self, colour: Colour, hit: &Hit<3>) -> Tint {
        let facing = hit.normal.map_or(1.0, |normal| dot(normal, self.camera.eye).abs());
        Tint {
            colour: self.camera.shade(mix(colour, WHITE, 0.2), hit.normal),
            opacity: 0.07 + 0.5 * (1.0 - facing).powi(3),
        }
    }
}

fn is_on_edge(pixels: &[Colour], index: usize, width: usize) -> bool {
    let here = pixels[index];
    let differs =
        |other: &Colour| (0..3).any(|channel| other[channel].abs_diff(here[channel]) > EDGE_CONTRAST);
    let neighbours = [index.wrapping_sub(1), index + 1, index.wrapping_sub(width), index + width];
    neighbours.into_iter().any(|other| pixels.get(other).is_some_and(differs))
}
