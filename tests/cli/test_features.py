"""`ppg features`: its tables, its reruns and its refusals."""

import csv
import io
import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from ppg_cli import pairing_graph
from ppg_cli.formats.kinds.features import KIND
from ppg_cli.formats.source import Source
from ppg_cli.pipeline import workers
from ppg_cli.pipeline.features import Features
from tests.cli.batch.test_cluster import dask  # noqa: F401
from tests.formats.saving import VERSION_1, edited

PANTS = "sample_data/pants.csv"


def noise(seed, high=50, shape=(9, 10)):
    return np.random.default_rng(seed).integers(0, high, shape)


@pytest.fixture
def scans(folder):
    Path("scans").mkdir()
    for k in range(3):
        np.save(f"scans/{k}.npy", noise(k, 50 + k))


@pytest.fixture
def table(ppg):
    """The rows of a run by name, each a dict of columns."""

    def make(*arguments, **keywords):
        done = ppg("features", *arguments, "--format", "npz", **keywords)
        return rows_in(io.BytesIO(done.data))

    return make


def rows_in(file):
    with np.load(file) as arrays:
        columns, rows = arrays["columns"].tolist(), arrays["features"].tolist()
        rows = [dict(zip(columns, row, strict=True)) for row in rows]
        return dict(zip(arrays["names"].tolist(), rows, strict=True))


def meta_in(file):
    with np.load(file) as arrays:
        return json.loads(arrays["meta"].item())


def only(rows):
    [row] = rows.values()
    return row


@pytest.mark.parametrize("sign", [1, -1])
def test_both_formats_hold_the_betti_numbers_at_the_grid(ppg, scans, sign):
    for name in ("t.csv", "t.npz"):
        ppg("features", "scans", "-o", name, *["--superlevel"] * (sign < 0))
    rows, grid = rows_in("t.npz"), meta_in("t.npz")["grid"]
    for name, row in rows.items():
        graph = pairing_graph(np.load(name), superlevel=sign < 0)
        for i, t in enumerate(grid):
            alive = (sign * graph.birth <= sign * t) & (sign * t < sign * graph.death)
            assert row[f"h1.bars.betti.{i:02}"] == np.sum(alive & (graph.dim == 1))
    text = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert {row.pop("input"): {k: float(x) for k, x in row.items()} for row in text} == rows
    assert list(rows) == [f"scans/{k}.npy" for k in range(3)]
    ppg("check", "t.csv", "t.npz")


@pytest.mark.parametrize("options", [(), ("--mask-value", 7), ("--signed-distance", 20)])
def test_every_stage_and_a_pipe_give_the_same_row(ppg, table, scans, options):
    image = "scans/0.npy"
    one, both = (only(table(image, *options, *more)) for more in ((), ["--both"]))
    for command in ("filter", "reduce", "graph"):
        stored = ppg(command, image, *options).data
        assert only(table("-", input=stored)) == one
        if command != "graph":
            assert only(table("-", "--both", input=stored)) == both
    assert only(table("-", "--both", *options, input=Path(image).read_bytes())) == both


def test_the_other_direction_of_a_reduction_is_simplified_alike(ppg, table, scans):
    options = "scans/0.npy", "--simplify", 9, "--periodic", 0
    stored = ppg("reduce", *options).data
    assert only(table("-", "--both", input=stored)) == only(table(*options, "--both"))


def test_the_other_direction_is_the_superlevel_table(ppg, table, scans):
    both, other = (only(table("scans/0.npy", flag)) for flag in ("--both", "--superlevel"))
    fixed = [name for name in other if not any(x in name for x in ("betti", "landscape", "image"))]
    assert [both[f"other.{name}"] for name in fixed] == [other[name] for name in fixed]
    turned = only(table("scans/0.npy", "--both", "--superlevel"))
    assert all(both[name] == turned[f"other.{name}"] for name in other)


def test_sets_and_selections(table):
    whole, bars, edges = (only(table(PANTS, "--set", s)) for s in ("all", "bars", "edges"))
    assert bars | edges == whole
    assert all(".bars." in name for name in bars) and all(".edges." in name for name in edges)
    top = only(table(PANTS, "--dim", 1, "--top", 2))
    assert (top["h1.bars.total_length"], top["h1.edges.count"], len(top)) == (
        160,
        1,
        len(whole) / 2,
    )


def test_under_like_a_row_depends_on_no_other_input(ppg, table, scans):
    ppg("features", "scans", "--both", "--null", 5, "-o", "t.npz")
    some = table("scans/1.npy", "scans/0.npy", "--like", "t.npz", "--null", 5)
    assert some == {name: rows_in("t.npz")[name] for name in ("scans/1.npy", "scans/0.npy")}
    assert some != table("scans/1.npy", "scans/0.npy", "--like", "t.npz", "--null", 6)
    done = ppg("features", PANTS, "--like", "t.npz", "-o", "u.npz")
    assert "miss a part of 1 input" in done.err
    assert meta_in("u.npz")["grid"] == meta_in("t.npz")["grid"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("g.json --both", 1, "g.json: a graph has only one direction"),
        ("sample_data/pants.yaml --both", 1, "a cell complex has only one direction"),
        ("g.json --like t.csv", 1, "t.csv: a CSV table records no ranges"),
        ("g.json --like g.json", 1, "g.json: is no table of features"),
        ("g.json --like t.npz --set edges", 1, "t.npz: was made with --set bars"),
        ("g.json --like t.npz --both", 1, "t.npz: was made without --both"),
        ("g.json --like t.npz --dim 1", 1, "--dim contradicts"),
        (f"{PANTS} --like t.npz --field 3", 1, "its field is 3, but that of t.npz is 2"),
        (f"{PANTS} --like t.npz --max-dim 0", 1, "dimension 1 was left out"),
        (f"{PANTS} --like t.npz --signed-distance 5", 0, "t.npz records no --signed-distance"),
        ("g.json --like t.npz -o t.npz", 1, "would replace this input"),
        ("g.json --set bars --null 1", 2, "--null draws edges"),
        (f"{PANTS} --both --add-cycle 4 3 1", 2, "--add-cycle names the nodes of one direction"),
        ("g.json -o t.json", 2, "end it in .csv or .npz"),
        ("g.json -o u.csv --report u.csv", 2, "a file of its own"),
        ("t.csv", 1, "t.csv: is a table of features"),
        ("t.npz", 1, "t.npz: is a features file"),
    ],
)
def test_messages(ppg, arguments, status, message):
    ppg("graph", PANTS, "-o", "g.json")
    for name in ("t.csv", "t.npz"):
        ppg("features", PANTS, "--set", "bars", "-o", name)
    done = ppg("features", *arguments.split(), status=status)
    assert message in done.err
    assert bool(done.data) == (status == 0)


def test_mixed_inputs(ppg, table):
    ppg("graph", PANTS, "--superlevel", "-o", "other.json")
    ppg("graph", PANTS, "--top", 1, "--dim", 1, "-o", "few.json")
    refused = ppg("features", PANTS, "other.json", "-o", "t.csv", status=1)
    assert "its direction is superlevel" in refused.err and not Path("t.csv").exists()
    assert len(table(PANTS, "other.json", "--allow-mixed")) == 2
    done = ppg("features", PANTS, "few.json")
    assert "few.json --top 1" in done.err and "dimension 0 has no columns" in done.err
    assert "h0." not in done.out
    rows = table(PANTS, "sample_data/volume.tif")
    assert {x for name, x in rows[PANTS].items() if name.startswith("h2.")} == {0}


def test_a_bad_image_costs_only_its_row(ppg, scans):
    good = ppg("features", "scans").data
    Path("scans/1b.csv").write_text("1,nan\n")
    done = ppg("features", "scans", "gone.png", "-o", "t.csv", "--report", "r.json", status=1)
    assert Path("t.csv").read_bytes() == good
    assert "Failed: scans/1b.csv: " in done.err and "Failed: gone.png: " in done.err
    assert "2 of 5 inputs failed" in done.err
    assert json.loads(Path("r.json").read_text())["failed"] == 2
    ppg("features", "scans/1b.csv", "-o", "t.csv", status=1)
    assert Path("t.csv").read_bytes() == good


def test_a_rerun_redoes_only_what_it_must(ppg, scans):
    def rerun(*options):
        summary = ppg("features", "scans", "-o", "t.npz", *options).err.splitlines()[-1]
        fresh = ppg("features", "scans", "--format", "npz", *options).data
        assert Path("t.npz").read_bytes() == fresh
        return summary

    assert rerun() == "3 done, 0 up to date"
    assert rerun("--jobs", 1) == "0 done, 3 up to date"
    np.save("scans/1.npy", noise(9, 1000))  # which moves every row's grid
    assert rerun() == "1 done, 2 up to date"
    first, second, _ = kept = sorted(Path(".t.npz.ppg-rows").iterdir())
    damaged = bytearray(first.read_bytes())
    damaged[len(damaged) // 2 :: 40] = bytes(len(damaged[len(damaged) // 2 :: 40]))
    first.write_bytes(damaged)
    second.write_bytes(b"")
    assert rerun() == f"2 done, {len(kept) - 2} up to date"
    for options in (["--force"], ["--null", 1], ["--top", 3], ["--both"], ["--field", 3]):
        assert rerun(*options) == "3 done, 0 up to date"
    for seed in (0, 1):
        np.save("mask.npy", noise(seed, 5))
        assert rerun("--mask", "mask.npy") == "3 done, 0 up to date"


def test_an_interrupted_run_goes_on(ppg, scans, monkeypatch):
    make = Features.make

    def interrupted(step, name):
        if name == "scans/2.npy":
            raise KeyboardInterrupt
        return make(step, name)

    with monkeypatch.context() as patch:
        patch.setattr(Features, "make", interrupted)
        assert ppg("features", "scans", "-o", "t.csv", status=None).status
    assert not Path("t.csv").exists()
    assert "1 done, 2 up to date" in ppg("features", "scans", "-o", "t.csv").err


def test_tables_in_a_folder_are_not_images(ppg, scans):
    for name in ("scans/t.csv", "scans/t.npz", "scans/t.csv"):
        ppg("features", "scans", "-o", name)
    Path("scans/saved.csv").write_text("\ufeff" + Path("scans/t.csv").read_text().replace(",", ";"))
    assert len(ppg("features", "scans").out.splitlines()) == 4
    assert "3 done" in ppg("graph", "scans", "-o", "graphs", "-j", 1).err


def test_names_stay_text(ppg):
    names = ["=1+1.csv", 'a,"b".csv', "c\rd\ne.csv", "é.csv"]
    for name in names:
        shutil.copy(PANTS, name)
    ppg("features", *names, "-o", "t.csv")
    with Path("t.csv").open(newline="", encoding="utf-8") as stream:
        assert [row["input"] for row in csv.DictReader(stream)] == ["'=1+1.csv", *names[1:]]
    ppg("check", "t.csv")


@pytest.mark.parametrize(
    ("column", "value", "claim"),
    [
        ("h0.bars.entropy", "nan", "finite"),
        ("h0.bars.entropy", "x", "other than a number"),
        ("h1.edges.count", "0.5", "whole numbers"),
        ("h1.bars.birth.q25", "99", "ascend"),
        ("h1.edges.birth_gap.mean", "99", "a mean lies"),
        ("h1.edges.depth.share.03", "0.5", "shares add up"),
        ("h1.bars.betti.07", "4", "no Betti number exceeds"),
        ("h1.bars.betti.07", "0", "no more landscapes"),
        ("h1.bars.total_length", "1", "lengths add up"),
        ("h1.bars.landscape.3.07", "99", "above the next"),
        ("h1.bars.image.03.07", "-1", "nowhere negative"),
    ],
)
def test_check_finds_a_false_value(ppg, column, value, claim):
    header, row = (line.split(",") for line in ppg("features", PANTS).out.splitlines())
    row[header.index(column)] = value
    Path("t.csv").write_text(f"{','.join(header)}\n{','.join(row)}\n")
    assert claim in ppg("check", "t.csv", status=1).err


@pytest.mark.parametrize(
    "change",
    [
        {"dims": [0]},
        {"dims": [[0], 1]},
        {"both": True},
        {"set": None},
        {"grid": [1.0]},
        {"ranges": {"low": 1.0, "high": 0.0, "longest": 1.0}},
        {"made": [{"field": 4}]},
        {"made": []},
        {"null": "x"},
    ],
)
def test_a_damaged_table_is_refused(ppg, change):
    whole = Source("t.npz", ppg("features", PANTS, "--format", "npz").data)
    Path("t.npz").write_bytes(edited(whole, change).read())
    assert "t.npz: " in ppg("check", "t.npz", status=1).err
    assert "t.npz: " in ppg("features", PANTS, "--like", "t.npz", status=1).err


def test_the_table_of_version_1_still_gives_its_row(table):
    kept = VERSION_1 / "pants.features.npz"
    assert KIND.read(Source.of(kept)).layout.ranges == (0, 90, 90)
    assert only(table(PANTS, "--like", kept)) == pytest.approx(only(rows_in(kept)))


@pytest.mark.slow
def test_memory_does_not_grow_with_the_graphs(ppg):
    def peak(count):
        tracemalloc.start()
        ppg("features", *(f"{k}.npy" for k in range(count)), "-j", 1, "-o", f"{count}.npz")
        _, highest = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return highest

    for k in range(16):
        np.save(f"{k}.npy", np.random.default_rng(k).random((200, 200)))
    peak(1)
    assert peak(16) < 1.4 * peak(2)  # the bars of one take a tenth of that


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_bytes(ppg, scans, dask, monkeypatch):  # noqa: F811
    monkeypatch.setattr(workers, "WORTHWHILE", 0)
    Path("scans/bad.csv").write_text("1,nan\n")
    dask.start_workers(1)
    arguments = ("features", "scans", "--both", "--null", 3, "--format", "npz")
    ways = ("-j", 1), ("-j", 2), ("--scheduler", dask.address)
    alone, local, remote = (ppg(*arguments, *way, status=1) for way in ways)
    assert alone == local == remote


def test_runs_with_one_output_keep_each_others_rows(ppg, scans, monkeypatch):
    expected, table = ppg("features", "scans").data, Features.table

    def overtaken(step, rows):
        monkeypatch.setattr(Features, "table", table)
        ppg("features", "scans/0.npy", PANTS, "--top", 2, "-o", "t.csv")
        ppg("features", "scans/1.npy", "-o", "t.csv")
        return table(step, rows)

    monkeypatch.setattr(Features, "table", overtaken)
    ppg("features", "scans", "-o", "t.csv")
    assert Path("t.csv").read_bytes() == expected
    assert len(list(Path(".t.csv.ppg-rows").iterdir())) == 3


def test_a_run_without_rows_leaves_the_store_to_one_that_has_begun(ppg, scans, monkeypatch):
    make = Features.make

    def overtaken(step, given):
        monkeypatch.setattr(Features, "make", make)
        ppg("features", "gone.npy", "-o", "t.csv", status=1)
        return make(step, given)

    ppg("features", "gone.npy", "-o", "t.csv", status=1)
    assert not Path(".t.csv.ppg-rows").exists()
    monkeypatch.setattr(Features, "make", overtaken)
    assert "3 done" in ppg("features", "scans", "-o", "t.csv").err


def test_an_input_that_changes_meanwhile_is_not_kept(ppg, scans, monkeypatch):
    make = Features.make
    with monkeypatch.context() as patch:
        patch.setattr(Features, "make", lambda step, x: np.save(x, noise(7)) or make(step, x))
        ppg("features", "scans/0.npy", "-o", "t.csv")
    np.save("scans/0.npy", noise(0))
    assert "1 done" in ppg("features", "scans/0.npy", "-o", "t.csv").err


@pytest.mark.parametrize("stray", [65535, -9999])
def test_the_input_whose_stray_pixel_sets_the_range_is_named(ppg, scans, stray):
    assert "flat" not in ppg("features", "scans").err
    image = noise(1)
    image[4, 4] = stray
    np.save("scans/1.npy", image)
    assert "as scans/1.npy has" in ppg("features", "scans", "--set", "bars").err
    assert "flat" not in ppg("features", "scans", "--set", "edges").err
