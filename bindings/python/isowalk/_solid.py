"""Quadrature on the set where a formula is negative."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, as_ends, as_points
from ._formula import Parameters, compile, named
from ._mesh import SOLID_RESOLUTION, Mesh, as_fineness


@dataclass(frozen=True)
class Measures:
    """A solid's measures, each with an estimate of its error. In 2D, `volume` is the area and `area` the perimeter."""

    volume: float
    volume_error: float
    area: float
    area_error: float
    centroid: Floats
    centroid_error: Floats
    converged: bool
    """Whether the errors are as small as was asked for."""


@dataclass(frozen=True)
class Rule:
    """Points and positive weights for integrating over a solid within one cell, and over its surface there."""

    points: Floats
    weights: Floats
    surface_points: Floats
    surface_weights: Floats
    normals: Floats
    """At the surface points, out of the solid."""
    unresolved_area: float
    """About the area that the rule may have missed, as it may at the tip of a cone. It is usually zero."""


class Solid:
    """The set `formula < 0` in 2 or 3 dimensions. `bounds` has a row of `[low, high]` for each axis, and cuts it."""

    def __init__(
        self, formula: object, dimension: int, params: Parameters = None, *, bounds: ArrayLike | None = None
    ) -> None:
        self._formula = compile(formula)
        self._dimension = dimension
        self._params = named(params)
        self._sides = None if bounds is None else self._as_sides(bounds, is_outward=True)
        self._solid = _native.Solid(self._formula._bound(dimension, self._params), dimension, self._sides)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._formula, self._dimension, self._params, self._sides)

    def bounds(self) -> Floats:
        """A row of `[low, high]` for each axis, of a box that holds the solid."""
        return np.array(self._solid.bounds())

    def measure(self, relative_error: float = 1e-6, *, threads: int | None = None) -> Measures:
        """The volume, area and centroid. The faces of the `bounds` add no area."""
        sizes, (centroid, centroid_error), converged = self._solid.measure(relative_error, threads or 0)
        volume, volume_error, area, area_error = sizes
        return Measures(
            volume, volume_error, area, area_error, np.array(centroid), np.array(centroid_error), converged
        )

    def rule(self, cell: ArrayLike, order: int = 4) -> Rule:
        """The rule within a cell, which has a row of `[low, high]` for each axis.

        It has `order` Gauss points between neighbouring surfaces on each axis. A surface on a face of the cell
        counts if the solid is on the cell's side of it, so a grid counts it once.
        """
        if order < 1:
            raise ValueError("the order must be at least 1")
        arrays, unresolved_area = self._solid.rule(self._as_sides(cell), order)
        points, weights, surface_points, surface_weights, normals = arrays
        shape = (-1, self._dimension)
        return Rule(
            points.reshape(shape),
            weights,
            surface_points.reshape(shape),
            surface_weights,
            normals.reshape(shape),
            unresolved_area,
        )

    def mesh(
        self,
        *,
        resolution: int = SOLID_RESOLUTION,
        tolerance: float | None = None,
        threads: int | None = None,
    ) -> Mesh:
        """Its surface, which the faces of the `bounds` close. The options are those of `isowalk mesh`."""
        fineness = as_fineness(resolution, tolerance)
        return Mesh(_native.Mesh.of_solid(self._solid, fineness, threads or 0), self._dimension)

    def _as_sides(self, box: ArrayLike, is_outward: bool = False) -> list[list[float]]:
        if np.shape(box) != (self._dimension, 2):
            raise ValueError(f"a box has a row of [low, high] for each of {self._dimension} axes")
        ends = as_points(box, (2,))
        if is_outward:
            ends = np.stack([as_ends(box, -np.inf)[:, 0], as_ends(box, np.inf)[:, 1]], axis=-1)
        sides: list[list[float]] = ends.tolist()
        return sides


def _unpickled(formula: object, dimension: int, params: Parameters, bounds: ArrayLike | None) -> Solid:
    return Solid(formula, dimension, params, bounds=bounds)
