//! The files of `solve` that show the solution on the domain's surface.

use std::path::{Path, PathBuf};

use super::delivery::Delivery;
use super::picture::{Canvas, is_picture, title_of};
use super::print::warn;
use crate::base::{Error, Result};
use crate::mesh;
use crate::output::{self, Format};
use crate::plot::{self, Quantity, VertexValues, View};
use crate::scene::Solution;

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
