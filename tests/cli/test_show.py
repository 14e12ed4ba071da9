"""`ppg plot --show`. What its panels hold is tested in tests/view/."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

import ppg_cli
from tests.view.test_panels import PANELS, dumbbell

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

PANTS, IMAGES = "sample_data/pants.csv", "sample_data/images"
DISTANCE = ("--signed-distance", 0.5, "--spacing", "header")


def texts(path):
    return [text.text for text in ElementTree.parse(path).findall(".//{*}text")]


@pytest.fixture
def scans(folder):
    """One specimen, with its pixels of 4 µm recorded in three units."""
    for unit, size in {"um": 4, "mm": 0.004, "nm": 4000}.items():
        recorded = {"resolution": (1 / size, 1 / size), "metadata": {"unit": unit}}
        tifffile.imwrite(f"{unit}.tif", dumbbell().astype(np.uint8), imagej=True, **recorded)


@pytest.mark.parametrize("show", PANELS)
def test_a_folder_shares_one_figure_which_python_draws_too(ppg, show):
    ppg("plot", IMAGES, "--show", show, "--superlevel", "-o", "all.svg")
    assert {"apart", "chain", "cluster", "pairs"} <= set(texts("all.svg"))
    ppg_cli.save(ppg_cli.figure(IMAGES, show=show, superlevel=True), "python.svg")
    assert Path("python.svg").read_bytes() == Path("all.svg").read_bytes()
    for name in ("x.png", "x.pdf"):
        ppg("plot", PANTS, "--show", show, "-o", name)
        ppg("check", name)


@pytest.mark.parametrize("output", ["out", "out/"])
def test_with_a_folder_for_the_output_they_are_a_batch(ppg, inline, output):
    options = ["--show", "betti", "--format", "svg"]
    ppg("plot", PANTS, f"{IMAGES}/chain.png", *options, "-o", output)
    piped = ppg("plot", "-", *options, input=ppg("graph", PANTS).data).data
    assert Path("out/pants.plot.svg").read_bytes() == piped
    assert Path("out/chain.plot.svg").exists()


def test_tiles_share_a_figure(ppg):
    ppg("plot", "sample_data/volume.tif", "--tile", "8,10,12", "--show", "betti", "-o", "x.svg")
    assert sum("--crop" in text or "…" in text for text in texts("x.svg")) > 1


@pytest.mark.parametrize("show", ["betti", "sizes"])
def test_lengths_are_brought_to_the_first_unit(ppg, scans, show):
    ppg("graph" if show == "betti" else "segment", "nm.tif", *DISTANCE, "-o", "nm.npz")
    inputs = ["um.tif", "mm.tif", "nm.npz"]
    notices = ppg("plot", *inputs, *DISTANCE, "--show", show, "-o", "x.svg").err
    assert "from mm to µm" in notices and "from nm to µm" in notices
    (axes,) = ppg_cli.figure(inputs, show=show, signed_distance=0.5, spacing="header").axes
    assert axes.get_xlabel().endswith("(µm)")
    curves = [line.get_xydata() for line in axes.lines[:-1]] if show == "betti" else []
    curves += [patch.get_data().values for patch in axes.patches]
    for own, first in zip(curves[3:], curves[:3] * 2, strict=True):
        assert np.allclose(own, first)


def test_a_segmentations_sizes_have_the_scans_unit_without_being_asked(ppg, scans):
    (axes,) = ppg_cli.figure(["um.tif", "mm.tif"], show="sizes", signed_distance=0.5).axes
    assert axes.get_xlabel() == "diameter (µm)"
    for throats in axes.patches[2::3]:
        shares, edges, _ = throats.get_data()
        assert np.array_equal(shares, 100 * np.histogram([6 * 4], edges)[0])


def test_a_segmentation_is_drawn_by_either_command(ppg, scans):
    ppg("segment", "um.tif", *DISTANCE, "-o", "direct.svg")
    ppg("segment", "um.tif", *DISTANCE, "-o", "s.npz")
    ppg("plot", "um.tif", "--graph", "s.npz", "-o", "again.svg")
    assert Path("direct.svg").read_bytes() == Path("again.svg").read_bytes()
    assert {"Basins", "Network", "50 µm", "along axis 1 (µm)"} <= set(texts("direct.svg"))
    assert "--graph" in ppg("plot", "s.npz", "-o", "bare.svg").err
    assert "Basins" not in texts("bare.svg")


@pytest.mark.parametrize(
    ("arguments", "status", "cure"),
    [
        (f"{IMAGES} -o x.png", 2, "add --show"),
        (f"{PANTS} --show betti -o x.html", 2, "for a still figure"),
        (f"{PANTS} --no-edges -o x.html", 2, "for a still figure"),
        (f"{PANTS} --show bars --graph g.npz -o x.png", 2, "as the input"),
        (f"{PANTS} --show bars --cut 3 -o x.png", 1, "--cut is for"),
        (f"{PANTS} high.npz --show betti -o x.png", 1, "high.npz: its values run the other way"),
        ("s.npz g.npz --show sizes -o x.png", 1, "g.npz: it has a persistence where s.npz has a"),
        ("s.npz --show betti -o x.png", 1, "s.npz: segments have only --show sizes"),
        (f"{PANTS} absent.png --show bars -o x.png", 1, "absent.png"),
    ],
)
def test_what_cannot_be_shown_is_refused(ppg, arguments, status, cure):
    ppg("graph", PANTS, "-o", "g.npz")
    ppg("graph", PANTS, "--superlevel", "-o", "high.npz")
    ppg("segment", PANTS, "-o", "s.npz")
    assert cure in ppg("plot", *arguments.split(), status=status).err
    assert not list(Path().glob("x.*"))
