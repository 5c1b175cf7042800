//! The greatest or the least value of an integrand.

use super::functional::Integrand;
use super::integrals::Part;
use super::nodes::{Functionals, Node};
use super::values::{LocalError, Value};
use crate::base::Result;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::norm;
use crate::scene::Reduction;
use crate::splines::estimate::Errors;
use crate::surface::Memory;

/// So many fragments are searched for having the highest nodes, and so many for what may lie between their nodes.
const SEARCHED: usize = 8;
/// Between the nodes of a fragment, an integrand rises above them by at most about this share of their spread.
const OVERSHOOT: f64 = 0.5;
/// How many times a search halves its box.
const HALVINGS: i32 = 20;

/// The node of a part that is nearest to being the peak, with its *height*: its value, or for a minimum, the negative.
fn highest<const D: usize>(part: &Part<D>, reduction: Reduction) -> Option<(f64, Node<D>)> {
    let [least, greatest] = part.extremes?;
    Some(if reduction == Reduction::Min { (-least.0, least.1) } else { greatest })
}

impl<const D: usize> Functionals<'_, D> {
    /// `None` if the integrand has no nodes.
    pub(super) fn peak(
        &self,
        reduction: Reduction,
        integrand: &Integrand<D>,
        parts: &[Part<D>],

        errors: &Errors,
    ) -> Result<Option<Value<D>>> {
        let memory = &mut Memory::default();
        let mut tops: Vec<(f64, Node<D>)> =
            parts.iter().filter_map(|part| highest(part, reduction)).collect();
        let spread = |node: &Node<D>| {
            parts[node.fragment].extremes.map_or(0.0, |[least, greatest]| greatest.0 - least.0)
        };
        for overshoot in [0.0, OVERSHOOT] {
            let hope = |(height, node): &(f64, Node<D>)| height + overshoot * spread(node);
            tops.sort_by(|a, b| hope(b).total_cmp(&hope(a)));
            for top in tops.iter_mut().take(SEARCHED) {
                *top = self.climb(*top, reduction, integrand, memory)?;
            }
        }
        let Some(&(height, node)) = tops.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(None) };

        let mut peak = Value::on(self.grid);
        let slopes = integrand.at(&self.state(&node), memory)?;
        self.add_load(&node, &slopes, 1.0, &mut peak.load[node.fragment]);
        peak.value = slopes.value;
        peak.magnitude = tops.iter().fold(0.0, |size, (height, _)| height.abs().max(size));
        peak.node = Some(node);
        // The true peak may be on any fragment that its error could lift above this one.
        for (own_height, own) in tops {
            let slopes = self.integrand_at(integrand, &own, memory)?;
            let (error, unseen) = (errors.fragments[own.fragment], parts[own.fragment].unseen_peak);
            let of_splines = slopes.by_u.abs() * error.local + norm(slopes.by_gradient) * error.local_slope;
            let error = own_height + of_splines + unseen - height;
            if error > 0.0 {
                peak.local_errors.push(LocalError {
                    fragment: own.fragment,
                    error,
                    is_of_rule: unseen > of_splines,
                });
            }
        }
        Ok(Some(peak))
    }

    /// Lays the rule on ever smaller boxes around the highest node so far. That finds a peak at a corner as well as one
    /// in the open.
    fn climb(
        &self,
        mut top: (f64, Node<D>),
        reduction: Reduction,
        integrand: &Integrand<D>,
        memory: &mut Memory,
    ) -> Result<(f64, Node<D>)> {
        let leaf = self.grid.leaf_of[top.1.fragment] as usize;
        let cell = self.grid.elements[leaf].cut_box.region;
        let cutter = &self.equation().cutter;
        for halvings in 0..HALVINGS {
            let reach = |axis: usize| {
                Interval { lo: -0.3, hi: 0.3 } * Interval::thin(cell.0[axis].width() * 0.5_f64.powi(halvings))
            };
            let around = Region(std::array::from_fn(|axis| Interval::thin(top.1.point[axis]) + reach(axis)));
            let Some(region) = around
                .intersection(&cell)
                .filter(|region| region.0.iter().all(|side| side.width() > cutter.finest()))
            else {
                break;
            };
            let arrangements = self.arrangements(leaf, Some(region), memory);
            let nodes = self.nodes(leaf, &arrangements, 0, memory)?;
            for part in self.sum(leaf, &nodes, reduction, integrand, memory)? {
                top = highest(&part, reduction).filter(|found| found.0 > top.0).unwrap_or(top);
            }
        }
        Ok(top)
    }
}
