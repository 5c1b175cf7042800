import pickle

import isowalk
import pytest

BALLS = """
#include "size.glsl"
float ball(vec3 p) { return length(p) - r*float(n); }
float stack(vec3 p) { float d = p.z; for (int i = 0; i < n; i++) d -= r; return d; }
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "size.glsl").write_text("uniform float r = .5; uniform int n = 2;")
    (tmp_path / "balls.glsl").write_text(BALLS)
    return tmp_path


def test_a_file_is_read_whole_and_its_uniforms_have_defaults(folder):
    loaded = isowalk.load(folder / "balls.glsl:ball")
    imported = isowalk.compile("part", imports={"part": folder / "balls.glsl:ball"})
    (folder / "size.glsl").unlink()
    for ball in pickle.loads(pickle.dumps([loaded, imported])):
        assert ball([0, 3, 4]) == 4
        assert ball([0, 3, 4], {"r": 2}) == 1
        assert ball([0, 3, 4], {"r": [1, 2]}).tolist() == [3, 1]
        with pytest.raises(isowalk.IsowalkError, match="whole number"):
            ball([0, 3, 4], {"n": 2.5})
    with pytest.raises(FileNotFoundError):
        isowalk.load(folder / "size.glsl")


def test_an_imported_number_bounds_a_loop(folder):
    assert isowalk.load(folder / "balls.glsl:stack", imports={"n": 6})([0, 0, 4]) == 1


def test_the_choice_of_a_function_is_noted():
    shape = isowalk.compile("float f(vec3 p) { return p.x; } float g(vec3 p) { return -f(p); }")
    assert "`g(vec3)`" in shape.notes[0]
