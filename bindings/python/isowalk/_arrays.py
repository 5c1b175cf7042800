"""Arrays as the native code takes them."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._mode import in_default_float_mode

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Interval(NamedTuple):
    """A parameter's range, or with arrays for its ends, several ranges."""

    lo: ArrayLike
    hi: ArrayLike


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


@in_default_float_mode
def as_reals(numbers: ArrayLike, keeps_singles: bool = True) -> NDArray[Any]:
    """Real numbers in any layout as contiguous doubles, or as the single floats that they are."""
    array = np.asarray(numbers)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"coordinates must be real numbers, not {array.dtype}")
    kind = np.float32 if keeps_singles and array.dtype == np.float32 else np.float64
    floats = np.require(array, kind, ["C_CONTIGUOUS", "ALIGNED"])
    return np.where(numbers.mask, np.nan, floats) if isinstance(numbers, np.ma.MaskedArray) else floats


def with_coordinates(array: NDArray[Any], dimensions: tuple[int, ...] = (1, 2, 3)) -> NDArray[Any]:
    """Refuses an array whose last axis cannot hold a point."""
    if array.ndim == 0 or array.shape[-1] not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise ValueError(
            f"the last axis must hold a point's {wanted} coordinates, but the shape is {array.shape}"
        )
    return array


def as_points(points: ArrayLike, dimensions: tuple[int, ...] = (1, 2, 3)) -> Floats:
    """Contiguous doubles, with each point's coordinates on the last axis."""
    return with_coordinates(as_reals(points, False), dimensions)


@in_default_float_mode
def as_ends(numbers: Any, outward: float | None) -> Floats:
    """Doubles. With a way to round `outward`, a number that no double holds goes that way, and so does an `Interval`."""
    if isinstance(numbers, Interval):
        if outward is None:
            raise TypeError("a parameter may be an interval only in an enclosure")
        numbers = numbers.hi if outward > 0 else numbers.lo
    if isinstance(numbers, list | tuple) and any(isinstance(each, Interval) for each in numbers):
        return np.stack(np.broadcast_arrays(*(as_ends(each, outward) for each in numbers)), axis=-1)
    is_exact = isinstance(numbers, np.ndarray) and (numbers.dtype.itemsize < 8 or numbers.dtype == np.float64)
    if outward is None or is_exact or isinstance(numbers, float):
        return as_reals(numbers, False)
    if np.asarray(numbers).dtype.kind not in "biufO":
        raise TypeError(f"coordinates must be real numbers, not {np.asarray(numbers).dtype}")
    rounded = np.frompyfunc(_rounded, 2, 1)
    return as_reals(rounded(np.asanyarray(numbers, object), outward), False)


def _rounded(number: Any, outward: float) -> float:
    """The nearest double at or beyond a number of any real type."""
    if isinstance(number, float):
        return number
    # Python compares its integers and fractions with floats exactly, and NumPy and SymPy do not.
    exact = (
        Fraction(int(number.numerator), int(number.denominator)) if isinstance(number, Rational) else number
    )
    try:
        nearest = float(exact)
    except OverflowError:
        nearest = math.inf if exact > 0 else -math.inf
    went_inward = not math.isnan(nearest) and (nearest < exact if outward > 0 else nearest > exact)
    return math.nextafter(nearest, outward) if went_inward else nearest


def rounded_outward(side: Iterable[object]) -> list[object]:
    """The ends of a side, which may be formulas, with doubles in place of those that are numbers."""
    return [
        float(as_ends(end, np.inf if place else -np.inf)) if isinstance(end, Real | Decimal) else end
        for place, end in enumerate(side)
    ]


def as_number(value: Any) -> float:
    """A number, or the only one in an array."""
    if np.size(value) != 1:
        raise ValueError(f"one number is needed here, not an array with the shape {np.shape(value)}")
    return float(np.asarray(value).item())


def as_corner(corner: ArrayLike, outward: float) -> Floats:
    """As `as_points`, but a number that a double cannot hold is rounded toward `outward`."""
    return with_coordinates(as_ends(corner, outward))


def check_out(out: Any, shape: tuple[int, ...]) -> None:
    """Refuses an `out` that cannot take results of some shape."""
    if not isinstance(out, np.ndarray) or out.dtype.kind != "f" or out.shape != shape:
        raise ValueError(f"`out` must be an array of floats with the shape {shape}")


def filling(
    out: Any, shape: tuple[int, ...], fill: Callable[[Floats], None], *inputs: NDArray[Any]
) -> Floats:
    """Results of some shape, which `fill` writes to flat doubles. They go straight to `out` if they can."""
    if out is not None:
        check_out(out, shape)
    is_direct = (
        out is not None
        and out.dtype == np.float64
        and out.flags.carray
        and not any(np.may_share_memory(out, array) for array in inputs)
    )
    results: Floats = out if is_direct else np.empty(shape)
    fill(np.asarray(results).reshape(-1))
    return given_to(None if is_direct else out, results) if out is not None else results[()]


def given_to(out: Any, results: Floats) -> Floats:
    """The results, or `out` with them in it."""
    if out is None:
        return results
    check_out(out, np.shape(results))
    filled: Floats = out
    filled[...] = results
    return filled


def together(*arrays: Floats) -> tuple[Floats, ...]:
    """Broadcasts arrays of points, but never across their coordinates."""
    if len({array.shape[-1] for array in arrays}) > 1:
        raise ValueError("the arrays' points have different numbers of coordinates")
    return tuple(np.broadcast_arrays(*arrays))
