//! How the answers of queries and the estimates of solves are printed.

use serde_json::{Value, json};

use super::print::{interval, note, number, numbers};
use crate::interval::Interval;
use crate::query::{Answer, Hit, Stop};
use crate::scene::{Balance, Derivative, Estimate, Location, NamedResult, Verification};

pub(super) fn answer_record<const D: usize>(answer: &Answer<D>) -> Value {
    let stop = match answer.stop {
        Stop::Converged => "converged",
        Stop::NothingWithin => "nothing within",
        Stop::Budget => "budget",
        Stop::Precision => "precision",
        Stop::Interrupted => "time limit",
    };
    json!({
        "lower": number(answer.lower),
        "upper": answer.upper.map(number),
        "point": answer.point.map(|point| numbers(&point)),
        "converged": answer.converged(),
        "proven": answer.proven,
        "stop": stop,
        "boxes": answer.boxes,
    })
}

pub(super) fn hit_record<const D: usize>(hit: &Hit<D>) -> Value {
    json!({
        "lower": number(hit.distance.lo),
        "upper": number(hit.distance.hi),
        "point": numbers(&hit.point),
        "normal": hit.normal.map(|normal| numbers(&normal)),
        "proven": hit.proven,
    })
}

/// The boxes that were kept from a paving of `paved` boxes.
pub(super) fn paving_record<const D: usize>(kept: &[[Interval; D]], paved: usize) -> Value {
    let boxes: Vec<Vec<Value>> = kept.iter().map(|sides| sides.map(interval).to_vec()).collect();
    json!({ "paved": paved, "boxes": boxes })
}

/// An estimate for programs.
pub(super) fn estimate_record(point: &[f64], estimate: &Estimate, with_gradient: bool) -> Value {
    let has_no_value = estimate.location == Location::Outside || estimate.cut_off;
    let if_any = |x: f64| if has_no_value { Value::Null } else { number(x) };
    let mut record = json!({
        "point": numbers(point),
        "status": estimate.location,
        "value": if_any(estimate.value),
        "error": if_any(estimate.error),
        "method": estimate.method,
        "walks": estimate.walks,
        "steps": estimate.steps,
        "lost": estimate.lost,
        "cut_off": estimate.cut_off,
        "unproven": estimate.unproven,
        "clamped": estimate.clamped,
    });
    if with_gradient {
        record["gradient"] = estimate.gradient.as_deref().map(numbers).into();
        record["gradient_error"] = estimate.gradient_error.as_deref().map(numbers).into();
    }
    record
}

/// An estimate for people.
pub(super) fn estimate_line(point: &[f64], estimate: &Estimate) -> String {
    let Estimate { location, value, error, walks, steps, lost, cut_off, gradient, gradient_error, .. } =
        estimate;
    let coordinates: Vec<_> = point.iter().map(f64::to_string).collect();
    let mut line = format!("({})  ", coordinates.join(", "));
    line += &match location {
        Location::Outside => "outside".into(),
        _ if *cut_off => "cut off from all absorption".into(),
        Location::Boundary => format!("{}  on the boundary", with_error(*value, *error)),
        Location::Inside => with_error(*value, *error),
    };
    if let (Some(values), Some(errors)) = (gradient, gradient_error) {
        let components: Vec<_> =
            values.iter().zip(errors).map(|(&value, &error)| with_error(value, error)).collect();
        line += &format!("  gradient ({})", components.join(", "));
    }
    if *walks > 0 {
        line += &format!("  {walks} walks of {steps:.0} steps");
    }
    if *lost > 0 {
        line += &format!(", {lost} lost");
    }
    line
}

/// A result for programs.
pub(super) fn result_record(result: &NamedResult) -> Value {
    json!({ "result": result.name, "value": number(result.value), "error": number(result.error), "method": result.method })
}

/// Adds `derivatives` and `derivative_errors` to a record, if there are any.
pub(super) fn add_derivatives(record: &mut Value, derivatives: &[Derivative]) {
    let if_known = |x: f64| if x.is_nan() { Value::Null } else { number(x) };
    for Derivative { parameter, value, error } in derivatives {
        record["derivatives"][parameter] = if_known(*value);
        record["derivative_errors"][parameter] = if_known(*error);
    }
}

/// Derivatives for people, to follow their value on its line.
pub(super) fn derivatives_text(derivatives: &[Derivative]) -> String {
    let text = |Derivative { parameter, value, error }: &Derivative| {
        format!(
            "   d/d{parameter} {}",
            if value.is_nan() { "none".into() } else { with_error(*value, *error) }
        )
    };
    derivatives.iter().map(text).collect()
}

/// Says how well the flows balance the sources.
pub(super) fn report_balance(balance: Balance) {
    let Balance { inflow, outflow, source, imbalance } = balance;
    let [inflow, outflow, source] = [inflow, outflow, source].map(to_seven_digits);
    note(format_args!(
        "balance: {inflow:?} flows in and {outflow:?} out, and sources give {source:?}; the imbalance is {imbalance:.1e} of all that flows"
    ));
}

fn to_seven_digits(amount: f64) -> f64 {
    format!("{amount:.6e}").parse().unwrap_or(amount) + 0.0
}

/// Says how well the two methods agree.
pub(super) fn report_verification(verification: &Verification) {
    for own in &verification.comparisons {
        let splines = with_error(own.splines, own.splines_error);
        let walks = with_error(own.walks, own.walks_error);
        note(format_args!("verify: for {}, splines give {splines}, and walks give {walks}", own.subject));
    }
    if verification.warnings.is_empty() {
        let deviation = verification.deviation;
        note(format_args!("verify: the two methods agree, to within {deviation:.1} times their joint error"));
    }
    for warning in &verification.warnings {
        note(warning.line());
    }
}

/// A value to the second digit of its error. One that is very small or very large has an exponent.
pub(super) fn with_error(value: f64, error: f64) -> String {
    if !(error > 0.0 && error.is_finite() && value.is_finite()) {
        return if error == 0.0 { format!("{value:?}") } else { format!("{value:?} ± {error:?}") };
    }
    let decimals = 1.0 - error.log10().floor();
    let last_place = 10_f64.powf(-decimals);
    // A value that is lost in its error has no sign.
    let value = if value.abs() < 0.5 * last_place { 0.0 } else { value };
    if !(1e-4..1e9).contains(&value.abs().max(error)) {
        let digits = (value.abs().log10().floor() + decimals).clamp(0.0, 16.0) as usize;
        return if value == 0.0 {
            format!("0 ± {error:.1e}")
        } else {
            format!("{value:.digits$e} ± {error:.1e}")
        };
    }
    let decimals = decimals.clamp(0.0, 20.0) as usize;
    if decimals > 12 {
        format!("{value:.decimals$} ± {error:.1e}")
    } else {
        format!("{value:.decimals$} ± {error:.decimals$}")
    }
}

#[test]
fn a_value_is_shown_to_the_second_digit_of_its_error() {
    assert_eq!(with_error(1.23456, 0.0123), "1.235 ± 0.012");
    assert_eq!(with_error(12345.6, 321.0), "12346 ± 321");
    assert_eq!(with_error(2.5e-20, 1.23e-22), "2.500e-20 ± 1.2e-22");
    assert_eq!(with_error(-1.0191500421363742e-17, 6.5e-20), "-1.0192e-17 ± 6.5e-20");
    assert_eq!(with_error(-1.0191500421363742e-19, 6.5e-16), "0 ± 6.5e-16");
    assert_eq!(with_error(3.1234567e-9, 2.2e-11), "3.123e-9 ± 2.2e-11");
    assert_eq!(with_error(1.399_999_999_999_997, 5.8e-14), "1.399999999999997 ± 5.8e-14");
    assert_eq!(with_error(4.906048955773817e15, 3.2e13), "4.906e15 ± 3.2e13");
    assert_eq!(with_error(2.0, 0.0), "2.0");
}
