//! Write a boundary as a formula, and solve a PDE on it with no mesh.
//!
//! # Formulas
//!
//! [`compile`] gives a [`Function`], with values and derivatives at points, and proven enclosures on boxes.
//!
//! ```
//! use isowalk::Interval;
//!
//! let circle = isowalk::compile("x^2 + y^2 - 1")?;
//! assert_eq!(circle.value(&[1.0, 2.0])?, 4.0);
//! assert_eq!(circle.gradient(&[1.0, 2.0])?, [2.0, 4.0]);
//!
//! let side = Interval::new(-0.5, 0.5).unwrap();
//! let enclosure = circle.interval(&[side, side])?;
//! assert!(enclosure.value.hi() < 0.0 && enclosure.status.is_continuous());
//! # Ok::<(), isowalk::Error>(())
//! ```
//!
//! # Tapes
//!
//! Beneath that, a [`Tape`] is straight-line code over any named inputs, and an [`Evaluator`] runs it with no
//! allocation, compiling it once it is hot. A [`Trace`] of one box shortens the tape for that box.
//!
//! ```
//! use isowalk::{Evaluator, Formula, Interval, Scratch, Tape, Trace};
//!
//! let formula = Formula::parse("min(sin(t), r + 2)")?;
//! let evaluator = Evaluator::new(Tape::new([&formula], &["t", "r"])?.gradient(&[0])?);
//! let (mut scratch, mut trace, mut outputs) = (Scratch::default(), Trace::default(), [Interval::ZERO; 2]);
//!
//! let side = Interval::new(0.0, 1.0).unwrap();
//! evaluator.trace(&[side, side], &mut outputs, &mut trace, &mut scratch)?;
//! assert_eq!(evaluator.tape().specialize(&trace)?.operations(), 2); // sin(t) and cos(t)
//! # Ok::<(), isowalk::Error>(())
//! ```
//!
//! # Queries
//!
//! A `query::Surface` answers closest-point, ray, silhouette, Robin-radius and sampling queries.
//!
//! ```
//! # #[cfg(feature = "solver")] {
//! use isowalk::query::{Search, Surface};
//!
//! let torus = Surface::<3>::new(&"torus(p, 1, 0.25)".parse()?)?;
//! let answer = torus.searcher().closest([2.0, 0.0, 0.0], Search::default())?;
//! assert!(answer.proven && answer.lower <= 0.75 && answer.lower > 0.75 - 1e-6);
//! # }
//! # Ok::<(), isowalk::Error>(())
//! ```
//!
//! # Solving
//!
//! A `scene::Solver` runs walk on stars in a `scene::Scene`.
//!
//! ```
//! # #[cfg(feature = "solver")] {
//! use isowalk::scene::{Options, Scene, Solver};
//!
//! let scene = Scene::parse(r#"
//!     dimension = 2
//!     source = 4
//!
//!     [[boundary]]
//!     surface = "x^2 + y^2 - 1"
//!     side = "inside"
//!     condition = "dirichlet"
//!     value = 0
//! "#)?;
//! let estimate = &Solver::new(&scene)?.solve(&[0.5, 0.0], &Options::default())?[0];
//! assert!((estimate.value - 0.75).abs() < 4.0 * estimate.error);
//! # }
//! # Ok::<(), isowalk::Error>(())
//! ```
//!
//! # Features
//!
//! All three are on by default. With none, the crate is the compiler and its interpreter.
//!
//! | Feature | Adds |
//! |---|---|
//! | `jit` | Native evaluators, through Cranelift |
//! | `solver` | The `query` and `scene` modules |
//! | `cli` | The `isowalk` command |

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
#![warn(clippy::print_stdout, clippy::print_stderr)]

mod error;
mod eval;
mod expr;
mod interval;
mod syntax;
mod tape;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "solver")]
mod files;
#[cfg(feature = "cli")]
mod output;
#[cfg(feature = "cli")]
mod plot;
#[cfg(feature = "solver")]
pub mod query;
#[cfg(feature = "solver")]
pub mod scene;
#[cfg(feature = "solver")]
mod search;
#[cfg(feature = "solver")]
mod walk;

pub use error::{Error, ErrorKind, Result};
pub use eval::{Backend, Enclosure, Evaluator, Function, Pool, Scratch, Simd, Traces, compile};
pub use expr::{Formula, Parser, Status};
pub use interval::Interval;
pub use syntax::Limits;
pub use tape::{Tape, Trace};
