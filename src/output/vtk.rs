//! Results as VTK's XML image data, with the arrays appended raw.
//!
//! The `vtkio` crate would round the origin and the spacing to `f32`, which moves a grid that is far from the
//! origin.

use std::io::{self, Write};
use std::path::Path;

use super::arrays::component;
use super::grid::Grid;
use crate::error::Result;
use crate::files;
use crate::scene::{Estimate, Job};

/// VTK's grids and vectors always have three axes.
const VTK_AXES: usize = 3;

/// A named number or vector at each node.
struct DataArray {
    name: &'static str,
    components: usize,
    numbers: Vec<f64>,
}

impl DataArray {
    fn of_scalars(name: &'static str, scalars: impl Iterator<Item = f64>) -> Self {
        Self { name, components: 1, numbers: scalars.collect() }
    }

    /// A vector in the plane gets a third component of zero.
    fn of_vectors<'a>(
        name: &'static str,
        dimension: usize,
        vectors: impl Iterator<Item = Option<&'a [f64]>>,
    ) -> Self {
        let mut numbers = Vec::new();
        for vector in vectors {
            for axis in 0..VTK_AXES {
                numbers.push(if axis < dimension { component(vector, axis) } else { 0.0 });
            }
        }
        Self { name, components: VTK_AXES, numbers }
    }

    fn bytes(&self) -> u64 {
        size_of_val(self.numbers.as_slice()) as u64
    }
}

/// Writes a job whose points form a grid.
pub(crate) fn vti(path: &Path, job: &Job) -> Result<()> {
    let grid = Grid::of(job)?;
    files::write_atomically(path, |file| write(file, &grid, &data_arrays(job, &grid)))
}

/// The number of nodes on each of VTK's axes.
fn shape_of(grid: &Grid) -> [usize; VTK_AXES] {
    std::array::from_fn(|axis| grid.shape.get(axis).copied().unwrap_or(1))
}

fn data_arrays(job: &Job, grid: &Grid) -> Vec<DataArray> {
    // Our grids run through z fastest, and VTK's through x.
    let estimates: Vec<Estimate> = job.estimates().collect();
    let [nx, ny, nz] = shape_of(grid);
    let mut nodes = Vec::with_capacity(estimates.len());
    for k in 0..nz {
        for j in 0..ny {
            for i in 0..nx {
                nodes.push(&estimates[(i * ny + j) * nz + k]);
            }
        }
    }

    let mut arrays = vec![
        DataArray::of_scalars("value", nodes.iter().map(|node| node.value)),
        DataArray::of_scalars("error", nodes.iter().map(|node| node.error)),
    ];
    if job.options().gradient {
        let gradients = nodes.iter().map(|node| node.gradient.as_deref());
        let errors = nodes.iter().map(|node| node.gradient_error.as_deref());
        arrays.push(DataArray::of_vectors("gradient", job.dimension(), gradients));
        arrays.push(DataArray::of_vectors("gradient_error", job.dimension(), errors));
    }
    arrays
}

fn write(file: &mut dyn Write, grid: &Grid, arrays: &[DataArray]) -> io::Result<()> {
    let mut extent = Vec::new();
    let mut origin = Vec::new();
    let mut spacing = Vec::new();
    for (axis, nodes) in shape_of(grid).into_iter().enumerate() {
        extent.push(format!("0 {}", nodes - 1));
        origin.push(format!("{:?}", grid.bounds.get(axis).map_or(0.0, |side| side.lo)));
        spacing.push(format!("{:?}", if nodes > 1 { grid.spacing(axis) } else { 1.0 }));
    }
    let extent = extent.join(" ");
    let origin = origin.join(" ");
    let spacing = spacing.join(" ");

    writeln!(
        file,
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(file, r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#)?;
    writeln!(file, r#"<Piece Extent="{extent}"><PointData Scalars="value">"#)?;
    // In the appended data, each array comes after its length in bytes.
    let mut offset = 0;
    for array in arrays {
        let DataArray { name, components, .. } = array;
        write!(file, r#"<DataArray type="Float64" Name="{name}" NumberOfComponents="{components}" "#)?;
        writeln!(file, r#"format="appended" offset="{offset}"/>"#)?;
        offset += size_of::<u64>() as u64 + array.bytes();
    }
    write!(file, "</PointData></Piece></ImageData>\n<AppendedData encoding=\"raw\">_")?;
    for array in arrays {
        file.write_all(&array.bytes().to_le_bytes())?;
        for number in &array.numbers {
            file.write_all(&number.to_le_bytes())?;
        }
    }
    writeln!(file, "\n</AppendedData>\n</VTKFile>")
}
