"""Scenes, and solving on them."""

from __future__ import annotations

import itertools
import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _views
from ._arrays import Flags, Floats, as_points, rounded_outward
from ._errors import IsowalkError, IsowalkWarning
from ._formula import Parameters, named
from ._mode import in_default_float_mode
from ._plan import Plan, checked_plan
from ._results import Balance, Result, Results, Sweep, quantities, with_error
from ._text import as_text

if TYPE_CHECKING:
    from distributed import Client

MAX_DEVIATION = 4.0
STATUSES = ("inside", "boundary", "outside")
# In the native table of estimates, this many columns come before the gradient and its error.
SCALAR_COLUMNS = 9
Progress = Callable[[int, int], object] | None
# It is called several times a second during set-up and walks, and stops them by raising.
Watch = Callable[[], object] | None
# One solve of a sweep, or why it failed, and its warnings.
Attempt = tuple[Results | Exception, list[str]]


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
    derivatives: dict[str, Floats] = field(default_factory=dict)
    """They are keyed by the parameters that were asked for."""
    derivative_errors: dict[str, Floats] = field(default_factory=dict)

    def __str__(self) -> str:
        texts = np.frompyfunc(with_error, 2, 1)(self.value, self.error)
        return (
            f"{np.array2string(np.asarray(texts), separator=', ', formatter={'all': str})} by {self.method}"
        )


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
        infinity: object = None,
        results: Iterable[Result] = (),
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
                "infinity": infinity,
                "definitions": definitions,
            }
        )
        if bounds is not None:
            sides = (", ".join(map(quoted, rounded_outward(side))) for side in bounds)
            lines.append(f"bounds = [{', '.join(f'[{side}]' for side in sides)}]")
        lines += ["[parameters]", *entries(named(parameters))]
        for boundary in boundaries:
            lines += [
                "[[boundary]]",
                *entries({it.name: getattr(boundary, it.name) for it in fields(boundary)}),
            ]
        for result in results:
            table = {it.name: getattr(result, it.name) for it in fields(result)}
            names = {key: table.pop(key) for key in ("name", "flow", "over")}
            lines += ["[[result]]", *entries(table)]
            lines += [
                f"{key} = {json.dumps(it, ensure_ascii=False)}" for key, it in names.items() if it is not None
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
        derivatives: str | Sequence[str] = (),
    ) -> Solution:
        """Solves at points whose coordinates are on the last axis. The options are those of `isowalk solve`.

        `derivatives` names the parameters to differentiate the values by, which is never done on a cluster.
        `memory` is in bytes. `progress` is called now and then with the walks done and those left, or with the
        unknowns of the splines and zero. What it raises ends the solve.
        With a `dask.distributed` `client`, the work is split into `shards`, each on `threads` threads or one.
        `time_limit` counts from this call, and is one limit for the set-up and all shards. A set-up that it
        stops, which is never within the first second, raises `TimeoutError`.
        """
        plan = checked_plan(
            walks=walks,
            seed=seed,
            method=method,
            target_error=target_error,
            relative_error=relative_error,
            memory=memory,
            time_limit=time_limit,
            threads=threads,
            gradient=gradient,
            guide=guide,
            radii=radii,
            control_variates=control_variates,
            shell=shell,
            wall_step=wall_step,
            has_shards=client is not None,
        )
        deadline = plan.deadline()
        values = named(params)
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
        if by := _names(derivatives):
            slopes, messages = _native.derivatives(solver, array.ravel(), plan.until(deadline), by)
            _warn(messages)
            slopes = slopes.reshape(*array.shape[:-1], len(by), 2)
            for index, name in enumerate(by):
                solution.derivatives[name] = slopes[..., index, 0]
                solution.derivative_errors[name] = slopes[..., index, 1]
        return replace(
            solution, method="splines" if job.is_of_splines() else "walks", comparisons=comparisons
        )

    def results(
        self,
        params: Parameters = None,
        *,
        derivatives: str | Sequence[str] = (),
        method: Literal["auto", "walks", "splines"] = "auto",
        relative_error: float | None = None,
        target_error: float | None = None,
        walks: int | None = None,
        seed: int = 0,
        verify: bool = False,
        memory: int | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> Results:
        """Solves for the scene's results, and for their derivatives by the parameters that `derivatives` names.

        `relative_error` is a share of each result's size. The other options are those of `solve`.
        """
        plan = checked_plan(
            walks=walks,
            seed=seed,
            method=method,
            target_error=target_error,
            relative_error=relative_error,
            memory=memory,
            time_limit=time_limit,
            threads=threads,
        )
        results, messages = self._results(named(params), plan, _names(derivatives), verify)
        _warn(messages)
        return results

    def _results(
        self, params: dict[str, float], plan: Plan, by: list[str], verify: bool, watch: Watch = None
    ) -> tuple[Results, list[str]]:
        """The warnings are returned, since on a cluster nobody would see them."""
        deadline = plan.deadline()
        solver = self._solver(params, plan.time_limit, watch)
        rows, balance, messages, other_rows = _native.results(solver, plan.until(deadline), by, verify, watch)
        found, verified = quantities(rows, by), quantities(other_rows, [])
        for name, other in verified.items():
            own = found[name]
            if not abs(own.value - other.value) <= MAX_DEVIATION * math.hypot(own.error, other.error):
                messages.append(f"the two methods do not agree on `{name}`; see `verified`")
        return Results(found, Balance(*balance), verified), solver.warnings() + messages

    def sweep(
        self,
        values: Mapping[str, ArrayLike],
        params: Parameters = None,
        *,
        derivatives: str | Sequence[str] = (),
        method: Literal["auto", "walks", "splines"] = "auto",
        relative_error: float | None = None,
        target_error: float | None = None,
        walks: int | None = None,
        seed: int = 0,
        memory: int | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        client: Client | None = None,
    ) -> Sweep:
        """The results at all combinations of some parameters' `values`, with `params` for the others.

        With a `dask.distributed` `client`, each solve is a task. `memory` and `time_limit` are for each solve.
        One that fails leaves NaN and a warning, unless they all fail.
        """
        axes = {str(name): np.array(given, dtype=float, ndmin=1) for name, given in values.items()}
        if not axes or any(axis.ndim != 1 or not axis.size for axis in axes.values()):
            raise ValueError("a sweep needs a parameter, and a list of values for each")
        plan = checked_plan(
            walks=walks,
            seed=seed,
            method=method,
            target_error=target_error,
            relative_error=relative_error,
            memory=memory,
            time_limit=time_limit,
            threads=threads or int(client is not None),
        )
        swept = [dict(zip(axes, map(float, own), strict=True)) for own in itertools.product(*axes.values())]
        settings = [named(params) | own for own in swept]
        if client is None:
            attempts = [self._attempt(setting, plan, _names(derivatives)) for setting in settings]
        else:
            from ._dask import attempt_all

            attempts = attempt_all(client, self, settings, plan, _names(derivatives))
        failures = [outcome for outcome, _ in attempts if isinstance(outcome, Exception)]
        if len(failures) == len(attempts):
            raise failures[0]
        for own, (_, messages) in zip(swept, attempts, strict=True):
            _warn(
                [
                    message if message.startswith("note: ") else f"{message} (with {own})"
                    for message in messages
                ]
            )
        return Sweep(axes, [None if isinstance(outcome, Exception) else outcome for outcome, _ in attempts])

    def _attempt(self, params: dict[str, float], plan: Plan, by: list[str], watch: Watch = None) -> Attempt:
        try:
            return self._results(params, plan, by, False, watch)
        except (IsowalkError, TimeoutError) as error:
            return error, [f"there is no solution: {error}"]


def _names(parameters: str | Sequence[str]) -> list[str]:
    return [parameters] if isinstance(parameters, str) else [str(name) for name in parameters]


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
