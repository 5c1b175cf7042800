"""Arrays as the native code takes them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._mode import in_default_float_mode

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@in_default_float_mode
def as_points(points: ArrayLike, dimensions: tuple[int, ...] = (1, 2, 3)) -> Floats:
    """Real numbers in any layout as contiguous doubles, with each point's coordinates on the last axis."""
    array = np.asarray(points)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"coordinates must be real numbers, not {array.dtype}")
    if array.ndim == 0 or array.shape[-1] not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise ValueError(
            f"the last axis must hold a point's {wanted} coordinates, but the shape is {array.shape}"
        )
    doubles = np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    return np.where(points.mask, np.nan, doubles) if isinstance(points, np.ma.MaskedArray) else doubles


@in_default_float_mode
def as_corner(corner: ArrayLike, outward: float) -> Floats:
    """As `as_points`, but a number that a double cannot hold is rounded toward `outward`."""
    doubles = as_points(corner)
    if isinstance(corner, np.ndarray) and (corner.dtype.itemsize < 8 or corner.dtype == np.float64):
        return doubles
    # Python compares its integers with floats exactly, and NumPy does not.
    plain = np.frompyfunc(lambda number: int(number) if isinstance(number, np.integer) else number, 1, 1)
    exact = plain(np.asarray(corner, object))
    rounded = doubles.astype(object)
    went_inward = rounded < exact if outward > 0 else rounded > exact
    return np.where(went_inward, np.nextafter(doubles, outward), doubles)


def together(*arrays: Floats) -> tuple[Floats, ...]:
    """Broadcasts arrays of points, but never across their coordinates."""
    if len({array.shape[-1] for array in arrays}) > 1:
        raise ValueError("the arrays' points have different numbers of coordinates")
    return tuple(np.broadcast_arrays(*arrays))
