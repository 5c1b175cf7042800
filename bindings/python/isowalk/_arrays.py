"""Arrays as the native code takes them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def as_points(points: ArrayLike, dimensions: tuple[int, ...] = (1, 2, 3)) -> Floats:
    """Real numbers in any layout as contiguous doubles, with each point's coordinates on the last axis."""
    array = (
        np.ma.filled(points.astype(float), np.nan)
        if np.ma.isMA(points) and isinstance(points, np.ndarray)
        else np.asarray(points)
    )
    if array.dtype.kind not in "biufO":
        raise TypeError(f"coordinates must be real numbers, not {array.dtype}")
    if array.ndim == 0 or array.shape[-1] not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise ValueError(
            f"the last axis must hold a point's {wanted} coordinates, but the shape is {array.shape}"
        )
    return np.require(array, np.float64, ["C_CONTIGUOUS", "ALIGNED"])


def as_corner(corner: ArrayLike, outward: float) -> Floats:
    """As `as_points`, but a number that a double cannot hold is rounded toward `outward`."""
    given, doubles = np.asarray(corner), as_points(corner)
    if given.dtype.itemsize < 8 or given.dtype == np.float64:
        return doubles
    exact = given if given.dtype.kind == "f" else given.astype(object)
    rounded = doubles.astype(exact.dtype)
    inward = rounded < exact if outward > 0 else rounded > exact
    return np.where(inward, np.nextafter(doubles, outward), doubles)
