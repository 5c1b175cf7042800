//! `isowalk plot`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::formula::FormulaText;
use super::monitor::TimeLimit;
use super::parameters::ParameterValues;
use super::parse::{Coordinates, Sides, parse_box, parse_point, parse_slice};
use super::picture::{Canvas, check_picture, title_of};
use super::print::{note, warn};
use crate::base::{Error, Result};
use crate::interval::region::Region;
use crate::ir::Graph;
use crate::lang::{AXES, Formula};
use crate::output::Slice;
use crate::plot::{self, Angles, Figure};
use crate::problem::Outline;
use crate::query::Surface;
use crate::scene::{Control, Scene, Solver};

/// Draw a formula's curve or surface, or a scene's domain and conditions
#[derive(Args)]
#[command(
    after_help = "Examples:\n  isowalk plot 'y^2 - x^3 + x' --box -2:2,-2:2 -o curve.png\n  isowalk plot 'torus(p, 1, 0.3)'\n  isowalk plot examples/rbf-2d.toml --walk 0.4,0.3"
)]
pub(super) struct Plot {
    /// A scene's .toml file; or a formula: the text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true, value_name = "FORMULA|SCENE")]
    subject: String,
    /// The picture's file
    #[arg(short, long, value_name = "FILE", default_value = "plot.png")]
    output: PathBuf,
    /// What to frame, such as -1:1,0:2 [default: the whole surface]
    #[arg(long = "box", value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    region: Option<Sides>,
    /// The number of components of a formula's p [default: the box's, or as many as it needs]
    #[arg(long, conflicts_with = "region", value_parser = clap::value_parser!(u8).range(2..=3))]
    dimension: Option<u8>,
    /// In 3D, draw this plane, such as y=0.2
    #[arg(long, value_name = "AXIS=VALUE", value_parser = parse_slice)]
    slice: Option<Slice>,
    /// In a 2D scene, draw one walk from this point, with its stars
    #[arg(long, value_name = "POINT", allow_hyphen_values = true, value_parser = parse_point)]
    walk: Option<Coordinates>,
    /// Which walk to draw
    #[arg(long, default_value_t = 0, requires = "walk")]
    seed: u64,
    #[command(flatten)]
    time_limit: TimeLimit,
    #[command(flatten)]
    parameters: ParameterValues,
    #[command(flatten)]
    canvas: Canvas,
}

/// The path that an argument gives, if it names a scene and not a formula.
pub(super) fn scene_path(subject: &str) -> Option<&Path> {
    let path = Path::new(subject.trim_start_matches('@'));
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")).then_some(path)
}

impl Plot {
    pub(super) fn run(self) -> Result<()> {
        check_picture(&self.output)?;
        let figure = self.time_limit.watch(|control| self.draw(control))?;
        warn(figure.warning.as_slice());
        figure.save(&self.output)
    }

    fn draw(&self, control: Control) -> Result<Figure> {
        if let Some(path) = scene_path(&self.subject) {
            let scene = self.parameters.load_scene(path)?;
            match scene.dimension() {
                2 => self.draw_scene::<2>(&scene, title_of(path), control),
                _ => self.draw_scene::<3>(&scene, title_of(path), control),
            }
        } else if self.walk.is_some() {
            Err(Error::invalid("a walk needs a scene, not a formula"))
        } else {
            self.draw_formula(&FormulaText::read(&self.subject, &self.parameters)?, control)
        }
    }

    /// The box of `--box`, if one is given.
    fn given_region<const D: usize>(&self) -> Result<Option<Region<D>>> {
        let Some(Sides(sides)) = &self.region else { return Ok(None) };
        match sides[..].try_into() {
            Ok(sides) => Ok(Some(Region(sides))),
            Err(_) => Err(Error::invalid(format!("the box must have {D} sides"))),
        }
    }

    /// A scene that is ill posed is drawn all the same, since that helps to mend it. Only a walk needs more.
    fn draw_scene<const D: usize>(&self, scene: &Scene, title: String, control: Control) -> Result<Figure> {
        let outline = Outline::<D>::new(scene)?;
        let solver = Solver::new(scene)?;
        let walk =
            self.walk.as_ref().map(|Coordinates(start)| solver.sketch_walk(start, self.seed)).transpose()?;
        let bounds = match solver.check(&control.unobserved()) {
            Ok(checked) => {
                warn(&checked.warnings);
                checked.bounds.try_into().ok().map(Region)
            }
            Err(error) => {
                note(format_args!("warning: {error}"));
                None
            }
        };
        let region = self.given_region()?.or(bounds);
        let Canvas { camera, size } = self.canvas;
        let mut figure = plot::preview(&outline, region, self.slice, camera, title, size.into(), control)?;
        if let Some((stars, end)) = walk {
            plot::add_walk(&mut figure, &stars, end);
        }
        Ok(figure)
    }

    fn draw_formula(&self, source: &FormulaText, control: Control) -> Result<Figure> {
        let dimension = self.dimension_of(source)?;
        let mut formulas = [source.parse(dimension)?];
        self.parameters.substitute(&mut formulas)?;
        let [formula] = formulas;
        if dimension == 3 && self.slice.is_none() {
            self.draw_surface(&Surface::new(&formula)?.with_control(control), source.title())
        } else {
            self.draw_curve(&formula, source.title())
        }
    }

    fn dimension_of(&self, source: &FormulaText) -> Result<usize> {
        if self.slice.is_some() {
            Ok(3)
        } else if let Some(dimension) = self.dimension {
            Ok(dimension.into())
        } else if let Some(Sides(sides)) = &self.region {
            Ok(sides.len().max(2))
        } else {
            source.dimension(2)
        }
    }

    fn draw_surface(&self, surface: &Surface<3>, title: String) -> Result<Figure> {
        let region = self.given_region()?.unwrap_or_else(|| plot::frame(surface));
        let angles = self.canvas.camera.unwrap_or(Angles::DEFAULT);
        plot::surface(surface, region, angles, title, self.canvas.size.into())
    }

    /// Draws a formula in the plane, or the slice of one in space.
    fn draw_curve(&self, formula: &Formula, mut title: String) -> Result<Figure> {
        let axes = self.slice.map_or([0, 1], Slice::axes);
        // The picture's two axes become the inputs, and the slice's own axis a constant.
        let mut graph = Graph::default();
        let root = formula.bind(&mut graph, |graph, name| {
            match axes.iter().position(|&axis| AXES[axis] == name) {
                Some(input) => Some(graph.input(input)),
                None => self
                    .slice
                    .filter(|slice| AXES[slice.axis] == name)
                    .map(|slice| graph.literal(slice.value)),
            }
        })?;
        let curve = Surface::of_program(graph.program_of(root), Surface::<2>::DEFAULT_CACHE);
        let region = match &self.region {
            Some(Sides(sides)) if sides.len() == 3 => Region(axes.map(|axis| sides[axis])),
            _ => self.given_region()?.unwrap_or_else(|| plot::frame(&curve)),
        };
        if let Some(slice) = self.slice {
            title += &format!(", at {slice}");
        }
        plot::curve(&curve, region, axes, title, self.canvas.size.into())
    }
}
