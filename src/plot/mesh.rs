//! A mesh, coloured by numbers at its vertices.

use std::array::from_fn;

use super::camera::{Angles, Camera};
use super::depth::{DepthBuffer, Fragment, SAMPLES_PER_SIDE};
use super::figure::{ColourBar, Figure};
use super::palette::{Colour, INK, PALE, Scale, TAN, WHITE, mix};
use super::panel::{Panel, Pen, Tint};
use super::scene::panel_for;
use crate::base::Result;
use crate::interval::region::Region;
use crate::mesh::{Mesh, normal};
use crate::numerics::vector::{Point, along, dot, norm, unit};
use crate::output::Slice;

/// Triangles whose normals have a smaller cosine than this meet at a crease, and are not shaded as one.
const MIN_SMOOTH_COSINE: f64 = 0.9;
/// How much of the shading a colour that stands for a number gets. More would hide which number it is.
const SHADING: f64 = 0.6;
const ISOLINE_OPACITY: f64 = 0.45;
/// The opacity of the line along the edge of a nearer part.
const SILHOUETTE_OPACITY: f64 = 0.6;
/// The width in pixels of an outline in 2D.
const OUTLINE_WIDTH: f32 = 3.0;

/// A number at each vertex, which is NaN where it is not known.
#[derive(Clone, Copy)]
pub(crate) struct VertexValues<'a> {
    pub values: &'a [f64],
    /// For the colour bar.
    pub name: &'a str,
}

/// Numbers at the vertices, with the scale that colours them.
struct Colouring {
    values: Vec<f64>,
    scale: Scale,
}

impl Colouring {
    /// A vertex with no value takes the mean of its neighbours, since a gradient has none on a crease.
    fn new<const D: usize>(mesh: &Mesh<D>, known: &[f64]) -> Self {
        let mut sums = vec![(0.0, 0.0); known.len()];
        for facet in mesh.facets() {
            for value in
                facet.map(|index| known[index as usize]).into_iter().filter(|value| value.is_finite())
            {
                for &index in facet {
                    let (sum, count) = &mut sums[index as usize];
                    *sum += value;
                    *count += 1.0;
                }
            }
        }
        let filled =
            |(&value, (sum, count)): (&f64, (f64, f64))| if value.is_nan() { sum / count } else { value };
        // A hot spot may be a tiny share of the vertices, so no value is left out of the range.
        let finite = || known.iter().copied().filter(|value| value.is_finite());
        let range = [finite().fold(f64::NAN, f64::min), finite().fold(f64::NAN, f64::max)];
        Self { values: known.iter().zip(sums).map(filled).collect(), scale: Scale::sequential(&range) }
    }

    fn colour(&self, value: f64) -> Colour {
        if value.is_nan() { PALE } else { self.scale.colour(value) }
    }
}

/// A view of a mesh in 3D, or its outline in 2D. `size` is the pixels on the panel's longer side.
pub(crate) fn mesh<const D: usize>(
    mesh: &Mesh<D>,
    values: Option<VertexValues>,
    angles: Option<Angles>,
    title: String,
    size: usize,
) -> Result<Figure> {
    let colouring = values.map(|values| Colouring::new(mesh, values.values));
    let mut bounds = Region::point(mesh.vertices()[0]);
    for &vertex in mesh.vertices() {
        bounds = bounds.hull(&Region::point(vertex));
    }
    let mut figure = if D == 2 {
        let mut panel = panel_for(&bounds.0, Slice::middle(&bounds.0), size)?;
        draw_outline(mesh, colouring.as_ref(), &mut panel);
        Figure::of_plane(title, panel, [0, 1])
    } else {
        let region = Region(from_fn(|axis| bounds.0[axis]));
        let camera = Camera::new(region, angles.unwrap_or(Angles::DEFAULT));
        let mut panel = camera.panel(size)?;
        Shader::new(mesh, colouring.as_ref(), &camera, &panel).draw(&mut panel);
        Figure::of_space(title, panel, &region)
    };
    if let (Some(values), Some(colouring)) = (values, colouring) {
        figure.bar = Some(ColourBar { scale: colouring.scale, name: values.name.into() });
    }
    Ok(figure)
}

fn draw_outline<const D: usize>(mesh: &Mesh<D>, colouring: Option<&Colouring>, panel: &mut Panel) {
    for &facet in mesh.facets() {
        let colour = colouring.map_or(INK, |colouring| {
            colouring.colour(facet.iter().map(|&index| 0.5 * colouring.values[index as usize]).sum())
        });
        let ends = mesh.corners(facet).map(|end| [end[0], end[1]]);
        panel.line(&ends, Pen { colour, opacity: 1.0, width: OUTLINE_WIDTH });
    }
}

/// Gives colours to what a depth buffer shows.
struct Shader<'a> {
    camera: &'a Camera,
    colouring: Option<&'a Colouring>,
    triangles: Vec<[usize; 3]>,
    /// For each triangle, the normals at its corners.
    normals: Vec<[Point<3>; 3]>,
    buffer: DepthBuffer,
}

impl<'a> Shader<'a> {
    /// The mesh is in 3D.
    fn new<const D: usize>(
        mesh: &Mesh<D>,
        colouring: Option<&'a Colouring>,
        camera: &'a Camera,
        panel: &Panel,
    ) -> Self {
        let vertices: Vec<Point<3>> =
            mesh.vertices().iter().map(|vertex| from_fn(|axis| vertex[axis])).collect();
        let triangles: Vec<[usize; 3]> =
            mesh.facets().iter().map(|facet| from_fn(|corner| facet[corner] as usize)).collect();
        let buffer = DepthBuffer::new(&vertices, &triangles, camera, panel);
        Self { camera, colouring, normals: corner_normals(&vertices, &triangles), triangles, buffer }
    }

    /// Paints each pixel with the mean of its samples.
    fn draw(&self, panel: &mut Panel) {
        let width = panel.width;
        panel.paint(|pixel| {
            let mut colour = WHITE;
            let mut count = 0.0;
            for sample in self.buffer.samples_of([pixel % width, pixel / width]) {
                if let Some(fragment) = self.buffer.fragment(sample) {
                    let ink = if self.buffer.is_on_silhouette(sample) { SILHOUETTE_OPACITY } else { 0.0 };
                    count += 1.0;
                    colour = mix(colour, mix(self.colour(&fragment), INK, ink), 1.0 / count);
                }
            }
            Some(Tint { colour, opacity: count / SAMPLES_PER_SIDE.pow(2) as f64 })
        });
    }

    fn colour(&self, fragment: &Fragment) -> Colour {
        let normals = self.normals[fragment.triangle];
        let normal = unit(from_fn(|axis| dot(fragment.weights, normals.map(|normal| normal[axis]))));
        let Some(colouring) = self.colouring else { return self.camera.shade(TAN, normal) };
        let values = self.triangles[fragment.triangle].map(|vertex| colouring.values[vertex]);
        let value = dot(fragment.weights, values);
        let slope = norm(fragment.weight_slopes.map(|slopes| dot(slopes, values)));
        let colour = mix(
            colouring.colour(value),
            WHITE,
            ISOLINE_OPACITY * isoline_cover(value, slope, &colouring.scale),
        );
        mix(colour, self.camera.shade(colour, normal), SHADING)
    }
}

/// How much an isoline covers a sample, where the value changes by `slope` from one pixel to the next.
fn isoline_cover(value: f64, slope: f64, scale: &Scale) -> f64 {
    let step = scale.step();
    let level = (value / step).round() * step;
    // A face that is held at one value differs from it only by rounding.
    let is_on_line = (value - level).abs() < 0.5 * slope && slope > 1e-6 * step;
    // Lines fade where they crowd, which is also where the values are noisy.
    let room = (step / slope / 3.0 - 0.7).clamp(0.0, 1.0);
    if is_on_line && scale.lo < level && level < scale.hi { room } else { 0.0 }
}

/// At each corner of each triangle, the mean normal of the triangles there that no crease parts from it.
fn corner_normals(vertices: &[Point<3>], triangles: &[[usize; 3]]) -> Vec<[Point<3>; 3]> {
    let area_normals: Vec<Point<3>> =
        triangles.iter().map(|triangle| normal(triangle.map(|vertex| vertices[vertex]))).collect();
    let mut around = vec![Vec::new(); vertices.len()];
    for (triangle, &area_normal) in triangles.iter().zip(&area_normals) {
        for &vertex in triangle {
            around[vertex].push(area_normal);
        }
    }
    let smoothed = |vertex: usize, own: Point<3>| {
        let alike = around[vertex]
            .iter()
            .filter(|&&other| dot(own, other) >= MIN_SMOOTH_COSINE * norm(own) * norm(other));
        unit(alike.fold([0.0; 3], |sum, &other| along(sum, other, 1.0))).unwrap_or(own)
    };
    triangles
        .iter()
        .zip(area_normals)
        .map(|(triangle, own)| triangle.map(|vertex| smoothed(vertex, own)))
        .collect()
}
