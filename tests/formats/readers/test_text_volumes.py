"""Text that describes a volume is never a flat table, and never raw bytes."""

import textwrap

import numpy as np
import pandas as pd
import pytest

from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from tests.formats.readers.files import read, reads_as, refused, values, written

VOLUME = values((3, 4, 5)) % 10
SHAPED = {"shape": VOLUME.shape}


def points(header="x,y,z,value", row="{x},{y},{z},{v}", scale=1):
    rows = [
        row.format(x=scale * (x - 2), y=scale * y, z=2 * scale * z, v=v)
        for (z, y, x), v in np.ndenumerate(VOLUME)
    ]
    return "\n".join([header, *np.random.default_rng(0).permutation(rows)]) + "\n"


@pytest.mark.parametrize("name", ["a.txt", "a.dat", "a.raw", "standard input"])
@pytest.mark.parametrize("width", [1, 5, 20, 60])
def test_values_under_a_shape(name, width):
    text = written(np.savetxt, VOLUME.reshape(-1, width), "%d")
    reads_as(text, VOLUME, name=name, **SHAPED)
    # A digit and a blank take the two bytes of this type.
    reads_as(text, VOLUME, "--dtype is ignored", name, dtype="u2", **SHAPED)
    refused(text, "text with 60 values, and 3×4×6 takes 72", name, shape=(3, 4, 6))


def test_values_in_lines_of_any_length_or_in_a_labelled_table():
    reads_as(textwrap.fill(" ".join(map(str, VOLUME.flat)), 13), VOLUME, **SHAPED)
    reads_as(pd.DataFrame(VOLUME.reshape(-1, 5)).to_csv(), VOLUME, "row labels", **SHAPED)
    refused("1,2\n3,\n", "row 2, column 2 is empty", shape=(4,))


def test_the_shape_of_a_folder_s_raw_files_is_ignored_for_its_tables():
    reads_as("5,2\n3,4", [[5, 2], [3, 4]], "--shape is ignored", "a.csv", dtype="u1", **SHAPED)


def test_raw_labels_that_happen_to_be_digits_and_blanks():
    labels = np.where(VOLUME > 4, 50, 10).astype("u1")
    reads_as(labels.tobytes(), labels, name="a.raw", dtype="u1", **SHAPED)
    refused(labels.tobytes(), "name it .raw", "a.dat", dtype="u1", **SHAPED)


def test_slices_one_below_another_get_their_shape_named():
    text = b"\n".join(written(np.savetxt, plane, "%d") for plane in VOLUME)
    assert "give --shape 3,4,5" in read(text)[1]
    assert "slowest axis first" in read(text, shape=(5, 4, 3))[1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,y,z,value", "{x},{y},{z},{v}"),
        ("grey value;Z (mm);X (mm);Y (mm)", "{v};{z:.2f};{x:.2f};{y:.2f}"),
        ("# x_um y_um z_um v", "{x} {y} {z} {v}"),
        ("% Model: a\n% x [m]  y [m]  z [m]  T (K)", "{x:e}  {y:e}  {z:e}  {v}"),
        ('"v","Points:0","Points:1","Points:2"', "{v},{x},{y},{z}"),
        ("i\tj\tk\tv", "{z}\t{y}\t{x}\t{v}"),
        ("x,y,z,grey\nmm,mm,mm,-", "{x},{y},{z},{v}"),
        ("# x y z grey\n# mm mm mm HU", "{x} {y} {z} {v}"),
    ],
)
@pytest.mark.parametrize("scale", [1, 1 / 3])
def test_points_in_any_order(header, row, scale):
    volume = open_volume(Source("a.csv", points(header, row, scale).encode()))
    assert (volume.read().tolist(), volume.dtype) == (VOLUME.tolist(), np.int64)
    assert volume.geometry.lengths == pytest.approx((2 * scale, scale, scale), 0.02)
    assert "3×4×5 grid" in volume.notices[-1]


def test_points_of_an_image_and_with_several_values():
    for header in ("x,y,value", "x,y,z", "col,row,value"):
        reads_as(f"{header}\n0,0,5\n1,0,6\n0,1,7\n1,1,8", [[5, 6], [7, 8]], "2×2 grid")
    reads_as(",x,y,v\n0,0,0,5\n1,1,0,6\n2,0,1,7\n3,1,1,8", [[5, 6], [7, 8]], "2×2 grid")
    refused("x,y,z\n1,2,3\n4,5,7", "make no grid")
    reads_as(points("x,y,z,v,remark", "{x},{y},{z},{v},good"), VOLUME, "grid")
    two = points("x,y,z,a,b", "{x},{y},{z},0,{v}")
    refused(two, r"\(a, b\); choose one with --key")
    reads_as(two, VOLUME, "grid", key="b")


def test_points_that_make_no_regular_grid():
    header, first, _, *rest = points().splitlines()
    refused("\n".join([header, first, *rest]), "59 points do not make their grid of 3×4×5")
    refused("\n".join([header, first, first, *rest]), "rows 2 and 3 give the same point")
    gap = [row for row in points().splitlines() if not row.startswith("1,")]
    refused("\n".join(gap), "not evenly spaced along x")


@pytest.mark.parametrize("gap", ["NaN", "", "#N/A"])
def test_gaps_are_read_if_they_are_to_be_masked(gap):
    for text in (f"5,{gap}\n7,8\n", f"x,y,v\n0,0,5\n1,0,{gap}\n0,1,7\n1,1,8\n"):
        refused(text, "--mask-value nan")
        np.testing.assert_equal(read(text, mask_value="nan")[0], [[5, np.nan], [7, 8]])
    refused(f"5,{gap}\n7,8\n9,a", "row 3, column 2 is 'a'", mask_value="nan")


def test_an_esri_grid():
    header = "ncols 3\nNROWS 2\nxllcorner 0.0\nyllcorner -1e3\ncellsize 50\nNODATA_value -9999\n"
    volume = open_volume(Source("a.txt", f"{header}1 2 -9999\n4 5 6\n".encode()))
    assert volume.read().tolist() == [[1, 2, -9999], [4, 5, 6]]
    assert (volume.no_data, volume.geometry.lengths) == (-9999, (50, 50))
    refused(f"{header}1 2 3\n", "3 values, and 2×3 takes 6")


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Saved by me\n# vtk DataFile Version 3.0\na\nASCII", "VTK"),
        ("%%MatrixMarket matrix array real general", "Matrix Market"),
        ("object 1 class gridpositions counts 2 2 1", "OpenDX"),
        ("# AmiraMesh 3D ASCII 2.0\ndefine Lattice 2 2 1\n@1", "Amira"),
        ("DSAA", "Surfer"),
    ],
)
def test_the_header_of_another_format_is_no_title(header, name):
    refused(f"{header}\n1 2\n3 4\n", name, "a.txt")
