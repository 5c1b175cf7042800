"""Finds the thickness and the taper at which a fin of fixed mass gives off the most heat."""

from pathlib import Path

import isowalk
import numpy as np
from scipy.optimize import minimize

SCENE = isowalk.Scene.load(Path(__file__).with_name("fin.toml"))
START = {"thickness": 0.003, "taper": 1.0}


def best_fin() -> tuple[dict[str, float], float]:
    """The best parameters, and the heat that they give."""
    scales = np.array(list(START.values()))

    # The search runs on logarithms, which keeps both parameters positive and makes their scales alike.
    def loss(logarithms: np.ndarray) -> tuple[float, np.ndarray]:
        values = dict(zip(START, scales * np.exp(logarithms), strict=True))
        heat = SCENE.results(values, derivatives=list(START), relative_error=1e-5)["heat"]
        print(*(f"{name} {value:.5g}" for name, value in values.items()), f"heat {heat}", sep="   ")
        slopes = [value * heat.derivatives[name] for name, value in values.items()]
        return -np.log(heat.value), -np.array(slopes) / heat.value

    found = minimize(loss, np.zeros(2), jac=True, method="L-BFGS-B", bounds=[(-1.5, 1.5)] * 2, tol=1e-5)
    return dict(zip(START, scales * np.exp(found.x), strict=True)), float(np.exp(-found.fun))


if __name__ == "__main__":
    best_fin()
