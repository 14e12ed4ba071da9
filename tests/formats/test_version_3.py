"""The kept files of a mesh, and those over Q, still open whole."""

import math
from fractions import Fraction

import pytest

from ppg_cli import check
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.stages import graph_of
from tests.formats.saving import VERSION_1
from tests.generators import listed

VERSION_3 = VERSION_1.with_name("version_3")


@pytest.mark.parametrize("name", ["filtration.npz", "reduction.npz", "graph.json"])
def test_a_mesh_gives_its_graph_and_points(name):
    graph = graph_of(VERSION_3 / f"mesh.{name}", Recipe())
    assert listed(graph) == (
        [(0, 0, math.inf), (0, 1, 2), (1, 3, 4), (2, 5, math.inf)],
        [(1, 0, 1)],
    )
    assert graph.points.birth.tolist() == [[1, 0, 0], [-1, 0, 1], [0, -1, 3], [0, 0, 5]]


@pytest.mark.parametrize("name", ["reduction.npz", "graph.json", "graph.npz", "graph.graphml"])
def test_a_fraction_stays_one(name):
    assert listed(graph_of(VERSION_3 / f"half.{name}", Recipe()))[1] == [(2, 1, Fraction(-1, 2))]


def test_every_file_is_sound():
    files = [*VERSION_3.glob("mesh.*"), *VERSION_3.glob("half.*")]
    assert [each.ok for each in check(files)] == [True] * 9
