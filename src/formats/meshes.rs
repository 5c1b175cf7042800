//! A mesh as an STL, OBJ or VTP file.

use std::array::from_fn;
use std::io::{self, Write};
use std::path::Path;

use rustc_hash::FxHashSet;
use stl_io::{Triangle, Vector};

use super::files;
use super::vtk::{self, DataArray, XmlWriter, in_space};
use crate::base::{Error, Result};
use crate::numerics::vector::{Point, cross, difference, distance, unit};

/// A kind of file, which is named after its extension.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Stl,
    Obj,
    Vtp,
}

impl Format {
    /// The format that a path's extension names in any letter case, if that can hold a mesh of this dimension.
    pub(crate) fn of(path: &Path, dimension: usize) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("stl") if dimension == 2 => Err(Error::invalid("an .stl file cannot hold an outline in 2D")
                .with_help("write an .obj or .vtp file, or make the solid in 3D")),
            Some("stl") => Ok(Self::Stl),
            Some("obj") => Ok(Self::Obj),
            Some("vtp") => Ok(Self::Vtp),
            _ => Err(Error::invalid(format!("{} does not end in .stl, .obj or .vtp", path.display()))),
        }
    }
}

/// Triangles, or in 2D segments, by the indices of their vertices.
pub(crate) struct MeshFile<'a, const D: usize> {
    pub vertices: &'a [Point<D>],
    pub facets: &'a [[u32; D]],
    /// How far a format with short numbers may move a vertex.
    pub tolerance: f64,
}

impl<const D: usize> MeshFile<'_, D> {
    /// Writes the format that the extension names. Each array has a number for every vertex, or a vector.
    pub(crate) fn save(&self, path: &Path, arrays: &[(&str, &[f64])]) -> Result<()> {
        match Format::of(path, D)? {
            Format::Stl | Format::Obj if !arrays.is_empty() => {
                Err(Error::invalid("only a .vtp file can hold values at the vertices"))
            }
            Format::Stl => save_stl(path, self.vertices, self.facets, self.tolerance),
            Format::Obj => files::write_atomically(path, |file| self.write_obj(file)),
            Format::Vtp => {
                let arrays = arrays.iter().map(|&(name, numbers)| self.data_array(name, numbers));
                self.save_vtp(path, &arrays.collect::<Result<Vec<_>>>()?)
            }
        }
    }

    pub(crate) fn save_vtp(&self, path: &Path, arrays: &[DataArray]) -> Result<()> {
        files::write_atomically(path, |file| self.write_vtp(file, arrays))
    }

    fn data_array(&self, name: &str, numbers: &[f64]) -> Result<DataArray> {
        let count = self.vertices.len();
        if name.is_empty() || name.contains(char::is_control) {
            Err(Error::invalid("an array's name must be text on one line"))
        } else if numbers.len() == count {
            Ok(DataArray::of_scalars(name, numbers.iter().copied()))
        } else if numbers.len() == D * count {
            Ok(DataArray::of_vectors(name, D, numbers.chunks(D).map(Some)))
        } else {
            Err(Error::invalid(format!(
                "`{name}` must have a number or a vector for each of the {count} vertices"
            )))
        }
    }

    fn write_obj(&self, file: &mut dyn Write) -> io::Result<()> {
        for vertex in self.vertices {
            let [x, y, z] = vtk::in_space(vertex);
            writeln!(file, "v {x:?} {y:?} {z:?}")?;
        }
        for facet in self.facets {
            write!(file, "{}", if D == 2 { "l" } else { "f" })?;
            for index in facet {
                write!(file, " {}", index + 1)?;
            }
            writeln!(file)?;
        }
        Ok(())
    }

    fn write_vtp(&self, file: &mut dyn Write, arrays: &[DataArray]) -> io::Result<()> {
        let points = DataArray::of_vectors("Points", D, self.vertices.iter().map(|vertex| Some(&vertex[..])));
        let indices = self.facets.as_flattened().iter().map(|&index| i64::from(index));
        let connectivity = DataArray::of_integers("connectivity", indices);
        let ends = DataArray::of_integers("offsets", (1..=self.facets.len()).map(|count| (D * count) as i64));
        let cells = if D == 2 { "Lines" } else { "Polys" };

        let mut writer = XmlWriter::new(file, "PolyData")?;
        writer.line(format_args!(
            r#"<PolyData><Piece NumberOfPoints="{}" NumberOf{cells}="{}">"#,
            self.vertices.len(),
            self.facets.len()
        ))?;
        writer.point_data(arrays)?;
        writer.element("Points", [&points])?;
        writer.element(cells, [&connectivity, &ends])?;
        writer.line("</Piece></PolyData>")?;
        writer.finish()
    }
}

/// Binary STL holds 32-bit floats and no indices. This refuses a mesh whose vertices would be rounded by more than `tolerance`.
fn save_stl<const D: usize>(
    path: &Path,
    vertices: &[Point<D>],
    facets: &[[u32; D]],
    tolerance: f64,
) -> Result<()> {
    let vertices = rounded_apart(vertices, tolerance)?;
    let triangles = facets.iter().map(|facet| {
        let corners: [[f32; 3]; 3] = from_fn(|corner| vertices[facet[corner] as usize]);
        let [a, b, c] = corners.map(|corner| corner.map(f64::from));
        let normal = unit(cross(difference(b, a), difference(c, a))).unwrap_or_default();
        Triangle { normal: Vector::new(normal.map(|x| x as f32)), vertices: corners.map(Vector::new) }
    });
    files::write_atomically(path, |mut file| stl_io::write_stl(&mut file, triangles))
}

/// The vertices as 32-bit floats, no two of them equal. A reader joins triangles by their coordinates, so two
/// vertices that rounded to one would break the mesh.
fn rounded_apart<const D: usize>(originals: &[Point<D>], tolerance: f64) -> Result<Vec<[f32; 3]>> {
    let mut taken = FxHashSet::default();
    let mut vertices = Vec::with_capacity(originals.len());
    for vertex in originals {
        let exact = in_space(vertex);
        let mut rounded = exact.map(|x| x as f32);
        // Adding zero turns −0 into 0, which readers take to be equal.
        while !taken.insert(rounded.map(|x| (x + 0.0).to_bits())) {
            rounded = rounded.map(f32::next_up);
        }
        if distance(rounded.map(f64::from), exact) > tolerance {
            return Err(Error::invalid(
                "the 32-bit numbers of an .stl file cannot hold this mesh to its tolerance",
            )
            .with_help("write an .obj or .vtp file, or move the solid nearer to the origin"));
        }
        vertices.push(rounded);
    }
    Ok(vertices)
}
