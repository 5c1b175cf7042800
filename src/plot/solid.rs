//! Shaded surfaces, drawn tile by tile. Lines of sight go down the plate tree, or else are cast as certified rays.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::camera::{Camera, SightLine};
use super::palette::{Colour, WHITE, mix};
use super::panel::{Panel, Tint};
use super::sight::{Sight, Sighting};
use crate::base::{Progress, Warning, parallel};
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

/// The pixels along each side of a tile.
const TILE: usize = 32;
/// Once the time is up, one line of sight stands for a square of this many pixels on each side.
const ROUGH: usize = 8;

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
    pub colour: &'a (dyn Fn(&Sighting, &mut Memory) -> Colour + Sync),
    pub cut: Option<Cut<'a>>,
}

/// What each thread needs to cast rays.
struct RayCaster<'a> {
    searcher: Searcher<'a, 3>,
    /// There is none for a network, for a formula with poles or for a cut.
    sight: Option<Sight<'a>>,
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
    /// Looks through the centre of each pixel, and then through more points where that shows an edge. The surface's control
    /// can cut that short, which gives a warning.
    pub(super) fn draw(&self, panel: &mut Panel) -> Option<Warning> {
        let (control, width) = (&self.surface.control, panel.width);
        let corners = (0..panel.height)
            .step_by(TILE)
            .flat_map(|top| (0..width).step_by(TILE).map(move |left| (left, top)));
        let tiles: Vec<Vec<usize>> = corners
            .map(|(left, top)| {
                let rows = top..panel.height.min(top + TILE);
                rows.flat_map(|row| row * width + left..row * width + width.min(left + TILE)).collect()
            })
            .collect();
        let done = AtomicUsize::new(0);
        let mut colours: Vec<Colour> = (0..panel.pixel_count()).map(|index| panel.colour(index)).collect();
        for pass in [Self::first_pass, Self::antialias] {
            let drawn = parallel::map(
                &tiles,
                || self.caster(),
                |caster, tile| {
                    let is_late = control.is_spent();
                    let drawn = pass(self, panel, &colours, tile, is_late, caster);
                    let done = done.fetch_add(usize::from(!is_late), Ordering::Relaxed);
                    control.report(|| Progress {
                        share: Some(0.5 * done as f64 / tiles.len() as f64),
                        ..Progress::default()
                    });
                    drawn
                },
            );
            drawn.into_iter().flatten().for_each(|(index, colour)| colours[index] = colour);
        }
        panel.paint(|index| Some(Tint::opaque(colours[index])));
        (done.into_inner() < 2 * tiles.len()).then_some(Warning::RoughPicture)
    }

    fn caster(&self) -> RayCaster<'_> {
        let plates = self.surface.plates.get().filter(|tree| self.cut.is_none() && !tree.has_poles);
        let sight = plates.map(|tree| Sight::new(tree, self.surface.tree.store.budget(), self.camera));
        RayCaster { searcher: self.surface.searcher().without_limits(), sight, memory: Memory::default() }
    }

    /// The colours of a tile's pixels.
    fn first_pass(
        &self,
        panel: &Panel,
        behind: &[Colour],
        tile: &[usize],
        is_late: bool,
        caster: &mut RayCaster,
    ) -> Vec<(usize, Colour)> {
        let stride = if is_late { ROUGH } else { 1 };
        let leader =
            |index: usize| index - index % panel.width % stride - index / panel.width % stride * panel.width;
        let leaders: Vec<usize> =
            tile.iter().copied().filter(|&index| !is_late || leader(index) == index).collect();
        let samples: Vec<_> = leaders.iter().map(|&index| (panel.centre(index), behind[index])).collect();
        let seen = self.look(&samples, stride as f64 * panel.pixel_width(), caster);
        if !is_late {
            return leaders.into_iter().zip(seen).collect();
        }
        let changed = |&index: &usize| {
            let at = leaders.binary_search(&leader(index)).ok()?;
            (seen[at] != samples[at].1).then_some((index, seen[at]))
        };
        tile.iter().filter_map(changed).collect()
    }

    /// The mean of several colours for each of a tile's pixels that is on an edge.
    fn antialias(
        &self,
        panel: &Panel,
        rough: &[Colour],
        tile: &[usize],
        is_late: bool,
        caster: &mut RayCaster,
    ) -> Vec<(usize, Colour)> {
        let edges: Vec<usize> =
            tile.iter().copied().filter(|&index| !is_late && is_on_edge(rough, index, panel.width)).collect();
        let within =
            |&index: &usize| EDGE_SAMPLES.map(|offset| (panel.point_in(index, offset), panel.colour(index)));
        let seen = self.look(&edges.iter().flat_map(within).collect::<Vec<_>>(), panel.pixel_width(), caster);
        let mean = |(&index, seen): (&usize, &[Colour])| {
            (
                index,
                seen.iter()
                    .zip(2..)
                    .fold(rough[index], |mean, (&colour, count)| mix(mean, colour, 1.0 / f64::from(count))),
            )
        };
        edges.iter().zip(seen.chunks(EDGE_SAMPLES.len())).map(mean).collect()
    }

    /// The colours at some points of the picture that are close together, each of which comes with its background.
    fn look(&self, samples: &[(Point<2>, Colour)], pixel: f64, caster: &mut RayCaster) -> Vec<Colour> {
        let Some(sight) = caster.sight.as_mut().filter(|_| !samples.is_empty()) else {
            return samples
                .iter()
                .map(|&(point, background)| self.trace(point, background, caster))
                .collect();
        };
        let shade = |(seen, &(_, background)): (Option<Sighting>, _)| {
            seen.map_or(background, |seen| {
                self.camera.shade((self.colour)(&seen, &mut caster.memory), seen.normal)
            })
        };
        sight.look(samples.iter().map(|&(point, _)| point), pixel).zip(samples).map(shade).collect()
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
            let colour =
                (self.colour)(&Sighting { point: hit.point, normal: hit.normal }, &mut caster.memory);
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
