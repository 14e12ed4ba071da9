"""A length is shown with its unit, and a grey value with none."""

import csv
import io

import nibabel
import numpy as np
import pytest

import ppg_cli
from tests.formats.saving import VERSION_1, edited, kept

IN_MICRONS = ("rock.nii", "--phase", 1, "--spacing", "header")


@pytest.fixture(autouse=True)
def rock(folder):
    """Two pores, of 3 and 5 voxels a side."""
    image = np.ones((7, 7, 12), np.uint8)
    image[2:5, 2:5, 1:4] = image[1:6, 1:6, 6:11] = 0
    scan = nibabel.Nifti1Image(image, np.diag([2.5, 2.5, 2.5, 1]))
    scan.header.set_xyzt_units("micron")
    nibabel.save(scan, "rock.nii")


def test_the_table_at_a_terminal(ppg_terminal):
    assert "birth (µm)  death (µm)" in ppg_terminal("graph", *IN_MICRONS).out


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("filter", "x.npz"),
        ("reduce", "x.npz"),
        *(("graph", f"x.{ending}") for ending in ("json", "npz", "graphml")),
        *(("cycles", f"x.{ending}") for ending in ("json", "vtp", "nrrd")),
    ],
)
def test_check_names_it_in_every_stored_file(ppg, command, name):
    def facts(*arguments):
        ppg(command, *arguments, "-o", name)
        return ppg_cli.check(name)[0].findings.facts

    found = facts(*IN_MICRONS)
    assert (found["voxel"], found["values"]) == ("2.5 x 2.5 x 2.5 µm", "distances, in µm")
    assert facts("rock.nii", "--phase", 1)["values"] == "distances, in voxels"
    assert "values" not in facts("rock.nii")


@pytest.mark.parametrize(
    "arguments",
    [
        ("graph", "--format", "nodes-csv"),
        ("graph", "--format", "events-csv"),
        ("graph", "--format", "betti-csv"),
        ("cycles", "--kind", "region", "--format", "csv"),
    ],
)
def test_a_table_ends_in_it(ppg, arguments):
    table = ppg(*arguments, *IN_MICRONS)
    assert {list(row.items())[-1] for row in csv.DictReader(io.StringIO(table.out))} == {
        ("unit", "µm")
    }
    ppg("check", "-", input=table.data)


def test_the_axes_of_a_figure():
    def labels(**options):
        axes = ppg_cli.figure("rock.nii", **options).axes
        return {label for each in axes for label in (each.get_xlabel(), each.get_ylabel())}

    assert {"filtration value (µm)", "birth (µm)"} <= labels(phase=1, spacing="header")
    assert {"filtration value", "birth"} <= labels()


def test_a_file_without_a_geometry_counts_pixels_and_says_if_it_was_cropped(ppg):
    run = ppg("graph", VERSION_1 / "image.graph.npz", "--format", "nodes-csv")
    last = list(csv.DictReader(io.StringIO(run.out)))[-1]
    row, column = map(int, last["birth_pixel"].strip("[]").split(","))
    assert [float(last[f"world_{axis}"]) for axis in "xyz"] == [column, row, 0]
    assert (last["unit"], run.err) == ("", "")
    cropped = edited(kept("image.graph.npz"), {"preparation": {"crop": ":,5:17"}})
    run = ppg("graph", "-", "--format", "nodes-csv", input=cropped.content)
    assert "did not store where its crop" in run.err
