"""Proven global minima, and all the roots of a system."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native
from ._arrays import Flags, Floats, as_ends, as_number
from ._errors import IsowalkError
from ._function import laid_out
from ._imports import native_imports
from ._text import as_condition, as_text, stored_imports

TOLERANCE = 1e-8
BUDGET = 1_000_000


@dataclass(frozen=True)
class Minimum:
    """Bounds on the least value of a formula."""

    lower: float
    """No feasible point has a lower value, however the search ended. It is infinite if there is no such point."""
    upper: float
    """The value at `point`, or infinity if there is none."""
    point: Floats | None
    """The best point found, in the order of `over`."""
    proven: bool
    """Whether the minimum is proven to be at most `upper`."""
    stop: str
    """Why the search ended: "converged", "infeasible", "budget" or "precision"."""
    boxes: int
    """How many boxes it examined."""

    @property
    def converged(self) -> bool:
        """Whether the search reached its tolerance, or proved that no point is feasible."""
        return self.stop in ("converged", "infeasible")


@dataclass(frozen=True)
class Roots:
    """Boxes that hold the roots of a system, with one row for each box and one column for each unknown."""

    lower: Floats
    upper: Floats
    proven: Flags
    """Whether each is proven to hold exactly one root. If not, it could only not be ruled out."""
    unexplored: Floats | None
    """If the budget ran out, the two corners of a box that holds all the other roots."""
    boxes: int
    """How many boxes were examined."""

    @property
    def complete(self) -> bool:
        """Whether no root lies elsewhere."""
        return self.unexplored is None

    @property
    def points(self) -> Floats:
        """The centre of each box."""
        return 0.5 * self.lower + 0.5 * self.upper

    def __len__(self) -> int:
        return len(self.proven)


def _prepared(
    formulas: object,
    over: Mapping[Any, Any],
    subject_to: object,
    params: Mapping[Any, float] | None,
    imports: Mapping[str, object] | None,
) -> tuple[_native.SearchSpace, list[_native.Formula]]:
    """The space to search, and the formulas in it, with numbers in place of their parameters."""
    names = [str(name) for name in over]
    values = {str(name): as_number(value) for name, value in (params or {}).items()}
    for name in values.keys() & set(names):
        raise IsowalkError(f"`{name}` has both a range and a value")
    variables = [*names, *values]
    lower = as_ends([low for low, _ in over.values()], -np.inf)
    upper = as_ends([high for _, high in over.values()], np.inf)
    conditions = [as_condition(condition, variables) for condition in laid_out(subject_to).flat]
    native = native_imports(stored_imports(imports))
    space = _native.SearchSpace(
        names, (lower.tolist(), upper.tolist()), conditions, list(values.items()), native
    )
    parsed = [
        _native.Formula.over(as_text(it, None, variables), variables, native)
        for it in laid_out(formulas).flat
    ]
    return space, [
        it.substitute({name: values[name] for name in it.variables() if name in values}) for it in parsed
    ]


def minimize(
    formula: object,
    over: Mapping[Any, Any],
    subject_to: object = (),
    *,
    params: Mapping[Any, float] | None = None,
    imports: Mapping[str, object] | None = None,
    tolerance: float = TOLERANCE,
    budget: int = BUDGET,
    threads: int = 0,
) -> Minimum:
    """Bounds the least value of a formula, where it is defined and the conditions `subject_to` hold.

    `over` gives each unknown its range, as `{"a": (0, 1)}`. `budget` is the most boxes to examine.
    """
    space, parsed = _prepared(formula, over, subject_to, params, imports)
    if len(parsed) != 1:
        raise IsowalkError("one formula is minimized at a time")
    lower, upper, point, proven, stop, boxes = space.minimize(parsed[0], (tolerance, budget, threads))
    return Minimum(lower, upper, None if point is None else np.array(point), proven, stop, boxes)


def roots(
    formulas: object,
    over: Mapping[Any, Any],
    subject_to: object = (),
    *,
    params: Mapping[Any, float] | None = None,
    imports: Mapping[str, object] | None = None,
    tolerance: float = TOLERANCE,
    budget: int = BUDGET,
    threads: int = 0,
) -> Roots:
    """Finds every point where all the formulas are zero. The other arguments are those of `minimize`.

    `tolerance` is the width at which a box that can be neither proven nor ruled out is reported as it is.
    """
    space, parsed = _prepared(formulas, over, subject_to, params, imports)
    found, unexplored, boxes = space.roots(parsed, (tolerance, budget, threads))
    ends = np.array([sides for sides, _ in found], float).reshape(len(found), len(over), 2)
    proven = np.array([is_proven for _, is_proven in found], bool)
    return Roots(
        ends[..., 0], ends[..., 1], proven, None if unexplored is None else np.array(unexplored).T, boxes
    )
