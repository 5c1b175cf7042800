//! The closest point of the surface.

use std::sync::Arc;

use super::descent::{Goal, SystemList};
use super::search::{Answer, Search};
use super::strata::{StratumKey, Systems, distance_problem};
use super::surface::Searcher;
use crate::base::{Result, ensure_default_mode};
use crate::surface::{Implicit, Store};

struct Closest;

impl<const D: usize> Goal<D> for Closest {
    const NEEDS_NORMALS: bool = false;

    fn strata(&self, pieces: &[Arc<Implicit>], systems: &Systems<D>, store: &Store) -> SystemList<D> {
        let mut found = SystemList::new();
        for piece in pieces {
            let key = StratumKey::Piece(piece.id);
            found.extend(systems.get(store, &key, |graph| Some(distance_problem::<D>(piece, graph))));
        }
        found
    }
}

impl<const D: usize> Searcher<'_, D> {
    /// The distance from `x` to the surface, and a point where it is reached.
    pub fn closest(&mut self, x: [f64; D], search: Search) -> Result<Answer<D>> {
        ensure_default_mode(|| self.minimize(&Closest, x, search.checked(x)?))
    }
}
