//! Functions of any named inputs, with several outputs.

mod part;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::evaluator::Evaluator;
use super::scratch::Scratch;
use crate::base::{Result, ensure_default_mode};
use crate::interval::Interval;
use crate::lang::Formula;
use crate::tape::{Tape, Trace};
pub use part::{Part, Quantity};

/// Several formulas of the same inputs and parameters, with their derivatives.
///
/// It is cheap to clone. Each [`Part`] is derived at its first use, and compiled once it is used often.
///
/// ```
/// use isowalk::{Formula, Quantity, VectorFunction};
///
/// let rates = [Formula::parse("v")?, Formula::parse("-k*sin(angle)")?];
/// let pendulum = VectorFunction::new(&rates, &["angle", "v"])?;
/// assert_eq!(pendulum.parameters(), ["k"]);
///
/// let mut jacobian = [0.0; 4];
/// pendulum.part(Quantity::Jacobian).at_points(&[0.0, 1.0], &[9.0], &mut jacobian)?;
/// assert_eq!(jacobian, [0.0, 1.0, -9.0, 0.0]);
/// # Ok::<(), isowalk::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct VectorFunction(Arc<VectorState>);

#[derive(Debug)]
struct VectorState {
    /// The inputs, and then the parameters.
    names: Arc<[String]>,
    inputs: usize,
    whole: Evaluator,
    /// One for each [`Quantity`].
    parts: [OnceLock<Part>; 5],
}

impl VectorFunction {
    /// The formulas' other variables are its parameters, in the order of their first use.
    pub fn new(formulas: &[Formula], inputs: &[impl AsRef<str>]) -> Result<Self> {
        let mut known: FxHashSet<&str> = inputs.iter().map(AsRef::as_ref).collect();
        let parameters: Vec<&str> =
            formulas.iter().flat_map(Formula::variables).filter(|name| known.insert(name)).collect();
        Self::with_parameters(formulas, inputs, &parameters)
    }

    /// A variable that is neither an input nor a parameter is refused.
    pub fn with_parameters(
        formulas: &[Formula],
        inputs: &[impl AsRef<str>],
        parameters: &[impl AsRef<str>],
    ) -> Result<Self> {
        let names = inputs.iter().map(AsRef::as_ref).chain(parameters.iter().map(AsRef::as_ref));
        let names: Arc<[String]> = names.map(String::from).collect();
        Ok(Self::of_tape(Tape::new(formulas, &names)?, names, inputs.len()))
    }

    fn of_tape(tape: Tape, names: Arc<[String]>, inputs: usize) -> Self {
        Self(Arc::new(VectorState { names, inputs, whole: Evaluator::new(tape), parts: Default::default() }))
    }

    /// The names of its inputs.
    pub fn inputs(&self) -> &[String] {
        &self.0.names[..self.0.inputs]
    }

    /// The names of its parameters.
    pub fn parameters(&self) -> &[String] {
        &self.0.names[self.0.inputs..]
    }

    /// The tape of its outputs, which takes the inputs and then the parameters.
    pub fn tape(&self) -> &Tape {
        self.0.whole.tape()
    }

    /// Its values, or some of their derivatives.
    #[inline]
    pub fn part(&self, quantity: Quantity) -> &Part {
        let derive = || ensure_default_mode(|| Part::of(self.tape(), self.0.inputs, quantity));
        self.0.parts[quantity as usize].get_or_init(derive)
    }

    /// Finds which of its branches can matter on a box, whose sides are the inputs and then the parameters.
    pub fn trace(&self, sides: &[Interval]) -> Result<Trace> {
        let mut trace = Trace::default();
        let mut outputs = vec![Interval::ENTIRE; self.tape().outputs()];
        self.0.whole.trace(sides, &mut outputs, &mut trace, &mut Scratch::default())?;
        Ok(trace)
    }

    /// A shorter function with the same values in the box of one of its traces. Outside that box it means nothing.
    pub fn specialize(&self, trace: &Trace) -> Result<Self> {
        Ok(Self::of_tape(self.tape().specialize(trace)?, self.0.names.clone(), self.0.inputs))
    }
}
