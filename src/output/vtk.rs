//! Results as VTK's image data on a grid, with arrays that clip it to the domain, and as its poly data on a surface.

use std::io::{self, Write};
use std::path::Path;

use super::grid::Grid;
use crate::base::Result;
use crate::eval::Evaluator;
use crate::formats::files;
use crate::formats::vtk::{DataArray, XmlWriter};
use crate::ir::Program;
use crate::mesh::Mesh;
use crate::problem::Outline;
use crate::scene::{Estimate, Location, Scene, Values};
use crate::surface::Memory;
use crate::tape::Tape;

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
    (0..nz).flat_map(|k| (0..ny).flat_map(move |j| (0..nx).map(move |i| (i * ny + j) * nz + k))).collect()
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
    let shape = grid.shape_in_space();
    let on_axes = |text: &dyn Fn(usize) -> String| [0, 1, 2].map(text).join(" ");
    let extent = on_axes(&|axis| format!("0 {}", shape[axis] - 1));
    let origin = on_axes(&|axis| format!("{:?}", grid.bounds.get(axis).map_or(0.0, |side| side.lo)));
    let spacing = on_axes(&|axis| format!("{:?}", if shape[axis] > 1 { grid.spacing(axis) } else { 1.0 }));

    let mut writer = XmlWriter::new(file, "ImageData")?;
    writer
        .line(format_args!(r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#))?;
    writer.line(format_args!(r#"<Piece Extent="{extent}">"#))?;
    writer.point_data(arrays)?;
    writer.line("</Piece></ImageData>")?;
    writer.finish()
}

/// The least size of a level that is not zero, as a share of the greatest.
const MIN_LEVEL: f64 = 1e-9;

/// The domain's formula at some points: negative inside, zero on the boundary, positive outside, and always finite.
fn level_set(scene: &Scene, points: &[f64], estimates: &[Estimate]) -> Result<Vec<f64>> {
    let dimension = scene.dimension();
    let formula: Program =
        if dimension == 2 { Outline::<2>::new(scene)?.domain } else { Outline::<3>::new(scene)?.domain };
    let evaluator = Evaluator::new(Tape::from_program(formula, dimension));
    let memory = &mut Memory::default();
    let sizes: Vec<f64> =
        points.chunks(dimension).map(|point| memory.evaluate(&evaluator, point)[0].abs()).collect();
    let greatest = sizes.iter().copied().filter(|size| size.is_normal()).reduce(f64::max).unwrap_or(1.0);

    // The sign is the solver's, since the formula is also zero on a seam, and has none where it is undefined.
    let level = |(size, estimate): (f64, &Estimate)| {
        let size = size.min(greatest).max(MIN_LEVEL * greatest);
        match estimate.location {
            Location::Inside => -size,
            Location::Boundary => 0.0,
            Location::Outside => size,
        }
    };
    Ok(sizes.into_iter().zip(estimates).map(level).collect())
}

/// The values, carried a few nodes into the outside. A viewer interpolates in each cell that the boundary cuts, and a NaN
/// at any of its nodes would blank the whole surface of the clip.
fn extended(grid: &Grid, estimates: &[Estimate]) -> Vec<f64> {
    let mut values: Vec<f64> = estimates.iter().map(|estimate| estimate.value).collect();
    // A cell's farthest corner is one step away along every axis.
    for _ in 0..grid.shape.len() {
        let known = values.clone();
        for (node, value) in values.iter_mut().enumerate() {
            if value.is_nan() && estimates[node].location == Location::Outside {
                let beside =
                    grid.neighbours(node).map(|other| known[other]).filter(|other| other.is_finite());
                let (sum, count) = beside.fold((0.0, 0.0), |(sum, count), other| (sum + other, count + 1.0));
                *value = sum / count;
            }
        }
    }
    values
}
