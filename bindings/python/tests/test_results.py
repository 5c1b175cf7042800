import runpy

import isowalk
import numpy as np
import pytest
from distributed import Client


@pytest.fixture
def disk():
    """Its solution is `(r^2 - x^2 - y^2)/4`."""
    rim = isowalk.Boundary("circle(p, r)", "inside", "dirichlet", 0, name="rim")
    results = [isowalk.Result("<out>", flow=["rim"]), isowalk.Result("top", max="u")]
    return isowalk.Scene(2, [rim], source=1, parameters={"r": 2}, results=results)


def test_results_by_name(disk):
    results = disk.results({"r": 3}, derivatives="r")
    assert float(results["top"]) == pytest.approx(2.25, rel=1e-3)
    assert results["<out>"].derivatives["r"] == pytest.approx(-6 * np.pi, rel=1e-3)
    assert results.balance.source == pytest.approx(9 * np.pi, rel=1e-3)
    assert repr(results).splitlines()[0].split() == ["result", "value", "d/dr"]
    assert "<td>&lt;out&gt;</td>" in results._repr_html_()
    with pytest.raises(KeyError, match="the results are <out>, top"):
        results["peak"]


def test_derivatives_at_points(disk):
    solution = disk.solve([[[1, 0], [0, 0.5]]], derivatives=["r"])
    assert solution.derivatives["r"] == pytest.approx(np.ones((1, 2)), rel=0.01)
    assert str(solution).count("±") == 2 and str(solution).endswith("]] by splines")


def test_a_sweep_is_the_same_on_a_cluster_and_outlives_a_failure(disk):
    radii = {"r": [-1, 1, 2]}
    with pytest.warns(isowalk.IsowalkWarning, match="no solution"):
        here = disk.sweep(radii)
    with Client(processes=False, dashboard_address=None) as client, pytest.warns(isowalk.IsowalkWarning):
        there = disk.sweep(radii, client=client)
    assert here["top"].value == pytest.approx([np.nan, 0.25, 1], rel=1e-3, nan_ok=True)
    np.testing.assert_array_equal(here["top"].value, there["top"].value)
    with pytest.raises(isowalk.IsowalkError):
        disk.sweep({"radius": [1]})


def test_no_fin_of_a_sweep_beats_the_optimized_one(root):
    example = runpy.run_path(str(root / "examples/shape_fin.py"))
    best, heat = example["best_fin"]()
    # The middle of this grid is the optimum.
    around = {name: value * np.array([0.9, 1, 1.1]) for name, value in best.items()}
    swept = example["SCENE"].sweep(around, relative_error=1e-5)["heat"].value
    assert swept.argmax() == 4 and swept.max() == pytest.approx(heat, rel=1e-4)
    assert heat > 1.1 * example["SCENE"].results()["heat"].value
