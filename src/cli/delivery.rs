//! What `solve` and `merge` do with the values at points or on the surface: files, and lines on standard output.

use std::path::{Path, PathBuf};

use clap::Args;

use super::parse::parse_slice;
use super::picture::{Canvas, is_picture, title_of};
use super::print::{Printer, warn};
use super::records::{estimate_line, estimate_record};
use crate::base::{Error, Result};
use crate::formats::files;
use crate::mesh;
use crate::output::{self, Format, Grid, Slice};
use crate::plot::{self, Backdrop, GridLayer, Quantity, SolutionStyle, VertexValues, View};
use crate::scene::{Job, Solution, Values};

/// What to do with the values at points.
#[derive(Args)]
pub(super) struct Delivery {
    /// Write a .csv, .npy, .vti, .vtp or .png file; may be repeated
    #[arg(short, long, value_name = "FILE")]
    pub output: Vec<PathBuf>,
    /// In 3D, the plane to solve on and to draw, such as y=0.2 [default: pictures take a z near the middle]
    #[arg(long, value_name = "AXIS=VALUE", value_parser = parse_slice)]
    pub slice: Option<Slice>,
    /// What a picture's colours show
    #[arg(long, value_enum, default_value = "value", help_heading = "Pictures")]
    pub show: Quantity,
    /// The panels of a picture in 3D
    #[arg(long, value_enum, default_value = "both", help_heading = "Pictures")]
    pub view: View,
    #[command(flatten)]
    pub canvas: Canvas,
}

impl Delivery {
    /// Refuses what could not be delivered.
    pub(super) fn check(&self, job: &Job) -> Result<()> {
        if self.show == Quantity::Gradient && !job.options().gradient {
            return Err(
                Error::invalid("the job has no gradient to show").with_help("solve with `--gradient`")
            );
        }
        let formats = self.output.iter().map(|path| Format::of(path)).collect::<Result<Vec<_>>>()?;
        if formats.contains(&Format::Vtp) || (self.view == View::Surface && formats.contains(&Format::Png)) {
            return Err(needs_own_solve());
        }
        let needs_grid = formats.iter().any(|format| matches!(format, Format::Png | Format::Vti));
        if needs_grid || self.slice.is_some() {
            GridLayer::of(&Grid::of(job.shape.as_deref(), job.points())?, self.slice)?;
        }
        for path in &self.output {
            files::check_writable(path)?;
        }
        Ok(())
    }

    /// Writes every file that can be written, then prints unless files stand in for that.
    pub(super) fn deliver(
        &self,
        values: &Values,
        solved: Option<Backdrop>,
        printer: &mut Printer,
    ) -> Result<()> {
        let mut written = Ok(());
        for path in &self.output {
            let outcome = self.write(path, values, solved);
            written = written.and(outcome);
        }
        // If a file could not be written, printing keeps the work from being lost.
        let must_print = printer.json || self.output.is_empty() || written.is_err();
        let printed = if must_print { print_estimates(values, printer) } else { Ok(()) };
        written.and(printed)
    }

    fn write(&self, path: &Path, values: &Values, solved: Option<Backdrop>) -> Result<()> {
        match Format::of(path)? {
            Format::Csv => output::csv(path, values),
            Format::Npy => output::npy(path, values),
            Format::Vti => output::vti(path, values, solved.map(|solved| solved.scene)),
            Format::Vtp => Err(needs_own_solve()),
            Format::Png => self.draw(path, values, solved),
        }
    }

    fn draw(&self, path: &Path, values: &Values, solved: Option<Backdrop>) -> Result<()> {
        let style = SolutionStyle {
            quantity: self.show,
            view: self.view,
            slice: self.slice,
            angles: self.canvas.camera,
            size: self.canvas.size.into(),
        };
        let title = match solved {
            Some(solved) => title_of(Path::new(&solved.scene.file)),
            None => "merged shards".into(),
        };
        plot::solution(values, &Grid::of(values.shape.as_deref(), &values.points)?, solved, style, title)?
            .save(path)
    }
}

fn print_estimates(values: &Values, printer: &mut Printer) -> Result<()> {
    for (point, estimate) in values.rows() {
        if printer.json {
            printer.record(&estimate_record(point, estimate, values.has_gradients))?;
        } else {
            printer.line(estimate_line(point, estimate))?;
        }
    }
    Ok(())
}

/// The error for a file of the surface that is asked of a job on other points.
pub(super) fn needs_own_solve() -> Error {
    Error::invalid(
        "a .vtp file and `--view surface` need a solve of their own, with no checkpoint, derivative or sweep",
    )
    .with_help("write them with `isowalk solve SCENE -o FILE`")
}

/// The `.vtp` files, and the pictures of `--view surface`.
pub(super) struct SurfaceFiles {
    paths: Vec<PathBuf>,
    mesh_options: mesh::Options,
    show: Quantity,
    canvas: Canvas,
}

impl SurfaceFiles {
    /// Takes those files out of a delivery, if it has any. `resolution` is that of the mesh.
    pub(super) fn take_from(delivery: &mut Delivery, resolution: Option<usize>) -> Result<Option<Self>> {
        let is_surface_view = delivery.view == View::Surface;
        let is_of_surface = |path: &Path| {
            matches!(Format::of(path), Ok(Format::Vtp)) || (is_surface_view && is_picture(path))
        };
        let paths: Vec<PathBuf> = delivery.output.extract_if(.., |path| is_of_surface(path)).collect();
        if is_surface_view && !paths.iter().any(|path| is_picture(path)) {
            return Err(Error::invalid("`--view surface` needs a picture").with_help("add `-o FILE.png`"));
        }
        if paths.is_empty() {
            return match resolution {
                Some(_) => Err(Error::invalid("`--resolution` is for a .vtp file or `--view surface`")),
                None => Ok(None),
            };
        }
        let mut mesh_options = mesh::Options::for_solutions();
        mesh_options.resolution = resolution.unwrap_or(mesh_options.resolution);
        Ok(Some(Self { paths, mesh_options, show: delivery.show, canvas: delivery.canvas }))
    }

    /// Meshes the surface, asks the solution for its values there, and writes the files.
    pub(super) fn write<const D: usize>(&self, solution: &mut Solution, scene: &Path) -> Result<()> {
        let options =
            mesh::Options { control: solution.options.control.share(2), ..self.mesh_options.clone() };
        let (mesh, solved) = solution.mesh::<D>(&options)?;
        warn(&solved.warnings);
        for path in &self.paths {
            if Format::of(path)? == Format::Vtp {
                output::vtp(path, &solved, &mesh)?;
                continue;
            }
            let values: Vec<f64> = solved.iter().map(|estimate| self.show.of(estimate)).collect();
            let values = VertexValues { values: &values, name: self.show.name() };
            let Canvas { camera, size } = self.canvas;
            plot::mesh(&mesh, Some(values), camera, title_of(scene), size.into())?.save(path)?;
        }
        Ok(())
    }
}
