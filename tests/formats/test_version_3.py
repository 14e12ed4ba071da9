"""The kept files of a mesh, those over Q, and those with a place still open whole."""

import json
import math
from fractions import Fraction

import jsonschema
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


@pytest.mark.parametrize(
    "name", ["filtration.npz", "reduction.npz", "graph.json", "graph.npz", "graph.graphml"]
)
def test_a_cropped_scan_keeps_its_place(name):
    geometry = graph_of(VERSION_3 / f"spot.{name}", Recipe()).geometry
    assert (geometry.origin.tolist(), geometry.lengths) == ([106, 201, 302], (2, 0.5, 0.5))


def test_every_file_with_a_place_is_sound():
    found = check(VERSION_3.glob("spot.*"))
    assert [each.findings.facts["origin"].split()[:3] for each in found] == [
        ["106,", "201,", "302"]
    ] * 13


@pytest.mark.parametrize("kind", ["graph", "cycles"])
def test_the_schemas_know_the_geometry(kind):
    schema = json.loads((VERSION_1.parents[2] / f"schemas/{kind}.schema.json").read_text())
    text = (VERSION_3 / f"spot.{kind}.json").read_text()
    jsonschema.validate(json.loads(text), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(
            json.loads(text.replace('"scan_origin": [', '"scan_origin": [0, ')), schema
        )
