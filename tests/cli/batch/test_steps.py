"""What a new command gets by being a step, shown on two made-up ones."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ppg_cli
from ppg_cli import pipeline
from ppg_cli.formats.kinds import Kind
from ppg_cli.pipeline.stages import filtration_of
from ppg_cli.pipeline.step import Step, second_output


def write_json(result, stream, format):
    stream.write(json.dumps(result).encode())


def write_folder(result, path):
    Path(path).mkdir(exist_ok=True)
    Path(path, "zarr.json").write_text(json.dumps({"ppg": {"format": "ppg-sum"}}))
    Path(path, "0").write_text(json.dumps(result))


KIND = Kind(".sum", {".json": "json", ".zarr": "zarr"}, write_json, None, write_folder=write_folder)


@dataclass(frozen=True)
class Total(Step):
    """Add up the pixels."""

    OUTPUT, EXAMPLES, KIND, TABLE = "The sum.", "ppg total x", "sum", ("all.json", "sum")

    copy: str | None = second_output("sum", "Write it here too.")

    def make(self, given):
        return int(filtration_of(given, self.recipe).image.sum())

    def row(self, result):
        return result

    def table(self, rows):
        return dict(rows)


@dataclass(frozen=True)
class Gap(Total):
    """Subtract the sums of two images."""

    ARITY, ONLY_TABLE = 2, True

    def make(self, given):
        a, b = (Total.make(self, each) for each in given)
        return a - b

    def table(self, rows):
        return [[*names, gap] for names, gap in rows.items()]


@pytest.fixture(autouse=True)
def commands(folder, inline, monkeypatch):
    monkeypatch.setitem(sys.modules, "ppg_cli.formats.kinds.sum", SimpleNamespace(KIND=KIND))
    monkeypatch.setitem(sys.modules, "ppg_cli.pipeline.made_up", sys.modules[__name__])
    for name in ("total", "gap"):
        monkeypatch.setitem(pipeline.COMMANDS, name, ("made_up", ""))
    for name, value in {"a/x": 1, "a/in/y": 2, "a/z": 3, "b/x": 10, "b/in/y": 30}.items():
        Path(name).parent.mkdir(exist_ok=True)
        np.save(name, [value, 0])


def read(path):
    return json.loads(Path(path).read_text())


def test_a_second_output_may_be_a_folder_but_not_the_first_output(ppg):
    for _ in range(2):
        assert ppg("total", "a/z.npy", "--copy", "z.zarr").json() == read("z.zarr/0") == 3
        ppg("total", "a/x.npy", "-o", "x.zarr")
        assert read("x.zarr/0") == 1
    same = ppg("total", "a/z.npy", "--copy", "z.json", "-o", "./z.json", status=2)
    assert "--copy needs a file of its own" in same.err
    assert "no pipe" in ppg("total", "a/z.npy", "--format", "zarr", status=2).err


@pytest.mark.parametrize(
    ("copy", "made"),
    [
        ("c.zarr", "out/in/y.c.zarr/0"),
        ("other/c.json", "other/in/y.c.json"),
        ("other/", "other/in/y.sum.json"),
    ],
)
def test_a_batch_has_files_and_a_table_whose_rows_are_kept(ppg, copy, made):
    def summary():
        return ppg("total", "a", "-o", "out", "--copy", copy).err.strip()

    assert summary() == "3 done, 0 up to date"
    assert read("out/in/y.sum.json") == read(made) == 2
    Path(made).write_text("7")
    Path("out/all.json").unlink()
    assert summary() == "1 done, 2 up to date"
    assert (read(made), read("out/all.json")) == (2, {"a/in/y.npy": 2, "a/x.npy": 1, "a/z.npy": 3})


def test_folders_are_paired_by_name(ppg):
    assert ppg("gap", "b/x.npy", "a/z.npy").json() == 7
    Path("b/x.npy").unlink()
    Path("b/x.csv").write_text("10,0\n")
    run = ppg("gap", "b", "a", "-o", "t.json")
    assert read("t.json") == [["b/in/y.npy", "a/in/y.npy", 28], ["b/x.csv", "a/x.npy", 9]]
    assert "1 file without a partner: a/z.npy" in run.err
    np.save("a/x.npy", [5, 0])
    report = ppg_cli.batch("gap", ["b", "a"], "t.json")
    assert (report["done"], report["skipped"], read("t.json")[1][2]) == (1, 1, 5)
    assert [row[2] for row in ppg("gap", "b", "a/z.npy").json()] == [27, 7]
    assert "no file has a partner" in ppg("gap", "b", "a/in", status=1).err


def test_cycles_make_a_batch(ppg):
    options = {"kind": "region", "top": 2, "signed_distance": 25, "spacing": 2}
    typed = ["--kind", "region", "--top", 2, "--signed-distance", 25, "--spacing", 2]
    for format, ending in {"csv": "csv", "tiff": "tif"}.items():
        ppg_cli.batch("cycles", "sample_data/pants.csv", "out", format=format, **options)
        alone = ppg("cycles", "sample_data/pants.csv", "--format", format, *typed)
        assert Path(f"out/pants.cycles.{ending}").read_bytes() == alone.data
        again = ppg("cycles", "sample_data/pants.csv", "-o", "out", "--format", format, *typed)
        assert "1 up to date" in again.err
