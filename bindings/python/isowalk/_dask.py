"""A solve as shards, or a sweep as solves, on a `dask.distributed` cluster.

A shard changes nothing but its result, so the scheduler may run it again if its worker dies.
"""

from __future__ import annotations

import functools
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from distributed import Client, Future, get_worker

from . import _native
from ._arrays import Floats
from ._errors import warn
from ._options import Options
from ._scene import Attempt, Scene

T = TypeVar("T")

# More shards than threads even out the load, and lose less with a worker.
SHARDS_PER_THREAD = 4
# The seconds between two looks at the shards.
POLL = 0.02
# Past the deadline, shards are given up once none has been running for this many seconds.
PATIENCE = 1.0


def _on_workers(
    client: Client, task: Callable[..., T], items: Sequence[object], **shared: object
) -> list[Future[T]]:
    """Runs a task for each item. A worker with another version of isowalk refuses it."""
    version = _native.VERSION

    # A nested function is sent whole, and its arguments are bytes. So nothing of this module is looked up on a worker
    # before the versions are compared, also on one that joins later.
    def checked(item: bytes, work: bytes) -> Any:
        import importlib.util
        import pickle

        own = "no copy"
        if importlib.util.find_spec("isowalk"):
            # The first release did not report its version.
            own = getattr(importlib.import_module("isowalk"), "__version__", "0.1.0")
        if own != version:
            raise RuntimeError(
                f"a Dask worker has {own} of isowalk, and the client has {version}; install the same"
            )
        task, shared = pickle.loads(work)
        return task(pickle.loads(item), **shared)

    each = [pickle.dumps(item) for item in items]
    return client.map(checked, each, work=pickle.dumps((task, shared)), key=task.__name__, pure=False)


@functools.lru_cache(maxsize=1)
def _unpickled(pickled: bytes) -> Scene:
    """A worker keeps its last scene, and so the trees that its earlier shards built."""
    scene: Scene = pickle.loads(pickled)
    return scene


def _cancellation_watch() -> Callable[[], None]:
    """A watch that ends the present task once no client wants it.

    Dask cannot stop a task's thread. It only marks the task, when it is cancelled or its client has gone.
    """
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        if task.state == "cancelled":
            raise CancelledError

    return watch


def _for_workers(options: Options) -> Options:
    """A cluster's scheduler gives each task one thread, and progress is reported in the client."""
    return replace(options, threads=options.threads or 1, progress=None)


def isowalk_shard(
    options: Options, scene: bytes, params: dict[str, float], points: Floats, deadline: float | None
) -> bytes | None:
    """The checkpoint that `isowalk solve --shard` would write, or None if time ran out before its walks."""
    if deadline is not None and time.time() >= deadline:
        return None
    options = replace(options.until(deadline), watch=_cancellation_watch())
    # Arrays may arrive misaligned.
    points = np.require(points, requirements="A")
    try:
        return _unpickled(scene)._solver(params).shard(points, options).checkpoint()
    except TimeoutError:
        return None


def _shard_count(client: Client, wanted: int | None, has_deadline: bool) -> int:
    if wanted is not None and wanted < 1:
        raise ValueError("there is at least one shard")
    threads: int = sum(client.nthreads().values())
    if not has_deadline:
        return wanted or SHARDS_PER_THREAD * max(threads, 1)
    # All shards must run at once. One that waited for another would get no time, and it may hold all the
    # walks of some points. A cluster that has no workers yet does not tell how many can.
    return min(wanted or threads, threads) if threads else wanted or 1


def _is_any_running(client: Client, futures: set[Future[bytes | None]]) -> bool:
    try:
        stacks = client.call_stack()
    except OSError:
        # A worker has died, which says nothing of the others.
        return True
    return any(future.key in running for running in stacks.values() for future in futures)


def _checkpoints(
    client: Client, futures: list[Future[bytes | None]], deadline: float | None
) -> Iterator[bytes]:
    """The shards' checkpoints as they end, without those that other work keeps waiting past the deadline."""
    pending = set(futures)
    last_running = 0.0
    while pending:
        for future in [future for future in pending if future.done()]:
            pending.remove(future)
            if checkpoint := future.result():
                yield checkpoint
            last_running = time.time()
        quiet = 0.0 if deadline is None else time.time() - max(last_running, deadline)
        # The workers are asked for a while, since a shard that has just ended is neither running nor done.
        if pending and quiet > PATIENCE / 2:
            if _is_any_running(client, pending):
                last_running = time.time()
            elif quiet > PATIENCE:
                return
        if pending:
            time.sleep(POLL)


def run(
    client: Client,
    scene: Scene,
    params: dict[str, float],
    points: Floats,
    options: Options,
    deadline: float | None,
    shards: int | None,
) -> _native.Job:
    """Runs the shards, and merges each one as it ends. `deadline` is a `time.time()`."""
    count = _shard_count(client, shards, deadline is not None)
    each = [replace(_for_workers(options), shard=(number, count)) for number in range(1, count + 1)]
    futures = _on_workers(
        client,
        isowalk_shard,
        each,
        scene=pickle.dumps(scene),
        params=params,
        points=points,
        deadline=deadline,
    )
    whole = None
    done = 0
    try:
        for done, checkpoint in enumerate(_checkpoints(client, futures, deadline), 1):
            if whole is None:
                whole = _native.Job(checkpoint)
                continue
            whole.merge(_native.Job(checkpoint))
            if options.progress:
                options.progress(whole.walks(), whole.walks() * (count - done) // done)
    finally:
        client.cancel(futures)
    if done < count:
        warn([(f"{count - done} of {count} shards did not start within the time limit", "late_shards")])
    return whole or scene._solver(params).shard(points, replace(options, time_limit=0.0))


def isowalk_results(params: dict[str, float], scene: bytes, options: Options, by: list[str]) -> Attempt:
    """One solve of a sweep."""
    return _unpickled(scene)._attempt(params, replace(options, watch=_cancellation_watch()), by)


def attempt_all(
    client: Client, scene: Scene, settings: list[dict[str, float]], options: Options, by: list[str]
) -> list[Attempt]:
    """Runs the solves of a sweep, and returns them in their order."""
    futures = _on_workers(
        client, isowalk_results, settings, scene=pickle.dumps(scene), options=_for_workers(options), by=by
    )
    try:
        return [future.result() for future in futures]
    finally:
        client.cancel(futures)
