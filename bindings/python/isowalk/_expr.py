"""Formulas built with Python's operators."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import IsowalkError
from ._names import check_name

# NumPy applies a function to an array of objects by calling the method of that name on each.
_NUMPY_NAMES = {
    **{name: name for name in ["sqrt", "cbrt", "exp", "expm1", "log", "log2", "log10", "log1p", "hypot"]},
    **{name: name for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{f"arc{name}": f"a{name}" for name in ["sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh"]},
}


class Expr:
    """A formula under construction. `variable` makes one, and operators and `isowalk.fn` combine them.

    Comparisons give conditions, which `&`, `|` and `~` join. A part that is used twice is computed once.
    """

    __slots__ = ("_operands", "_pattern")

    def __init__(self, pattern: str, *operands: Expr) -> None:
        # Text in the language, with `{}` for each operand.
        self._pattern = pattern
        self._operands = operands

    def __str__(self) -> str:
        return self._text(None)

    def _text(self, declared: Collection[str] | None) -> str:
        """Its text, with a definition for each part. Its variables are checked against the `declared` ones."""
        parts = self._parts()
        leaves = [part._pattern for part in parts if part._pattern.isidentifier()]
        if declared is not None:
            for name in leaves:
                check_name(name, declared)
        prefix = "t"
        while any(leaf.startswith(prefix) for leaf in leaves):
            prefix += "_"
        names: dict[int, str] = {}
        lines: list[str] = []
        for part in parts:
            text = part._pattern.format(*(names[id(operand)] for operand in part._operands))
            if part._operands and part is not self:
                lines.append(f"{prefix}{len(lines)} = {text}")
                text = f"{prefix}{len(lines) - 1}"
            names[id(part)] = text
        return "; ".join([*lines, names[id(self)]])

    def _parts(self) -> list[Expr]:
        """Each part once, after its operands. It keeps its own stack, since a chain may be very long."""
        parts: dict[int, Expr] = {}
        pending = [self]
        while pending:
            missing = [operand for operand in pending[-1]._operands if id(operand) not in parts]
            pending.extend(reversed(missing))
            if not missing:
                part = pending.pop()
                parts[id(part)] = part
        return list(parts.values())

    def __repr__(self) -> str:
        return f"<isowalk.Expr {self}>"

    def __bool__(self) -> bool:
        raise TypeError("a formula has no truth value: use `&`, `|`, `~`, `fn.where`, `fn.min` and `fn.max`")

    def __hash__(self) -> int:
        return id(self)

    def __getattr__(self, name: str) -> Callable[..., Expr]:
        if name not in _NUMPY_NAMES:
            raise AttributeError(name)
        return lambda *others: _call(_NUMPY_NAMES[name], self, *others)

    def __neg__(self) -> Expr:
        return Expr("-{}", self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return Expr("abs({})", self)

    def __invert__(self) -> Expr:
        return Expr("not {}", self)

    @staticmethod
    def _operator(sign: str, is_reflected: bool = False) -> Callable[[Expr, Any], Any]:
        def apply(own: Expr, other: Any) -> Any:
            if not isinstance(other, Expr | numbers.Real):
                return NotImplemented
            operands = (own, _operand(other))
            return Expr(f"{{}} {sign} {{}}", *(operands[::-1] if is_reflected else operands))

        return apply

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __mod__, __rmod__ = _operator("%"), _operator("%", True)
    __pow__, __rpow__ = _operator("^"), _operator("^", True)
    __lt__, __le__, __gt__, __ge__ = _operator("<"), _operator("<="), _operator(">"), _operator(">=")
    __eq__, __ne__ = _operator("=="), _operator("!=")
    __and__, __or__ = _operator("and"), _operator("or")


def _operand(value: Any) -> Expr:
    """An expression, a number, or a vector or matrix of them."""
    if isinstance(value, Expr):
        return value
    if not isinstance(value, numbers.Real):
        if isinstance(value, str) or not np.iterable(value):
            raise TypeError(f"a formula cannot hold a {type(value).__name__}")
        items = [_operand(item) for item in value]
        return Expr(f"[{', '.join(['{}'] * len(items))}]", *items)
    if not math.isfinite(value):
        raise IsowalkError(f"a finite number is needed, not {value}")
    return Expr(f"({float(value)!r})")


def _call(name: str, *arguments: Any) -> Expr:
    return Expr(f"{name}({', '.join(['{}'] * len(arguments))})", *map(_operand, arguments))


def variable(name: str) -> Expr:
    """A coordinate, an input or a parameter."""
    if not name.isidentifier():
        raise IsowalkError(f"`{name}` is not a name")
    return Expr(name)


def variables(names: str, count: int | None = None) -> NDArray[np.object_]:
    """An array of variables: those of "a b c", or with a `count`, `x0`, `x1` and so on of "x"."""
    each = names.replace(",", " ").split() if count is None else [f"{names}{index}" for index in range(count)]
    return np.array([variable(name) for name in each], dtype=object)


class _Functions:
    """Every function and shape of the language, as `fn.sin(t)`, `fn.where(t < 0, a, b)` or `fn.torus([x, y, z], 1, r)`."""

    def __getattr__(self, name: str) -> Callable[..., Expr]:
        if name.startswith("_"):
            raise AttributeError(name)
        return lambda *arguments: _call(name, *arguments)


fn = _Functions()
