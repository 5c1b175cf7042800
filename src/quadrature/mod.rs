//! Quadrature of high order on solids that are given by formulas, and on their surfaces.
//!
//! A box is divided until each smooth surface in it is the graph of a function along one axis. The rule is then a
//! Gauss rule along that axis between the surfaces, and likewise on the base, which is split wherever a surface
//! meets a face of the box or another surface. So creases and thin walls cost no accuracy, planes are integrated
//! exactly, and every weight is positive. The idea is Saye's (SIAM J. Sci. Comput. 37, 2015).
//!
//! Where smooth pieces are costly, as on a blend, [`Solid::measure`] uses the crossings of lines in their place.
//!
//! ```
//! use isowalk::Interval;
//! use isowalk::quadrature::Solid;
//!
//! let disk = Solid::<2>::new(&"x^2 + y^2 - 1".parse()?)?;
//! let measures = disk.measure(1e-10)?;
//! assert!((measures.volume - std::f64::consts::PI).abs() < 1e-9);
//!
//! // The rule for one cell of a grid integrates x over a quarter of the disk.
//! let side = Interval::new(0.0, 1.5).unwrap();
//! let rule = disk.rule([side, side], 8)?;
//! let moment: f64 = rule.points.iter().zip(&rule.weights).map(|(point, weight)| point[0] * weight).sum();
//! assert!((moment - 1.0 / 3.0).abs() < 1e-8);
//! # Ok::<(), isowalk::Error>(())
//! ```

// What is in a box.
mod arrangement;
mod cut_box;
mod level_set;
mod plan;

// The rule on one arrangement.
mod box_rule;
mod breaks;
mod edges;
mod sampled;
mod seams;
mod sweep;
mod zones;

// What a rule may miss of its integrand.
mod remainder;

// What users call.
mod by_boxes;
mod by_lines;
mod line_pass;
mod lines;
mod measure;
mod solid;
mod sums;

pub(crate) use arrangement::Arrangement;
pub(crate) use box_rule::{Beyond, BoxRule, FaceContact, Signs, SurfaceNode, VolumeNode};
pub(crate) use cut_box::{CutBox, Cutter, DataFunction, Wall};
pub(crate) use edges::{EdgeNode, Flank};
pub use measure::{Accuracy, Measures};
pub(crate) use remainder::{Clusters, Norm, Remainder};
pub use solid::{Rule, Solid};
pub(crate) use solid::{box_program, intersection};
pub(crate) use sweep::Order;
