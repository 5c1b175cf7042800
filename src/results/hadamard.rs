//! The derivative of a functional by some parameters, as integrals over the volume, the walls and the seams.
//!
//! With the adjoint `λ`, a functional equals its Lagrangian `∫H + ∮G`, where
//!
//! ```text
//! H = j − k∇u·∇λ − σuλ + fλ      in the domain,
//! G = j + (g − μu)λ              on a reflecting wall, and just j on a Dirichlet wall,
//! ```
//!
//! and `j` is the functional's integrand there. The Lagrangian is stationary in `u` and `λ`, so its derivative needs
//! only those of the data, and the speed `V` at which each surface moves along its normal.

use super::adjoint::{Adjoint, STEP};
use super::carrying::Carrying;
use super::expression::{Rates, Slopes, State};
use super::nodes::{Functionals, Node, Site};
use super::variation::{Bending, Variation};
use crate::base::Result;
use crate::numerics::vector::{Point, dot, norm};
use crate::problem::BoundaryData;
use crate::splines::basis::Derivatives;
use crate::splines::division::BOXES_PER_CELL;
use crate::splines::equation::WallData;
use crate::surface::Memory;

/// What one cell adds to the derivative of one functional by one parameter.
#[derive(Clone, Copy, Default)]
pub(super) struct Term {
    pub sum: f64,
    /// What the sum would be if nothing cancelled in it.
    pub magnitude: f64,
    /// The size of the parts of it that come from difference quotients.
    pub differenced: f64,
    /// How much it moves with an error of 1 in the gradient of the solution, and in that of the adjoint.
    pub weights_of_slopes: [f64; 2],
    /// The greatest speed of a surface or an edge, and the same as seen from the splines that are carried along.
    pub speed: f64,
    pub relative_speed: f64,
    /// The greatest rate at which the conductivity changes, as a share of itself.
    pub stiffening: f64,
    /// The velocity at which the splines are carried along.
    velocity: [f64; 3],
    /// Whether something moves whose effect these integrals do not hold.
    pub is_incomplete: bool,
}

impl Term {
    /// A surface's speed along its normal, as seen from the splines that are carried along.
    pub(super) fn relative<const D: usize>(&self, speed: f64, normal: Point<D>) -> f64 {
        speed - dot(std::array::from_fn(|axis| self.velocity[axis]), normal)
    }

    /// Notes the speed of a surface along its normal, and returns the size of that as the splines see it.
    pub(super) fn meet<const D: usize>(&mut self, speed: f64, normal: Point<D>) -> f64 {
        let relative = self.relative(speed, normal).abs();
        self.speed = self.speed.max(speed.abs());
        self.relative_speed = self.relative_speed.max(relative);
        relative
    }

    pub(super) fn add(&mut self, amount: f64) {
        self.sum += amount;
        self.magnitude += amount.abs();
    }
}

fn are_carried(terms: &[Term]) -> bool {
    terms.iter().any(|term| term.velocity != [0.0; 3])
}

/// Integrates the terms. Those of a cell are stored functional by functional, with one for each parameter.
pub(super) struct Hadamard<'a, const D: usize> {
    pub solution: &'a Functionals<'a, D>,
    pub variation: &'a Variation<D>,
    pub adjoints: &'a [Adjoint<'a, D>],
}

/// The solution and the material at one node.
struct Local<const D: usize> {
    state: State<D>,
    conductivity: f64,
    /// The source less the screening.
    net_source: f64,
}

impl<const D: usize> Hadamard<'_, D> {
    /// It is empty if nothing in the cell changes.
    pub(super) fn terms_in(
        &self,
        leaf: usize,
        carrying: &Carrying<D>,
        memory: &mut Memory,
    ) -> Result<Vec<Term>> {
        let changes_integrand = |adjoint: &Adjoint<D>| {
            adjoint
                .integrand_over(None)
                .is_some_and(|integrand| integrand.expression.depends_on.has_parameters())
        };
        let changes_volume = self.variation.changes_material() || self.adjoints.iter().any(changes_integrand);
        let count = self.variation.count;
        let is_carried = (0..count).any(|parameter| carrying.velocity(leaf, parameter) != [0.0; D]);
        if !changes_volume
            && !is_carried
            && !self.variation.moves_jumps()
            && self.solution.grid.elements[leaf].cut_box.walls.is_empty()
        {
            return Ok(Vec::new());
        }
        let mut terms = vec![Term::default(); self.adjoints.len() * count];
        for (index, term) in terms.iter_mut().enumerate() {
            term.velocity[..D].copy_from_slice(&carrying.velocity(leaf, index % count));
        }
        let cutter = &self.solution.equation().cutter;
        let whole = self.solution.arrangements(leaf, None, memory).into_iter();
        let arrangements: Vec<_> =
            whole.flat_map(|own| cutter.divide_at_seams(own, BOXES_PER_CELL, memory)).collect();
        let nodes = self.solution.nodes(leaf, &arrangements, 0, memory)?;
        for node in &nodes {
            match node.site {
                Site::Volume if changes_volume => self.add_volume(node, &mut terms, memory),
                Site::Volume => {}
                Site::Wall { boundary, wall } => self.add_wall(node, boundary, wall, &mut terms, memory)?,
                Site::Seam { beyond } => self.add_seam(node, beyond, &mut terms, memory)?,
            }
        }
        if self.solution.grid.elements[leaf].is_sampled {
            // Lines know nothing of the edges.
            terms.iter_mut().for_each(|term| term.is_incomplete |= term.speed > 0.0);
        }
        self.conserve_fluxes(leaf, &nodes, &mut terms, memory)?;
        for arrangement in &arrangements {
            self.add_edges(leaf, arrangement, &mut terms, memory)?;
        }
        for (adjoint, terms) in self.adjoints.iter().zip(terms.chunks_mut(count)).filter(|_| is_carried) {
            let force = self.force(adjoint, leaf, &nodes, memory)?;
            for (parameter, term) in terms.iter_mut().enumerate() {
                term.add(dot(force, carrying.velocity(leaf, parameter)));
            }
        }
        if terms.iter().all(|term| term.magnitude == 0.0 && term.speed == 0.0 && !term.is_incomplete) {
            return Ok(Vec::new());
        }
        Ok(terms)
    }

    /// Each functional that has a value at a node, with its adjoint there and its terms.
    pub(super) fn each<'t>(
        &self,
        node: &Node<D>,
        terms: &'t mut [Term],
    ) -> impl Iterator<Item = (&Adjoint<'_, D>, Derivatives<D>, &'t mut [Term])> {
        let is_solvable = self.solution.grid.is_solvable[node.fragment];
        let is_of_shape = |adjoint: &Adjoint<D>| {
            adjoint.functional.integrand().is_some_and(|integrand| {
                !(integrand.expression.depends_on.u || integrand.expression.depends_on.gradient)
            })
        };
        (self.adjoints.iter().zip(terms.chunks_mut(self.variation.count)))
            .filter(move |(adjoint, _)| is_solvable || is_of_shape(adjoint))
            .map(|(adjoint, terms)| {
                (adjoint, self.solution.read(node, &adjoint.polynomials[node.fragment]), terms)
            })
    }

    /// The `j` of a functional on an entry, or with `None` in the domain. It is `None` where that is zero.
    pub(super) fn integrand(
        &self,
        adjoint: &Adjoint<D>,
        entry: Option<usize>,
        state: &State<D>,
        memory: &mut Memory,
    ) -> Option<Slopes<D>> {
        let slopes = adjoint.integrand_over(entry)?.expression.slopes(state, memory);
        slopes.value.is_finite().then(|| {
            Slopes { value: slopes.value - adjoint.value.shift, ..slopes }.scaled(adjoint.value.scale)
        })
    }

    fn add_volume(&self, node: &Node<D>, terms: &mut [Term], memory: &mut Memory) {
        let state = self.solution.state(node);
        let Variation { source, conductivity, screening, .. } = self.variation;
        let own_conductivity =
            if conductivity.depends_on.has_parameters() { conductivity.value(&state, memory) } else { 1.0 };
        let [source, conductivity, screening] =
            [source, conductivity, screening].map(|datum| datum.rates(&state, memory));
        for (adjoint, lambda, terms) in self.each(node, terms) {
            let own = self.integrand(adjoint, None, &state, memory);
            let product = dot(state.gradient, lambda.gradient);
            for (p, term) in terms.iter_mut().enumerate() {
                term.stiffening = term.stiffening.max(conductivity[p].abs() / own_conductivity);
                let of_integrand = own.as_ref().map_or(0.0, |own| own.by_parameters[p]);
                term.add(
                    node.weight
                        * (of_integrand - conductivity[p] * product
                            + (source[p] - screening[p] * state.u) * lambda.value),
                );
            }
        }
    }

    fn local(&self, node: &Node<D>, memory: &mut Memory) -> Result<Local<D>> {
        let equation = self.solution.equation();
        let state = self.solution.state_behind(node);
        let material = equation.material(state.point, memory)?;
        let net_source = material.source - equation.screening() * (state.u - equation.problem.reference);
        Ok(Local { state, conductivity: material.conductivity, net_source })
    }

    /// Adds what a surface sweeps over, which is `V·H`. If the solution `is_carried` along with the surface, it changes
    /// at each point by `−V·∂u/∂n`, and the adjoint likewise, which adds more.
    fn add_swept(
        &self,
        node: &Node<D>,
        speeds: &Rates,
        is_carried: bool,
        terms: &mut [Term],
        memory: &mut Memory,
    ) -> Result<()> {
        let Local { state, conductivity, net_source } = self.local(node, memory)?;
        let u_n = dot(state.gradient, node.normal);
        for (adjoint, lambda, terms) in self.each(node, terms) {
            let own = self.integrand(adjoint, None, &state, memory);
            let (j, j_gradient) = own.map_or((0.0, [0.0; D]), |own| (own.value, own.by_gradient));
            let mut density =
                j - conductivity * dot(state.gradient, lambda.gradient) + net_source * lambda.value;
            if is_carried {
                density += (2.0 * conductivity * dot(lambda.gradient, node.normal)
                    - dot(j_gradient, node.normal))
                    * u_n;
            }
            for (term, &speed) in terms.iter_mut().zip(speeds) {
                term.add(node.weight * speed * density);
                let relative = term.meet(speed, node.normal);
                term.weights_of_slopes[0] +=
                    node.weight * relative * (conductivity * norm(lambda.gradient) + norm(j_gradient));
                term.weights_of_slopes[1] += node.weight * relative * conductivity * norm(state.gradient);
            }
        }
        Ok(())
    }

    /// One side of a seam gains what the other loses. The solution has a kink only where the material changes.
    fn add_seam(&self, node: &Node<D>, beyond: usize, terms: &mut [Term], memory: &mut Memory) -> Result<()> {
        let speeds = self.variation.jump_speeds(node.point, node.normal, memory);
        if speeds.iter().all(|&speed| speed == 0.0) && (beyond == node.fragment || !are_carried(terms)) {
            return Ok(());
        }
        let other_side = node.seen_from(beyond);
        let is_interface = beyond != node.fragment;
        self.add_swept(node, &speeds, is_interface, terms, memory)?;
        self.add_swept(&other_side, &speeds.iter().map(|speed| -speed).collect(), is_interface, terms, memory)
    }

    fn add_wall(
        &self,
        node: &Node<D>,
        boundary: usize,
        wall: WallData,
        terms: &mut [Term],
        memory: &mut Memory,
    ) -> Result<()> {
        let Some(motion) = self.variation.wall_motion(boundary, node.point, node.normal, memory) else {
            for (term, &may_move) in terms.iter_mut().zip(self.variation.may_move(boundary).iter().cycle()) {
                term.is_incomplete |= may_move;
            }
            return Ok(());
        };
        let data = &self.variation.entries[wall.entry];
        let has_integrand =
            self.adjoints.iter().any(|adjoint| adjoint.integrand_over(Some(wall.entry)).is_some());
        let is_still = motion.is_still() && !are_carried(terms);
        if is_still
            && !(has_integrand
                || data.value.depends_on.has_parameters()
                || data.mu.depends_on.has_parameters())
        {
            return Ok(());
        }
        let speeds = &motion.speeds;
        if !is_still {
            self.add_swept(node, speeds, node.is_dirichlet(), terms, memory)?;
        }
        let is_bare =
            matches!(wall.data, BoundaryData::Dirichlet { .. } | BoundaryData::Robin { mu: 0.0, value: 0.0 });
        let bending = if has_integrand || data.value.depends_on.normal || !is_bare {
            let step = (STEP * self.solution.element_with(node.fragment).breadth())
                .max(self.solution.equation().problem.scales.min_length());
            motion.bending(node.point, node.normal, step, memory)
        } else {
            Bending::default()
        };
        // The rate at which a formula changes at a point that moves with the wall, if the solution there stays.
        let rate = |slopes: &Slopes<D>, p: usize| {
            let turning: f64 =
                bending.turns.iter().map(|(tangent, turns)| dot(slopes.by_normal, *tangent) * turns[p]).sum();
            slopes.by_parameters[p] + speeds[p] * dot(slopes.by_point, node.normal) + turning
        };
        let state = self.solution.state(node);
        let [value, mu] = [&data.value, &data.mu].map(|datum| datum.slopes(&state, memory));
        let conductivity = self.solution.equation().conductivity_behind(node.point, node.normal, memory)?;
        for (adjoint, lambda, terms) in self.each(node, terms) {
            let own = self.integrand(adjoint, Some(wall.entry), &state, memory);
            let lambda_n = dot(lambda.gradient, node.normal);
            let within = node.is_dirichlet().then(|| self.integrand(adjoint, None, &state, memory)).flatten();
            let j_n = within.map_or(0.0, |within| dot(within.by_gradient, node.normal));
            for (p, term) in terms.iter_mut().enumerate() {
                let stretch = speeds[p] * bending.curvature;
                let rise;
                let mut density;
                if node.is_dirichlet() {
                    rise = rate(&value, p);
                    density = (j_n - conductivity * lambda_n) * rise;
                    term.weights_of_slopes[1] += node.weight * conductivity * rise.abs();
                } else {
                    rise = speeds[p] * dot(state.gradient, node.normal);
                    let inflow = value.value - mu.value * state.u;
                    let change =
                        rate(&value, p) - rate(&mu, p) * state.u - mu.value * rise + stretch * inflow;
                    term.differenced += node.weight
                        * (stretch * inflow).abs()
                        * (lambda.value.abs()
                            + adjoint
                                .weight_of_inflow(wall.entry, &Derivatives { value: 0.0, ..lambda })
                                .abs());
                    density = change * adjoint.weight_of_inflow(wall.entry, &lambda)
                        + inflow * speeds[p] * lambda_n;
                }
                if let Some(own) = &own {
                    term.differenced += node.weight * (stretch * own.value).abs();
                    density += rate(own, p) + own.by_u * rise + stretch * own.value;
                }
                term.add(node.weight * density);
            }
        }
        Ok(())
    }
}

impl<const D: usize> Adjoint<'_, D> {
    /// The factor in `G` on what flows in through a reflecting entry. If the functional is that flow, it adds its own.
    pub(super) fn weight_of_inflow(&self, entry: usize, lambda: &Derivatives<D>) -> f64 {
        lambda.value + self.value.scale * f64::from(self.functional.is_flow_through(entry))
    }
}
