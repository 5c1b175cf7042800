//! Splits a minimization into groups of unknowns that no term of the objective, and no constraint, ties together.
//!
//! The work of a search grows exponentially with its unknowns, and that of several searches only adds up.

use super::minimize::Minimum;
use super::space::{Options, SearchSpace};
use crate::base::Result;
use crate::interval::Interval;
use crate::lang::{Expr, Formula};
use crate::numerics::union_find::{Partition, UnionFind};
use crate::search::Stop;

/// A longer sum is left whole, since each term is copied out of the whole formula.
const MAX_TERMS: usize = 2000;

/// A minimization over some of the unknowns.
pub(super) struct Group {
    /// Their places among all the unknowns.
    unknowns: Vec<usize>,
    pub space: SearchSpace,
    pub objective: Formula,
}

/// The groups of a problem, if it has several.
pub(super) fn groups(space: &SearchSpace, objective: &Formula) -> Result<Option<Vec<Group>>> {
    let Some(terms) = objective.terms(MAX_TERMS) else { return Ok(None) };
    let place = |name: &str| space.names.iter().position(|own| own == name);
    let mut ties = UnionFind::new(space.names.len());
    for formula in terms.iter().chain(space.constraints.iter().map(|constraint| &constraint.formula)) {
        let Some(tied) = formula.variables().map(place).collect::<Option<Vec<_>>>() else { return Ok(None) };
        tied.iter().for_each(|&unknown| ties.join(tied[0], unknown));
    }
    let Partition { set_of: labels, count } = ties.into_partition();
    if count < 2 {
        return Ok(None);
    }

    // What has no unknown goes with the first group.
    let label_of =
        |formula: &Formula| formula.variables().next().and_then(place).map_or(0, |unknown| labels[unknown]);
    let group = |label: u32| {
        let unknowns: Vec<usize> = (0..labels.len()).filter(|&unknown| labels[unknown] == label).collect();
        let constraints =
            space.constraints.iter().filter(|constraint| label_of(&constraint.formula) == label);
        let own_terms = terms.iter().filter(|term| label_of(term) == label).cloned();
        let ranges = unknowns.iter().map(|&unknown| (&space.names[unknown], space.sides[unknown]));
        Ok(Group {
            space: SearchSpace::new(ranges)?.with_constraints(constraints.cloned()),
            objective: own_terms.map(Expr::from).sum::<Expr>().formula()?,
            unknowns,
        })
    };
    (0..count as u32).map(group).collect::<Result<_>>().map(Some)
}

/// The minimum of the whole problem, where `minimize` finds that of one group.
pub(super) fn minimize_each(
    groups: &[Group],
    options: Options,
    minimize: impl Fn(&Group, Options) -> Result<Minimum>,
) -> Result<Minimum> {
    let mut point = Some(vec![0.0; groups.iter().map(|group| group.unknowns.len()).sum()]);
    let mut total = Interval::ZERO;
    let mut proven = true;
    let mut has_run_out = false;
    let mut boxes = 0;
    for (done, group) in groups.iter().enumerate() {
        // One more share of the tolerance is kept for the rounding of the sum.
        let tolerance = options.tolerance / (groups.len() + 1) as f64;
        let budget = options.budget.saturating_sub(boxes).div_ceil(groups.len() - done);
        let own = minimize(group, Options { tolerance, budget, ..options.clone() })?;
        boxes += own.boxes;
        if own.stop == Stop::NothingWithin {
            return Ok(Minimum { boxes, ..own });
        }
        total = total + Interval { lo: own.lower, hi: own.upper };
        proven &= own.proven;
        has_run_out |= own.stop == Stop::Budget;
        point = point.zip(own.point).map(|(mut whole, part)| {
            for (&unknown, coordinate) in group.unknowns.iter().zip(part) {
                whole[unknown] = coordinate;
            }
            whole
        });
    }
    let stop = match has_run_out {
        _ if total.width() <= options.tolerance => Stop::Converged,
        true => Stop::Budget,
        false => Stop::Precision,
    };
    Ok(Minimum { lower: total.lo, upper: total.hi, point, proven, stop, boxes })
}
