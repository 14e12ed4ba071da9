import math
import re

import pytest

from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds.comparison import read_comparison
from ppg_cli.formats.kinds.coupling import read_couplings
from ppg_cli.formats.source import Source
from ppg_cli.pipeline.check import examine
from tests.formats.saving import VERSION_1, edited, graph_json, kept

NAMES = sorted(path.name for path in VERSION_1.glob("*.*.*"))
PANTS = (
    [(0, 0, None), (0, 10, 30), (0, 20, 30), (1, 0, 90), (1, 10, 80), (1, 20, 30)],
    [(1, 0, 1), (2, 0, 1), (4, 3, 1), (5, 3, 1), (5, 4, 2)],
)


def nodes_and_edges(name, *options):
    document = graph_json(VERSION_1 / name, *options)
    return (
        [(node["dim"], node["birth"], node["death"]) for node in document["nodes"]],
        [(edge["source"], edge["target"], edge["weight"]) for edge in document["edges"]],
    )


@pytest.mark.parametrize("name", NAMES)
def test_every_file_opens_and_is_sound(name):
    faults = [verdict.fault for verdict in examine(kept(name)).verdicts]
    assert set(faults) == {None}


@pytest.mark.parametrize("origin", ["image", "cells"])
@pytest.mark.parametrize(
    "ending", ["filtration.npz", "reduction.npz", "graph.json", "graph.graphml"]
)
def test_every_stage_gives_the_pants(origin, ending):
    assert nodes_and_edges(f"{origin}.{ending}", "--field", "3") == PANTS


@pytest.mark.parametrize("name", ["image.graph.npz", "cells.graph.npz", "stable.graph.json"])
def test_arrays_and_frequencies_give_the_pants(name):
    assert nodes_and_edges(name) == PANTS


def test_the_convention_is_kept():
    assert nodes_and_edges("ring.reduction.npz") == ([(0, 5, None), (1, 5, 1)], [])


@pytest.mark.parametrize("name", ["pants.comparison.json", "pants.comparison.npz"])
def test_the_comparison_gives_one_sixth(name):
    [loops] = [row for row in read_comparison(kept(name)).rows if row["dim"] == 1]
    assert math.isclose(loops["discrepancy"], 1 / 6)


@pytest.mark.parametrize("ending", ["comparison.json", "comparison.npz", "coupling.npz"])
def test_the_unbalanced_pants_pair_one_loop_and_give_four_ninths(ending):
    source = Source.of(VERSION_1.with_name("version_3") / f"unbalanced.{ending}")
    assert {verdict.fault for verdict in examine(source).verdicts} == {None}
    if ending == "coupling.npz":
        assert [column.tolist() for column in read_couplings(source)[0].plan] == [[3], [3], [1]]
    else:
        assert math.isclose(read_comparison(source).rows[0]["discrepancy"], 4 / 9)


def test_the_coupling_pairs_each_node_with_itself():
    _, loops = read_couplings(kept("pants.coupling.npz"))
    assert loops.plan.source.tolist() == loops.plan.target.tolist() == [3, 4, 5]
    assert loops.plan.mass == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("name", NAMES)
def test_a_newer_version_is_refused_by_name(name):
    source = kept(name)
    if name.endswith(".npz"):
        newer = edited(source, {"version": 4})
    elif name.endswith(".tif"):
        old, new = (f'"version": {n}'.encode("utf-16-le") for n in (1, 4))
        newer = Source(name, source.content.replace(old, new))
    else:
        newer = Source(name, re.sub(rb'(?<="version")(: ?|>)1', rb"\g<1>4", source.content))
    with pytest.raises(
        PpgError, match=r"ppg-\w+ version 4, newer than version [123] .* upgrade ppg"
    ):
        examine(newer)
