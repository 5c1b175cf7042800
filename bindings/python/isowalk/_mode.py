"""The floating-point mode in which numbers are converted and compared."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from . import _native

P = ParamSpec("P")
T = TypeVar("T")


def in_default_float_mode(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a function round to nearest and keep subnormals, whatever mode the host has set.

    A library built with `-ffast-math` sets flush-to-zero, in which NumPy widens a subnormal `float32` to 0.
    """

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        return _native.call_in_default_float_mode(lambda: function(*args, **kwargs))

    return wrapped
