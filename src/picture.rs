//! Pictures of meshes and of solutions, as the bytes of PNG files.
//!
//! ```
//! use isowalk::mesh::{Mesh, Options};
//! use isowalk::picture::{self, Style};
//! use isowalk::quadrature::Solid;
//!
//! let mesh = Mesh::of_solid(&Solid::<3>::new(&"box(p, 1)".parse()?)?, &Options::default())?;
//! let heights: Vec<f64> = mesh.vertices().iter().map(|vertex| vertex[2]).collect();
//! assert!(picture::of_mesh(&mesh, Some(&heights), &Style::default())?.starts_with(b"\x89PNG"));
//! # Ok::<(), isowalk::Error>(())
//! ```

use std::ops::RangeInclusive;

use crate::base::{Error, Result, ensure_default_mode};
use crate::interval::Interval;
use crate::mesh::Mesh;
use crate::output::{Grid, Slice};
use crate::plot::{self, Angles, Backdrop, GridValues, Quantity, SolutionStyle, VertexValues, View};
use crate::scene::{Scene, Solver};

const SIZES: RangeInclusive<usize> = 64..=4096;

/// How a picture looks. Start from [`Style::default`], and set what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Style {
    /// It is written above the picture.
    pub title: String,
    /// The name on the colour bar.
    pub label: String,
    /// The pixels on the longer side of each panel, from 64 to 4096.
    pub size: usize,
    /// Where a picture in 3D is seen from, in degrees: around z from the x axis, and above the xy plane.
    pub camera: Option<[f64; 2]>,
}

impl Default for Style {
    fn default() -> Self {
        Self { title: String::new(), label: "u".into(), size: 600, camera: None }
    }
}

impl Style {
    /// Refuses a style that cannot be drawn, so that no solve is spent before finding out.
    pub fn check(&self) -> Result<()> {
        if !SIZES.contains(&self.size) {
            return Err(Error::invalid(format!(
                "the size must be from {} to {} pixels",
                SIZES.start(),
                SIZES.end()
            )));
        }
        if !self.camera.iter().flatten().all(|angle| angle.is_finite()) {
            return Err(Error::invalid("the camera's angles must be finite"));
        }
        Ok(())
    }

    fn angles(&self) -> Option<Angles> {
        self.camera.map(|[azimuth, elevation]| Angles { azimuth, elevation })
    }
}

/// A shaded view of a mesh, or its outline in 2D. With a value for each vertex, it is coloured by those.
pub fn of_mesh<const D: usize>(mesh: &Mesh<D>, values: Option<&[f64]>, style: &Style) -> Result<Vec<u8>> {
    style.check()?;
    let count = mesh.vertices().len();
    if values.is_some_and(|values| values.len() != count) {
        return Err(Error::invalid(format!("there must be a value for each of the {count} vertices")));
    }
    let values = values.map(|values| VertexValues { values, name: &style.label });
    ensure_default_mode(|| plot::mesh(mesh, values, style.angles(), style.title.clone(), style.size)?.png())
}

/// A grid over a 2D scene, or over one plane of a 3D scene, on which values can be drawn.
pub struct Plane {
    grid: Grid,
    bounds: Vec<Interval>,
}

impl Plane {
    /// A grid with `nodes` nodes on each side. In 3D, `slice` is the axis and the coordinate of its plane, which is
    /// otherwise at a round z near the middle.
    pub fn new(solver: &Solver, nodes: usize, slice: Option<(usize, f64)>) -> Result<Self> {
        let bounds = solver.bounds();
        let slice = match slice {
            Some((axis @ 0..3, value)) => Some(Slice { axis, value }),
            Some(_) => return Err(Error::invalid("a slice's axis is 0, 1 or 2")),
            None => (bounds.len() == 3).then(|| Slice::middle(bounds)),
        };
        Ok(Self { grid: Grid::new(bounds, nodes, slice)?, bounds: bounds.to_vec() })
    }

    /// The coordinates of its nodes, point by point.
    pub fn points(&self) -> Vec<f64> {
        self.grid.points()
    }

    /// Draws a value for each of its points within the scene's boundaries. NaN stands for no value.
    pub fn draw(&self, scene: &Scene, values: &[f64], style: &Style) -> Result<Vec<u8>> {
        style.check()?;
        let count: usize = self.grid.shape.iter().product();
        if scene.dimension() != self.bounds.len() || values.len() != count {
            return Err(Error::invalid(format!(
                "the plane needs its own scene, and a value for each of {count} points"
            )));
        }
        let values = GridValues { grid: &self.grid, values, name: &style.label };
        let backdrop = Some(Backdrop { scene, bounds: &self.bounds });
        let layout = SolutionStyle {
            quantity: Quantity::Value,
            view: View::Both,
            slice: None,
            angles: style.angles(),
            size: style.size,
        };
        ensure_default_mode(|| plot::grid_values(values, backdrop, layout, style.title.clone())?.png())
    }
}
