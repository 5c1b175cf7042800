//! The smooth problems into which a query splits, and the cache of their compiled forms.
//!
//! A *stratum* is a set on which a query's objective and constraints are smooth: a piece, the silhouette on a
//! piece, or the crease between two. Its graph has the surface point `z` and then the query's point `x` as inputs.

use std::sync::Arc;

use crate::interval::region::Region;
use crate::ir::{Forward, Graph, Id, Program, translate};
use crate::search::{ConstrainedProblem, System};
use crate::surface::{Cache, Cell, FunctionId, Implicit, Store};

/// A stratum within one cell.
pub(super) struct Stratum<const D: usize> {
    pub system: Arc<System<D>>,
    /// The system stands for the surface only in this cell.
    pub cell: Arc<Cell<D>>,
}

/// A part of the surface that may hold a search's minimum. Strata are named by their index in the searcher.
pub(super) enum Candidate<const D: usize> {
    Cell(Arc<Cell<D>>),
    /// One orthant of a cell, which may turn out to hold no surface.
    Child {
        parent: Arc<Cell<D>>,
        index: usize,
    },
    /// A box that is yet to be contracted.
    Fresh {
        stratum: usize,
        region: Region<D>,
    },
    /// One that has been. It is nearly solved if its bound is already close to a feasible value.
    Contracted {
        stratum: usize,
        region: Region<D>,
        is_nearly_solved: bool,
    },
}

/// Names a stratum.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum StratumKey {
    Piece(FunctionId),
    Silhouette(FunctionId),
    Crease(FunctionId, FunctionId),
    /// The part of a piece that faces one way, with a Robin coefficient.
    Robin {
        piece: FunctionId,
        mu: Arc<Program>,
        faces_away: bool,
    },
}

/// The compiled strata of one surface. `None` is a stratum that is empty.
#[derive(Default)]
pub(super) struct Systems<const D: usize>(Cache<StratumKey, Option<Arc<System<D>>>>);

impl<const D: usize> Systems<D> {
    /// The system of a stratum, whose problem `state` writes if it is not known yet.
    pub(super) fn get(
        &self,
        store: &Store,
        key: &StratumKey,
        state: impl FnOnce(&mut Graph) -> Option<ConstrainedProblem>,
    ) -> Option<Arc<System<D>>> {
        let make = || {
            let mut graph = Graph::default();
            let problem = state(&mut graph)?;
            Some(Arc::new(System::new(&graph, problem)))
        };
        let bytes = |system: &Option<Arc<System<D>>>| system.as_ref().map_or(0, |system| system.bytes());
        self.0.get_or_make_sized(store.budget(), key, make, bytes)
    }
}

/// The problem of the least squared distance to a piece. Its one equality is the piece's function.
pub(super) fn distance_problem<const D: usize>(piece: &Implicit, graph: &mut Graph) -> ConstrainedProblem {
    let program = piece.program();
    let copies = graph.import(program);
    let offset = offset::<D>(graph);
    let zero = graph.literal(0.0);
    let value = copies[program.outputs[0].index()];
    let mut inequalities = translate(&program.outputs[1..], &copies);
    // A constraint that is the function itself holds on the surface, but never with room to spare.
    inequalities.retain(|&constraint| graph.switch(constraint, zero).0 != graph.switch(value, zero).0);
    ConstrainedProblem {
        objective: graph.dot(&offset, &offset),
        equalities: vec![value],
        inequalities,
        cut: None,
        checked: translate(&program.checked, &copies),
    }
}

/// How a surface `f = 0` faces the query's point.
pub(super) struct Facing {
    /// `∇f(z)·(z − x)`, which is zero on a silhouette.
    pub projection: Id,
    /// `∇f(z)`.
    pub gradient: Vec<Id>,
}

impl Facing {
    pub(super) fn of<const D: usize>(graph: &mut Graph, f: Id) -> Self {
        let gradient = Forward::new(0..D).gradient(graph, f);
        let offset = offset::<D>(graph);
        Self { projection: graph.dot(&gradient, &offset), gradient }
    }
}

/// `z − x`.
fn offset<const D: usize>(graph: &mut Graph) -> [Id; D] {
    std::array::from_fn(|axis| {
        let z = graph.input(axis);
        let x = graph.input(D + axis);
        graph.sub(z, x)
    })
}
