//! Functions of any named inputs, with several outputs.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::exponents::Exponents;
use super::form::Form;
use super::forms::Forms;
use super::signature::Signature;
use super::zero_tests::ZeroTests;
use crate::base::{Error, Result, ensure_default_mode};
use crate::eval::{Backend, Evaluator, Scratch};
use crate::interval::Interval;
use crate::lang::Formula;
use crate::tape::{Tape, Trace};

/// Several formulas of the same inputs and parameters, with their derivatives.
///
/// It is cheap to clone. Each [`Part`](crate::Part) is derived at its first use, and compiled once it is used often. A
/// parameter means what its number would in the text, so `a^n` takes a negative `a` wherever `n` is whole.
///
/// ```
/// use isowalk::{Form, Formula, VectorFunction};
///
/// let rates = [Formula::parse("v")?, Formula::parse("-k*sin(angle)")?];
/// let pendulum = VectorFunction::new(&rates, &["angle", "v"])?;
/// assert_eq!(pendulum.parameters(), ["k"]);
///
/// let mut jacobian = [0.0; 4];
/// pendulum.part(Form::Jacobian).at_points(&[0.0, 1.0], &[9.0], &mut jacobian)?;
/// assert_eq!(jacobian, [0.0, 1.0, -9.0, 0.0]);
/// # Ok::<(), isowalk::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct VectorFunction {
    pub(super) signature: Arc<Signature>,
    /// The tape in which every parameter is an input.
    pub(super) general: Arc<Forms>,
    exponents: Option<Arc<Exponents>>,
    zero_tests: Option<Arc<ZeroTests>>,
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
        Self::with_backend(formulas, inputs, parameters, Backend::Auto)
    }

    /// As [`with_parameters`](Self::with_parameters), with the given back end, if this build has it.
    pub fn with_backend(
        formulas: &[Formula],
        inputs: &[impl AsRef<str>],
        parameters: &[impl AsRef<str>],
        backend: Backend,
    ) -> Result<Self> {
        let names = inputs.iter().map(AsRef::as_ref).chain(parameters.iter().map(AsRef::as_ref));
        let names: Vec<String> = names.map(String::from).collect();
        let value = Evaluator::with_backend(Tape::new(formulas, &names)?, backend)?;
        let general = Arc::new(Forms::new(value, inputs.len(), backend));
        Ok(ensure_default_mode(|| Self {
            signature: Arc::new(Signature::new(formulas, names, inputs.len())),
            exponents: Exponents::of(&general).map(Arc::new),
            zero_tests: ZeroTests::of(&general).map(Arc::new),
            general,
        }))
    }

    /// The names of its inputs.
    #[inline]
    pub fn inputs(&self) -> &[String] {
        &self.signature.names[..self.signature.inputs]
    }

    /// The names of its parameters.
    #[inline]
    pub fn parameters(&self) -> &[String] {
        self.signature.parameters()
    }

    /// The default of each parameter, which is the initializer of a shader's uniform.
    pub fn defaults(&self) -> impl ExactSizeIterator<Item = Option<f64>> {
        self.signature.defaults()
    }

    /// Puts some named values in the order of the [`parameters`](Self::parameters), with the defaults of the others.
    /// A name that is no parameter is refused, and so is a parameter that is left with no value.
    pub fn arrange<'a, T: From<f64>>(&self, named: impl IntoIterator<Item = (&'a str, T)>) -> Result<Vec<T>> {
        let mut values: Vec<Option<T>> = self.defaults().map(|default| default.map(T::from)).collect();
        for (name, value) in named {
            values[self.signature.position(name)?] = Some(value);
        }
        values
            .into_iter()
            .enumerate()
            .map(|(position, value)| value.ok_or_else(|| self.signature.unbound(position)))
            .collect()
    }

    /// The tape of its outputs, which takes the inputs and then the parameters.
    #[inline]
    pub fn tape(&self) -> &Tape {
        self.general.tape()
    }

    /// The evaluator of a form, to be run with these finite values of the parameters and no others. It takes the inputs
    /// and then the parameters, and gives the numbers that are not always zero, with one status for them all.
    #[inline(always)]
    pub fn evaluator_for(&self, form: Form, parameters: &[f64]) -> Result<Cow<'_, Evaluator>> {
        if parameters.len() != self.parameters().len() || !parameters.iter().all(|value| value.is_finite()) {
            return Err(Error::invalid("each parameter needs one finite number"));
        }
        self.signature.check_declared(parameters, f64::from)?;
        Ok(match self.variant(form, parameters) {
            Some(variant) => Cow::Owned(variant.evaluator(form).clone()),
            None => Cow::Borrowed(self.shortest(parameters).evaluator(form)),
        })
    }

    /// The exponents whose values matter to a form. A tape with numbers in them has no derivatives by those numbers.
    #[inline(always)]
    pub(super) fn exponents_of(&self, form: Form) -> Option<&Exponents> {
        self.exponents.as_deref().filter(|_| form != Form::ParameterJacobian)
    }

    /// The tape with numbers in its exponents, if these parameters need one.
    #[inline(always)]
    pub(super) fn variant(&self, form: Form, parameters: &[f64]) -> Option<Arc<Forms>> {
        self.exponents_of(form)?.variant(&self.general, parameters)
    }

    /// The general tape, without any branches that these parameters rule out.
    #[inline(always)]
    pub(super) fn shortest(&self, parameters: &[f64]) -> &Forms {
        match &self.zero_tests {
            Some(tests) if tests.all_fail(parameters) => &tests.if_none_holds,
            _ => &self.general,
        }
    }

    /// Finds which of its branches can matter on a box, whose sides are the inputs and then the parameters.
    pub fn trace(&self, sides: &[Interval]) -> Result<Trace> {
        let mut trace = Trace::default();
        let mut outputs = vec![Interval::ENTIRE; self.tape().outputs()];
        self.general.value.trace(sides, &mut outputs, &mut trace, &mut Scratch::default())?;
        Ok(trace)
    }

    /// A shorter function with the same values in the box of one of its traces. Outside that box it means nothing.
    /// In it, a parameter in an exponent needs a base that is not negative, since the trace has assumed that.
    pub fn specialize(&self, trace: &Trace) -> Result<Self> {
        let general = Arc::new(self.general.with_tape(self.tape().specialize(trace)?));
        Ok(Self { signature: self.signature.clone(), general, exponents: None, zero_tests: None })
    }
}
