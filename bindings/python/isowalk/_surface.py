"""Certified queries on the zero set of a formula."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Flags, Floats, as_points, together
from ._formula import Formula, Parameters, compile, named
from ._mode import in_default_float_mode

TOLERANCE = 1e-6
BUDGET = 400_000


@dataclass(frozen=True)
class Answer:
    """A bracket for each point. `upper` and `point` are NaN where nothing was found."""

    lower: Floats
    """The true answer is never below this."""
    upper: Floats
    """The distance to `point`, or the radius that it imposes."""
    point: Floats
    converged: Flags
    proven: Flags
    """Whether the true answer is proven to be at most `upper`."""


@dataclass(frozen=True)
class Samples:
    """Points that are uniform by area, with that area and its standard error."""

    points: Floats
    normals: Floats
    measure: float
    measure_error: float
    unfinished_lines: int = 0
    """Random lines that used up their budget. With any, `measure` may be too small and the points not uniform."""


class Surface:
    """The surface `formula = 0`, in as many dimensions as its queries' points have.

    It keeps the tree that its queries build. A query searches `within` a radius until its bracket is as narrow
    as `tolerance`, or until it has examined `budget` boxes. `threads` are all the machine's by default.
    """

    def __init__(self, formula: object, params: Parameters = None, threads: int | None = None) -> None:
        self._formula = compile(formula)
        self._params = named(params)
        self._threads = threads
        self._surfaces: dict[int, _native.Surface] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Surface, (self._formula, self._params, self._threads)

    def closest(
        self,
        points: ArrayLike,
        *,
        within: float = math.inf,
        tolerance: float = TOLERANCE,
        budget: int = BUDGET,
    ) -> Answer:
        """The closest point of the surface."""
        return self._ask("closest", [points], None, (within, tolerance, budget))

    def ray(
        self,
        points: ArrayLike,
        directions: ArrayLike,
        *,
        within: float = math.inf,
        tolerance: float = TOLERANCE,
        budget: int = BUDGET,
    ) -> Answer:
        """The first hit of each ray. Points and directions broadcast against each other."""
        return self._ask("ray", [points, directions], None, (within, tolerance, budget))

    def silhouette(
        self,
        points: ArrayLike,
        *,
        within: float = math.inf,
        tolerance: float = TOLERANCE,
        budget: int = BUDGET,
    ) -> Answer:
        """The closest point where the line of sight grazes the surface."""
        return self._ask("silhouette", [points], None, (within, tolerance, budget))

    def robin(
        self,
        points: ArrayLike,
        mu: object,
        *,
        within: float = math.inf,
        tolerance: float = TOLERANCE,
        budget: int = BUDGET,
    ) -> Answer:
        """The largest star in which the reflectance stays within [0, 1], for the formula `mu`."""
        return self._ask("robin", [points], compile(mu), (within, tolerance, budget))

    def sample(self, centre: ArrayLike, count: int, *, within: float = math.inf, seed: int = 0) -> Samples:
        """Independent points of the surface within a ball. There are none if it holds no surface."""
        return self._sample(centre, count, within, seed)

    @in_default_float_mode
    def _sample(self, centre: ArrayLike, count: int, within: float, seed: int) -> Samples:
        point = as_points(centre, (2, 3))
        if point.ndim != 1:
            raise ValueError("the centre is one point")
        padded = [*point.tolist(), 0.0][:3]
        surface = self._surface(len(point))
        arrays, (measure, error), unfinished_lines = surface.sample(
            padded, within, count, seed, self._threads or 0
        )
        points, normals = (array.reshape(-1, len(point)) for array in arrays)
        return Samples(points, normals, measure, error, unfinished_lines)

    def bounding_box(self, dimension: int) -> Floats | None:
        """A row of `[low, high]` for each axis, or None if the surface is empty or not proven to be bounded."""
        sides = self._surface(dimension).bounding_box()
        return None if sides is None else np.array(sides)

    def _coefficient(self, mu: Formula, dimension: int) -> _native.Formula:
        """The Robin coefficient, which may use the surface's parameters."""
        return mu._bound(dimension, {name: it for name, it in self._params.items() if name in mu.parameters})

    def _surface(self, dimension: int) -> _native.Surface:
        if dimension not in self._surfaces:
            formula = self._formula._bound(dimension, self._params)
            self._surfaces[dimension] = _native.Surface(formula, dimension)
        return self._surfaces[dimension]

    @in_default_float_mode
    def _ask(
        self, name: str, arrays: list[ArrayLike], mu: Formula | None, search: tuple[float, float, int]
    ) -> Answer:
        rows = np.stack(together(*(as_points(array, (2, 3)) for array in arrays)), axis=-2)
        *shape, _, d = rows.shape
        coefficient = None if mu is None else self._coefficient(mu, d)
        found = self._surface(d).query(name, rows.ravel(), coefficient, search, self._threads or 0)
        lower, upper, converged, proven, *point = np.moveaxis(found.reshape(*shape, 4 + d), -1, 0)
        return Answer(lower, upper, np.stack(point, axis=-1), converged > 0, proven > 0)
