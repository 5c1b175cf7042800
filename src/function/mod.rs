//! The users' compiled function: formulas with their derivatives, at points and on boxes.
//!
//! Each file uses only those above it.
//!
//! | File | Job |
//! |---|---|
//! | `form` | What can be asked of a function, the program of each, and how its results are laid out |
//! | `compiled` | Runs one form of one tape on rows of inputs and parameters |
//! | `forms` | All the forms of one tape, each made at its first use |
//! | `exponents`, `zero_tests` | Other tapes, which are better for some values of the parameters |
//! | `signature` | The names of the inputs and the parameters, and what is declared of those |
//! | `vector` | [`VectorFunction`], which picks the tape for the parameters at hand |
//! | `part` | One form of it, with the calls that evaluate |
//! | `scalar` | [`Function`]: a vector function of a point, with one output, that keeps its parameters' values |

mod compiled;
mod exponents;
mod form;
mod forms;
mod part;
mod scalar;
mod signature;
mod vector;
mod zero_tests;

pub use form::Form;
pub use part::Part;
pub use scalar::{Enclosure, Function, compile};
pub use vector::VectorFunction;
