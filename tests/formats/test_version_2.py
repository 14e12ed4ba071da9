"""Periodic and simplified files say that they are version 2, and no others do."""

import json
import math

import numpy as np
import pytest

from ppg_cli import CubicalFiltration, PpgError, load, reduce_filtration, save
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.check import examine
from ppg_cli.pipeline.stages import graph_of
from tests.formats.saving import VERSION_1, edited
from tests.generators import listed

VERSION_2 = VERSION_1.with_name("version_2")
TORUS = [(0, 0, math.inf), (1, 0, math.inf), (1, 0, math.inf), (2, 10, math.inf)], []
# The pants, less the bars [20, 30) of either dimension.
LONG = [(0, 0, math.inf), (0, 10, 30), (1, 0, 90), (1, 10, 80)], [(1, 0, 1), (3, 2, 1)]
GRAPHS = {"torus.filtration": TORUS, "torus.reduction": TORUS, "simplified.reduction": LONG}


def version(path):
    with np.load(path) as arrays:
        return json.loads(arrays["meta"].item())["version"]


@pytest.mark.parametrize("name", GRAPHS)
def test_every_file_is_sound_and_gives_its_graph(name):
    path = VERSION_2 / f"{name}.npz"
    assert version(path) == 2
    assert {verdict.fault for verdict in examine(Source.of(path)).verdicts} == {None}
    assert listed(graph_of(path, Recipe())) == GRAPHS[name]


@pytest.mark.parametrize("name", ["image.filtration", "image.reduction", "ring.reduction"])
def test_other_files_are_still_written_as_version_1_was(name, tmp_path):
    old = VERSION_1 / f"{name}.npz"
    save(load(old), tmp_path / "x.npz")
    assert (tmp_path / "x.npz").read_bytes() == old.read_bytes()


@pytest.mark.parametrize(
    ("periodic", "options", "expected"),
    [((), {"block": 2, "simplify": 0}, 1), ((), {"simplify": 1}, 2), ((0,), {}, 2)],
)
def test_the_oldest_version_that_serves_is_written(tmp_path, periodic, options, expected):
    filtration = CubicalFiltration(np.eye(4), periodic=periodic)
    save(reduce_filtration(filtration, **options), tmp_path / "x.npz")
    assert version(tmp_path / "x.npz") == expected


@pytest.mark.parametrize(
    ("meta", "cause"),
    [
        ({"periodic": [2]}, "not a list of its image's axes"),
        ({"periodic": "all"}, "not a list of its image's axes"),
        ({"simplify": -1}, "not a number from 0 up"),
        ({"simplify": "1"}, "not a number from 0 up"),
        ({"version": 4}, "newer than version 3"),
    ],
)
def test_what_cannot_be_meant_is_refused(meta, cause):
    with pytest.raises(PpgError, match=cause):
        examine(edited(Source.of(VERSION_2 / "torus.reduction.npz"), meta))
