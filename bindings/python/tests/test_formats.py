"""The command's files, in NumPy's and VTK's own readers."""

import subprocess

import isowalk
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOImage import vtkPNGReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader


def read(reader, path):
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize(
    ("name", "more", "shape"),
    [("capacitor", [], (7, 7)), ("rbf-3d", [], (7, 7, 7)), ("rbf-3d", ["--slice", "y=0.1"], (7, 7))],
)
def test_the_formats_agree(root, command, tmp_path, name, more, shape):
    scene = root / f"examples/{name}.toml"
    outputs = [f"--output=u.{extension}" for extension in ("csv", "npy", "vti", "png")]
    options = ["--grid=7", "--walks=32", "--gradient", "--size=64"]
    subprocess.run([command, "solve", scene, *options, *more, *outputs], cwd=tmp_path, check=True)
    table, array = np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True), np.load(tmp_path / "u.npy")
    axes = [axis for axis in "xyz" if axis in table.dtype.names]
    points = np.stack([table[axis] for axis in axes], axis=-1)
    assert table.dtype.names[: len(axes) + 2] == (*axes, "value", "error")
    assert (
        array.shape == shape and np.isfinite(array).any() and (name == "capacitor" or np.isnan(array).any())
    )
    assert_array_equal(array.ravel(), table["value"])
    assert_array_equal(isowalk.Scene.load(scene).solve(points, 32, gradient=True).value, table["value"])

    image = read(vtkXMLImageDataReader(), tmp_path / "u.vti")
    places = np.array([image.GetPoint(index) for index in range(image.GetNumberOfPoints())])[:, : len(axes)]
    order = np.lexsort(places.T[::-1])
    data = {
        key: vtk_to_numpy(image.GetPointData().GetArray(key))[order] for key in ("value", "error", "gradient")
    }
    assert_allclose(places[order], points, atol=1e-12)
    assert_array_equal([data["value"], data["error"]], [table["value"], table["error"]])
    assert_array_equal(data["gradient"].T[: len(axes)], [table[f"gradient_{axis}"] for axis in axes])
    assert read(vtkPNGReader(), tmp_path / "u.png").GetNumberOfPoints() > 64 * 64
