"""What a formula imports, in a form that can be pickled."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from . import _native
from ._arrays import Floats
from ._mode import in_default_float_mode

# A formula's text, a file's path and bytes, an array, or arrays by key.
Stored = str | tuple[str, bytes] | Floats | dict[str, Floats]


def _is_real(given: object) -> bool:
    return np.asarray(given).dtype.kind in "biuf"


def _usable_arrays(archive: Mapping[object, object]) -> dict[str, Floats]:
    """The arrays of finite real numbers. The others are left out, so only their use can fail."""
    arrays = {}
    for key in archive:
        try:
            array = np.asarray(archive[key])
        except (ValueError, EOFError, BadZipFile):
            # NumPy loads no objects and no damaged array, and makes no array of a ragged list.
            continue
        if _is_real(array) and np.isfinite(array).all():
            arrays[str(key)] = np.array(array, dtype=float, order="C")
    return arrays


def read_shape(path: str | PathLike[str]) -> str:
    """The text of a formula's or a shader's file, with all that it includes. `FILE.glsl:NAME` picks a function."""
    if ":" not in Path(path).name:
        # A missing file raises Python's own error.
        Path(path).stat()
    return _native.Formula.read(str(Path(path)))


@in_default_float_mode
def stored(given: object) -> Stored:
    """A copy of an import, which later changes to the original do not reach."""
    if isinstance(given, str):
        return given
    # A file that was read before it was pickled.
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], bytes):
        return str(given[0]), given[1]
    if isinstance(given, PathLike):
        is_array = Path(given).suffix.lower() in (".csv", ".tsv", ".npy", ".npz")
        return str(given), Path(given).read_bytes() if is_array else read_shape(given).encode()
    if isinstance(given, Mapping):
        return _usable_arrays(given)
    if not _is_real(given):
        raise TypeError("an import is an array of real numbers, a mapping of them, a path or a formula")
    return np.array(given, dtype=float, order="C")


def native_imports(imports: Mapping[str, Stored]) -> _native.Imports:
    """The imports as the native code takes them."""
    return _native.Imports(
        {name: it for name, it in imports.items() if isinstance(it, str)},
        {name: it for name, it in imports.items() if isinstance(it, tuple)},
        {name: it for name, it in imports.items() if isinstance(it, np.ndarray)},
        {name: it for name, it in imports.items() if isinstance(it, dict)},
    )
