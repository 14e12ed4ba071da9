"""--field Q through the commands and the files."""

import json
from fractions import Fraction
from pathlib import Path

import jsonschema
import networkx as nx
import numpy as np
import pytest

from ppg_cli import load
from ppg_cli.formats.source import Source
from tests.formats.saving import edited
from tests.generators import wound

SCHEMAS = Path(__file__).parents[2] / "schemas"
LARGE = 2**31 - 1


@pytest.fixture
def half(folder):
    """The second of two loops dies as −1/2 of the first."""
    Path("half.json").write_text(json.dumps(wound(2)))
    return "half.json"


def valid(kind, document):
    jsonschema.validate(document, json.loads((SCHEMAS / f"{kind}.schema.json").read_text()))
    return document


def test_a_weight_is_an_integer_or_a_fraction(ppg, half):
    graph = valid("graph", ppg("graph", half, "--field", "Q").json())
    assert (graph["graph"]["field"], graph["graph"]["version"]) == ("Q", 3)
    assert graph["edges"] == [{"source": 2, "target": 1, "weight": "-1/2"}]
    assert ppg("graph", half, "--field", "Q", "--format", "edges-csv").out.endswith("\n2,1,-1/2\n")
    pants = valid("graph", ppg("graph", "sample_data/pants.csv", "--field", "Q").json())
    assert [edge["weight"] for edge in pants["edges"] if edge["source"] == 5] == [1, -1]
    ppg("graph", half, "--field", "Q", "-o", "g.npz")
    with np.load("g.npz") as arrays:
        assert (arrays["weight"].tolist(), arrays["denominator"].tolist()) == ([-1], [2])
    ppg("graph", half, "--field", "Q", "-o", "g.graphml")
    assert nx.read_graphml("g.graphml").edges["2", "1"]["weight"] == "-1/2"


@pytest.mark.parametrize("matrices", ["compact", "full"])
@pytest.mark.parametrize("name", ["g.json", "g.npz", "g.graphml"])
def test_every_stored_form_keeps_weights_beyond_64_bits(ppg, matrices, name):
    Path("x.json").write_text(json.dumps(wound(LARGE, times=3)))
    ppg("reduce", "x.json", "--field", "Q", "--matrices", matrices, "-o", "r.npz")
    ppg("graph", "r.npz", "--field", "Q", "-o", name)
    assert load(name).exact_weight.tolist() == [Fraction(-1, LARGE**k) for k in (1, 2, 3)]
    assert ppg("graph", name).data == ppg("graph", "x.json", "--field", "Q").data
    ppg("graph", name, "-o", "g.edges.csv")
    ppg("check", "r.npz", name, "g.edges.csv")
    assert "--field 2 contradicts" in ppg("graph", "r.npz", "--field", "2", status=1).err


def test_cycles_have_rational_coefficients(ppg, half):
    ppg("cycles", half, "--field", "Q", "--kind", "kernel", "-o", "c.json")
    [cycle] = valid("cycles", json.loads(Path("c.json").read_text()))["cycles"]
    assert dict(zip(cycle["cells"], cycle["coefficients"], strict=True)) == {
        "loop0": "1/2",
        "loop1": 1,
    }
    for name in ("p.json", "p.vtp", "p.tif"):
        ppg("cycles", "sample_data/pants.csv", "--field", "Q", "--dim", "1", "-o", name)
    ppg("check", "c.json", "p.json", "p.vtp", "p.tif")
    document = json.loads(Path("p.json").read_text())
    document["cycles"][0]["coefficients"][0] = "1/3"
    Path("p.json").write_text(json.dumps(document))
    assert "has the boundary 0" in ppg("check", "p.json", status=1).err


def test_the_other_commands_take_it(ppg, half):
    pants = "sample_data/pants.csv"
    over_q, modulo_3 = (ppg("compare", pants, half, "--field", p).json() for p in ("Q", 3))
    assert valid("comparison", over_q)["results"] == modulo_3["results"]
    ppg("compare", pants, half, "--field", "Q", "-o", "c.json")
    ppg("stability", pants, "--field", "Q", "--runs", "2", "-o", "s.json")
    ppg("features", pants, "--field", "Q", "-o", "f.npz")
    ppg("plot", half, "--field", "Q", "-o", "p.svg")
    ppg("check", "c.json", "s.json", "f.npz")
    ppg("graph", half, "-o", "two.json")
    assert "its field is 2" in ppg("compare", "s.json", "two.json", status=1).err


@pytest.mark.parametrize("weight", [0.5, "1/0", "half", "1/-2", None, 0])
def test_a_weight_that_is_no_nonzero_fraction_fails(ppg, half, weight):
    graph = ppg("graph", half, "--field", "Q").json()
    graph["edges"][0]["weight"] = weight
    Path("g.json").write_text(json.dumps(graph))
    assert "weight" in ppg("check", "g.json", status=1).err


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"W_denominator": [3]}, "W[2, 1] is -1/3, but should be -1/2"),
        ({"W_denominator": [0]}, "not positive"),
        ({"W_data": ["x"]}, "no integer"),
        ({"V_denominator": lambda old: 2 * old}, "V is not upper unitriangular"),
    ],
)
def test_check_finds_an_edited_fraction(ppg, half, arrays, message):
    ppg("reduce", half, "--field", "Q", "-o", "r.npz")
    Path("e.npz").write_bytes(edited(Source.of("r.npz"), **arrays).content)
    assert message in ppg("check", "e.npz", status=1).err


@pytest.mark.parametrize("field", ["Q", LARGE])
def test_a_terminal_shows_minus_one(ppg_terminal, field):
    assert "4 (weight -1)" in ppg_terminal("graph", "sample_data/pants.csv", "--field", field).out
