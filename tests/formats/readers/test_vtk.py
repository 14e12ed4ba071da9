import numpy as np
import pytest
from vtkmodules.vtkCommonCore import vtkBitArray, vtkLookupTable, vtkStringArray
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkRectilinearGrid

from tests.formats.readers import scans as s
from tests.formats.readers.files import values

either = pytest.mark.parametrize("binary", [False, True])


@either
@pytest.mark.parametrize("dtype", s.TYPES)
def test_types(tmp_path, dtype, binary):
    array = values((3, 4, 5), dtype)
    if array.dtype.kind == "f" and not binary:  # VTK writes few digits.
        array = (values((3, 4, 5), "i1") / 4).astype(dtype)
    assert s.reads_as(s.write_vtk(tmp_path / "a.vtk", array, binary), array).dtype == dtype


def test_itk_writes_a_plane_as_one_slice(tmp_path):
    path = s.write_itk(tmp_path / "a.vtk", s.VOLUME[0], spacing=(2, 1))
    assert s.has_size(s.reads_as(path, s.VOLUME[0]), (2, 1))


@either
def test_colours(tmp_path, binary):
    array = values((2, 4, 5, 3))
    path = s.write_vtk(tmp_path / "a.vtk", s.vtk_image(array, 3), binary)
    s.refused(path, "in colour")
    s.reads_as(path, array[..., 2], channel=2)


@either
def test_every_array_is_found_among_the_others(tmp_path, binary):
    image, vectors, cells = s.vtk_image(s.VOLUME), values((4, 6, 7, 3), "i4"), values((3, 5, 6))
    image.SetSpacing(1, 2, 3)
    table = vtkLookupTable()
    table.Build()
    image.GetPointData().GetScalars().SetLookupTable(table)
    flow = s.vtk_array("flow", vectors, 3)
    flow.SetComponentName(0, "along")
    flow.GetRange(-1)  # That is kept, and written as metadata.
    image.GetPointData().SetVectors(flow)
    bits, notes = vtkBitArray(), vtkStringArray()
    bits.SetName("solid")
    for value in s.VOLUME.flat:
        bits.InsertNextValue(int(value > 0))
    image.GetPointData().AddArray(bits)
    image.GetPointData().AddArray(s.vtk_array("half", s.VOLUME // 2))
    image.GetCellData().AddArray(s.vtk_array("phase", cells))
    notes.SetName("notes")
    for note in ("a b", "", "long " * 20):
        notes.InsertNextValue(note)
    image.GetFieldData().AddArray(notes)
    path = s.write_vtk(tmp_path / "a.vtk", image, binary)
    volume = s.reads_as(path, s.VOLUME, "of its 5 arrays, grey value 4×6×7 is read")
    assert s.has_size(volume, (3, 2, 1))
    s.reads_as(path, vectors[..., 1], key="flow", channel=1)
    s.reads_as(path, s.VOLUME > 0, key="solid")
    s.reads_as(path, s.VOLUME // 2, key="half")
    s.reads_as(path, cells, key="phase")
    s.refused(path, "no array named 'x'.*phase 3×5×6", key="x")


@either
def test_a_rectilinear_grid(tmp_path, binary):
    grid = vtkRectilinearGrid()
    grid.SetDimensions(7, 6, 4)
    grid.SetXCoordinates(s.vtk_array("x", np.arange(7.0)))
    grid.SetYCoordinates(s.vtk_array("y", np.arange(6.0) * 2))
    grid.SetZCoordinates(s.vtk_array("z", np.arange(4.0) * 3))
    grid.GetPointData().SetScalars(s.vtk_array("a", s.VOLUME))
    path = s.write_vtk(tmp_path / "a.vtk", grid, binary)
    assert s.has_size(s.reads_as(path, s.VOLUME), (3, 2, 1))
    grid.SetZCoordinates(s.vtk_array("z", np.arange(4.0) ** 2))
    s.write_vtk(path, grid, binary)
    assert s.size_of(s.reads_as(path, s.VOLUME, "uneven steps along z")) is None


def test_refusals(tmp_path):
    path = tmp_path / "a.vtk"
    s.refused(s.write_vtk(path, vtkPolyData()), "VTK POLYDATA, not an image")
    s.refused(s.edited(s.write_vtk(path, s.VOLUME), b"7 6 4", b"7 6 3"), "does not fit a grid")
    s.refused(s.edited(s.write_vtk(path, s.VOLUME), b"default\n", b"default\n1 "), "damaged")
