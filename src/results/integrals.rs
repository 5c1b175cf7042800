//! What the quadrature sees of each integrand, fragment by fragment.

use super::expression::{Slopes, State};
use super::functional::{Functional, Integrand};
use super::nodes::{Functionals, Node, Site};
use crate::base::Result;
use crate::numerics::vector::{dot, norm, scaled};
use crate::quadrature::{Arrangement, Clusters, Norm};
use crate::scene::Reduction;
use crate::splines::basis::Slots;
use crate::splines::inflow::LOWER_ORDER_SHARE;
use crate::splines::stop::Stop;
use crate::surface::Memory;

/// One integrand on one fragment.
#[derive(Clone, Default)]
pub(super) struct Part<const D: usize> {
    pub weight: f64,
    pub sum: f64,
    /// The integral of its size.
    pub magnitude: f64,
    /// Its least and its greatest value, with their nodes.
    pub extremes: Option<[(f64, Node<D>); 2]>,
    /// The derivative of the sum by each coefficient.
    pub load: Slots,
    /// The rule's error on the integrand, and its error in the weight.
    pub error_in_sum: f64,
    pub error_in_weight: f64,
    /// The same for a rule by lines, whose sign varies from cell to cell.
    pub scatter: f64,
    /// For a peak, how far the integrand may pass what has been seen.
    pub unseen_peak: f64,
    /// How much the sum moves with an error of 1 in the solution on a contour, and in the gradient there or on a wall.
    pub weight_of_value: f64,
    pub weight_of_slopes: f64,
    /// Whether it was left out, because the solution has no value there.
    pub is_cut_off: bool,
    /// Whether the integrand is other than linear in the solution, so that the rule may be too low for it.
    is_curved: bool,
}

/// Whether a functional is taken over a node. The peak over the domain may lie on its boundary.
pub(super) fn takes<const D: usize>(reduction: Reduction, integrand: &Integrand<D>, node: &Node<D>) -> bool {
    match node.site {
        Site::Volume => integrand.covers(None),
        Site::Wall { wall, .. } => {
            integrand.covers(Some(wall.entry)) || (reduction.is_peak() && integrand.covers(None))
        }
        Site::Seam { .. } => false,
    }
}

impl<const D: usize> Functionals<'_, D> {
    /// For each functional, a part for each fragment. There are none for a functional that has no integrand.
    pub(super) fn parts(&self) -> Result<Vec<Vec<Part<D>>>, Stop> {
        let mut all = vec![Vec::new(); self.functionals.len()];
        if self.functionals.iter().any(|functional| functional.integrand().is_some()) {
            for of_leaf in self.on_leaves(|leaf, memory| self.parts_in(leaf, memory))? {
                all.iter_mut().zip(of_leaf).for_each(|(all, own)| all.extend(own));
            }
        }
        Ok(all)
    }

    fn parts_in(&self, leaf: usize, memory: &mut Memory) -> Result<Vec<Vec<Part<D>>>> {
        let has_walls = !self.grid.elements[leaf].cut_box.walls.is_empty();
        let is_needed = has_walls
            || self
                .functionals
                .iter()
                .filter_map(Functional::integrand)
                .any(|integrand| integrand.covers(None));
        let arrangements = if is_needed { self.arrangements(leaf, None, memory) } else { Vec::new() };
        let nodes = self.nodes(leaf, &arrangements, 0, memory)?;
        let mut lower_nodes = None;
        let mut all = Vec::new();
        for functional in self.functionals {
            let Functional::Reduced(reduction, integrand) = functional else {
                all.push(Vec::new());
                continue;
            };
            let mut parts = self.sum(leaf, &nodes, *reduction, integrand, memory)?;
            if !reduction.is_peak() && parts.iter().any(|part| part.is_curved) {
                if lower_nodes.is_none() {
                    lower_nodes = Some(self.nodes(leaf, &arrangements, 1, memory)?);
                }
                let lower = self.sum(
                    leaf,
                    lower_nodes.as_deref().unwrap_or_default(),
                    *reduction,
                    integrand,
                    memory,
                )?;
                for (part, lower) in parts.iter_mut().zip(lower).filter(|(_, lower)| lower.weight > 0.0) {
                    // Each rule gives a mean, so that the geometry's own error cancels.
                    part.error_in_sum =
                        LOWER_ORDER_SHARE * (part.sum - part.weight * lower.sum / lower.weight).abs();
                }
            }
            if !reduction.is_peak() && integrand.covers(None) && integrand.expression.depends_on.gradient {
                self.add_jumps(leaf, &nodes, integrand, &mut parts, memory)?;
            }
            let first = self.grid.fragments_of(leaf).start;
            if !reduction.is_peak() && !integrand.contours.is_empty() {
                for node in self.contour_nodes(leaf, &arrangements, &nodes, integrand, memory)? {
                    self.add_contour_load(&node, integrand, &mut parts[node.fragment - first], memory);
                }
            }
            self.add_geometric_doubts(leaf, &arrangements, integrand, &mut parts);
            // An input by itself, such as `u`, hides nothing.
            if integrand.expression.program().ops().next().is_some() {
                self.add_remainders(
                    &arrangements,
                    &nodes,
                    (*reduction, integrand),
                    first,
                    &mut parts,
                    memory,
                );
            }
            all.push(parts);
        }
        Ok(all)
    }

    /// The parts of one integrand on some nodes of a leaf.
    pub(super) fn sum(
        &self,
        leaf: usize,
        nodes: &[Node<D>],
        reduction: Reduction,
        integrand: &Integrand<D>,
        memory: &mut Memory,
    ) -> Result<Vec<Part<D>>> {
        let fragments = self.grid.fragments_of(leaf);
        let depends_on = &integrand.expression.depends_on;
        let mut parts = vec![Part::default(); fragments.len()];
        let mut last_slope = None;
        for node in nodes.iter().filter(|node| takes(reduction, integrand, node)) {
            let part = &mut parts[node.fragment - fragments.start];
            if !self.grid.is_solvable[node.fragment] && (depends_on.u || depends_on.gradient) {
                part.is_cut_off = true;
                continue;
            }
            let slopes = integrand.at(&self.state(node), memory)?;
            let value = slopes.value;
            part.weight += node.weight;
            part.sum += node.weight * value;
            part.magnitude += node.weight * value.abs();
            let [least, greatest] = part.extremes.get_or_insert([(value, *node); 2]);
            if value < least.0 {
                *least = (value, *node);
            } else if value > greatest.0 {
                *greatest = (value, *node);
            }
            part.is_curved |= depends_on.point
                || depends_on.gradient
                || last_slope.replace(slopes.by_u).is_some_and(|last| last != slopes.by_u);
            if node.wall().is_some() {
                part.weight_of_slopes += node.weight * norm(slopes.by_gradient);
            }
            if !reduction.is_peak() {
                self.add_load(node, &slopes, node.weight, &mut part.load);
            }
        }
        Ok(parts)
    }

    /// The splines jump a little at Dirichlet walls and at interfaces. An integral of their slopes must count those
    /// jumps as Nitsche's terms do, or its error would be of a lower order.
    fn add_jumps(
        &self,
        leaf: usize,
        nodes: &[Node<D>],
        integrand: &Integrand<D>,
        parts: &mut [Part<D>],
        memory: &mut Memory,
    ) -> Result<()> {
        let first = self.grid.fragments_of(leaf).start;
        let value_at = |node: &Node<D>| self.read(node, &self.polynomials[node.fragment]).value;
        for node in nodes.iter().filter(|node| self.grid.is_solvable[node.fragment]) {
            let (factor, jump) = match node.site {
                Site::Wall { wall, .. } if node.is_dirichlet() => {
                    (self.conormal_slope(integrand, node, memory), value_at(node) - wall.data.centred(0.0))
                }
                Site::Seam { beyond }
                    if beyond != node.fragment && self.grid.leaf_of[beyond] as usize == leaf =>
                {
                    let Some(conductivities) =
                        self.equation().conductivity_jump(node.point, node.normal, memory)?
                    else {
                        continue;
                    };
                    let share = self
                        .element_with(beyond)
                        .share_in_flux([node.fragment - first, beyond - first], conductivities);
                    let other = node.seen_from(beyond);
                    let factor = share * self.conormal_slope(integrand, node, memory)
                        - (1.0 - share) * self.conormal_slope(integrand, &other, memory);
                    self.basis_at(node).add_values(node.weight * factor, &mut parts[beyond - first].load);
                    (factor, value_at(node) - value_at(&other))
                }
                _ => continue,
            };
            let part = &mut parts[node.fragment - first];
            part.sum -= node.weight * factor * jump;
            self.basis_at(node).add_values(-node.weight * factor, &mut part.load);
        }
        Ok(())
    }

    /// An integrand's derivative by the solution's slope along a surface's normal, just behind that surface.
    pub(super) fn conormal_slope(
        &self,
        integrand: &Integrand<D>,
        node: &Node<D>,
        memory: &mut Memory,
    ) -> f64 {
        dot(integrand.expression.slopes(&self.state_behind(node), memory).by_gradient, node.normal)
    }

    /// An integrand with the slopes that its adjoint's residuals take. Where it jumps as the solution passes some value,
    /// its slope is a secant across about one cell.
    pub(super) fn integrand_at(
        &self,
        integrand: &Integrand<D>,
        node: &Node<D>,
        memory: &mut Memory,
    ) -> Result<Slopes<D>> {
        let state = self.state(node);
        let mut slopes = integrand.at(&state, memory)?;
        if integrand.jumps_with_solution {
            let sides = self.element_with(node.fragment).sides();
            let step = 0.5 * norm::<D>(std::array::from_fn(|axis| state.gradient[axis] * sides[axis]));
            let [below, above] = [-step, step]
                .map(|step| integrand.expression.value(&State { u: state.u + step, ..state }, memory));
            slopes.by_u =
                Some((above - below) / (2.0 * step)).filter(|slope| slope.is_finite()).unwrap_or(slopes.by_u);
        }
        Ok(slopes)
    }

    /// Adds a multiple of an integrand's derivatives by the coefficients.
    pub(super) fn add_load(&self, node: &Node<D>, slopes: &Slopes<D>, weight: f64, load: &mut Slots) {
        let basis = self.basis_at(node);
        if slopes.by_u != 0.0 && !node.is_dirichlet() {
            basis.add_values(weight * slopes.by_u, load);
        }
        if slopes.by_gradient != [0.0; D] {
            basis.add_slopes(scaled(slopes.by_gradient, weight), load);
        }
    }

    /// Notes what the rule may have missed of the geometry.
    fn add_geometric_doubts(
        &self,
        leaf: usize,
        arrangements: &[Arrangement<D>],
        integrand: &Integrand<D>,
        parts: &mut [Part<D>],
    ) {
        let is_sampled = arrangements.iter().any(|arrangement| arrangement.sampled.is_some());
        let rule_errors = if is_sampled {
            self.grid.elements[leaf].rule_errors
        } else {
            self.integrator.rule_errors_in(arrangements)
        };
        let thickness =
            if integrand.covers(None) { rule_errors.area.powf(1.0 / (D - 1) as f64) } else { 1.0 };
        for part in parts {
            part.scatter = rule_errors.scatter * part.weight;
            part.error_in_weight =
                rule_errors.inexactness * part.weight + (rule_errors.area * thickness).min(part.weight);
        }
    }

    /// Notes what an integrand may do between the nodes of a leaf, whose fragments are numbered from `first`.
    fn add_remainders(
        &self,
        arrangements: &[Arrangement<D>],
        nodes: &[Node<D>],
        (reduction, integrand): (Reduction, &Integrand<D>),
        first: usize,
        parts: &mut [Part<D>],
        memory: &mut Memory,
    ) {
        let expression = &integrand.expression;
        let mut clusters = Clusters::default();
        let is_seen =
            |node: &&Node<D>| takes(reduction, integrand, node) && !parts[node.fragment - first].is_cut_off;
        for node in nodes.iter().filter(is_seen) {
            let state = self.state(node);
            let value = expression.value(&state, memory);
            clusters.add((node.cluster, node.fragment), node.weight, &expression.inputs(&state), [value]);
        }
        let norm = if reduction.is_peak() { Norm::Greatest } else { Norm::Mean };
        for ((id, fragment), cluster, [seen]) in clusters.0 {
            let arrangement = &arrangements[id.arrangement as usize];
            let remainder = cluster.remainders(expression.program(), arrangement, norm)[0];
            let size = remainder.size(seen);
            let part = &mut parts[fragment - first];
            match reduction {
                Reduction::Max => {
                    part.unseen_peak = part.unseen_peak.max(size.min(remainder.range.hi - seen.hi))
                }
                Reduction::Min => {
                    part.unseen_peak = part.unseen_peak.max(size.min(seen.lo - remainder.range.lo))
                }
                _ => part.error_in_sum += cluster.weight * size,
            }
        }
    }
}
