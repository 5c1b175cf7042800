//! A finished mesh, and the steps that make it.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::by_pieces::ByPieces;
use super::by_samples::{BySamples, InCell};
use super::facet::normal;
use super::lattice::Lattice;
use super::octree::Octree;
use super::options::Options;
use super::shape::Shape;
use super::weld::Welder;
use crate::base::memory::MemoryCap;
use crate::base::{Control, Error, Result, Warning, ensure_default_mode};
use crate::eval::check_native_code;
use crate::formats::meshes::MeshFile;
use crate::interval::region::Region;
use crate::ir::Program;
use crate::local::Local;
use crate::numerics::vector::{Point, along, difference, dot, norm, unit};
use crate::quadrature::{Cutter, Solid, box_program, intersection};
use crate::surface::{ExtentFinder, SolidScale, Store, as_solid, with_solid_comparisons};

/// The most that the solid's specializations may hold, in bytes.
const CACHE: usize = 256 << 20;
/// A mesh that has no facets for more than this share of the surface gets a warning.
const MAX_MISSED_SHARE: f64 = 1e-3;
/// The room around a solid's extent, in the largest cells. It is less than the room that the lattice has.
const MARGIN: f64 = 0.1234;

/// A closed surface of triangles, or in 2D a closed outline of segments. Both are called facets.
///
/// Each edge belongs to exactly two triangles, and the triangles are anticlockwise from outside. In 2D, the solid is
/// on the left of each segment.
#[derive(Clone, Debug, PartialEq)]
pub struct Mesh<const D: usize> {
    vertices: Vec<Point<D>>,
    facets: Vec<[u32; D]>,
    deviation: f64,
    warnings: Vec<Warning>,
    pub(super) tolerance: f64,
    /// The step of the lattice. A vertex that is not on the surface is usually within this distance of it.
    pub(crate) step: f64,
}

impl<const D: usize> Mesh<D> {
    /// The surface of a solid. If a box cuts the solid, its faces close the mesh.
    ///
    /// The work is spread over the current rayon pool, and the result does not depend on the number of threads.
    pub fn of_solid(solid: &Solid<D>, options: &Options) -> Result<Self> {
        let restated = |half_thickness| as_solid(&solid.program, half_thickness);
        let bounds = Region(solid.bounds());
        Self::of_program(&restated, solid.bounds.as_ref(), bounds, options, solid.warnings().to_vec())
    }

    /// The surface of a solid. `cut` cuts it, and `bounds` holds what is left. `restated` gives its program, in which
    /// each sheet has twice the thickness that is passed. The mesh repeats the `warnings` about the solid.
    pub(crate) fn of_program(
        restated: &dyn Fn(f64) -> Program,
        cut: Option<&Region<D>>,
        bounds: Region<D>,
        options: &Options,
        warnings: Vec<Warning>,
    ) -> Result<Self> {
        options.check_resolution()?;
        ensure_default_mode(|| {
            let extent = extent_within(&restated(0.0), &bounds)?;
            let tolerance = options.tolerance_for(extent.width())?;
            let lattice = Lattice::new(&extent, options.resolution);
            let step = lattice.step;

            let around = extent.padded(MARGIN * lattice.length(lattice.coarsest));
            let closure = cut.and_then(|cut| cut.intersection(&around)).unwrap_or(around);
            // A sheet of no thickness must hold a node of the lattice to be seen. Where the formula jumps, the
            // surface is that of a comparison's operand, which needs simple level sets too.
            let solid = intersection(&with_solid_comparisons(&restated(step)), &box_program(&closure));
            // The threads reserve memory of their own when they first run, which must come before it is counted.
            rayon::broadcast(|_| std::hint::black_box(Box::new(0_u8)));
            let memory = MemoryCap::new(&options.control).bytes();
            if let Some(local) = Local::of(&solid, D).map(|local| local.cheapened()) {
                let tree = Octree::new(
                    BySamples { step, tolerance, whole: local.clone() },
                    InCell::of_whole(local),
                    lattice,
                    tolerance,
                    memory,
                )?;
                return Self::of_tree(tree, &options.control, tolerance, step, warnings);
            }
            let (scale, cache) = (SolidScale::of(&extent), CACHE.min((memory / 8) as usize));
            let store = Arc::new(Store::for_solids(cache, Some(scale)));
            let function = store.function(solid, D);
            let shape = ByPieces {
                cutter: Cutter { store, scale, follows_seams: false, divisions_for_quality: 3 },
                step,
            };
            let tree = Octree::new(shape, function, lattice, tolerance, memory - cache as u64)?;
            Self::of_tree(tree, &options.control, tolerance, step, warnings)
        })
    }

    fn of_tree(
        mut tree: Octree<D, impl Shape<D>>,
        control: &Control,
        tolerance: f64,
        step: f64,
        mut warnings: Vec<Warning>,
    ) -> Result<Self> {
        tree.refine(control)?;
        let welder = tree.weld();
        check_native_code()?;
        if welder.facets.is_empty() {
            return Err(Error::invalid("no surface was found: the solid is empty, or too thin to mesh")
                .with_help("a wall must be at least a hundred-thousandth of the solid's size"));
        }
        if !welder.is_watertight() {
            return Err(Error::invalid(
                "the mesh cannot be closed, since rounding decides the formula's sign in places",
            )
            .with_help("move the solid nearer to the origin, or avoid terms that cancel"));
        }
        let fit = tree.fit();
        if fit.deviation > tolerance {
            warnings.push(Warning::CoarseMesh { tolerance, deviation: fit.deviation });
        }
        if fit.missed_area > MAX_MISSED_SHARE * fit.area {
            warnings.push(Warning::MissedSurface { share: fit.missed_area / fit.area });
        }
        let Welder { vertices, facets, .. } = welder;
        let mut mesh = Self { vertices, facets, deviation: fit.deviation, warnings, tolerance, step };
        mesh.part_touching_vertices();
        Ok(mesh)
    }

    /// Where solids touch along an edge or at a point, each has its own vertices there. Readers that merge equal
    /// coordinates would join them, so all but the first are moved a little into their own solids.
    fn part_touching_vertices(&mut self) {
        let normals = self.vertex_normals();
        let gap = 0.5 * self.step;
        let mut taken = FxHashSet::default();
        for (vertex, normal) in self.vertices.iter_mut().zip(normals) {
            if !taken.insert(vertex.map(|coordinate| (coordinate / gap).round() as i64)) {
                *vertex = along(*vertex, normal, -gap);
            }
        }
    }

    /// The coordinates of each vertex.
    pub fn vertices(&self) -> &[[f64; D]] {
        &self.vertices
    }

    /// The indices of the vertices of each triangle, or in 2D of each segment.
    pub fn facets(&self) -> &[[u32; D]] {
        &self.facets
    }

    /// An estimate of the greatest distance from the true surface to the mesh.
    pub fn deviation(&self) -> f64 {
        self.deviation
    }

    /// How the solid was understood, and where the mesh falls short of its surface.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The volume that it encloses. In 2D, this is the area.
    pub fn volume(&self) -> f64 {
        // Each facet is the base of a cone. With the tips on the mesh, no large terms cancel.
        let tip = self.vertices[0];
        let cone = |corners: [Point<D>; D]| dot(difference(corners[0], tip), normal(corners)) / D as f64;
        self.facets.iter().map(|&facet| cone(self.corners(facet))).sum()
    }

    /// The area of its facets. In 2D, this is the perimeter.
    pub fn area(&self) -> f64 {
        self.facets.iter().map(|&facet| norm(normal(self.corners(facet)))).sum()
    }

    /// Writes a binary `.stl`, an `.obj` or a `.vtp` file, as the extension says. STL holds no outline in 2D.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, &[])
    }

    /// As [`save`](Self::save), with named arrays, which only a `.vtp` file can hold. Each has a number for every
    /// vertex, or a vector of `D` numbers.
    pub fn save_with(&self, path: impl AsRef<Path>, arrays: &[(&str, &[f64])]) -> Result<()> {
        self.file().save(path.as_ref(), arrays)
    }

    pub(crate) fn file(&self) -> MeshFile<'_, D> {
        MeshFile { vertices: &self.vertices, facets: &self.facets, tolerance: self.tolerance }
    }

    pub(crate) fn corners(&self, facet: [u32; D]) -> [Point<D>; D] {
        facet.map(|index| self.vertices[index as usize])
    }

    /// For each vertex, the direction of the sum of the unit normals around it.
    pub(crate) fn vertex_normals(&self) -> Vec<Point<D>> {
        let mut sums = vec![[0.0; D]; self.vertices.len()];
        for &facet in &self.facets {
            let Some(normal) = unit(normal(self.corners(facet))) else { continue };
            for index in facet {
                sums[index as usize] = along(sums[index as usize], normal, 1.0);
            }
        }
        sums.into_iter().map(|sum| unit(sum).unwrap_or(sum)).collect()
    }
}

/// A box that closely holds the part of a solid within `bounds`. Those may be far larger, and cells should follow the
/// solid.
fn extent_within<const D: usize>(solid: &Program, bounds: &Region<D>) -> Result<Region<D>> {
    // The search is for surface, so where the solid reaches the bounds, their faces must count.
    let part = intersection(solid, &box_program(bounds));
    ExtentFinder::new(&part, &|| false)
        .of_solid_within(bounds)
        .filter(|extent| extent.width() > 0.0)
        .ok_or_else(|| Error::invalid("the solid is empty: none of it is within the box"))
}
