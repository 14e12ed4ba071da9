"""A montage must give each image the very graph that it has alone."""

from dataclasses import fields

import numpy as np
import pytest

from ppg_cli import PpgError, load, pairing_graph, pairing_graphs, reduce_filtration
from ppg_cli.graph.montage import Montage
from ppg_cli.runtime import memory


def contents(graph):
    def plain(x):
        return (x.dtype, x.shape, x.tolist()) if isinstance(x, np.ndarray) else x

    own = {field.name: plain(getattr(graph, field.name)) for field in fields(graph)}
    return own | {"places": list(map(plain, graph.places))}


def assert_as_alone(images, **options):
    together = pairing_graphs(images, **options)
    assert list(map(contents, together)) == [contents(pairing_graph(x, **options)) for x in images]


@pytest.fixture
def montages(monkeypatch):
    """How many images each montage has given their graphs."""
    counts, graphs = [], Montage.graphs

    def counted(*arguments):
        counts.append(len(made := graphs(*arguments)))
        return made

    monkeypatch.setattr(Montage, "graphs", counted)
    return counts


@pytest.mark.parametrize("axes", [1, 2, 3, 4])
@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize("superlevel", [False, True])
def test_ragged_images_with_ties_and_masks(axes, construction, superlevel, montages):
    rng = np.random.default_rng(axes)
    longest = {1: 30, 2: 12, 3: 7, 4: 5}[axes]
    shapes = rng.integers(2, longest, (12, axes))
    integers = [rng.integers(0, rng.choice([2, 5, 256]), shape, np.uint8) for shape in shapes]
    never = -np.inf if superlevel else np.inf
    masked = [np.where(rng.random(x.shape) < k / 11, never, x) for k, x in enumerate(integers)]
    mixed = [image for pair in zip(integers, masked, strict=True) for image in pair]
    assert_as_alone(mixed, construction=construction, superlevel=superlevel, field=3)
    assert montages == [12, 12]


@pytest.mark.parametrize(
    ("options", "is_together"),
    [
        ({"max_dim": 0}, True),
        ({"max_dim": 1}, True),
        ({"simplify": 3}, True),
        ({"simplify": 100, "mask_value": 0}, True),
        ({"signed_distance": 4.5, "spacing": (1, 2, 3)}, True),
        ({"crop": "1:,:,::2", "smooth": 1}, True),
        ({"mask": np.arange(120).reshape(4, 5, 6) % 7}, True),
        ({"periodic": "all"}, False),
        ({"field": "Q"}, False),
        ({"basis": "interval"}, False),
        ({"method": "kronecker"}, False),
    ],
)
def test_options(options, is_together, montages):
    assert_as_alone(np.random.default_rng(0).integers(0, 9, (3, 4, 5, 6)), **options)
    assert montages == [3] * is_together


@pytest.mark.parametrize("dtype", [bool, "i1", ">u2", "i4", "u8", "f2", "f4", "g"])
def test_types(dtype, montages):

    assert_as_alone((np.random.default_rng(0).random((4, 6, 5)) * 100).astype(dtype))
    assert montages == [4]


def test_only_the_image_with_huge_integers_gets_python_ones():
    stack = np.random.default_rng(0).integers(0, 9, (3, 5, 5))
    stack[1] += 2**60
    assert_as_alone(stack)


def test_several_montages_on_several_threads(montages, monkeypatch):
    monkeypatch.setattr(memory, "NEGLIGIBLE", 50_000)
    assert_as_alone(np.random.default_rng(0).random((40, 7, 8)), threads=3)
    assert len(montages) > 3


def test_any_inputs_keep_their_order(samples):
    pants = samples / "pants.csv"
    others = [[[0, 2, 1]], [[3], [1], [2]], np.zeros((500, 500)), load(samples / "pants.yaml")]
    assert_as_alone([pants, *others, load(pants), reduce_filtration(load(pants)), str(pants)])
    assert_as_alone([np.arange(5.0)[None]] * 2, construction="V", max_dim=0)
    assert pairing_graphs([]) == []


def test_a_generator_may_reuse_its_array():
    stack, frame = np.random.default_rng(0).random((3, 5, 5)), np.empty((5, 5))
    graphs = pairing_graphs(np.add(image, 0, out=frame) for image in stack)
    assert list(map(contents, graphs)) == [contents(pairing_graph(image)) for image in stack]


@pytest.mark.parametrize("k", [0, 2])
def test_the_image_at_fault_is_named(k):
    stack = np.zeros((4, 3, 3))
    stack[k, 1, 2] = np.nan
    with pytest.raises(PpgError, match=rf"input {k}: the pixel at \[1, 2\] is NaN"):
        pairing_graphs(stack)


@pytest.mark.parametrize("given", ["a.tif", 3, np.array(3), {"a": [1, 2]}])
def test_what_is_no_sequence_is_refused(given):
    with pytest.raises(PpgError, match="no stack or sequence"):
        pairing_graphs(given)


@pytest.mark.parametrize(("name", "count"), [("breast", 250), ("vessel3d_28", 5)])
def test_public_stacks(public_data, name, count):
    assert_as_alone(np.load(public_data / "labelled" / f"{name}.npz")["images"][:count])
