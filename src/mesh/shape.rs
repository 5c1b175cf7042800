//! What the mesher asks of a solid. A network answers by its pieces, and any other solid by samples.

use super::fill::Facet;
use super::fit::Fit;
use crate::interval::region::Region;
use crate::local::Profile;
use crate::numerics::jet::Jet;
use crate::numerics::vector::Point;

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

/// A solid's function in one cell, and smooth functions whose zeros hold its surface there.
pub(super) trait LevelSets<const D: usize> {
    /// The solid's function. It is NaN where it is undefined.
    fn value(&mut self, x: Point<D>) -> f64;

    /// The solid's function on a segment along an axis.
    fn profile(&mut self, segment: &Region<D>, axis: usize) -> Profile;

    /// How many level sets are known. They are referred to by their indices.
    fn count(&self) -> usize;

    /// Adds the level set that passes between two close points, if it is found only on demand.
    fn discover(&mut self, _ends: [Point<D>; 2]) {}

    fn level(&mut self, level_set: usize, x: Point<D>) -> f64;

    fn jet(&mut self, level_set: usize, x: Point<D>) -> Jet<D>;
}
