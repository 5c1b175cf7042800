//! What a caller supplies for a formula to use by name. A formula never opens a file itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::formula::Formula;
use super::matrix::Header;
use crate::base::{Error, Result};

/// Finite numbers with a shape. It is cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    shape: Vec<usize>,
    numbers: Arc<[f64]>,
    /// The names of the columns, if it is a table that has them.
    pub(crate) header: Option<Arc<Header>>,
}

impl Array {
    /// `numbers` are stored with the last axis fastest. A formula can use an array of up to two axes.
    pub fn new(shape: &[usize], numbers: &[f64]) -> Result<Self> {
        if shape.iter().try_fold(1, |size: usize, &length| size.checked_mul(length)) != Some(numbers.len()) {
            return Err(Error::invalid(format!(
                "an array of the shape {shape:?} cannot hold {} numbers",
                numbers.len()
            )));
        }
        if let Some(index) = numbers.iter().position(|number| !number.is_finite()) {
            return Err(Error::invalid(format!(
                "number {index} of an array is {}, and all must be finite",
                numbers[index]
            )));
        }
        Ok(Self { shape: shape.to_vec(), numbers: numbers.into(), header: None })
    }

    /// The length of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// With the last axis fastest.
    pub fn numbers(&self) -> &[f64] {
        &self.numbers
    }
}

/// One thing that a formula can use by name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Import {
    /// A number, a vector or a matrix.
    Array(Array),
    /// Arrays by key, as in `net["weights"]`.
    Archive(BTreeMap<String, Array>),
    /// It serves both as a value and as a function of a point.
    Formula(Formula),
    /// The text of such a formula, which sees the other imports.
    Text {
        /// In the language, or plainly GLSL.
        text: Arc<str>,
        /// What messages call it.
        file: String,
    },
}

/// Imports by name.
///
/// ```
/// use isowalk::{Array, Import, Imports, Parser};
///
/// let balls = Array::new(&[2, 4], &[0.0, 0.0, 0.0, 1.0, 3.0, 0.0, 0.0, 0.5])?;
/// let imports = Imports::from([("balls".to_owned(), Import::Array(balls))]);
/// let both = Parser::default().parse_with("min(sphere(p - b[0:3], b[3]) for b in balls)", &imports)?;
/// assert_eq!(both.substitute_all(&[("x", 4.0), ("y", 0.0), ("z", 0.0)])?.to_string(), "0.5");
/// # Ok::<(), isowalk::Error>(())
/// ```
pub type Imports = BTreeMap<String, Import>;
