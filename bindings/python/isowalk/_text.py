"""Whatever stands for a formula, as text in the language."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Collection, Mapping

from ._errors import IsowalkError
from ._expr import Expr
from ._imports import Stored, stored
from ._mode import in_default_float_mode


class HasText:
    """A compiled formula, which can write itself out."""

    def _whole_text(self, dimension: int | None) -> str:
        raise NotImplementedError


@in_default_float_mode
def as_text(formula: object, dimension: int | None = None, variables: Collection[str] = ()) -> str:
    """The text of a string, a number, a `Formula`, an `Expr` or a SymPy expression, for use in some dimension.

    The `variables` will be declared to the parser, so they may have names that would mean something else.
    """
    if isinstance(formula, HasText):
        return formula._whole_text(dimension)
    if isinstance(formula, str):
        return formula
    if isinstance(formula, Expr):
        return formula._text(variables)
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(formula, sympy.Basic):
        from ._sympy import to_text

        return to_text(formula, variables)
    if not isinstance(formula, numbers.Real):
        raise TypeError(f"a formula is text, a number or a SymPy expression, not {type(formula).__name__}")
    if not math.isfinite(formula):
        raise IsowalkError(f"a finite number is needed, not {formula}")
    return repr(float(formula))


def as_condition(condition: object, variables: Collection[str]) -> str:
    """As `as_text`, but SymPy's equation stays a condition, and does not become a difference."""
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(condition, sympy.Equality):
        return f"{as_text(condition, None, variables)} == 0"
    return as_text(condition, None, variables)


def stored_imports(imports: Mapping[str, object] | None) -> dict[str, Stored]:
    """Copies of some imports, with each formula among them as its text."""
    return {
        str(name): as_text(it) if isinstance(it, HasText | Expr) else stored(it)
        for name, it in (imports or {}).items()
    }
