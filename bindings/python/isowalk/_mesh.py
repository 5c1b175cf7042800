"""Watertight meshes of solids and of scenes."""

from __future__ import annotations

from os import PathLike

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Floats, as_points
from ._errors import warn
from ._picture import DEFAULT_SIZE, Camera, Picture, as_style

SOLID_RESOLUTION = 32
# A solution varies even where the surface is flat, so a scene's mesh is finer.
SCENE_RESOLUTION = 64


class Mesh:
    """A closed surface of triangles, or in 2D a closed outline of segments. A notebook shows its picture.

    `Solid.mesh` and `Scene.mesh` make one.
    """

    vertices: Floats
    """A row of coordinates for each vertex."""
    facets: NDArray[np.int64]
    """A row of indices for each triangle, anticlockwise from outside, or for each segment."""
    points: Floats
    """Where to solve for the value at each vertex. The few vertices just outside a domain are moved into it."""
    volume: float
    """In 2D, this is the area."""
    area: float
    """In 2D, this is the perimeter."""
    deviation: float
    """An estimate of the greatest distance from the true surface to the mesh."""

    def __init__(self, native: _native.Mesh, dimension: int, points: Floats | None = None) -> None:
        self._mesh = native
        self.vertices = native.vertices().reshape(-1, dimension)
        self.facets = native.facets().astype(np.int64).reshape(-1, dimension)
        self.points = self.vertices if points is None else points.reshape(-1, dimension)
        self.volume, self.area, self.deviation = native.measures()
        # Files and pictures are made from the native mesh, which would not see a change to these.
        for array in (self.vertices, self.facets, self.points):
            array.flags.writeable = False
        warn(native.warnings())

    def save(self, path: str | PathLike[str], /, **arrays: ArrayLike) -> None:
        """Writes an `.stl`, `.obj` or `.vtp` file. The last can hold a number or a vector for each vertex."""
        shapes = [self.vertices.shape[:1], self.vertices.shape]
        self._mesh.save(path, [(name, self._flat(name, array, shapes)) for name, array in arrays.items()])

    def plot(
        self,
        values: ArrayLike | None = None,
        *,
        title: str = "",
        label: str = "u",
        size: int = DEFAULT_SIZE,
        camera: Camera = None,
    ) -> Picture:
        """A picture, coloured by a value for each vertex if there are any. `label` names the colour bar.

        `camera` is the eye's azimuth and elevation in degrees, and `size` the pixels on the longer side.
        """
        flat = None if values is None else self._flat("values", values, [self.vertices.shape[:1]])
        return Picture(self._mesh.draw(flat, as_style(title, label, size, camera)))

    def _flat(self, name: str, array: ArrayLike, shapes: list[tuple[int, ...]]) -> Floats:
        if np.shape(array) not in shapes:
            wanted = " or ".join(map(str, shapes))
            raise ValueError(f"`{name}` must have the shape {wanted}, but it has {np.shape(array)}")
        return as_points(array, np.shape(array)[-1:]).ravel()

    def _repr_png_(self) -> bytes:
        return self.plot().png

    def __repr__(self) -> str:
        facets = "segments" if self.facets.shape[1] == 2 else "triangles"
        return f"<Mesh of {len(self.vertices)} vertices and {len(self.facets)} {facets}>"


def as_fineness(resolution: int, tolerance: float | None) -> tuple[int, float | None]:
    """The options as the native code takes them. That refuses a negative resolution as it does zero."""
    return max(resolution, 0), tolerance
