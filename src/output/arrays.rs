//! Results for other programs: CSV, NumPy and VTK.

use std::io::{self, Write};

use npyz::WriterBuilder;

use super::Grid;
use crate::lang::AXES;
use crate::scene::{Estimate, Job, Location};

/// The components of a vector that may be unknown.
fn components(vector: Option<&Vec<f64>>, dimension: usize) -> impl Iterator<Item = f64> {
    (0..dimension).map(move |axis| vector.map_or(f64::NAN, |vector| vector[axis]))
}

pub(super) fn csv(file: &mut dyn Write, job: &Job) -> io::Result<()> {
    let axes = &AXES[..job.dimension()];
    let gradient_axes = if job.options().gradient { axes } else { &[] };
    let names = ["gradient", "gradient_error"]
        .map(|name| gradient_axes.iter().map(|axis| format!(",{name}_{axis}")).collect::<String>());
    writeln!(file, "{},value,error{},walks,steps,lost,status", axes.join(","), names.concat())?;
    for (point, estimate) in job.points().chunks(job.dimension()).zip(job.estimates()) {
        let Estimate { location, value, error, walks, steps, lost, gradient, gradient_error } = &estimate;
        let vectors = [gradient, gradient_error]
            .into_iter()
            .flat_map(|vector| components(vector.as_ref(), gradient_axes.len()));
        for number in point.iter().copied().chain([*value, *error]).chain(vectors) {
            if number.is_nan() { write!(file, "nan,") } else { write!(file, "{number:?},") }?;
        }
        let status = match location {
            Location::Inside => "inside",
            Location::Boundary => "boundary",
            Location::Outside => "outside",
        };
        writeln!(file, "{walks},{steps},{lost},{status}")?;
    }
    Ok(())
}

pub(super) fn npy(file: &mut dyn Write, job: &Job) -> io::Result<()> {
    let shape: Vec<u64> = match &job.shape {
        Some(shape) => shape.iter().filter(|&&side| side > 1).map(|&side| side as u64).collect(),
        None => vec![job.estimates().len() as u64],
    };
    let mut writer = npyz::WriteOptions::new().default_dtype().shape(&shape).writer(file).begin_nd()?;
    writer.extend(job.estimates().map(|estimate| estimate.value))?;
    writer.finish()
}

/// VTK's XML image data, with the arrays appended raw. The `vtkio` crate would round the origin and the
/// spacing to `f32`, which moves a grid that is far from the origin.
pub(super) fn vti(file: &mut dyn Write, job: &Job, grid: &Grid) -> io::Result<()> {
    let estimates: Vec<_> = job.estimates().collect();
    let side = |axis: usize| grid.shape.get(axis).copied().unwrap_or(1);
    // VTK runs through x fastest.
    let in_order = || {
        (0..estimates.len()).map(|n| {
            &estimates[(n % side(0) * side(1) + n / side(0) % side(1)) * side(2) + n / (side(0) * side(1))]
        })
    };
    let padded = |vector: &Option<Vec<f64>>| {
        components(vector.as_ref(), job.dimension()).chain([0.0]).take(3).collect::<Vec<_>>()
    };
    let mut arrays: Vec<(&str, Vec<f64>)> = vec![
        ("value", in_order().map(|e| e.value).collect()),
        ("error", in_order().map(|e| e.error).collect()),
    ];
    if job.options().gradient {
        arrays.push(("gradient", in_order().flat_map(|e| padded(&e.gradient)).collect()));
        arrays.push(("gradient_error", in_order().flat_map(|e| padded(&e.gradient_error)).collect()));
    }
    let triple = |each: &dyn Fn(usize) -> String| (0..3).map(each).collect::<Vec<_>>().join(" ");
    let extent = triple(&|axis| format!("0 {}", side(axis) - 1));
    let origin = triple(&|axis| format!("{:?}", grid.bounds.get(axis).map_or(0.0, |side| side.lo)));
    let spacing = triple(&|axis| format!("{:?}", if side(axis) > 1 { grid.spacing(axis) } else { 1.0 }));
    writeln!(
        file,
        r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
    )?;
    writeln!(file, r#"<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">"#)?;
    writeln!(file, r#"<Piece Extent="{extent}"><PointData Scalars="value">"#)?;
    let mut offset = 0;
    for (name, numbers) in &arrays {
        let width = numbers.len() / estimates.len();
        writeln!(
            file,
            r#"<DataArray type="Float64" Name="{name}" NumberOfComponents="{width}" format="appended" offset="{offset}"/>"#
        )?;
        offset += 8 + 8 * numbers.len();
    }
    write!(file, "</PointData></Piece></ImageData>\n<AppendedData encoding=\"raw\">_")?;
    for (_, numbers) in &arrays {
        file.write_all(&(8 * numbers.len() as u64).to_le_bytes())?;
        numbers.iter().try_for_each(|number| file.write_all(&number.to_le_bytes()))?;
    }
    writeln!(file, "\n</AppendedData>\n</VTKFile>")
}
