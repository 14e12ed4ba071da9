"""Folders that hold ppg's own outputs beside their images, and options that would mislead."""

import shutil

import numpy as np
import pytest
import tifffile

PANTS = "sample_data/pants.csv"


@pytest.fixture
def images(folder):
    return shutil.copytree(folder / "sample_data" / "images", folder / "images").name


@pytest.mark.parametrize("name", ["d.csv", "d.txt"])
def test_a_comparison_may_be_kept_among_its_inputs(ppg, folder, images, name):
    written = []
    for _ in range(2):
        ppg("compare", images, "--top", 3, "--jobs", 1, "-o", f"{images}/{name}")
        written.append((folder / images / name).read_bytes())
    assert written[0] == written[1]


def test_images_and_their_graphs_in_one_folder_get_a_notice(ppg, images):
    compare = ("compare", images, "--top", 3, "--jobs", 1)
    assert "ppg made" not in ppg(*compare).err
    ppg("graph", images, "--jobs", 1, "-o", f"{images}/graphs")
    assert "include 4 files that ppg made" in ppg(*compare).err


def test_two_stages_in_one_folder_are_refused_with_the_pattern_to_give(ppg, images):
    ppg("filter", images, "--jobs", 1, "-o", images)
    assert "*.filtration.npz" in ppg("reduce", images, "-o", images, status=1).err


def test_stack_asks_for_the_folder(ppg, folder, images):
    files = sorted((folder / images).iterdir())
    assert "give the folder" in ppg("graph", *files, "--stack", "-o", "v.json", status=2).err


def test_signed_distance_is_refused_for_a_graph_unless_it_may_be_for_an_image(ppg):
    ppg("graph", PANTS, "--signed-distance", 25, "-o", "g.json")
    assert "no pixels" in ppg("graph", "g.json", "--signed-distance", 15, status=1).err
    assert ppg("graph", "g.json", "--signed-distance", 25).data == ppg("graph", "g.json").data
    results = ppg("compare", "g.json", PANTS, "--signed-distance", 25).json()["results"]
    assert {row["discrepancy"] for row in results} == {0}


def test_matching_a_thinned_graph_gets_a_notice(ppg):
    ppg("graph", PANTS, "--top", 1, "-o", "thin.json")
    ppg("graph", PANTS, "--dim", 1, "-o", "loops.json")
    assert "thin.json is a selection" in ppg("compare", "thin.json", PANTS, "--matched").err
    assert "selection" not in ppg("compare", "loops.json", PANTS, "--matched").err


def test_slices_tagged_as_channels_get_a_hint(ppg):
    tifffile.imwrite("flat.tif", np.zeros((5, 6, 6), np.uint8), imagej=True)
    tifffile.imwrite("deep.tif", np.zeros((3, 5, 6, 6), np.uint8), imagej=True)
    assert "really slices" in ppg("graph", "flat.tif", status=1).err
    assert "really slices" not in ppg("graph", "deep.tif", status=1).err
