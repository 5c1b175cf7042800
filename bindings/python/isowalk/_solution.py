"""A solved scene, which can be kept and asked for more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Flags, Floats, as_points
from ._errors import Warnings, warn
from ._mesh import SCENE_RESOLUTION, Mesh, as_fineness
from ._options import Options
from ._picture import DEFAULT_SIZE, Camera, Picture, as_style
from ._results import Balance, Quantity, Results, quantities, with_error

if TYPE_CHECKING:
    from distributed import Client

    from ._scene import Scene

AXES = ("x", "y", "z")
STATUSES = ("inside", "boundary", "outside")
# In the native table of estimates, this many columns come before the gradient and its error.
SCALAR_COLUMNS = 9


@dataclass(frozen=True)
class Comparison:
    """One point, solved by both methods."""

    point: Floats
    splines: float
    splines_error: float
    walks: float
    walks_error: float
    deviation: float
    """The difference of the two values, in units of its error. They agree if it is at most 4."""


class _Questions:
    """What a solution can be asked. Its state is no field of the solution, whose fields are plain data."""

    _kept: Kept
    _options: Options

    def at(
        self,
        points: ArrayLike,
        *,
        derivatives: str | Sequence[str] = (),
        verify: bool = False,
        **options: Any,
    ) -> Solution:
        """The solution at some more points."""
        return self._kept.at(points, self._options.changed(options), names(derivatives), verify)

    def results(
        self, *, derivatives: str | Sequence[str] = (), verify: bool = False, **options: Any
    ) -> Results:
        """The scene's results, as `Scene.results` gives them."""
        results, messages = self._kept.results(self._options.changed(options), names(derivatives), verify)
        warn(messages)
        return results

    def mesh(
        self, *, resolution: int = SCENE_RESOLUTION, tolerance: float | None = None, **options: Any
    ) -> tuple[Mesh, Solution]:
        """The domain's boundary, and the solution at its vertices. With no target, it aims at what pictures need."""
        mesh = self._kept.mesh(resolution, tolerance, options.get("threads", self._options.threads))
        return mesh, self.at(mesh.points, for_pictures=True, **options)

    def plot(self, **arguments: Any) -> Picture:
        """A picture, as `Scene.plot` draws it."""
        return self._kept.plot(self._options, **arguments)


@dataclass(frozen=True)
class Solution(_Questions):
    """The solution at each point. What is not known is NaN.

    For walks, an error is one standard error. For splines, it is an estimate that is no more hopeful than that.

    It keeps its splines, so its methods solve only as far as those do not yet answer them. They take the options of
    `Scene.solve` for one machine, and otherwise those that it was solved with. A copy that was pickled has to solve again.
    """

    value: Floats
    error: Floats
    gradient: Floats | None
    gradient_error: Floats | None
    status: NDArray[np.str_]
    """One of "inside", "boundary" and "outside"."""
    walks: NDArray[np.int64]
    steps: Floats
    """The mean number in a walk."""
    lost: NDArray[np.int64]
    """Walks that escaped or ran too long. They are not in `value`."""
    cut_off: Flags
    """Whether the point is in a part of the domain where nothing absorbs, so that it has no value."""
    unproven: NDArray[np.int64]
    """Steps that had a floor for their radius, and no proven bound."""
    clamped: NDArray[np.int64]
    """Hits whose reflectance was clamped to [0, 1]."""
    method: Literal["walks", "splines"]
    comparisons: tuple[Comparison, ...]
    """With `verify`, a few points that were solved by the other method too."""
    derivatives: dict[str, Floats]
    """They are keyed by the parameters that were asked for."""
    derivative_errors: dict[str, Floats]

    def __str__(self) -> str:
        with np.errstate(invalid="ignore"):
            texts = np.frompyfunc(with_error, 2, 1)(self.value, self.error)
        return (
            f"{np.array2string(np.asarray(texts), separator=', ', formatter={'all': str})} by {self.method}"
        )


class Kept:
    """The native solution of a scene with some values of its parameters."""

    def __init__(self, scene: Scene, params: dict[str, float]) -> None:
        self.scene, self.params = scene, params
        self.solver = scene._solver(params)
        self.native = _native.Solution(self.solver)
        self._raised: Warnings = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self.scene, self.params)

    def _values(
        self,
        points: Floats,
        options: Options,
        deadline: float | None,
        client: Client | None,
        shards: int | None,
    ) -> _native.Values:
        self._raised = []
        if client is not None:
            options = replace(options, shard=(1, 1))
        # How the scene was understood is said before a long solve, and an ill-posed one reaches no worker.
        self._warn(self.native.at(points[:0], options.until(deadline)).warnings())
        if client is None:
            return self.native.at(points, options.until(deadline))
        from ._dask import run

        job = run(client, self.scene, self.params, points, options, deadline, shards)
        return self.native.take(job, options.until(deadline))

    def _warn(self, messages: Warnings) -> None:
        """Raises the warnings that the present question has not raised yet."""
        warn(message for message in messages if message not in self._raised)
        self._raised += messages

    def at(
        self,
        points: ArrayLike | None,
        options: Options,
        by: list[str],
        verify: bool,
        client: Client | None = None,
        shards: int | None = None,
    ) -> Solution:
        deadline, dimension = options.deadline(), self.scene.dimension
        # An array may be a view that takes far less memory than its copy would.
        points = np.empty((0, dimension)) if points is None else np.asanyarray(points)
        self.solver.check_size(points.size // dimension, options, client is not None)
        array = as_points(points, (dimension,))
        values = self._values(array.ravel(), options, deadline, client, shards)
        self._warn(values.warnings())
        slopes = np.empty(0)
        if by:
            on_this_machine = options if client is None else replace(options, method="walks")
            slopes, more = self.native.derivatives(array.ravel(), by, on_this_machine.until(deadline))
            self._warn(more)
        rows = self.native.verify(options.until(deadline)) if verify else []

        slopes = slopes.reshape(*array.shape[:-1], len(by), 2)
        table = values.table().reshape(*array.shape[:-1], SCALAR_COLUMNS + 2 * dimension)
        location, value, error, walks, steps, lost, cut_off, unproven, clamped = (
            table[..., column].copy() for column in range(SCALAR_COLUMNS)
        )
        gradient, gradient_error = (
            np.split(table[..., SCALAR_COLUMNS:], 2, axis=-1) if options.gradient else (None, None)
        )
        solution = Solution(
            value=value,
            error=error,
            gradient=gradient,
            gradient_error=gradient_error,
            status=np.array(STATUSES)[location.astype(int)],
            walks=walks.astype(np.int64),
            steps=steps,
            lost=lost.astype(np.int64),
            cut_off=cut_off.astype(np.bool_),
            unproven=unproven.astype(np.int64),
            clamped=clamped.astype(np.int64),
            method=values.method(),
            comparisons=tuple(Comparison(np.array(point), *numbers) for point, _, numbers in rows if point),
            derivatives={name: slopes[..., index, 0] for index, name in enumerate(by)},
            derivative_errors={name: slopes[..., index, 1] for index, name in enumerate(by)},
        )
        vars(solution).update(_kept=self, _options=replace(options, progress=None, for_pictures=False))
        return solution

    def results(self, options: Options, by: list[str], verify: bool) -> tuple[Results, Warnings]:
        """The warnings are returned, since on a cluster nobody would see them."""
        deadline = options.deadline()
        rows, balance, messages = self.native.results(by, options)
        found = quantities(rows, by)
        verified: dict[str, Quantity[float]] = {}
        for _, name, numbers in self.native.verify(options.until(deadline)) if verify else []:
            if name and found[name].method == "splines":
                verified[name] = Quantity(numbers[2], numbers[3], "walks")
            elif name:
                verified[name] = Quantity(numbers[0], numbers[1], "splines")
        return Results(found, Balance(*balance), verified), messages

    def mesh(self, resolution: int, tolerance: float | None, threads: int | None) -> Mesh:
        native, points = _native.Mesh.of_scene(self.solver, as_fineness(resolution, tolerance), threads or 0)
        return Mesh(native, self.scene.dimension, points)

    def plot(
        self,
        options: Options,
        *,
        show: str = "value",
        slice: tuple[str, float] | None = None,
        resolution: int | None = None,
        title: str = "",
        size: int = DEFAULT_SIZE,
        camera: Camera = None,
        client: Client | None = None,
        shards: int | None = None,
        verify: bool = False,
        **changes: Any,
    ) -> Picture:
        if slice is not None and (len(slice) != 2 or slice[0] not in AXES):
            raise ValueError('a slice is an axis and a coordinate, such as ("y", 0.2)')
        options = replace(options.changed(changes), for_pictures=True, gradient=show == "gradient")
        deadline = options.deadline()
        plane = None if slice is None else (AXES.index(slice[0]), slice[1])
        nodes = None if resolution is None else max(resolution, 0)
        canvas = _native.Canvas(self.solver, as_style(title, "", size, camera), show, plane, nodes, options)
        png, messages = canvas.draw(self._values(canvas.points(), options, deadline, client, shards))
        self._warn(messages)
        if verify:
            self.native.verify(options.until(deadline))
        return Picture(png)


def names(parameters: str | Sequence[str]) -> list[str]:
    """One name or several, as a list."""
    return [parameters] if isinstance(parameters, str) else [str(name) for name in parameters]
