"""`ppg graph --format betti-csv`, against the definition and against peers."""

import csv
import io
import math

import numpy as np
import pytest

from ppg_cli import CubicalFiltration
from tests.algebra import dense, rank
from tests.generators import oracle_cells, random_array, random_axes

PANTS = "sample_data/pants.csv"


@pytest.fixture
def table(ppg):
    def run(*arguments):
        written = ppg("graph", *arguments, "--format", "betti-csv")
        ppg("check", "-", input=written.data)
        return list(csv.reader(io.StringIO(written.out)))

    return run


def by_ranks(cells, top, p):
    """Rows of a value, the Betti numbers of the cells up to it, and their alternating count."""
    boundary = dense([cell.boundary for cell in cells], len(cells))
    dims, values = np.array([[cell.dim, cell.value] for cell in cells]).T
    before = None
    for t in np.unique(values):
        entered = [(dims == q) & (values <= t) for q in range(top + 2)]
        ranks = [rank(p, boundary[:, own]) if own.any() else 0 for own in entered]
        betti = [entered[q].sum() - ranks[q] - ranks[q + 1] for q in range(top + 1)]
        if betti != before:
            yield [t, *betti, sum((-1) ** q * own.sum() for q, own in enumerate(entered))]
        before = betti


@pytest.mark.parametrize("seed", range(12))
def test_the_rows_are_the_ranks_of_homology_where_they_change(table, seed):
    rng = np.random.default_rng(seed)
    image = random_array(rng, 1 + seed % 3, 9)
    construction, superlevel = "TV"[seed % 2], seed % 4 > 1
    periodic = random_axes(rng, image.ndim) if seed > 6 else ()
    np.save("x.npy", image)
    options = ["--construction", construction, "--field", 3, *["--superlevel"] * superlevel]
    options += ["--periodic", ",".join(map(str, periodic))] * bool(periodic)
    header, *rows = table("x.npy", *options)

    top = image.ndim - (len(periodic) < image.ndim)
    assert header == ["value", *(f"betti_{q}" for q in range(top + 1)), "euler"]
    cells = oracle_cells(CubicalFiltration(image, construction, superlevel, periodic=periodic))
    expected = [[-t if superlevel else t, *rest] for t, *rest in by_ranks(cells, top, 3)]
    assert [list(map(int, row)) for row in rows] == expected


def test_they_are_gudhis_and_scikit_images(table):
    gudhi, measure = pytest.importorskip("gudhi"), pytest.importorskip("skimage.measure")
    image = np.random.default_rng(0).random((7, 8, 9))
    np.save("x.npy", image)
    values, *betti, euler = np.array(table("x.npy")[1:], float).T
    peer = gudhi.CubicalComplex(top_dimensional_cells=image)
    peer.compute_persistence()
    for t in image.ravel():
        row = np.searchsorted(values, t, "right") - 1
        assert [curve[row] for curve in betti] == peer.persistent_betti_numbers(t, t)[:3]
        assert euler[row] == measure.euler_number(image <= t, connectivity=3)


def test_values_are_exact_however_large(table):
    np.save("x.npy", np.array([2**62, 2**62 + 2, 2**62 + 1]))
    assert table("x.npy")[1:] == [[str(2**62 + k), n, n] for k, n in enumerate("121")]
    np.save("x.npy", [-math.inf, 0.3, 0.1 + 0.1, math.inf, 0.5])
    rows = [list(map(float, row[:2])) for row in table("x.npy")[1:]]
    assert rows == [[-math.inf, 1], [0.2, 2], [0.3, 1], [0.5, 2]]


def test_a_stored_graph_gives_the_same(ppg, table):
    for name in ("g.json", "g.npz", "g.graphml"):
        ppg("graph", PANTS, "--periodic", "all", "-o", name)
        assert table(name) == table(PANTS, "--periodic", "all")


def test_the_euler_characteristic_needs_every_dimension(ppg, table):
    assert table(PANTS, "--dim", 0, "--dim", 1) == table(PANTS)
    header, *rows = table(PANTS, "--dim", 1)
    assert header == ["value", "betti_1", "euler"] and {row[2] for row in rows} == {""}
    assert "euler is left empty" in ppg("graph", PANTS, "--max-dim", 0, "-o", "x.betti.csv").err


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("0,1,0,1\n1,2,1,3\n", "at 1 it is 3, and the sum is 1"),
        ("0,1,0,1\n1,1,0,1\n", "none does at 1"),
        ("0,1,0,1\n2,2,0,2\n3,3,0,3\n1,1,0,1\n", "1 follows 3"),
        ("0,-1,0,-1\n", "betti_0 in row 1 is not an integer"),
        ("0,1,0,1\n1,2,0,\n", "row 2 has no euler"),
    ],
)
def test_check_finds_a_wrong_row(ppg, rows, fault):
    assert fault in ppg("check", "-", input="value,betti_0,betti_1,euler\n" + rows, status=1).err
