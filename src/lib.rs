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
//! A [`Formula`] can also be built with operators, as an [`Expr`]. An [`Error`] has a kind, a span and a fix.
//!
//! ```
//! let error = isowalk::compile("1 + sine(x)").unwrap_err();
//! assert_eq!((error.span(), error.help()), (Some(4..11), Some("did you mean `sin`?")));
//! ```
//!
//! A [`VectorFunction`] has any named inputs and several outputs, with their Jacobian and Hessians.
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
//! A `scene::Solver` solves a `scene::Scene`, by splines or by walks, whichever is quicker. The `scene::Solution` that it
//! gives can be kept, and asked for more values, results, derivatives, a mesh or a picture. Each answer has its warnings.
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
//! let mut solution = Solver::new(&scene)?.solve(&[0.5, 0.0], &Options::default())?;
//! assert!((solution[0].value - 0.75).abs() <= solution[0].error && solution.warnings.is_empty());
//!
//! let centre = solution.at(&[0.0, 0.0])?;
//! assert!((centre[0].value - 1.0).abs() <= centre[0].error);
//! # }
//! # Ok::<(), isowalk::Error>(())
//! ```
//!
//! The options' `Control` has the time limit, cancelling and progress. For checkpoints, `Solver::start` a `Job` and
//! `Solver::run` it. Work goes to the current rayon pool.
//!
//! ```
//! # #[cfg(feature = "solver")] {
//! # use isowalk::scene::{Options, Scene, Solver};
//! # use std::sync::Arc;
//! # use std::sync::atomic::{AtomicBool, Ordering};
//! # let solver = Solver::new(&Scene::load("examples/torsion.toml")?)?;
//! let (mut options, cancel) = (Options::default(), Arc::new(AtomicBool::new(false)));
//! options.walks = 1 << 30;
//! options.control.cancel = Some(cancel.clone());
//! options.control.progress = Some(Arc::new(move |done| cancel.store(done.walks > 10_000, Ordering::Relaxed)));
//!
//! let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
//! let solution = pool.install(|| solver.solve(&[0.0, 0.0], &options))?;
//! assert!(solution[0].error < 0.01 && solution.warnings[0].kind() == "unfinished_walks");
//! # }
//! # Ok::<(), isowalk::Error>(())
//! ```
//!
//! # Features
//!
//! All are on by default. With none, the crate is the compiler and its interpreter.
//!
//! | Feature | Adds |
//! |---|---|
//! | `jit` | Native evaluators, through Cranelift |
//! | `solver` | The `mesh`, `optimize`, `quadrature`, `query` and `scene` modules |
//! | `pictures` | The `picture` module |
//! | `cli` | The `isowalk` command |

#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]
#![warn(clippy::print_stdout, clippy::print_stderr)]
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "only the command uses all of it")
)]

mod base;
mod eval;
mod function;
mod interval;
mod ir;
mod lang;
mod numerics;
mod routines;
mod tape;

#[cfg(feature = "solver")]
mod checkpoint;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "solver")]
mod formats;
#[cfg(feature = "solver")]
mod local;
#[cfg(feature = "solver")]
pub mod mesh;
#[cfg(feature = "solver")]
pub mod optimize;
#[cfg(feature = "pictures")]
mod output;
#[cfg(feature = "pictures")]
pub mod picture;
#[cfg(feature = "pictures")]
mod plot;
#[cfg(feature = "solver")]
mod problem;
#[cfg(feature = "solver")]
pub mod quadrature;
#[cfg(feature = "solver")]
pub mod query;
#[cfg(feature = "solver")]
mod results;
#[cfg(feature = "solver")]
pub mod scene;
#[cfg(feature = "solver")]
mod search;
#[cfg(feature = "solver")]
mod solve;
#[cfg(feature = "solver")]
mod splines;
#[cfg(feature = "solver")]
mod surface;
#[cfg(feature = "solver")]
mod walk;

#[cfg(feature = "solver")]
pub use base::{Control, Progress, Shortfall, Subject, Warning};
pub use base::{Error, ErrorKind, Result, in_default_float_mode};
pub use eval::{Backend, Evaluator, PointFunction, Pool, Scratch, Simd, Traces, interpreter_fallback};
#[cfg(feature = "solver")]
pub use formats::tables::read_shape;
pub use function::{Enclosure, Form, Function, Part, VectorFunction, compile};
pub use interval::Interval;
pub use ir::Status;
pub use lang::{Array, Constraint, Expr, Formula, Import, Imports, Limits, Parser, Relation};
pub use tape::{Tape, Trace};

/// The version of this library.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
