//! How a problem's walls and data change with some of its parameters.

use super::expression::{Dependence, Expression, Rates, State, switches};
use super::functional::Functional;
use crate::base::Result;
use crate::ir::{Graph, Program};
use crate::lang::{AXES, NORMAL};
use crate::numerics::vector::{Point, along, difference, dot, norm, scaled, tangents};

use crate::problem::scales::per_conductivity;
use crate::scene::{Condition, Field};
use crate::splines::Equation;
use crate::surface::Memory;

/// A function's zeros are a given surface if they are within this many least lengths of a point of it.
const REACH: f64 = 4.0;

/// An entry's data. Those of a reflecting wall are divided by the typical conductivity.
pub(crate) struct EntryData<const D: usize> {
    pub value: Expression<D>,
    pub mu: Expression<D>,
}

pub(crate) struct Variation<const D: usize> {
    /// How many parameters there are.
    pub count: usize,
    /// These three are divided by the typical conductivity.
    pub source: Expression<D>,
    pub conductivity: Expression<D>,
    pub screening: Expression<D>,
    /// One for each of the scene's entries.
    pub entries: Vec<EntryData<D>>,
    /// For each boundary, its formula and then the switches in that.
    walls: Vec<Vec<Expression<D>>>,
    /// The functions at whose zeros a `where`, a datum or an integrand jumps, if they depend on a parameter.
    switches: Vec<Expression<D>>,
    /// For each parameter, whether it moves a jump that lies where the normal has some value.
    pub moves_hidden_jump: Vec<bool>,
    min_length: f64,
}

impl<const D: usize> Variation<D> {
    pub(crate) fn new(
        equation: &Equation<D>,
        parameters: &[&str],
        functionals: &[Functional<D>],
    ) -> Result<Self> {
        let (problem, scene) = (&equation.problem, &equation.problem.scene);
        let values = parameters.iter().map(|name| scene.parameter(name)).collect::<Result<Vec<_>>>()?;
        // No variable has an empty name, so those inputs are left to the solution.
        let inputs = [&AXES[..D], &NORMAL[..D], &[""; 4][..=D], parameters].concat();
        let program = |field: Option<&Field>| match field {
            Some(field) => scene
                .program(field, &inputs)
                .map(|own| equation.frame.program_from_scene(&own, &State::<D>::VECTORS)),
            None => {
                let mut graph = Graph::default();
                let zero = graph.literal(0.0);
                Ok(graph.program_of(zero))
            }
        };
        let expression = |program: Program| Expression::new(program, &values);
        let typical = problem.scales.conductivity;
        let mut jumps: Vec<Program> = Vec::new();
        let mut datum = |field: Option<&Field>, divisor: f64| -> Result<Expression<D>> {
            let program = program(field)?;
            jumps.extend(switches(&program));
            Ok(expression(per_conductivity(&program, divisor)))
        };
        let source = datum(scene.source.as_ref(), typical)?;
        let conductivity = datum(scene.conductivity.as_ref(), typical)?;
        let screening = datum(scene.screening.as_ref(), typical)?;
        let mut entries = Vec::new();
        for entry in &scene.entries {
            let divisor = if entry.condition == Condition::Dirichlet { 1.0 } else { typical };
            entries.push(EntryData {
                value: datum(Some(&entry.value), divisor)?,
                mu: datum(entry.mu.as_ref(), divisor)?,
            });
            datum(entry.selector.as_ref(), 1.0)?;
        }
        let integrands = functionals.iter().filter_map(Functional::integrand);
        jumps.extend(integrands.flat_map(|integrand| integrand.switches.iter().cloned()));

        let mut moves_hidden_jump = vec![false; values.len()];
        jumps.retain(|jump| {
            let depends_on = Dependence::of::<D>(jump, values.len());
            for (moves, &is_used) in moves_hidden_jump.iter_mut().zip(&depends_on.parameters) {
                *moves |= is_used && depends_on.normal;
            }
            depends_on.has_parameters() && depends_on.point
        });
        let mut walls = Vec::new();
        for boundary in &problem.geometry.boundaries {
            let formula = program(Some(&scene.entries[boundary.patches[0].entry].surface))?;
            let switches = switches(&formula);
            walls.push(std::iter::once(formula).chain(switches).map(expression).collect());
        }
        Ok(Self {
            count: values.len(),
            source,
            conductivity,
            screening,
            entries,
            walls,
            switches: jumps.into_iter().map(expression).collect(),
            moves_hidden_jump,
            min_length: problem.scales.min_length(),
        })
    }

    pub(crate) fn zeros(&self) -> Rates {
        Rates::from_elem(0.0, self.count)
    }

    /// Whether any parameter changes the data within the domain, apart from moving their jumps.
    pub(crate) fn changes_material(&self) -> bool {
        [&self.source, &self.conductivity, &self.screening]
            .iter()
            .any(|datum| datum.depends_on.has_parameters())
    }

    /// For each parameter, whether a boundary's formula has it.
    pub(crate) fn may_move(&self, boundary: usize) -> &[bool] {
        &self.walls[boundary][0].depends_on.parameters
    }

    /// Whether any parameter may move a jump in the data.
    pub(crate) fn moves_jumps(&self) -> bool {
        !self.switches.is_empty()
    }

    /// How a wall moves at a point, where `normal` points out of the domain. `None` if its formula does not tell, or if
    /// it is a sheet, whose two sides would have to move together.
    pub(crate) fn wall_motion(
        &self,
        boundary: usize,
        point: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Option<Motion<'_, D>> {
        if !self.may_move(boundary).contains(&true) {
            return Some(Motion { speeds: self.zeros(), function: None });
        }
        let mut value_at = |offset: f64| {
            let state = State::at(along(point, normal, offset * REACH * self.min_length), normal);
            self.walls[boundary][0].value(&state, memory)
        };
        if value_at(-1.0) * value_at(1.0) > 0.0 {
            return None;
        }
        self.motion(&self.walls[boundary], point, normal, memory)
    }

    /// How fast a jump in the data moves along a normal of it.
    pub(crate) fn jump_speeds(&self, point: Point<D>, normal: Point<D>, memory: &mut Memory) -> Rates {
        self.motion(&self.switches, point, normal, memory)
            .map_or_else(|| self.zeros(), |motion| motion.speeds)
    }

    /// The motion of the first function whose zeros are the surface through `point`.
    fn motion<'a>(
        &self,
        functions: &'a [Expression<D>],
        point: Point<D>,
        normal: Point<D>,
        memory: &mut Memory,
    ) -> Option<Motion<'a, D>> {
        // On the surface itself, a distance may have no slope.
        let state = State::at(along(point, normal, -0.25 * self.min_length), normal);
        functions.iter().find_map(|function| {
            let slopes = function.slopes(&state, memory);
            let slope = dot(slopes.by_point, normal);
            let is_surface = slope.abs() > 0.999 * norm(slopes.by_point)
                && slopes.value.abs() <= REACH * self.min_length * slope.abs();
            let speeds = slopes.by_parameters.iter().map(|rate| -rate / slope);
            is_surface.then(|| Motion { speeds: speeds.collect(), function: Some(function) })
        })
    }
}

/// How a point of a surface moves.
pub(crate) struct Motion<'a, const D: usize> {
    /// Along its normal.
    pub speeds: Rates,
    function: Option<&'a Expression<D>>,
}

/// How a moving surface stretches and turns.
#[derive(Default)]
pub(crate) struct Bending<const D: usize> {
    /// The sum of its principal curvatures, which is the rate at which its area grows as it moves outward.
    pub curvature: f64,
    /// Each tangent, with the rates at which the normal turns toward it.
    pub turns: Vec<(Point<D>, Rates)>,
}

impl<const D: usize> Motion<'_, D> {
    pub(crate) fn is_still(&self) -> bool {
        self.speeds.iter().all(|&speed| speed == 0.0)
    }

    /// It is found from differences over a short `step`. Of those to either side, the smaller is taken, since the other
    /// may reach across a crease.
    pub(crate) fn bending(
        &self,
        point: Point<D>,
        normal: Point<D>,
        step: f64,
        memory: &mut Memory,
    ) -> Bending<D> {
        let mut bending = Bending::default();
        let Some(function) = self.function.filter(|_| !self.is_still()) else { return bending };
        let centre = along(point, normal, -step);
        let mut read = |point: Point<D>| {
            let slopes = function.slopes(&State::at(point, normal), memory);
            let slope = norm(slopes.by_point).copysign(dot(slopes.by_point, normal));
            (
                scaled(slopes.by_point, 1.0 / slope),
                slopes.by_parameters.iter().map(|rate| -rate / slope).collect::<Rates>(),
            )
        };
        let (own_normal, own_speeds) = read(centre);
        for tangent in tangents(normal) {
            let [behind, ahead] = [-step, step].map(|offset| {
                let (normal, speeds) = read(along(centre, tangent, offset));
                let turns: Rates =
                    speeds.iter().zip(&own_speeds).map(|(speed, own)| (own - speed) / offset).collect();
                (dot(difference(normal, own_normal), tangent) / offset, turns)
            });
            let (curvature, turns) = if behind.0.abs() < ahead.0.abs() { behind } else { ahead };
            if curvature.is_finite() {
                bending.curvature += curvature;
                bending.turns.push((tangent, turns));
            }
        }
        bending
    }
}
