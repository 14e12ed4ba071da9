"""The schemas of cell complexes and graphs, and the samples."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import yaml
from jsonschema import Draft202012Validator

from ppg_cli import load
from ppg_cli.errors import PpgError
from ppg_cli.formats.cells import read_cells
from ppg_cli.formats.kinds.graph import write_graph
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import build_graph
from ppg_cli.reduction.reduce import reduce_filtration
from tests.formats.saving import SEEDS, awkward_filtration, graph_json, kept, saved

ROOT = Path(__file__).parents[2]
ARRAYS = [
    "pants.csv",
    "volume.tif",
    *(f"images/{p.name}" for p in sorted(ROOT.glob("sample_data/images/*.png"))),
    *(f"{kind}/{name}.png" for kind in ("truth", "predicted") for name in ("cells", "walls")),
]
VERTEX = "{id: a, dim: 0, value: 0}"


def validator(name):
    schema = json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text("utf-8"))
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


CELLS, GRAPH = validator("cells"), validator("graph")


@pytest.mark.parametrize("name", ["pants.yaml", "moebius.yaml"])
def test_the_sample_complexes_fit(samples, name):
    CELLS.validate(yaml.safe_load((samples / name).read_bytes()))


@pytest.mark.parametrize(
    "text",
    [
        "cells: [{id: no, dim: 0, value: 1e-3, boundary: }, {id: 010, dim: 0, value: .inf}]",
        f"cells: [{VERTEX}, {{id: e, dim: 1.0, value: inf, boundary: [a, a]}}]",
        "simplices: [{vertices: [1, 2, c], value: -0.5}]",
    ],
)
def test_schema_and_reader_both_accept(text):
    CELLS.validate(yaml.safe_load(text))
    assert read_cells(Source("x", text.encode())).size > 1


@pytest.mark.parametrize(
    "text",
    [
        "{}",
        "cells: []",
        f"{{cells: [{VERTEX}], simplices: [{{vertices: [a], value: 0}}]}}",
        "cells: [{id: a, dim: 0}]",
        "cells: [{id: '', dim: 0, value: 0}]",
        "cells: [{id: a, dim: -1, value: 0}]",
        "cells: [{id: a, dim: 0, value: soon}]",
        "cells: [{id: a, dim: 0, value: 0, faces: []}]",
        f"cells: [{VERTEX}, {{id: e, dim: 1, value: 0, boundary: {{a: 0.5}}}}]",
        "simplices: [{vertices: [], value: 0}]",
        "simplices: [{vertices: [[a]], value: 0}]",
        f"simplices: [{{vertices: {list(range(24))}, value: 0}}]",
    ],
)
def test_schema_and_reader_both_refuse(text):
    assert not CELLS.is_valid(yaml.safe_load(text))
    with pytest.raises(PpgError):
        read_cells(Source("x", text.encode()))


@pytest.mark.parametrize("name", ["pants.yaml", "moebius.yaml", *ARRAYS])
def test_the_samples_graphs_fit(samples, name):
    GRAPH.validate(graph_json(samples / name))
    GRAPH.validate(graph_json(samples / name, "--field", 3, "--dim", 1, "--top", 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_awkward_graphs_fit(seed):
    graph = build_graph(reduce_filtration(awkward_filtration(seed), matrices="compact"))
    GRAPH.validate(json.loads(saved(write_graph, graph).content))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'"directed": true', b'"directed": false'),
        (b'"construction": "T", ', b""),
        (b'"death": null', b'"death": 5'),
        (b'"death": 90', b'"death": null'),
        (b"[4, 4]", b"[4, -4]"),
        (b'"weight": 2', b'"weight": 0'),
    ],
)
def test_a_faulty_graph_does_not_fit(old, new):
    content = kept("image.graph.json").content
    GRAPH.validate(json.loads(content))
    assert not GRAPH.is_valid(json.loads(content.replace(old, new)))


def test_the_script_makes_the_samples(samples, tmp_path):
    runpy.run_path(str(samples / "make.py"))["make"](tmp_path)
    made = [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")]
    assert sorted(made) == sorted(ARRAYS)
    for name in ARRAYS:
        assert np.array_equal(load(tmp_path / name).image, load(samples / name).image)
