"""Formulas: values, derivatives and enclosures."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import (
    Enclosure,
    Floats,
    as_corner,
    as_number,
    as_reals,
    given_to,
    together,
    with_coordinates,
)
from ._errors import IsowalkError, IsowalkWarning
from ._function import GRADIENT, HESSIAN, TIGHT, VALUE, Function
from ._imports import Stored, native_imports, read_shape
from ._mode import in_default_float_mode
from ._text import HasText, as_text, stored_imports

AXES = ("x", "y", "z")
Parameters = Mapping[str, Any] | None


class Formula(_native.FormulaCalls, HasText):
    """A compiled formula. `compile` makes one.

    Points have their coordinates on the last axis, and results have the shape of the other axes. `params`
    gives each parameter its value, with no new compilation. A value may be an array, which is broadcast against the
    points, or in an enclosure an `Interval`. A call takes `out`, an array to fill. Large batches use every core,
    unless `threads` is set.
    """

    def __init__(
        self,
        text: str,
        dimension: int | None = None,
        _derivatives: tuple[str, ...] = (),
        _imports: Mapping[str, Stored] | None = None,
    ) -> None:
        if dimension not in (None, 1, 2, 3):
            raise ValueError("the dimension is 1, 2 or 3")
        self._text = text
        self._dimension = dimension
        self._imports = dict(_imports or {})
        self._native_imports = native_imports(self._imports)
        # Derivatives are taken once the dimension, and so the meaning of `p`, is known.
        self._derivatives = _derivatives
        # For each dimension, the compiled function and the variables that it uses.
        self._functions: dict[int, tuple[Function, set[str]]] = {}
        self._parsed: dict[int, _native.Formula] = {}
        self._general: dict[int, Function] = {}
        self._shown_dimension = dimension or 3
        try:
            names = _native.Formula(text, self._shown_dimension, False, self._native_imports).variables()
        except IsowalkError as error:
            # Its vectors may suit the plane.
            self._shown_dimension = dimension or 2
            try:
                names = _native.Formula(text, self._shown_dimension, False, self._native_imports).variables()
            except IsowalkError:
                raise error from None
        self._parameters = tuple(name for name in names if name not in AXES)
        self._parameter_set = frozenset(self._parameters)

    def __str__(self) -> str:
        return self._parse(self._shown_dimension).text() if self._derivatives else self._text

    def _whole_text(self, dimension: int | None) -> str:
        if self._imports or (self._derivatives and dimension):
            return self._parse(dimension or self._shown_dimension).text()
        return str(self)

    def __repr__(self) -> str:
        return f"isowalk.compile({str(self)!r}{f', {self._dimension}' if self._dimension else ''})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._text, self._dimension, self._derivatives, self._imports)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Its names other than the coordinates. A derivative accepts all those of its origin."""
        return self._parameters

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know of how its text was read, such as which of a shader's functions it is."""
        return tuple(_native.Formula(self._text, self._shown_dimension, False, self._native_imports).notes())

    def derivative(self, *variables: object) -> Formula:
        """The derivative by each coordinate or parameter in turn."""
        names = tuple(map(str, variables))
        for name in names:
            if name not in AXES and name not in self.parameters:
                raise IsowalkError(f"the formula has no variable `{name}`")
        return Formula(self._text, self._dimension, self._derivatives + names, self._imports)

    def gradient(
        self, points: ArrayLike, params: Parameters = None, *, out: Any = None, threads: int | None = None
    ) -> Floats:
        """The gradients, on a last axis."""
        return self._at(GRADIENT, points, params, out, threads)

    def hessian(
        self, points: ArrayLike, params: Parameters = None, *, out: Any = None, threads: int | None = None
    ) -> Floats:
        """The Hessians, on the last two axes."""
        return self._at(HESSIAN, points, params, out, threads)

    def function(self, dimension: int | None = None) -> Function:
        """The same formula as a `Function` of its coordinates, which has derivatives by parameters, and pointers."""
        dimension = dimension or self._shown_dimension
        if dimension not in self._general:
            text = self._parse(dimension).text()
            self._general[dimension] = Function(text, AXES[:dimension], self._parameters)
        return self._general[dimension]

    def interval(
        self, lower: ArrayLike, upper: ArrayLike, params: Parameters = None, *, tight: bool = False
    ) -> Enclosure:
        """Encloses the value on the boxes with these corners. `tight` adds the mean-value form."""
        return self._on(TIGHT if tight else VALUE, lower, upper, params)

    def interval_gradient(self, lower: ArrayLike, upper: ArrayLike, params: Parameters = None) -> Enclosure:
        """Encloses the gradient, with every one-sided slope across a kink."""
        return self._on(GRADIENT, lower, upper, params)

    def interval_hessian(self, lower: ArrayLike, upper: ArrayLike, params: Parameters = None) -> Enclosure:
        """Encloses the Hessian."""
        return self._on(HESSIAN, lower, upper, params)

    def _parse(self, dimension: int) -> _native.Formula:
        if self._dimension not in (None, dimension):
            raise ValueError(f"the formula takes {self._dimension} coordinates, not {dimension}")
        if dimension not in self._parsed:
            parsed = _native.Formula(self._text, dimension, False, self._native_imports)
            self._parsed[dimension] = functools.reduce(_native.Formula.derivative, self._derivatives, parsed)
        return self._parsed[dimension]

    def _bound(self, dimension: int, params: Parameters) -> _native.Formula:
        """The formula with numbers in place of its parameters."""
        parsed = self._parse(dimension)
        return parsed.substitute(named(self._values(params, set(parsed.variables()))))

    def _values(self, params: Parameters, used: set[str]) -> dict[str, Any]:
        """The values of `params`, without those that a derivative accepts but no longer uses."""
        values = {}
        for name, value in _by_name(params).items():
            if name in used and isinstance(value, float) and not math.isfinite(value):
                raise IsowalkError(f"`{name}` must be a finite number")
            if name in used or name not in self._parameter_set:
                values[name] = value
        return values

    def _function(self, dimension: int, params: Parameters) -> tuple[Function, dict[str, Any]]:
        """The function of this many coordinates, and the values that it takes."""
        if dimension not in self._functions:
            parsed, axes = self._parse(dimension), AXES[:dimension]
            compiled = _native.Function(
                [parsed], axes, [name for name in parsed.variables() if name not in AXES]
            )
            self._functions[dimension] = Function._of(compiled, axes, ()), set(parsed.variables())
            if not self._may_mean_several(dimension):
                self._prepare(compiled)
        function, used = self._functions[dimension]
        return function, self._values(params, used)

    def _may_mean_several(self, length: int) -> bool:
        """Whether an array of one axis with this length, which is one point, could be meant as several values of x."""
        axes = self._functions[length][1].intersection(AXES)
        return self._dimension is None and length > 1 and axes == {"x"}

    def _at(self, form: int, points: ArrayLike, params: Parameters, out: Any, threads: int | None) -> Floats:
        array = with_coordinates(as_reals(points))
        dimension = array.shape[-1]
        function, values = self._function(dimension, params)
        if array.ndim == 1 and self._may_mean_several(dimension):
            message = (
                f"this array is read as one point with {dimension} coordinates, though the formula uses only x. "
                "For several points, pass `points[:, None]`; for one, compile with its `dimension`"
            )
            warnings.warn(message, IsowalkWarning, stacklevel=2 if form == VALUE else 3)
        if form == VALUE:
            return function._at_reals(form, array, values, out, threads)
        return given_to(out, _picked(form, function._at_reals(form, array, values, None, threads), dimension))

    def _on(self, form: int, lower: ArrayLike, upper: ArrayLike, params: Parameters) -> Enclosure:
        low, high = together(as_corner(lower, -np.inf), as_corner(upper, np.inf))
        function, values = self._function(low.shape[-1], params)
        found = function._on_boxes(form, (low, high), values)
        lo, hi = (_picked(form, end, low.shape[-1]) for end in found)
        return Enclosure(lo, hi, found.defined, found.continuous)


def _by_name(params: Parameters) -> dict[str, Any]:
    """A key may be a SymPy symbol, but not a coordinate."""
    values = {str(name): value for name, value in (params or {}).items()}
    for name in values:
        if name in AXES:
            raise IsowalkError(f"`{name}` is a coordinate, and cannot be set")
    return values


@in_default_float_mode
def named(params: Parameters) -> dict[str, float]:
    """Parameters by name, each as one number."""
    return {name: as_number(value) for name, value in _by_name(params).items()}


def _picked(form: int, results: Floats, d: int) -> Floats:
    """The highest derivatives of a form, from rows of a value, a gradient and an upper triangle."""
    if form == GRADIENT:
        return results[..., 1:]
    if form == HESSIAN:
        rows, columns = np.triu_indices(d)
        places = np.empty((d, d), int)
        places[rows, columns] = places[columns, rows] = 1 + d + np.arange(len(rows))
        return results[..., places]
    return results


def compile(
    formula: object, dimension: int | None = None, imports: Mapping[str, object] | None = None
) -> Formula:
    """Compiles text, GLSL, an `Expr` or a SymPy expression. With no `dimension`, `p` has as many components as the points.

    `imports` gives names to what the formula uses. Each is an array, a mapping of arrays such as `numpy.load` gives for
    a `.npz` file, a `pathlib.Path`, or another formula.
    """
    own = stored_imports(imports)
    if isinstance(formula, Formula):
        return Formula(
            formula._text, dimension or formula._dimension, formula._derivatives, formula._imports | own
        )
    return Formula(as_text(formula), dimension, (), own)


def load(
    path: str | PathLike[str], dimension: int | None = None, imports: Mapping[str, object] | None = None
) -> Formula:
    """Compiles a file: a tape in Fidget's format if its name ends in `.vm`, and else a formula or GLSL.

    `FILE.glsl:NAME` picks one of a shader's functions.
    """
    text = read_shape(path)
    is_tape = Path(path).suffix.lower() == ".vm"
    return compile(
        _native.Formula(text, 3, True, native_imports({})).text() if is_tape else text, dimension, imports
    )
