"""Every route to the graph gives the oracle's, edge for edge and weight for weight."""

import numpy as np
import pytest

from ppg_cli import CubicalFiltration, PpgError, build_graph, pairing_graph, reduce_filtration
from ppg_cli.complexes import keys
from ppg_cli.complexes.cellular import CellFiltration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.reduction import chains
from ppg_cli.reduction.cubical import flow
from ppg_cli.reduction.cubical.contraction import image_layers, negative_cells
from ppg_cli.reduction.cubical.morse import morse_complex
from ppg_cli.reduction.general import relations, standard
from ppg_cli.reduction.general.relations import complex_layers
from ppg_cli.reduction.reduction import join
from ppg_cli.runtime import threads as threads_module
from tests import oracle
from tests.generators import (
    columns,
    listed,
    oracle_cells,
    oracle_graph,
    random_array,
    random_complex,
)

PRIMES = [2, 3, 2**31 - 1]


def graph_of(filtration, p, **options):
    return listed(
        build_graph(reduce_filtration(filtration, field=p, matrices="compact", **options))
    )


@pytest.fixture(params=["ranks", "bits"])
def either_keys(request, monkeypatch):
    """Small arrays have few values, so they take the keys of large ones only when made to."""
    if request.param == "bits":
        monkeypatch.setattr(keys, "MAX_RANKS", 0)


@pytest.mark.parametrize("p", PRIMES)
@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
def test_arrays(ndim, construction, p):
    rng = np.random.default_rng([ndim, ord(construction), p])
    for trial in range(8 if (ndim, construction) == (4, "T") else 24):
        array = random_array(rng, ndim, levels=[2, 4, 9, 10**6][trial // 2 % 4])
        filtration = CubicalFiltration(array, construction, superlevel=trial % 2)
        assert graph_of(filtration, p) == oracle_graph(filtration, p), array


@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
@pytest.mark.usefixtures("either_keys")
def test_masked_arrays(ndim, construction):
    rng = np.random.default_rng([ndim, ord(construction)])
    for trial in range(6 if ndim == 4 else 24):
        array = random_array(rng, ndim).astype([np.float32, np.float64][trial % 2])
        array[rng.random(array.shape) < rng.choice([0.1, 0.5, 1])] = np.inf
        array[rng.random(array.shape) < 0.05] = -np.inf
        superlevel = trial % 3 == 0
        filtration = CubicalFiltration(-array if superlevel else array, construction, superlevel)
        assert graph_of(filtration, 3) == oracle_graph(filtration, 3), array


@pytest.mark.parametrize(
    "dtype", ["?", "i1", "u1", "i2", "u2", ">u2", "i4", "u4", "i8", "u8", "f2", "f4", ">f4", "f8"]
)
@pytest.mark.parametrize("superlevel", [False, True])
@pytest.mark.usefixtures("either_keys")
@pytest.mark.slow
def test_the_ends_of_every_type(dtype, superlevel):
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        info = np.finfo(dtype)
        values = [info.min, -1.5, -info.smallest_subnormal, -0.0, 0.0, info.tiny, info.max]
    elif dtype.kind == "b":
        values = [False, True]
    else:
        info = np.iinfo(dtype)
        values = [info.min, info.min + 1, info.max // 2, info.max - 1, info.max]
    array = np.array(values, dtype)[np.random.default_rng(0).integers(len(values), size=(16, 17))]
    filtration = CubicalFiltration(array, superlevel=superlevel)
    assert graph_of(filtration, 3) == oracle_graph(filtration, 3)
    V = reduce_filtration(filtration, field=3, matrices="full").factorization.V
    assert columns(V) == oracle.pairing_graph(oracle_cells(filtration), 3).V


@pytest.mark.parametrize("p", [*PRIMES, 5])
def test_cell_complexes(p):
    rng = np.random.default_rng(p)
    for _ in range(60):
        filtration = random_complex(rng)
        assert graph_of(filtration, p) == oracle_graph(filtration, p)


@pytest.mark.parametrize("p", PRIMES)
def test_the_full_form_is_the_standard_reduction(p):
    rng = np.random.default_rng(p)
    for trial in range(24):
        array = random_array(rng, 1 + trial % 3)
        filtration = (
            CubicalFiltration(array, "TV"[trial % 2]) if trial < 12 else random_complex(rng)
        )
        cells = oracle_cells(filtration)
        expected = oracle.pairing_graph(cells, p)
        complex, R, V = reduce_filtration(filtration, field=p, matrices="full").factorization
        D = [{i: c % p for i, c in cell.boundary.items() if c % p} for cell in cells]
        assert (columns(complex.D), columns(R), columns(V)) == (D, expected.R, expected.V)
        assert complex.dims.tolist() == [cell.dim for cell in cells]
        assert complex.values.tolist() == [cell.value for cell in cells]


def test_max_dim_leaves_the_lower_dimensions_as_they_are():
    rng = np.random.default_rng(1)
    for trial in range(16):
        array = random_array(rng, 1 + trial % 4)
        filtration = CubicalFiltration(array, "V") if trial < 12 else random_complex(rng)
        nodes, edges = oracle_graph(filtration, 3)
        for max_dim in range(5):
            kept = [node for node in nodes if node[0] <= max_dim]
            expected = kept, [edge for edge in edges if edge[0] < len(kept)]
            assert graph_of(filtration, 3, max_dim=max_dim) == expected


@pytest.mark.parametrize(
    "shape", [(5000,), (260, 270), (27, 30, 25), (8, 7, 9, 8), (2, 2, 3000), (200, 7, 8)]
)
@pytest.mark.parametrize("levels", [3, 40, 2**40])
@pytest.mark.parametrize("construction", "TV")
def test_contraction_changes_nothing_on_images_too_large_for_the_oracle(
    shape, levels, construction, monkeypatch
):
    """The plain relations, which the oracle vouches for above, run on every cell."""
    monkeypatch.setattr(threads_module, "WORTHWHILE", 0)
    monkeypatch.setattr(flow, "_BAND", 64)
    array = np.random.default_rng(levels).integers(0, levels, shape)
    filtration = CubicalFiltration(array, construction)
    intervals, W = join(complex_layers(filtration.ordered(3), 3, None))
    for threads in (1, 3):
        found = reduce_filtration(filtration, field=3, matrices="compact", threads=threads)
        for actual, expected in zip((*found.intervals, *found.W), (*intervals, *W), strict=True):
            np.testing.assert_array_equal(actual, expected)


@pytest.mark.parametrize("levels", [5, 60, 10**6])
def test_threads_that_rank_values_apart_agree(levels, monkeypatch):
    """With 60 levels each thread's values fit the table, and all of them together do not."""
    monkeypatch.setattr(threads_module, "WORTHWHILE", 0)
    monkeypatch.setattr(keys, "_BLOCK", 1)
    monkeypatch.setattr(keys, "MAX_RANKS", 31)
    array = np.random.default_rng(levels).integers(0, levels, (9, 9)) / 7
    array[8, 8] = np.inf
    filtration = CubicalFiltration(array)
    assert graph_of(filtration, 3, threads=3) == oracle_graph(filtration, 3)
    assert (filtration.keys.itemsize == 2) == (levels == 5)


def test_an_image_too_large_for_aliases_has_the_same_graph(monkeypatch):
    monkeypatch.setattr(flow, "MAX_ALIASES", 0)
    filtration = CubicalFiltration(np.random.default_rng(5).integers(0, 3, (5, 5, 5)))
    assert graph_of(filtration, 3) == oracle_graph(filtration, 3)


@pytest.mark.parametrize("p", [2, 5])
@pytest.mark.slow
def test_deferring_relations_changes_nothing(p, monkeypatch):
    """Only large plateaus have long relations, so here any with two terms counts as long."""
    monkeypatch.setattr(relations, "LONG", 1)
    rng = np.random.default_rng(p)
    for trial in range(40):
        array = rng.integers(0, 2 + trial % 3, (5, 4, 5))
        filtration = (
            random_complex(rng) if trial % 4 == 0 else CubicalFiltration(array, "TV"[trial % 2])
        )
        expected = oracle_graph(filtration, p)
        assert graph_of(filtration, p) == expected
        layers = complex_layers(filtration.ordered(p), p, None)
        assert list(zip(*join(layers)[1], strict=True)) == expected[1]


def test_a_relation_is_not_current_once_a_deferred_class_in_it_has_died(monkeypatch):
    """At 1, c = a + b is deferred, and then d = c. So the disc on d at 2 kills b, not c again."""
    monkeypatch.setattr(relations, "LONG", 1)
    a, b, c, d = 1, 2, 3, 4
    boundary = SparseMatrix.from_entries([a, b, c, c, d, d], [5, 5, 5, 6, 6, 7], [1] * 6, 8)
    dims, values = [0, 1, 1, 1, 1, 2, 2, 2], [0, 0, 0, 1, 1, 1, 1, 2]
    filtration = CellFiltration.from_cells(list("oabcdxyz"), dims, values, boundary)
    assert graph_of(filtration, 2) == oracle_graph(filtration, 2)


@pytest.mark.parametrize("threads", [1, 3])
def test_kernels_resume_when_they_run_out_of_room(threads, monkeypatch):
    monkeypatch.setattr(threads_module, "WORTHWHILE", 0)
    resumed = []
    grow = chains._with_more_room
    monkeypatch.setattr(chains, "_with_more_room", lambda *a: resumed.append(1) or grow(*a))
    for module in (flow, relations, standard):
        # The flow's first chains are written unchecked, and take 3 words a row.
        monkeypatch.setattr(module, "workspace", lambda p, n, _: chains.workspace(p, n, 3 * n))
    rng = np.random.default_rng(2)
    for levels in (3, 1000):
        filtration = CubicalFiltration(rng.integers(0, levels, (6, 6, 6)), "V")
        reduction = reduce_filtration(filtration, field=5, matrices="full", threads=threads)
        assert listed(build_graph(reduction)) == oracle_graph(filtration, 5)
        expected = oracle.pairing_graph(oracle_cells(filtration), 5)
        assert [columns(M) for M in reduction.factorization[1:]] == [expected.R, expected.V]
    assert resumed


@pytest.mark.parametrize("construction", "TV")
def test_places_are_the_oracles_cells_and_carry_their_values(construction):
    array = np.random.default_rng(3).integers(0, 7, (4, 3, 5))
    filtration = CubicalFiltration(array, construction)
    expected = oracle.pairing_graph(oracle_cells(filtration))
    cells = oracle_cells(filtration)
    # Within one value and dimension the oracle's order is row-major.
    names = sorted(
        np.ndindex(*filtration.grid_shape),
        key=lambda at: (_value(array, at, construction), sum(x % 2 for x in at), at),
    )
    killer = {max(column): j for j, column in enumerate(expected.R) if column}
    births = sorted(expected.nodes, key=lambda i: (cells[i].dim, i))
    graph = pairing_graph(array, construction)
    assert graph.places.birth_cell.tolist() == [list(names[i]) for i in births]
    deaths = [list(names[killer[i]]) if i in killer else [-1] * 3 for i in births]
    assert graph.places.death_cell.tolist() == deaths
    # Found again from the cells' numbers, as for a stored reduction.
    reduction = reduce_filtration(filtration, matrices="compact")
    np.testing.assert_equal(filtration.located(*reduction.intervals[1:]), reduction.located())
    finite = ~graph.essential
    for cell, pixel, value in (
        (graph.places.birth_cell, graph.places.birth_pixel, graph.birth),
        (graph.places.death_cell[finite], graph.places.death_pixel[finite], graph.death[finite]),
    ):
        assert np.array_equal(array[tuple(pixel.T)], value)
        assert np.abs(2 * pixel + (construction == "T") - cell).max() <= 1


def _value(array, at, construction):
    if construction == "T":
        return array[tuple(slice(max(x - 1, 0) // 2, x // 2 + 1) for x in at)].min()
    return array[tuple(slice(x // 2, (x + 1) // 2 + 1) for x in at)].max()


def test_asking_twice_gives_the_same_answer():
    filtration = CubicalFiltration(np.random.default_rng(4).integers(0, 9, (4, 4, 4, 4)))
    morse, layers = morse_complex(filtration, 4), image_layers(filtration, 3, None)
    np.testing.assert_equal(negative_cells(morse, 3, 3), negative_cells(morse, 3, 3))
    np.testing.assert_equal(join(layers), join(layers))


def test_auto_keeps_the_matrices_up_to_100_000_cells():
    for pixels, full in ((49_999, True), (50_000, False)):
        reduction = reduce_filtration(CubicalFiltration(np.arange(pixels)))
        assert (reduction.factorization is not None) == full


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"field": 4}, "not a prime"),
        ({"field": 2**31 + 11}, "not a prime below"),
        ({"max_dim": -1}, "0 or more"),
        ({"matrices": "some"}, "auto or full or compact"),
        ({"basis": "other"}, "standard or interval"),
        ({"basis": "interval", "matrices": "compact"}, "need V"),
        ({"threads": 0}, "1 or more"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(PpgError, match=cause):
        reduce_filtration(CubicalFiltration(np.zeros((2, 2))), **options)
