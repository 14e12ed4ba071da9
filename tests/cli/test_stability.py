"""`ppg stability`, and `--min-frequency` in the commands that read its graph."""

import csv
import io
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from ppg_cli import load, save, stability

PANTS, CW_PANTS = "sample_data/pants.csv", "sample_data/pants.yaml"
FEW = ("--runs", 10)


def frequencies(run):
    return {(edge["source"], edge["target"]): edge["frequency"] for edge in run.json()["edges"]}


@pytest.fixture
def stable(ppg):
    """Node 2 joins whichever of the two equal minima is on its side: node 1 here, or node 0."""
    np.save("row.npy", [0, 5, 0, 3, 1])
    ppg("stability", "row.npy", "--runs", 20, "--seed", 3, "-o", "row.graph.json")
    return "row.graph.json"


def test_the_file_fits_the_schema_and_checks(ppg, stable, samples):
    document = json.loads(Path(stable).read_text())
    schema = json.loads((samples.parent / "schemas" / "graph.schema.json").read_text())
    jsonschema.validate(document, schema)
    assert document["graph"]["reruns"] == {"runs": 20, "seed": 3, "noise": 0}
    [rival], (sure, doubtful) = document["graph"]["rivals"], document["edges"]
    assert (rival["source"], rival["target"], sure["frequency"]) == (2, 0, 1)
    assert rival["frequency"] + doubtful["frequency"] == pytest.approx(1)
    assert "count of the 20 reruns" in ppg("check", stable).out


@pytest.mark.parametrize("path", [PANTS, CW_PANTS])
def test_every_stage_and_python_give_the_same_bytes(ppg, path):
    options = (*FEW, "--noise", 1.5, "--field", 3)
    direct = ppg("stability", path, *options)
    assert [frequencies(direct)[edge] for edge in [(4, 3), (5, 3), (5, 4)]] == [1, 1, 1]
    for stage in (["filter"], ["reduce", "--field", 3]):
        assert ppg("stability", "-", *options, input=ppg(*stage, path).data).data == direct.data
    save(stability(load(path), runs=10, noise=1.5, field=3), "x.graph.json")
    assert Path("x.graph.json").read_bytes() == direct.data


def test_min_frequency_keeps_the_nodes_and_the_sure_edges(ppg, stable):
    sure = ppg("graph", stable, "--min-frequency", 0.95)
    assert frequencies(sure) == {(1, 0): 1} and len(sure.json()["nodes"]) == 3
    assert not sure.json()["graph"]["rivals"]
    direct = ppg("stability", "row.npy", "--runs", 20, "--seed", 3, "--min-frequency", 0.95)
    assert direct.data == sure.data
    ppg("check", "-", input=sure.data)


def test_other_commands_read_it(ppg, stable):
    table = ppg("graph", stable, "--format", "edges-csv").out
    assert float(next(csv.DictReader(io.StringIO(table)))["frequency"]) == 1
    results = ppg("compare", stable, "row.npy", "--format", "json").json()["results"]
    assert [row["discrepancy"] for row in results] == [0]
    assert load(stable).to_networkx().edges[1, 0] == {"weight": 1, "frequency": 1}


@pytest.mark.slow
def test_a_plot_leaves_out_the_doubtful_edges(ppg, stable):
    def drawn(*options):
        return ppg("plot", stable, *options, "--format", "svg").data.count(b"<path")

    assert drawn("--min-frequency", 0.95) < drawn()


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (lambda d: d["edges"][0].update(frequency=0.333), "count of the 20 reruns"),
        (lambda d: d["graph"]["rivals"][0].update(target=1), "neither an edge"),
        (lambda d: d["edges"][1].update(frequency=1), "at most 1"),
        (lambda d: d["graph"]["reruns"].update(noise=1), "twice the noise"),
    ],
)
def test_check_finds_impossible_frequencies(ppg, stable, edit, fault):
    document = json.loads(Path(stable).read_text())
    edit(document)
    assert fault in ppg("check", "-", input=json.dumps(document).encode(), status=1).err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["graph", PANTS, "--min-frequency", 0.5], 1, "no frequencies"),
        (["plot", PANTS, "--min-frequency", 0.5], 1, "no frequencies"),
        (["stability", "row.graph.json"], 1, "past this stage"),
        (["stability", "interval.npz"], 1, "in the interval basis"),
        (["stability", PANTS, "--add-cycle", 5, 3, 1], 2, "standard basis"),
        (["stability", PANTS, "--noise", -1], 2, "--noise"),
        (["stability", PANTS, "--runs", 0], 2, "--runs"),
    ],
)
def test_refusals(ppg, stable, arguments, status, cause):
    ppg("reduce", PANTS, "--basis", "interval", "-o", "interval.npz")
    assert cause in ppg(*arguments, "-o", "out", status=status).err
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_batch_gives_the_bytes_of_single_runs_and_redoes_other_settings(ppg):
    arguments = ("stability", "sample_data/images", *FEW, "-o", "out", "--report", "r.json")
    for seed, done in [(0, 4), (0, 0), (1, 4)]:
        ppg(*arguments, "--seed", seed)
        assert json.loads(Path("r.json").read_text())["done"] == done
    single = ppg("stability", "sample_data/images/chain.png", *FEW, "--seed", 1)
    assert Path("out/chain.graph.json").read_bytes() == single.data


@pytest.mark.slow
def test_a_cluster_gives_the_same_bytes(ppg):
    distributed = pytest.importorskip("distributed")
    arguments = ("stability", "sample_data/volume.tif", "--runs", 4, "--noise", 3)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        shared = ppg(*arguments, "--scheduler", cluster.scheduler_address)
    assert shared.data == ppg(*arguments, "--jobs", 1).data == ppg(*arguments, "--jobs", 3).data


@pytest.mark.slow
def test_a_terminal_gets_a_summary(ppg_terminal):
    shown = ppg_terminal("stability", CW_PANTS, *FEW).out
    assert ["1", "3", "100%", "3", "3", "0", "0"] in map(str.split, shown.splitlines())
