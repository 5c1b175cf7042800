"""Scenes, and solving on them."""

from __future__ import annotations

import json
import numbers
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _views
from ._arrays import Flags, Floats, as_points
from ._errors import IsowalkWarning
from ._formula import Parameters, as_text, named
from ._mode import in_default_float_mode

if TYPE_CHECKING:
    from distributed import Client

DEFAULT_WALKS = 1024
MAX_WALKS = 1 << 40
METHODS = ("auto", "walks", "splines")
GUIDES = ("auto", "always", "never")
MAX_DEVIATION = 4.0
STATUSES = ("inside", "boundary", "outside")
# In the native table of estimates, this many columns come before the gradient and its error.
SCALAR_COLUMNS = 9
Progress = Callable[[int, int], object] | None
# It is called several times a second during set-up and walks, and stops them by raising.
Watch = Callable[[], object] | None


@dataclass(frozen=True)
class Boundary:
    """One `[[boundary]]` of a scene. Each formula may be text, a number, a `Formula` or a SymPy expression."""

    surface: object
    side: Literal["inside", "outside"]
    condition: Literal["dirichlet", "neumann", "robin"]
    value: object
    mu: object = None
    where: object = None
    name: str | None = None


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


@dataclass(frozen=True)
class Solution:
    """The solution at each point. What is not known is NaN.

    For walks, an error is one standard error. For splines, it is an estimate that is no more hopeful than that.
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
    cut_off: Flags = field(default_factory=lambda: np.array(False))
    """Whether the point is in a part of the domain where nothing absorbs, so that it has no value."""
    unproven: NDArray[np.int64] = field(default_factory=lambda: np.array(0))
    """Steps that had a floor for their radius, and no proven bound."""
    clamped: NDArray[np.int64] = field(default_factory=lambda: np.array(0))
    """Hits whose reflectance was clamped to [0, 1]."""
    method: Literal["walks", "splines"] = "walks"
    comparisons: tuple[Comparison, ...] = ()
    """With `verify`, a few points that were solved by the other method too."""


@dataclass(frozen=True)
class Plan:
    """The options of one run, as the native code reads them."""

    walks: int
    seed: int
    gradient: bool
    target_error: float | None
    time_limit: float | None
    exact_radii: bool
    control_variates: bool
    shell: float | None
    wall_step: float | None
    threads: int
    shard: tuple[int, int] | None = None
    method: str = "walks"
    relative_error: float | None = None
    guide: str = "auto"
    memory: int | None = None

    def until(self, deadline: float | None) -> Plan:
        """The plan with only the time that is left before a `time.time()`, and never more than it had."""
        if deadline is None or self.time_limit is None:
            return self
        return replace(self, time_limit=min(max(deadline - time.time(), 0.0), self.time_limit))


class Scene:
    """The problem `∇·(conductivity·∇u) − screening·u = −source`, with the same parts as a scene file.

    It keeps the trees of its last solve, so that another with the same parameters starts at once.
    """

    _scene: _native.Scene
    _last: tuple[dict[str, float], _native.Solver] | None = None

    def __init__(
        self,
        dimension: int,
        boundaries: Iterable[Boundary],
        *,
        source: object = None,
        screening: object = None,
        conductivity: object = None,
        bounds: Iterable[Iterable[object]] | None = None,
        definitions: str | None = None,
        parameters: Parameters = None,
    ) -> None:
        def quoted(formula: object) -> str:
            return json.dumps(as_text(formula, dimension), ensure_ascii=False)

        def entries(table: Mapping[str, object]) -> list[str]:
            return [f"{quoted(key)} = {quoted(value)}" for key, value in table.items() if value is not None]

        lines = entries(
            {
                "dimension": dimension,
                "source": source,
                "screening": screening,
                "conductivity": conductivity,
                "definitions": definitions,
            }
        )
        if bounds is not None:
            sides = (", ".join(map(quoted, side)) for side in bounds)
            lines.append(f"bounds = [{', '.join(f'[{side}]' for side in sides)}]")
        lines += ["[parameters]", *entries(named(parameters))]
        for boundary in boundaries:
            lines += [
                "[[boundary]]",
                *entries({it.name: getattr(boundary, it.name) for it in fields(boundary)}),
            ]
        self._scene = _native.Scene("\n".join(lines) + "\n", {})

    @classmethod
    def _of(cls, native: _native.Scene) -> Scene:
        scene = cls.__new__(cls)
        scene._scene = native
        return scene

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Scene:
        """Reads a scene file. Its imports are relative to it."""
        return cls._of(_native.Scene.load(path))

    @classmethod
    def parse(cls, text: str, imports: Mapping[str, str] | None = None) -> Scene:
        """Reads a scene's TOML. `imports` has the text for each path that it imports, in place of files."""
        return cls._of(_native.Scene(text, None if imports is None else dict(imports)))

    mesh = _views.mesh
    plot = _views.plot

    def __str__(self) -> str:
        return self._scene.parts()[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Scene.parse, self._scene.parts()

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return self._scene.dimension()

    def bounds(self, params: Parameters = None) -> Floats:
        """A row of `[low, high]` for each axis: the scene's own bounds, or those that were found for it."""
        return np.array(self._solver(named(params)).bounds())

    @in_default_float_mode
    def _solver(
        self, params: dict[str, float], time_limit: float | None = None, watch: Watch = None
    ) -> _native.Solver:
        last = self._last
        if last is None or last[0] != params:
            self._last = last = params, _native.Solver(self._scene, params, time_limit, watch)
        return last[1]

    def solve(
        self,
        points: ArrayLike,
        walks: int | None = None,
        seed: int = 0,
        params: Parameters = None,
        *,
        method: Literal["auto", "walks", "splines"] = "auto",
        gradient: bool = False,
        target_error: float | None = None,
        relative_error: float | None = None,
        verify: bool = False,
        memory: int | None = None,
        guide: Literal["auto", "always", "never"] = "auto",
        time_limit: float | None = None,
        radii: Literal["fast", "exact"] = "fast",
        control_variates: bool = True,
        shell: float | None = None,
        wall_step: float | None = None,
        threads: int | None = None,
        progress: Progress = None,
        client: Client | None = None,
        shards: int | None = None,
    ) -> Solution:
        """Solves at points whose coordinates are on the last axis. The options are those of `isowalk solve`.

        `memory` is in bytes. `progress` is called now and then with the walks done and those left, or with the
        unknowns of the splines and zero. What it raises ends the solve.
        With a `dask.distributed` `client`, the work is split into `shards`, each on `threads` threads or one.
        `time_limit` counts from this call, and is one limit for the set-up and all shards. A set-up that it
        stops, which is never within the first second, raises `TimeoutError`.
        """
        if time_limit is not None and not time_limit >= 0:
            raise ValueError("the time limit must be zero or more")
        deadline = None if time_limit is None else time.time() + float(time_limit)
        values = named(params)
        for name, word, words in [("method", method, METHODS), ("guide", guide, GUIDES)]:
            if word not in words:
                raise ValueError(f"`{name}` must be one of {', '.join(words)}")
        settings = (walks, shell, wall_step, client)
        if (
            any(it is not None for it in settings)
            or (radii, guide) != ("fast", "auto")
            or not control_variates
        ):
            if method == "splines":
                raise ValueError("splines take no count of walks, client or setting of the walks")
            method = "walks"
        if walks is None:
            has_other_end = any(it is not None for it in (target_error, relative_error, time_limit))
            walks = DEFAULT_WALKS if method == "walks" and not has_other_end else MAX_WALKS
        for name, number, least in [("walks", walks, 1), ("seed", seed, 0), ("threads", threads or 0, 0)]:
            if not isinstance(number, numbers.Real) or not least <= number < 1 << 64 or number != int(number):
                raise ValueError(f"`{name}` must be a whole number of at least {least}")
        if radii not in ("fast", "exact"):
            raise ValueError('the radii are "fast" or "exact"')
        plan = Plan(
            walks=int(walks),
            seed=int(seed),
            gradient=bool(gradient),
            target_error=target_error,
            time_limit=time_limit,
            exact_radii=radii == "exact",
            control_variates=bool(control_variates),
            shell=shell,
            wall_step=wall_step,
            method=method,
            relative_error=relative_error,
            guide=guide,
            memory=None if memory is None else int(memory),
            # Zero means every core. A cluster's scheduler gives each shard one thread.
            threads=threads or (0 if client is None else 1),
        )
        solver = self._solver(values, plan.until(deadline).time_limit)
        _warn(solver.warnings())
        # An array may be a view that takes far less memory than its copy would.
        points = np.asanyarray(points)
        solver.check_size(points.size // self.dimension, plan, client is not None)
        array = as_points(points, (self.dimension,))
        if client is None:
            job = solver.run(array.ravel(), plan.until(deadline), progress, None)
        else:
            from ._dask import run

            job = run(client, self, values, array.ravel(), plan, deadline, shards, progress)
        table = job.estimates().reshape(*array.shape[:-1], SCALAR_COLUMNS + 2 * self.dimension)
        job.check_has_solution()
        _warn(job.warnings())
        rows = solver.verify(job, plan.until(deadline)) if verify else []
        comparisons = tuple(Comparison(np.array(point), *numbers) for point, numbers in rows)
        if not all(comparison.deviation <= MAX_DEVIATION for comparison in comparisons):
            _warn(["the two methods do not agree; see `comparisons`"])
        solution = _solution(table, gradient)
        return replace(
            solution, method="splines" if job.is_of_splines() else "walks", comparisons=comparisons
        )


def _warn(messages: list[str]) -> None:
    """Raises the library's warnings and notes, at the line that called `solve`."""
    for message in messages:
        warnings.warn(message.removeprefix("warning: "), IsowalkWarning, stacklevel=3)


def _solution(table: Floats, has_gradient: bool) -> Solution:
    location, value, error, walks, steps, lost, cut_off, unproven, clamped = (
        table[..., column].copy() for column in range(SCALAR_COLUMNS)
    )
    gradient, gradient_error = (
        np.split(table[..., SCALAR_COLUMNS:], 2, axis=-1) if has_gradient else (None, None)
    )
    status = np.array(STATUSES)[location.astype(int)]
    return Solution(
        value=value,
        error=error,
        gradient=gradient,
        gradient_error=gradient_error,
        status=status,
        walks=walks.astype(np.int64),
        steps=steps,
        lost=lost.astype(np.int64),
        cut_off=cut_off.astype(np.bool_),
        unproven=unproven.astype(np.int64),
        clamped=clamped.astype(np.int64),
    )
