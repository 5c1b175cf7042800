//! What several targets check.

use isowalk::{Backend, Evaluator, Formula, Interval, Limits, Scratch, Status, Tape};

/// Low enough that every run is quick.
pub fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.operations = 3000;
    limits
}

/// A formula's value on one small box.
struct Probe {
    status: Status,
    value: Interval,
}

impl Probe {
    fn of(formula: &Formula, names: &[&str]) -> Self {
        let tape = Tape::new([formula], names).unwrap();
        let evaluator = Evaluator::with_backend(tape, Backend::Interpreter).unwrap();
        let inputs = vec![Interval::new(0.375, 0.5).unwrap(); names.len()];
        let mut outputs = [Interval::ZERO];
        let status = evaluator.interval(&inputs, &mut outputs, &mut Scratch::default()).unwrap();
        Self { status, value: outputs[0] }
    }

    /// Whether this proves something that the other one disproves.
    fn contradicts(&self, other: &Self) -> bool {
        let are_apart = other.status.is_defined() && self.value.intersection(other.value).is_none();
        self.status.is_defined() && (other.status == Status::Empty || are_apart)
    }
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
    let original = Probe::of(&formula, &names);
    let copy = Probe::of(&reread(&formula), &names);
    assert!(!original.contradicts(&copy) && !copy.contradicts(&original), "{formula}");
    reread(&formula.derivative("x"));
}
