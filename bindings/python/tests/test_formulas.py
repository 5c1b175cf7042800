import ctypes
import pickle
import platform
from contextlib import contextmanager
from fractions import Fraction

import isowalk
import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal

POINTS = np.array([[1.0, 2.0], [0.0, 3.0], [4.0, 1.0]])


def test_values_and_derivatives():
    f, (x, y) = isowalk.compile("r*x^2*y"), POINTS.T
    assert f.parameters == ("r",)
    assert_array_equal(f(POINTS, {"r": 2}), 2 * x**2 * y)
    assert_array_equal(f.gradient(POINTS, {"r": 1}), np.c_[2 * x * y, x**2])
    assert_array_equal(f.hessian(POINTS, {"r": 1})[0], [[4, 2], [2, 0]])
    assert_array_equal(f.derivative("r", "y")(POINTS, {"r": 5}), x**2)
    assert isowalk.compile("length(p)")([3, 4]) == 5
    assert np.isnan(isowalk.compile("x")(np.ma.masked_equal([[1], [2]], 1))).tolist() == [True, False]
    assert np.isnan(isowalk.compile("min(x, y)")([np.nan, 1]))


@pytest.mark.parametrize(
    "points",
    [
        POINTS.tolist(),
        np.asfortranarray(POINTS),
        POINTS.astype(np.float32),
        POINTS.astype(">i2"),
        POINTS.astype(np.longdouble),
        POINTS.repeat(2, axis=1)[:, ::2],
        np.frombuffer(b"0" + POINTS.tobytes(), offset=1).reshape(3, 2),
    ],
)
def test_any_layout_or_type(points):
    f = isowalk.compile("x - 2*y")
    assert_array_equal(f(points), [-3, -6, 2])
    assert_array_equal(f.interval(points, points).hi, [-3, -6, 2])


def test_results_have_the_shape_of_the_other_axes():
    f, grid = isowalk.compile("k*x"), np.random.default_rng(1).random((70, 90, 3))
    assert_array_equal(f(grid, {"k": 3}), 3 * grid[..., 0])
    assert f.gradient(np.empty((0, 2)), {"k": 1}).shape == (0, 2)


def test_enclosures():
    found = isowalk.compile("sqrt(x)").interval([[1], [-1], [-2]], [[4], [1], [-1]])
    assert_array_equal(tuple(found), [[1, 0, np.nan], [2, 1, np.nan]])
    assert found.defined.tolist() == found.continuous.tolist() == [True, False, False]
    assert_array_equal(tuple(isowalk.compile("abs(x)").interval_gradient([-1], [1])), [[-1], [1]])


@pytest.mark.parametrize("number", [2**60 + 1, Fraction(1, 3), np.longdouble(1) / 3])
def test_corners_are_rounded_outward(number):
    lo, hi = isowalk.compile("x").interval([number], [number])
    assert float(lo) < number < float(hi)


def test_the_hosts_rounding_mode_changes_nothing():
    f, libm = isowalk.compile("x/3 + sin(x)"), ctypes.CDLL("libm.so.6")
    wanted, toward_zero = tuple(f.interval(POINTS, POINTS)), 0xC00
    if libm.fesetround(toward_zero) != 0:
        pytest.skip("this CPU numbers its modes otherwise")
    found, mode = tuple(f.interval(POINTS, POINTS)), libm.fegetround()
    libm.fesetround(0)
    assert mode == toward_zero
    assert_array_equal(found, wanted)


@contextmanager
def flush_to_zero():
    if platform.machine() != "x86_64":
        pytest.skip("this CPU keeps its mode elsewhere")
    libm = ctypes.CDLL("libm.so.6")
    saved = (ctypes.c_uint32 * 8)()
    libm.fegetenv(saved)
    # The last word is MXCSR, where these bits flush subnormal results and operands.
    libm.fesetenv((ctypes.c_uint32 * 8)(*saved[:7], saved[7] | 0x8040))
    try:
        yield
    finally:
        libm.fesetenv(saved)


def test_subnormal_input_survives_a_host_that_flushes_to_zero():
    tiny = np.float32(1e-40)
    array = np.array([[tiny]])
    f = isowalk.compile("x")
    below_doubles = np.array([[np.longdouble(5e-324) / 2]])
    with flush_to_zero():
        found = [
            *f.interval(array, array),
            *f.interval([[tiny]], [[tiny]]),
            *f.interval(array.astype(">f4"), np.ma.array(array)),
            *isowalk.compile("x + r").interval([0], [0], {"r": tiny}),
            *isowalk.compile(tiny).interval([0], [0]),
            f(array),
        ]
        rounded_outward = f.interval(below_doubles, below_doubles)
        with pytest.raises(ValueError, match="no number"):
            f.interval([1e-310], [1e-320])
        still_flushed = array.astype(float)
    assert_allclose([end.item() for end in found], float(tiny), rtol=1e-15)
    assert rounded_outward.lo <= below_doubles <= rounded_outward.hi
    assert still_flushed == 0


def test_errors_show_the_diagnostic():
    with pytest.raises(isowalk.IsowalkError, match=r"(?s)sine\(x\).*\^{4}.*did you mean `sin`") as caught:
        isowalk.compile("1 + sine(x)")
    assert pickle.loads(pickle.dumps(caught.value)).span == (4, 11)
    f = isowalk.compile("x + r")
    for error, call in [
        (isowalk.IsowalkError, lambda: f(POINTS)),
        (isowalk.IsowalkError, lambda: f(POINTS, {"r": 1, "s": 2})),
        (ValueError, lambda: f(np.arange(10), {"r": 1})),
        (ValueError, lambda: f.interval([1], [0], {"r": 1})),
        (TypeError, lambda: f(POINTS * 1j, {"r": 1})),
    ]:
        with pytest.raises(error):
            call()


def test_sympy_expressions():
    x, y, k = sympy.symbols("x y k")
    points = np.random.default_rng(1).uniform(0.1, 2, (50, 2))
    for expression in [
        sympy.sqrt(x) ** -3 * sympy.E**y - sympy.Rational(1, 3) * x**y + 0.1 * sympy.pi,
        sympy.Piecewise((sympy.log(x), (x > 1) & (y <= 1)), (-(x**2), ~(x < y)), (k, True)),
        sympy.Max(x, y, k) * sympy.Abs(x - 1)
        + sympy.atan2(y, x)
        + sympy.Mod(x, 0.3)
        + sympy.Heaviside(x - y),
    ]:
        wanted = sympy.lambdify((x, y, k), expression + k)(*points.T, 0.5)
        assert_allclose(isowalk.compile(expression + k)(points, {k: 0.5}), wanted, rtol=1e-13)
    assert isowalk.compile(sympy.Eq(x**2, y))([3, 1]) == 8
    for foreign in [sympy.gamma(x), sympy.I * x, sympy.Symbol("e"), sympy.Symbol("X"), sympy.Symbol("a+b")]:
        with pytest.raises(isowalk.IsowalkError):
            isowalk.compile(foreign)


def test_files_and_pickles(tmp_path):
    (tmp_path / "f.vm").write_text("a var-x\nb square a\n")
    assert pickle.loads(pickle.dumps(isowalk.load(tmp_path / "f.vm")))([3]) == 9


def test_queries():
    circle = pickle.loads(pickle.dumps(isowalk.Surface("length(p) - r", {"r": 2})))
    assert_allclose(circle.closest([[3, 4], [0.5, 0]]).lower, [3, 1.5], atol=1e-5)
    assert_allclose(circle.closest([0, 0, 3]).point, [0, 0, 2], atol=1e-2)
    rays = circle.ray([3, 0], [[-1, 0], [1, 0]], within=10)
    assert_allclose([rays.lower, rays.upper], [[1, 10], [1, np.nan]], atol=1e-5)
    assert rays.converged.all() and rays.proven.tolist() == [True, False]
    assert_allclose(circle.silhouette([3, 4]).lower, 21**0.5, atol=1e-5)
    assert_allclose(circle.robin([1, 0], "5*r").lower, np.exp(0.1), atol=1e-5)
    samples = circle.sample([0, 0], 100)
    assert_allclose(samples.points, 2 * samples.normals, atol=1e-6)
    assert abs(samples.measure - 4 * np.pi) < 4 * samples.measure_error
    assert_allclose(circle.bounding_box(2), [[-2, 2], [-2, 2]], atol=0.1)


def test_a_derivative_follows_the_dimension_of_its_use():
    slope = pickle.loads(pickle.dumps(isowalk.compile("length(p) - a").derivative("x")))
    assert slope([3, 4]) == 0.6 and slope([2, 3, 6], {"a": 1}) == 2 / 7
    assert_allclose(isowalk.Surface(slope, {"a": 1}).closest([1, 1]).lower, 1, atol=1e-5)
    with pytest.raises(ValueError, match="takes 2"):
        isowalk.Surface(isowalk.compile("length(p) - 1", 2)).closest([0, 0, 3])


def test_exact_numbers_stay_within_their_enclosures():
    x, y = sympy.symbols("x y")
    lo, hi = isowalk.compile(10**23 * x - (10**23 + 1) * y).interval([1, 1], [1, 1])
    assert lo <= -1 <= hi
    for corner in [[2**53 + 1, 0.5], np.array([np.int64(2**53 + 1), 0], object), np.array([2**53 + 1, 0])]:
        assert isowalk.compile("x").interval(corner, corner).hi == 2**53 + 2
    assert_allclose(isowalk.compile(sympy.real_root(x, 3))([[-8], [8]]), [-2, 2])


@pytest.mark.parametrize(
    ("cause", "call"),
    [
        ("coordinate", lambda _: isowalk.Surface("x^2 + y^2 - 1", {"x": 0.5})),
        ("same name", lambda _: isowalk.compile(sympy.Dummy("a") - sympy.Dummy("a"))),
        ("different numbers", lambda _: isowalk.compile("x").interval([[0]], [[1, 1]])),
        ("finite", lambda _: isowalk.compile(np.inf)),
        ("seed", lambda disk: disk.solve([0, 0], seed=None)),
    ],
)
def test_what_could_be_misread_is_refused(disk, cause, call):
    with pytest.raises(ValueError, match=cause):
        call(disk)


def test_a_whole_exponent_may_be_a_parameter():
    f = isowalk.compile("x^n")
    assert f([-2.0], {"n": 3}) == -8 and f.gradient([-2.0], {"n": 3}) == 12
    assert f.derivative("x")([-2.0], {"n": 3}) == 12
    found = f.interval([-2.0], [-1.0], {"n": 2})
    assert found.defined and list(found) == pytest.approx([1, 4])
    assert isowalk.Surface("x^n + y^n - 1", {"n": 2}).closest([-3, 0]).upper == pytest.approx(2, abs=1e-5)


def test_sampling_says_when_its_budget_ran_out():
    assert isowalk.Surface("length(p) - 1").sample([0, 0], 10, within=2).unfinished_lines == 0
    # A line through the small disk crosses tens of thousands of stripes.
    stripes = isowalk.Surface("x^2 + y^2 < 1e-4 ? sin(1e7*x) : length(p) - 1")
    with pytest.warns(isowalk.IsowalkWarning, match="budget ran out") as caught:
        assert stripes.sample([0, 0], 10, within=2).unfinished_lines > 0
    assert [warning.filename for warning in caught] == [__file__]
