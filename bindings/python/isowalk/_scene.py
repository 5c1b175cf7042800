"""Scenes, and solving on them."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, rounded_outward
from ._errors import IsowalkError, Warnings, warn
from ._formula import Parameters, named
from ._mesh import SCENE_RESOLUTION, Mesh
from ._mode import in_default_float_mode
from ._options import Options, Progress
from ._picture import DEFAULT_SIZE, Camera, Picture
from ._results import Result, Results, Sweep
from ._solution import Kept, Solution, names
from ._text import as_text

if TYPE_CHECKING:
    from distributed import Client

# One solve of a sweep, or why it failed, and its warnings.
Attempt = tuple[Results | Exception, Warnings]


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
            labels = {key: table.pop(key) for key in ("name", "flow", "over")}
            lines += ["[[result]]", *entries(table)]
            lines += [
                f"{key} = {json.dumps(it, ensure_ascii=False)}"
                for key, it in labels.items()
                if it is not None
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
    def _solver(self, params: dict[str, float]) -> _native.Solver:
        last = self._last
        if last is None or last[0] != params:
            self._last = last = params, _native.Solver(self._scene, params)
        return last[1]

    def solve(
        self,
        points: ArrayLike | None = None,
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

        The solution can be asked for more. With no points, nothing is solved until it is.
        `derivatives` names the parameters to differentiate the values by, which is never done on a cluster.
        `memory` is in bytes. `progress` is called now and then with the walks done and those left, or with the
        unknowns of the splines and zero. What it raises ends the solve.
        With a `dask.distributed` `client`, the work is split into `shards`, each on `threads` threads or one.
        `time_limit` counts from this call, and is one limit for the set-up and all shards. A set-up that it
        stops, which is never within the first second, raises `TimeoutError`.
        """
        options = Options(
            method=method,
            target_error=target_error,
            relative_error=relative_error,
            gradient=gradient,
            walks=walks,
            seed=seed,
            guide=guide,
            control_variates=control_variates,
            radii=radii,
            shell=shell,
            wall_step=wall_step,
            time_limit=time_limit,
            memory=memory,
            threads=threads,
            progress=progress,
        )
        return Kept(self, named(params)).at(points, options, names(derivatives), verify, client, shards)

    def results(
        self,
        params: Parameters = None,
        *,
        derivatives: str | Sequence[str] = (),
        verify: bool = False,
        **options: Any,
    ) -> Results:
        """Solves for the scene's results, and for their derivatives by the parameters that `derivatives` names.

        The `options` are those of `solve`, and `relative_error` is a share of each result's size.
        """
        results, messages = Kept(self, named(params)).results(Options(**options), names(derivatives), verify)
        warn(messages)
        return results

    def mesh(
        self,
        params: Parameters = None,
        *,
        resolution: int = SCENE_RESOLUTION,
        tolerance: float | None = None,
        threads: int | None = None,
    ) -> Mesh:
        """The domain's boundary. Solving at the mesh's `points` gives a value for each vertex."""
        return Kept(self, named(params)).mesh(resolution, tolerance, threads)

    def plot(
        self,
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
        options |= {"show": show, "slice": slice, "resolution": resolution}
        return Kept(self, named(params)).plot(Options(), title=title, size=size, camera=camera, **options)

    def sweep(
        self,
        values: Mapping[str, ArrayLike],
        params: Parameters = None,
        *,
        derivatives: str | Sequence[str] = (),
        client: Client | None = None,
        **options: Any,
    ) -> Sweep:
        """The results at all combinations of some parameters' `values`, with `params` for the others.

        The `options` are those of `results`, and hold for each solve. With a `dask.distributed` `client`, each solve
        is a task. One that fails leaves NaN and a warning, unless they all fail.
        """
        axes = {str(name): np.array(given, dtype=float, ndmin=1) for name, given in values.items()}
        if not axes or any(axis.ndim != 1 or not axis.size for axis in axes.values()):
            raise ValueError("a sweep needs a parameter, and a list of values for each")
        swept = [dict(zip(axes, map(float, own), strict=True)) for own in itertools.product(*axes.values())]
        settings = [named(params) | own for own in swept]
        if client is None:
            attempts = [
                self._attempt(setting, Options(**options), names(derivatives)) for setting in settings
            ]
        else:
            from ._dask import attempt_all

            attempts = attempt_all(client, self, settings, Options(**options), names(derivatives))
        failures = [outcome for outcome, _ in attempts if isinstance(outcome, Exception)]
        if len(failures) == len(attempts):
            raise failures[0]
        for own, (_, messages) in zip(swept, attempts, strict=True):
            warn(
                (text if text.startswith("note: ") else f"{text} (with {own})", kind)
                for text, kind in messages
            )
        return Sweep(axes, [None if isinstance(outcome, Exception) else outcome for outcome, _ in attempts])

    def _attempt(self, params: dict[str, float], options: Options, by: list[str]) -> Attempt:
        try:
            return Kept(self, params).results(options, by, False)
        except (IsowalkError, TimeoutError) as error:
            return error, [(f"there is no solution: {error}", "no_solution")]
