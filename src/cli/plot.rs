//! `isowalk plot`, and the arguments that all pictures share.

use std::path::{Path, PathBuf};

use clap::Args;

use super::input::{Coordinates, Settings, Sides, Source, parse_box, parse_point, parse_setting};
use super::print::note;
use crate::error::{Error, Result};
use crate::files;
use crate::interval::region::Region;
use crate::ir::Graph;
use crate::lang::AXES;
use crate::output::{Format, Slice};
use crate::plot::{self, Angles, Figure};
use crate::query::Surface;
use crate::scene::sketch::Outline;
use crate::scene::{Scene, Solver};

#[derive(Args, Clone, Copy)]
pub(super) struct Canvas {
    /// Where a 3D picture is seen from, in degrees: around z from the x axis, and above the xy plane
    #[arg(long, value_name = "AZIMUTH,ELEVATION", allow_hyphen_values = true, value_parser = parse_angles, help_heading = "Pictures")]
    pub camera: Option<Angles>,
    /// Pixels on the longer side of each panel
    #[arg(long, value_name = "PIXELS", default_value_t = 600, value_parser = clap::value_parser!(u16).range(64..=4096), help_heading = "Pictures")]
    pub size: u16,
}

fn parse_angles(text: &str) -> std::result::Result<Angles, String> {
    match parse_point(text)?.0[..] {
        [azimuth, elevation] if azimuth.is_finite() && elevation.abs() <= 90.0 => {
            Ok(Angles { azimuth, elevation })
        }
        _ => Err("write two angles such as -60,30, the second from -90 to 90".into()),
    }
}

pub(super) fn parse_slice(text: &str) -> std::result::Result<Slice, String> {
    let (name, value) = parse_setting(text)?;
    let axis = AXES.iter().position(|axis| axis.eq_ignore_ascii_case(&name)).filter(|_| value.is_finite());
    axis.map(|axis| Slice { axis, value }).ok_or_else(|| "write x=, y= or z=, and a finite number".into())
}

pub(super) fn title_of(path: &Path) -> String {
    path.file_stem().unwrap_or_default().display().to_string()
}

/// Refuses a path that a picture could not be written to.
pub(super) fn check_picture(path: &Path) -> Result<()> {
    match Format::of(path) {
        Ok(Format::Png) => files::check_writable(path),
        _ => Err(Error::invalid(format!("{} does not end in .png", path.display()))),
    }
}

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
    settings: Settings,
    #[command(flatten)]
    canvas: Canvas,
}

impl Plot {
    pub(super) fn run(self) -> Result<()> {
        check_picture(&self.output)?;
        let path = Path::new(self.subject.trim_start_matches('@'));
        let figure = if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            let scene = self.settings.scene(path)?;
            if scene.dimension() == 2 { self.scene::<2>(&scene, path) } else { self.scene::<3>(&scene, path) }
        } else if self.walk.is_some() {
            Err(Error::invalid("a walk needs a scene, not a formula"))
        } else {
            self.formula(&Source::read(&self.subject)?)
        };
        figure?.save(&self.output)
    }

    fn region<const D: usize>(&self) -> Result<Option<Region<D>>> {
        let sides = self.region.as_ref().map(|sides| sides.0[..].try_into().map(Region));
        sides.transpose().map_err(|_| Error::invalid(format!("the box must have {D} sides")))
    }

    /// A scene that is ill posed is drawn all the same, since that helps to mend it.
    fn scene<const D: usize>(&self, scene: &Scene, path: &Path) -> Result<Figure> {
        let (outline, solver) = (Outline::<D>::new(scene)?, Solver::new(scene));
        let walk =
            self.walk.as_ref().map(|start| solver.clone()?.sketch_walk(&start.0, self.seed)).transpose()?;
        solver.as_ref().err().into_iter().for_each(|error| note(format_args!("warning: {error}")));
        let region = self.region()?.or_else(|| solver.ok()?.bounds().try_into().ok().map(Region));
        let Canvas { camera, size } = self.canvas;
        let figure = plot::preview(&outline, region, self.slice, camera, title_of(path), size.into())?;
        Ok(walk.into_iter().fold(figure, |figure, (stars, end)| plot::with_walk(figure, &stars, end)))
    }

    fn formula(&self, source: &Source) -> Result<Figure> {
        let given =
            self.dimension.map(usize::from).or(self.region.as_ref().map(|sides| sides.0.len().max(2)));
        let dimension = self.slice.map(|_| 3).or(given).map_or_else(|| source.dimension(2), Ok)?;
        let mut formulas = [source.parse(dimension)?];
        self.settings.substitute(&mut formulas)?;
        let ([formula], Canvas { camera, size }, title) = (formulas, self.canvas, source.title());
        if dimension == 3 && self.slice.is_none() {
            let surface = Surface::new(&formula)?;
            let region = self.region()?.unwrap_or_else(|| plot::frame(&surface));
            return plot::surface(&surface, region, camera.unwrap_or(Angles::USUAL), title, size.into());
        }
        let (axes, mut graph) = (self.slice.map_or([0, 1], Slice::axes), Graph::default());
        let root = formula.bind(&mut graph, |graph, name| {
            match axes.iter().position(|&axis| AXES[axis] == name) {
                Some(input) => Some(graph.input(input)),
                None => self
                    .slice
                    .filter(|slice| AXES[slice.axis] == name)
                    .map(|slice| graph.literal(slice.value)),
            }
        })?;
        let surface = Surface::of_program(graph.extract(&[root], &[root]));
        let region = match &self.region {
            Some(Sides(sides)) if sides.len() == 3 => Region(axes.map(|axis| sides[axis])),
            _ => self.region()?.unwrap_or_else(|| plot::frame(&surface)),
        };
        let title = self.slice.into_iter().fold(title, |title, slice| format!("{title}, at {slice}"));
        plot::curve(&surface, region, axes, title, size.into())
    }
}
