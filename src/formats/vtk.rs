//! VTK's XML files, with their arrays appended raw.
//!
//! The `vtkio` crate would round an image's origin and spacing to `f32`, which moves a grid that is far from the
//! origin.

use std::fmt::Display;
use std::io::{self, Write};

/// VTK's points and vectors always have three axes.
pub(crate) const AXES: usize = 3;

/// A point in the plane gets a third coordinate of zero.
pub(crate) fn in_space(point: &[f64]) -> [f64; AXES] {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

/// A named number or vector for each point or cell.
pub(crate) struct DataArray {
    name: String,
    /// VTK's name for the type of its numbers.
    number_type: &'static str,
    components: usize,
    bytes: Vec<u8>,
}

impl DataArray {
    pub(crate) fn of_scalars(name: &str, scalars: impl Iterator<Item = f64>) -> Self {
        let bytes = scalars.flat_map(f64::to_le_bytes).collect();
        Self { name: escaped(name), number_type: "Float64", components: 1, bytes }
    }

    /// A vector that is not known has NaN on each of its `dimension` axes.
    pub(crate) fn of_vectors<'a>(
        name: &str,
        dimension: usize,
        vectors: impl Iterator<Item = Option<&'a [f64]>>,
    ) -> Self {
        let unknown = &[f64::NAN; AXES][..dimension];
        let numbers = vectors.flat_map(|vector| in_space(vector.unwrap_or(unknown)));
        Self { components: AXES, ..Self::of_scalars(name, numbers) }
    }

    pub(crate) fn of_integers(name: &str, integers: impl Iterator<Item = i64>) -> Self {
        let bytes = integers.flat_map(i64::to_le_bytes).collect();
        Self { name: escaped(name), number_type: "Int64", components: 1, bytes }
    }
}

/// Text as the value of an XML attribute.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Writes a file's XML, and keeps the arrays that it names for the end.
pub(crate) struct XmlWriter<'a> {
    file: &'a mut dyn Write,
    arrays: Vec<&'a DataArray>,
}

impl<'a> XmlWriter<'a> {
    /// Starts a file that holds one data set, such as `ImageData`.
    pub(crate) fn new(file: &'a mut dyn Write, data_set: &str) -> io::Result<Self> {
        writeln!(
            file,
            r#"<VTKFile type="{data_set}" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#
        )?;
        Ok(Self { file, arrays: Vec::new() })
    }

    pub(crate) fn line(&mut self, xml: impl Display) -> io::Result<()> {
        writeln!(self.file, "{xml}")
    }

    /// Writes the arrays of the points. Viewers colour by the first one that is a number.
    pub(crate) fn point_data(&mut self, arrays: &'a [DataArray]) -> io::Result<()> {
        match arrays.iter().find(|array| array.components == 1) {
            Some(first) => self.line(format_args!(r#"<PointData Scalars="{}">"#, first.name))?,
            None => self.line("<PointData>")?,
        }
        self.declare(arrays)?;
        self.line("</PointData>")
    }

    pub(crate) fn element(
        &mut self,
        tag: &str,
        arrays: impl IntoIterator<Item = &'a DataArray>,
    ) -> io::Result<()> {
        self.line(format_args!("<{tag}>"))?;
        self.declare(arrays)?;
        self.line(format_args!("</{tag}>"))
    }

    fn declare(&mut self, arrays: impl IntoIterator<Item = &'a DataArray>) -> io::Result<()> {
        for array in arrays {
            // In the appended data, each array comes after its length in bytes.
            let offset: usize =
                self.arrays.iter().map(|earlier| size_of::<u64>() + earlier.bytes.len()).sum();
            let DataArray { name, number_type, components, .. } = array;
            write!(
                self.file,
                r#"<DataArray type="{number_type}" Name="{name}" NumberOfComponents="{components}" "#
            )?;
            writeln!(self.file, r#"format="appended" offset="{offset}"/>"#)?;
            self.arrays.push(array);
        }
        Ok(())
    }

    /// Appends the arrays, and ends the file.
    pub(crate) fn finish(self) -> io::Result<()> {
        write!(self.file, r#"<AppendedData encoding="raw">_"#)?;
        for array in self.arrays {
            self.file.write_all(&(array.bytes.len() as u64).to_le_bytes())?;
            self.file.write_all(&array.bytes)?;
        }
        writeln!(self.file, "\n</AppendedData>\n</VTKFile>")
    }
}
