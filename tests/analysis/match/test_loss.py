"""The loss and its gradient, for arrays and for tensors."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli import PpgError, build_graph, load, matching_loss, pairing_graph, reduce_filtration
from sample_data.make import CUT, HALVED, membrane
from tests.matches import expected_cells, random_pair


def expected_loss(a, b, construction="T", superlevel=False, dims=range(4)):
    """From the oracle's pairs, and the bars of the two graphs."""
    bars = []
    for graph in (pairing_graph(own, construction, superlevel) for own in (a, b)):
        cells, ends = map(tuple, graph.places.birth_cell.tolist()), np.c_[graph.birth, graph.death]
        rows = zip(cells, ends, graph.dim, strict=True)
        bars.append({cell: bar for cell, bar, q in rows if q in dims})
    pairs = [pair for pair in expected_cells(a, b, construction, superlevel) if pair[0] in bars[0]]
    both = np.reshape([(bars[0].pop(u), bars[1].pop(v)) for u, v in pairs], (-1, 2, 2))
    both = both[np.isfinite(both).all(axis=(1, 2))]
    alone = [bar for own in bars for bar in own.values() if np.isfinite(bar).all()]
    return 2 * ((both[:, 0] - both[:, 1]) ** 2).sum() + sum((d - b) ** 2 for b, d in alone)


def test_the_loss_is_that_of_the_oracles_pairs():
    rng = np.random.default_rng(0)
    for turn in range(60):
        a, b = random_pair(rng, 1 + turn % 3)
        options = {"construction": "TV"[turn % 2], "superlevel": turn % 4 > 1}
        options |= {"dims": [1]} if turn % 5 == 0 else {}
        assert matching_loss(a, b, **options) == expected_loss(a, b, **options)


def test_each_wrong_wall_of_a_membrane_costs_one():
    truth, predicted = membrane(), membrane(CUT, HALVED)
    assert matching_loss(predicted, truth, superlevel=True) == 10
    assert matching_loss(predicted * 200, truth * 200, superlevel=True) == 10 * 200**2
    assert matching_loss(predicted > 0, truth.tolist(), superlevel=True) == 10
    assert matching_loss(truth, truth, superlevel=True) == 0


def test_masked_pixels_leave_the_loss_finite():
    rng = np.random.default_rng(1)
    a, b = np.where(rng.random((2, 9, 9)) < 0.3, np.inf, rng.random((2, 9, 9)))
    assert matching_loss(a, b) == pytest.approx(expected_loss(a, b))


@pytest.mark.parametrize("shape", [(12,), (6, 5), (4, 3, 4)])
@pytest.mark.parametrize("construction", "TV")
@pytest.mark.parametrize("superlevel", [False, True])
def test_small_images_of_a_batch_do_not_touch_each_other(shape, construction, superlevel):
    rng = np.random.default_rng(5)
    both = rng.integers(0, rng.choice([2, 4, 99], (2, 6, *[1] * len(shape))), (2, 6, *shape))
    masked = np.where(rng.random(both.shape) < 0.15, -np.inf if superlevel else np.inf, both)
    options = {"construction": construction, "superlevel": superlevel}
    for a, b in (both, masked):
        each = matching_loss(a, b, batch=1, reduction="none", **options)
        assert each.tolist() == [expected_loss(*pair, **options) for pair in zip(a, b, strict=True)]


def test_a_batch_is_its_images_each_alone():
    a, b = np.random.default_rng(2).random((2, 3, 2, 7, 8))
    each = np.array([[matching_loss(a[n, c], b[n, c]) for c in range(2)] for n in range(3)])
    for given in (a, list(a)):
        assert np.array_equal(matching_loss(given, b, batch=2, reduction="none"), each)
    assert matching_loss(a, b, batch=2, threads=1) == pytest.approx(each.sum())
    assert matching_loss(a[:, :1], b[:, 0], batch=1) == pytest.approx(each[:, 0].sum())
    assert matching_loss(a, b, batch=2, reduction="mean") == pytest.approx(each.mean())
    ragged = matching_loss([a[0, 0], a[1]], [b[0, 0], b[1]], reduction="none")
    assert ragged.tolist() == [each[0, 0], matching_loss(a[1], b[1])]


@pytest.mark.parametrize(
    ("a", "b", "options", "cause"),
    [
        (np.zeros((4, 1, 5, 5)), np.zeros((4, 1, 5, 5)), {}, "give batch=2"),
        (np.zeros((4, 5, 5)), np.zeros((3, 5, 5)), {"batch": 1}, "4 predictions and 3 truths"),
        (np.zeros((5, 5)), np.zeros((5, 5)), {"batch": 2}, "no image after batch=2"),
        (np.zeros((5, 5)), np.zeros((5, 6)), {}, "^the truth: it has 5×6 pixels"),
        (np.array([0, np.nan]), np.zeros(2), {}, "^the prediction: .* NaN"),
        (np.zeros(2), np.zeros(2), {"reduction": "max"}, "use sum, mean or none"),
        ([], [], {}, "at least one"),
    ],
)
def test_bad_arguments_are_named(a, b, options, cause):
    with pytest.raises(PpgError, match=cause):
        matching_loss(a, b, **options)


@pytest.mark.parametrize("superlevel", [False, True])
def test_a_diagram_of_the_image_is_its_finite_bars(superlevel):
    image = np.random.default_rng(3).integers(0, 200, (6, 6, 6), np.uint8)
    graph = pairing_graph(image, superlevel=superlevel)
    for dim in range(4):
        bars = graph.diagram(dim)
        assert np.array_equal(graph.diagram(dim, of=image), bars[np.isfinite(bars[:, 1])])
    for other in (image[0], image[:2]):
        with pytest.raises(PpgError, match="do not lie in the shape"):
            graph.diagram(1, of=other)


def test_a_cell_complex_has_no_pixels_to_index(samples):
    with pytest.raises(PpgError, match="no pixels"):
        build_graph(reduce_filtration(load(samples / "pants.yaml"))).diagram(0, of=np.zeros(3))


@pytest.mark.parametrize(("shape", "batch"), [((7, 7), 0), ((4, 4, 4), 0), ((2, 1, 5, 5), 2)])
@pytest.mark.parametrize("superlevel", [False, True])
def test_the_gradient_is_that_of_finite_differences(torch, shape, batch, superlevel):
    both = np.random.default_rng(4).random((2, *shape))
    tensor = torch.tensor(both, requires_grad=True)
    loss = matching_loss(*tensor, batch=batch, superlevel=superlevel)
    loss.backward()

    def at(images):
        return matching_loss(*images, batch=batch, superlevel=superlevel)

    steps = 1e-7 * np.eye(both.size).reshape(-1, *both.shape)
    slopes = [(at(both + step) - at(both - step)) / 2e-7 for step in steps]
    assert loss.item() == pytest.approx(at(both))
    assert tensor.grad[0].any()
    assert tensor.grad.ravel().tolist() == pytest.approx(slopes, abs=1e-6)


def test_a_diagram_carries_the_gradient(torch):
    image = torch.tensor([0.0, 5, 2, 7, 1], requires_grad=True)
    bars = pairing_graph(image).diagram(0, of=image)
    (bars[:, 1] - bars[:, 0]).square().sum().backward()
    assert image.grad.tolist() == [0, 6, -6, 12, -12]


@pytest.mark.parametrize("dtype", ["bfloat16", "float16", "float32", "float64"])
def test_tensors_of_any_type_go_with_any_truth(torch, dtype):
    truth = membrane()
    predicted = torch.tensor(membrane(CUT, HALVED), dtype=getattr(torch, dtype), requires_grad=True)
    for given in (truth, torch.tensor(truth), torch.tensor(truth > 0), torch.tensor(truth * 1.0)):
        loss = matching_loss(predicted, given, superlevel=True)
        assert loss.item() == 10
        assert loss.dtype == (torch.float64 if dtype == "float64" else torch.float32)
        assert torch.autograd.grad(loss, predicted)[0].any()


def test_a_batch_of_tensors_has_a_gradient_even_with_no_bar(torch):
    predicted = torch.stack([torch.zeros(5), torch.tensor([0.0, 3, 1, 3, 3])]).requires_grad_()
    each = matching_loss(predicted, torch.zeros(2, 5), batch=1, reduction="none")
    assert each.tolist() == [0, 4]
    assert not torch.autograd.grad(each[0], predicted, retain_graph=True)[0].any()
    assert torch.autograd.grad(each[1], predicted)[0][1].tolist() == [0, 4, -4, 0, 0]


def test_pytorch_is_not_imported_even_where_it_is_installed(torch):
    code = (
        "import sys, ppg_cli as m; m.matching_loss([0, 2, 1], [0, 1, 0]); "
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_descent_mends_the_ring_of_the_example(torch):
    from examples.ring import images, mend

    def pieces_and_holes(probabilities):
        solid = probabilities.numpy() > 0.5
        return ndimage.label(solid, np.ones((3, 3)))[1], ndimage.label(~solid)[1] - 1

    truth, logits = images()
    assert pieces_and_holes(torch.sigmoid(logits)) == (2, 0)
    assert pieces_and_holes(mend(truth, logits)) == pieces_and_holes(truth) == (1, 1)
