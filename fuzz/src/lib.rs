//! What several targets check.

use isowalk::{Backend, Evaluator, Formula, Interval, Limits, Scratch, Status, Tape};

/// Low enough that every run is quick.
pub fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.operations = 3000;
    limits
}

/// The enclosure on one small box.
fn enclosure(formula: &Formula, names: &[&str]) -> (Status, Interval) {
    let tape = Tape::new([formula], names).unwrap();
    let inputs = vec![Interval::new(0.375, 0.5).unwrap(); names.len()];
    let (evaluator, mut value) =
        (Evaluator::with_backend(tape, Backend::Interpreter).unwrap(), [Interval::ZERO]);
    (evaluator.interval(&inputs, &mut value, &mut Scratch::default()).unwrap(), value[0])
}

/// An error must print. A formula must print as text that means the same, and so must a derivative parse back.
pub fn check(read: isowalk::Result<Formula>) {
    let formula = match read {
        Ok(formula) => formula,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    let reread = |formula: &Formula| {
        Formula::parse(&formula.to_string()).unwrap_or_else(|error| panic!("{formula}: {error}"))
    };
    let names: Vec<&str> = formula.variables().collect();
    let [(a, first), (b, second)] = [&formula, &reread(&formula)].map(|formula| enclosure(formula, &names));
    assert!(!(a.is_defined() && b == Status::Empty || b.is_defined() && a == Status::Empty), "{formula}");
    assert!(!(a.is_defined() && b.is_defined()) || first.intersection(second).is_some(), "{formula}");
    reread(&formula.derivative("x"));
}
