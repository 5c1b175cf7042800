//! The evaluators of one function and of its derivatives, each made when it is first needed.

use std::sync::{Arc, OnceLock};

use super::blends::without_impulses;
use super::cache::Budget;
use crate::eval::Evaluator;
use crate::ir::{Program, differentiate};
use crate::tape::Tape;

pub(crate) struct Tapes {
    values: Evaluator,
    gradients: OnceLock<Evaluator>,
    point_jet: OnceLock<Evaluator>,
    hessian: OnceLock<Evaluator>,
    /// Whether the Hessian leaves out the impulses at kinks, which are then bounded apart.
    omits_impulses: bool,
    budget: Arc<Budget>,
}

impl Tapes {
    pub(super) fn new(values: Tape, omits_impulses: bool, budget: Arc<Budget>) -> Self {
        Self {
            values: Evaluator::new(values),
            gradients: OnceLock::new(),
            point_jet: OnceLock::new(),
            hessian: OnceLock::new(),
            omits_impulses,
            budget,
        }
    }

    /// The function, and then its constraints.
    #[inline]
    pub(crate) fn values(&self) -> &Evaluator {
        &self.values
    }

    /// The jet of the function, and then that of each constraint.
    pub(crate) fn gradients(&self) -> &Evaluator {
        self.gradients.get_or_init(|| self.evaluator(self.differentiated(self.program(), false)))
    }

    /// The jet of the function, and then the value of each constraint. It does not test the formula's domain.
    #[inline]
    pub(crate) fn point_jet(&self) -> &Evaluator {
        self.point_jet.get_or_init(|| {
            let jets = self.differentiated(self.program(), false);
            let stride = self.dimension() + 1;
            let mut outputs = jets.outputs[..stride].to_vec();
            outputs.extend(jets.outputs.iter().step_by(stride).skip(1));
            self.evaluator(Program { outputs, checked: Vec::new(), ..jets })
        })
    }

    /// The function's value, gradient and Hessian.
    ///
    /// A specialized function no longer tests what was proven on its box. This tape tests it again, so that its
    /// status holds on any box.
    pub(crate) fn hessian(&self) -> &Evaluator {
        self.hessian.get_or_init(|| {
            let value = self.program().outputs[0];
            let program =
                Program { outputs: vec![value], checked: vec![value], ..(**self.program()).clone() };
            let jets = self.differentiated(&program, true);
            self.evaluator(if self.omits_impulses { without_impulses(&jets) } else { jets })
        })
    }

    pub(super) fn program(&self) -> &Arc<Program> {
        &self.values.tape().program
    }

    pub(super) fn dimension(&self) -> usize {
        self.values.tape().inputs()
    }

    fn differentiated(&self, program: &Program, with_hessian: bool) -> Program {
        differentiate(program, &[0, 1, 2][..self.dimension()], with_hessian)
    }

    fn evaluator(&self, program: Program) -> Evaluator {
        let tape = Tape::from_program(program, self.dimension());
        // The tape is needed even if the budget is spent, so it is only booked.
        self.budget.admit(tape.bytes());
        Evaluator::new(tape)
    }
}
