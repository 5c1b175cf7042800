"""The methods of a scene that mesh it and draw its solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _native
from ._arrays import Floats
from ._formula import Parameters, named
from ._mesh import SCENE_RESOLUTION, Mesh, as_fineness
from ._picture import DEFAULT_SIZE, Camera, Picture, as_style

if TYPE_CHECKING:
    from ._scene import Scene

AXES = ("x", "y", "z")
LABELS = {"value": "u", "error": "error", "gradient": "|∇u|"}
DEFAULT_GRID = 128
# With no other target, a picture's values need be no finer than its colours.
RELATIVE_ERROR = 0.01


def mesh(
    self: Scene,
    params: Parameters = None,
    *,
    resolution: int = SCENE_RESOLUTION,
    tolerance: float | None = None,
    threads: int | None = None,
) -> Mesh:
    """The domain's boundary. Solving at the mesh's `points` gives a value for each vertex."""
    values = named(params)
    fineness = as_fineness(resolution, tolerance)
    native, points = _native.Mesh.of_scene(self._scene, values, self._solver(values), fineness, threads or 0)
    return Mesh(native, self.dimension, points)


def plot(
    self: Scene,
    params: Parameters = None,
    *,
    show: Literal["value", "error", "gradient"] = "value",
    slice: tuple[str, float] | None = None,
    resolution: int | None = None,
    title: str = "",
    size: int = DEFAULT_SIZE,
    camera: Camera = None,
    **options: Any,
) -> Picture:
    """Solves, and draws the solution: over the domain in 2D, and in 3D on its surface or on a `slice`.

    A slice is written `("y", 0.2)`. `resolution` is the nodes or cells along a side. The other `options` are
    those of `solve`.
    """
    if show not in LABELS:
        raise ValueError(f"`show` must be one of {', '.join(LABELS)}")
    if slice is not None and (len(slice) != 2 or slice[0] not in AXES):
        raise ValueError('a slice is an axis and a coordinate, such as ("y", 0.2)')
    style = as_style(title, LABELS[show], size, camera)
    if not options.keys() & {"walks", "target_error", "relative_error"}:
        options["relative_error"] = RELATIVE_ERROR
    options["gradient"] = show == "gradient"

    def shown_at(points: Floats) -> Floats:
        solution = self.solve(points, params=params, **options)
        if solution.gradient is not None:
            return np.asarray(np.linalg.norm(solution.gradient, axis=-1))
        return solution.error if show == "error" else solution.value

    if self.dimension == 3 and slice is None:
        cells = SCENE_RESOLUTION if resolution is None else resolution
        surface = mesh(self, params, resolution=cells, threads=options.get("threads"))
        return Picture(surface._mesh.draw(shown_at(surface.points), style))
    values = named(params)
    nodes = DEFAULT_GRID if resolution is None else max(resolution, 0)
    plane = _native.Plane(
        self._solver(values), nodes, None if slice is None else (AXES.index(slice[0]), slice[1])
    )
    return Picture(
        plane.draw(self._scene, values, shown_at(plane.points().reshape(-1, self.dimension)), style)
    )
