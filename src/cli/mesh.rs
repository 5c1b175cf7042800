//! `isowalk mesh`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::formula::FormulaText;
use super::measure::solid_within;
use super::monitor::TimeLimit;
use super::parameters::ParameterValues;
use super::parse::{Sides, parse_box, parse_number};
use super::plot::scene_path;
use super::print::{Printer, number, warn};
use crate::base::{Error, Result, Warning};
use crate::formats::files;
use crate::formats::meshes::Format;
use crate::lang::Formula;
use crate::mesh::{Mesh, Options};
use crate::scene::Solver;

/// Write the surface of the solid FORMULA < 0, or of a scene's domain, as a watertight mesh
#[derive(Args)]
#[command(
    after_help = "Examples:\n  isowalk mesh 'difference(box(p, 1), sphere(p, 1.2))' -o part.stl\n  isowalk mesh 'shell(gyroid(6*p), 0.4)' --box 0:1,0:1,0:1 -o lattice.obj"
)]
pub(super) struct MeshCommand {
    /// A scene's .toml file; or a formula: the text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true, value_name = "FORMULA|SCENE")]
    subject: String,
    /// Write an .stl, .obj or .vtp file; may be repeated
    #[arg(short, long, value_name = "FILE", required = true)]
    output: Vec<PathBuf>,
    /// 2 or 3 [default: that of the box, or else the fewest that the formula needs]
    #[arg(long, value_name = "D", value_parser = clap::value_parser!(u8).range(2..=3))]
    dimension: Option<u8>,
    /// Cut the solid with this box, such as -1:1,0:2,0:1; its faces close the mesh
    #[arg(long = "box", value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    bounds: Option<Sides>,
    /// Cells along the longest side, before they are split where they need to be
    #[arg(long, value_name = "N", default_value_t = Options::default().resolution)]
    resolution: usize,
    /// How far the surface may be from the mesh [default: 0.001 of the longest side]
    #[arg(long, value_name = "LENGTH", allow_hyphen_values = true, value_parser = parse_number)]
    tolerance: Option<f64>,
    #[command(flatten)]
    time_limit: TimeLimit,
    #[command(flatten)]
    parameters: ParameterValues,
}

impl MeshCommand {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        if let Some(path) = scene_path(&self.subject) {
            if self.dimension.is_some() || self.bounds.is_some() {
                return Err(Error::invalid("a scene has its own dimension and bounds")
                    .with_help("leave out `--dimension` and `--box`"));
            }
            let scene = self.parameters.load_scene(path)?;
            self.check_paths(scene.dimension())?;
            return match scene.dimension() {
                2 => self.deliver(&self.made(|options| Solver::new(&scene)?.mesh::<2>(options))?, printer),
                _ => self.deliver(&self.made(|options| Solver::new(&scene)?.mesh::<3>(options))?, printer),
            };
        }
        let text = FormulaText::read(&self.subject, &self.parameters)?;
        let dimension = match (self.dimension, &self.bounds) {
            (Some(dimension), _) => dimension.into(),
            (None, Some(sides)) => sides.0.len().max(2),
            (None, None) => text.dimension(2)?,
        };
        self.check_paths(dimension)?;
        let mut formulas = [text.parse(dimension)?];
        self.parameters.substitute(&mut formulas)?;
        match dimension {
            2 => self.deliver(&self.mesh_formula::<2>(&formulas[0])?, printer),
            _ => self.deliver(&self.mesh_formula::<3>(&formulas[0])?, printer),
        }
    }

    /// Refuses files that could not be written, before any time goes into the mesh.
    fn check_paths(&self, dimension: usize) -> Result<()> {
        for path in &self.output {
            Format::of(path, dimension)?;
            files::check_writable(path)?;
        }
        Ok(())
    }

    fn made<const D: usize>(&self, make: impl FnOnce(&Options) -> Result<Mesh<D>>) -> Result<Mesh<D>> {
        let (resolution, tolerance) = (self.resolution, self.tolerance);
        self.time_limit.watch(|control| make(&Options { resolution, tolerance, control }))
    }

    fn mesh_formula<const D: usize>(&self, formula: &Formula) -> Result<Mesh<D>> {
        self.made(|options| Mesh::of_solid(&solid_within(formula, self.bounds.as_ref())?, options))
    }

    fn deliver<const D: usize>(&self, mesh: &Mesh<D>, printer: &mut Printer) -> Result<()> {
        warn(mesh.warnings());
        for path in &self.output {
            mesh.save(path)?;
        }
        if printer.json {
            return printer.record(&json!({
                "vertices": mesh.vertices().len(),
                "facets": mesh.facets().len(),
                "volume": number(mesh.volume()),
                "area": number(mesh.area()),
                "deviation": number(mesh.deviation()),
                "converged": mesh.warnings().iter().all(Warning::is_note),
            }));
        }
        let [facets, inner, outer] =
            if D == 2 { ["segments", "area", "perimeter"] } else { ["triangles", "volume", "area"] };
        printer.line(format_args!("{:<10} {}", "vertices", mesh.vertices().len()))?;
        printer.line(format_args!("{facets:<10} {}", mesh.facets().len()))?;
        printer.line(format_args!("{inner:<10} {:?}", mesh.volume() as f32))?;
        printer.line(format_args!("{outer:<10} {:?}", mesh.area() as f32))?;
        printer.line(format_args!("{:<10} {:.1e}", "deviation", mesh.deviation()))
    }
}
