"""Formulas: values, derivatives and enclosures."""

from __future__ import annotations

import functools
import math
import numbers
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Flags, Floats, as_corner, as_points, together
from ._errors import IsowalkError
from ._imports import Stored, native_imports, stored
from ._mode import in_default_float_mode

AXES = ("x", "y", "z")
Parameters = Mapping[str, float] | None


@in_default_float_mode
def as_text(formula: object, dimension: int | None = None) -> str:
    """The text of a string, a number, a `Formula` or a SymPy expression, for use in some dimension."""
    if isinstance(formula, Formula) and (formula._imports or (formula._derivatives and dimension)):
        return formula._parse(dimension or formula._shown_dimension).text()
    if isinstance(formula, str | Formula):
        return str(formula)
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(formula, sympy.Basic):
        from ._sympy import to_text

        return to_text(formula)
    if not isinstance(formula, numbers.Real):
        raise TypeError(f"a formula is text, a number or a SymPy expression, not {type(formula).__name__}")
    if not math.isfinite(formula):
        raise IsowalkError(f"a finite number is needed, not {formula}")
    return repr(float(formula))


@dataclass(frozen=True)
class Enclosure:
    """Proven bounds on each box, which unpack as `lo, hi`. They are NaN where nothing is defined."""

    lo: Floats
    hi: Floats
    defined: Flags
    """Proven to be defined throughout the box."""
    continuous: Flags
    """Proven to be defined and continuous throughout the box."""

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.lo, self.hi))


class Formula:
    """A compiled formula. `compile` makes one.

    Points have their coordinates on the last axis, and results have the shape of the other axes. `params`
    gives each parameter its value, with no new compilation.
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
        self._functions: dict[int, tuple[_native.Function, set[str]]] = {}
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

    def __str__(self) -> str:
        return self._parse(self._shown_dimension).text() if self._derivatives else self._text

    def __repr__(self) -> str:
        return f"isowalk.compile({str(self)!r}{f', {self._dimension}' if self._dimension else ''})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self._text, self._dimension, self._derivatives, self._imports)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Its names other than the coordinates. A derivative accepts all those of its origin."""
        return self._parameters

    def derivative(self, *variables: object) -> Formula:
        """The derivative by each coordinate or parameter in turn."""
        names = tuple(map(str, variables))
        for name in names:
            if name not in AXES and name not in self.parameters:
                raise IsowalkError(f"the formula has no variable `{name}`")
        return Formula(self._text, self._dimension, self._derivatives + names, self._imports)

    def __call__(self, points: ArrayLike, params: Parameters = None) -> Floats:
        """The values, which are NaN where it is undefined."""
        return self._at("value", points, params)

    def gradient(self, points: ArrayLike, params: Parameters = None) -> Floats:
        """The gradients, on a last axis."""
        return self._at("gradient", points, params)

    def hessian(self, points: ArrayLike, params: Parameters = None) -> Floats:
        """The Hessians, on the last two axes."""
        return self._at("hessian", points, params)

    def interval(
        self, lower: ArrayLike, upper: ArrayLike, params: Parameters = None, *, tight: bool = False
    ) -> Enclosure:
        """Encloses the value on the boxes with these corners. `tight` adds the mean-value form."""
        return self._on("tight" if tight else "value", lower, upper, params)

    def interval_gradient(self, lower: ArrayLike, upper: ArrayLike, params: Parameters = None) -> Enclosure:
        """Encloses the gradient, with every one-sided slope across a kink."""
        return self._on("gradient", lower, upper, params)

    def interval_hessian(self, lower: ArrayLike, upper: ArrayLike, params: Parameters = None) -> Enclosure:
        """Encloses the Hessian."""
        return self._on("hessian", lower, upper, params)

    def _parse(self, dimension: int) -> _native.Formula:
        if self._dimension not in (None, dimension):
            raise ValueError(f"the formula takes {self._dimension} coordinates, not {dimension}")
        parsed = _native.Formula(self._text, dimension, False, self._native_imports)
        return functools.reduce(_native.Formula.derivative, self._derivatives, parsed)

    def _bound(self, dimension: int, params: Parameters) -> _native.Formula:
        """The formula with numbers in place of its parameters."""
        parsed = self._parse(dimension)
        return parsed.substitute(self._values(params, set(parsed.variables())))

    def _values(self, params: Parameters, used: set[str]) -> dict[str, float]:
        """The values of `params`, without those that a derivative accepts but no longer uses."""
        return {name: it for name, it in named(params).items() if name in used or name not in self.parameters}

    def _function(self, dimension: int, params: Parameters) -> tuple[_native.Function, dict[str, float]]:
        if dimension not in self._functions:
            parsed = self._parse(dimension)
            self._functions[dimension] = _native.Function(parsed, dimension), set(parsed.variables())
        function, used = self._functions[dimension]
        return function, self._values(params, used)

    def _at(self, form: str, points: ArrayLike, params: Parameters) -> Floats:
        array = as_points(points)
        function, values = self._function(array.shape[-1], params)
        return _shaped(form, function.at_points(form, array.ravel(), values), array.shape)

    def _on(self, form: str, lower: ArrayLike, upper: ArrayLike, params: Parameters) -> Enclosure:
        low, high = together(as_corner(lower, -np.inf), as_corner(upper, np.inf))
        function, values = self._function(low.shape[-1], params)
        ends, flags = function.on_boxes(form, low.ravel(), high.ravel(), values)
        lo, hi = (_shaped(form, end, low.shape) for end in ends)
        return Enclosure(lo, hi, *(flag.reshape(low.shape[:-1]) for flag in flags))


@in_default_float_mode
def named(params: Parameters) -> dict[str, float]:
    """Parameters by name. A key may be a SymPy symbol."""
    values = {str(name): float(value) for name, value in (params or {}).items()}
    for name in values:
        if name in AXES:
            raise IsowalkError(f"`{name}` is a coordinate, and cannot be set")
    return values


def _shaped(form: str, outputs: Floats, shape: tuple[int, ...]) -> Floats:
    """Picks the wanted outputs from rows of a value, a gradient and an upper triangle."""
    *others, d = shape
    if form == "gradient":
        return outputs.reshape(*others, 1 + d)[..., 1:]
    if form == "hessian":
        rows, columns = np.triu_indices(d)
        places = np.empty((d, d), int)
        places[rows, columns] = places[columns, rows] = 1 + d + np.arange(len(rows))
        return outputs.reshape(*others, 1 + d + len(rows))[..., places]
    values: Floats = outputs.reshape(others)[()]
    return values


def compile(
    formula: object, dimension: int | None = None, imports: Mapping[str, object] | None = None
) -> Formula:
    """Compiles text, GLSL or a SymPy expression. With no `dimension`, `p` has as many components as the points.

    `imports` gives names to what the formula uses. Each is an array, a mapping of arrays such as `numpy.load` gives for
    a `.npz` file, a `pathlib.Path`, or another formula.
    """
    own = {
        str(name): as_text(it) if isinstance(it, Formula) else stored(it)
        for name, it in (imports or {}).items()
    }
    if isinstance(formula, Formula):
        return Formula(
            formula._text, dimension or formula._dimension, formula._derivatives, formula._imports | own
        )
    return Formula(as_text(formula), dimension, (), own)


def load(
    path: str | PathLike[str], dimension: int | None = None, imports: Mapping[str, object] | None = None
) -> Formula:
    """Compiles a UTF-8 file: a tape in Fidget's format if its name ends in `.vm`, and else a formula or GLSL."""
    text = Path(path).read_text("utf-8-sig")
    is_tape = Path(path).suffix.lower() == ".vm"
    return compile(
        _native.Formula(text, 3, True, native_imports({})).text() if is_tape else text, dimension, imports
    )
