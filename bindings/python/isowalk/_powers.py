"""Gives a parameter in an exponent the meaning that its number has there."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Floats

_VALUES = 0
# How many sets of values keep their compiled functions.
_MAX_VARIANTS = 64


class Powers:
    """The variants of a function that have numbers in place of the parameters in its exponents.

    A whole exponent allows a negative base. It and a half one also have tighter enclosures, and derivatives at zero.
    """

    def __init__(
        self, formulas: list[_native.Formula], inputs: Sequence[str], parameters: Sequence[str]
    ) -> None:
        self._formulas, self._inputs, self._parameters = formulas, inputs, parameters
        every = (exponent for formula in formulas for exponent in formula.exponents())
        known = set(parameters)
        exponents = [exponent for exponent in every if known.issuperset(exponent.variables())]
        used = {name for exponent in exponents for name in exponent.variables()}
        self._columns = [column for column, name in enumerate(parameters) if name in used]
        self._names = [parameters[column] for column in self._columns]
        self._count = len(exponents)
        self._exponents = _native.VectorFunction(exponents, self._names, []) if exponents else None
        self._variant = functools.lru_cache(_MAX_VARIANTS)(self._compile)

    def __bool__(self) -> bool:
        return self._exponents is not None

    def variants(
        self, lower: Floats, upper: Floats
    ) -> Iterator[tuple[NDArray[np.intp], _native.VectorFunction]]:
        """Each variant with the rows that need it, given the two ends of the parameters in each row."""
        if self._exponents is None:
            return
        values = np.ascontiguousarray(lower[:, self._columns])
        exponents = np.empty((len(values), self._count))
        self._exponents.at_points(_VALUES, values.ravel(), np.empty(0), exponents.ravel(), (len(values), 1))
        is_fixed = ((values == upper[:, self._columns]) & np.isfinite(values)).all(axis=1)
        rows = np.flatnonzero(is_fixed & np.isin(np.abs(np.modf(exponents)[0]), [0, 0.5]).any(axis=1))
        rows = rows[np.lexsort(values[rows].T)]
        changes = np.flatnonzero((values[rows[1:]] != values[rows[:-1]]).any(axis=1)) + 1
        for own in np.split(rows, changes) if len(rows) else []:
            yield own, self._variant(tuple(values[own[0]].tolist()))

    def _compile(self, values: tuple[float, ...]) -> _native.VectorFunction:
        given = dict(zip(self._names, values, strict=True))
        formulas = [
            formula.substitute({name: given[name] for name in formula.variables() if name in given})
            for formula in self._formulas
        ]
        return _native.VectorFunction(formulas, self._inputs, self._parameters)
