//! How the numbers that are wanted follow from functionals, and their errors and derivatives by the chain rule.

use super::functional::Functional;
use super::response::{Response, Sensitivity};
use crate::base::Result;
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::ir::differentiate;
use crate::numerics::vector::Point;
use crate::scene::Definition;
use crate::splines::Equation;
use crate::surface::Memory;
use crate::tape::Tape;

/// A derivative that cancels to less than this share of its parts needs no more accuracy than if it did not.
const CANCELLED: f64 = 0.1;

/// A number with all that is known of it.
#[derive(Clone, Default)]
pub(crate) struct Figure {
    pub value: f64,
    pub error: f64,
    /// What it would be if nothing cancelled in it.
    pub magnitude: f64,
    /// One for each parameter.
    pub derivatives: Vec<Sensitivity>,
    /// Its slope by each functional.
    pub weights: Vec<f64>,
}

impl Figure {
    /// A number whose derivatives are still to be found.
    pub(crate) fn without_derivatives(value: f64, error: f64, parameters: usize) -> Self {
        let unknown = Sensitivity { is_incomplete: true, ..Sensitivity::default() };
        Self { value, error, derivatives: vec![unknown; parameters], ..Self::default() }
    }
}

impl<const D: usize> From<&Response<D>> for Figure {
    fn from(response: &Response<D>) -> Self {
        Self {
            value: if response.exists { response.value } else { f64::NAN },
            error: response.error,
            magnitude: response.magnitude,
            derivatives: response.derivatives.clone(),
            weights: Vec::new(),
        }
    }
}

enum Item {
    Functional(usize),
    /// Its inputs are the items before it and then the parameters. The second has its slopes by those too.
    Formula(Box<[Evaluator; 2]>),
}

/// The numbers that are wanted of a solution: a scene's results, or its values at some points.
pub(crate) struct Outputs<const D: usize> {
    pub(super) functionals: Vec<Functional<D>>,
    items: Vec<Item>,
    /// The values of those that derivatives are taken by.
    parameters: Vec<f64>,
    /// Whether the items are the scene's results, and not values at points.
    pub has_results: bool,
}

impl<const D: usize> Outputs<D> {
    pub(crate) fn of_points(points: &[Point<D>]) -> Self {
        Self {
            functionals: points.iter().copied().map(Functional::Value).collect(),
            items: (0..points.len()).map(Item::Functional).collect(),
            parameters: Vec::new(),
            has_results: false,
        }
    }

    pub(crate) fn of_results(equation: &Equation<D>, parameters: &[&str]) -> Result<Self> {
        let scene = &equation.problem.scene;
        let mut functionals = Vec::new();
        let mut items = Vec::new();
        for (index, result) in scene.results.iter().enumerate() {
            if let Definition::Formula(field) = &result.definition {
                let program = scene.result_formula(index, field, parameters)?;
                let inputs = index + parameters.len();
                let slopes = differentiate(&program, &(0..inputs).collect::<Vec<_>>(), false);
                items.push(Item::Formula(Box::new(
                    [program, slopes].map(|program| Evaluator::new(Tape::from_program(program, inputs))),
                )));
            } else {
                items.push(Item::Functional(functionals.len()));
                functionals.extend(Functional::of_result(equation, index, parameters)?);
            }
        }
        let parameters = parameters.iter().map(|name| scene.parameter(name)).collect::<Result<_>>()?;
        Ok(Self { functionals, items, parameters, has_results: true })
    }

    /// The functional that an item is, unless it is a formula.
    pub(super) fn functional_of(&self, item: usize) -> Option<usize> {
        if let Item::Functional(index) = self.items[item] { Some(index) } else { None }
    }

    /// The figure of each item, from those of the functionals.
    pub(crate) fn figures(&self, of_functionals: &[Figure]) -> Vec<Figure> {
        let memory = &mut Memory::default();
        let mut figures: Vec<Figure> = Vec::new();
        for item in &self.items {
            let mut weights = vec![0.0; of_functionals.len()];
            let figure = match item {
                Item::Functional(index) => {
                    weights[*index] = 1.0;
                    Figure { weights, ..of_functionals[*index].clone() }
                }
                Item::Formula(evaluators) => {
                    let inputs: Vec<f64> = figures
                        .iter()
                        .map(|figure| figure.value)
                        .chain(self.parameters.iter().copied())
                        .collect();
                    let value = memory.evaluate(&evaluators[0], &inputs)[0];
                    let slopes: Vec<f64> = memory.evaluate(&evaluators[1], &inputs)[1..]
                        .iter()
                        .map(|&slope| if slope.is_finite() { slope } else { 0.0 })
                        .collect();
                    for (slope, earlier) in slopes.iter().zip(&figures) {
                        weights
                            .iter_mut()
                            .zip(&earlier.weights)
                            .for_each(|(weight, own)| *weight += slope * own);
                    }
                    let figure = self.of_formula(value, weights, &slopes, &figures, of_functionals);
                    let spread = self.spread(figures.len(), value, of_functionals, memory);
                    Figure { error: figure.error.max(spread), ..figure }
                }
            };
            figures.push(figure);
        }
        figures
    }

    /// How far an item moves as each functional moves by its error. Its slopes miss that at a kink or a jump.
    fn spread(&self, item: usize, value: f64, of_functionals: &[Figure], memory: &mut Memory) -> f64 {
        let mut spread = 0.0;
        for (moved, functional) in of_functionals.iter().enumerate() {
            let [below, above] = [-functional.error, functional.error].map(|shift| {
                let value_of =
                    |index: usize| of_functionals[index].value + if index == moved { shift } else { 0.0 };
                (self.value_of(item, value_of, memory) - value).abs()
            });
            // The maximum drops the NaN of a step out of the formula's domain.
            spread += below.max(above).max(0.0);
        }
        spread
    }

    /// An item's value, given those of the functionals.
    fn value_of(&self, item: usize, of_functional: impl Fn(usize) -> f64, memory: &mut Memory) -> f64 {
        let mut values = Vec::new();
        for own in &self.items[..=item] {
            values.push(match own {
                Item::Functional(index) => of_functional(*index),
                Item::Formula(evaluators) => {
                    memory.evaluate(&evaluators[0], &[&values[..], &self.parameters].concat())[0]
                }
            });
        }
        values[item]
    }

    /// Whether an item is a formula that has no bound while the figures before it stay within some of their errors, as
    /// when it divides by one that may be zero.
    pub(super) fn is_unbounded(&self, item: usize, figures: &[Figure], errors: f64) -> bool {
        let Item::Formula(evaluators) = &self.items[item] else { return false };
        let range = |figure: &Figure| {
            Interval::new(figure.value - errors * figure.error, figure.value + errors * figure.error)
        };
        let Some(mut inputs) = figures[..item].iter().map(range).collect::<Option<Vec<_>>>() else {
            return false;
        };
        inputs.extend(self.parameters.iter().copied().map(Interval::thin));
        !Memory::default().range(&evaluators[0], &inputs).width().is_finite()
    }

    /// Errors go back to the functionals, so that one which a formula uses by two ways counts once.
    fn of_formula(
        &self,
        value: f64,
        weights: Vec<f64>,
        slopes: &[f64],
        earlier: &[Figure],
        of_functionals: &[Figure],
    ) -> Figure {
        let used = || weights.iter().zip(of_functionals).filter(|(weight, _)| **weight != 0.0);
        let total = |of: &dyn Fn(&Figure) -> f64| {
            used().map(|(weight, figure)| weight.abs() * of(figure)).sum::<f64>()
        };
        let derivative = |p: usize| {
            let through_earlier: f64 =
                slopes.iter().zip(earlier).map(|(slope, figure)| slope * figure.derivatives[p].value).sum();
            let value = through_earlier + slopes[earlier.len() + p];
            Sensitivity {
                value,
                error: total(&|figure| figure.derivatives[p].error)
                    + value.abs() * self.relative_error(&weights, of_functionals),
                size: value.abs().max(CANCELLED * total(&|figure| figure.derivatives[p].size)),
                is_incomplete: used().any(|(_, figure)| figure.derivatives[p].is_incomplete),
            }
        };
        Figure {
            value,
            error: total(&|figure| figure.error),
            magnitude: total(&|figure| figure.magnitude),
            derivatives: (0..self.parameters.len()).map(derivative).collect(),
            weights: weights.clone(),
        }
    }

    /// The relative error of a formula's slopes, which are taken at inexact values.
    fn relative_error(&self, weights: &[f64], of_functionals: &[Figure]) -> f64 {
        let used = weights.iter().zip(of_functionals).filter(|(weight, _)| **weight != 0.0);
        used.map(|(_, figure)| figure.error / figure.magnitude.max(f64::MIN_POSITIVE)).sum()
    }
}
