"""One rock is the same rock, whichever unit its file is in."""

import numpy as np
import pytest
import tifffile

import ppg_cli
from ppg_cli import GraphFeatures, feature_table, load

ROCK = (np.random.default_rng(0).random((6, 12, 12)) > 0.8).astype(np.uint8)
OPTIONS = {"phase": 1, "spacing": "header"}
TYPED = "--phase", 1, "--spacing", "header"


@pytest.fixture(autouse=True)
def rocks(folder):
    for name, size, unit in ("um", 5, "micron"), ("mm", 0.005, "mm"), ("odd", 5, "cubit"):
        metadata = {"axes": "ZYX", "spacing": size, "unit": unit}
        tifffile.imwrite(
            f"{name}.tif", ROCK, imagej=True, resolution=(1 / size,) * 2, metadata=metadata
        )


@pytest.fixture(params=[None, "filter", "reduce", "graph"])
def mm(request, ppg):
    """The rock in millimetres, at each stage."""
    if request.param is None:
        return "mm.tif"
    ppg(request.param, "mm.tif", *TYPED, "-o", "mm.npz")
    return "mm.npz"


def test_compare_finds_no_difference(ppg, mm):
    run = ppg("compare", "um.tif", mm, *TYPED, "--min-persistence", 1, "--measure", "heirs")
    assert "converted from mm to µm" in run.err and run.json()["settings"]["unit"] == "µm"
    assert {row["discrepancy"] for row in run.json()["results"]} == {0}
    assert all(row["nodes_a"] == row["nodes_b"] > 1 for row in run.json()["results"][:2])


def test_features_gives_one_row_twice(ppg, mm):
    options = OPTIONS | {"both": mm == "mm.tif" or "Graph" not in repr(load(mm))}
    [alone] = feature_table("um.tif", **options).features.tolist()
    assert feature_table(["um.tif", mm], **options).features.tolist() == [alone, alone]
    assert feature_table([mm, "um.tif"], **options).unit == "mm"
    model = GraphFeatures(**options).fit(["um.tif"])
    assert model.transform([mm]).tolist() == [alone]


def test_an_earlier_result_or_the_reference_sets_the_unit(ppg):
    ppg("features", "um.tif", *TYPED, "-o", "t.npz")
    later = feature_table("mm.tif", like="t.npz", **OPTIONS)
    assert np.array_equal(later.features, load("t.npz").features)
    assert "µm" in ppg("check", "t.npz").out
    ppg("compare", "um.tif", "um.tif", *TYPED, "-o", "c.json")
    assert "are in µm" in ppg("compare", "um.tif", "um.tif", *TYPED, "--format", "table").err
    for earlier in ({"scale": "c.json"}, {"against": "um.tif"}):
        assert ppg_cli.compare_all(["mm.tif"] * 2, **OPTIONS, **earlier).settings["unit"] == "µm"


def test_rows_in_another_unit_are_not_up_to_date(ppg):
    ppg("features", "mm.tif", *TYPED, "-o", "t.npz")
    assert "2 done" in ppg("features", "um.tif", "mm.tif", *TYPED, "-o", "t.npz").err


def test_stored_graphs_need_no_option_and_grey_values_no_unit(ppg):
    for name in ("um", "mm"):
        ppg("graph", f"{name}.tif", *TYPED, "-o", f"{name}.graphml")
    for inputs in (("um.graphml", "mm.graphml"), ("um.tif", "mm.tif")):
        found = ppg("compare", *inputs, "--dim", 0).json()
        assert found["results"][0]["discrepancy"] == 0
        assert ("unit" in found["settings"]) == ("um.graphml" in inputs)


def test_an_unknown_unit_is_named(ppg):
    assert "odd.tif: its lengths are in cubit" in ppg("compare", "um.tif", "odd.tif", *TYPED).err
