//! The public tape: a program with its code, and the tapes that derive from it.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::calls::Calls;
use super::code::Code;
use super::compile::compile;
use crate::base::{Error, Result, ensure_default_mode};
use crate::ir::{self, Graph, Program};
use crate::lang::Formula;

/// Straight-line code from some inputs to some outputs. It is immutable and cheap to clone.
///
/// An [`Evaluator`](crate::Evaluator) runs it. Two tapes are equal when they do the same operations.
#[derive(Clone, Debug)]
pub struct Tape {
    /// What it computes, in the form that can be differentiated and specialized.
    pub(crate) program: Arc<Program>,
    /// What it computes, in the form that back ends run.
    pub(crate) code: Arc<Code>,
    /// The routines whose results the code takes after the tape's own inputs.
    pub(crate) calls: Option<Arc<Calls>>,
    inputs: usize,
}

impl Tape {
    /// The tape with one output for each formula, and one input for each name in `inputs`.
    ///
    /// A formula's variable that is not among the inputs is refused.
    pub fn new<'a>(
        formulas: impl IntoIterator<Item = &'a Formula>,
        inputs: &[impl AsRef<str>],
    ) -> Result<Self> {
        let mut positions = FxHashMap::default();
        for (index, name) in inputs.iter().map(AsRef::as_ref).enumerate() {
            if positions.insert(name, index).is_some() {
                return Err(Error::invalid(format!("two inputs are named `{name}`")));
            }
        }
        let mut graph = Graph::default();
        let input = |graph: &mut Graph, name: &str| positions.get(name).map(|&index| graph.input(index));
        let mut outputs = Vec::new();
        for formula in formulas {
            outputs.push(formula.bind(&mut graph, input)?);
        }
        Ok(Self::from_program(graph.extract(&outputs, &outputs), inputs.len()))
    }

    /// The tape of a program that reads at most this many inputs.
    pub(crate) fn from_program(program: impl Into<Arc<Program>>, inputs: usize) -> Self {
        let program = program.into();
        ensure_default_mode(|| {
            let calls = Calls::of(&program, inputs).map(Arc::new);
            Self { code: Arc::new(compile(&program, inputs)), calls, program, inputs }
        })
    }

    /// The code alone, as a tape that takes the results of the calls as further inputs.
    pub(crate) fn body(&self) -> Self {
        Self { calls: None, inputs: self.code.inputs, ..self.clone() }
    }

    /// How many inputs it takes.
    #[inline]
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// How many outputs it gives.
    #[inline]
    pub fn outputs(&self) -> usize {
        self.code.outputs.len()
    }

    /// How many operations it runs, with those that find its [`Status`](crate::Status).
    pub fn operations(&self) -> usize {
        self.code.instructions.len()
    }

    /// About how much memory it takes, with an evaluator and some native code.
    #[cfg(feature = "solver")]
    pub(crate) fn bytes(&self) -> usize {
        const FIXED_BYTES: usize = 1024;
        const BYTES_PER_NODE: usize = 24;
        const BYTES_PER_OPERATION: usize = 64;
        FIXED_BYTES + BYTES_PER_NODE * self.program.nodes.len() + BYTES_PER_OPERATION * self.operations()
    }

    /// The tape that follows each output with its derivatives by the inputs at the positions `variables`.
    ///
    /// On a box they hold every one-sided slope across a kink, and are unbounded across a jump. They cost a
    /// small multiple of the value however many variables there are.
    pub fn gradient(&self, variables: &[usize]) -> Result<Self> {
        self.differentiate(variables, false)
    }

    /// As [`gradient`](Self::gradient), followed by the upper triangle of the Hessian, row by row.
    pub fn hessian(&self, variables: &[usize]) -> Result<Self> {
        self.differentiate(variables, true)
    }

    fn differentiate(&self, variables: &[usize], hessian: bool) -> Result<Self> {
        if let Some(variable) = variables.iter().find(|&&variable| variable >= self.inputs()) {
            return Err(Error::invalid(format!("there is no input {variable} among {}", self.inputs())));
        }
        Ok(Self::from_program(
            ensure_default_mode(|| ir::differentiate(&self.program, variables, hessian)),
            self.inputs(),
        ))
    }

    /// The tape with the same values and tighter enclosures on small boxes: the mean-value form
    /// intersected with the natural one.
    pub fn with_mean_value_form(&self) -> Self {
        Self::from_program(
            ensure_default_mode(|| ir::with_mean_value_form(&self.program, self.inputs())),
            self.inputs(),
        )
    }
}

impl PartialEq for Tape {
    fn eq(&self, other: &Self) -> bool {
        self.inputs() == other.inputs() && self.program == other.program
    }
}

impl Eq for Tape {}

impl Hash for Tape {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.program.hash(state);
    }
}

impl fmt::Display for Tape {
    /// A listing for people, in no fixed format.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.code.fmt(f)
    }
}
