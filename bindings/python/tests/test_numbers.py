"""Parameters and the ends of boxes, in each type that Python has for a number."""

import math
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import isowalk
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal

EXPONENTS = np.array([2, 3, -1, 0, 1, 0.5, 0.3, 2])


def test_a_parameter_array_of_length_one_is_broadcast() -> None:
    f, one = isowalk.compile("x + y - r"), {"r": np.array([2.0])}
    assert_array_equal(f([[1, 0], [5, 0]], one), [-1, 3], strict=False)
    assert f([1, 0], one).shape == (1,) and f([1, 0], {"r": [[2]]}).shape == (1, 1)
    assert f.gradient([1, 0], one).tolist() == [[1, 1]]
    assert f.interval([0, 0], [1, 1], one).lo == -2 and f.interval([0, 0], [1, 1], one, tight=True).hi == 0
    assert isowalk.Solid("length(p) - r", 2, one).measure().volume == pytest.approx(4 * np.pi)
    assert isowalk.minimize("a + r", {"a": (0, 1)}, params=one).upper == 2
    with pytest.raises(ValueError, match="one number"):
        isowalk.Solid("length(p) - r", 2, {"r": [1, 2]})


@pytest.mark.parametrize(
    "number",
    [
        Fraction(1, 3),
        Fraction(1, 10),
        Decimal("0.1"),
        Decimal("-0.3"),
        sympy.Rational(1, 10),
        2**53 + 1,
        -(3**50),
    ],
)
def test_an_end_that_no_double_holds_is_rounded_outward(number: Any) -> None:
    exact = Fraction(str(number))
    wide = isowalk.Interval(number, number)
    enclosures = [
        isowalk.compile("x").interval([number], [number]),
        isowalk.compile("x + 0*y").interval([number, 0.5], np.array([number, 1], object)),
        isowalk.compile("r").interval([0], [0], {"r": number}),
        isowalk.compile("r").interval([0], [0], {"r": wide}),
        isowalk.Function("a", "a").interval([number], [number]),
    ]
    for lo, hi in enclosures:
        assert float(lo) < exact < float(hi) == math.nextafter(lo, math.inf)


def test_the_bounds_of_solids_scenes_and_searches_are_rounded_outward() -> None:
    low, high = Fraction(1, 10), Fraction(1, 3)
    rim = isowalk.Boundary("length(p - 0.2) - 0.05", "inside", "dirichlet", 0)
    for bounds in [
        isowalk.Solid("x - 5", 2, bounds=[[low, high]] * 2).bounds(),
        isowalk.Scene(2, [rim], bounds=[[low, high]] * 2).bounds(),
    ]:
        assert all(lo < low and high < hi for lo, hi in bounds.tolist())
    assert isowalk.minimize("a", {"a": (low, high)}).lower < low


def test_an_end_past_the_range_of_doubles_is_enclosed() -> None:
    lo, hi = isowalk.compile("x").interval([10**400], [10**400])
    assert (lo, hi) == (sys.float_info.max, math.inf)


@pytest.mark.parametrize("text", ["k*x^n", "x^(2*n - 1) + k"])
@pytest.mark.parametrize("x", [-2.0, 0.0, 0.7])
def test_an_array_of_exponents_means_what_each_does(text: str, x: float) -> None:
    f = isowalk.compile(text)
    each = [{"n": n, "k": 3.0} for n in EXPONENTS]
    together = {"n": EXPONENTS, "k": 3.0}
    for method in [f, f.gradient, f.hessian]:
        assert_allclose(method([x], together), [method([x], params) for params in each], rtol=1e-15)
    boxes = [f.interval([x - 0.5], [x + 0.5], params) for params in each]
    whole = f.interval([x - 0.5], [x + 0.5], together)
    for field in ["lo", "hi", "defined", "continuous"]:
        assert_array_equal(getattr(whole, field), [getattr(box, field) for box in boxes])


def test_a_function_gives_a_whole_exponent_a_negative_base() -> None:
    f = isowalk.Function(["a^n", "b"], "a b")
    point = np.array([-2.0, 5.0])
    assert f.jacobian_entries([point, point], {"n": [3, 0]}).tolist() == [[12, 1], [0, 1]]
    assert f([point, point], {"n": 2}).tolist() == [[4, 5], [4, 5]]
    assert f(point, {"n": 3}, out=point).tolist() == [-8, 5]
    assert not f.interval([-2, 0], [-1, 0], {"n": isowalk.Interval(2, 3)}).defined[0]


def test_a_tight_enclosure_takes_arrays_and_intervals() -> None:
    f = isowalk.compile("k*x - x^2")
    for k in [[1.0, 1.0], isowalk.Interval(1, 1.001)]:
        loose, tight = (f.interval([0.49], [0.51], {"k": k}, tight=tight) for tight in (False, True))
        assert np.all((loose.lo < tight.lo) & (tight.lo < 0.25) & (0.25 <= tight.hi) & (tight.hi < loose.hi))


def test_only_an_array_that_is_used_can_make_an_archive_fail(tmp_path: Path) -> None:
    path = tmp_path / "net.npz"
    np.savez(
        path, mask=[True, False, True], loss=[np.nan], notes=np.array([{}], object), cube=np.ones((2, 2, 2))
    )
    with np.load(path) as archive:
        for net in [path, archive]:
            assert isowalk.compile("sum(net['mask'])", imports={"net": net})([0]) == 2
            with pytest.raises(isowalk.IsowalkError, match="finite"):
                isowalk.compile("net['loss']", imports={"net": net})
