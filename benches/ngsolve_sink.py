"""Times isowalk and NGSolve on examples/heat-sink-3d.toml, side by side on one thread.

    pip install ngsolve && python benches/ngsolve_sink.py target/release/isowalk

Both must come within 0.3% of the solution's range at the same points. NGSolve gets the exact solid, and with
hindsight the quickest of some meshes and orders that reaches that. Its time counts meshing, but not its import.
"""

import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen import occ

SCENE = Path(__file__).parents[1] / "examples" / "heat-sink-3d.toml"
SHARE = 0.003


def sink():
    """The example's solid in millimetres, with its faces named."""
    solid = occ.Box((-25, 0, -20), (25, 4, 20))
    for centre in range(-24, 25, 12):
        solid += occ.Box((centre - 1, 3, -20), (centre + 1, 25, 20))
    pad = occ.Box((-7, 0, -7), (7, 2, 7))
    pad.faces.name = "within"
    solid.faces.name = "air"
    whole = occ.Glue([solid - pad, pad])
    for face in whole.faces:
        if abs(face.center[1]) < 1e-9:
            face.name = "chip" if face.mass < 200 else "air"
    return whole


def by_ngsolve(points, size, order, graded=0):
    began = time.perf_counter()
    shape = sink()
    if graded:
        shape.edges.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=size))
    if graded:
        mesh.RefineHP(graded, 0.2)
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    film = 25e-6
    left = ng.BilinearForm(
        0.2 * ng.grad(u) * ng.grad(v) * ng.dx + film * u * v * ng.ds("air"), symmetric=True
    )
    right = ng.LinearForm(25 * film * v * ng.ds("air") + 12 / 196 * v * ng.ds("chip"))
    solution = ng.GridFunction(space)
    solution.vec.data = left.Assemble().mat.Inverse(inverse="sparsecholesky") * right.Assemble().vec
    values = np.array([solution(mesh(*point)) for point in points])
    return values, time.perf_counter() - began


def by_isowalk(command, points, target):
    table = "\n".join(",".join(map(str, point)) for point in points / 1000)
    words = [
        command,
        "solve",
        SCENE,
        "--points",
        "-",
        "--target-error",
        str(target),
        "--threads",
        "1",
        "--json",
    ]
    began = time.perf_counter()
    lines = subprocess.run(words, input=table, capture_output=True, text=True, check=True).stdout.splitlines()
    seconds = time.perf_counter() - began
    rows = [json.loads(line) for line in lines]
    return np.array([row["value"] for row in rows]), np.array([row["error"] for row in rows]), seconds


def main():
    ng.ngsglobals.msg_level = 0
    ng.SetNumThreads(1)
    points = np.random.default_rng(1).uniform([-25, 0, -20], [25, 25, 20], (160, 3))
    points = points[(points[:, 1] < 4) | (abs((points[:, 0] + 6) % 12 - 6) < 1)]
    reference, _ = by_ngsolve(points, 8, 4, graded=2)
    target = SHARE * np.ptp(reference)

    ours, errors, our_seconds = by_isowalk(sys.argv[1], points, target)
    misses = abs(ours - reference)
    print(f"{len(points)} points, to {target:.4f} K")
    print(
        f"isowalk: {our_seconds:.2f} s, off by at most {misses.max():.4f} K and {max(misses / errors):.1f} errors"
    )
    runs = {
        settings: by_ngsolve(points, *settings) for settings in itertools.product([100, 6, 4, 3], [2, 3, 4])
    }
    enough = [
        (seconds, it) for it, (values, seconds) in runs.items() if abs(values - reference).max() <= target
    ]
    seconds, (size, order) = min(enough)
    print(f"NGSolve: {seconds:.2f} s, with elements of at most {size} mm and order {order}")
    print(f"isowalk is {seconds / our_seconds:.2f} times as fast")


if __name__ == "__main__":
    main()
