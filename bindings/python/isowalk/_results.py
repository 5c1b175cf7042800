"""A scene's named results, and sweeps of them."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

import numpy as np

from ._arrays import Floats

Number = TypeVar("Number", float, Floats)
# A name, the method that gave it, and the value and error of it and then of each derivative.
Row = tuple[str, Literal["walks", "splines"], list[list[float]]]


@dataclass(frozen=True)
class Result:
    """One `[[result]]` of a scene. Give exactly one of the six kinds. `over` and `flow` name boundaries."""

    name: str
    mean: object = None
    integral: object = None
    max: object = None
    min: object = None
    flow: str | Sequence[str] | None = None
    formula: object = None
    over: str | Sequence[str] | None = None


def with_error(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if not 0 < error < math.inf:
        return repr(float(value))
    decimals = 1 - math.floor(math.log10(error))
    if not -6 <= decimals <= 12:
        return f"{value:e} ± {error:.1e}"
    return f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"


@dataclass(frozen=True)
class Quantity(Generic[Number]):
    """A result with its error. In a sweep, each number is an array with an axis for each swept parameter."""

    value: Number
    error: Number
    method: Literal["walks", "splines"]
    derivatives: dict[str, Number] = field(default_factory=dict)
    """They are keyed by parameter."""
    derivative_errors: dict[str, Number] = field(default_factory=dict)

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        if isinstance(self.value, np.ndarray):
            return repr(self)
        return with_error(self.value, self.error)


@dataclass(frozen=True)
class Balance:
    """All that enters the domain and leaves it."""

    inflow: float
    outflow: float
    source: float
    """The integral of the source, less what the screening takes."""
    imbalance: float
    """What is left of `inflow + source − outflow`, as a share of all that flows."""


def quantities(rows: list[Row], parameters: Sequence[str]) -> dict[str, Quantity[float]]:
    """The native code's rows, by name."""
    return {
        name: Quantity(
            value,
            error,
            method,
            {parameter: slope[0] for parameter, slope in zip(parameters, slopes, strict=True)},
            {parameter: slope[1] for parameter, slope in zip(parameters, slopes, strict=True)},
        )
        for name, method, ((value, error), *slopes) in rows
    }


class _Table(Mapping[str, Quantity[Number]]):
    """Quantities by name, which print as a table, in a terminal and in a notebook."""

    _quantities: dict[str, Quantity[Number]]

    def __getitem__(self, name: str) -> Quantity[Number]:
        if name not in self._quantities:
            raise KeyError(f"there is no result {name!r}; the results are {', '.join(self._quantities)}")
        return self._quantities[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._quantities)

    def __len__(self) -> int:
        return len(self._quantities)

    def _cells(self) -> list[list[str]]:
        """The headings, and then the rows."""
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        headings, *rows = self._cells()
        return "<table>" + line("th", headings) + "".join(line("td", row) for row in rows) + "</table>"


class Results(_Table[float]):
    """A scene's results, by name."""

    def __init__(
        self,
        found: dict[str, Quantity[float]],
        balance: Balance,
        verified: dict[str, Quantity[float]],
    ) -> None:
        self._quantities = found
        self.balance = balance
        self.verified = verified
        """With `verify`, the same results by the other method."""

    def _cells(self) -> list[list[str]]:
        parameters = list(next(iter(self.values())).derivatives)
        rows = [
            [name, str(it), *(with_error(it.derivatives[p], it.derivative_errors[p]) for p in parameters)]
            for name, it in self.items()
        ]
        return [["result", "value", *(f"d/d{parameter}" for parameter in parameters)], *rows]


class Sweep(_Table[Floats]):
    """A scene's results at all combinations of some parameters' values. A solve that failed left NaN."""

    def __init__(self, parameters: dict[str, Floats], solves: Sequence[Results | None]) -> None:
        self.parameters = parameters
        """The values of each swept parameter, in the order of the arrays' axes."""
        shape = [len(values) for values in parameters.values()]
        first = next(solve for solve in solves if solve is not None)

        def gathered(name: str, key: str, parameter: str | None = None) -> Floats:
            items = (None if solve is None else getattr(solve[name], key) for solve in solves)
            numbers = [math.nan if it is None else it if parameter is None else it[parameter] for it in items]
            return np.reshape(numbers, shape)

        self._quantities = {
            name: Quantity(
                gathered(name, "value"),
                gathered(name, "error"),
                it.method,
                {p: gathered(name, "derivatives", p) for p in it.derivatives},
                {p: gathered(name, "derivative_errors", p) for p in it.derivatives},
            )
            for name, it in first.items()
        }

    def _cells(self) -> list[list[str]]:
        rows = [
            [f"{values[step]:.12g}" for values, step in zip(self.parameters.values(), index, strict=True)]
            + [with_error(float(it.value[index]), float(it.error[index])) for it in self.values()]
            for index in np.ndindex(*map(len, self.parameters.values()))
        ]
        return [[*self.parameters, *self], *rows]
