"""`ppg plot`. What its figures show is tested in tests/view/."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import ppg_cli

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

PANTS = "sample_data/pants.csv"


@pytest.fixture
def texts(ppg):
    """All the text in the figure that these arguments give."""

    def run(*arguments, **options):
        svg = ElementTree.fromstring(ppg("plot", *arguments, "--format", "svg", **options).data)
        return [text.text for text in svg.findall(".//{*}text")]

    return run


def test_the_same_bytes_whatever_the_process_the_date_or_the_users_settings(ppg, ppg_process):
    Path("matplotlibrc").write_text("font.size: 30\ntext.usetex: True\nsavefig.dpi: 9\nbad: 1\n")
    elsewhere = {"SOURCE_DATE_EPOCH": "86400", "MPLBACKEND": "none such", "PYTHONHASHSEED": "7"}
    shutil.copy(PANTS, "renamed.csv")
    for format, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        ppg("plot", PANTS, "-o", f"pants.{format.upper()}")
        other = ppg_process("plot", "renamed.csv", "--format", format, env=elsewhere)
        assert other.data == Path(f"pants.{format.upper()}").read_bytes()
        assert other.data.startswith(start) and not other.err
        assert "figure" in ppg("check", f"pants.{format.upper()}").out


def test_every_stage_before_the_graph_shows_the_image(ppg, texts):
    ppg("filter", PANTS, "-o", "f.npz")
    ppg("reduce", PANTS, "-o", "r.npz")
    ppg("graph", PANTS, "-o", "g.graphml")
    figures = {ppg("plot", path, "--format", "svg").data for path in (PANTS, "f.npz", "r.npz")}
    assert len(figures) == 1 and b"<image" in figures.pop()
    bare = texts("g.graphml")
    assert "Birth cycles" not in bare and {"H₀", "H₁", "∞"} <= set(bare)
    assert texts("-", input=ppg("graph", PANTS).data) == bare


def test_the_figure_names_its_convention(texts):
    options = ["--superlevel", "--construction", "V", "--field", 11, "--basis", "interval"]
    caption = "Superlevel filtration, V-construction, field F₁₁, interval basis"
    assert caption in texts(PANTS, *options)


def test_a_large_graph_says_how_many_it_left_out(ppg, texts):
    # An essential component, and one of each persistence from 1 to 40.
    np.save("dips.npy", [0, *(x for k in range(1, 41) for x in (50, 50 - k))])
    notice = ppg("plot", "dips.npy", "--format", "svg").err
    assert "left out 26 of 41" in notice and "--show bars" in notice
    assert any("--show bars" in text for text in texts("dips.npy"))
    assert not any("--show" in text for text in texts("dips.npy", "--top", 41))
    assert "the 15 most persistent; 26 left out" in texts("dips.npy")
    assert "the 30 most persistent; 11 left out" in texts("dips.npy", "--top", 30)
    assert "the 4 most persistent; 37 left out" in texts("dips.npy", "--min-persistence", 37)
    assert not ppg("plot", "dips.npy", "--format", "svg", "--top", 30).err


def test_nothing_to_draw_still_gives_a_figure(texts):
    np.save("masked.npy", np.full((2, 3, 4), np.inf))
    assert "no nodes" in texts("masked.npy")
    assert {"H₂", "no nodes"} <= set(texts(PANTS, "--dim", 2))
    assert "the 0 most persistent; 3 left out" in texts(PANTS, "--top", 0)


@pytest.mark.parametrize("shape", [(1,), (1, 1, 1), (2, 5000), (1, 4, 5), (3, 3, 4, 4)])
def test_any_shape_is_drawn(texts, shape):
    np.save("x.npy", np.random.default_rng(0).integers(0, 9, shape))
    assert any(text.startswith("Birth cycles") for text in texts("x.npy", "--top", 3))


def test_of_very_many_dimensions_the_first_are_drawn(ppg, texts):
    spheres = [{"id": f"s{q}", "dim": q, "value": q} for q in range(0, 20, 2)]
    Path("x.json").write_text(json.dumps({"cells": spheres}))
    assert "first 8 of 10 dimensions" in ppg("plot", "x.json", "-o", "x.svg").err
    assert "s18  9" in texts("x.json", "--dim", 18)


def test_ids_and_file_names_stay_text(ppg, texts):
    names = {r"$\frac$": r"$\frac$", "$x^2$ <b>&": "$x^2$ <b>&", "é骨\t": r"é\u9aa8\t"}
    cells = [{"id": name, "dim": 0, "value": k} for k, name in enumerate(names)]
    Path("x.json").write_text(json.dumps({"cells": cells}))
    assert {f"{shown}  {k}" for k, shown in enumerate(names.values())} <= set(texts("x.json"))
    for name in names:
        shutil.copy(PANTS, f"{name}.csv")
    ppg("compare", *(f"{name}.csv" for name in names), "--dim", 1, "-o", "c.json")
    assert set(names.values()) <= set(texts("c.json"))
    ppg("plot", "c.json", "-o", "c.pdf")


def test_a_comparison_is_the_same_heat_map_from_either_file(ppg, texts):
    ppg("graph", PANTS, "--basis", "interval", "-o", "bare.json")
    for output in ("c.json", "c.npz"):
        ppg("compare", PANTS, "bare.json", "-o", output)
    assert texts("c.json", "--dim", 1).count(f"{1 / 6:.2g}") == 2
    assert ppg("plot", "c.json").data == ppg("plot", "c.npz").data
    for option in (["--top", 3], ["--superlevel"]):
        assert "c.json: is a comparison" in ppg("plot", "c.json", *option, status=1).err
    assert "c.npz: dimension 4" in ppg("plot", "c.npz", "--dim", 4, status=1).err


def test_a_batch_gives_the_figures_of_single_runs(ppg):
    paths = ["sample_data/moebius.yaml", "sample_data/images/chain.png"]
    ppg("plot", *paths, "--format", "svg", "--jobs", 1, "-o", "figures")
    for path in paths:
        single = ppg("plot", path, "--format", "svg").data
        assert Path("figures", f"{Path(path).stem}.plot.svg").read_bytes() == single


def test_a_stack_is_one_volume(texts):
    Path("slices").mkdir()
    for k in range(3):
        Image.fromarray(np.pad([[9 * (k == 1)]], 2).astype(np.uint8)).save(f"slices/{k}.png")
    assert "Birth cycles, slice [1, :, :]" in texts("slices", "--stack", "--dim", 2)


def test_other_formats_and_binary_at_a_terminal_are_refused(ppg, ppg_terminal):
    assert ".png or .svg or .pdf" in ppg("plot", PANTS, "-o", "x.jpg", status=2).err
    assert "-o figure.png" in ppg_terminal("plot", PANTS, status=2).err


def test_a_page_has_the_same_bytes_by_every_way(ppg, ppg_process):
    ppg("plot", PANTS, "-o", "pants.html")
    ppg("plot", PANTS, "--format", "html", "-o", "pages/")
    ppg_cli.save(ppg_cli.page(PANTS), "python.html")
    piped = ppg_process("plot", PANTS, "--format", "html", env={"PYTHONHASHSEED": "7"}).data
    for path in ("pants.html", "pages/pants.plot.html", "python.html"):
        assert Path(path).read_bytes() == piped


def test_check_vouches_for_every_byte_of_a_page(ppg):
    ppg("plot", PANTS, "-o", "x.html")
    assert "ppg-page, version 1" in ppg("check", "x.html").out
    whole = Path("x.html").read_bytes()
    for damaged in (whole[:-1], whole[: 10**6], whole.replace(b'"death":"90"', b'"death":"91"')):
        Path("x.html").write_bytes(damaged)
        assert "cut or changed" in ppg("check", "x.html", status=1).err
    Path("x.html").write_bytes(whole[:1000])
    assert "truncated or damaged" in ppg("check", "x.html", status=1).err


def test_a_page_is_no_still_figure(folder):
    with pytest.raises(ppg_cli.PpgError, match=r"page\(\) makes HTML"):
        ppg_cli.save(ppg_cli.page(PANTS), "x.png")
    assert not Path("x.png").exists()


def test_a_stored_graph_brings_its_options_to_its_image(ppg):
    options = ["--superlevel", "--construction", "V", "--field", 3, "--crop", "1:,:", "--phase", 30]
    ppg("graph", PANTS, *options, "-o", "g.graphml")
    expected = ppg("plot", PANTS, *options, "--format", "html").data
    assert ppg("plot", PANTS, "--graph", "g.graphml", "--format", "html").data == expected
    assert ppg("plot", PANTS, *options, "--graph", "g.graphml", "--format", "html").data == expected


def test_frequencies_are_drawn_with_the_image(ppg, texts):
    ppg("stability", PANTS, "--runs", 2, "--jobs", 1, "-o", "g.json")
    shown = texts(PANTS, "--graph", "g.json", "--min-frequency", 0.5, "--dim", 1)
    assert "Birth cycles" in shown and any(text.startswith("Fainter edges") for text in shown)
    assert "ppg stability" in ppg("plot", PANTS, "--min-frequency", 0.5, status=1).err


def test_a_graph_of_another_image_is_refused(ppg):
    ppg("graph", PANTS, "-o", "g.json")
    pants = np.loadtxt(PANTS, int, delimiter=",")
    for other in (pants[::-1], pants + 1, pants[:5]):
        np.save("other.npy", other)
        refusal = ppg("plot", "other.npy", "--graph", "g.json", "-o", "x.html", status=1)
        assert "g.json: is not a graph of this input" in refusal.err
    assert (
        "is not a graph of" in ppg("plot", PANTS, "--graph", "g.json", "--field", 3, status=1).err
    )
    assert "is no graph" in ppg("plot", PANTS, "--graph", PANTS, status=1).err
    assert "goes with an image" in ppg("plot", "g.json", "--graph", "g.json", status=1).err
    assert "one input" in ppg("plot", PANTS, "--graph", "g.json", "-o", "out/", status=2).err
    ppg("plot", PANTS, "--graph", "g.json", "--format", "html", "-o", "g.json", status=1)
    assert not Path("x.html").exists() and json.loads(Path("g.json").read_text())
