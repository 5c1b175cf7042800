//! A solution on a grid, or on one slice of it.

use super::camera::Angles;
use super::figure::{ColourBar, Figure, Subplot, extent_legend};
use super::nodes::{NodeValues, fill_gaps};
use super::palette::{PALE, Scale, WHITE};
use super::panel::{Panel, Tint};
use super::scene::{Section, boundary_legend, in_space, panel_for};
use crate::base::Control;
use crate::base::{Error, Result};
use crate::interval::Interval;
use crate::output::{Grid, Slice};
use crate::problem::Outline;
use crate::scene::{Estimate, Location, Scene, Values};

const ISOLINE_OPACITY: f64 = 0.55;

/// What a picture's colours show.
#[derive(Clone, Copy, Debug, PartialEq, strum::EnumString)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[strum(serialize_all = "lowercase")]
#[non_exhaustive]
pub enum Quantity {
    /// The solution
    Value,
    /// Its standard error
    Error,
    /// The length of its gradient
    Gradient,
}

impl Quantity {
    /// Its name on the colour bar.
    pub fn name(self) -> &'static str {
        match self {
            Self::Value => "u",
            Self::Error => "error",
            Self::Gradient => "|∇u|",
        }
    }

    /// Its value at one point, or NaN if it has none.
    pub(crate) fn of(self, estimate: &Estimate) -> f64 {
        match (self, &estimate.gradient) {
            (Self::Value, _) => estimate.value,
            (Self::Error, _) => estimate.error,
            (Self::Gradient, Some(gradient)) => gradient.iter().copied().fold(0.0, f64::hypot),
            (Self::Gradient, None) => f64::NAN,
        }
    }
}

/// The panels of a picture in 3D.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum View {
    /// The slice, with axes
    Slice,
    /// The shaded surfaces, cut open at the slice
    Cutaway,
    /// One beside the other
    Both,
    /// The domain's surface, coloured by the solution; it needs no grid
    Surface,
}

/// The user's choices for a picture of a solution.
#[derive(Clone, Copy)]
pub(crate) struct SolutionStyle {
    pub quantity: Quantity,
    pub view: View,
    pub slice: Option<Slice>,
    pub angles: Option<Angles>,
    /// The pixels on the longer side of each panel.
    pub size: usize,
}

/// The scene that a solution is drawn in.
#[derive(Clone, Copy)]
pub(crate) struct Backdrop<'a> {
    pub scene: &'a Scene,
    /// A box that holds the domain.
    pub bounds: &'a [Interval],
}

/// The plane of a grid's nodes that is drawn.
pub(crate) struct GridLayer {
    slice: Slice,
    /// The index of its first node.
    start: usize,
}

impl GridLayer {
    /// In 3D it is the layer nearest to `wanted`, or else the grid's own slice, or else the middle one in z.
    pub(crate) fn of(grid: &Grid, wanted: Option<Slice>) -> Result<Self> {
        let flat_axis = grid.shape.iter().position(|&nodes| nodes == 1);
        let own_slice = flat_axis.map(|axis| Slice { axis, value: grid.bounds[axis].lo });
        let slice = Slice::within(&grid.bounds, wanted.or(own_slice))?;
        let axis = slice.axis;
        // A grid in 2D has no third axis, and is its own only layer.
        let Some(side) = grid.bounds.get(axis) else { return Ok(Self { slice, start: 0 }) };
        let nearest = ((slice.value - side.lo) / grid.spacing(axis)).round() as usize;
        let layer = nearest.min(grid.shape[axis] - 1);
        let value = side.lo + layer as f64 * grid.spacing(axis);
        Ok(Self { slice: Slice { axis, value }, start: layer * grid.stride(axis) })
    }

    /// This layer's part of `all`, which has a number for each node of the grid.
    fn pick(&self, grid: &Grid, all: &[f64]) -> Result<NodeValues> {
        let axes = self.slice.axes();
        let shape = axes.map(|axis| grid.shape[axis]);
        if shape.contains(&1) {
            return Err(Error::invalid("the slice crosses the one that was solved"));
        }
        let strides = axes.map(|axis| grid.stride(axis));
        let mut values = Vec::new();
        for i in 0..shape[0] {
            for j in 0..shape[1] {
                values.push(all[self.start + i * strides[0] + j * strides[1]]);
            }
        }
        Ok(NodeValues { values, shape, sides: axes.map(|axis| grid.bounds[axis]) })
    }
}

/// A picture of values on a grid. Without a backdrop it has no boundaries.
pub(crate) fn solution(
    solved: &Values,
    grid: &Grid,
    backdrop: Option<Backdrop>,
    style: SolutionStyle,
    title: String,
) -> Result<Figure> {
    let mut values: Vec<f64> = solved.iter().map(|estimate| style.quantity.of(estimate)).collect();
    let is_waiting: Vec<bool> = solved.iter().map(waits_for_walks).collect();
    let is_coarse = is_waiting.contains(&true);
    if is_coarse {
        fill_gaps(grid, &mut values, &is_waiting);
    }
    let draw = if grid.shape.len() == 2 { draw::<2> } else { draw::<3> };
    let mut figure = draw(grid, &values, backdrop, style, title)?;
    if is_coarse {
        figure.title += " (unfinished)";
    }
    Ok(figure)
}

fn draw<const D: usize>(
    grid: &Grid,
    values: &[f64],
    backdrop: Option<Backdrop>,
    style: SolutionStyle,
    title: String,
) -> Result<Figure> {
    let layer = GridLayer::of(grid, style.slice)?;
    let slice = layer.slice;
    let nodes = layer.pick(grid, values)?;
    let scale = Scale::sequential(&nodes.values);

    let mut panel = panel_for(&grid.bounds, slice, style.size)?;
    let outline = backdrop.map(|backdrop| Outline::<D>::new(backdrop.scene)).transpose()?;
    let section = outline.as_ref().map(|outline| Section::new(outline, slice, &panel)).transpose()?;
    let coverage = coverage(&panel, section.as_ref(), &nodes);
    paint_values(&mut panel, &nodes, &scale, &coverage);
    if let Some(section) = &section {
        section.draw_boundaries(&mut panel);
    }

    let mut figure = Figure { title, ..Figure::default() };
    if D == 3 {
        let lead = if figure.title.is_empty() { "At" } else { ", at" };
        figure.title += &format!("{lead} {slice}");
    }
    if coverage.iter().any(|&part| part > 0.0) {
        figure.bar = Some(ColourBar { scale, name: style.quantity.name().into() });
    } else if D == 3 {
        figure.title += ": no domain";
    }
    if let Some(outline) = &outline {
        figure.legend = boundary_legend(outline);
    }
    if style.view != View::Slice
        && let Some(section) = &section
        && let Some(space) = backdrop.and_then(|backdrop| in_space(backdrop.bounds))
    {
        figure
            .subplots
            .push(section.cut_away(&panel, space, style.angles, style.size, Control::default())?.0);
        if style.view == View::Cutaway {
            figure.legend.extend(extent_legend(&space));
        }
    }
    if figure.subplots.is_empty() || style.view == View::Both {
        figure.subplots.insert(0, Subplot { panel, axes: Some(slice.axes()) });
    }
    Ok(figure)
}

/// Whether a node lacks a value only because the solve stopped before its turn.
fn waits_for_walks(estimate: &Estimate) -> bool {
    estimate.location != Location::Outside
        && !estimate.cut_off
        && estimate.walks == 0
        && estimate.value.is_nan()
}

/// How much of each pixel is in the domain. With no section of the scene, the nearest node decides.
fn coverage<const D: usize>(panel: &Panel, section: Option<&Section<D>>, nodes: &NodeValues) -> Vec<f64> {
    let indices = 0..panel.pixel_count();
    match section {
        Some(section) => indices.map(|index| section.domain.inside(index)).collect(),
        None => indices.map(|index| f64::from(nodes.nearest(panel.centre(index)).is_finite())).collect(),
    }
}

/// Colours the domain by its values, and draws their isolines.
fn paint_values(panel: &mut Panel, nodes: &NodeValues, scale: &Scale, coverage: &[f64]) {
    let raster = nodes.raster(panel);
    panel.paint(|index| {
        let value = raster.values[index];
        let colour = if value.is_nan() { PALE } else { scale.colour(value) };
        Some(Tint { colour, opacity: coverage[index] })
    });
    let smooth = nodes.smoothed(scale.step()).raster(panel);
    smooth.isolines(panel, scale, WHITE, |index| ISOLINE_OPACITY * coverage[index]);
}
