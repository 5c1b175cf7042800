//! The paper's way to sample a surface: cover it with small boxes, and keep some of them.

use std::ops::ControlFlow::{Break, Continue};

use rand::RngExt;

use super::search::Search;
use super::surface::Surface;
use crate::base::{Error, Result, ensure_default_mode};
use crate::interval::Interval;
use crate::numerics::random::stream;
use crate::search::solve;
use crate::surface::Memory;

impl<const D: usize> Surface<D> {
    /// The paper's sampling: paves the surface within the search's ball with boxes no wider than its tolerance,
    /// and keeps `count` of them by reservoir sampling. Returns those, and how many boxes there were.
    ///
    /// Boxes hold unequal areas, so this is only roughly uniform; [`sample`](Self::sample) is exactly so.
    pub fn paving(
        &self,
        x: [f64; D],
        search: Search,
        count: usize,
        seed: u64,
    ) -> Result<(Vec<[Interval; D]>, usize)> {
        ensure_default_mode(|| self.pave(x, search, count, seed))
    }

    fn pave(
        &self,
        x: [f64; D],
        search: Search,
        count: usize,
        seed: u64,
    ) -> Result<(Vec<[Interval; D]>, usize)> {
        let search = search.checked(x)?;
        let Some(root) = self.tree.root.clone() else { return Ok((Vec::new(), 0)) };
        let mut rng = stream([seed, 0, 0]);
        let mut memory = Memory::default();
        let mut reservoir = Vec::new();
        let mut paved = 0;
        let outcome = solve(root, |cell, pending| {
            if cell.region.width() > search.tolerance && !cell.region.is_indivisible() {
                let children = self.tree.children(&cell, &mut memory);
                let in_ball = children.iter().filter(|child| child.region.distance(x) <= search.within);
                pending.extend(in_ball.cloned());
                return Continue(());
            }
            paved += 1;
            if reservoir.len() < count {
                reservoir.push(cell.region.0);
            } else if let Some(slot) = reservoir.get_mut(rng.random_range(0..paved)) {
                *slot = cell.region.0;
            }
            if paved > search.budget || self.control.is_spent() { Break(()) } else { Continue(()) }
        });
        if outcome.is_break() {
            self.control.check("before the paving was whole")?;
            let error = Error::limit(format!("the paving has more than {} boxes", search.budget));
            return Err(error.with_help("raise the tolerance or the budget"));
        }
        Ok((reservoir, paved))
    }
}
