"""A damaged file gives the result that it now stands for, or a refusal that names it."""

import json
import re

import gudhi
import numpy as np
import pytest
import yaml

from ppg_cli.formats.kinds.reduction import read_reduction
from tests.formats.meaning import listed, meaning
from tests.formats.saving import VERSION_1, edited, kept, run

pytestmark = pytest.mark.filterwarnings("error")

TRIALS = 25
CYCLES = [("cycles", "--kind", kind, "--dim", 1) for kind in ("birth", "kernel", "interval")]
READERS = {
    "yaml": [("graph", "--field", 3)],
    "filtration": [("graph",)],
    "reduction": [("graph",), ("graph", "--method", "kronecker"), ("reduce",), *CYCLES],
    "graph": [
        ("graph",),
        ("graph", "--top", 2, "--format", "graphml"),
        ("graph", "--format", "events-csv"),
        ("compare", "--allow-mixed", VERSION_1 / "image.graph.json"),
    ],
}
FILES = {path.name: kept(path.name).content for path in sorted(VERSION_1.glob("*.*.*"))} | {
    "cells.yaml": (VERSION_1.parents[2] / "sample_data/pants.yaml").read_bytes(),
    "simplices.yaml": b"simplices:\n- vertices: &ab [a, b]\n  value: 1\n"
    b"- {vertices: [b, c, a], value: 2.5}\n- {vertices: [c, d], value: 0}\n",
}
WORDS = b"""0 1 -1 2 7 0.5 1e999 -Infinity NaN .inf 99999999999999999999 2147483648 null true
    a waist "" [] {} [[1]] *ab &ab << ! \\ud800 \xc3\xa9 &#1; data node edge""".split()
VALUES = [None, True, 0, -1, 1, 3, 0.5, 2**31, 10**30, 1e308, "", "V", "\ud800", [], [0], [[]], {}]
TYPES = ["?", "u1", ">i8", "u8", "f2", "g", "c8", "U3", "S1", "m8[s]", "O", [("a", "i4")]]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def damage_bytes(rng, name):
    content = FILES[name]
    at = rng.integers(len(content))
    before, after = content[:at], content[at:]
    return pick(
        rng,
        [
            before,
            before + rng.bytes(1) + after[1:],
            before + bytes([after[0] ^ 1 << rng.integers(8)]) + after[1:],
            before + rng.bytes(4) + after,
            before + after[rng.integers(1, 200) :],
        ],
    )


def damage_word(rng, name):
    content = FILES[name]
    word = pick(rng, list(re.finditer(rb"[\w.-]+", content)))
    return content[: word.start()] + pick(rng, WORDS) + content[word.end() :]


def with_other_value(rng, tree):
    """A JSON value with one of its parts replaced or removed."""
    if not tree or not isinstance(tree, dict | list) or rng.random() < 0.1:
        return pick(rng, VALUES)
    key = pick(rng, list(tree) if isinstance(tree, dict) else range(len(tree)))
    if rng.random() < 0.1:
        del tree[key]
    else:
        tree[key] = with_other_value(rng, tree[key])
    return tree


def damage_json(rng, name):
    return json.dumps(with_other_value(rng, json.loads(FILES[name]))).encode()


def damage_meta(rng, name):
    meta = json.loads(np.load(kept(name).open())["meta"].item())
    key = pick(rng, list(meta))
    return edited(kept(name), {key: with_other_value(rng, meta[key])}).content


def damage_array(rng, name):
    """Saved again, so that no checksum tells."""
    key, array = pick(
        rng, [item for item in np.load(kept(name).open()).items() if item[0] != "meta"]
    )
    choices = [None, array[:0], array[1:], array[::-1], array[None], np.zeros((), array.dtype)]
    choices.append(np.ones(array.shape, pick(rng, TYPES)))
    if array.dtype.kind in "iuf" and array.size:
        for value in (-1, 0, 1, 2, rng.integers(array.size), 2**31, 2**63 - 1, 0.5, np.inf, np.nan):
            choices.append(array.astype(np.result_type(array, np.array(value))))
            choices[-1].flat[rng.integers(array.size)] = value
    return edited(kept(name), **{key: pick(rng, choices)}).content


def move_interval(rng, name):
    """Another cell of the same dimension and value, which only a reduction could tell from it."""
    reduction = read_reduction(kept(name))
    everything = np.arange(reduction.filtration.size)
    dims, values = (
        reduction.filtration.cell_dims(everything),
        reduction.filtration.cell_values(everything),
    )
    key = pick(rng, ["birth_cell", "death_cell"])
    cells = getattr(reduction.intervals, key).copy()
    k = rng.choice(np.flatnonzero(cells >= 0))
    cells[k] = rng.choice(everything[(dims == dims[cells[k]]) & (values == values[cells[k]])])
    return edited(kept(name), **{key: cells}).content


CASES = [
    (name, damage)
    for endings, damage in (
        ("", damage_bytes),
        ((".yaml", ".json", ".graphml"), damage_word),
        (".json", damage_json),
        (".npz", damage_meta),
        (".npz", damage_array),
        ("image.reduction.npz", move_interval),
    )
    for name in FILES
    if name.endswith(endings)
]


def assert_right(document, path, trial):
    nodes, edges = listed(document)
    if path.name == "simplices.yaml":
        tree, numbers = gudhi.SimplexTree(), {}
        for entry in yaml.load(path.read_bytes(), yaml.BaseLoader)["simplices"]:
            vertices = [numbers.setdefault(vertex, len(numbers)) for vertex in entry["vertices"]]
            tree.insert(vertices, float(entry["value"].replace(".inf", "inf")))
        bars = [(q, b, d) for q, (b, d) in tree.persistence(3, 0, True) if b < d]
        ours = [
            (q, -np.inf if b is None else b, np.inf if d is None else d) for _, q, b, d in nodes
        ]
        assert sorted(ours) == sorted(bars), trial
        return
    expected = meaning(path, p=3 if path.suffix == ".yaml" else 2)
    assert nodes == expected[0], trial
    # An edit of V that keeps R = DV is another basis, which the oracle does not know.
    if path.suffix != ".npz" or document["graph"]["basis"] == "standard":
        assert edges == expected[1], trial


@pytest.mark.slow
@pytest.mark.parametrize(("name", "damage"), CASES)
def test_the_right_result_or_a_refusal(name, damage, tmp_path):
    path, refusals = tmp_path / name, 0
    for seed in range(TRIALS):
        path.write_bytes(damage(np.random.default_rng(seed), name))
        for command in [("check",), *READERS.get(name.split(".")[1], [])]:
            done = run(*command, path)
            assert done.exit_code == 0 or (done.exit_code == 1 and name in done.stderr), (
                seed,
                command,
                done.stderr,
            )
            refusals += done.exit_code
            if done.exit_code == 0 and command[0] == "graph" and "--format" not in command:
                assert_right(json.loads(done.stdout), path, (seed, command))
    assert refusals


@pytest.mark.parametrize(
    "name", ["image.filtration.npz", "image.reduction.npz", "cells.reduction.npz"]
)
def test_damaged_bytes_never_give_another_graph(name):
    good = run("graph", "-", input=FILES[name])
    assert good.exit_code == 0
    for seed in range(4 * TRIALS):
        done = run("graph", "-", input=damage_bytes(np.random.default_rng(seed), name))
        assert (done.exit_code, done.stdout) in ((0, good.stdout), (1, "")), seed
