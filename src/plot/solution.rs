//! A solution on a grid, or on one slice of it.

use super::camera::Angles;
use super::field::Field;
use super::figure::Figure;
use super::formula::extent;
use super::palette::{PALE, Scale, WHITE};
use super::panel::Panel;
use super::scene::{Section, legend, panel_for};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::lang::AXES;
use crate::math::vector::Point;
use crate::output::{Grid, Slice};
use crate::scene::sketch::Outline;
use crate::scene::{Estimate, Job, Scene};

/// What a picture's colours show.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Quantity {
    /// The solution
    Value,
    /// Its standard error
    Error,
    /// The length of its gradient
    Gradient,
}

/// The panels of a picture in 3D.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum View {
    /// The slice, with axes
    Slice,
    /// The shaded surfaces, cut open at the slice
    Cutaway,
    /// One beside the other
    Both,
}

#[derive(Clone, Copy)]
pub(crate) struct Look {
    pub quantity: Quantity,
    pub view: View,
    pub slice: Option<Slice>,
    pub angles: Option<Angles>,
    pub size: usize,
}

/// The plane of a grid that is drawn, and the index of its first node.
pub(crate) struct Plane {
    slice: Slice,
    start: usize,
}

impl Plane {
    /// In 3D it is the grid's own slice, the layer nearest to `slice`, or the middle one in z.
    pub(crate) fn of(grid: &Grid, slice: Option<Slice>) -> Result<Self> {
        let flat = grid
            .shape
            .iter()
            .position(|&nodes| nodes == 1)
            .map(|axis| Slice { axis, value: grid.bounds[axis].lo });
        let Slice { axis, value } = Slice::within(&grid.bounds, slice.or(flat))?;
        let Some(side) = grid.bounds.get(axis) else {
            return Ok(Self { slice: Slice { axis, value }, start: 0 });
        };
        let layer = (((value - side.lo) / grid.spacing(axis)).round() as usize).min(grid.shape[axis] - 1);
        Ok(Self {
            slice: Slice { axis, value: side.lo + layer as f64 * grid.spacing(axis) },
            start: layer * grid.stride(axis),
        })
    }
}

/// Numbers at the nodes of a plane, indexed `[x, y]`, and NaN where there are none.
#[derive(Clone)]
struct Nodes {
    values: Vec<f64>,
    shape: [usize; 2],
    sides: [Interval; 2],
}

/// The weighted mean of those that are finite.
fn mean(terms: impl Iterator<Item = (f64, f64)>) -> f64 {
    let finite = terms.filter(|(value, _)| value.is_finite());
    let (sum, weights) =
        finite.fold((0.0, 0.0), |sum, (value, weight)| (sum.0 + value * weight, sum.1 + weight));
    sum / weights
}

impl Nodes {
    fn get(&self, i: usize, j: usize) -> f64 {
        if i < self.shape[0] && j < self.shape[1] { self.values[i * self.shape[1] + j] } else { f64::NAN }
    }

    /// Gives the mean of its neighbourhood to each node that `replaces` picks.
    fn blurred(&self, replaces: fn(f64) -> bool) -> Self {
        let taps = || [(-1, 1.0), (0, 2.0), (1, 1.0)].into_iter();
        let node = |(index, &value): (usize, &f64)| {
            let (i, j) = (index / self.shape[1], index % self.shape[1]);
            let around = taps().flat_map(|(a, u)| {
                taps()
                    .map(move |(b, v)| (self.get(i.wrapping_add_signed(a), j.wrapping_add_signed(b)), u * v))
            });
            if replaces(value) { mean(around) } else { value }
        };
        Self { values: self.values.iter().enumerate().map(node).collect(), ..*self }
    }

    fn place(&self, point: Point<2>) -> [f64; 2] {
        [0, 1].map(|i| {
            ((point[i] - self.sides[i].lo) / self.sides[i].width()).clamp(0.0, 1.0)
                * (self.shape[i] - 1) as f64
        })
    }

    /// Bilinear interpolation at each pixel. Values are first carried two nodes past the boundary.
    fn on(&self, panel: &Panel) -> Field {
        let wider = self.blurred(f64::is_nan).blurred(f64::is_nan);
        let value = |index| {
            let [x, y] = self
                .place(panel.centre(index))
                .map(|at| [(at as usize, 1.0 - at.fract()), (at as usize + 1, at.fract())]);
            mean(x.into_iter().flat_map(|(i, u)| y.map(|(j, v)| (wider.get(i, j), u * v))))
        };
        Field { values: (0..panel.size[0] * panel.size[1]).map(value).collect(), width: panel.size[0] }
    }
}

/// Without its scene, a picture has no boundaries, and the nearest node says what is outside.
pub(crate) fn solution(
    job: &Job,
    scene: Option<(&Scene, &[Interval])>,
    look: Look,
    title: String,
) -> Result<Figure> {
    if job.dimension() == 2 { draw::<2>(job, scene, look, title) } else { draw::<3>(job, scene, look, title) }
}

fn draw<const D: usize>(
    job: &Job,
    scene: Option<(&Scene, &[Interval])>,
    look: Look,
    title: String,
) -> Result<Figure> {
    let grid = Grid::of(job)?;
    let Plane { slice, start } = Plane::of(&grid, look.slice)?;
    let axes = slice.axes();
    let (label, quantity): (_, fn(Estimate) -> f64) = match look.quantity {
        Quantity::Value => ("u", |estimate| estimate.value),
        Quantity::Error => ("error", |estimate| estimate.error),
        Quantity::Gradient => ("|∇u|", |estimate| {
            estimate.gradient.map_or(f64::NAN, |gradient| gradient.into_iter().fold(0.0, f64::hypot))
        }),
    };
    let (all, shape): (Vec<f64>, _) =
        (job.estimates().map(quantity).collect(), axes.map(|axis| grid.shape[axis]));
    if shape.contains(&1) {
        return Err(Error::invalid("the slice crosses the one that was solved"));
    }
    let node = |index: usize| {
        all[start + index / shape[1] * grid.stride(axes[0]) + index % shape[1] * grid.stride(axes[1])]
    };
    let nodes = Nodes {
        values: (0..shape[0] * shape[1]).map(node).collect(),
        shape,
        sides: axes.map(|axis| grid.bounds[axis]),
    };

    let (mut panel, scale) = (panel_for(&grid.bounds, slice, look.size)?, Scale::sequential(&nodes.values));
    let outline = scene.map(|(scene, _)| Outline::<D>::new(scene)).transpose()?;
    let section = outline.as_ref().map(|outline| Section::new(outline, slice, &panel)).transpose()?;
    let inside: Vec<f64> = (0..panel.size[0] * panel.size[1])
        .map(|index| match &section {
            Some(section) => section.domain.inside(index),
            None => {
                let [i, j] = nodes.place(panel.centre(index)).map(|at| at.round() as usize);
                f64::from(nodes.get(i, j).is_finite())
            }
        })
        .collect();
    let field = nodes.on(&panel);
    panel.paint(|(): &mut (), index, _| {
        Some((
            if field.values[index].is_nan() { PALE } else { scale.colour(field.values[index]) },
            inside[index],
        ))
    });
    smoothed(&nodes, scale.step())
        .on(&panel)
        .isolines(&mut panel, &scale, WHITE, |index| 0.55 * inside[index]);
    section.iter().for_each(|section| section.draw_boundaries(&mut panel));

    let is_blank = inside.iter().all(|&part| part == 0.0);
    let title = if D == 3 {
        format!("{title}, at {slice}{}", if is_blank { ": no domain" } else { "" })
    } else {
        title
    };
    let mut figure = Figure {
        title,
        bar: (!is_blank).then(|| (scale, label.into())),
        legend: outline.iter().flat_map(legend).collect(),
        panels: Vec::new(),
    };
    let space =
        scene.and_then(|(_, bounds)| bounds.try_into().ok().map(Region)).filter(|_| look.view != View::Slice);
    if let Some((section, space)) = section.zip(space) {
        figure.panels.push((section.cut_away(&panel, space, look.angles, look.size)?, None));
        figure.legend.extend(extent(&space).filter(|_| look.view == View::Cutaway));
    }
    if figure.panels.is_empty() || look.view == View::Both {
        figure.panels.insert(0, (panel, Some(axes.map(|axis| AXES[axis]))));
    }
    Ok(figure)
}

/// Isolines of noisy values would be specks, so they follow a copy that is blurred until its noise is a small
/// part of the `step` between them, or until the blur spans a few percent of the picture.
fn smoothed(nodes: &Nodes, step: f64) -> Nodes {
    let mut smooth = nodes.clone();
    for _ in 0..(nodes.values.len() / 1500).min(40) {
        let next = smooth.blurred(f64::is_finite);
        let mut changes: Vec<f64> = smooth
            .values
            .iter()
            .zip(&next.values)
            .map(|(a, b)| (a - b).abs())
            .filter(|x| x.is_finite())
            .collect();
        let middle = changes.len() / 2;
        if changes.is_empty() || *changes.select_nth_unstable_by(middle, f64::total_cmp).1 < 0.003 * step {
            break;
        }
        smooth = next;
    }
    smooth
}
