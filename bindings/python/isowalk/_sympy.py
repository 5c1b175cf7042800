"""SymPy expressions as formula text."""

import math
from collections.abc import Collection
from typing import Any

import sympy

from ._errors import IsowalkError
from ._names import check_name

_SAME = (
    "exp log sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh sign floor ceiling frac erf"
)
_FUNCTIONS = {name: name for name in _SAME.split()} | {"Abs": "abs", "Min": "min", "Max": "max", "Mod": "mod"}
_INFIX = {
    "Add": "+",
    "Mul": "*",
    "And": "and",
    "Or": "or",
    "StrictLessThan": "<",
    "LessThan": "<=",
    "StrictGreaterThan": ">",
    "GreaterThan": ">=",
}
_PATTERNS = {
    "Pi": "pi",
    "Exp1": "e",
    "BooleanTrue": "(0 < 1)",
    "BooleanFalse": "(1 < 0)",
    "Not": "(not {0})",
    "Equality": "({0} <= {1} and {0} >= {1})",
    "Unequality": "({0} < {1} or {0} > {1})",
    "re": "{0}",
    "im": "(0*{0})",
    "cot": "(cos({0})/sin({0}))",
    "sec": "(1/cos({0}))",
    "csc": "(1/sin({0}))",
    "coth": "(1/tanh({0}))",
    "sech": "(1/cosh({0}))",
    "csch": "(1/sinh({0}))",
    "Heaviside": "({0} < 0 ? 0 : {0} > 0 ? 1 : {1})",
}
_UNDEFINED = "sqrt(-1)"


def to_text(expression: Any, declared: Collection[str]) -> str:
    """An equation means its left side less its right, as it does in the language."""
    if len({symbol.name for symbol in expression.free_symbols}) < len(expression.free_symbols):
        raise IsowalkError("two different symbols have the same name")
    for symbol in expression.free_symbols:
        check_name(symbol.name, declared)
    if isinstance(expression, sympy.Equality):
        return f"{_text(expression.lhs)} - {_text(expression.rhs)}"
    return _text(expression)


def _whole(number: int) -> str:
    """A literal is rounded to a double, so a longer integer is written as a sum, which is enclosed."""
    if not 53 < number.bit_length() < 1024:
        return f"({number})"
    return f"({_whole(number >> 48)}*2^48 + {number % 2**48})"


def _power(base: Any, exponent: Any) -> str:
    if exponent.is_Rational and exponent < 0:
        return f"(1/{_power(base, -exponent)})"
    if exponent.is_Rational and exponent.q == 2:
        return f"(sqrt({_text(base)})^{exponent.p})"
    return f"({_text(base)}^{_text(exponent)})"


def _text(term: Any) -> str:
    kind = type(term).__name__
    if isinstance(term, sympy.Symbol):
        return str(term.name)
    if isinstance(term, sympy.Rational):
        return _whole(term.p) if term.q == 1 else f"({_whole(term.p)}/{_whole(term.q)})"
    if isinstance(term, sympy.Float) and math.isfinite(term):
        return f"({float(term)!r})"
    if isinstance(term, sympy.Pow):
        return _power(*term.args)
    if isinstance(term, sympy.Piecewise):
        cases = "".join(
            f"{_text(case)} ? {_text(value)} : " for value, case in term.args if case != sympy.true
        )
        value, case = term.args[-1]
        return f"({cases}{_text(value) if case == sympy.true else _UNDEFINED})"
    if isinstance(term, sympy.core.function.AppliedUndef) or kind not in _FUNCTIONS | _INFIX | _PATTERNS:
        raise IsowalkError(f"SymPy's `{kind}` has no counterpart in a formula")
    parts = [_text(part) for part in term.args]
    if kind in _INFIX:
        return "(" + f" {_INFIX[kind]} ".join(parts) + ")"
    return _PATTERNS[kind].format(*parts) if kind in _PATTERNS else f"{_FUNCTIONS[kind]}({', '.join(parts)})"
