//! A surface's function as it is on some box, with the tapes that are derived from it on demand.

use std::any::Any;
use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use super::blends::{total_jump, without_impulses};
use super::pieces::{Switches, splits};
use super::signs::Booleans;
use super::store::{Cache, Ledger, Store};
use super::untangle::Tangles;
use crate::eval::{Evaluator, Scratch, hessian_index};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, Status, differentiate};
use crate::math::vector::Point;
use crate::tape::{Choice, Tape, Trace, prune};

/// Memory for evaluating [`Local`] functions.
#[derive(Default)]
pub(crate) struct Memory {
    pub scratch: Scratch,
    pub trace: Trace,
    intervals: Vec<Interval>,
    points: Vec<f64>,
}

impl Memory {
    pub(crate) fn enclose(&mut self, evaluator: &Evaluator, inputs: &[Interval]) -> (Status, &[Interval]) {
        self.intervals.resize(evaluator.tape().outputs(), Interval::ZERO);
        (evaluator.run_interval(inputs, &mut self.intervals, &mut [], &mut self.scratch), &self.intervals)
    }

    #[inline]
    pub(crate) fn evaluate(&mut self, evaluator: &Evaluator, inputs: &[f64]) -> &[f64] {
        let count = evaluator.tape().outputs();
        if self.points.len() < count {
            self.points.resize(count, 0.0);
        }
        evaluator.run_point(inputs, &mut self.points, &mut self.scratch);
        &self.points[..count]
    }
}

/// Names something that a query has derived from a function.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Derived {
    Closest,
    Silhouette,
    /// With this other piece.
    Crease(Arc<Program>),
    /// With this coefficient, on the part that faces one way.
    Robin(Arc<Program>, bool),
    Unconstrained,
    Curvatures,
}

/// The first output is the function. Any others are its constraints: it stands for the surface's function
/// only where none of them is positive.
pub(crate) struct Local {
    pub values: Evaluator,
    dimension: usize,
    ledger: Arc<Ledger>,
    gradients: OnceLock<Evaluator>,
    point_jet: OnceLock<Evaluator>,
    hessian: OnceLock<Evaluator>,
    /// `None` where a trace changes nothing.
    narrowed: Cache<Trace, Option<Arc<Local>>>,
    /// Kinks that are neither split nor counted, in order.
    blended: Vec<Id>,
    /// Their indices in a trace, each with the choices that may be acted on: those that cut a pole away.
    restrained: Vec<(usize, Choice)>,
    jump: OnceLock<Evaluator>,
    /// How many of its operations have a switch.
    pub(super) switch_count: usize,
    switches: OnceLock<Switches>,
    booleans: OnceLock<Booleans>,
    pub(super) tangles: Tangles,
    derived: Cache<Derived, Arc<dyn Any + Send + Sync>>,
}

impl Local {
    pub(super) fn new(
        program: Arc<Program>,
        blended: Vec<Id>,
        dimension: usize,
        ledger: Arc<Ledger>,
    ) -> Self {
        let tape = Tape::from_program(program.clone(), dimension);
        let graph = if blended.is_empty() { Graph::default() } else { Graph::adopt(&program) };
        let restraint = |kink: &Id| {
            let Node::Apply(op, [a, b, _]) = graph.node(*kink) else { return None };
            let [drops_a, drops_b] = [a, b].map(|operand| op != Op::Abs && !graph.facts(operand).total);
            let allowed =
                if op == Op::Min { Choice::new(drops_a, drops_b) } else { Choice::new(drops_b, drops_a) };
            Some((tape.code.switches.binary_search(kink).ok()?, allowed))
        };
        Self {
            switch_count: program.ops().filter(|&op| splits(op)).count() - blended.len(),
            restrained: blended.iter().filter_map(restraint).collect(),
            blended,
            jump: OnceLock::new(),
            switches: OnceLock::new(),
            booleans: OnceLock::new(),
            ledger,
            tangles: Tangles::new(&program, dimension),
            values: Evaluator::new(tape),
            dimension,
            gradients: OnceLock::new(),
            point_jet: OnceLock::new(),
            hessian: OnceLock::new(),
            narrowed: Cache::default(),
            derived: Cache::default(),
        }
    }

    pub(crate) fn program(&self) -> &Arc<Program> {
        &self.values.tape().program
    }

    fn evaluator(&self, program: Program) -> Evaluator {
        let tape = Tape::from_program(program, self.dimension);
        // A function that the store has refused exists only once the store is full, so it adds nothing.
        self.ledger.admit(tape.bytes());
        Evaluator::new(tape)
    }

    pub(super) fn booleans(&self) -> &Booleans {
        self.booleans.get_or_init(|| {
            let booleans = Booleans::of(self.values.tape());
            self.ledger.admit(booleans.bytes());
            booleans
        })
    }

    pub(super) fn switches(&self) -> &Switches {
        self.switches.get_or_init(|| Switches::new(self.program(), &self.blended, self.dimension))
    }

    fn differentiated(&self, program: &Program, hessian: bool) -> Program {
        differentiate(program, &[0, 1, 2][..self.dimension], hessian)
    }

    /// Each output, followed by its gradient.
    pub(crate) fn gradients(&self) -> &Evaluator {
        self.gradients.get_or_init(|| self.evaluator(self.differentiated(self.program(), false)))
    }

    /// The value, its gradient and the constraints, with no test of the domain.
    pub(crate) fn point_jet(&self) -> &Evaluator {
        self.point_jet.get_or_init(|| {
            let (jets, stride) = (self.differentiated(self.program(), false), self.dimension + 1);
            let kept =
                jets.outputs.iter().enumerate().filter(|(index, _)| *index < stride || index % stride == 0);
            self.evaluator(Program {
                outputs: kept.map(|(_, &id)| id).collect(),
                checked: Vec::new(),
                ..jets
            })
        })
    }

    /// The value, the gradient and the Hessian, with a status that does not rely on the box it was made for.
    pub(crate) fn hessian(&self) -> &Evaluator {
        self.hessian.get_or_init(|| {
            let (nodes, value) = (self.program().nodes.clone(), self.program().outputs[..1].to_vec());
            let jets = self.differentiated(&Program { nodes, checked: value.clone(), outputs: value }, true);
            self.evaluator(if self.blended.is_empty() { jets } else { without_impulses(&jets) })
        })
    }

    /// Bounds the sum of the jumps in its slope along a segment in the box, which the Hessian leaves out.
    pub(super) fn jump<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> f64 {
        if self.blended.is_empty() {
            return 0.0;
        }
        let build =
            || Evaluator::new(Tape::from_program(total_jump(self.program(), &self.blended, D), D + 1));
        memory
            .enclose(
                self.jump.get_or_init(build),
                &[&region.0[..], &[Interval::thin(2.0 * region.width())]].concat(),
            )
            .1[0]
            .hi
    }

    /// The value and the gradient at a point.
    #[inline]
    pub(crate) fn jet<const D: usize>(&self, x: Point<D>, memory: &mut Memory) -> (f64, Point<D>) {
        let outputs = memory.evaluate(self.point_jet(), &x);
        (outputs[0], from_fn(|i| outputs[1 + i]))
    }

    /// The gradient and the Hessian at a point.
    pub(crate) fn second_order<const D: usize>(
        &self,
        x: Point<D>,
        memory: &mut Memory,
    ) -> (Point<D>, [Point<D>; D]) {
        let outputs = memory.evaluate(self.hessian(), &x);
        (from_fn(|i| outputs[1 + i]), from_fn(|i| from_fn(|j| outputs[hessian_index(D, i, j)])))
    }

    /// Evaluates on a box, leaving the trace in `memory`, and says whether it may have a zero there.
    pub(crate) fn may_vanish<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> bool {
        let Memory { scratch, trace, intervals, .. } = memory;
        intervals.resize(self.values.tape().outputs(), Interval::ZERO);
        self.values.run_trace(&region.0, intervals, trace, scratch);
        self.restrained.iter().for_each(|&(switch, allowed)| trace.choices[switch].0 &= allowed.0);
        trace.status != Status::Empty
            && intervals[0].contains(0.0)
            && intervals[1..].iter().all(|side| side.lo <= 0.0)
    }

    /// The function without the branches that the trace in `memory` rules out.
    pub(crate) fn narrowed(self: &Arc<Self>, store: &Store, memory: &Memory) -> Arc<Self> {
        let trace = &memory.trace;
        if !trace.is_decisive() && (!trace.status.is_continuous() || self.values.tape().code.status.is_none())
        {
            return self.clone();
        }
        let make = || {
            (
                self.successor(store, prune(self.values.tape(), trace, |facts| facts.nearly_total)),
                trace.choices.len(),
            )
        };
        self.narrowed.get_or_make(store, trace, make).unwrap_or_else(|| self.clone())
    }

    /// The first output alone, which pieces that differ only in their constraints share.
    pub(super) fn without_constraints(self: &Arc<Self>, store: &Store) -> Arc<Self> {
        let make = || {
            let value = &self.program().outputs[..1];
            (self.successor(store, Graph::adopt(self.program()).extract(value, &[])), 0)
        };
        self.derived(store, &Derived::Unconstrained, make)
            .and_then(|bare| Option::clone(&bare))
            .unwrap_or_else(|| self.clone())
    }

    /// The function of `program`, unless that is this one.
    pub(super) fn successor(&self, store: &Store, program: Program) -> Option<Arc<Self>> {
        (program != **self.program()).then(|| store.function(program, self.dimension))
    }

    /// What a query derives from this function under `key`, made once. `make` also returns its bytes.
    pub(super) fn derived<T: Any + Send + Sync>(
        &self,
        store: &Store,
        key: &Derived,
        make: impl FnOnce() -> (T, usize),
    ) -> Option<Arc<T>> {
        let make = || {
            let (value, bytes) = make();
            (Arc::new(value) as Arc<dyn Any + Send + Sync>, bytes)
        };
        self.derived.get_or_make(store, key, make).downcast().ok()
    }
}
