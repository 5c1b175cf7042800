//! What the mesher asks of a solid. A network answers by its pieces, and any other solid by samples.

use super::fill::Facet;
use super::fit::Fit;
use super::local::LevelSets;
use crate::interval::region::Region;
use crate::local::Slab;

pub(super) trait Shape<const D: usize>: Sync {
    /// The solid's function, specialized to a cell.
    type Function: Send + Sync;
    /// One thread's working memory.
    type Memory: Default;

    /// The function in each of a cell's children that may hold surface, with the bytes that it adds to the tree.
    fn children(
        &self,
        function: &Self::Function,
        regions: &[Region<D>],
        memory: &mut Self::Memory,
    ) -> Vec<Option<(Self::Function, usize)>>;

    /// A slab that holds the surface in the function's cell.
    fn slab<'a>(&self, _function: &'a Self::Function) -> Option<&'a Slab<D>> {
        None
    }

    /// About how far the surface bulges from a chord across the function's cell, which is far cheaper to find than the facets.
    fn sag(&self, _function: &Self::Function) -> f64 {
        0.0
    }

    fn level_sets<'a>(
        &'a self,
        function: &'a Self::Function,
        region: Region<D>,
        memory: &'a mut Self::Memory,
    ) -> impl LevelSets<D> + 'a;

    /// Compares a cell's facets with points of the surface that are found without its edges.
    fn fit(
        &self,
        function: &Self::Function,
        region: Region<D>,
        facets: &[Facet<D>],
        memory: &mut Self::Memory,
    ) -> Fit;
}
