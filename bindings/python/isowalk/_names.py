"""The names that a variable may have."""

import functools
from collections.abc import Collection

from . import _native
from ._errors import IsowalkError
from ._imports import native_imports


def check_name(name: str, declared: Collection[str]) -> None:
    """Refuses a name that the language would read as something else. A `declared` one may hide a constant."""
    if not _is_variable(name, name in declared):
        raise IsowalkError(f"the symbol `{name}` would mean something else in a formula; rename it")


@functools.lru_cache(maxsize=4096)
def _is_variable(name: str, is_declared: bool) -> bool:
    try:
        return _native.Formula.over(name, [name] * is_declared, native_imports({})).variables() == [name]
    except IsowalkError:
        return False
