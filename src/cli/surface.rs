//! The files of `solve` that show the solution on the domain's surface.
//!
//! They need the solution at the vertices of a mesh, so they have a job of their own.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::monitor::Monitor;
use super::picture::{is_picture, title_of};
use super::print::note;
use super::records::report_comparisons;
use super::results::{Results, SolvedScene};
use super::solve::{INTERRUPTED, Solve, blame_time_limit, catch_interrupts};
use crate::base::{Error, Result};
use crate::mesh::{self, Mesh};
use crate::output::{self, Format};
use crate::plot::{self, Angles, Quantity, VertexValues, View};
use crate::scene::{Control, Job, Options, Scene, Solver};

/// What `solve` has left to do, once the files of the surface are written.
#[derive(PartialEq)]
pub(super) enum Remaining {
    Nothing,
    PointsOrResults,
}

impl Solve {
    /// Takes the files of the surface out of the outputs, and writes them.
    pub(super) fn write_surface_files(
        &mut self,
        scene: &Scene,
        deadline: Option<Instant>,
    ) -> Result<Remaining> {
        let Some(files) = SurfaceFiles::take_from(&mut self.results, self.resolution)? else {
            return Ok(Remaining::PointsOrResults);
        };
        if self.checkpoint.is_some() || self.study.needs_table() {
            return Err(needs_own_solve());
        }
        let wants_results =
            scene.result_names().len() > 0 || self.study.with_results || !self.results.output.is_empty();
        if wants_results && !self.has_points() {
            self.check_table(scene)?;
        }
        let is_last = !(wants_results || self.has_points());

        let set_up = Control { deadline, cancel: None };
        let solver =
            Solver::with_control(scene, set_up).map_err(|error| blame_time_limit(error, deadline))?;
        catch_interrupts();
        let mut control = Control { deadline, cancel: Some(&INTERRUPTED) };
        if is_last {
            for warning in solver.warnings() {
                note(warning);
            }
        } else {
            // The solve that follows gives those warnings, and must have its share of a time limit.
            control = control.halved();
        }
        let solved = SolvedScene { scene, path: &self.scene, bounds: solver.bounds() };
        let job = files
            .deliver(solved, &solver, self.options(false), control)
            .map_err(|error| blame_time_limit(error, deadline))?;
        if INTERRUPTED.load(Ordering::Relaxed) {
            return Err(Error::system("interrupted; the surface's files hold the work that was done"));
        }
        if self.verify && is_last {
            report_comparisons(&solver.verify(&job, control)?);
        }
        Ok(if is_last { Remaining::Nothing } else { Remaining::PointsOrResults })
    }
}

/// The `.vtp` files, and the pictures of `--view surface`.
struct SurfaceFiles {
    paths: Vec<PathBuf>,
    mesh_options: mesh::Options,
    show: Quantity,
    camera: Option<Angles>,
    size: usize,
}

impl SurfaceFiles {
    /// Takes those files out of `results`, if it has any. `resolution` is that of the mesh.
    fn take_from(results: &mut Results, resolution: Option<usize>) -> Result<Option<Self>> {
        let is_surface_view = results.view == View::Surface;
        let paths: Vec<PathBuf> =
            results.output.extract_if(.., |path| is_of_surface(path, is_surface_view)).collect();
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
        let canvas = results.canvas;
        Ok(Some(Self {
            paths,
            mesh_options,
            show: results.show,
            camera: canvas.camera,
            size: canvas.size.into(),
        }))
    }

    /// Meshes the surface, solves on it, and writes the files. The job is returned for checking.
    fn deliver(
        &self,
        solved: SolvedScene,
        solver: &Solver,
        options: Options,
        control: Control,
    ) -> Result<Job> {
        // The vertices include every corner and edge, where the default target would take far longer to reach.
        let options = Options { is_for_pictures: true, ..options };
        match solved.scene.dimension() {
            2 => self.deliver_in::<2>(solved, solver, &options, control),
            _ => self.deliver_in::<3>(solved, solver, &options, control),
        }
    }

    fn deliver_in<const D: usize>(
        &self,
        solved: SolvedScene,
        solver: &Solver,
        options: &Options,
        control: Control,
    ) -> Result<Job> {
        let mesh = Mesh::<D>::of_scene(solved.scene, solver, &self.mesh_options, control.halved())?;
        let mut job = solver.start_with_control(&mesh.points_to_solve(solver)?, options, control)?;
        let mut monitor = Monitor::new(solver, &job, None, control.deadline);
        solver.run(&mut job, control, |job| monitor.report(job))?;
        drop(monitor);

        for warning in mesh.warnings().iter().chain(&job.warnings()) {
            note(warning);
        }
        let unknown = job.estimates().filter(|estimate| estimate.value.is_nan() && !estimate.cut_off).count();
        if unknown > 0 {
            note(format_args!(
                "warning: {unknown} of the surface's {} vertices have no value",
                mesh.vertices().len()
            ));
        } else if !job.is_finished() {
            note("warning: the solve on the surface stopped early; its errors say how far it came");
        }
        for path in &self.paths {
            if Format::of(path)? == Format::Vtp {
                output::vtp(path, &job, &mesh)?;
                continue;
            }
            let values: Vec<f64> = job.estimates().map(|estimate| self.show.of(estimate)).collect();
            let values = VertexValues { values: &values, name: self.show.name() };
            plot::mesh(&mesh, Some(values), self.camera, title_of(solved.path), self.size)?.save(path)?;
        }
        Ok(job)
    }
}

/// The error for a file of the surface that is asked of a job on other points.
pub(super) fn needs_own_solve() -> Error {
    Error::invalid(
        "a .vtp file and `--view surface` need a solve of their own, with no checkpoint, derivative or sweep",
    )
    .with_help("write them with `isowalk solve SCENE -o FILE`")
}

/// Whether a file shows the surface, and not the points of a job.
fn is_of_surface(path: &Path, is_surface_view: bool) -> bool {
    match Format::of(path) {
        Ok(Format::Vtp) => true,
        Ok(Format::Png) => is_surface_view,
        _ => false,
    }
}
