"""Compares random shaders with Mesa's llvmpipe, which runs GLSL with no GPU.

`ISOWALK_SHADERS=FROM:TO` runs other seeds.
"""

import functools
import json
import multiprocessing
import os
import subprocess
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

import numpy as np
import pytest
from random_shaders import random_shader

moderngl = pytest.importorskip("moderngl")

SEEDS = range(*map(int, os.environ.get("ISOWALK_SHADERS", "0:150").split(":")))
POINTS = 32
# How far rounding to single precision may move a point, in effect, and then a value.
RADIUS = 1e-6
TOLERANCE = 2e-4

MAIN = """
layout(local_size_x = 1) in;
layout(std430, binding = 0) buffer Rows { vec4 rows[]; };
void main() { rows[gl_GlobalInvocationID.x].w = map(rows[gl_GlobalInvocationID.x].xyz); }
"""


@functools.cache
def context():
    """Mesa's context, or `None` if it is missing."""
    os.environ["LIBGL_ALWAYS_SOFTWARE"] = "1"
    try:
        found = moderngl.create_standalone_context(backend="egl", require=450)
    except Exception:  # noqa: BLE001 (moderngl raises nothing narrower)
        return None
    return found if "llvmpipe" in found.info["GL_RENDERER"] else None


def on_mesa(shader, points):
    if context() is None:
        return None
    rows = context().buffer(np.pad(points, [(0, 0), (0, 1)]).astype(np.float32))
    rows.bind_to_storage_buffer(0)
    context().compute_shader(f"#version 450\n{shader}{MAIN}").run(len(points))
    context().finish()
    return np.frombuffer(rows.read(), np.float32)[3::4]


@pytest.fixture(scope="module")
def mesa():
    """Runs shaders in another process, since Mesa's compiler crashes on a few valid ones."""
    pools = []

    def run(shader, points):
        if not pools:
            pools.append(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        try:
            values = pools[0].submit(on_mesa, shader, points).result()
        except BrokenProcessPool:
            pools.pop().shutdown()
            pytest.skip("Mesa crashed")
        if values is None:
            pytest.skip("Mesa's llvmpipe is missing")
        return values

    yield run
    for pool in pools:
        pool.shutdown()


def on_isowalk(command, shader, option, rows):
    table = "\n".join(",".join(map(repr, row)) for row in rows.tolist())
    words = [command, "--json", "eval", shader, option, "-"]
    done = subprocess.run(words, input=table, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return np.array([json.loads(line)["value"] for line in done.stdout.splitlines()], float)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_shader_has_mesas_values(mesa, command, seed):
    shader = random_shader(seed)
    points = np.random.default_rng(seed).uniform(-2, 2, (POINTS, 3)).astype(np.float32).astype(float)
    wanted = mesa(shader, points)
    slack = TOLERANCE * (1 + abs(wanted))

    boxes = np.stack([points - RADIUS, points + RADIUS], axis=-1).reshape(POINTS, 6)
    lower, upper = on_isowalk(command, shader, "--boxes", boxes).T
    assert np.all((lower - slack <= wanted) & (wanted <= upper + slack)), shader

    # A point may lie within rounding of a jump, but few can.
    values = on_isowalk(command, shader, "--points", points)
    assert np.all((lower - slack <= values) & (values <= upper + slack)), shader
    assert np.sum(~(abs(values - wanted) <= slack)) <= 2, shader
