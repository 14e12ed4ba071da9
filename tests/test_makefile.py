"""The Makefile in examples/ redoes what has changed, and nothing else."""

import csv
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image, ImageOps

import ppg_cli

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("make"), reason="no make")]

MAKEFILE = Path(__file__).parent.parent / "examples" / "Makefile"
OF_GRAPH = ("graph.npz", "betti.csv", "diagram.png")
OF_PORES = ("segments.npz", "pores.csv", "throats.csv", "pores.png")
OF_ALL = {"features.csv", "betti.pdf", "sizes.pdf"}
THRESHOLD = "OPTIONS=--signed-distance 100 --superlevel"


def files(names, endings=OF_GRAPH + OF_PORES):
    return {f"{name}.{ending}" for name in names for ending in endings}


def test_only_what_has_changed_is_redone(samples, tmp_path):
    scans, results = tmp_path / "scans", tmp_path / "results"

    def make(*arguments):
        ppg = f"PPG={shlex.quote(sys.executable)} -m ppg_cli"
        command = ["make", "-f", MAKEFILE, ppg, "ENDING=.png", THRESHOLD, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def times():
        return {path.name: path.stat().st_mtime_ns for path in results.rglob("[!.]*.*")}

    def redone(*arguments):
        before = times()
        make(*arguments)
        return {name for name, _ in times().items() - before.items()} & (files("ab") | OF_ALL)

    def planned(*arguments):
        lines = make("--dry-run", *arguments).splitlines()
        return {Path(line.split()[-1]).name for line in lines if " -o " in line}

    scans.mkdir()
    shutil.copy(samples / "images" / "chain.png", scans / "a.png")
    assert redone() == files("a") | OF_ALL
    assert redone() == set()

    shutil.copy(samples / "images" / "pairs.png", scans / "b.png")
    assert redone() == files("b") | OF_ALL
    assert all(checked.ok for checked in ppg_cli.check(results))
    assert planned() == set()
    assert planned("SEGMENT=--top 2") == files("ab", OF_PORES) | {"sizes.pdf"}
    assert planned("OPTIONS=--signed-distance 90") == files("ab") | OF_ALL
    (results / "scans" / "b.betti.csv").unlink()
    assert redone() == {"b.betti.csv"}

    (scans / "b.png").unlink()
    assert redone() == OF_ALL
    assert len(list(csv.DictReader((results / "features.csv").read_text().splitlines()))) == 1
    ImageOps.mirror(Image.open(scans / "a.png")).save(scans / "a.png")
    assert planned() == files("a") | OF_ALL
