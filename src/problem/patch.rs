//! The part of a surface that one entry of a scene covers, with its data and the condition at each of its points.

use std::sync::{Arc, OnceLock};

use super::comparisons::{Strictness, is_jump, with_tolerance};
use super::scales::{Scales, is_constant};
use crate::base::{Result, shown};
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Forward, Graph, Id, Op, Program, differentiate, translate};
use crate::lang::{AXES, NORMAL};
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, norm};
use crate::scene::{Citation, Condition, Scene};
use crate::surface::{Implicit, Memory, Store};
use crate::tape::Tape;

#[derive(Clone, Copy, Debug)]
pub(crate) enum BoundaryData {
    /// `u = value`. A walk that gets here is absorbed.
    Dirichlet { value: f64 },
    /// `∂u/∂n + mu·u = value`, which is Neumann's condition if `mu` is zero. A walk that gets here is reflected.
    Robin { mu: f64, value: f64 },
}

impl BoundaryData {
    /// The value of the same condition on the solution's difference from `reference`.
    pub(crate) fn centred(self, reference: f64) -> f64 {
        match self {
            Self::Dirichlet { value } => value - reference,
            Self::Robin { mu, value } => value - mu * reference,
        }
    }

    pub(crate) fn mu(self) -> f64 {
        match self {
            Self::Dirichlet { .. } => 0.0,
            Self::Robin { mu, .. } => mu,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact<const D: usize> {
    pub point: Point<D>,
    /// The unit normal, out of the domain.
    pub normal: Point<D>,
    pub data: BoundaryData,
}

impl<const D: usize> Contact<D> {
    /// The solution here, if the condition prescribes it.
    pub(crate) fn dirichlet_value(&self) -> Option<f64> {
        match self.data {
            BoundaryData::Dirichlet { value } => Some(value),
            BoundaryData::Robin { .. } => None,
        }
    }
}

/// A coefficient that vanishes on the surface may come out this far below zero.
const MU_ROUNDING: f64 = 1e-9;

pub(crate) struct Patch {
    pub name: String,
    /// The index of its entry in the scene.
    pub entry: usize,
    pub condition: Condition,
    /// `None` takes all that earlier patches have left.
    pub selector: Option<Selector>,
    /// The value and `μ`, of a point and a normal.
    pub data: Arc<Program>,
    /// The same where the surface's own formula is zero, unless they are constant there.
    pub varying_on_wall: Option<Program>,
    at_points: Evaluator,
    /// The jets of the value and of `μ` by the point, between their jumps.
    on_boxes: OnceLock<Evaluator>,
    /// `μ` alone, which is defined even where the value is not.
    mu: Evaluator,
    /// What the value and `μ` have been divided by.
    conductivity: f64,
    value_citation: Citation,
    mu_citation: Citation,
}

/// An entry's `where`.
pub(crate) struct Selector {
    /// 1 where it holds, and 0 elsewhere.
    pub function: Arc<Implicit>,
    at_points: Evaluator,
}

/// Bounds on a patch's data over a box, for any normal.
pub(crate) struct DataBounds {
    pub value: Interval,
    pub mu: Interval,
    /// The greatest slope of each, between its jumps.
    pub value_slope: f64,
    pub mu_slope: f64,
}

fn evaluator(program: Program, inputs: usize) -> Evaluator {
    Evaluator::new(Tape::from_program(program, inputs))
}

/// The program of some outputs, in which one node is zero.
fn with_zero_for(node: Id, outputs: [Id; 2], graph: &Graph) -> Program {
    let whole = graph.extract(&[outputs[0], outputs[1], node], &[]);
    let mut program = whole.rewritten(|graph, id, _| (id == whole.outputs[2]).then(|| graph.literal(0.0)));
    program.outputs.pop();
    program
}

fn with_any_normal<const D: usize>(region: &Region<D>) -> [[Interval; D]; 2] {
    [region.0, [Interval { lo: -1.0, hi: 1.0 }; D]]
}

impl Selector {
    #[inline]
    pub(crate) fn holds_at(&self, point: &[f64], memory: &mut Memory) -> bool {
        memory.evaluate(&self.at_points, point)[0] > 0.0
    }

    /// Decides its comparisons at points anew.
    pub(crate) fn set_strictness(&mut self, strictness: Strictness, scales: Scales) {
        let dimension = self.at_points.tape().inputs();
        let program = with_tolerance(self.function.program(), dimension, scales.tolerance, strictness);
        self.at_points = evaluator(program, dimension);
    }
}

impl Patch {
    pub(crate) fn compile<const D: usize>(
        scene: &Scene,
        index: usize,
        store: &Store,
        scales: Scales,
    ) -> Result<Self> {
        let entry = &scene.entries[index];
        let inputs = [&AXES[..D], &NORMAL[..D]].concat();
        let mut graph = Graph::default();
        let mut value = scene.bind(&entry.value, &mut graph, &inputs)?;
        let mut mu = match &entry.mu {
            Some(mu) => scene.bind(mu, &mut graph, &inputs)?,
            None => graph.literal(0.0),
        };
        if entry.condition != Condition::Dirichlet && scales.conductivity != 1.0 {
            value = graph.with_literal(Op::Div, value, scales.conductivity);
            mu = graph.with_literal(Op::Div, mu, scales.conductivity);
        }
        let data = graph.extract(&[value, mu], &[value, mu]);
        let tolerant = |program: &Program| with_tolerance(program, D, scales.tolerance, Strictness::Strict);
        let surface = scene.bind(&entry.surface, &mut graph, &inputs)?;
        let on_wall = with_zero_for(surface, [value, mu], &graph);
        let mut selector = None;
        if let Some(field) = &entry.selector {
            let program = scene.program(field, &AXES[..D])?;
            let at_points = evaluator(tolerant(&program), D);
            selector = Some(Selector { function: store.function(program, D), at_points });
        }
        Ok(Self {
            name: entry.name.clone(),
            entry: index,
            condition: entry.condition,
            selector,
            at_points: evaluator(tolerant(&data), 2 * D),
            varying_on_wall: (!is_constant(&on_wall)).then(|| tolerant(&on_wall)),
            data: Arc::new(data),

            on_boxes: OnceLock::new(),
            mu: evaluator(graph.program_of(mu), 2 * D),
            conductivity: scales.conductivity,
            value_citation: scene.cite(&entry.value),
            mu_citation: scene.cite(entry.mu.as_ref().unwrap_or(&entry.value)),
        })
    }

    pub(crate) fn is_dirichlet(&self) -> bool {
        self.condition == Condition::Dirichlet
    }

    pub(crate) fn has_constant_data(&self) -> bool {
        is_constant(&self.data)
    }

    pub(crate) fn has_jumps(&self) -> bool {
        self.data.ops().any(is_jump)
    }

    pub(crate) fn mu_program(&self) -> &Program {
        &self.mu.tape().program
    }

    /// The greatest `μ` over a box, for any normal.
    pub(crate) fn max_mu<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> f64 {
        memory.range(&self.mu, with_any_normal(region).as_flattened()).hi
    }

    pub(crate) fn bounds<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> DataBounds {
        let jets = self.on_boxes.get_or_init(|| {
            evaluator(differentiate(&self.data, &[0, 1, 2][..D], false).without_impulses(), 2 * D)
        });
        let outputs = memory.enclose(jets, with_any_normal(region).as_flattened()).outputs;
        let value = Jet::<D, _>::nth(outputs, 0);
        let mu = Jet::<D, _>::nth(outputs, 1);
        DataBounds {
            value: value.value,
            mu: mu.value,
            value_slope: norm(value.gradient.map(Interval::magnitude)),
            mu_slope: norm(mu.gradient.map(Interval::magnitude)),
        }
    }

    /// The condition at a point of the surface, if its data make sense there.
    #[inline]
    pub(crate) fn contact<const D: usize>(
        &self,
        point: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Result<Contact<D>> {
        let inputs = [point, normal];
        let outputs = memory.evaluate(&self.at_points, inputs.as_flattened());
        let value = outputs[0];
        let mu = outputs[1];
        if value.is_finite() && mu.is_finite() && mu >= -MU_ROUNDING {
            let data = if self.is_dirichlet() {
                BoundaryData::Dirichlet { value }
            } else {
                BoundaryData::Robin { mu: mu.max(0.0), value }
            };
            return Ok(Contact { point, normal, data });
        }
        // If either is undefined both outputs are, so `μ` is evaluated alone to tell which.
        let mu = memory.evaluate(&self.mu, inputs.as_flattened())[0];
        let name = &self.name;
        let at = shown(&point);
        Err(if !mu.is_finite() {
            self.mu_citation.error(format!("the mu of `{name}` is undefined at {at}, on its boundary"))
        } else if mu < 0.0 {
            self.mu_citation
                .error(format!("the mu of `{name}` is negative: {} at {at}", (mu * self.conductivity) as f32))
        } else {
            self.value_citation.error(format!("the value of `{name}` is undefined at {at}, on its boundary"))
        })
    }
}

/// The sum of a program's outputs, as a function of the point alone. The normal is that of the `wall`'s level sets.
pub(crate) fn of_point<const D: usize>(program: &Program, wall: &Program) -> Program {
    let mut graph = Graph::default();
    let root = graph.import_root(wall);
    let gradient = Forward::new(0..D).gradient(&mut graph, root);
    let squared_slope = graph.dot(&gradient, &gradient);
    let slope = graph.unary(Op::Sqrt, squared_slope);
    let copies = graph.import_with(program, |graph, input| match input.checked_sub(D) {
        Some(axis) => graph.div(gradient[axis], slope),
        None => graph.input(input),
    });
    let sum = translate(&program.outputs, &copies).into_iter().reduce(|a, b| graph.add(a, b));
    graph.extract(sum.as_slice(), sum.as_slice())
}
