"""Meshes and pictures, and their files in trimesh's and VTK's own readers."""

import subprocess

import isowalk
import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkMassProperties
from vtkmodules.vtkFiltersGeneral import vtkClipDataSet
from vtkmodules.vtkIOImage import vtkPNGReader
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPolyDataReader

PART = "difference(box(rotate_x(p, 0.3), 1), length(p.xy) - 0.4)"


def read(reader, path):
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def array_of(data, name):
    return vtk_to_numpy(data.GetPointData().GetArray(name))


@pytest.fixture
def ball():
    """Its solution is `x`."""
    return isowalk.Scene(3, [isowalk.Boundary("length(p) - 1", "inside", "robin", "nx + x", mu=1)])


@pytest.mark.parametrize("extension", ["stl", "obj"])
def test_trimesh_finds_a_file_watertight(tmp_path, extension):
    solid = isowalk.Solid(PART, 3)
    mesh = solid.mesh(resolution=8)
    mesh.save(tmp_path / f"part.{extension}")
    loaded = trimesh.load(tmp_path / f"part.{extension}")
    assert loaded.is_volume and loaded.euler_number == 0 and len(loaded.faces) == len(mesh.facets)
    assert_allclose([loaded.volume, loaded.area], [mesh.volume, mesh.area], rtol=1e-6)
    assert_allclose(mesh.volume, solid.measure(1e-4).volume, rtol=2e-3)


def test_vtk_reads_a_mesh_with_its_arrays(tmp_path):
    mesh = isowalk.Solid(PART, 3).mesh(resolution=8)
    mesh.save(tmp_path / "part.vtp", **{"z < 1 & more": mesh.vertices[:, 2], "place": mesh.vertices})
    data = read(vtkXMLPolyDataReader(), tmp_path / "part.vtp")
    assert_array_equal(vtk_to_numpy(data.GetPoints().GetData()), mesh.vertices)
    assert_array_equal(array_of(data, "z < 1 & more"), array_of(data, "place")[:, 2])
    properties = vtkMassProperties()
    properties.SetInputData(data)
    assert_allclose(properties.GetVolume(), mesh.volume)

    outline = isowalk.Solid("length(p) - 1", 2).mesh()
    outline.save(tmp_path / "disk.vtp")
    assert read(vtkXMLPolyDataReader(), tmp_path / "disk.vtp").GetNumberOfLines() == len(outline.facets)


def test_the_command_writes_a_surface_and_a_grid_to_clip(ball, command, tmp_path):
    (tmp_path / "ball.toml").write_text(str(ball))
    options = ["--resolution=8", "--grid=16", "-o", "u.vtp", "-o", "u.vti"]
    subprocess.run([command, "solve", "ball.toml", *options], cwd=tmp_path, check=True)
    surface = read(vtkXMLPolyDataReader(), tmp_path / "u.vtp")
    assert_allclose(array_of(surface, "value"), vtk_to_numpy(surface.GetPoints().GetData())[:, 0], atol=0.01)

    image = read(vtkXMLImageDataReader(), tmp_path / "u.vti")
    image.GetPointData().SetActiveScalars("level_set")
    clip = vtkClipDataSet()
    clip.SetInputData(image)
    clip.InsideOutOn()
    clip.Update()
    points = vtk_to_numpy(clip.GetOutput().GetPoints().GetData())
    assert_allclose(np.linalg.norm(points, axis=1).max(), 1, atol=0.01)
    assert_allclose(array_of(clip.GetOutput(), "extended_value"), points[:, 0], atol=0.2)


def test_a_picture_shows_the_values_where_they_are(ball, tmp_path):
    mesh = ball.mesh(resolution=8)
    picture = mesh.plot(ball.solve(mesh.points).value, size=100, camera=(-90, 0))
    picture.save(tmp_path / "u.png")
    image = read(vtkPNGReader(), tmp_path / "u.png")
    width, height, _ = image.GetDimensions()
    assert picture._repr_png_() == (tmp_path / "u.png").read_bytes()
    assert repr(picture) == f"<Picture of {width} by {height} pixels>"
    # The panel starts 56 pixels from the top, and x runs from violet at its left to yellow at its right.
    row = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(height, width, 3)[::-1][56 + 50].astype(int)
    assert row[10, 2] > row[10, 1] and row[90, 1] > row[90, 2] + 40


def test_scenes_and_meshes_show_inline(ball, disk):
    pictures = [
        disk.plot({"heat": 2}, resolution=16, size=64),
        disk.plot(show="gradient", resolution=16, size=64),
        ball.plot(resolution=4, size=64),
        ball.plot(slice=("y", 0.2), resolution=8, size=64),
        disk.mesh(),
    ]
    images = {picture._repr_png_() for picture in pictures}
    assert len(images) == len(pictures) and all(image.startswith(b"\x89PNG") for image in images)


def test_bad_input_is_refused(disk, tmp_path):
    mesh = disk.mesh()
    for work, cause in [
        (lambda: mesh.save(tmp_path / "a.stl"), "cannot hold an outline"),
        (lambda: mesh.save(tmp_path / "a.obj", u=mesh.vertices), "only a .vtp"),
        (lambda: mesh.plot([1, 2]), "must have the shape"),
        (lambda: mesh.plot(size=-1), "the size must be"),
        (lambda: disk.mesh(resolution=-1), "the resolution must be"),
        (lambda: disk.plot(slice=("z", 0)), "only what is in 3D"),
        (lambda: disk.plot(show="heat"), "must be one of"),
    ]:
        with pytest.raises(ValueError, match=cause):
            work()
