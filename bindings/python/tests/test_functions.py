"""Functions of any inputs, cheap calls, and the searches."""

import pickle
import subprocess
import sys
import warnings

import distributed
import isowalk
import numba
import numpy as np
import pytest
import sympy
from isowalk import Function, Interval, IsowalkError, IsowalkWarning, fn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate


def lorenz(u, force):
    return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + force


def test_text_sympy_and_operators_give_the_same_function():
    a, b, k = sympy.symbols("a b k")
    matrix = sympy.Matrix([k * a * sympy.sin(b), sympy.exp(a) / b])
    u, v, w = isowalk.variables("a b k")
    values = {a: 0.3, b: 0.7, k: 2}
    for formulas in [["k*a*sin(b)", "exp(a)/b"], matrix, [w * u * fn.sin(v), np.exp(u) / v]]:
        f = pickle.loads(pickle.dumps(Function(formulas, "a b")))
        assert f.parameters == ("k",) and f.shape == (2,)
        for method, exact in [
            (f, list(matrix)),
            (f.jacobian, matrix.jacobian([a, b]).tolist()),
            (f.hessian, [sympy.hessian(row, [a, b]).tolist() for row in matrix]),
            (f.parameter_jacobian, matrix.jacobian([k]).tolist()),
        ]:
            assert_allclose(method([0.3, 0.7], {"k": 2}), np.array(sympy.Array(exact).subs(values), float))


def test_a_system_has_a_sparse_jacobian_before_and_after_it_is_compiled():
    u = isowalk.variables("u", 50)
    f = Function(lorenz(u, isowalk.variable("force")), u)
    point, force = np.random.default_rng(1).normal(size=50), np.array([8.0])
    steps = np.eye(50)
    exact = np.array([(lorenz(point + step, 8) - lorenz(point - step, 8)) / 2 for step in steps]).T
    for _ in range(2):
        assert_allclose(f(point, force), lorenz(point, 8))
        assert_allclose(f.jacobian(point, force), exact, atol=1e-12)
        for _ in range(2000):
            f(point, force), f.jacobian(point, force)
    sparse = f.sparse_jacobian(point, force)
    assert sparse.nnz == 200
    assert_allclose(sparse.toarray(), exact, atol=1e-12)


def test_parameters_broadcast_and_may_be_intervals():
    f = Function(["k*a", "log(a)"], "a")
    values = f([[-1.0], [1.0]], {"k": [[2], [3], [4]]})
    assert_array_equal(values[..., 0], [[-2, 2], [-3, 3], [-4, 4]])
    assert np.isnan(values[:, 0, 1]).all() and not values[:, 1, 1].any()
    enclosure = f.interval([-1], [2], {"k": Interval(2, 3)})
    assert (enclosure.lo[0], enclosure.hi[0]) == (-3, 6) and enclosure.defined.tolist() == [True, False]
    with pytest.raises(IsowalkError, match="`k` has no value"):
        f([1.0])


def test_out_is_filled_even_if_it_is_the_input():
    swap = Function(["b", "a"], "a b")
    for points in [np.array([1.0, 2.0]), np.arange(200_000.0).reshape(-1, 2), np.float32([[1, 2], [3, 4]])]:
        expected = points[..., ::-1].copy()
        assert swap(points, out=points) is points
        assert_array_equal(points, expected)
    with pytest.raises(ValueError, match="shape"):
        swap(np.zeros(2), out=np.zeros(3))


def test_scipy_and_numba_call_the_native_code():
    integrand = Function("exp(-k*a)*b", "a b").low_level_callable({"k": 1})
    assert integrate.nquad(integrand, [(0, 1), (0, 2)])[0] == pytest.approx(2 - 2 / np.e)

    pointer = Function(["a*k", "a + b"], "a b").pointer()

    @numba.njit
    def call(arguments):
        results = np.empty(2)
        pointer(arguments.ctypes.data, results.ctypes.data)
        return results

    assert_array_equal(call(np.array([2.0, 3.0, 5.0])), [10, 5])


def test_specializing_drops_branches():
    f = Function("min(a, exp(b) + 1)", "a b")
    trace = f.trace([0, 0], [1, 1])
    assert trace.is_decisive and trace == f.trace([0, 1], [1, 2])
    shorter = f.specialize(trace)
    assert shorter.operations < f.operations and shorter([0.5, 0.5]) == 0.5


def test_an_array_that_may_be_several_points_gets_a_warning():
    with pytest.warns(IsowalkWarning, match="one point"):
        assert isowalk.compile("x^2")(np.array([2.0, 3.0])) == 4
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert isowalk.compile("x*y")(np.array([2.0, 3.0])) == 6


def test_large_integers_round_outward():
    for large in [2**53 + 1, np.int64(2**62 + 1), 10**30 + 1]:
        for f in [isowalk.compile("x"), Function("a", "a")]:
            lo, hi = f.interval([large], [large])
            assert int(lo) < int(large) < int(hi)


def test_a_minimum_and_roots():
    a, b = isowalk.variables("a b")
    square = {"a": (-2, 2), "b": (-2, 2)}
    least = isowalk.minimize(3 * a + 4 * b, square, [a**2 + b**2 <= 1])
    assert least.proven and least.converged and least.lower <= -5 <= least.upper < -5 + 1e-7
    found = isowalk.roots(["a^2 + b^2 - r^2", "a - b"], square, params={"r": 2**0.5})
    assert found.complete and found.proven.all()
    assert_allclose(found.points, [[-1, -1], [1, 1]])
    with pytest.warns(IsowalkWarning, match="other roots"):
        assert not isowalk.roots(["sin(9*a*b)", "cos(9*a + b)"], square, budget=10).complete


def test_the_version_is_the_crates(root):
    assert f'version = "{isowalk.__version__}"' in (root / "Cargo.toml").read_text()


def test_a_worker_of_another_version_is_refused(disk):
    with distributed.Client(n_workers=1, dashboard_address=None) as client:
        client.run(exec, "import isowalk; isowalk.__version__ = '0.0.9'")
        with pytest.raises(RuntimeError, match=r"worker has 0\.0\.9"):
            disk.solve([[0, 0]], walks=16, client=client)


def test_falling_back_to_the_interpreter_is_a_warning():
    # Linux 6.3 and later can deny a process new executable memory, with `prctl(PR_SET_MDWE)`.
    program = (
        "import ctypes, isowalk\n"
        "if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0): raise SystemExit(77)\n"
        "f = isowalk.Function('a*b', 'a b')\n"
        "assert all(f([2, 3]) == 6 for _ in range(3000))\n"
    )
    run = subprocess.run([sys.executable, "-c", program], check=False, capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip("this kernel cannot deny executable memory")
    assert run.returncode == 0 and run.stderr.count("IsowalkWarning") == 1, run.stderr
