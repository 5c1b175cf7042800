//! A number that depends on the solution, compiled.

use super::expression::{Dependence, Expression, Slopes, State, switches};
use crate::base::{Error, Result, shown};
use crate::ir::{Graph, Op, Program};
use crate::lang::{AXES, NORMAL};
use crate::numerics::vector::Point;

use crate::problem::comparisons::{Strictness, with_tolerance};
use crate::quadrature::DataFunction;
use crate::scene::{Citation, Definition, Field, Reduction};
use crate::splines::{Equation, Frame};
use crate::surface::Memory;

pub(crate) enum Functional<const D: usize> {
    /// What flows into the domain through some of the scene's entries.
    Flow(Vec<usize>),
    Reduced(Reduction, Box<Integrand<D>>),
    /// The solution at a point, which is in the scene's coordinates.
    Value(Point<D>),
}

pub(crate) struct Integrand<const D: usize> {
    pub expression: Expression<D>,
    /// The entries that it is taken over, or `None` for the domain.
    pub over: Option<Vec<usize>>,
    /// Functions of the point alone that jump where it does, for the quadrature to follow.
    pub jumps: Vec<DataFunction>,
    /// The functions of the point and the solution at whose zeros it jumps too.
    pub contours: Vec<Expression<D>>,
    /// Whether it jumps anywhere as the solution or its gradient passes some value.
    pub jumps_with_solution: bool,
    /// The functions of the point at whose zeros it jumps.
    pub(super) switches: Vec<Program>,
    name: String,
    citation: Citation,
    frame: Frame<D>,
}

impl<const D: usize> Functional<D> {
    /// The functional of a scene's result, with slopes by some parameters. A `formula` has none.
    pub(crate) fn of_result(
        equation: &Equation<D>,
        index: usize,
        parameters: &[&str],
    ) -> Result<Option<Self>> {
        let problem = &equation.problem;
        Ok(match &problem.scene.results[index].definition {
            Definition::Flow(entries) => Some(Self::Flow(entries.clone())),
            Definition::Formula(_) => None,
            Definition::Reduced { reduction, integrand, over } => {
                let integrand = Integrand::new(equation, index, integrand, over.clone(), parameters)?;
                if *reduction == Reduction::Mean && over.is_none() && problem.open_space.is_some() {
                    let error =
                        integrand.citation.error("an open domain has no finite volume to take a mean over");
                    return Err(error.with_help("take it `over` a boundary, or divide two integrals"));
                }
                Some(Self::Reduced(*reduction, Box::new(integrand)))
            }
        })
    }

    /// Whether it is the flow through an entry.
    pub(crate) fn is_flow_through(&self, entry: usize) -> bool {
        matches!(self, Self::Flow(entries) if entries.contains(&entry))
    }

    pub(crate) fn integrand(&self) -> Option<&Integrand<D>> {
        if let Self::Reduced(_, integrand) = self { Some(integrand) } else { None }
    }
}

/// What a switch depends on, besides the point.
#[derive(PartialEq)]
struct Uses {
    normal: bool,
    solution: bool,
}

/// A function that jumps at the zeros of some switches.
fn steps_at<'a>(switches: impl Iterator<Item = &'a Program>) -> Program {
    let mut graph = Graph::default();
    let mut sum = graph.literal(0.0);
    for switch in switches {
        let switch = graph.import_root(switch);
        let step = graph.unary(Op::IsNegative, switch);
        sum = graph.add(sum, step);
    }
    graph.program_of(sum)
}

impl<const D: usize> Integrand<D> {
    fn new(
        equation: &Equation<D>,
        index: usize,
        field: &Field,
        over: Option<Vec<usize>>,
        parameters: &[&str],
    ) -> Result<Self> {
        let (scene, frame) = (&equation.problem.scene, equation.frame);
        let place = [&AXES[..D], &NORMAL[..D]].concat();
        let turned = |parameters| {
            Ok::<_, Error>(
                frame.program_from_scene(&scene.integrand(field, &place, parameters)?, &State::<D>::VECTORS),
            )
        };
        let program = turned(parameters)?;
        let citation = scene.cite(field);
        if over.is_none() && Dependence::of::<D>(&program, parameters.len()).normal {
            return Err(citation
                .error("only a boundary has a normal")
                .with_help("add `over`, with a boundary's name"));
        }
        let uses = |switch: &Program| {
            let depends_on = Dependence::of::<D>(switch, parameters.len());
            Uses { normal: depends_on.normal, solution: depends_on.u || depends_on.gradient }
        };
        let bound_switches = switches(&turned(&[])?);
        let using = |normal, solution| {
            bound_switches.iter().filter(move |switch| uses(switch) == Uses { normal, solution })
        };
        let mut jumps = Vec::from_iter(equation.jumps_of(&steps_at(using(false, false))));
        if let Some(entries) = over.as_ref().filter(|_| using(true, false).next().is_some()) {
            jumps.extend(equation.jumps_on_walls(&steps_at(using(true, false)), entries));
        }
        let mut own_switches = switches(&program);
        own_switches.retain(|switch| uses(switch) == Uses { normal: false, solution: false });
        let values = parameters.iter().map(|name| scene.parameter(name)).collect::<Result<Vec<_>>>()?;
        let tolerant = with_tolerance(&program, D, equation.problem.scales.tolerance, Strictness::Strict);
        Ok(Self {
            expression: Expression::new(if over.is_some() { tolerant } else { program }, &values),
            over,
            jumps,
            contours: using(false, true).map(|switch| Expression::new(switch.clone(), &[])).collect(),
            jumps_with_solution: bound_switches.iter().any(|switch| uses(switch).solution),
            switches: own_switches,
            name: scene.results[index].name.clone(),
            citation,
            frame,
        })
    }

    /// Whether it is taken over an entry, or with `None`, over the domain.
    pub(crate) fn covers(&self, entry: Option<usize>) -> bool {
        match (&self.over, entry) {
            (Some(entries), Some(entry)) => entries.contains(&entry),
            (over, entry) => over.is_none() && entry.is_none(),
        }
    }

    /// Its value and slopes, which must be finite.
    pub(crate) fn at(&self, state: &State<D>, memory: &mut Memory) -> Result<Slopes<D>> {
        let slopes = self.expression.slopes(state, memory);
        if slopes.value.is_finite() {
            return Ok(slopes);
        }
        let Self { name, citation, .. } = self;
        let (at, u) = (shown(&self.frame.point_to_scene(state.point)), state.u as f32);
        Err(citation
            .error(format!("`{name}` has no finite value: this is undefined at {at}, where u is {u}")))
    }
}
