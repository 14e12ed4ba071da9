"""`filter`, `reduce` and `graph`, and the rules that hold for every command."""

import csv
import io
import json
import shlex
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import distance_transform_edt

import ppg_cli
from ppg_cli.pipeline import stages as pipeline
from tests import oracle

PANTS = "sample_data/pants.csv"
CELLS = "sample_data/pants.yaml"
PANTS_EDGES = {
    ((0, 10, 30), (0, 0, None)): 1,
    ((0, 20, 30), (0, 0, None)): 1,
    ((1, 20, 30), (1, 0, 90)): 1,
    ((1, 20, 30), (1, 10, 80)): 1,
    ((1, 10, 80), (1, 0, 90)): 1,
}


def intervals(graph):
    return {node["id"]: (node["dim"], node["birth"], node["death"]) for node in graph["nodes"]}


def edges(graph):
    name = intervals(graph)
    return {(name[e["source"]], name[e["target"]]): e["weight"] for e in graph["edges"]}


def form(path):
    with np.load(path) as stored:
        return "full" if "V_data" in stored else "compact"


@pytest.fixture
def volume(folder):
    array = np.random.default_rng(0).integers(0, 12, (4, 5, 6), np.uint8)
    np.save("volume.npy", array)
    return array


@pytest.fixture
def stored(ppg):
    ppg("filter", PANTS, "-o", "f.npz")
    ppg("reduce", "f.npz", "-o", "r.npz")
    ppg("graph", "r.npz", "-o", "g.json")


@pytest.mark.parametrize("path", [PANTS, CELLS])
def test_the_pants(ppg, path):
    assert edges(ppg("graph", path).json()) == PANTS_EDGES
    over_f3 = PANTS_EDGES | {((1, 20, 30), (1, 10, 80)): 2}
    assert edges(ppg("graph", path, "--field", 3).json()) == over_f3


@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize("superlevel", [False, True])
def test_options_reach_the_mathematics(ppg, volume, construction, superlevel):
    sign = -1 if superlevel else 1
    expected = oracle.pairing_graph(oracle.cubical(sign * volume.astype(int), construction), 5)
    order = sorted(expected.nodes, key=lambda u: (expected.nodes[u][0], u))
    options = ["--construction", construction, "--field", 5, *["--superlevel"] * superlevel]
    graph = ppg("graph", "volume.npy", *options).json()
    assert list(intervals(graph).values()) == [
        (q, sign * b, None if d == np.inf else sign * d)
        for q, b, d in map(expected.nodes.get, order)
    ]
    found = {(order[e["source"]], order[e["target"]]): e["weight"] for e in graph["edges"]}
    assert found == expected.edges


def test_signed_distance_with_spacing(ppg, volume):
    solid, spacing = volume > 5, (2.5, 1, 1)
    distance = distance_transform_edt(solid, spacing) - distance_transform_edt(~solid, spacing)
    run = ppg("filter", "volume.npy", "--signed-distance", 5, "--spacing", "2.5,1,1")
    np.testing.assert_allclose(np.load(io.BytesIO(run.data))["image"], distance)
    again = ppg("filter", "volume.npy", "--signed-distance", "5.0", "--spacing", "2.5x1.0x1")
    assert again.data == run.data


def test_reading_options_reach_the_readers(ppg, volume):
    volume.astype(">u2").tofile("volume.raw")
    np.savez("two.npz", other=volume[0], wanted=volume)
    Path("slices").mkdir()
    for k, image in zip((8, 9, 10, 11), volume, strict=True):
        Image.fromarray(image).save(f"slices/z{k}.png")
    expected = ppg("graph", "volume.npy").data
    for dtype in (">u2", ">uint16"):
        assert ppg("graph", "volume.raw", "--shape", "4,5,6", "--dtype", dtype).data == expected
    keyed = ppg("graph", "two.npz", "--key", "wanted").data
    assert keyed == expected.replace(b'"standard"', b'"standard", "preparation": {"key": "wanted"}')
    assert ppg("graph", "slices", "--stack").data == expected
    Image.fromarray(np.moveaxis(volume[:3], 0, -1)).save("colour.png")
    red = ppg("graph", "colour.png", "--channel", 0).data
    assert (
        red.replace(b', "preparation": {"channel": 0}', b"") == ppg("graph", "slices/z8.png").data
    )
    assert "folder" in ppg("graph", "volume.npy", "--stack", status=1).err


@pytest.mark.parametrize(
    ("filtering", "reducing", "selecting"),
    [
        ("", "", ""),
        ("--construction V --superlevel", "--field 3 --matrices compact", "--top 2"),
        ("--signed-distance 5", "--max-dim 1", "--min-persistence 0.3"),
        ("", "--basis interval", "--dim 0"),
        ("", "--basis interval --max-dim 0", ""),
        ("", "--threads 1", "--dim 0"),
        ("", "--matrices full", "--dim 1 --format graphml"),
        ("", "--max-dim 7", "--dim 0 --dim 5"),
        ("", "--field 7", "--method kronecker --dim 1"),
    ],
)
def test_one_step_gives_the_bytes_of_the_chain(ppg, volume, filtering, reducing, selecting):
    filtering, reducing, selecting = filtering.split(), reducing.split(), selecting.split()
    filtration = ppg("filter", "volume.npy", *filtering).data
    reduction = ppg("reduce", "-", *reducing, input=filtration).data
    graph = ppg("graph", "-", *selecting, input=reduction).data
    assert ppg("reduce", "volume.npy", *filtering, *reducing).data == reduction
    # Options that repeat what a stored file has fixed are no contradiction.
    for earlier in (Path("volume.npy").read_bytes(), filtration, reduction):
        assert ppg("graph", "-", *filtering, *reducing, *selecting, input=earlier).data == graph


@pytest.mark.slow
def test_real_pipes(folder):
    ppg = shlex.join([sys.executable, "-m", "ppg_cli"])
    line = f"cat {CELLS} | {ppg} filter - | {ppg} reduce - -o /dev/stdout | {ppg} graph -"
    done = subprocess.run(line, shell=True, capture_output=True, check=True)
    assert edges(json.loads(done.stdout)) == PANTS_EDGES


def test_content_counts_before_the_name(ppg, stored):
    Path("r.npz").rename("reduction.csv")
    assert ppg("graph", "reduction.csv").data == Path("g.json").read_bytes()


@pytest.mark.parametrize(
    ("shape", "options", "expected"),
    [
        ((157, 158), [], "full"),  # 99,855 cells
        ((158, 158), [], "compact"),  # 100,489
        ((158, 158), ["--basis", "interval"], "full"),
        ((158, 158), ["--matrices", "full"], "full"),
        ((3, 3), ["--matrices", "compact"], "compact"),
    ],
)
def test_reduce_says_which_form_it_wrote(ppg, shape, options, expected):
    np.save("flat.npy", np.zeros(shape))
    assert f"wrote the {expected} form" in ppg("reduce", "flat.npy", "-o", "r.npz", *options).err
    assert form("r.npz") == expected


def test_graph_does_no_more_work_than_it_needs(ppg, volume, monkeypatch):
    made, original = [], pipeline.reduced

    def spy(*arguments, **options):
        made.append(original(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(pipeline, "reduced", spy)
    ppg("graph", "volume.npy", "--dim", 1)
    assert [(r.factorization, r.max_dim) for r in made] == [(None, 1)]


def test_what_is_too_large_for_kronecker_is_refused_before_it_is_reduced(ppg, monkeypatch):
    monkeypatch.delattr(pipeline, "reduced")
    np.save("flat.npy", np.zeros((500, 500), np.uint8))
    assert "--method direct" in ppg("graph", "flat.npy", "--method", "kronecker", status=1).err


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("", "--basis interval"),
        ("--matrices compact", "--basis interval"),
        ("--basis interval", "--basis standard"),
        ("--matrices compact", "--add-cycle 5 3 1"),
        ("--matrices compact", "--matrices full"),
        ("", "--matrices compact"),
        ("--add-cycle 5 3 1", "--basis standard --matrices compact"),
        ("--add-cycle 5 3 1", "--basis interval --add-cycle 5 4 2"),
    ],
)
def test_reduce_changes_a_stored_reduction(ppg, first, second):
    ppg("reduce", PANTS, "--field", 3, *first.split(), "-o", "r.npz")
    direct = ppg("reduce", PANTS, "--field", 3, *second.split())
    assert ppg("reduce", "r.npz", *second.split()).data == direct.data


def test_changes_of_basis(ppg, stored):
    assert ppg("graph", PANTS, "--basis", "interval").json()["edges"] == []
    changed = PANTS_EDGES.copy()
    del changed[(1, 20, 30), (1, 0, 90)]
    for path in (PANTS, "r.npz"):
        for amount in (1, -1):
            assert edges(ppg("graph", path, "--add-cycle", 5, 3, amount).json()) == changed


def test_a_stored_v_decides_the_graph(ppg, stored):
    arrays = dict(np.load("r.npz"))
    other = np.load(io.BytesIO(ppg("reduce", PANTS, "--basis", "interval").data))
    np.savez("edited.npz", **arrays | {k: other[k] for k in other if k.startswith("V_")})
    graph = ppg("graph", "edited.npz").json()
    assert (len(graph["nodes"]), graph["edges"]) == (6, [])

    size = len(arrays["dims"])
    identity = {"V_data": [1] * size, "V_indices": range(size), "V_indptr": range(size + 1)}
    np.savez("broken.npz", **arrays | identity)
    assert "DV" in ppg("graph", "broken.npz", status=1).err


def test_graph_selects_from_and_converts_a_graph(ppg, stored):
    loops = ppg("graph", "g.json", "--dim", 1, "--min-persistence", 10).json()
    assert intervals(loops) == {3: (1, 0, 90), 4: (1, 10, 80)}
    assert edges(loops) == {((1, 10, 80), (1, 0, 90)): 1}
    assert list(intervals(ppg("graph", "g.json", "--top", 1).json())) == [0, 3]
    ppg("graph", "g.json", "-o", "g.GraphML")
    assert nx.read_graphml("g.GraphML").number_of_edges() == 5
    assert ppg("graph", "g.GraphML").data == Path("g.json").read_bytes()


@pytest.mark.parametrize(("table", "rows"), [("nodes", 6), ("edges", 5), ("events", 4)])
def test_the_name_picks_the_format_unless_format_does(ppg, table, rows):
    ppg("graph", PANTS, "-o", f"x.{table}.csv")
    ppg("graph", PANTS, "-o", "x.json", "--format", f"{table}-csv")
    text = Path(f"x.{table}.csv").read_text()
    assert text == Path("x.json").read_text()
    assert len(list(csv.DictReader(text.splitlines()))) == rows


def test_a_name_that_says_nothing_gets_json(ppg):
    ppg("graph", PANTS, "-o", "x.tmp")
    assert Path("x.tmp").read_bytes() == ppg("graph", PANTS, "-o", "-").data


@pytest.mark.parametrize(
    ("path", "option"),
    [
        *((path, "--construction V") for path in ("f.npz", "r.npz", "g.json", CELLS)),
        *((path, "--superlevel") for path in ("f.npz", "r.npz", "g.json")),
        *((path, "--signed-distance 0") for path in ("f.npz", "r.npz", CELLS)),
        (CELLS, "--channel 0"),
        *((path, "--frame 1") for path in ("f.npz", CELLS)),
        *((path, "--field 3") for path in ("r.npz", "g.json")),
        *((path, "--max-dim 0") for path in ("r.npz", "g.json")),
        *((path, "--basis interval") for path in ("r.npz", "g.json")),
        ("g.json", "--add-cycle 5 3 1"),
    ],
)
def test_a_contradiction_is_refused(ppg, stored, path, option):
    run = ppg("graph", path, *option.split(), status=1)
    assert run.err.startswith(f"Error: {path}: ") and option.split()[0] in run.err
    assert not run.data


def test_a_reading_option_is_recorded_and_held_to_only_if_it_was_used(ppg, volume):
    ppg("filter", PANTS, "--channel", 0, "-o", "grey.npz")
    assert Path("grey.npz").read_bytes() == ppg("filter", PANTS).data
    assert "no effect" in ppg("graph", "grey.npz", "--channel", 0).err
    Image.fromarray(np.moveaxis(volume[:3], 0, -1)).save("colour.png")
    ppg("filter", "colour.png", "--channel", 0, "-o", "red.npz")
    assert not ppg("graph", "red.npz", "--channel", 0).err
    assert "made with --channel 0" in ppg("graph", "red.npz", "--channel", 1, status=1).err


def test_a_default_that_is_spelt_out_can_contradict_too(ppg):
    ppg("reduce", PANTS, "--field", 3, "--construction", "V", "--max-dim", 0, "-o", "r.npz")
    assert ppg("graph", "r.npz").json()["graph"]["field"] == 3
    assert "with --field 3" in ppg("graph", "r.npz", "--field", 2, status=1).err
    assert "with --construction V" in ppg("graph", "r.npz", "--construction", "T", status=1).err
    assert "with --max-dim 0" in ppg("graph", "r.npz", "--max-dim", 1, status=1).err
    assert "left out" in ppg("graph", "r.npz", "--dim", 1, status=1).err


@pytest.mark.parametrize(
    "options",
    [
        "--field 4",
        "--field 2147483659",
        "--field two",
        "--construction X",
        "--max-dim -1",
        "--dim -1",
        "--dim 99999999999999999999",
        "--top 1.5",
        "--min-persistence nan",
        "--min-persistence -1",
        "--signed-distance inf",
        "--spacing 1,1",
        "--signed-distance 1 --spacing 0,1",
        "--channel red",
        "--shape 3,,3",
        "--dtype complex64",
        "--dtype nonsense",
        "--add-cycle 1 2",
        "--basis interval --matrices compact",
        "--threads 0",
        "--jobs 0",
        "--scheduler nonsense",
        "--format xml",
        "-o x.csv",
        "-o x.png",
    ],
)
def test_a_bad_value_is_bad_usage(ppg, options):
    run = ppg("graph", PANTS, *options.split(), status=2)
    assert options.split()[0] in run.err or options.split()[1] in run.err


@pytest.mark.parametrize("command", ["filter", "reduce"])
def test_an_archive_does_not_hide_under_another_suffix(ppg, command):
    assert ".npz" in ppg(command, PANTS, "-o", "x.json", status=2).err


def test_simplify_is_recorded_in_one_form_by_every_route(ppg):
    ppg("reduce", PANTS, "-o", "whole.npz")
    ppg("reduce", PANTS, "--simplify", "10.0", "-o", "short.npz")
    routes = [PANTS], [PANTS, "--block", 4], ["whole.npz"], ["short.npz"]
    [written] = {ppg("graph", *route, "--simplify", 10).out for route in routes}
    assert '"selection": {"simplify": 10}' in written


@pytest.mark.parametrize("option", ["--simplify", "--min-persistence"])
@pytest.mark.parametrize("route", [[], ["--block", 3]])
def test_a_threshold_beyond_the_floats_is_not_rounded(ppg, option, route):
    top = 2**60 + 5  # so the bars last for 2⁶⁰ + 3, + 2 and + 1, which are one float
    np.save("x.npy", np.array([0, top, 2, top, 3, top, 4], np.int64))
    ppg("graph", "x.npy", option, 2**60 + 1, *route, "-o", "x.json")
    graph = json.loads(Path("x.json").read_text())
    assert [node["birth"] for node in graph["nodes"]] == [0, 2, 3]
    assert list(graph["graph"]["selection"].values()) == [2**60 + 1]
    ppg("check", "x.json")


@pytest.mark.parametrize("stage", ["filter", "reduce", "graph"])
def test_a_mask_is_known_by_its_content(ppg, stage):
    pants = np.loadtxt(PANTS, delimiter=",")
    for folder, least in {"a": 10, "b": 20, "copy": 10}.items():
        Path(folder).mkdir()
        np.save(f"{folder}/m.npy", pants != least)
    stored, direct = (ppg(each, PANTS, "--mask", "a/m.npy").data for each in (stage, "graph"))
    assert ppg("graph", "-", "--mask", "copy/m.npy", input=stored)[1:] == (direct, "")
    assert "another mask" in ppg("graph", "-", "--mask", "b/m.npy", input=stored, status=1).err
    assert "by name only" in ppg("graph", "-", "--mask", "gone/m.npy", input=stored).err
    assert "digest" not in ppg("check", "-", input=stored).out


def test_a_mask_that_is_an_array_is_known_by_its_content(folder, inline):
    pants = np.loadtxt(PANTS, delimiter=",")
    filtration = ppg_cli.load(PANTS, mask=pants != 10)
    ppg_cli.pairing_graph(filtration, mask=7 * (pants != 10))
    with pytest.raises(ppg_cli.PpgError, match="another mask"):
        ppg_cli.pairing_graph(filtration, mask=pants != 20)
    reports = [ppg_cli.batch("graph", PANTS, "out", mask=pants != v) for v in (10, 10, 20)]
    assert [report["done"] for report in reports] == [1, 0, 1]
    del filtration.preparation["mask_digest"]  # as the first release stored it
    ppg_cli.save(filtration, "old.npz")
    ppg_cli.pairing_graph("old.npz", mask=pants != 20)
