//! The connected parts of a domain, and which of them are cut off from all absorption.
//!
//! Boxes that may hold domain are joined wherever they share a face. That can only join too much, so a group of
//! boxes in which nothing may absorb is proven to be cut off. A gap that is narrower than the boxes is missed, unless
//! it is written as a film, `|g| < t`: a box with a film in it counts as two, one for each sign of `g`.

use std::sync::Arc;

use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::numerics::union_find::{Partition, UnionFind};
use crate::numerics::vector::Point;
use crate::problem::geometry::{DomainBox, Geometry, Present};
use crate::surface::{Implicit, Memory};

/// No level of boxes is made once there would be more than this many on the boundary.
const MAX_BOUNDARY_BOXES: usize = 150_000;
const MAX_LEVELS: usize = 40;

enum Content {
    Outside,
    Domain {
        absorbs: bool,
        film: Option<Arc<Implicit>>,
    },
    /// Its children are together, from this index on.
    Split(usize),
}

struct PartCell<const D: usize> {
    region: Region<D>,
    content: Content,
}

/// The two sides of a film. A box without one has only the first.
const SIDES: [usize; 2] = [0, 1];

pub(super) struct Parts<const D: usize> {
    /// The root is first.
    cells: Vec<PartCell<D>>,
    /// For each side of each cell, the number of its part.
    part_of: Vec<u32>,
    /// For each part, whether anything in it may absorb.
    absorbs: Vec<bool>,
}

impl<const D: usize> Parts<D> {
    pub(super) fn find(geometry: &Geometry<D>) -> Self {
        let memory = &mut Memory::default();
        let cells = divide(geometry, memory);
        let mut joiner = Joiner { cells: &cells, sides: UnionFind::new(2 * cells.len()) };
        joiner.join_within(0, memory);
        let Partition { set_of: part_of, count } = joiner.sides.into_partition();
        let mut absorbs = vec![false; count];
        for (side, &part) in part_of.iter().enumerate() {
            absorbs[part as usize] |=
                matches!(cells[side / 2].content, Content::Domain { absorbs: true, .. });
        }
        Self { cells, part_of, absorbs }
    }

    /// Whether `x` is proven to be in a part where nothing absorbs.
    pub(super) fn is_cut_off(&self, x: Point<D>, memory: &mut Memory) -> bool {
        let mut index = 0;
        loop {
            match &self.cells[index].content {
                Content::Outside => return false,
                Content::Domain { film, .. } => {
                    let side = film.as_ref().is_some_and(|film| film.jet(x, memory).value > 0.0);
                    return !self.absorbs[self.part_of[2 * index + usize::from(side)] as usize];
                }
                Content::Split(first_child) => {
                    let centre = self.cells[index].region.centre();
                    index = first_child
                        + (0..D).map(|axis| usize::from(x[axis] > centre[axis]) << axis).sum::<usize>();
                }
            }
        }
    }
}

struct Joiner<'a, const D: usize> {
    cells: &'a [PartCell<D>],
    sides: UnionFind,
}

impl<const D: usize> Joiner<'_, D> {
    /// Joins all neighbours within one cell.
    fn join_within(&mut self, index: usize, memory: &mut Memory) {
        let Content::Split(first_child) = self.cells[index].content else { return };
        for orthant in 0..1 << D {
            self.join_within(first_child + orthant, memory);
            for axis in (0..D).filter(|axis| orthant >> axis & 1 == 0) {
                self.join_across(first_child + orthant, first_child + (orthant | 1 << axis), axis, memory);
            }
        }
    }

    /// Joins the leaves on the two sides of the face between a `lower` and an `upper` cell.
    fn join_across(&mut self, lower: usize, upper: usize, axis: usize, memory: &mut Memory) {
        let child = |index: usize, orthant: usize| match self.cells[index].content {
            Content::Split(first_child) => first_child + orthant,
            _ => index,
        };
        if [lower, upper].iter().any(|&index| matches!(self.cells[index].content, Content::Outside)) {
            return;
        }
        if child(lower, 0) == lower && child(upper, 0) == upper {
            return self.join_leaves(lower, upper, memory);
        }
        let on_face = (0..1 << D).filter(|orthant| orthant >> axis & 1 == 0);
        let pairs: Vec<_> =
            on_face.map(|orthant| (child(lower, orthant | 1 << axis), child(upper, orthant))).collect();
        for (lower, upper) in pairs {
            self.join_across(lower, upper, axis, memory);
        }
    }

    fn join_leaves(&mut self, a: usize, b: usize, memory: &mut Memory) {
        let Some(face) = self.cells[a].region.intersection(&self.cells[b].region) else { return };
        let [film_a, film_b] = [a, b].map(|index| match &self.cells[index].content {
            Content::Domain { film, .. } => film.clone(),
            Content::Outside | Content::Split(_) => None,
        });
        let is_one_film =
            film_a.as_ref().zip(film_b.as_ref()).is_some_and(|(a, b)| a.program() == b.program());
        let mut reaches_face = |film: &Option<Arc<Implicit>>, side: usize| match film {
            None => side == 0,
            Some(film) if side == 0 => memory.range(film.tapes.values(), &face.0).lo <= 0.0,
            Some(film) => memory.range(film.tapes.values(), &face.0).hi >= 0.0,
        };
        for side_a in SIDES {
            for side_b in SIDES {
                if (!is_one_film || side_a == side_b)
                    && reaches_face(&film_a, side_a)
                    && reaches_face(&film_b, side_b)
                {
                    self.sides.join(2 * a + side_a, 2 * b + side_b);
                }
            }
        }
    }
}

/// Splits the boxes on the boundary, level by level, while they are few enough.
fn divide<const D: usize>(geometry: &Geometry<D>, memory: &mut Memory) -> Vec<PartCell<D>> {
    let mut cells = vec![PartCell { region: geometry.cube, content: Content::Outside }];
    let mut on_boundary = vec![(0, DomainBox { region: geometry.cube, present: geometry.all_present() })];
    for _ in 0..MAX_LEVELS {
        if on_boundary.len() << (D - 1) > MAX_BOUNDARY_BOXES {
            break;
        }
        for (index, outer) in std::mem::take(&mut on_boundary) {
            cells[index].content = Content::Split(cells.len());
            for region in outer.region.orthants() {
                let mut content = Content::Outside;
                match geometry.narrow(&outer.present, region, memory) {
                    Some(inner) if inner.present.is_empty() => {
                        content = Content::Domain { absorbs: false, film: None }
                    }
                    Some(inner) => on_boundary.push((cells.len(), inner)),
                    None => {}
                }
                cells.push(PartCell { region, content });
            }
        }
    }
    let mut films = rustc_hash::FxHashMap::default();
    for (index, cell) in on_boundary {
        let absorbs = cell.present.iter().any(|present| may_absorb(geometry, present, &cell.region, memory));
        let film = cell.present.iter().find_map(|Present { function, .. }| {
            let find = || film_of(function.program()).map(|film| geometry.store.function(film, D));
            films.entry(function.id).or_insert_with(find).clone()
        });
        cells[index].content = Content::Domain { absorbs, film };
    }
    cells
}

/// Whether a boundary may have a Dirichlet patch or a positive `μ` in a box.
fn may_absorb<const D: usize>(
    geometry: &Geometry<D>,
    present: &Present,
    region: &Region<D>,
    memory: &mut Memory,
) -> bool {
    let boundary = &geometry.boundaries[present.boundary];
    boundary.candidates(&region.padded(geometry.scales.min_length()), memory).patches.into_iter().any(
        |index| {
            let patch = &boundary.patches[index];
            patch.is_dirichlet() || patch.max_mu(region, memory) > 0.0
        },
    )
}

/// A continuous `g`, if the solid lies wholly where `|g|` is above a positive constant.
fn film_of(solid: &Program) -> Option<Program> {
    let graph = Graph::adopt(solid);
    // Nodes that are negative in the solid, or with `true`, positive.
    let mut pending = vec![(solid.outputs[0], false)];
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some((id, is_positive)) = pending.pop() {
        match graph.node(id) {
            _ if !seen.insert((id, is_positive)) => {}
            Node::Apply(Op::Neg, [a, ..]) => pending.push((a, !is_positive)),
            Node::Apply(op, [a, b, _]) if op == if is_positive { Op::Min } else { Op::Max } => {
                pending.extend([(a, is_positive), (b, is_positive)]);
            }
            Node::Apply(Op::Sub, [a, b, _]) => {
                let (greater, lesser) = if is_positive { (a, b) } else { (b, a) };
                if let Some([film, ..]) = graph.operands_of(Op::Abs, greater)
                    && graph.facts(lesser).positive
                {
                    let film = graph.program_of(film);
                    if !film.ops().any(crate::problem::comparisons::is_jump) {
                        return Some(film);
                    }
                }
            }
            _ => {}
        }
    }
    None
}
