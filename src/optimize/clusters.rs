//! Joins the boxes that one multiple root leaves.
//!
//! Around such a root, the equations are within their rounding of zero on a whole region. Toward its edge some boxes
//! are ruled out and some are not, by chance, so a solid core has a fringe of fragments.

use super::sides::{self, Sides};
use crate::interval::Interval;

/// No gap is bridged that is wider than this share of the domain, so a curve of roots does not take in all the others.
const WIDEST_GAP: f64 = 1e-2;

/// Joins each box with those that are no farther from it than it is wide.
pub(super) fn join(mut boxes: Vec<Sides>, domain: &[Interval], tolerance: f64) -> Vec<Sides> {
    // The widest go first, and take in their fringes.
    boxes.sort_by(|a, b| sides::size(a, domain).total_cmp(&sides::size(b, domain)));
    let mut clusters: Vec<Sides> = Vec::new();
    while let Some(mut cluster) = boxes.pop() {
        loop {
            let around = with_reach(&cluster, domain, tolerance);
            let count = boxes.len() + clusters.len();
            for others in [&mut boxes, &mut clusters] {
                for near in others.extract_if(.., |other| sides::are_near(&around, other, 0.0)) {
                    cluster = sides::hull(&cluster, &near);
                }
            }
            if boxes.len() + clusters.len() == count {
                break;
            }
        }
        clusters.push(cluster);
    }
    clusters
}

fn with_reach(cluster: &[Interval], domain: &[Interval], tolerance: f64) -> Sides {
    let pairs = cluster.iter().zip(domain);
    pairs
        .map(|(&side, range)| sides::padded(side, tolerance + side.width().min(WIDEST_GAP * range.width())))
        .collect()
}
