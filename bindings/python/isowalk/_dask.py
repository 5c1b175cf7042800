"""A solve as shards on a `dask.distributed` cluster.

A shard is a pure function of its arguments, so the scheduler may run it again if its worker dies.
"""

import functools
import pickle
from dataclasses import replace

import numpy as np
from distributed import Client, as_completed

from . import _native
from ._arrays import Floats
from ._scene import Plan, Progress, Scene

# More shards than threads even out the load, and lose less with a worker.
SHARDS_PER_THREAD = 4


@functools.lru_cache(maxsize=1)
def _unpickled(pickled: bytes) -> Scene:
    """A worker keeps its last scene, and so the trees that its earlier shards built."""
    scene: Scene = pickle.loads(pickled)
    return scene


def isowalk_shard(plan: Plan, scene: bytes, params: dict[str, float], points: Floats) -> bytes:
    """The checkpoint that `isowalk solve --shard` would write. Arrays may arrive misaligned."""
    solver = _unpickled(scene)._solver(params)
    return solver.run(np.require(points, requirements="A"), plan, None).checkpoint()


def run(
    client: Client,
    scene: Scene,
    params: dict[str, float],
    points: Floats,
    plan: Plan,
    shards: int | None,
    progress: Progress,
) -> _native.Job:
    """Runs the shards, and merges each one as it ends."""
    threads = max(sum(client.nthreads().values()), 1)
    if shards is not None:
        count = shards
    elif plan.time_limit is not None:
        # Under a time limit, all shards must run at once to end together.
        count = threads
    else:
        count = SHARDS_PER_THREAD * threads
    if count < 1:
        raise ValueError("there is at least one shard")
    plans = [replace(plan, shard=(number, count)) for number in range(1, count + 1)]
    futures = client.map(
        isowalk_shard, plans, scene=pickle.dumps(scene), params=params, points=points, pure=False
    )
    try:
        jobs = (_native.Job(future.result()) for future in as_completed(futures))
        whole = next(jobs)
        for done, job in enumerate(jobs, 2):
            whole.merge(job)
            if progress:
                progress(whole.walks(), whole.walks() * (count - done) // done)
        return whole
    finally:
        client.cancel(futures)
