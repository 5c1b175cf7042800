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
use std::path::Path;

use crate::base::{Control, Error, Result, Warning, ensure_default_mode};
use crate::formats::files;
use crate::interval::Interval;
use crate::mesh::{self, Mesh};
use crate::output::{Grid, Slice};
pub use crate::plot::Quantity;
use crate::plot::{self, Angles, Backdrop, SolutionStyle, VertexValues, View};
use crate::scene::{Solution, Solver, Values};

/// The nodes on each side of a plane, unless the style says otherwise.
const DEFAULT_NODES: usize = 128;
const SIZES: RangeInclusive<usize> = 64..=4096;

/// How a picture looks. Start from [`Style::default`], and set what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Style {
    /// It is written above the picture.
    pub title: String,
    /// The name on the colour bar of a mesh.
    pub label: String,
    /// The pixels on the longer side of each panel, from 64 to 4096.
    pub size: usize,
    /// Where a picture in 3D is seen from, in degrees: around z from the x axis, and above the xy plane.
    pub camera: Option<[f64; 2]>,
    /// What the colours of a solution show.
    pub show: Quantity,
    /// The axis and the coordinate of the plane on which a solution in 3D is drawn, in place of the domain's surface.
    pub slice: Option<(usize, f64)>,
    /// The nodes on each side of a solution's plane, or the cells along the longest side of its surface.
    pub resolution: Option<usize>,
}

impl Default for Style {
    fn default() -> Self {
        Self {
            title: String::new(),
            label: "u".into(),
            size: 600,
            camera: None,
            show: Quantity::Value,
            slice: None,
            resolution: None,
        }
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
        if self.slice.is_some_and(|(axis, _)| axis > 2) {
            return Err(Error::invalid("a slice's axis is 0, 1 or 2"));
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

/// A picture of a solution.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Picture {
    /// The bytes of a PNG file.
    pub png: Vec<u8>,
    /// What the user should know of the values that it shows.
    pub warnings: Vec<Warning>,
}

impl Picture {
    /// Writes it to a file, which is always either the old one or the new.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::write_atomically(path.as_ref(), |file| file.write_all(&self.png))
    }
}

impl Solution {
    /// A picture over the domain in 2D, and in 3D on its surface or on the style's slice.
    pub fn picture(&mut self, style: &Style) -> Result<Picture> {
        let canvas = Canvas::new(self.solver(), style, &self.options.control)?;
        canvas.draw(&self.for_pictures(canvas.points(), style.show == Quantity::Gradient)?)
    }
}

/// The two halves of [`Solution::picture`], for values that are found elsewhere, as on a cluster.
pub struct Canvas {
    solver: Solver,
    style: Style,
    support: Support,
    points: Vec<f64>,
}

/// What the values are drawn on.
enum Support {
    Plane { grid: Grid, bounds: Vec<Interval> },
    Surface(Mesh<3>),
}

impl Canvas {
    /// Lays out the points at which a picture needs the solution.
    pub fn new(solver: &Solver, style: &Style, control: &Control) -> Result<Self> {
        style.check()?;
        let (points, support) = if solver.scene().dimension() == 3 && style.slice.is_none() {
            let mut options = mesh::Options { control: control.share(2), ..mesh::Options::for_solutions() };
            options.resolution = style.resolution.unwrap_or(options.resolution);
            let mesh = solver.mesh(&options)?;
            (solver.points_on(&mesh, control)?, Support::Surface(mesh))
        } else {
            let bounds = solver.check(control)?.bounds;
            let slice = style.slice.map(|(axis, value)| Slice { axis, value });
            let grid = Grid::new(&bounds, style.resolution.unwrap_or(DEFAULT_NODES), slice)?;
            (grid.points(), Support::Plane { grid, bounds })
        };
        Ok(Self { solver: solver.clone(), style: style.clone(), support, points })
    }

    /// The coordinates of its points, point by point.
    pub fn points(&self) -> &[f64] {
        &self.points
    }

    /// Draws the solution at its points.
    pub fn draw(&self, solved: &Values) -> Result<Picture> {
        if solved.points != self.points {
            return Err(Error::invalid("the values are not at the picture's points"));
        }
        let Style { show, size, ref title, .. } = self.style;
        let mut warnings = solved.warnings.clone();
        let png = match &self.support {
            Support::Surface(mesh) => {
                warnings.extend(mesh.warnings().iter().filter(|own| !solved.warnings.contains(own)).cloned());
                let values: Vec<f64> = solved.iter().map(|estimate| show.of(estimate)).collect();
                of_mesh(mesh, Some(&values), &Style { label: show.name().into(), ..self.style.clone() })
            }
            Support::Plane { grid, bounds } => {
                let backdrop = Some(Backdrop { scene: self.solver.scene(), bounds });
                let layout = SolutionStyle {
                    quantity: show,
                    view: View::Both,
                    slice: None,
                    angles: self.style.angles(),
                    size,
                };
                ensure_default_mode(|| plot::solution(solved, grid, backdrop, layout, title.clone())?.png())
            }
        };
        Ok(Picture { png: png?, warnings })
    }
}
