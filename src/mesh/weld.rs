//! Joins the facets of all cells into one mesh.

use rustc_hash::FxHashMap;

use super::vertex::VertexId;
use crate::numerics::vector::Point;

/// What is kept of a vertex of a facet until the cells are joined.
pub(super) type Corner<const D: usize> = (VertexId<D>, Point<D>);

/// Gives each vertex one index.
#[derive(Default)]
pub(super) struct Welder<const D: usize> {
    pub vertices: Vec<Point<D>>,
    pub facets: Vec<[u32; D]>,
    indices: FxHashMap<VertexId<D>, u32>,
}

impl<const D: usize> Welder<D> {
    pub(super) fn add(&mut self, corners: &[Corner<D>]) {
        for facet in corners.as_chunks::<D>().0 {
            let indices = facet.each_ref().map(|&(id, point)| {
                *self.indices.entry(id).or_insert_with(|| {
                    self.vertices.push(point);
                    self.vertices.len() as u32 - 1
                })
            });
            self.facets.push(indices);
        }
    }

    /// Whether each edge belongs to exactly two triangles, which run along it in opposite directions. In 2D, one
    /// segment must start at each vertex, and one end there.
    pub(super) fn is_watertight(&self) -> bool {
        let edge = |from: u32, to: u32| u64::from(from) << 32 | u64::from(to);
        let mut forward = Vec::new();
        let mut backward = Vec::new();
        for facet in &self.facets {
            if D == 2 {
                forward.push(edge(facet[0], 0));
                backward.push(edge(facet[1], 0));
                continue;
            }
            for index in 0..D {
                let from = facet[index];
                let to = facet[(index + 1) % D];
                if from < to { forward.push(edge(from, to)) } else { backward.push(edge(to, from)) }
            }
        }
        forward.sort_unstable();
        backward.sort_unstable();
        forward == backward && forward.windows(2).all(|pair| pair[0] != pair[1])
    }
}
