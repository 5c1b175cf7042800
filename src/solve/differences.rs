//! Derivatives by solving again at nearby values of a parameter, for what no adjoint gives.

use super::tally::Mean;
use crate::base::{Control, ErrorKind, Result, Warning};
use crate::results::{Aim, Figure, MAX_DERIVATIVE_ERROR, Sensitivity};
use crate::scene::Scene;

/// A difference quotient magnifies errors some twenty times, so its solves aim at this relative error or less.
const MAX_ERROR_IN_DIFFERENCES: f64 = 5e-4;
/// The first step, as a share of the parameter, or of the domain's width if the parameter is zero.
const STEP: f64 = 0.04;
/// A step that is too long for a straight line is divided by this, up to so many times.
const SHRINKING: f64 = 4.0;
const SHRINKINGS: usize = 4;
/// An adjoint's derivative with more error than this many of its targets is taken again by differences.
const POOR: f64 = 1.5;

/// All the values, for the scene with any values of the parameters.
pub(super) type Solve<'a> = &'a dyn Fn(&Scene) -> Result<Vec<Mean>>;

impl Aim {
    pub(super) fn for_differences(self) -> Self {
        Self { relative_error: (0.5 * self.relative_error).min(MAX_ERROR_IN_DIFFERENCES), ..self }
    }
}

/// A difference quotient, with the errors that come of the values' errors and of the step's length.
#[derive(Clone, Copy)]
struct Quotient {
    value: f64,
    noise: f64,
    truncation: f64,
}

impl Quotient {
    /// From the values at −2, −1, 0, 1 and 2 steps. It is one-sided if those to one side are missing.
    fn of(values: [Mean; 5], step: f64) -> Option<Self> {
        let used = |weights: [f64; 5]| weights.into_iter().zip(values).filter(|(weight, _)| *weight != 0.0);
        let sum =
            |weights: [f64; 5]| used(weights).map(|(weight, mean)| weight * mean.value).sum::<f64>() / step;
        let quotient = |weights: [f64; 5], truncation: f64| {
            let noise =
                used(weights).map(|(weight, mean)| (weight * mean.error).powi(2)).sum::<f64>().sqrt() / step;
            Some(Self { value: sum(weights), noise, truncation })
                .filter(|quotient| quotient.error().is_finite())
        };
        // The third and the fourth difference show a bend that the stencil does not follow.
        let bends = sum([-1.0, 2.0, 0.0, -2.0, 1.0]).abs().max(sum([1.0, -4.0, 6.0, -4.0, 1.0]).abs()) / 12.0;
        quotient([1.0, -8.0, 0.0, 8.0, -1.0].map(|weight| weight / 12.0), bends)
            .or_else(|| quotient([0.0, 0.0, -1.5, 2.0, -0.5], 0.5 * sum([0.0, 0.0, 1.0, -2.0, 1.0]).abs()))
            .or_else(|| quotient([0.5, -2.0, 1.5, 0.0, 0.0], 0.5 * sum([1.0, -2.0, 1.0, 0.0, 0.0]).abs()))
    }

    fn error(&self) -> f64 {
        self.noise + self.truncation
    }

    fn needs_shorter_step(&self) -> bool {
        self.truncation > (2.0 * self.noise).max(0.5 * MAX_DERIVATIVE_ERROR * self.value.abs())
    }
}

/// Supplies the derivatives that the figures lack or know poorly. Returns warnings on those that it cannot.
/// `width` is that of the scene's domain.
pub(super) fn complete_by_differences(
    scene: &Scene,
    width: f64,
    figures: &mut [Figure],
    parameters: &[&str],
    control: &Control,
    solve: Solve,
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for (p, name) in parameters.iter().enumerate() {
        let centre = scene.parameter(name)?;
        let mut step = STEP * if centre == 0.0 { width } else { centre.abs() };
        let is_wanted = |figure: &&mut Figure| {
            let Sensitivity { error, size, is_incomplete, .. } = figure.derivatives[p];
            // Differences would have about this error.
            let noise = figure.error.min(MAX_ERROR_IN_DIFFERENCES * figure.magnitude) / step;
            figure.value.is_finite()
                && (is_incomplete || error > (POOR * MAX_DERIVATIVE_ERROR * size).max(noise))
        };
        let mut wanted: Vec<(usize, &mut Figure)> =
            figures.iter_mut().enumerate().filter(|(_, figure)| is_wanted(figure)).collect();
        // The figures' own values may be less exact than those beside them.
        let middle =
            if wanted.is_empty() { Vec::new() } else { solve_with(scene, name, centre, control, solve)? };
        for _ in 0..=SHRINKINGS {
            if wanted.is_empty() || control.is_spent() {
                break;
            }
            let solve_at = |steps: f64| solve_with(scene, name, centre + steps * step, control, solve);
            let around = [solve_at(-2.0)?, solve_at(-1.0)?, middle.clone(), solve_at(1.0)?, solve_at(2.0)?];
            wanted.retain_mut(|(index, figure)| {
                let values = around
                    .each_ref()
                    .map(|all| all.get(*index).copied().unwrap_or(Mean { value: f64::NAN, error: f64::NAN }));
                let Some(quotient) = Quotient::of(values, step) else { return true };
                let own = &mut figure.derivatives[p];
                if own.is_incomplete || quotient.error() < own.error {
                    *own = Sensitivity {
                        value: quotient.value,
                        error: quotient.error(),
                        size: quotient.value.abs(),
                        is_incomplete: false,
                    };
                }
                quotient.needs_shorter_step()
            });
            step /= SHRINKING;
        }
        let missing = wanted.iter().filter(|(_, figure)| figure.derivatives[p].is_incomplete).count();
        if missing > 0 {
            let cause =
                if control.is_spent() { "the run was stopped" } else { "they have no value once it changes" };
            warnings.push(Warning::NoDerivative { count: missing, parameter: (*name).to_owned(), cause });
        }
    }
    Ok(warnings)
}

/// It is empty if the scene is ill posed with this value of a parameter, or if the run was stopped.
fn solve_with(scene: &Scene, name: &str, value: f64, control: &Control, solve: Solve) -> Result<Vec<Mean>> {
    let mut scene = scene.clone();
    scene.set(name, value)?;
    if control.is_spent() {
        return Ok(Vec::new());
    }
    match solve(&scene) {
        Err(error) if error.kind() == ErrorKind::Invalid || control.is_spent() => Ok(Vec::new()),
        outcome => outcome,
    }
}

#[test]
fn a_quotient_holds_its_error_and_is_one_sided_beside_a_gap() {
    let at = |steps: f64| Mean { value: (0.1 * steps).exp(), error: 0.0 };
    let mut values = [-2.0, -1.0, 0.0, 1.0, 2.0].map(at);
    let central = Quotient::of(values, 0.1).unwrap();
    assert!((central.value - 1.0).abs() < central.error().min(1e-5));
    values[0].value = f64::NAN;
    let forward = Quotient::of(values, 0.1).unwrap();
    assert!((1e-3..forward.error()).contains(&(forward.value - 1.0).abs()));
    values[4].value = f64::NAN;
    assert!(Quotient::of(values, 0.1).is_none());
}
