"""A million points of formulas of about 50 operations, beside SymPy's `lambdify` with NumPy."""

import timeit

import isowalk
import numpy as np
import sympy

x, y, z = sympy.symbols("x y z")
CENTRES = [(0.1, 0.2, 0.3), (-0.4, 0.5, 0.1), (0.6, -0.2, -0.5), (-0.3, -0.7, 0.2)]
SQUARES = [(x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 for a, b, c in CENTRES]
FORMULAS = {
    "poles": 1 - sum(0.3 / sympy.sqrt(square) for square in SQUARES) + x * y * z,
    "waves": sum(sympy.exp(-square) * sympy.sin(k * x + y) for k, square in enumerate(SQUARES[:3], 2))
    + x * y * z,
}


def compare(name, expression, points):
    # Each side gets the layout that suits it.
    ours, theirs, columns = (
        isowalk.compile(expression),
        sympy.lambdify((x, y, z), expression),
        points.T.copy(),
    )
    np.testing.assert_allclose(ours(points), theirs(*columns), atol=1e-9)
    rounds = [
        [timeit.timeit(call, number=1) for call in (lambda: ours(points), lambda: theirs(*columns))]
        for _ in range(10)
    ]
    a, b = 1e3 * np.min(rounds, axis=0)
    print(
        f"{name}, {sympy.count_ops(expression)} operations: {a:.1f} ms; lambdify {b:.1f} ms: {b / a:.1f} times as fast"
    )


if __name__ == "__main__":
    for name, expression in FORMULAS.items():
        compare(name, expression, np.random.default_rng(1).uniform(-1, 1, (10**6, 3)))
