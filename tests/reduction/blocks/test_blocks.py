"""Blocks give the oracle's graph, and the whole-image path's arrays."""

import math

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli import CubicalFiltration, build_graph, pairing_graph, reduce_filtration, select
from ppg_cli.errors import PpgError
from ppg_cli.images.pixels import wrapped
from ppg_cli.images.tiling import leaves
from ppg_cli.reduction.blocks.block import Problem
from ppg_cli.reduction.blocks.run import reduce_leaf
from tests import oracle
from tests.formats.saving import plain
from tests.generators import listed, numbered

SIDES = {1: 20, 2: 11, 3: 5, 4: 3}


def random_case(seed):
    rng = np.random.default_rng(seed)
    d = 1 + seed % 4
    shape = rng.integers(1 if rng.random() < 0.3 else SIDES[d] - 1, SIDES[d] + 1, d)
    levels = int(rng.choice([2, 4, 10, 1000]))
    image = rng.integers(0, levels, shape).astype(float)
    image[rng.random(shape) < rng.choice([0, 0, 0.2])] = math.inf
    periodic = np.flatnonzero(rng.random(d) < rng.choice([0, 0.5, 1])).tolist()
    construction = "V" if d == 4 else str(rng.choice(["T", "V"]))
    options = {
        "field": int(rng.choice([2, 3, 7])),
        "simplify": int(rng.choice([0, levels // 5, levels // 3])),
        "max_dim": None if rng.random() < 0.7 else int(rng.integers(d)),
        "block": int(rng.integers(1, 6)),
    }
    return image, construction, periodic, options


@pytest.mark.parametrize("seed", range(100))
def test_blocks_give_the_oracles_graph(seed):
    image, construction, periodic, options = random_case(seed)
    at, cells = oracle.places(image, construction, periodic)
    found = oracle.pairing_graph([c for c in cells if c.value < math.inf], options["field"])
    top = 4 if options["max_dim"] is None else options["max_dim"]
    nodes = {
        i: (q, birth, death)
        for i, (q, birth, death) in found.nodes.items()
        if death - birth > options["simplify"] and q <= top
    }
    edges = {edge: w for edge, w in found.edges.items() if edge[0] in nodes}
    sign = (-1) ** (seed // 4)
    filtration = CubicalFiltration(sign * image, construction, sign < 0, periodic=periodic)

    graph = build_graph(reduce_filtration(filtration, matrices="compact", **options))
    assert listed(graph) == numbered(found._replace(nodes=nodes, edges=edges), sign)
    births = sorted(nodes, key=lambda i: (nodes[i][0], i))
    assert graph.places.birth_cell.tolist() == [list(at[i]) for i in births]
    low = {max(column): j for j, column in enumerate(found.R) if column}
    deaths = [list(at[low[i]]) if i in low else [-1] * image.ndim for i in births]
    assert graph.places.death_cell.tolist() == deaths
    assert np.array_equal(filtration.image[tuple(graph.places.birth_pixel.T)], graph.birth)


def textured(kind, shape, rng):
    noise = rng.random(shape)
    smooth = ndimage.gaussian_filter(noise, 1.5)
    if kind == "binary":  # plateaus, on which relations are deferred
        return (noise > 0.5).astype(np.uint8)
    if kind == "terraces":
        return (smooth * 60).astype(np.int16) - 30
    return noise.astype(np.float32) if kind == "noise" else smooth + 0.02 * noise


@pytest.mark.parametrize("kind", ["binary", "terraces", "noise", "noisy scan"])
@pytest.mark.parametrize("shape", [(70, 90), (26, 21, 30), (7, 8, 6, 9)], ids=len)
@pytest.mark.slow
def test_blocks_give_the_arrays_of_the_whole_image(kind, shape):
    rng = np.random.default_rng(len(shape))
    image = textured(kind, shape, rng)
    for construction, superlevel, share in (("T", False, 0), ("V", True, 0), ("T", True, 0.2)):
        options = {"field": 3, "simplify": share * float(np.ptp(image))}
        whole = pairing_graph(image, construction, superlevel, **options)
        block = max(shape) // (6 - len(shape)) + 1
        blocks = pairing_graph(image, construction, superlevel, block=block, **options)
        assert plain(blocks) == plain(whole)


@pytest.mark.parametrize("superlevel", [False, True])
@pytest.mark.parametrize("dtype", ["i1", "u1", "i8", "u8", "f2", "f8"])
def test_the_ends_of_a_type_are_values_like_any_other(dtype, superlevel):
    if np.dtype(dtype).kind == "f":
        limits = np.finfo(dtype)
        values = [-math.inf, limits.min, -0.0, 0.0, limits.smallest_subnormal, limits.max, math.inf]
    else:
        limits = np.iinfo(dtype)
        values = [limits.min, limits.min + 1, limits.min + 2, limits.max - 1, limits.max]
    image = np.random.default_rng(0).choice(np.array(values, dtype), (12, 13))
    whole = pairing_graph(image, superlevel=superlevel)
    assert repr(plain(pairing_graph(image, superlevel=superlevel, block=4))) == repr(plain(whole))
    long = pairing_graph(image, superlevel=superlevel, block=4, simplify=1)
    assert listed(long)[0] == listed(select(whole, min_persistence=1))[0]


def test_threads_change_nothing():
    image = np.random.default_rng(0).integers(0, 50, (40, 40, 40))
    one, four = (pairing_graph(image, block=10, threads=count) for count in (1, 4))
    assert plain(one) == plain(four)


def test_what_is_left_of_a_noisy_block_is_about_its_walls():
    image = np.random.default_rng(0).random((120, 120, 120))
    problem = Problem(CubicalFiltration(image).doubled, False, 2, 2, 1.0, side=40)
    middle = (range(1, 2),) * 3
    assert middle in leaves(problem.tiling.root)
    window = problem.tiling.window(middle, halo=1)
    block = reduce_leaf(problem, window, wrapped(image, window.ranges))
    assert sum(len(cells.names) for cells in block.cells) < 81**3 - 79**3


class Recording:
    """Lazy pixels that note the size of each box that is read."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.sizes = array, array.shape, array.dtype, []

    def __getitem__(self, box):
        self.sizes.append(self.array[box].size)
        return self.array[box]


def test_a_lazy_image_is_read_once_and_a_block_at_a_time():
    image = Recording(np.random.default_rng(0).integers(0, 9, (16, 16, 16)).astype(">u2"))
    graph = build_graph(reduce_filtration(CubicalFiltration(image), block=8, matrices="compact"))
    assert image.sizes == [9**3] * 8
    assert plain(graph) == plain(pairing_graph(image.array))


def test_a_nan_in_a_block_is_named_by_its_place_in_the_image():
    image = np.zeros((12, 12))
    image[9, 10] = math.nan
    with pytest.raises(PpgError, match=r"pixel at \[9, 10\] is NaN"):
        reduce_filtration(CubicalFiltration(Recording(image)), block=4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["T1.nii.gz", "engine.nii.gz", "bonsai.nii.gz", "electrode.tiff"])
def test_public_volumes_give_the_same_bytes(public_data, tmp_path, name):
    from ppg_cli import load, save

    filtration = load(public_data / "volumes" / name)
    for block in (None, 64):
        save(reduce_filtration(filtration, block=block), tmp_path / f"{block}.npz")
    assert (tmp_path / "None.npz").read_bytes() == (tmp_path / "64.npz").read_bytes()
