import json
import pickle
import subprocess

import isowalk
import numpy as np
import pytest

BALLS = np.array([[0, 0, 0, 1], [3, 0, 0, 0.5]])
UNION = "min(sphere(p - b[0:3], b[3]) for b in balls)"


def test_an_array_goes_in_directly_and_is_pickled_with_its_formula():
    union = isowalk.compile(UNION, imports={"balls": np.asfortranarray(BALLS, dtype="f4")})
    assert pickle.loads(pickle.dumps(union)).derivative("x")([4, 0, 0]) == 1
    assert isowalk.compile("2*both(p/2)", imports={"both": union})([8, 0, 0]) == 1
    with pytest.raises(isowalk.IsowalkError, match="finite"):
        isowalk.compile(UNION, imports={"balls": [[0, 0, 0, np.nan]]})


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("balls.npy", lambda path: np.save(path, np.asfortranarray(BALLS))),
        ("balls.csv", lambda path: np.savetxt(path, BALLS, header="x y z r")),
        ("balls.csv", lambda path: path.write_text(",x,y,z,r\n0,0,0,0,1\n1,3,0,0,0.5\n")),
        ("balls.CSV", lambda path: path.write_bytes("x;y;z;r\r\n0;0;0;1\r\n3;0;0;0,5\r\n".encode("utf-16"))),
    ],
)
def test_a_table_as_people_save_it(name, save, tmp_path, command):
    save(tmp_path / name)
    words = [command, "eval", UNION, "--at", "4,0,0", "--json", "--import", f"balls={name}"]
    assert (
        json.loads(subprocess.run(words, cwd=tmp_path, capture_output=True, check=True).stdout)["value"]
        == 0.5
    )


def test_a_total_is_refused(tmp_path):
    (tmp_path / "radii.csv").write_text("r\n1\n2\nTotal\n")
    with pytest.raises(isowalk.IsowalkError, match="Total"):
        isowalk.compile("sum(radii)", imports={"radii": tmp_path / "radii.csv"})


def test_a_scene_takes_its_archive_along(tmp_path):
    np.savez_compressed(tmp_path / "part.npz", radius=2, names=np.array(["disk"]))
    (tmp_path / "body.iso").write_text('circle(p, part["radius"])')
    (tmp_path / "scene.toml").write_text(
        "dimension = 2\nsource = 4\nimport = { body = 'body.iso', part = 'part.npz' }\n"
        "boundary = [{ surface = 'body', side = 'inside', condition = 'dirichlet', value = 0 }]"
    )
    pickled = pickle.dumps(isowalk.Scene.load(tmp_path / "scene.toml"))
    (tmp_path / "part.npz").unlink()
    assert pickle.loads(pickled).solve([0, 0]).value == pytest.approx(4, rel=1e-3)
