//! What can be asked of a function, and where each number of the answer goes.

use crate::ir::{Graph, Program, SparseEntry, differentiate, sparse_derivatives, with_mean_value_form};
use crate::tape::Tape;

/// What to compute of a function with `m` outputs, `n` inputs and `k` parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// The `m` outputs.
    Value,
    /// Each output, followed by its gradient.
    Gradient,
    /// Each output, followed by its gradient and the upper triangle of its Hessian, row by row.
    Hessian,
    /// The `m` outputs, whose enclosures are intersected with the mean-value form.
    MeanValue,
    /// The `m × n` derivatives by the inputs.
    Jacobian,
    /// The entries of the Jacobian that are not always zero, row by row. [`Part::pattern`](crate::Part::pattern) says
    /// which they are.
    SparseJacobian,
    /// The `m × n × n` second derivatives by the inputs.
    FullHessian,
    /// The `m × k` derivatives by the parameters.
    ParameterJacobian,
}

impl Form {
    /// Every form. C and Python name each by its place here.
    pub const ALL: &[Self] = &[
        Self::Value,
        Self::Gradient,
        Self::Hessian,
        Self::MeanValue,
        Self::Jacobian,
        Self::SparseJacobian,
        Self::FullHessian,
        Self::ParameterJacobian,
    ];

    /// Whether its program leaves out the numbers that are always zero.
    pub(super) fn omits_zeros(self) -> bool {
        !matches!(self, Self::Value | Self::Gradient | Self::Hessian | Self::MeanValue)
    }
}

/// The program of one form, and how its outputs make a row of results.
#[derive(Debug)]
pub(super) struct Layout {
    /// Gives the `entries`. Its `checked` nodes are the function's outputs.
    pub program: Program,
    /// The numbers of a row that are computed. The others are zero.
    pub entries: Vec<SparseEntry>,
    /// The length of each axis of a row, whose last axis is stored fastest.
    pub shape: Vec<usize>,
    /// How many numbers a row has.
    pub size: usize,
    /// Where each entry goes in a row. `None` if the entries are the whole row.
    places: Option<Vec<usize>>,
}

impl Layout {
    /// Derives a form of a tape that takes this many inputs before its parameters.
    pub(super) fn of(tape: &Tape, inputs: usize, form: Form) -> Self {
        let outputs = tape.outputs();
        let whole = Program { checked: tape.program.outputs.clone(), ..Program::clone(&tape.program) };
        let variables: Vec<usize> = (0..inputs).collect();
        let (program, entries) = match form {
            Form::Value => with_every_entry(whole),
            Form::MeanValue => with_every_entry(with_mean_value_form(&whole, tape.inputs())),
            Form::Gradient => with_every_entry(differentiate(&whole, &variables, false)),
            Form::Hessian => with_every_entry(differentiate(&whole, &variables, true)),
            Form::Jacobian | Form::SparseJacobian => sparse_derivatives(&whole, 0..inputs, false),
            Form::FullHessian => sparse_derivatives(&whole, 0..inputs, true),
            Form::ParameterJacobian => sparse_derivatives(&whole, inputs..tape.inputs(), false),
        };
        let shape = match form {
            Form::Value | Form::MeanValue | Form::SparseJacobian => vec![entries.len()],
            Form::Gradient => vec![outputs, 1 + inputs],
            Form::Hessian => vec![outputs, 1 + inputs + inputs * (inputs + 1) / 2],
            Form::Jacobian => vec![outputs, inputs],
            Form::FullHessian => vec![outputs, inputs, inputs],
            Form::ParameterJacobian => vec![outputs, tape.inputs() - inputs],
        };
        let size = shape.iter().product();
        let places =
            (entries.len() < size).then(|| entries.iter().map(|entry| place(entry, &shape)).collect());
        Self { program, entries, shape, size, places }
    }

    /// This program with the entries of `other`, which is the same form of a more general tape.
    pub(super) fn with_entries_of(&self, other: &Self) -> Self {
        let mut graph = Graph::adopt(&self.program);
        let zero = graph.literal(0.0);
        let node_of = |entry| self.entries.binary_search(entry).map_or(zero, |at| self.program.outputs[at]);
        let outputs: Vec<_> = other.entries.iter().map(node_of).collect();
        Self {
            program: graph.extract(&outputs, &self.program.checked),
            entries: other.entries.clone(),
            shape: other.shape.clone(),
            size: other.size,
            places: other.places.clone(),
        }
    }

    /// Whether the entries are the whole row, so that an evaluator can write it in place.
    #[inline]
    pub(super) fn is_dense(&self) -> bool {
        self.places.is_none()
    }

    /// The function's output to which one of the numbers of a row belongs, if there is such a number.
    #[inline]
    pub(super) fn output_of(&self, index: usize) -> Option<usize> {
        match self.places {
            None => self.entries.get(index).map(|entry| entry.output),
            Some(_) => (index < self.size).then(|| index / (self.size / self.shape[0])),
        }
    }

    /// Writes one row from its entries.
    #[inline]
    pub(super) fn spread<T: Copy>(&self, entries: &[T], zero: T, row: &mut [T]) {
        let Some(places) = &self.places else { return row.copy_from_slice(entries) };
        row.fill(zero);
        for (&place, &entry) in places.iter().zip(entries) {
            row[place] = entry;
        }
    }
}

/// Names the outputs of a program that gives equally many numbers for each of its `checked` nodes.
fn with_every_entry(program: Program) -> (Program, Vec<SparseEntry>) {
    let width = program.outputs.len() / program.checked.len().max(1);
    let entries = (0..program.outputs.len())
        .map(|index| SparseEntry { output: index / width, variables: [index % width, 0] })
        .collect();
    (program, entries)
}

/// Where an entry lies in a row of this shape.
fn place(entry: &SparseEntry, shape: &[usize]) -> usize {
    shape[1..].iter().zip(entry.variables).fold(entry.output, |place, (length, index)| place * length + index)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lang::Formula;

    fn layout(texts: [&str; 2], form: Form) -> Layout {
        let formulas = texts.map(|text| Formula::parse(text).unwrap());
        Layout::of(&Tape::new(&formulas, &["a", "b", "k"]).unwrap(), 2, form)
    }

    #[test]
    fn a_form_is_numbered_by_its_place() {
        assert!(Form::ALL.iter().enumerate().all(|(place, &form)| form as usize == place));
    }

    #[test]
    fn entries_are_spread_among_zeros() {
        let jacobian = layout(["k*b", "a*b"], Form::Jacobian);
        let mut row = [9; 4];
        jacobian.spread(&[1, 2, 3], 0, &mut row);
        assert_eq!(row, [0, 1, 2, 3]);
        assert_eq!([1, 2, 4].map(|index| jacobian.output_of(index)), [Some(0), Some(1), None]);
    }

    #[test]
    fn a_simpler_tape_takes_the_entries_of_its_origin() {
        let general = layout(["k*a", "a*b"], Form::SparseJacobian);
        let padded = layout(["k", "a*b"], Form::SparseJacobian).with_entries_of(&general);
        assert_eq!((padded.size, padded.program.outputs.len()), (3, 3));
        assert_eq!(Graph::adopt(&padded.program).literal_value(padded.program.outputs[0]), Some(0.0));
    }
}
