//! Results as VTK's image data on a grid, and as its poly data on a surface.

use std::io::{self, Write};
use std::path::Path;

use super::clipping::{extended, level_set};
use super::grid::Grid;
use crate::base::Result;
use crate::formats::files;
use crate::formats::vtk::{AXES, DataArray, XmlWriter};
use crate::mesh::Mesh;
use crate::scene::{Estimate, Scene, Values};

/// Writes values whose points form a grid. With their scene, the file also has the arrays for clipping it.
pub(crate) fn vti(path: &Path, values: &Values, scene: Option<&Scene>) -> Result<()> {
    let grid = Grid::of(values.shape.as_deref(), &values.points)?;
    let order = vtk_order(&grid);
    let mut arrays = data_arrays(values, &order.iter().map(|&node| &values[node]).collect::<Vec<_>>());
    if let Some(scene) = scene {
        let levels = level_set(scene, &values.points, values)?;
        let continued = extended(&grid, values);
        arrays.push(DataArray::of_scalars("level_set", order.iter().map(|&node| levels[node])));
        arrays.push(DataArray::of_scalars("extended_value", order.iter().map(|&node| continued[node])));
    }
    files::write_atomically(path, |file| write_image(file, &grid, &arrays))
}

/// Writes values whose points are a mesh's vertices.
pub(crate) fn vtp<const D: usize>(path: &Path, values: &Values, mesh: &Mesh<D>) -> Result<()> {
    mesh.file().save_vtp(path, &data_arrays(values, &values.iter().collect::<Vec<_>>()))
}

/// The grid's nodes in VTK's order. Our grids run through z fastest, and VTK's through x.
fn vtk_order(grid: &Grid) -> Vec<usize> {
    let [nx, ny, nz] = grid.shape_in_space();
    let mut nodes = Vec::with_capacity(nx * ny * nz);
    for k in 0..nz {
        for j in 0..ny {
            for i in 0..nx {
                nodes.push((i * ny + j) * nz + k);
            }
        }
    }
    nodes
}

fn data_arrays(values: &Values, nodes: &[&Estimate]) -> Vec<DataArray> {
    let mut arrays = vec![
        DataArray::of_scalars("value", nodes.iter().map(|node| node.value)),
        DataArray::of_scalars("error", nodes.iter().map(|node| node.error)),
    ];
    if values.has_gradients {
        let gradients = nodes.iter().map(|node| node.gradient.as_deref());
        let errors = nodes.iter().map(|node| node.gradient_error.as_deref());
        arrays.push(DataArray::of_vectors("gradient", values.dimension, gradients));
        arrays.push(DataArray::of_vectors("gradient_error", values.dimension, errors));
    }
    arrays
}

fn write_image(file: &mut dyn Write, grid: &Grid, arrays: &[DataArray]) -> io::Result<()> {
    let mut extent = Vec::with_capacity(AXES);
    let mut origin = Vec::with_capacity(AXES);
    let mut spacing = Vec::with_capacity(AXES);
    for (axis, nodes) in grid.shape_in_space().into_iter().enumerate() {
        extent.push(format!("0 {}", nodes - 1));
        origin.push(format!("{:?}", grid.bounds.get(axis).map_or(0.0, |side| side.lo)));
        spacing.push(format!("{:?}", if nodes > 1 { grid.spacing(axis) } else { 1.0 }));
    }
    let extent = extent.join(" ");
    let origin = origin.join(" ");
    let spacing = spacing.join(" ");

    let mut writer = XmlWriter::new(file, "ImageData")?;
    writer
        .line(format_args!(r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#))?;
    writer.line(format_args!(r#"<Piece Extent="{extent}">"#))?;
    writer.point_data(arrays)?;
    writer.line("</Piece></ImageData>")?;
    writer.finish()
}
