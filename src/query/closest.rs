//! The closest point of the surface.

use std::sync::Arc;

use super::descent::Goal;
use super::local::Derived;
use super::{Answer, Local, Search, Searcher, Store, offset};
use crate::error::Result;
use crate::ir::{Graph, translate};
use crate::search::{Rows, System};

struct Closest;

impl<const D: usize> Goal<D> for Closest {
    fn strata(&self, pieces: &[Arc<Local>], store: &Store, found: &mut dyn FnMut(Arc<System<D>>)) {
        pieces.iter().filter_map(|piece| piece.system(store, &Derived::Closest, |_, _| ())).for_each(found);
    }
}

impl Local {
    /// The problem of the least squared distance to this piece, as `amend` changes it.
    pub(super) fn system<const D: usize>(
        &self,
        store: &Store,
        key: &Derived,
        amend: impl FnOnce(&mut Graph, &mut Rows),
    ) -> Option<Arc<System<D>>> {
        self.derived(store, key, || {
            let mut graph = Graph::default();
            let mut rows = self.rows::<D>(&mut graph);
            amend(&mut graph, &mut rows);
            let system = System::new(&graph, rows);
            let bytes = system.bytes();
            (system, bytes)
        })
    }

    pub(super) fn rows<const D: usize>(&self, graph: &mut Graph) -> Rows {
        let copies = graph.import(self.program());
        let (mut inequalities, offset, zero) =
            (translate(&self.program().outputs, &copies), offset::<D>(graph), graph.literal(0.0));
        let value = inequalities.remove(0);
        // A constraint that is the function itself holds on the surface, but never with room to spare.
        inequalities.retain(|&constraint| graph.switch(constraint, zero).0 != graph.switch(value, zero).0);
        let checked = translate(&self.program().checked, &copies);
        Rows { objective: graph.dot(&offset, &offset), equalities: vec![value], inequalities, checked }
    }
}

impl<const D: usize> Searcher<'_, D> {
    /// The distance from `x` to the surface, and a point where it is reached.
    pub fn closest(&mut self, x: [f64; D], search: Search) -> Result<Answer<D>> {
        Ok(self.minimize(&Closest, x, search.checked(x)?))
    }
}
