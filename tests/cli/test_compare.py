"""`ppg compare`, as users run it."""

import csv
import io
import itertools
import json
import math
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier

from ppg_cli import compare_all, figure, pairing_graph, select
from ppg_cli.analysis.compare.transport import Plan
from ppg_cli.errors import PpgError
from ppg_cli.formats.source import Source
from ppg_cli.pipeline.check import examine
from ppg_cli.runtime import report
from ppg_cli.runtime.executor import Outcome, Threads
from tests.comparing import dense, literal_value, weighed

PANTS = "sample_data/pants.csv"
MOEBIUS = "sample_data/moebius.yaml"
UNBALANCED = "--measure", "heirs", "--unbalanced"
SCHEMA = json.loads((Path(__file__).parents[2] / "schemas/comparison.schema.json").read_text())


def results(run):
    jsonschema.validate(run.json(), SCHEMA)
    return run.json()["results"]


@pytest.fixture
def bare(ppg):
    """The pants without edges."""
    ppg("graph", PANTS, "--basis", "interval", "-o", "bare.graph.json")
    return "bare.graph.json"


@pytest.fixture
def scans(folder):
    """A folder of two faint images and two strong ones; their graphs by name."""
    Path("scans").mkdir()
    graphs = {}
    for k, top in enumerate([20, 20, 200, 200]):
        image = np.random.default_rng(k).integers(top, size=(12, 12))
        np.save(f"scans/{k}.npy", image)
        graphs[f"scans/{k}.npy"] = pairing_graph(image)
    return graphs


@pytest.mark.parametrize("scale", [(), ("--scale", 0.01), ("--scale", 88), ("--scale", 1e9)])
def test_the_pants_are_a_sixth_from_their_intervals(ppg, bare, scale):
    (row,) = results(ppg("compare", PANTS, bare, "--dim", 1, *scale))
    assert (row["a"], row["b"], row["dim"], row["alpha"]) == (PANTS, bare, 1, 0.5)
    assert (row["discrepancy"], row["lower_bound"]) == pytest.approx((1 / 6, 1 / 6))
    assert (row["node_term"], row["edge_term"]) == pytest.approx((0, 1 / 3))


def test_any_stage_and_standard_input(ppg):
    stored = ppg("reduce", "sample_data/pants.yaml").data
    for other, sent in (("-", stored), (PANTS, None)):
        rows = results(ppg("compare", PANTS, other, input=sent))
        assert [(row["dim"], row["discrepancy"]) for row in rows] == [(0, 0), (1, 0)]


def test_empty_dimensions(ppg):
    rows = results(ppg("compare", PANTS, MOEBIUS, "--dim", 2, "--dim", 3))
    assert [(row["discrepancy"], row["scale"]) for row in rows] == [(1, 1), (0, 1)]


def test_a_dimension_that_was_left_out_is_not_taken_for_empty(ppg):
    ppg("graph", PANTS, "--max-dim", 0, "-o", "h0.json")
    run = ppg("compare", PANTS, "h0.json")
    assert [row["dim"] for row in results(run)] == [0]
    assert "dimension 1 is not compared" in run.err
    assert "h0.json: dimension 1" in ppg("compare", PANTS, "h0.json", "--dim", 1, status=1).err


@pytest.mark.parametrize(
    ("option", "word"),
    [("--field=3", "field"), ("--construction=V", "construction"), ("--superlevel", "direction")],
)
def test_mixed_conventions(ppg, bare, option, word):
    ppg("graph", PANTS, option, "-o", "other.json")
    error = ppg("compare", bare, "other.json", status=1).err
    assert word in error and "--allow-mixed" in error
    assert results(ppg("compare", bare, "other.json", "--allow-mixed"))


@pytest.mark.parametrize(("option", "quantile"), [((), 0.95), (("--scale-quantile", 0.5), 0.5)])
def test_a_folder_gives_all_pairs_at_one_pooled_scale(ppg, scans, option, quantile):
    rows = results(ppg("compare", "scans", "--jobs", 1, *option))
    assert [(row["a"], row["b"], row["dim"]) for row in rows] == [
        (a, b, dim) for a, b in itertools.combinations(scans, 2) for dim in (0, 1)
    ]
    for row in rows:
        pooled = [g.persistence[(g.dim == row["dim"]) & ~g.essential] for g in scans.values()]
        assert row["scale"] == np.quantile(np.concatenate(pooled), quantile)


def test_a_later_run_reuses_the_scales(ppg, scans):
    for name in ("all.json", "all.npz"):
        ppg("compare", "scans", "--jobs", 1, "-o", name)
    first = json.loads(Path("all.json").read_text())["results"][:2]
    typed = ",".join(f"{row['dim']}={row['scale']}" for row in first)
    for scale in ("all.json", "all.npz", typed):
        assert results(ppg("compare", "scans/0.npy", "scans/1.npy", "--scale", scale)) == first


def test_matrices_for_scikit_learn(ppg, scans):
    rows = results(ppg("compare", "scans", "--jobs", 1))
    with np.load(io.BytesIO(ppg("compare", "scans", "--jobs", 1, "--format", "npz").data)) as file:
        names, matrices = file["names"].tolist(), [file[f"discrepancy_{q}"] for q in file["dims"]]
    assert names == list(scans)
    for row in rows:
        i, j, matrix = names.index(row["a"]), names.index(row["b"]), matrices[row["dim"]]
        assert matrix[i, j] == matrix[j, i] == row["discrepancy"]
        assert not matrix.diagonal().any()
    classifier = KNeighborsClassifier(1, metric="precomputed").fit(matrices[1], [0, 0, 1, 1])
    assert classifier.predict(None).tolist() == [0, 0, 1, 1]


def test_against_one_reference(ppg, scans):
    arguments = ("compare", "scans", "--dim", 1, "--jobs", 1)
    every = [row["discrepancy"] for row in results(ppg(*arguments)) if row["a"] == "scans/0.npy"]
    rows = results(ppg(*arguments, "--against", "scans/0.npy"))
    assert [(row["a"], row["b"]) for row in rows] == [(name, "scans/0.npy") for name in scans]
    assert [row["discrepancy"] for row in rows] == [0, *every]
    ppg(*arguments, "--against", PANTS, "-o", "column.npz")
    with np.load("column.npz") as file:
        assert (file["names"].tolist(), file["discrepancy_1"].shape) == (list(scans), (4, 1))


def test_csv_and_table_hold_the_same_figures(ppg, bare):
    rows = results(ppg("compare", PANTS, bare))
    ppg("compare", PANTS, bare, "-o", "pants.csv")
    written = list(csv.DictReader(Path("pants.csv").read_text().splitlines()))
    assert written == [{column: str(value) for column, value in row.items()} for row in rows]
    header, _, h1 = map(str.split, ppg("compare", PANTS, bare, "--format=table").out.splitlines())
    assert h1[header.index("discrepancy")] == "0.166667"


@pytest.mark.parametrize("weights", ["uniform", "persistence"])
def test_saved_couplings_give_the_values_by_node_id(ppg, scans, weights):
    options = ("--top", 9, "--weights", weights, "--coupling", "plans.npz", "--jobs", 1)
    rows = results(ppg("compare", "scans", *options))
    with np.load("plans.npz") as file:
        entries, owner = Plan(file["source"], file["target"], file["mass"]), file["row"]
        assert file["b"].tolist() == [row["b"] for row in rows]
    for k, row in enumerate(rows):
        a, b = (select(scans[row[side]], dims=[row["dim"]], top=9) for side in "ab")
        plan = entries.take(owner == k)
        assert (set(plan.source), set(plan.target)) == (set(a.id), set(b.id))
        T = dense(plan, a, b)
        assert np.allclose([T.sum(axis=1), T.sum(axis=0)], [weighed(g, weights) for g in (a, b)])
        assert row["discrepancy"] == pytest.approx(literal_value(a, b, T, 0.5, row["scale"]))


def test_the_size_penalty_is_a_column_of_its_own(ppg):
    plain = results(ppg("compare", PANTS, MOEBIUS))
    rows = results(ppg("compare", PANTS, MOEBIUS, "--size-penalty", 0.6))
    # 3 against 1 node in H0, 3 against 2 in H1, and none against 1 in H2.
    assert [row["size_penalty"] for row in rows] == pytest.approx([0.4, 0.2, 0.6])
    for row, before in zip(rows, plain, strict=True):
        assert row["discrepancy"] == before["discrepancy"] + row["size_penalty"]


def test_it_says_when_edges_hardly_count(ppg, bare):
    for k, top in enumerate([50, 250]):
        np.save(f"{k}.npy", np.random.default_rng(k).integers(top, size=(80, 80)))
    said = ppg("compare", "0.npy", "1.npy", "--dim", 1).err
    assert "1%" in said and "--top" in said and "--weights persistence" in said
    assert "1%" not in ppg("compare", PANTS, bare).err


def test_matched(ppg, bare):
    arguments = ("compare", PANTS, bare, "--matched", "--dim", 1, "--scale", 20)
    (row,) = results(ppg(*arguments, "--min-persistence", 10, "--epsilon", 5))
    assert (row["bottleneck"], row["epsilon"], row["kept"]) == (0, 5, 2)
    assert (row["edge_disagreement"], row["discrepancy"]) == pytest.approx((1 / 4, 1 / 8))
    assert row["bound"] == pytest.approx(5 / 20 / 2 + 1 / 8)


def test_matched_takes_the_whole_diagrams_and_no_epsilon_below_their_distance(ppg):
    Path("a.csv").write_text("0,8,0\n")
    Path("b.csv").write_text("0,0,0\n")
    run = ppg("compare", "a.csv", "b.csv", "--matched", "--min-persistence", 9, "--epsilon", 1)
    (row,) = results(run)
    assert (row["bottleneck"], row["epsilon"], row["kept"]) == (4, 4, 1)
    assert "--epsilon is below" in run.err


@pytest.mark.parametrize(
    ("other", "bottleneck", "said"),
    [(PANTS, 0, "nothing is kept"), (MOEBIUS, None, "essential classes cannot be matched")],
)
def test_matched_says_why_there_is_no_bound(ppg, other, bottleneck, said):
    arguments = ("compare", PANTS, other, "--matched", "--dim", 1, "--min-persistence", 90)
    run = ppg(*arguments)
    (row,) = results(run)
    assert (row["bottleneck"], row["kept"], row["bound"]) == (bottleneck, 0, None)
    assert said in run.err
    ppg(*arguments, "-o", "none.npz", "--coupling", "plans.npz")
    with np.load("none.npz") as file:
        assert math.isnan(file["results"]["discrepancy"][0])


def test_the_bytes_depend_on_neither_jobs_nor_threads(ppg, ppg_process, scans, monkeypatch):
    monkeypatch.setattr("ppg_cli.pipeline.pairs.TASK_NODES", 100)
    alone = ppg("compare", "scans", "--jobs", 1).data
    assert ppg("compare", "scans", "--jobs", 2).data == alone
    threads = {"OMP_NUM_THREADS": "3", "OPENBLAS_NUM_THREADS": "3"}
    assert ppg_process("compare", "scans", env=threads).data == alone


@pytest.mark.parametrize(("deaths", "status"), [(1, 0), (2, 1)])
def test_a_task_outlives_one_worker(ppg, scans, monkeypatch, deaths, status):
    alone = ppg("compare", "scans", "--jobs", 1).data
    fates = iter([True] * deaths)

    class Mortal(Threads):
        def outcomes(self, work, tasks, **options):
            self.shares_memory, dies = False, next(fates, False)
            for outcome in super().outcomes(work, tasks, **options):
                is_killed = dies and outcome.position == 0
                yield Outcome(0, error=PpgError("its worker was killed")) if is_killed else outcome

    monkeypatch.setattr("ppg_cli.pipeline.pairs.TASK_NODES", 100)
    monkeypatch.setattr("ppg_cli.pipeline.pairs.executor_for", lambda *_, **__: Mortal(1))
    run = ppg("compare", "scans", "--jobs", 2, status=status)
    assert run.data == (b"" if status else alone)
    assert ("scans/0.npy and scans/1.npy: its worker was killed" in run.err) == bool(status)


def test_more_pairs_than_fit_are_refused_before_any_input_is_read(ppg, monkeypatch):
    monkeypatch.setattr("ppg_cli.runtime.memory.available_bytes", lambda: 400_000_000)
    error = ppg("compare", *(f"absent{k}.npy" for k in range(3000)), status=1).err
    assert "the table of 4,498,500 pairs" in error and "--against" in error


def test_an_earlier_comparison_is_held_against_the_memory(ppg, monkeypatch):
    Path("large.json").write_bytes(ppg("compare", PANTS, PANTS).data + b" " * 4_000_000)
    monkeypatch.setattr("ppg_cli.runtime.memory.available_bytes", lambda: 20_000_000)
    error = ppg("compare", PANTS, PANTS, "--scale", "large.json", status=1).err
    assert "large.json: reading this JSON needs about" in error


@pytest.mark.slow
def test_stored_graphs_need_no_numba(ppg, bare):
    ppg("graph", PANTS, "-o", "pants.json")
    command = [sys.executable, "-X", "importtime", "-m", "ppg_cli", "compare", "pants.json", bare]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert {"ot", "numba"} & set(imports.split()) == {"ot"}


def test_a_long_comparison_says_so_before_any_pair(ppg, monkeypatch):
    def refuse(*_):
        raise PpgError("the first pair")

    monkeypatch.setattr("ppg_cli.pipeline.pairs.compare_pair", refuse)
    Path("noise").mkdir()
    for k in range(30):
        np.save(f"noise/{k}.npy", np.random.default_rng(k).random((100, 100)))

    def said(*options):
        lines = ppg("compare", "noise", "-j", 1, *options, status=1).err.splitlines()
        assert "the first pair" in lines[-1]
        return "".join(lines[:-1])

    long = said()
    assert "435 pairs may take" in long and "--top 50" in long and "--measure heirs" in long
    long = said("--measure", "heirs")
    assert "--top 50" in long and "heirs" not in long
    assert said("--top", 50) == said("--quiet") == ""


def test_every_unreadable_input_is_named_and_nothing_is_written(ppg, scans):
    for name in ("x", "y"):
        Path(f"scans/{name}.csv").write_text("1,nan\n")
    error = ppg("compare", "scans", "-o", "all.json", status=1).err
    assert "x.csv" in error and "y.csv" in error and not Path("all.json").exists()


@pytest.mark.parametrize(
    "options",
    [
        "",
        f"{MOEBIUS} --alpha 1.1",
        f"{MOEBIUS} --alpha nan",
        f"{MOEBIUS} --scale 0",
        f"{MOEBIUS} --scale 1,5",
        f"{MOEBIUS} --scale=-1=5",
        f"{MOEBIUS} --scale 2 --scale-quantile 0.5",
        f"{MOEBIUS} --size-penalty -1",
        f"{MOEBIUS} --size-penalty inf",
        f"{MOEBIUS} --size-penalty 1 --matched",
        f"{MOEBIUS} --epsilon 1",
        f"{MOEBIUS} --unbalanced",
        f"{MOEBIUS} --unbalanced --measure heirs --matched",
        f"{MOEBIUS} --matched --epsilon inf",
        f"{MOEBIUS} -o x.npz --coupling x.npz",
        f"{MOEBIUS} -o x.png",
        "- --against -",
    ],
)
def test_bad_usage(ppg, options):
    assert not ppg("compare", PANTS, *options.split(), status=2).data


@pytest.mark.parametrize(
    "options",
    [(), ("--weights", "uniform", "--size-penalty", 1), ("--matched",), ("--scale", 5)],
)
def test_the_pants_heirs_are_a_third_from_their_intervals(ppg, bare, options):
    done = ppg("compare", PANTS, "--against", bare, "--dim", 1, "--measure", "heirs", *options)
    (row,) = results(done)
    assert (row["discrepancy"], row["lower_bound"]) == pytest.approx((1 / 3, 1 / 3))
    assert row.get("bound", 1 / 3) == pytest.approx(1 / 3)
    assert done.json()["settings"]["measure"] == "heirs"


def test_heirs_by_persistence_and_their_coupling(ppg, bare):
    """The loops live for 90, 70 and 10, and the last two have heirs."""
    options = "--dim", 1, "--measure", "heirs", "--weights", "persistence"
    (row,) = results(ppg("compare", PANTS, bare, *options, "--coupling", "plans.npz"))
    assert row["discrepancy"] == pytest.approx(80 / 170 / 2)
    with np.load("plans.npz") as file:
        assert file["mass"] == pytest.approx(np.array([90, 70, 10]) / 170)
        assert json.loads(file["meta"].item())["settings"]["measure"] == "heirs"


@pytest.mark.parametrize("name", ["heirs.json", "heirs.npz"])
def test_a_stored_comparison_is_checked_and_drawn_as_its_measure(ppg, scans, name):
    ppg("compare", "scans", "--measure", "heirs", "--dim", 1, "-j", 1, "-o", name)
    findings = examine(Source.of(name))
    assert findings.facts["measure"] == "heirs"
    assert not any(verdict.fault for verdict in findings.verdicts)
    assert figure(name).axes[0].child_axes[0].get_ylabel() == "heirs' distance"


def test_only_the_heirs_distance_must_close_its_gap(ppg, bare):
    document = ppg("compare", PANTS, bare, "--dim", 1, "--measure", "heirs").json()
    document["results"][0]["lower_bound"] = 0.3

    def examined(**settings):
        return examine(Source("x", json.dumps(document | {"settings": settings}).encode()))

    assert any(verdict.fault for verdict in examined(measure="heirs").verdicts)
    assert examined().facts["measure"] == "fused"
    assert not any(verdict.fault for verdict in examined().verdicts)
    with pytest.raises(PpgError, match="its measure is 'other'"):
        examined(measure="other")


def test_unbalanced_the_pants_leave_their_two_loops_with_heirs_alone(ppg, bare):
    """To pair one with its bare twin costs 1/2. Alone, both cost its length over twice 90."""
    done = ppg("compare", PANTS, bare, "--dim", 1, *UNBALANCED, "--coupling", "plans.npz")
    (row,) = results(done)
    assert (row["discrepancy"], row["lower_bound"]) == pytest.approx(((70 + 10) / 180,) * 2)
    assert (row["paired"], row["edge_term"]) == (1, 0)
    assert done.json()["settings"]["unbalanced"] and done.json()["version"] == 3
    with np.load("plans.npz") as file:
        assert [file[name].tolist() for name in ("source", "target", "mass")] == [[3], [3], [1]]
    assert "no node has two partners" in ppg("check", "plans.npz").out
    assert "every distance is 0" in ppg("compare", PANTS, bare, *UNBALANCED, "--alpha", 1).err
    balanced = ppg("compare", PANTS, bare, "--measure", "heirs").json()
    assert balanced["version"] == 1 and "unbalanced" not in balanced["settings"]


@pytest.mark.parametrize("name", ["sums.json", "sums.npz", "sums.csv", "sums.txt"])
def test_unbalanced_sums_are_stored_checked_and_drawn(ppg, scans, name):
    ppg("compare", "scans", *UNBALANCED, "--dim", 1, "-j", 1, "-o", name)
    findings = examine(Source.of(name))
    assert not any(verdict.fault for verdict in findings.verdicts)
    if name.endswith(("json", "npz")):
        expected = compare_all(scans, measure="heirs", unbalanced=True, dims=[1], jobs=1).matrix(1)
        [axes] = figure(name).axes
        assert expected.max() > 1 and np.array_equal(axes.images[0].get_array(), expected)
        assert axes.child_axes[0].get_ylabel() == "unbalanced heirs' distance"
        assert findings.facts["measure"] == "heirs, unbalanced"


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        ({"paired": 4}, "no more nodes are paired"),
        ({"paired": None}, "no valid 'paired'"),
        ({"edge_term": 1.5}, "the number of their summands"),
        ({"lower_bound": 0.4}, "distance is exact"),
    ],
)
def test_a_false_unbalanced_figure_is_found(ppg, bare, damage, fault):
    document = ppg("compare", PANTS, bare, "--dim", 1, *UNBALANCED).json()
    document["results"][0] |= damage
    assert fault in ppg("check", "-", input=json.dumps(document), status=1).err


@pytest.mark.slow
def test_the_notice_of_idle_edges_points_to_heirs():
    images = np.random.default_rng(0).random((2, 60, 60)) * [[[1]], [[3]]]
    for measure, notices in (("fused", 1), ("heirs", 0)):
        with report.collecting_notices() as said:
            compare_all(list(images), dims=[1], measure=measure, alpha=0.1, jobs=1)
        assert len(said) == sum("--measure heirs" in text for text in said) == notices
