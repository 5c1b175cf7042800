"""Calls from Python beside symjit, SymEngine, numexpr and numba, which must be installed, as must SymPy."""

import json
import timeit

import isowalk
import numba
import numexpr
import numpy as np
import symengine
import symjit
import sympy

ROUNDS = 9
x, y, z = XYZ = sympy.symbols("x y z")
CENTRES = [(0.1, 0.2, 0.3), (-0.4, 0.5, 0.1), (0.6, -0.2, -0.5), (-0.3, -0.7, 0.2)]
SQUARES = [(x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 for a, b, c in CENTRES]
SHAPES = {
    "torus": (sympy.sqrt(x**2 + y**2) - 1) ** 2 + z**2 - 0.09,
    "poles": 1 - sum(0.3 / sympy.sqrt(square) for square in SQUARES) + x * y * z,
    "waves": sum(sympy.exp(-square) * sympy.sin(k * x + y) for k, square in enumerate(SQUARES[:3], 2)),
}


def race(title, calls, repeats):
    """Times the calls in turn, after checking that they agree. Returns the seconds of each."""
    for call in calls.values():
        np.testing.assert_allclose(np.ravel(call()), np.ravel(calls["isowalk"]()), rtol=1e-9, atol=1e-9)
    rounds = [[timeit.timeit(call, number=repeats) for call in calls.values()] for _ in range(ROUNDS)]
    seconds = dict(zip(calls, np.min(rounds, axis=0) / repeats, strict=True))
    print(f"{title}, in µs:", ", ".join(f"{name} {1e6 * time:,.2f}" for name, time in seconds.items()))
    return seconds


def with_numba(variables, expression):
    """A function of one array, for numba to compile."""
    return numba.njit(sympy.lambdify([variables], expression, "numpy"))


def one_torus():
    torus, point = SHAPES["torus"], np.array([0.9, 0.2, 0.1])
    ours, theirs = isowalk.compile(torus), symjit.compile_func(XYZ, [torus])
    engine, jitted = symengine.Lambdify(XYZ, [torus]), with_numba(XYZ, torus)
    calls = {
        "isowalk": lambda: ours(point),
        "symjit": lambda: theirs(0.9, 0.2, 0.1),
        "SymEngine": lambda: engine(point),
        "numba": lambda: jitted(point),
    }
    seconds = race("One call of the torus", calls, 5000)
    return seconds["symjit"] / seconds["isowalk"]


def lorenz_96(count=50):
    time, u = sympy.Symbol("t"), sympy.symbols(f"u:{count}")
    rates = sympy.Matrix([(u[(i + 1) % count] - u[i - 2]) * u[i - 1] - u[i] + 8 for i in range(count)])
    point = np.random.default_rng(1).normal(size=count)
    ours = isowalk.Function(rates, u)
    ratios = []
    for title, own, compile_theirs, matrix in [
        ("Lorenz-96", ours, symjit.compile_ode, rates),
        ("Its dense Jacobian", ours.jacobian, symjit.compile_jac, rates.jacobian(u)),
    ]:
        theirs, engine = compile_theirs(time, list(u), list(rates)), symengine.Lambdify(u, matrix)
        calls = {
            "isowalk": lambda own=own: own(point),
            "symjit": lambda theirs=theirs: theirs(0.0, point),
            "SymEngine": lambda engine=engine: engine(point),
        }
        seconds = race(title, calls, 3000)
        ratios.append(seconds["symjit"] / seconds["isowalk"])
    return ratios


def million_points(name):
    """Each side gets the layout that suits it, and every core if it can use them."""
    shape, points = SHAPES[name], np.random.default_rng(1).uniform(-1, 1, (10**6, 3))
    columns = points.T.copy()
    ours, theirs, engine = (
        isowalk.compile(shape),
        symjit.compile_func(XYZ, [shape]),
        symengine.Lambdify(XYZ, [shape]),
    )
    jitted = numba.vectorize(["f8(f8, f8, f8)"], target="parallel")(sympy.lambdify(XYZ, shape, "math"))
    text, named = str(shape), dict(zip("xyz", columns, strict=True))
    calls = {
        "isowalk": lambda: ours(points),
        "symjit": lambda: theirs(*columns)[0],
        "SymEngine": lambda: engine(points),
        "numexpr": lambda: numexpr.evaluate(text, named),
        "numba": lambda: jitted(*columns),
    }
    seconds = race(f"A million points of {name}", calls, 2)
    own = seconds.pop("isowalk")
    return min(seconds.values()) / own


if __name__ == "__main__":
    ratios = dict(zip(["torus", "lorenz", "jacobian"], [one_torus(), *lorenz_96()], strict=True))
    ratios |= {f"million {name}": million_points(name) for name in SHAPES}
    print(json.dumps({name: round(ratio, 2) for name, ratio in ratios.items()}))
