import os
import pickle
import signal
import threading
import time
from dataclasses import astuple

import isowalk
import numpy as np
import pytest
import sympy
from distributed import Client, Event, LocalCluster
from numpy.testing import assert_array_equal, assert_equal

POINTS = [[0.5, 0], [1, 0], [2, 0]]


def test_a_scene_built_in_code(disk):
    found = disk.solve(POINTS, walks=4000, seed=1, params={"heat": 8}, gradient=True)
    assert found.status.tolist() == ["inside", "boundary", "outside"]
    assert abs(found.value[0] - 1.5) < 4 * found.error[0] and found.walks[0] == 4000
    assert (abs(found.gradient[0] - [-2, 0]) < 4 * found.gradient_error[0]).all()
    assert_array_equal(found.value[1:], [0, np.nan])
    assert disk.solve(POINTS, target_error=0.005).error[0] <= 0.005


def test_sympy_in_a_scene():
    x, y, nx, ny = sympy.symbols("x y nx ny")
    u, rim = x**2 - y**2, x**2 + y**2 - 1
    held = isowalk.Boundary(rim, "inside", "dirichlet", u, where=x < 0)
    rest = isowalk.Boundary(rim, "inside", "robin", u.diff(x) * nx + u.diff(y) * ny + 2 * u, mu=2)
    found = isowalk.Scene(2, [held, rest], bounds=np.array([[-1, 1], [-1, 1]])).solve([0.5, 0], 4000)
    assert abs(found.value - 0.25) < 4 * found.error


def test_a_pickled_scene_carries_its_imports(tmp_path):
    (tmp_path / "rim.txt").write_text("length(p) - 1")
    boundary = "{ surface = 'rim', side = 'inside', condition = 'dirichlet', value = 'x*y' }"
    (tmp_path / "s.toml").write_text(f"dimension = 2\nboundary = [{boundary}]\nimport.rim = 'rim.txt'")
    scene = isowalk.Scene.load(tmp_path / "s.toml")
    (tmp_path / "rim.txt").unlink()
    assert_array_equal(
        pickle.loads(pickle.dumps(scene)).solve(POINTS, threads=1).value, scene.solve(POINTS).value
    )


def test_an_ill_posed_scene_is_refused():
    with pytest.raises(isowalk.IsowalkError, match="pure Neumann"):
        isowalk.Scene(2, [isowalk.Boundary("length(p) - 1", "inside", "neumann", 0)]).solve(POINTS)


@pytest.mark.parametrize(
    "endless",
    [
        lambda disk: disk.solve(POINTS, 10**12),
        lambda _: isowalk.Surface("length(p) - 1").closest(np.zeros((10**5, 3))),
        lambda _: isowalk.compile("+".join(f"tan({k}*x)" for k in range(9999)))(np.ones((10**7, 1))),
    ],
)
def test_ctrl_c_stops_work_that_lets_other_threads_run(disk, endless):
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        endless(disk)


def test_too_many_points_are_refused_before_they_are_copied(disk):
    with pytest.raises(isowalk.IsowalkError, match="limit"):
        disk.solve(np.broadcast_to([0.5, 0], (10**12, 2)))


def test_progress_can_end_a_solve(disk):
    def enough(done, left):
        raise TimeoutError(done + left)

    with pytest.raises(TimeoutError, match=str(10**12)):
        disk.solve(POINTS, 10**12, progress=enough)


def test_a_cluster_gives_the_same_bits_even_if_a_worker_dies(disk):
    points, options = np.random.default_rng(1).uniform(-0.8, 0.8, (20, 2)), {"seed": 3, "gradient": True}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        assert_equal(
            astuple(disk.solve(points, 999, client=client, **options)),
            astuple(disk.solve(points, 999, **options)),
        )
        before, left_at_death = list(client.run(os.getpid).values()), []

        def kill_once(done, left):
            if not left_at_death:
                left_at_death.append(left)
                os.kill(before[0], signal.SIGKILL)

        found = disk.solve(points, 40_000, client=client, shards=16, progress=kill_once, **options)
        assert left_at_death[0] > 0 and before[0] not in client.run(os.getpid, on_error="ignore").values()
    assert_equal(astuple(found), astuple(disk.solve(points, 40_000, **options)))


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        client.run(lambda: isowalk.compile("x"))
        yield client


def test_a_time_limit_holds_across_shards(disk, client):
    points = np.random.default_rng(1).uniform(-0.6, 0.6, (40, 2))
    began = time.monotonic()
    found = disk.solve(points, time_limit=2, client=client, shards=32)
    assert 2 <= time.monotonic() - began < 8
    assert (found.walks > 0).all()
    assert (disk.solve(points, 16, time_limit=60, client=client, shards=32).walks == 16).all()
    with pytest.warns(UserWarning, match="did not start"):
        assert not disk.solve(points, time_limit=0, client=client).walks.any()


def test_a_time_limit_holds_on_a_cluster_that_is_busy(disk, client):
    release = Event()
    others = client.map(lambda _: release.wait(60), range(2), pure=False)
    while len(client.call_stack()) < 2:
        time.sleep(0.05)
    with pytest.warns(UserWarning, match="2 of 2 shards did not start"):
        found = disk.solve(POINTS, time_limit=0.2, client=client)
    assert not any(other.done() for other in others)
    release.set()
    assert_array_equal(found.value, [np.nan, 0, np.nan])


def test_ctrl_c_stops_the_workers(disk, client):
    def interrupt():
        while len(client.call_stack()) < 2:
            time.sleep(0.05)
        time.sleep(1)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        disk.solve(POINTS, 10**12, client=client)
    for worker in client.nthreads():
        assert client.submit(abs, -1, workers=[worker], pure=False).result(timeout=20) == 1
    before = sum(client.run(time.process_time).values())
    time.sleep(1)
    assert sum(client.run(time.process_time).values()) - before < 0.5


def two_parts():
    """The left disk is at 3 throughout, and nothing absorbs in the right one."""
    both = "min(circle(p - vec2(1, 0), 0.4), circle(p + vec2(1, 0), 0.4))"
    held = isowalk.Boundary(both, "inside", "dirichlet", 3, where="x < 0")
    stray = isowalk.Boundary(both, "inside", "dirichlet", 9, where="x > 5", name="stray")
    return isowalk.Scene(2, [stray, held, isowalk.Boundary(both, "inside", "neumann", 0)])


@pytest.mark.parametrize("on_cluster", [False, True])
def test_each_warning_is_raised_once_and_a_cut_off_point_has_no_value(client, on_cluster):
    scene = two_parts()
    options = {"client": client} if on_cluster else {}
    with pytest.warns(isowalk.IsowalkWarning) as caught:
        found = scene.solve([[1, 0], [-1, 0]], 256, **options)
    stray, cut_off = (str(warning.message) for warning in caught)
    assert stray.startswith("`stray` covers no surface") and "cut off" in cut_off
    assert {warning.filename for warning in caught} == {__file__}
    assert found.cut_off.tolist() == [True, False]
    assert np.isnan(found.value[0]) and found.value[1] == pytest.approx(3)
    assert found.unproven[1] == found.clamped[1] == 0
    with pytest.warns(isowalk.IsowalkWarning), pytest.raises(isowalk.IsowalkError, match="cut off"):
        scene.solve([[1, 0], [1.1, 0], [0, 0]], 16, **options)


def test_a_point_on_the_boundary_has_a_gradient(disk):
    found = disk.solve([1, 0], 2000, gradient=True)
    assert (abs(found.gradient - [-2, 0]) <= 4 * found.gradient_error + 1e-9).all()


def test_a_time_limit_stops_the_set_up():
    ripples = "+".join(f"sin({k}*x + y)" for k in range(1, 500))
    scene = isowalk.Scene(
        2, [isowalk.Boundary(f"length(p) - 1 + 1e-6*({ripples})", "inside", "dirichlet", 0)]
    )
    began = time.monotonic()
    with pytest.raises(TimeoutError, match="time limit"):
        scene.solve(np.broadcast_to([1.0, 0], (10**6, 2)), time_limit=0, threads=1)
    assert time.monotonic() - began < 10


def test_a_time_limit_counts_the_set_up(disk, monkeypatch):
    set_up = isowalk.Scene._solver
    monkeypatch.setattr(isowalk.Scene, "_solver", lambda *args: time.sleep(0.3) or set_up(*args))
    assert disk.solve([0.5, 0], time_limit=0.2).walks == 0


def test_the_method_is_chosen_and_can_be_checked():
    rim = isowalk.Boundary(
        "length(p) - 1", "inside", "robin", "4*exp(x)*(nx*cos(y) - ny*sin(y)) + exp(x)*cos(y)", mu=1
    )
    scene = isowalk.Scene(2, [rim], conductivity=4)
    points = np.array([[0.3, 0.2], [-0.5, 0.6]])
    exact = np.exp(points[:, 0]) * np.cos(points[:, 1])
    u = scene.solve(points, relative_error=1e-5, verify=True)
    assert u.method == "splines" and not u.walks.any() and (u.error < 3e-5).all()
    assert (abs(u.value - exact) < 3 * u.error).all()
    assert len(u.comparisons) == 2 and all(it.deviation < 4 for it in u.comparisons)
    guided = scene.solve(points, 512, guide="always")
    assert (
        guided.method == "walks"
        and (guided.error < 0.1 * scene.solve(points, 512, guide="never").error).all()
    )
    with pytest.raises(ValueError, match="no count of walks"):
        scene.solve(points, 512, method="splines")
    with pytest.raises(isowalk.IsowalkError, match="constant conductivity"):
        isowalk.Scene(2, [rim], conductivity="2 + x").solve(points, 16)


def test_a_solution_is_kept_and_asked():
    rim = isowalk.Boundary("circle(p, r)", side="inside", condition="dirichlet", value=0)
    mean = isowalk.Result("mean", mean="u")
    scene = isowalk.Scene(2, [rim], source=1, parameters={"r": 2}, results=[mean])
    solution = scene.solve([1, 0], relative_error=1e-5)

    more = solution.at([[0, 0], [0, 1.5]], gradient=True, derivatives="r")
    assert np.all(abs(more.value - [1, 0.4375]) <= more.error) and more.error.max() <= 1e-5
    assert np.allclose(more.gradient, [[0, 0], [0, -0.75]], atol=1e-3)
    assert np.allclose(more.derivatives["r"], 1, atol=0.01)
    assert solution.results(derivatives="r")["mean"].derivatives["r"] == pytest.approx(0.5, abs=0.005)
    mesh, on_it = solution.mesh(resolution=8)
    assert on_it.value.shape == (len(mesh.vertices),) and abs(on_it.value).max() < 1e-3
    assert solution.plot(size=64).png.startswith(b"\x89PNG")

    copy = pickle.loads(pickle.dumps(solution))
    assert copy.value == solution.value and copy.at([0, 0]).value == pytest.approx(1, abs=1e-5)
    assert scene.solve().results()["mean"].value == pytest.approx(0.5, abs=1e-3)


def test_stopping_short_is_a_warning_with_a_kind():
    rim = isowalk.Boundary("circle(p, 1)", side="inside", condition="dirichlet", value="x*y")
    with pytest.warns(isowalk.IsowalkWarning, match="stopped short") as caught:
        isowalk.Scene(2, [rim]).solve([0.3, 0.3], walks=16, target_error=1e-9)
    assert [(it.message.kind, it.filename) for it in caught] == [("above_target", __file__)]
