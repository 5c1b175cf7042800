//! Joins the facets of all cells into one mesh.

use rustc_hash::FxHashMap;

use super::fill::Facet;
use super::vertex::VertexId;
use crate::numerics::vector::Point;

/// Gives each vertex one index.
#[derive(Default)]
pub(super) struct Welder<const D: usize> {
    pub vertices: Vec<Point<D>>,
    pub facets: Vec<[u32; D]>,
    indices: FxHashMap<VertexId<D>, u32>,
}

impl<const D: usize> Welder<D> {
    pub(super) fn add(&mut self, facets: &[Facet<D>]) {
        for facet in facets {
            let indices = facet.map(|vertex| {
                *self.indices.entry(vertex.id).or_insert_with(|| {
                    self.vertices.push(vertex.point);
                    self.vertices.len() as u32 - 1
                })
            });
            self.facets.push(indices);
        }
    }

    /// Whether each edge belongs to exactly two triangles, which run along it in opposite directions. In 2D, one
    /// segment must start at each vertex, and one end there.
    pub(super) fn is_watertight(&self) -> bool {
        let mut forward = Vec::new();
        let mut backward = Vec::new();
        for facet in &self.facets {
            if D == 2 {
                forward.push([facet[0]; 2]);
                backward.push([facet[1]; 2]);
                continue;
            }
            for index in 0..D {
                let from = facet[index];
                let to = facet[(index + 1) % D];
                if from < to { forward.push([from, to]) } else { backward.push([to, from]) }
            }
        }
        forward.sort_unstable();
        backward.sort_unstable();
        forward == backward && forward.windows(2).all(|pair| pair[0] != pair[1])
    }
}
