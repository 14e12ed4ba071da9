"""Regions are the parts that scipy.ndimage.label finds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ppg_cli import CubicalFiltration, PpgError, build_graph, load, reduce_filtration
from ppg_cli.analysis.cycles.regions import find_regions, regions
from ppg_cli.options.recipe import Recipe
from tests.generators import random_array, random_axes

SHAPES = {1: (40,), 2: (12, 13), 3: (6, 7, 8), 4: (4, 5, 4, 5)}


def part_of(inside, seed, diagonal, periodic):
    """On periodic axes the image is labelled with its first layer again, and the copies joined."""
    pad = [(0, int(axis in periodic)) for axis in range(inside.ndim)]
    structure = ndimage.generate_binary_structure(inside.ndim, inside.ndim if diagonal else 1)
    labels, count = ndimage.label(np.pad(inside, pad, "wrap"), structure)
    own = labels[tuple(map(slice, inside.shape))]
    pairs = labels.ravel(), np.pad(own, pad, "wrap").ravel()
    _, joined = connected_components(coo_matrix((np.ones(labels.size), pairs), (count + 1,) * 2))
    return joined[own] == joined[own[tuple(seed)]]


def expected_masks(filtration, graph):
    sign, top = -1 if filtration.superlevel else 1, filtration.construction == "T"
    image, masks = sign * filtration.image, {}
    for u, q in enumerate(graph.dim):
        if q == 0:
            found = image < sign * graph.death[u], graph.places.birth_pixel[u], top
        elif q == image.ndim - 1 and not graph.essential[u]:
            found = image > sign * graph.birth[u], graph.places.death_pixel[u], not top
        else:
            continue
        masks[u] = part_of(*found, filtration.periodic)
    return masks


def whole_mask(found, k):
    mask = np.zeros(found.shape, bool)
    box = (np.arange(*ends) % n for ends, n in zip(found.box[k], found.shape, strict=True))
    mask[np.ix_(*box)] = found.mask(k)
    return mask


def random_filtration(rng, ndim, trial):
    image = rng.integers(0, rng.choice([3, 6, 1000]), SHAPES[ndim]).astype(float)
    if trial >= 8:
        image = random_array(rng, ndim).astype(float)
    image[rng.random(image.shape) < 0.1 * (trial % 3)] = np.inf
    sign = -1 if trial & 2 else 1
    return CubicalFiltration(sign * image, "TV"[trial % 2], sign < 0)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_no_region_passes_a_cut(ndim):
    rng = np.random.default_rng(ndim)
    for trial in range(8):
        filtration = random_filtration(rng, ndim, trial)
        sign, top = -1 if filtration.superlevel else 1, filtration.construction == "T"
        image, reduction = sign * filtration.image, reduce_filtration(filtration)
        cut, graph = rng.choice(image[image < np.inf]) + trial // 4 / 2, build_graph(reduction)
        found = regions(reduction, cut=sign * cut)
        for u, whole in expected_masks(filtration, graph).items():
            is_void = graph.dim[u] > 0
            inside = whole & (image > cut if is_void else image < cut)
            seed = (graph.places.death_pixel if is_void else graph.places.birth_pixel)[u]
            if inside[tuple(seed)]:
                mask = whole_mask(found, found.node.tolist().index(u))
                assert np.array_equal(mask, part_of(inside, seed, top != is_void, ()))
            else:
                assert u not in found.node
                with pytest.raises(PpgError, match=f"node {u} lies wholly beyond --cut"):
                    regions(reduction, [u], cut=sign * cut)


@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
def test_regions_are_scipys(ndim):
    rng = np.random.default_rng(ndim)
    for trial in range(12):
        filtration = random_filtration(rng, ndim, trial)
        reduction = reduce_filtration(filtration, matrices="compact")
        masks = expected_masks(filtration, build_graph(reduction))
        nodes = [u for u in masks if trial < 4 or rng.random() < 0.6]
        found = find_regions(reduction, nodes[::-1], None, Recipe(block=[None, 3, 5][trial % 3]))
        assert found.node.tolist() == nodes
        sizes = np.full(found.shape, np.inf)
        for k, mask in enumerate(map(masks.get, nodes)):
            assert np.array_equal(whole_mask(found, k), mask) and found.size[k] == mask.sum()
            assert found.centroid[k] == pytest.approx(ndimage.center_of_mass(mask))
            assert [tuple(slice(*ends) for ends in found.box[k])] == ndimage.find_objects(1 * mask)
            sizes[mask] = np.minimum(sizes[mask], mask.sum())
        labels = found.labels()
        assert np.array_equal(np.append(np.inf, found.size)[labels], sizes)
        assert all(masks[u][labels == k].all() for k, u in enumerate(nodes, 1))


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_regions_run_round_periodic_axes(ndim):
    rng = np.random.default_rng(ndim)
    for trial in range(12):
        filtration = replace(random_filtration(rng, ndim, trial), periodic=random_axes(rng, ndim))
        reduction = reduce_filtration(filtration, matrices="compact")
        masks = expected_masks(filtration, build_graph(reduction))
        found = find_regions(reduction, masks, None, Recipe(block=[None, 4][trial % 5 % 2]))
        for k, mask in enumerate(masks.values()):
            assert np.array_equal(whole_mask(found, k), mask) and found.size[k] == mask.sum()


@pytest.mark.parametrize("construction", ["T", "V"])
@pytest.mark.parametrize("ndim", [2, 3])
def test_a_void_round_masked_pixels_is_what_it_would_be_if_they_entered_last(ndim, construction):
    rng = np.random.default_rng(ndim)
    image = np.pad(rng.integers(0, 5, SHAPES[ndim]).astype(float), 1)
    image[rng.random(image.shape) < 0.08] = np.inf
    masked = reduce_filtration(CubicalFiltration(image, construction), matrices="compact")
    filled = CubicalFiltration(np.minimum(image, 9), construction)
    graph = build_graph(reduce_filtration(filled, matrices="compact"))
    masks, found = expected_masks(filled, graph), regions(masked)
    names = masked.filtration.cell_names(masked.intervals.birth_cell)
    essential = [k for k, u in enumerate(found.node) if u and masked.intervals.death_cell[u] < 0]
    assert len(essential) > 1
    for k in essential:
        [u] = np.flatnonzero((graph.places.birth_cell == names[found.node[k]]).all(axis=1))
        if graph.dim[u]:
            assert np.array_equal(whole_mask(found, k), masks[u])


def test_integers_beyond_floats_keep_their_regions():
    image = np.array([0, 2**64 - 3, 2**64 - 1, 2**64 - 2, 2**64 - 3, 2**64 - 1], np.uint64)
    found = regions(reduce_filtration(CubicalFiltration(image)))
    assert found.labels().tolist() == [1, 1, 1, 2, 2, 1]
    reduction = reduce_filtration(CubicalFiltration(image))
    for cut, expected in ((0.5, [1, 0, 0, 0, 0, 0]), (1e30, [1, 1, 1, 2, 2, 1])):
        assert regions(reduction, cut=cut).labels().tolist() == expected


def test_refusals():
    ring = np.ones((1, 3, 3))
    ring[0, 1, 1] = 2
    reduction = reduce_filtration(CubicalFiltration(ring), matrices="compact")
    with pytest.raises(PpgError, match=r"node 1 is neither.*--kind short"):
        regions(reduction, [1])
    with pytest.raises(PpgError, match="no node 2"):
        regions(reduction, [0, 2])
    with pytest.raises(PpgError, match="no pixels"):
        regions(reduce_filtration(load("sample_data/pants.yaml")))
    row = reduce_filtration(CubicalFiltration(np.array([0, 2, 1])), matrices="compact")
    with pytest.raises(PpgError, match="reduce again"):
        regions(replace(row, filtration=CubicalFiltration(np.array([0, 1, 2]))))
