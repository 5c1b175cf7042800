"""The options of a solve, checked and in the form that the native code reads."""

from __future__ import annotations

import numbers
import time
from dataclasses import dataclass, replace

DEFAULT_WALKS = 1024
MAX_WALKS = 1 << 40
METHODS = ("auto", "walks", "splines")
GUIDES = ("auto", "always", "never")


@dataclass(frozen=True)
class Plan:
    """The options of one run."""

    walks: int
    seed: int
    gradient: bool
    target_error: float | None
    time_limit: float | None
    exact_radii: bool
    control_variates: bool
    shell: float | None
    wall_step: float | None
    threads: int
    shard: tuple[int, int] | None = None
    method: str = "walks"
    relative_error: float | None = None
    guide: str = "auto"
    memory: int | None = None

    def deadline(self) -> float | None:
        """The `time.time()` at which a run that starts now must end."""
        return None if self.time_limit is None else time.time() + float(self.time_limit)

    def until(self, deadline: float | None) -> Plan:
        """The plan with only the time that is left before a `time.time()`, and never more than it had."""
        if deadline is None or self.time_limit is None:
            return self
        return replace(self, time_limit=min(max(deadline - time.time(), 0.0), self.time_limit))


def checked_plan(
    *,
    walks: int | None,
    seed: int,
    method: str,
    target_error: float | None,
    relative_error: float | None,
    memory: int | None,
    time_limit: float | None,
    threads: int | None,
    gradient: bool = False,
    guide: str = "auto",
    radii: str = "fast",
    control_variates: bool = True,
    shell: float | None = None,
    wall_step: float | None = None,
    has_shards: bool = False,
) -> Plan:
    """The plan for a caller's options, with the method and the count of walks that they imply."""
    if time_limit is not None and not time_limit >= 0:
        raise ValueError("the time limit must be zero or more")
    for name, word, words in [("method", method, METHODS), ("guide", guide, GUIDES)]:
        if word not in words:
            raise ValueError(f"`{name}` must be one of {', '.join(words)}")
    if (
        any(it is not None for it in (walks, shell, wall_step))
        or (radii, guide) != ("fast", "auto")
        or has_shards
        or not control_variates
    ):
        if method == "splines":
            raise ValueError("splines take no count of walks, client or setting of the walks")
        method = "walks"
    if walks is None:
        has_other_end = any(it is not None for it in (target_error, relative_error, time_limit))
        walks = DEFAULT_WALKS if method == "walks" and not has_other_end else MAX_WALKS
    for name, number, least in [("walks", walks, 1), ("seed", seed, 0), ("threads", threads or 0, 0)]:
        if not isinstance(number, numbers.Real) or not least <= number < 1 << 64 or number != int(number):
            raise ValueError(f"`{name}` must be a whole number of at least {least}")
    if radii not in ("fast", "exact"):
        raise ValueError('the radii are "fast" or "exact"')
    return Plan(
        walks=int(walks),
        seed=int(seed),
        gradient=bool(gradient),
        target_error=target_error,
        time_limit=time_limit,
        exact_radii=radii == "exact",
        control_variates=bool(control_variates),
        shell=shell,
        wall_step=wall_step,
        method=method,
        relative_error=relative_error,
        guide=guide,
        memory=None if memory is None else int(memory),
        # Zero means every core. A cluster's scheduler gives each shard one thread.
        threads=threads or int(has_shards),
    )
