"""Graphs as .npz, and what `ppg stability` adds to a graph in every format."""

import csv
import io
import json
import math
import re
import tracemalloc
from dataclasses import replace
from pathlib import Path

import jsonschema
import networkx
import numpy as np
import pytest

from ppg_cli import PpgError, build_graph, load, pairing_graph, reduce_filtration, save, select
from ppg_cli.formats.kinds.graph import read_graph, write_graph
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import Places, Rivals
from ppg_cli.pipeline.check import examine
from tests.formats.saving import (
    SEEDS,
    awkward_filtration,
    edited,
    graph_json,
    kept,
    plain,
    run,
    saved,
)
from tests.generators import listed, oracle_graph

READABLE = ["json", "graphml", "npz"]


def written(graph, format="npz"):
    return saved(write_graph, graph, format)


@pytest.fixture(scope="module")
def pants(samples):
    return pairing_graph(np.loadtxt(samples / "pants.csv", int, delimiter=","), field=3)


@pytest.fixture(scope="module")
def rerun(pants):
    return replace(
        pants,
        frequency=np.array([1, 0.1, 1 / 3, 0, 1e-5]),
        in_place=np.linspace(0, 1, 6),
        rivals=Rivals(np.int32([2, 3]), np.int32([1, 4]), np.array([0.25, 2 / 3])),
        reruns={"runs": 100, "seed": 0, "noise": 0.5},
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_npz_gives_the_oracles_graph_and_all_that_json_gives(seed):
    filtration = awkward_filtration(seed)
    whole = build_graph(reduce_filtration(filtration, field=7))
    assert listed(read_graph(written(whole))) == oracle_graph(filtration, 7)
    for graph in (whole, select(whole, dims=[0, 1], top=2), select(whole, top=0)):
        from_json = read_graph(written(graph, "json"))
        assert plain(read_graph(written(graph))) == plain(from_json)
        assert written(from_json) == written(graph)


@pytest.mark.parametrize("origin", ["image", "cells"])
def test_version_1_gives_what_its_json_gives(origin):
    found, expected = (read_graph(kept(f"{origin}.graph.{end}")) for end in ("npz", "json"))
    assert plain(found) == plain(expected)


def test_numpy_finds_the_attributes(pants):
    with np.load(written(pants).open(), allow_pickle=False) as file:
        assert file["death"].tolist() == [math.inf, 30, 30, 90, 80, 30]
        assert file["weight"].tolist() == [1, 1, 1, 1, 2]
        for name in ("id", "dim", "birth", "essential", "source", "target"):
            assert plain(file[name]) == plain(getattr(pants, name))
        assert [plain(file[name]) for name in Places._fields] == plain(pants.places)
        assert json.loads(file["meta"].item())["format"] == "ppg-graph"


def test_what_numpy_saves_again_reads_back(pants):
    backwards = dict.fromkeys(np.load(written(pants).open()).keys() - {"meta"}, lambda a: a[::-1])
    retyped = {
        "id": lambda a: a.astype(float),
        "dim": lambda a: a.astype(np.uint8),
        "birth": lambda a: a.astype(np.int16),
        "death": lambda a: a.astype(">f4"),
        "birth_cell": lambda a: np.asfortranarray(a, np.uint8),
        "essential": None,
        "colour": np.zeros(3),
    }
    for changes in (backwards, retyped):
        found = read_graph(edited(written(pants), save=np.savez_compressed, **changes))
        assert plain(found) == plain(pants)


def put(k, value, dtype=None):
    def change(array):
        array = array.astype(dtype or array.dtype)
        array[k] = value
        return array

    return change


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"id": put(1, 0)}, "the node id 0 is repeated"),
        ({"id": put(5, 2**31, np.int64)}, "node 2147483648 has the id"),
        ({"id": None}, "the array 'id' is missing"),
        ({"dim": put(2, -1)}, "node 2 has the dim -1"),
        ({"dim": put(2, 0.5, float)}, "node 2 has the dim 0.5"),
        ({"dim": lambda a: a > 0}, "'dim' has shape (6,) and type bool"),
        ({"dim": lambda a: a[1:]}, "'dim' has shape (5,)"),
        ({"birth": put(1, math.nan)}, "node 1 has the birth nan"),
        ({"birth": put(1, "ten", "U9")}, "node 1 has the birth 'ten'"),
        ({"birth": put(1, 0.5)}, "node 1 has the birth 0.5; give it an integer"),
        ({"death": put(1, -math.inf)}, "node 1 has the death -inf"),
        ({"death": None}, "the array 'death' is missing"),
        ({"essential": put(1, True)}, "node 1 has the essential True"),
        ({"target": put(0, 6)}, "edge 1 → 6 has the target 6"),
        ({"source": put(0, 2)}, "the edge 2 → 0 is repeated"),
        ({"weight": put(0, math.nan, float)}, "edge 1 → 0 has the weight nan"),
        ({"birth_cell": put(1, -1)}, "node 1 has the birth_cell [-1, -1]"),
        ({"birth_cell": lambda a: a[:, :1]}, "'birth_cell' and 'death_cell' differ in shape"),
        ({"death_pixel": lambda a: a[:, 0]}, "'death_pixel' has shape (6,)"),
        (dict.fromkeys(Places._fields[:2], np.array(6 * ["\1"])), "node 0 has the birth_cell"),
        ({"birth": lambda a: a.astype(object)}, "'birth.npy' is a pickle"),
        ({"frequency": put(0, 1.5)}, "edge 1 → 0 has the frequency 1.5"),
        ({"in_place": put(3, math.nan)}, "node 3 has the in_place nan"),
        ({"rival_target": put(0, 9)}, "rival 2 → 9 has the target 9"),
        ({"rival_frequency": None}, "the array 'rival_frequency' is missing"),
        ({"meta": {"field": 4}}, "the field's order 4 is not a prime"),
        ({"meta": {"dims": [0]}}, "its 'dims' is not a list"),
        ({"meta": {"reruns": {"runs": 0}}}, "ppg stability takes no such options as {'runs': 0}"),
        ({"meta": {"integral": 1}}, "its integral is 1"),
        ({"meta": {"reruns": {"runs": "many"}}}, "its reruns holds something that is not a number"),
    ],
)
def test_a_faulty_array_is_refused_by_name(rerun, changes, message):
    with pytest.raises(PpgError, match=re.escape(f"x: {message}")):
        read_graph(edited(written(rerun), **changes))


def test_a_damaged_file_is_refused_or_gives_the_same_graph(pants):
    content, rng, refused = written(pants).content, np.random.default_rng(0), 0
    for at in rng.integers(len(content), size=150):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :]):
            try:
                assert plain(read_graph(Source("x", damaged))) == plain(pants)
            except PpgError:
                refused += 1
    assert refused > 200


def test_check_finds_a_broken_theorem(pants):
    faults = [v.fault for v in examine(edited(written(pants), weight=put(0, 0))).verdicts]
    assert any(faults)


@pytest.mark.slow
def test_writing_copies_no_array(pants, tmp_path):
    """NumPy passes an array on in pieces of 16 MB; each of these has 48 MB."""
    values, cells = np.zeros(6_000_000), np.zeros((6_000_000, 2), np.int32)
    graph = replace(pants, birth=values, death=values, places=Places(cells, cells))
    tracemalloc.start()
    save(graph, tmp_path / "x.graph.npz")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < values.nbytes


def test_the_commands_take_it(samples, tmp_path):
    image, path = samples / "pants.csv", tmp_path / "pants.graph.npz"
    assert run("graph", image, "-o", path).exit_code == 0
    assert run("graph", image, "--format", "npz").stdout_bytes == path.read_bytes()
    assert graph_json(path, "--top", 2) == graph_json(image, "--top", 2)
    assert json.loads(run("graph", "-", input=path.read_bytes()).stdout) == graph_json(image)
    assert run("check", path).exit_code == 0
    rows = json.loads(run("compare", path, image).stdout)["results"]
    assert [row["discrepancy"] for row in rows] == [0, 0]
    assert len(load(path)) == 6


@pytest.mark.slow
def test_a_batch_writes_it_and_reads_it(samples, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    assert run("graph", samples / "images", "--format", "npz", "-o", first, "-j", 1).exit_code == 0
    assert run("graph", first, "-o", second, "-j", 1).exit_code == 0
    assert (first / "chain.graph.npz").is_file()
    assert graph_json(second / "chain.graph.json") == graph_json(samples / "images/chain.png")


@pytest.mark.parametrize("format", READABLE)
def test_frequencies_and_rivals_read_back(rerun, format):
    none = np.zeros(0, np.int32)
    edgeless = replace(
        rerun,
        **dict.fromkeys(("source", "target", "weight"), none),
        frequency=np.zeros(0),
        rivals=Rivals(none, none, np.zeros(0)),
    )
    edited_by_hand = replace(rerun, in_place=None, rivals=None, reruns=None)
    for graph in (rerun, edgeless, edited_by_hand):
        assert plain(read_graph(written(graph, format))) == plain(graph)


def test_other_programs_find_frequencies_and_no_rivals_among_the_edges(rerun):
    document = json.loads(written(rerun, "json").content)
    schema = json.loads((Path(__file__).parents[3] / "schemas/graph.schema.json").read_text())
    jsonschema.validate(document, schema)
    assert document["graph"]["rivals"][0] == {"source": 2, "target": 1, "frequency": 0.25}
    xml = networkx.read_graphml(written(rerun, "graphml").open())
    for G in (networkx.node_link_graph(document), xml):
        assert [share for *_, share in G.edges(data="frequency")] == rerun.frequency.tolist()
        assert [share for _, share in G.nodes(data="in_place")] == rerun.in_place.tolist()


@pytest.mark.parametrize(
    ("format", "name"), [("edges-csv", "frequency"), ("nodes-csv", "in_place")]
)
def test_the_tables_have_a_column_more(rerun, format, name):
    source = written(rerun, format)
    rows = csv.DictReader(io.StringIO(source.content.decode()))
    assert [float(row[name]) for row in rows] == getattr(rerun, name).tolist()
    assert not any(verdict.fault for verdict in examine(source).verdicts)
    with pytest.raises(PpgError, match=name):
        examine(Source("x", source.content.replace(b",1.0", b",1.5")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b', "frequency": 0.1}', b"}", "edge 2 → 0 has no frequency"),
        (b'"frequency": 0.1}', b'"frequency": -0.1}', "edge 2 → 0 has the frequency -0.1"),
        (b'"in_place": 1.0', b'"in_place": true', "node 5 has the in_place True"),
        (b'"target": 1, "freq', b'"target": 7, "freq', "rival 2 → 7 has the target 7"),
        (b'"rivals": [', b'"rivals": [1, ', "its 'rivals' is not a list of objects"),
    ],
)
def test_a_faulty_share_is_refused(rerun, old, new, message):
    with pytest.raises(PpgError, match=message):
        read_graph(Source("x", written(rerun, "json").content.replace(old, new)))


@pytest.mark.parametrize(("top", "declared"), [(2**63 - 1, "long"), (2**63, "string")])
def test_graphml_calls_long_only_what_a_long_holds(top, declared):
    graph = pairing_graph(np.array([top - 3, top, top - 1], np.uint64))
    source = written(graph, "graphml")
    assert f'attr.name="death" attr.type="{declared}"'.encode() in source.content
    again = saved(networkx.write_graphml_xml, networkx.read_graphml(source.open()))
    assert read_graph(again).death.tolist() == [math.inf, top]
