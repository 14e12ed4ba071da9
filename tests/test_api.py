"""The public names, on the known graphs."""

import inspect
import json
import pickle
from dataclasses import replace
from math import inf

import gudhi
import networkx as nx
import numpy as np
import pytest
import yaml

import ppg_cli
from ppg_cli import PpgError, build_graph, load, pairing_graph, reduce_filtration, save
from tests.formats.saving import run
from tests.generators import listed

PANTS = [(0, 0, inf), (0, 10, 30), (0, 20, 30), (1, 0, 90), (1, 10, 80), (1, 20, 30)]
PANTS_EDGES = [(1, 0, 1), (2, 0, 1), (4, 3, 1), (5, 3, 1)]
KNOWN = {
    ("pants.csv", 2): (PANTS, [*PANTS_EDGES, (5, 4, 1)]),
    ("pants.yaml", 2): (PANTS, [*PANTS_EDGES, (5, 4, 1)]),
    ("pants.csv", 3): (PANTS, [*PANTS_EDGES, (5, 4, 2)]),
    ("pants.yaml", 3): (PANTS, [*PANTS_EDGES, (5, 4, 2)]),
    ("moebius.yaml", 2): ([(0, 0, inf), (1, 1, inf), (1, 2, 3), (2, 4, inf)], []),
    ("moebius.yaml", 3): ([(0, 0, inf), (1, 1, 4), (1, 2, 3)], [(2, 1, 2)]),
}

# What programs may rely on. An entry may gain optional parameters, and nothing else may change.
PROMISED = {
    "pairing_graph": "array construction superlevel field max_dim threads",
    "pairing_graphs": "images construction superlevel",
    "load": "path construction superlevel signed_distance spacing channel frame key shape dtype "
    "stack",
    "save": "content path format",
    "CubicalFiltration": "image construction superlevel",
    "signed_distance": "image threshold spacing",
    "reduce_filtration": "filtration field max_dim matrices basis add_cycles threads",
    "change_basis": "reduction basis add_cycles",
    "cycles": "reduction nodes kind",
    "build_graph": "reduction",
    "kronecker_graph": "reduction",
    "select": "graph dims min_persistence top min_frequency",
    "compare_graphs": "a b dim alpha scale weights allow_mixed measure unbalanced",
    "cell_complex": "document superlevel",
    "simplicial_complex": "simplices values points superlevel",
    "compare_all": "inputs against couplings",
    "matched_bound": "a b dim alpha scale weights min_persistence top epsilon allow_mixed",
    "regions": "reduction nodes cut",
    "stability": "filtration",
    "feature_table": "inputs",
    "figure": "content graph",
    "page": "content graph",
    "check": "paths superlevel",
    "segment": "image",
    "match": "a b",
    "matching_loss": "prediction truth batch superlevel construction dims min_persistence "
    "reduction threads",
    "batch": "command inputs output format",
}


@pytest.mark.parametrize(("name", "p"), KNOWN)
def test_known_graphs(name, p, samples):
    assert listed(build_graph(reduce_filtration(load(samples / name), field=p))) == KNOWN[name, p]


def test_the_public_names_keep_their_parameters():
    assert set(ppg_cli.__all__) == {
        *PROMISED,
        "PpgError",
        "PairingGraph",
        "Reduction",
        "GraphFeatures",
    }
    for name, promised in PROMISED.items():
        parameters = list(inspect.signature(getattr(ppg_cli, name)).parameters)
        assert parameters[: len(promised.split())] == promised.split()


def test_each_stage_is_saved_and_loaded(samples, tmp_path):
    save(load(samples / "pants.csv"), tmp_path / "f.npz")
    save(reduce_filtration(load(tmp_path / "f.npz"), field=3), tmp_path / "r.npz")
    for name in ("g.json", "g.GraphML"):
        save(build_graph(load(tmp_path / "r.npz")), tmp_path / name)
        assert listed(load(tmp_path / name)) == KNOWN["pants.csv", 3]
    assert (tmp_path / "g.GraphML").read_text().startswith("<?xml")


def test_a_stored_file_takes_no_options_and_a_name_must_fit(samples, tmp_path):
    filtration = load(samples / "pants.csv")
    save(filtration, tmp_path / "f.npz")
    with pytest.raises(PpgError, match=r"f\.npz: a filtration file takes no such options"):
        load(tmp_path / "f.npz", superlevel=True)
    with pytest.raises(PpgError, match="takes no such options"):
        load(samples / "pants.yaml", construction="V")
    with pytest.raises(PpgError, match=r"end the name in \.npz"):
        save(filtration, tmp_path / "f.json")
    assert not (tmp_path / "f.json").exists()


def test_options_may_be_given_as_numpy_users_write_them(tmp_path):
    np.array([[0, 0, 9]], ">u2").tofile(tmp_path / "x.raw")
    options = {"shape": np.array([1, 3]), "dtype": np.dtype(">u2"), "spacing": 2}
    filtration = load(tmp_path / "x.raw", signed_distance=5, **options)
    assert filtration.image.tolist() == [[-4, -2, 2]]
    save(filtration, tmp_path / "x.npz")
    np.array([1, 2], np.uint8).tofile(tmp_path / "y.raw")
    assert load(tmp_path / "y.raw", shape=[2], dtype=np.uint8).image.tolist() == [1, 2]


def test_mixed_conventions_are_compared_only_on_request():
    a, b = pairing_graph([0, 2, 1]), pairing_graph([0, 2, 1], field=3)
    with pytest.raises(PpgError, match="its field is 3"):
        ppg_cli.compare_graphs(a, b, dim=0)
    assert ppg_cli.compare_graphs(a, b, dim=0, allow_mixed=True).value == 0


def test_every_stage_can_go_to_another_process(samples):
    reduction = reduce_filtration(load(samples / "pants.csv"))
    graph = build_graph(pickle.loads(pickle.dumps(reduction)))
    assert listed(pickle.loads(pickle.dumps(graph))) == KNOWN["pants.csv", 2]


def test_another_librarys_array_is_converted_and_checked_at_once():
    class Foreign:
        shape, dtype = (3,), np.dtype(float)

        def __init__(self, *values):
            self.values = values

        def __array__(self, dtype=None, copy=None):
            return np.array(self.values)

    assert ppg_cli.CubicalFiltration(Foreign(0.0, 2, 1)).image.tolist() == [0, 2, 1]
    with pytest.raises(PpgError, match=r"\[1\] is NaN"):
        ppg_cli.CubicalFiltration(Foreign(0, np.nan, 1))


def test_any_layout_of_an_array_gives_the_same_graph(samples):
    pants = np.loadtxt(samples / "pants.csv", delimiter=",")
    frozen = pants.copy()
    frozen.flags.writeable = False
    strided = np.repeat(pants, 2, axis=1)[:, ::2]
    for array in (pants.tolist(), np.asfortranarray(pants), frozen, strided, pants.astype(">i2")):
        assert listed(pairing_graph(array)) == KNOWN["pants.csv", 2]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        ([[0, 1], [np.nan, 2]], r"\[1, 0\] is NaN"),
        (np.zeros((2, 0)), "empty"),
        (np.zeros((2,) * 5), "5 axes"),
        (3.0, "0 axes"),
        (np.zeros(3, complex), "complex128"),
        (np.ma.masked_equal([1, 2], 2), "give its data, and mask="),
        (np.broadcast_to(np.uint8(0), (20000,) * 3), "64,004,800,120,001 cells"),
    ],
)
def test_arrays_that_have_no_filtration_are_refused(array, cause):
    with pytest.raises(PpgError, match=cause):
        pairing_graph(array)


@pytest.fixture
def pants(samples):
    return np.loadtxt(samples / "pants.csv", delimiter=",")


@pytest.mark.parametrize(("name", "p"), [key for key in KNOWN if key[0].endswith(".yaml")])
def test_a_cell_complex_from_a_dict(name, p, samples):
    filtration = ppg_cli.cell_complex(yaml.safe_load((samples / name).read_text()))
    assert listed(build_graph(reduce_filtration(filtration, field=p))) == KNOWN[name, p]


def test_a_dict_may_hold_numpy_s_values_and_is_refused_by_entry():
    edges = np.array([[0, 1], [1, 2], [0, 2]])
    document = {"simplices": [{"vertices": edge, "value": -edge.sum()} for edge in edges]}
    graph = build_graph(reduce_filtration(ppg_cli.cell_complex(document, superlevel=True)))
    assert listed(graph) == ([(0, -1, -inf), (1, -3, -inf)], [])
    document["simplices"][1]["value"] = np.nan
    with pytest.raises(PpgError, match=r"^entry 2, cell '1,2': its value is NaN"):
        ppg_cli.cell_complex(document)
    for wrong in ({}, [], {"cells": 3}, {"cells": [{"id": "a", "dim": 0, "valeu": 0}]}):
        with pytest.raises(PpgError):
            ppg_cli.cell_complex(wrong)


@pytest.mark.parametrize("superlevel", [False, True])
def test_a_diagram_is_what_gudhi_gives_and_takes(superlevel):
    image = np.random.default_rng(0).random((9, 9))
    peer = gudhi.CubicalComplex(top_dimensional_cells=-image if superlevel else image)
    peer.compute_persistence()
    graph = pairing_graph(image, superlevel=superlevel)
    for dim in (0, 1):
        expected = peer.persistence_intervals_in_dimension(dim)
        assert sorted(graph.diagram(dim).tolist()) == sorted(expected.tolist())
    assert graph.diagram(2).shape == (0, 2)
    with pytest.raises(PpgError, match="left out"):
        pairing_graph(image, max_dim=0).diagram(1)


def test_to_networkx_is_the_graph_that_networkx_reads_from_the_file(pants, tmp_path):
    save(graph := ppg_cli.select(pairing_graph(pants, field=3), top=2), tmp_path / "g.json")
    expected = nx.node_link_graph(json.loads((tmp_path / "g.json").read_text()))
    expected.nodes[0]["death"] = inf
    found = graph.to_networkx()
    assert type(found) is nx.DiGraph
    assert (found.nodes(data=True), found.adj) == (expected.nodes(data=True), expected.adj)


def test_compare_all_takes_files_images_and_graphs(pants, samples):
    bare = build_graph(reduce_filtration(load(samples / "pants.csv"), basis="interval"))
    found = ppg_cli.compare_all([samples / "pants.csv", pants, bare], dims=1, scale={1: 90})
    assert found.names == [str(samples / "pants.csv"), "1", "2"]
    assert found.matrix(1) == pytest.approx(np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0]]) / 6)
    against = ppg_cli.compare_all({"x": pants, "y": bare}, against=bare, couplings=True)
    assert against.matrix(1) == pytest.approx(np.array([[1 / 6], [0]]))
    assert [plan.mass.sum() for plan in against.couplings] == pytest.approx([1] * 4)
    with pytest.raises(PpgError, match=r"Failed: 0: .*NaN.*\nFailed: no\.csv: "):
        ppg_cli.compare_all([[np.nan], "no.csv", pants])


@pytest.mark.parametrize("ending", ["json", "npz"])
def test_a_comparison_is_saved_as_the_command_would_and_loads(samples, tmp_path, ending):
    found, path = ppg_cli.compare_all(samples / "images", top=3), tmp_path / f"c.{ending}"
    save(found, path)
    expected = run("compare", samples / "images", "--top", 3, "--format", ending, "--jobs", 1)
    assert path.read_bytes() == expected.stdout_bytes
    assert np.array_equal(load(path).matrix(1), found.matrix(1))


def test_the_matched_bound_of_the_pants(pants):
    # Equal diagrams, and three of the nine ordered pairs of loops joined in one graph only.
    bare = pairing_graph(pants, basis="interval")
    found = ppg_cli.matched_bound(pairing_graph(pants), bare, dim=1)
    assert (found.bottleneck, found.pairs.tolist()) == (0, [[3, 3], [4, 4], [5, 5]])
    assert (found.edge_disagreement, found.bound) == pytest.approx((1 / 3, 1 / 6))


def test_a_figure_is_saved_as_the_command_would(samples, tmp_path):
    save(ppg_cli.figure(load(samples / "pants.csv"), dims=[1]), tmp_path / "x.svg")
    expected = run("plot", samples / "pants.csv", "--dim", 1, "--format", "svg").stdout_bytes
    assert (tmp_path / "x.svg").read_bytes() == expected


def test_check_gives_its_findings_or_raises_with_the_faults(pants, tmp_path):
    save(graph := pairing_graph(pants), tmp_path / "good.json")
    [checked] = ppg_cli.check(tmp_path)
    assert (checked.file, checked.faults) == (str(tmp_path / "good.json"), [])
    save(replace(graph, weight=2 * graph.weight), tmp_path / "bad.json")
    with pytest.raises(PpgError, match=r"bad\.json: expected that every weight is a nonzero"):
        ppg_cli.check(tmp_path)


@pytest.mark.slow
def test_a_batch_reports_each_input_and_goes_on_where_it_was(samples, tmp_path):
    inputs = [samples / "pants.csv", tmp_path / "empty.npy"]
    inputs[1].touch()
    for status in ("done", "skipped"):
        report = ppg_cli.batch("graph", inputs, tmp_path / "out", field=3, format="graphml")
        assert [row["status"] for row in report["results"]] == [status, "failed"]
    assert listed(load(tmp_path / "out/pants.graph.graphml")) == KNOWN["pants.csv", 3]


@pytest.mark.parametrize(
    "call",
    [
        lambda path: pairing_graph([1], feild=3),
        lambda path: load(path, field=3),
        lambda path: ppg_cli.compare_all([path, path], tpo=3),
        lambda path: ppg_cli.batch("filter", path, "out", top=3),
    ],
)
def test_an_unknown_keyword_is_an_error(call, samples):
    with pytest.raises(TypeError, match="no keyword"):
        call(samples / "pants.csv")


def test_a_convention_stays_a_tuple_of_four(pants):
    assert pairing_graph(pants, signed_distance=25).convention == (2, "T", False, "standard")


def test_pairing_graph_takes_a_path_a_complex_or_a_stage(samples):
    complex = load(samples / "pants.yaml")
    for given in (samples / "pants.csv", str(samples / "pants.yaml"), complex):
        assert listed(pairing_graph(given)) == KNOWN["pants.csv", 2]
        assert listed(pairing_graph(given, field=3)) == KNOWN["pants.csv", 3]
    reduction = reduce_filtration(load(samples / "pants.csv", construction="V"), field=3)
    assert pairing_graph(reduction).convention == (3, "V", False, "standard")
    for contrary in ({"field": 2}, {"construction": "T"}):
        with pytest.raises(PpgError, match="contradicts"):
            pairing_graph(reduction, **contrary)


@pytest.mark.parametrize("library", ["h5py", "zarr", "dask.array"])
def test_pairing_graph_reads_a_large_chunked_array_by_boxes(library, tmp_path, monkeypatch):
    module, image = pytest.importorskip(library), np.random.default_rng(0).random((24, 24))
    if library == "h5py":
        array = module.File(tmp_path / "x.h5", "w").create_dataset("x", data=image)
    else:
        array = module.array(image, chunks=8) if library == "zarr" else module.from_array(image, 8)
    sizes, read = [], type(array).__getitem__

    def spy(self, box, **more):
        sizes.append((values := read(self, box, **more)).size)
        return values

    monkeypatch.setattr("ppg_cli.pipeline.prepare.is_small", lambda *_: False)
    monkeypatch.setattr(type(array), "__getitem__", spy)
    found = pairing_graph(array, block=8)
    assert listed(found) == listed(pairing_graph(image))
    assert 0 < max(sizes) <= 16 * 16


@pytest.mark.parametrize(
    ("kind", "ending"),
    [
        *(("birth", ending) for ending in ("json", "vtp", "tif")),
        *(("region", ending) for ending in ("json", "csv", "vtp", "npy")),
    ],
)
def test_cycles_and_regions_are_saved_as_the_command_would(samples, tmp_path, kind, ending):
    reduction, cut = reduce_filtration(load(samples / "pants.csv")), ("--cut", 25)
    if kind == "region":
        found = ppg_cli.regions(reduction, [4, 1], cut=25)
    else:
        found, cut = ppg_cli.cycles(reduction, [4, 1]), ()
    save(found, ours := tmp_path / f"ours.{ending}")
    nodes, theirs = ("--node", 1, "--node", 4), tmp_path / f"theirs.{ending}"
    run("cycles", samples / "pants.csv", "--kind", kind, *nodes, *cut, "-o", theirs)
    assert ours.read_bytes() == theirs.read_bytes()


@pytest.mark.parametrize("ending", ["csv", "npz"])
def test_a_feature_table_is_saved_as_the_command_would_and_loads(samples, tmp_path, ending):
    table = ppg_cli.feature_table(samples / "images", top=3, jobs=1)
    save(table, path := tmp_path / f"t.{ending}")
    expected = run("features", samples / "images", "--top", 3, "--format", ending, "-j", 1)
    assert path.read_bytes() == expected.stdout_bytes
    assert table.features.shape == (len(table.names), len(table.columns))
    if ending == "npz":
        assert np.array_equal(load(path).features, table.features)


def test_a_report_is_saved(samples, tmp_path):
    save(ppg_cli.batch("features", samples / "pants.csv", tmp_path / "t.csv"), tmp_path / "r.json")
    assert ppg_cli.check(tmp_path / "r.json")[0].ok
