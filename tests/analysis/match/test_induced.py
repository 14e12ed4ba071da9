"""The matching, held to its definition."""

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli import CubicalFiltration, PpgError, load, pairing_graph, reduce_filtration
from ppg_cli.analysis.match.matching import matching_of
from ppg_cli.options.commands import Selection
from sample_data.make import CUT, HALVED, membrane
from tests.generators import listed
from tests.matches import expected_cells, matched_cells, random_pair


def match(a, b, construction="T", superlevel=False, **options):
    images = (CubicalFiltration(image, construction, superlevel) for image in (a, b))
    return matching_of([reduce_filtration(own, matrices="compact", **options) for own in images])


@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
def test_the_pairs_are_the_oracles(ndim, construction):
    rng, pairs = np.random.default_rng([ndim, ord(construction)]), 0
    for _ in range(40 if ndim < 4 else 15):
        (a, b), superlevel = random_pair(rng, ndim), bool(rng.integers(2))
        found = matched_cells(match(a, b, construction, superlevel))
        assert found == expected_cells(a, b, construction, superlevel)
        pairs += len(found)
    assert pairs


@pytest.mark.parametrize(
    ("shape", "construction"),
    [((24, 24), "T"), ((8, 8, 8), "T"), ((9, 9, 9), "V"), ((5,) * 4, "V")],
)
@pytest.mark.parametrize("kinds", ["soft binary", "binary binary", "soft soft", "levels levels"])
def test_larger_images_have_the_oracles_pairs_in_every_dimension(shape, construction, kinds):
    rng = np.random.default_rng(len(shape))
    common = rng.standard_normal(shape)
    # Under T high pixels must be the many for there to be loops, and under V the few.
    level = {"T": 0.3 if len(shape) == 2 else 0.25, "V": 0.75}[construction]

    def image(kind):
        soft = ndimage.gaussian_filter(common + 0.3 * rng.standard_normal(shape), 0.4)
        soft = soft.ravel().argsort().argsort().reshape(shape) / soft.size
        return {"soft": soft, "binary": soft > level, "levels": np.floor(4 * soft)}[kind]

    a, b = map(image, kinds.split())
    found = match(a, b, construction)
    assert matched_cells(found) == expected_cells(a, b, construction)
    assert sum(row["matched"] > 0 for row in found.results[1:]) >= len(shape) // 2


def test_masked_pixels_enter_last_and_essential_nodes_are_matched():
    rng, essential = np.random.default_rng(1), 0
    for turn in range(80):
        a, b = (own.astype(np.float32) for own in random_pair(rng, 1 + turn % 3))
        construction, superlevel = "TV"[turn % 2], turn % 4 > 1
        mask = rng.random(a.shape) < 0.4
        mask.flat[0] = False
        a[mask] = b[mask & (rng.random(a.shape) < 0.9)] = -np.inf if superlevel else np.inf
        found = match(a, b, construction, superlevel)
        assert matched_cells(found) == expected_cells(a, b, construction, superlevel)
        essential += found.a.essential[found.pairs[1:, 0]].sum()
    assert essential > 20


def test_an_image_that_is_all_masked_has_nothing_to_match():
    found = match(np.full(3, np.inf), np.array([0.0, 2, 1]))
    assert (found.pairs.shape, found.results[0]["only_b"]) == ((0, 2), 2)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda x: x > 2, lambda x: x.astype(np.float16) / 5),
        (lambda x: (x - 3).astype(np.int8) * 40, lambda x: x.astype(np.uint8) * 50),
        (lambda x: x + 2**60, lambda x: (x * 256 + 2**60 - 512).astype(np.float64)),
        (lambda x: x + 2**62, lambda x: x.astype(np.uint64) + np.uint64(2**62)),
        (lambda x: (x - 3) * 2**61, lambda x: x.astype(np.uint64) * np.uint64(2**61)),
        (lambda x: (x - 2) * -0.0 + (x > 3), lambda x: (x - 2) * 1e300),
    ],
)
def test_values_of_any_two_types_are_compared_exactly(first, second):
    rng = np.random.default_rng(2)
    for superlevel in (False, True):
        a, b = first(rng.integers(0, 6, (7, 7))), second(rng.integers(0, 6, (7, 7)))
        found = match(a, b, superlevel=superlevel)
        assert matched_cells(found) == expected_cells(a, b, "T", superlevel)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_only_the_order_of_the_values_matters_however_many_there_are(dtype):
    rng = np.random.default_rng(3)
    both = rng.standard_normal((300, 300)) + 0.2 * rng.standard_normal((2, 300, 300))
    both = both.astype(dtype)
    ranks = np.unique(both, return_inverse=True)[1].reshape(both.shape)
    assert np.array_equal(match(*both).pairs, match(*ranks).pairs)


@pytest.mark.parametrize("shape", [(500,), (60, 60), (16, 16, 16), (6, 6, 6, 6)])
@pytest.mark.parametrize("levels", [2, 4, 1000])
def test_an_image_matches_itself_wholly_and_swapping_the_inputs_swaps_the_result(shape, levels):
    a, b = np.random.default_rng(levels).integers(0, levels, (2, *shape))
    same = match(a, a)
    assert same.pairs.T.tolist() == [same.a.id.tolist()] * 2
    assert sum(row["edges_kept"] for row in same.results) == len(same.a.source)

    forth, back = match(a, b), match(b, a)
    assert listed(forth.a) == listed(back.b) == listed(pairing_graph(a))
    assert sorted(back.pairs[:, ::-1].tolist()) == forth.pairs.tolist()
    for row, other in zip(forth.results, back.results, strict=True):
        assert row == other | {
            "only_a": other["only_b"],
            "only_b": other["only_a"],
            "edges_lost": other["edges_gained"],
            "edges_gained": other["edges_lost"],
        }


def test_the_results_count_nodes_and_the_edges_among_the_matched():
    rng = np.random.default_rng(4)
    found = match(*(rng.random((9, 9, 9)) + 0.2 * rng.random((2, 9, 9, 9))))
    partner = dict(found.pairs.tolist())
    for q, row in enumerate(found.results):
        nodes = [{u for u in graph.id.tolist() if graph.dim[u] == q} for graph in found.graphs]
        ours, theirs = nodes[0] & partner.keys(), nodes[1] & {*partner.values()}
        in_a = {(partner[u], partner[v]) for u, v, _ in listed(found.a)[1] if {u, v} <= ours}
        in_b = {(u, v) for u, v, _ in listed(found.b)[1] if {u, v} <= theirs}
        alone = len(nodes[0] - ours), len(nodes[1] - theirs)
        edges = len(in_a & in_b), len(in_a - in_b), len(in_b - in_a)
        assert list(row.values()) == [q, len(ours), *alone, sum(alone), *edges]
    assert all(found.results[1].values())


def test_the_unmatched_nodes_of_a_membrane_are_the_cells_at_the_wrong_walls():
    found = match(membrane(), membrane(CUT, HALVED), superlevel=True)
    assert np.array_equal(found.a.diagram(1), found.b.diagram(1))
    missed, invented = (
        (graph.places.death_pixel[found.is_unmatched(side)] // 8).tolist()
        for side, graph in enumerate(found.graphs)
    )
    assert len(missed) == 5
    assert all([row, column] in missed or [row, column + 1] in missed for row, column in CUT)
    assert sorted(map(tuple, invented)) == HALVED


def test_a_selection_follows_the_matching_and_keeps_the_ids():
    whole = match(np.array([0, 9, 1, 9, 2, 9, 3]), np.array([0, 9, 8, 9, 1, 9, 9]))
    assert whole.pairs.tolist() == [[0, 0], [1, 2], [2, 1]]
    long = whole.selected(Selection(min_persistence=2))
    assert long.pairs.tolist() == [[0, 0], [2, 1]]
    assert long.partners(0).tolist() == [0, -1, 1, -1]


def test_fewer_dimensions_change_no_pair():
    a, b = np.random.default_rng(5).integers(0, 9, (2, 32, 32, 32))
    whole = match(a, b)
    for max_dim in (0, 1):
        low = match(a, b, max_dim=max_dim)
        assert np.array_equal(low.pairs, whole.pairs[whole.a.dim[whole.pairs[:, 0]] <= max_dim])
        assert low.results == whole.results[: max_dim + 1]


def test_what_is_not_served_is_refused_by_name(samples):
    image = np.zeros((3, 3))
    plain = reduce_filtration(CubicalFiltration(image))
    for cause, filtration, options in [
        ("periodic", CubicalFiltration(image, periodic=(0,)), {}),
        ("cell complex", load(samples / "pants.yaml"), {}),
        ("3×4 pixels, but a has 3×3", CubicalFiltration(np.zeros((3, 4))), {}),
        ("under V", CubicalFiltration(image, "V"), {}),
        ("superlevel", CubicalFiltration(image, superlevel=True), {}),
        ("--field 3", CubicalFiltration(image), {"field": 3}),
        ("--simplify", CubicalFiltration(image), {"simplify": 1}),
    ]:
        with pytest.raises(PpgError, match=f"^b: .*{cause}"):
            matching_of([plain, reduce_filtration(filtration, **options)])
