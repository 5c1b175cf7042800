//! Shaded surfaces, by certified ray casting.

use std::ops::ControlFlow::{Break, Continue};

use rayon::prelude::*;

use super::camera::Camera;
use super::palette::{Colour, WHITE, mix};
use super::panel::Panel;
use crate::math::vector::{Point, along, dot, scaled};
use crate::query::{Hit, Memory, Search, Searcher, Surface};

/// The most sheets of glass that a ray is followed through.
const MOST_LAYERS: usize = 8;
/// A pixel that differs from a neighbour by more than this, in some channel, is on an edge and gets more rays.
const EDGE: u8 = 24;

/// A plane across the box. What lies before it is drawn as glass.
pub(super) struct Cut<'a> {
    pub axis: usize,
    pub value: f64,
    /// The colour at a point of the plane, where it is not see-through.
    pub face: &'a (dyn Fn(Point<3>) -> Option<Colour> + Sync),
}

pub(super) struct Solid<'a> {
    pub surface: &'a Surface<3>,
    pub camera: &'a Camera,
    /// The colour at a point of the surface.
    pub colour: &'a (dyn Fn(&Hit<3>, &mut Memory) -> Colour + Sync),
    pub cut: Option<Cut<'a>>,
}

impl Solid<'_> {
    pub(super) fn draw(&self, panel: &mut Panel) {
        let ([width, height], tools) = (panel.size, || (self.surface.searcher(), Memory::default()));
        let behind: Vec<Colour> = panel.colours().collect();
        let see = |(searcher, memory): &mut (Searcher<3>, Memory), index: usize, [right, down]: [f64; 2]| {
            let point = panel.point([(index % width) as f64 + right, (index / width) as f64 + down]);
            self.see(point, behind[index], searcher, memory)
        };
        let pixels = || (0..width * height).into_par_iter();
        let first: Vec<Colour> =
            pixels().map_init(tools, |tools, index| see(tools, index, [0.5; 2])).collect();
        let refine = |tools: &mut _, index: usize| {
            let near = [index.wrapping_sub(1), index + 1, index.wrapping_sub(width), index + width];
            let differs = |other: &Colour| (0..3).any(|i| other[i].abs_diff(first[index][i]) > EDGE);
            let is_edge = near.into_iter().filter_map(|other| first.get(other)).any(differs);
            let offsets = [[0.125, 0.375], [0.625, 0.125], [0.875, 0.625], [0.375, 0.875]];
            let more = (2..).zip(offsets).filter(|_| is_edge);
            more.fold(first[index], |mean, (count, offset)| {
                mix(mean, see(tools, index, offset), 1.0 / f64::from(count))
            })
        };
        let smooth: Vec<Colour> = pixels().map_init(tools, refine).collect();
        panel.paint(|(): &mut (), index, _| Some((smooth[index], 1.0)));
    }

    /// The colour along one ray.
    fn see(
        &self,
        point: Point<2>,
        behind: Colour,
        searcher: &mut Searcher<3>,
        memory: &mut Memory,
    ) -> Colour {
        let Some((entry, length)) = self.camera.ray(point) else { return behind };
        let (forward, size) = (scaled(self.camera.eye, -1.0), self.camera.region.width());
        let to_cut = self
            .cut
            .as_ref()
            .map_or(f64::NEG_INFINITY, |cut| (cut.value - entry[cut.axis]) / forward[cut.axis]);
        let on_cut = self.cut.as_ref().filter(|_| (0.0..=length).contains(&to_cut));
        let face = on_cut.and_then(|cut| (cut.face)(along(entry, forward, to_cut)));
        let search = Search {
            within: if face.is_some() { to_cut } else { length },
            tolerance: 1e-4 * size,
            budget: 20_000,
        };
        let (mut glass, mut last) = (Vec::new(), face.unwrap_or(behind));
        // A ray that cannot be followed to its end shows what it met until then.
        let _ = searcher.cast(entry, forward, search, |hit| {
            let colour = (self.colour)(&hit, memory);
            if hit.distance.lo >= to_cut {
                last = self.camera.shade(colour, hit.normal);
                return Break(());
            }
            let grazing = 1.0 - hit.normal.map_or(1.0, |normal| dot(normal, forward).abs());
            glass
                .push((self.camera.shade(mix(colour, WHITE, 0.2), hit.normal), 0.07 + 0.5 * grazing.powi(3)));
            Continue(())
        });
        glass.iter().take(MOST_LAYERS).rfold(last, |behind, &(colour, opacity)| mix(behind, colour, opacity))
    }
}
