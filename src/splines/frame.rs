//! The axes of the grid, which are turned to lie along as many of a part's flat faces as they can.

use std::array::from_fn;

use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, translate};
use crate::numerics::vector::{
    Point, along, cross, difference, dot, magnitude, norm, rejection, tangents, unit,
};
use crate::surface::{Linear, Plane};

/// Directions are taken for the same, or for perpendicular, if they are so to within this angle.
pub(super) const SAME_ANGLE: f64 = 1e-13;
/// Frames are tried among this many of the commonest normals.
const TRIED_NORMALS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Frame<const D: usize>(Option<Turn<D>>);

#[derive(Clone, Copy)]
struct Turn<const D: usize> {
    origin: Point<D>,
    /// Of unit length, in the scene's coordinates.
    axes: [Point<D>; D],
}

fn are_parallel<const D: usize>(a: Point<D>, b: Point<D>) -> bool {
    norm(rejection(a, b)) <= SAME_ANGLE
}

impl<const D: usize> Frame<D> {
    /// The frame in which most of some planes lie across an axis. The scene's own wins a tie.
    pub(super) fn along(planes: &[Plane<D>], origin: Point<D>) -> Self {
        let mut normals: Vec<(Point<D>, usize)> = Vec::new();
        for plane in planes {
            match normals.iter().position(|&(normal, _)| are_parallel(normal, plane.normal)) {
                Some(known) => normals[known].1 += 1,
                None if normals.len() < 16 * TRIED_NORMALS => normals.push((plane.normal, 1)),
                None => {}
            }
        }
        normals.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        normals.truncate(TRIED_NORMALS);
        let aligned = |axes: &[Point<D>; D]| -> usize {
            let is_aligned = |normal| axes.iter().any(|&axis| are_parallel(normal, axis));
            normals.iter().filter(|own| is_aligned(own.0)).map(|own| own.1).sum()
        };
        let mut best = (aligned(&from_fn(|axis| from_fn(|i| f64::from(i == axis)))), None);
        for &(first, _) in &normals {
            let across =
                normals.iter().map(|own| own.0).filter(|&other| dot(first, other).abs() <= SAME_ANGLE);
            for second in across.filter_map(|other| unit(rejection(other, first))).chain(tangents(first)) {
                let axes = from_fn(|axis| [first, second, cross(first, second)][axis]);
                if aligned(&axes) > best.0 {
                    best = (aligned(&axes), Some(Turn { origin, axes }));
                }
            }
        }
        Self(best.1)
    }

    pub(crate) fn is_turned(&self) -> bool {
        self.0.is_some()
    }

    /// A point of the scene in the frame's coordinates.
    #[inline]
    pub(crate) fn point_from_scene(&self, x: Point<D>) -> Point<D> {
        self.0.as_ref().map_or(x, |turn| self.vector_from_scene(difference(x, turn.origin)))
    }

    #[inline]
    pub(crate) fn point_to_scene(&self, x: Point<D>) -> Point<D> {
        self.0.as_ref().map_or(x, |turn| along(turn.origin, self.vector_to_scene(x), 1.0))
    }

    #[inline]
    pub(crate) fn vector_from_scene(&self, vector: Point<D>) -> Point<D> {
        self.0.as_ref().map_or(vector, |turn| turn.axes.map(|axis| dot(axis, vector)))
    }

    #[inline]
    pub(crate) fn vector_to_scene(&self, vector: Point<D>) -> Point<D> {
        let Some(turn) = &self.0 else { return vector };
        (0..D).fold([0.0; D], |sum, axis| along(sum, turn.axes[axis], vector[axis]))
    }

    /// A box of the frame that holds a box of the scene.
    pub(super) fn region_from_scene(&self, region: &Region<D>) -> Region<D> {
        image_of(region, |corner| self.point_from_scene(corner))
    }

    pub(super) fn region_to_scene(&self, region: &Region<D>) -> Region<D> {
        image_of(region, |corner| self.point_to_scene(corner))
    }

    /// A program of the scene's coordinates as one of the frame's. Its first inputs are a point, and `vectors` has the
    /// first input of each vector among the others.
    pub(crate) fn program_from_scene(&self, program: &Program, vectors: &[usize]) -> Program {
        let Some(turn) = &self.0 else { return program.clone() };
        let (forms, mut graph) = (Linear::<D>::of_nodes(program), Graph::default());
        let copies = graph.rewrite(program, |graph, id, node| {
            // A turn and its inverse are multiplied out, so that a face depends on one coordinate alone.
            if let Some(Linear { gradient, offset }) =
                forms[id.index()].filter(|form| form.constant().is_none())
            {
                let sum = combination(graph, self.vector_from_scene(gradient), 0);
                return Some(graph.with_literal(Op::Add, sum, offset + dot(gradient, turn.origin)));
            }
            let Node::Input(input) = node else { return None };
            let first = *vectors.iter().find(|&&first| (first..first + D).contains(&(input as usize)))?;
            Some(combination(graph, turn.axes.map(|axis| axis[input as usize - first]), first))
        });
        graph.extract(&translate(&program.outputs, &copies), &translate(&program.checked, &copies))
    }
}

/// The box around the images of a box's corners.
fn image_of<const D: usize>(region: &Region<D>, map: impl Fn(Point<D>) -> Point<D>) -> Region<D> {
    let corner = |bits: usize| from_fn(|i| if bits >> i & 1 == 0 { region.0[i].lo } else { region.0[i].hi });
    (0..1 << D).map(|bits| Region::point(map(corner(bits)))).reduce(|a, b| a.hull(&b)).unwrap_or(*region)
}

/// The sum of multiples of the inputs from `first` on, without those that are only rounding.
fn combination<const D: usize>(graph: &mut Graph, factors: Point<D>, first: usize) -> Id {
    let mut sum = graph.literal(0.0);
    for (axis, factor) in factors.into_iter().enumerate() {
        if factor.abs() > SAME_ANGLE * magnitude(factors) {
            let input = graph.input(first + axis);
            let is_unit = (factor.abs() - 1.0).abs() <= 4.0 * f64::EPSILON;
            let term = graph.with_literal(Op::Mul, input, if is_unit { factor.signum() } else { factor });
            sum = graph.add(sum, term);
        }
    }
    sum
}
