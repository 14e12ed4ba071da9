"""`ppg check` on filtrations, reductions and graphs, good and damaged."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csc_array

from ppg_cli.formats.kinds.graph import write_graph
from ppg_cli.formats.kinds.reduction import write_reduction
from ppg_cli.graph.graph import build_graph
from ppg_cli.reduction.reduction import Intervals, Transitions
from tests.specimens import SEEDS, edges_of, every_specimen, specimen

PANTS, CW_PANTS = "sample_data/pants.csv", "sample_data/pants.yaml"
# The positions of the cells of pants.yaml.
A, WAIST, B, LEFT, C, RIGHT, AB, AC, CLOTH, RIGHT_CAP, LEFT_CAP = range(11)


def save(path, write, content, *more):
    with Path(path).open("wb") as stream:
        write(content, stream, *more)


def edit(path, **changes):
    """Set entries of stored matrices, given as {(row, column): entry}, as a user would."""
    arrays = dict(np.load(path))
    for name, entries in changes.items():
        parts = [f"{name}_{part}" for part in ("data", "indices", "indptr")]
        size = len(arrays[parts[2]]) - 1
        matrix = csc_array(tuple(arrays[part] for part in parts), (size, size)).toarray()
        for place, entry in entries.items():
            matrix[place] = entry
        matrix = csc_array(matrix)
        arrays.update(zip(parts, (matrix.data, matrix.indices, matrix.indptr), strict=True))
    np.savez(path, **arrays)


def words(run):
    return " ".join(run.out.split())


@every_specimen
@pytest.mark.slow
def test_sound_files_pass(ppg, seed):
    case = specimen(seed)
    reductions = [
        case.reduce(matrices="compact", max_dim=[None, 0, 1][seed % 3]),
        case.reduce(basis=["standard", "interval"][seed // 2 % 2]),
        case.with_basis(*case.random_basis(np.random.default_rng(seed))),
    ]
    for k, reduction in enumerate(reductions):
        save(f"{k}.npz", write_reduction, reduction)
        save(f"{k}.json", write_graph, build_graph(reduction))
    ppg("graph", "1.json", "--top", 3, "-o", "top.graphml")
    assert (
        "FAILS" not in ppg("check", *(f"{k}.{end}" for k in "012" for end in ("npz", "json"))).out
    )
    ppg("check", "top.graphml")


def test_it_says_what_a_file_holds(ppg):
    table = "dim intervals essential edges 0 3 1 2 1 3 0 3"
    convention = "convention T-construction, sublevel, F_3, standard basis"
    for command, kind, facts in [
        ("filter", "filtration", ["T-construction, sublevel image 12 x 8", "0 to 90 cells 425"]),
        ("reduce --field 3", "reduction", [convention, table, "matrices full", "R = DV"]),
        ("reduce --field 3 --matrices compact", "reduction", ["matrices compact", table, "Euler"]),
        ("reduce --max-dim 0", "reduction", ["max-dim 0, too low to test the Euler"]),
        ("graph --field 3", "graph", [convention, "nodes 6 edges 5", table, "is a forest"]),
        ("graph --field 3 --format graphml", "graph", [convention, table]),
        ("graph --dim 1", "graph", ["dimensions only 1"]),
    ]:
        said = words(ppg("check", "-", input=ppg(*command.split(), PANTS).data))
        assert said.startswith(f"standard input: {kind} (ppg-{kind}, version 1)")
        assert all(fact in said for fact in facts), said


def test_it_says_over_which_fields_a_complex_is_one(ppg):
    said = words(ppg("check", CW_PANTS))
    assert "dim cells 0 3 1 5 2 3" in said
    assert "for every p" in said
    vertices = "cells:\n- {id: a, dim: 0, value: 0}\n- {id: b, dim: 0, value: 0}\n"
    edge = "- {id: e%d, dim: 1, value: 1, boundary: {a: 1, b: %d}}\n"
    assert "p dividing 6" in ppg("check", "-", input=vertices + edge % (1, 5)).out
    both = vertices + edge % (1, 1) + edge % (2, 2)
    assert "no prime suits all cells" in ppg("check", "-", input=both, status=1).err
    assert "before its face" in ppg("check", CW_PANTS, "--superlevel", status=1).err


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"D": {(AB, CLOTH): 1}}, "D is not the boundary matrix"),
        ({"R": {(WAIST, CLOTH): 2}}, "R is not DV (column 8)"),
        ({"V": {(AB, AC): 1}}, "R is not DV (column 7)"),
        (
            {"V": {(CLOTH, RIGHT_CAP): 0}, "R": {(WAIST, 9): 0, (LEFT, 9): 0, (RIGHT, 9): 1}},
            "R is not reduced",
        ),
        ({"V": {(LEFT, LEFT): 2}}, "V is not upper unitriangular (column 3)"),
        ({"V": {(LEFT, LEFT): 0}}, "V is not upper unitriangular (column 3)"),
        ({"V": {(RIGHT, LEFT): 1}}, "V is not upper unitriangular (column 3)"),
        ({"V": {(A, LEFT): 1}}, "V does not preserve dimension (column 3)"),
        ({"V": {(WAIST, LEFT): 3}}, "'V_data' holds 3"),
    ],
)
def test_a_broken_factorization_is_named_and_gives_no_graph(ppg, changes, fault):
    ppg("reduce", CW_PANTS, "--field", 3, "-o", "r.npz")
    edit("r.npz", **changes)
    for command in (["check"], ["graph"], ["graph", "--method", "kronecker"], ["cycles"]):
        assert fault in ppg(*command, "r.npz", status=1).err


def test_a_boundary_whose_boundary_is_not_zero_in_the_stored_field(ppg):
    cells = [{"id": name, "dim": 0, "value": 0} for name in "ab"]
    cells += [{"id": name, "dim": 1, "value": 0, "boundary": {"a": -1, "b": 1}} for name in "ef"]
    cells += [{"id": "disc", "dim": 2, "value": 1, "boundary": ["e", "f"]}]
    ppg("reduce", "-", "-o", "r.npz", input=json.dumps({"cells": cells}))
    arrays = dict(np.load("r.npz"))
    np.savez(
        "r.npz", **arrays | {"meta": json.dumps(json.loads(arrays["meta"].item()) | {"field": 3})}
    )
    assert "'disc' is not a cycle (∂∂ ≠ 0) in F_3" in ppg("check", "r.npz", status=1).err


def test_an_edited_v_gives_its_own_graph_and_leaves_w_stale(ppg):
    ppg("reduce", CW_PANTS, "--field", 3, "-o", "r.npz")
    # With z_5 = right − waist, the cloth makes z_5 equal to −left.
    edit("r.npz", V={(WAIST, RIGHT): 2})
    for method in ("direct", "kronecker"):
        graph = ppg("graph", "r.npz", "--dim", 1, "--method", method).json()
        assert [tuple(edge.values()) for edge in graph["edges"]] == [(4, 3, 1), (5, 4, 2)]
        assert graph["graph"]["basis"] == "custom"
    assert "W[5, 3] is 1, but should be 0" in ppg("check", "r.npz", status=1).err
    ppg("check", "-", input=ppg("reduce", "r.npz").data)


@pytest.mark.parametrize("matrices", ["full", "compact"])
@pytest.mark.parametrize("name", ["interval", "custom"])
def test_the_name_of_the_basis_is_not_trusted(ppg, matrices, name):
    case = specimen(5)
    save("r.npz", write_reduction, replace(case.reduce(matrices=matrices), basis=name))
    assert f"called {name}, but is standard" in ppg("check", "r.npz", status=1).err
    if matrices == "full":
        edges = ppg("graph", "r.npz").json()["edges"]
        assert {(e["source"], e["target"]): e["weight"] for e in edges} == case.edges


@pytest.mark.parametrize("seed", SEEDS[::3])
@pytest.mark.parametrize("matrices", ["full", "compact"])
def test_any_wrong_entry_of_w_is_caught(ppg, seed, matrices):
    case, rng = specimen(seed), np.random.default_rng(seed)
    reduction = case.reduce(matrices=matrices)
    for u, v in [*rng.permutation(case.admissible())[:2], rng.choice(case.nodes, 2)]:
        save("r.npz", write_reduction, reduction)
        right = case.edges.get((u, v), 0)
        wrong = (right + rng.integers(1, case.p)) % case.p
        edit("r.npz", W={(u, v): wrong})
        fault = f"W[{u}, {v}] is {wrong}, but should be {right}"
        assert fault in ppg("check", "r.npz", status=1).err


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_a_lost_interval_breaks_the_euler_characteristic_at_its_birth(ppg, seed):
    case = specimen(seed)
    reduction = case.reduce(matrices="compact")
    lost = np.random.default_rng(seed).choice(case.nodes)
    intervals = Intervals(*(np.delete(column, lost) for column in reduction.intervals))
    kept = [
        (u - (u > lost), v - (v > lost), w)
        for (u, v), w in edges_of(reduction.W).items()
        if lost not in (u, v)
    ]
    W = Transitions(*np.array(kept, np.int32).reshape(-1, 3).T)
    save("r.npz", write_reduction, replace(reduction, intervals=intervals, W=W, ends=None))
    value = -case.b[lost] if case.filtration.superlevel else case.b[lost]
    faults = ppg("check", "r.npz", status=1).err
    assert f"Euler characteristic at every value: at {value} their" in faults
    assert f"there are {len(case.nodes) - 1} intervals" in faults


def test_swapped_deaths_keep_the_betti_numbers_but_are_caught(ppg):
    ppg("reduce", PANTS, "--matrices", "compact", "-o", "r.npz")
    arrays = dict(np.load("r.npz"))
    for name in ("death", "death_cell"):
        arrays[name][[3, 4]] = arrays[name][[4, 3]]
    np.savez("r.npz", **arrays)
    run = ppg("check", "r.npz", status=1)
    assert "ok the Betti numbers" in words(run)
    assert "interval 3 has the wrong birth or death cell" in run.err


def edge(source, target, weight=1):
    return {"source": source, "target": target, "weight": weight}


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda g: g["edges"].append(edge(5, 0)), "within one dimension: edge 5 -> 0"),
        (lambda g: g["edges"].append(edge(3, 5)), "acyclic: edge 3 -> 5"),
        (lambda g: g["edges"].append(edge(4, 4)), "acyclic: edge 4 -> 4"),
        (lambda g: g["nodes"][4].update(death=90), "acyclic: edge 4 -> 3"),
        (lambda g: g["nodes"][3].update(birth=15), "acyclic: edge 4 -> 3"),
        (lambda g: g["nodes"][5].update(death=20), "born before it dies: node 5"),
        (lambda g: g["nodes"][2].update(birth=5), "numbered by dimension, then birth: node 1"),
        (lambda g: g["nodes"][5].update(birth_cell=[18, 8]), "with a q-cell"),
        (lambda g: g["nodes"][5].update(death_cell=[21, 12]), "with a q-cell"),
        (lambda g: g["edges"][4].update(weight=0), "nonzero element of F_3: edge 5 -> 4"),
        (lambda g: g["edges"][4].update(weight=3), "nonzero element of F_3: edge 5 -> 4"),
        (lambda g: g["edges"][0].update(weight=2), "dimension 0 is 1: edge 1 -> 0"),
        (lambda g: g["edges"].pop(0), "essential nodes: node 1, H0 [10, 30), has 0 edges out"),
        (lambda g: g["edges"].append(edge(2, 1)), "node 2, H0 [20, 30), has 2 edges out"),
        (lambda g: g["graph"].update(basis="interval"), "interval basis gives no edges"),
        (lambda g: g["graph"].update(superlevel=True), "born before it dies"),
        (lambda g: g["graph"].update(version=4), "version 4"),
        (lambda g: g["edges"].append(edge(5, 6)), "the id of a node"),
        (lambda g: g["edges"].append(edge(5, 4)), "repeated"),
    ],
)
def test_a_damaged_graph(ppg, damage, fault):
    graph = ppg("graph", PANTS, "--field", 3).json()
    damage(graph)
    assert fault in ppg("check", "-", input=json.dumps(graph), status=1).err


def test_of_two_nodes_born_at_one_value_the_later_is_no_target(ppg):
    np.save("row.npy", [0, 9, 1, 5, 1])
    graph = ppg("graph", "row.npy").json()
    graph["nodes"][1]["death"], graph["nodes"][2]["death"] = 5, 9
    graph["edges"] = [edge(1, 2), edge(2, 0)]
    faults = ppg("check", "-", input=json.dumps(graph), status=1).err
    assert faults.count("expected that") == 1
    assert "earlier node: edge 1 -> 2" in faults


def test_dimension_0_need_be_no_forest_in_another_basis(ppg):
    np.save("row.npy", [0, 9, 1, 5, 2])
    run = ppg("graph", "row.npy", "--field", 3, "--add-cycle", 2, 0, 2)
    assert run.json()["edges"] == [edge(1, 0), edge(2, 0, 2), edge(2, 1)]
    assert "forest" not in ppg("check", "-", input=run.data).out


def test_a_changed_byte_of_an_image_is_caught(ppg):
    stored = ppg("filter", PANTS).data
    at = stored.index(np.load(io.BytesIO(stored))["image"].tobytes())
    damaged = stored[:at] + b"\1" + stored[at + 1 :]
    assert "damaged" in ppg("check", "-", input=damaged, status=1).err


def test_every_file_is_checked_whatever_fails_before_it(ppg):
    ppg("graph", PANTS, "-o", "g.json")
    run = ppg("check", "absent.json", PANTS, "sample_data", "g.json", status=1)
    assert run.out.startswith("g.json: graph")
    assert "absent.json: cannot be read" in run.err
    assert "pants.csv: is not a file that ppg wrote" in run.err
    assert "sample_data: holds no file that ppg wrote" in run.err
    assert "3 of 4 files failed" in run.err
