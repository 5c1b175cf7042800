import itertools
import pickle

import isowalk
import numpy as np
import pytest


def test_the_measures_of_half_a_ball():
    solid = isowalk.Solid("length(p) - r", 3, {"r": 2}, bounds=[[-3, 3], [-3, 3], [0, 3]])
    found = pickle.loads(pickle.dumps(solid)).measure(1e-8)
    assert found.converged
    np.testing.assert_allclose([found.volume, found.area], [16 * np.pi / 3, 8 * np.pi], rtol=1e-8)
    np.testing.assert_allclose(found.centroid, [0, 0, 0.75], atol=1e-7)


def test_the_rules_of_a_grid_obey_the_divergence_theorem():
    solid = isowalk.Solid("max(length(p) - 0.9, y - 0.5)", 2)
    sides = list(itertools.pairwise(np.linspace(-1, 1, 5)))
    rules = [solid.rule(cell, 8) for cell in itertools.product(sides, sides)]
    inside = sum(3 * rule.weights @ rule.points[:, 1] ** 2 for rule in rules)
    across = sum(
        rule.surface_weights @ (rule.surface_points[:, 1] ** 3 * rule.normals[:, 1]) for rule in rules
    )
    assert inside > 0.5 and across == pytest.approx(inside, rel=1e-8)


def test_a_bad_cell_is_refused():
    disk = isowalk.Solid("length(p) - 1", 2)
    with pytest.raises(ValueError, match="row of"):
        disk.rule([0, 1])
    with pytest.raises(isowalk.IsowalkError, match="above its start"):
        disk.rule([[1, 0], [0, 1]])
