"""The options of a solve, in the form that the native code reads. That code holds the rules for them."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

Progress = Callable[[int, int], object] | None


@dataclass(frozen=True)
class Options:
    """The options of one question. `Scene.solve` describes them."""

    method: str = "auto"
    target_error: float | None = None
    relative_error: float | None = None
    for_pictures: bool = False
    gradient: bool = False
    walks: int | None = None
    seed: int = 0
    shard: tuple[int, int] | None = None
    guide: str = "auto"
    control_variates: bool = True
    radii: str = "fast"
    shell: float | None = None
    wall_step: float | None = None
    time_limit: float | None = None
    memory: int | None = None
    threads: int | None = None
    progress: Progress = None
    watch: Callable[[], object] | None = None
    """It is called several times a second, and stops the work by raising."""

    def __post_init__(self) -> None:
        if self.time_limit is not None and not self.time_limit >= 0:
            raise ValueError("the time limit must be zero or more")
        # People write counts such as 1e6, which the native code would refuse as floats.
        for name, least in [("walks", 1), ("seed", 0), ("threads", 0), ("memory", 0)]:
            if (number := getattr(self, name)) is None and name != "seed":
                continue
            if not isinstance(number, numbers.Real) or number < least or not number < 1 << 64 or number % 1:
                raise ValueError(f"`{name}` must be a whole number of at least {least}")
            object.__setattr__(self, name, int(getattr(self, name)))
        for name in ("gradient", "control_variates"):
            object.__setattr__(self, name, bool(getattr(self, name)))

    def changed(self, changes: dict[str, Any]) -> Options:
        """The options with some changes. A new target replaces the old ones, and a new method the old count."""
        options = self
        if changes.keys() & {"target_error", "relative_error"}:
            options = replace(options, target_error=None, relative_error=None)
        if "method" in changes:
            options = replace(options, walks=None)
        return replace(options, **changes)

    def deadline(self) -> float | None:
        """The `time.time()` at which a run that starts now must end."""
        return None if self.time_limit is None else time.time() + float(self.time_limit)

    def until(self, deadline: float | None) -> Options:
        """The options with only the time that is left before a `time.time()`, and never more than they had."""
        if deadline is None or self.time_limit is None:
            return self
        return replace(self, time_limit=min(max(deadline - time.time(), 0.0), self.time_limit))
