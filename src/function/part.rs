//! One form of a function, at points and on boxes.

use smallvec::SmallVec;

use super::compiled::{Compiled, Rows};
use super::form::Form;
use super::forms::Forms;
use super::vector::VectorFunction;
use crate::base::{Error, Result, ensure_default_mode};
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::ir::Status;

/// One [`Form`] of a [`VectorFunction`], ready to be evaluated.
///
/// Each output is defined or undefined by itself, together with its derivatives.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    function: &'a VectorFunction,
    form: Form,
    general: &'a Compiled,
}

impl VectorFunction {
    /// Its values, or some of their derivatives.
    #[inline]
    pub fn part(&self, form: Form) -> Part<'_> {
        Part { function: self, form, general: self.general.get(form) }
    }
}

impl<'a> Part<'a> {
    /// The shape of its result at one point, whose last axis is stored fastest.
    pub fn shape(self) -> &'a [usize] {
        &self.general.layout.shape
    }

    /// How many numbers it gives at one point.
    #[inline]
    pub fn size(self) -> usize {
        self.general.layout.size
    }

    /// About how many operations it takes at one point.
    pub fn operations(self) -> usize {
        self.general.layout.program.nodes.len()
    }

    /// For each entry of a Jacobian that is not always zero, its row and its column.
    pub fn pattern(self) -> impl ExactSizeIterator<Item = (usize, usize)> {
        self.general.layout.entries.iter().map(|entry| (entry.output, entry.variables[0]))
    }

    /// Takes the inputs and then the parameters, and gives the numbers that are not always zero. They are NaN where their
    /// output is undefined, even from its [`point_function`](Evaluator::point_function). An exponent that depends on a
    /// parameter needs a base that is not negative.
    pub fn evaluator(self) -> &'a Evaluator {
        self.general.marked()
    }

    /// Evaluates at one point or at many, which are stored one after another, as the results are. There is one set of
    /// `parameters` for all the points, or one for each. The numbers of an output are NaN where it is undefined.
    #[inline]
    pub fn at_points(self, inputs: &[f64], parameters: &[f64], results: &mut [f64]) -> Result<()> {
        let function = self.function;
        let one_row = (function.inputs().len(), function.parameters().len(), self.size());
        if (inputs.len(), parameters.len(), results.len()) != one_row {
            return self.at_many_points(self.rows(inputs, parameters, results.len())?, results);
        }
        function.signature.check_declared(parameters, f64::from)?;
        let variant = function.variant(self.form, parameters);
        self.for_points(variant.as_deref(), parameters).at_point(inputs, parameters, results)
    }

    fn at_many_points(self, rows: Rows<f64>, results: &mut [f64]) -> Result<()> {
        let function = self.function;
        function.signature.check_declared(rows.parameters, f64::from)?;
        if self.shares_parameters(rows) {
            let variant = function.variant(self.form, rows.parameters);
            return self.for_points(variant.as_deref(), rows.parameters).at_points(rows, results);
        }
        self.general.at_points(rows, results)?;
        self.redo_powers(rows, rows.parameters, results, |variant, own, _, results| {
            variant.at_points(own, results)
        })
    }

    /// The code for points that share their parameters. It takes networks and long sums as routines only if there are
    /// none, since those would have to be found anew for each value.
    #[inline(always)]
    fn for_points(self, variant: Option<&'a Forms>, parameters: &[f64]) -> &'a Compiled {
        if !parameters.is_empty() {
            return variant.unwrap_or_else(|| self.function.shortest(parameters)).get(self.form);
        }
        let folded = if self.form.omits_zeros() { None } else { self.function.general.with_routines() };
        folded.map_or(self.general, |forms| forms.get(self.form))
    }

    /// As [`at_points`](Self::at_points), on boxes. Returns what is proven of each output on each box.
    pub fn on_boxes(
        self,
        inputs: &[Interval],
        parameters: &[Interval],
        results: &mut [Interval],
    ) -> Result<Vec<Status>> {
        let function = self.function;
        let rows = self.rows(inputs, parameters, results.len())?;
        function.signature.check_declared(parameters, Interval::lo)?;
        function.signature.check_declared(parameters, Interval::hi)?;
        if self.shares_parameters(rows) {
            let values = numbers_of(parameters);
            let variant = function.variant(self.form, &values);
            let forms = variant.as_deref().unwrap_or_else(|| function.shortest(&values));
            let statuses = forms.get(self.form).on_boxes(rows, results)?;
            return self.tighten(rows, &values, results).map(|()| statuses);
        }
        let mut statuses = self.general.on_boxes(rows, results)?;
        self.redo_powers(rows, &numbers_of(parameters), results, |variant, own, places, results| {
            variant.on_boxes(own, results).map(|found| scatter(&found, places, &mut statuses))
        })?;
        Ok(statuses)
    }

    /// The two ends of each result of [`on_boxes`](Self::on_boxes), which are NaN where its output is defined nowhere.
    pub fn ends(self, results: &[Interval], statuses: &[Status]) -> impl Iterator<Item = [f64; 2]> {
        let rows = results.chunks(self.size().max(1)).zip(statuses.chunks(self.general.outputs().max(1)));
        rows.flat_map(move |(row, statuses)| {
            let has_empty = statuses.contains(&Status::Empty);
            row.iter().enumerate().map(move |(index, result)| {
                let is_empty = has_empty
                    && self.general.layout.output_of(index).is_some_and(|own| statuses[own] == Status::Empty);
                if is_empty { [f64::NAN; 2] } else { [result.lo(), result.hi()] }
            })
        })
    }

    /// Narrows the tight enclosures of a neural network, on which the mean-value form gains little.
    fn tighten(self, rows: Rows<Interval>, parameters: &[f64], results: &mut [Interval]) -> Result<()> {
        if self.form != Form::MeanValue || !parameters.iter().all(|value| value.is_finite()) {
            return Ok(());
        }
        let Some(forms) = self.function.general.with_routines_at(parameters) else { return Ok(()) };
        let mut others = vec![Interval::ENTIRE; results.len()];
        forms.get(self.form).on_boxes(rows, &mut others)?;
        for (own, other) in results.iter_mut().zip(others) {
            *own = own.intersection(other).unwrap_or(*own);
        }
        Ok(())
    }

    /// Replaces the results of the rows whose parameters, with these `values`, make an exponent whole or a half. `run` is
    /// given each variant with its rows, their places in the batch, and room for their results.
    fn redo_powers<T: Copy>(
        self,
        rows: Rows<T>,
        values: &[f64],
        results: &mut [T],
        mut run: impl FnMut(&Compiled, Rows<T>, &[usize], &mut [T]) -> Result<()>,
    ) -> Result<()> {
        let Some(exponents) = self.function.exponents_of(self.form) else { return Ok(()) };
        for (variant, places) in exponents.groups(&self.function.general, values) {
            let [inputs, parameters, mut found] = [rows.inputs, rows.parameters, results]
                .map(|all| gather(all, all.len() / rows.count, &places));
            let own = Rows { count: places.len(), inputs: &inputs, parameters: &parameters };
            run(variant.get(self.form), own, &places, &mut found)?;
            scatter(&found, &places, results);
        }
        Ok(())
    }

    /// Whether the rows have one set of parameters for them all.
    fn shares_parameters<T>(self, rows: Rows<T>) -> bool {
        rows.parameters.len() == self.function.parameters().len()
    }

    /// The rows of a batch, if its slices fit one another and this many results.
    fn rows<'r, T>(self, inputs: &'r [T], parameters: &'r [T], results: usize) -> Result<Rows<'r, T>> {
        let (takes, set, gives) =
            (self.function.inputs().len(), self.function.parameters().len(), self.size());
        let count = results.checked_div(gives).or(inputs.len().checked_div(takes)).unwrap_or(1);
        let fits = |length: usize, width: usize| count.checked_mul(width) == Some(length);
        if fits(inputs.len(), takes)
            && fits(results, gives)
            && (parameters.len() == set || fits(parameters.len(), set))
        {
            return Ok(Rows { count, inputs, parameters });
        }
        Err(Error::invalid(format!(
            "each row takes {takes} inputs and {set} parameters, and gives {gives} numbers"
        )))
    }
}

/// The one number in each interval, or NaN if it holds more.
fn numbers_of(ranges: &[Interval]) -> SmallVec<[f64; 8]> {
    ensure_default_mode(|| {
        ranges.iter().map(|range| if range.lo == range.hi { range.lo } else { f64::NAN }).collect()
    })
}

/// The rows at some `places`, of all those of this width.
fn gather<T: Copy>(all: &[T], width: usize, places: &[usize]) -> Vec<T> {
    places.iter().flat_map(|place| &all[place * width..][..width]).copied().collect()
}

/// Writes some rows back to their `places`, of which there is at least one.
fn scatter<T: Copy>(rows: &[T], places: &[usize], all: &mut [T]) {
    let width = rows.len() / places.len();
    for (row, place) in rows.chunks(width.max(1)).zip(places) {
        all[place * width..][..width].copy_from_slice(row);
    }
}
