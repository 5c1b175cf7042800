//! The short way from text to numbers.

use std::borrow::Cow;

use smallvec::{SmallVec, smallvec};

use super::form::Form;
use super::vector::VectorFunction;
use crate::base::{Error, Result};
use crate::eval::{Backend, Evaluator};
use crate::interval::Interval;
use crate::ir::{Status, hessian_index};
use crate::lang::{AXES, Formula};

/// Compiles a formula of as many coordinates as it uses. Its parameters are set with [`Function::set`].
pub fn compile(text: &str) -> Result<Function> {
    let formula = Formula::parse(text)?;
    let last_axis = AXES.iter().rposition(|axis| formula.variables().any(|name| name == *axis));
    Function::new(&formula, last_axis.map_or(1, |last| last + 1), Backend::Auto)
}

/// A result on a box, with what is proven there.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Enclosure<T> {
    /// Holds the exact result at every point of the box where the formula is defined.
    pub value: T,
    /// Where the formula is defined and continuous.
    pub status: Status,
}

/// A formula of a point, with its gradient and Hessian, each compiled when it is first used often.
///
/// It is a [`VectorFunction`] of one output, which keeps values for its parameters. It is cheap to clone, and clones share
/// their code whatever their parameters. For the last nanoseconds, use an [`Evaluator`].
#[derive(Clone, Debug)]
pub struct Function {
    vector: VectorFunction,
    /// The value of each parameter, or NaN until it has one.
    values: Vec<f64>,
}

impl Function {
    /// A function of the first `dimension` of `x`, `y` and `z`. Any other name is a parameter.
    pub fn new(formula: &Formula, dimension: usize, backend: Backend) -> Result<Self> {
        let axes =
            AXES.get(..dimension).ok_or_else(|| Error::invalid("a point has at most 3 coordinates"))?;
        let parameters: Vec<&str> = formula.variables().filter(|name| !AXES.contains(name)).collect();
        let vector = VectorFunction::with_backend(std::slice::from_ref(formula), axes, &parameters, backend)?;
        let values = vector.defaults().map(|default| default.unwrap_or(f64::NAN)).collect();
        Ok(Self { vector, values })
    }

    /// How many coordinates a point has.
    pub fn dimension(&self) -> usize {
        self.vector.inputs().len()
    }

    /// The names of its parameters, in the order of their first use.
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = &str> {
        self.vector.parameters().iter().map(String::as_str)
    }

    /// Gives a parameter its value, which then means what that number would in the text. A name that is not
    /// used is refused. Nothing is compiled anew, unless the value makes an exponent a whole number or a half.
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        let position = self.vector.signature.position(name)?;
        self.vector.signature.check(position, value)?;
        self.values[position] = value;
        Ok(())
    }

    /// The value at a point, or NaN where it is undefined.
    pub fn value(&self, point: &[f64]) -> Result<f64> {
        let mut value = [f64::NAN];
        self.at_points(Form::Value, self.one_row(point)?, &mut value).map(|()| value[0])
    }

    /// The gradient at a point.
    pub fn gradient(&self, point: &[f64]) -> Result<Vec<f64>> {
        Ok(self.jet(point, Form::Gradient)?.split_off(1))
    }

    /// The Hessian at a point, row by row.
    pub fn hessian(&self, point: &[f64]) -> Result<Vec<Vec<f64>>> {
        Ok(self.hessian_rows(&self.jet(point, Form::Hessian)?))
    }

    /// Encloses the value over a box.
    pub fn interval(&self, sides: &[Interval]) -> Result<Enclosure<Interval>> {
        self.enclose(sides, Form::Value, |jet| jet[0])
    }

    /// As [`interval`](Self::interval), intersected with the mean-value form, which is tighter on small boxes.
    /// A neural network is enclosed in affine arithmetic too.
    pub fn tight_interval(&self, sides: &[Interval]) -> Result<Enclosure<Interval>> {
        self.enclose(sides, Form::MeanValue, |jet| jet[0])
    }

    /// Encloses the gradient over a box.
    pub fn interval_gradient(&self, sides: &[Interval]) -> Result<Enclosure<Vec<Interval>>> {
        self.enclose(sides, Form::Gradient, |jet| jet[1..].to_vec())
    }

    /// Encloses the Hessian over a box, row by row.
    pub fn interval_hessian(&self, sides: &[Interval]) -> Result<Enclosure<Vec<Vec<Interval>>>> {
        self.enclose(sides, Form::Hessian, |jet| self.hessian_rows(jet))
    }

    /// The outputs of `form` at many points. Both are stored point by point.
    pub fn at_points(&self, form: Form, points: &[f64], outputs: &mut [f64]) -> Result<()> {
        self.vector.part(form).at_points(points, self.values()?, outputs)
    }

    /// Encloses the outputs of `form` over many boxes, and returns what is proven on each. Sides and outputs
    /// are stored box by box.
    pub fn on_boxes(&self, form: Form, sides: &[Interval], outputs: &mut [Interval]) -> Result<Vec<Status>> {
        let parameters: SmallVec<[Interval; 8]> =
            self.values()?.iter().copied().map(Interval::thin).collect();
        self.vector.part(form).on_boxes(sides, &parameters, outputs)
    }

    /// The evaluator of `form`. Its inputs are the coordinates, and then the [`parameters`](Self::parameters).
    ///
    /// An exponent that is an input needs a base that is not negative, even when it is whole.
    /// [`evaluator_for`](Self::evaluator_for) has no such limit.
    pub fn evaluator(&self, form: Form) -> Result<&Evaluator> {
        Ok(self.vector.general.evaluator(form))
    }

    /// As [`evaluator`](Self::evaluator), to be run with these values of the parameters and no others. It gives
    /// what the function does once they are [`set`](Self::set).
    #[inline(always)]
    pub fn evaluator_for(&self, form: Form, parameters: &[f64]) -> Result<Cow<'_, Evaluator>> {
        self.vector.evaluator_for(form, parameters)
    }

    /// The evaluator of `form` for the parameters as they are set, or the general one while some are not.
    pub(crate) fn current_evaluator(&self, form: Form) -> Result<Cow<'_, Evaluator>> {
        match self.values() {
            Ok(values) => self.evaluator_for(form, values),
            Err(_) => self.evaluator(form).map(Cow::Borrowed),
        }
    }

    /// The coordinates followed by the parameters.
    pub(crate) fn inputs<T: Copy>(&self, coordinates: &[T], convert: fn(f64) -> T) -> Result<Vec<T>> {
        let coordinates = self.one_row(coordinates)?.iter().copied();
        Ok(coordinates.chain(self.values()?.iter().copied().map(convert)).collect())
    }

    /// The values of the parameters, if each has one.
    fn values(&self) -> Result<&[f64]> {
        match self.values.iter().position(|value| value.is_nan()) {
            Some(position) => Err(self.vector.signature.unbound(position)),
            None => Ok(&self.values),
        }
    }

    /// Refuses a point or a box with the wrong number of coordinates.
    fn one_row<'a, T>(&self, coordinates: &'a [T]) -> Result<&'a [T]> {
        let (wanted, given) = (self.dimension(), coordinates.len());
        if given != wanted {
            return Err(Error::invalid(format!("the function takes {wanted} coordinates, not {given}")));
        }
        Ok(coordinates)
    }

    /// The outputs of `form` at a point.
    fn jet(&self, point: &[f64], form: Form) -> Result<Vec<f64>> {
        let mut jet = vec![f64::NAN; self.vector.part(form).size()];
        self.at_points(form, self.one_row(point)?, &mut jet).map(|()| jet)
    }

    /// What `pick` takes from the outputs of `form` on a box.
    fn enclose<T>(
        &self,
        sides: &[Interval],
        form: Form,
        pick: impl FnOnce(&[Interval]) -> T,
    ) -> Result<Enclosure<T>> {
        let mut jet: SmallVec<[Interval; 10]> = smallvec![Interval::ENTIRE; self.vector.part(form).size()];
        let statuses = self.on_boxes(form, self.one_row(sides)?, &mut jet)?;
        Ok(Enclosure { value: pick(&jet), status: statuses[0] })
    }

    /// The whole Hessian, from the outputs of [`Form::Hessian`].
    fn hessian_rows<T: Copy>(&self, jet: &[T]) -> Vec<Vec<T>> {
        let d = self.dimension();
        (0..d).map(|i| (0..d).map(|j| jet[hessian_index(d, i, j)]).collect()).collect()
    }
}

impl From<Function> for VectorFunction {
    /// The function that it is made of, which takes the parameters with each call.
    fn from(function: Function) -> Self {
        function.vector
    }
}
