"""The matching as a loss, to train a segmentation by.

The matching says which pixels carry each birth and death. It stays as it is under a small change of
distinct values, so the loss is a sum of squares of differences between pixels. Those are taken by
indexing the arguments, which is all that a gradient needs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.match.matching import matchable, matching_of
from ppg_cli.complexes.cubical import MAX_AXES, CubicalFiltration
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.graph.tensors import as_array, is_tensor, values_at
from ppg_cli.images.pixels import dimensions
from ppg_cli.options.commands import Selection
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.runtime.executor import Threads

_NAMES = ("the prediction", "the truth")
_STRIP = 2**17  # pixels: too many for their values to be ranked, which would take longer


class Bars(NamedTuple):
    """An image's finite bars: for each, the coordinates of its birth and of its death pixel."""

    matched: NDArray  # in the order of the pairs
    unmatched: NDArray


# The prediction's, and the truth's.
Images = tuple[CubicalFiltration, CubicalFiltration]
BothBars = tuple[Bars, Bars]


def matching_loss(
    prediction: Any,
    truth: Any,
    *,
    batch: int | None = None,
    superlevel: bool = False,
    construction: str = "T",
    dims: Iterable[int] | None = None,
    min_persistence: float | None = None,
    reduction: str = "sum",
    threads: int | None = None,
) -> Any:
    """Σ 2[(b − b′)² + (d − d′)²] over the matched finite bars, plus Σ (d − b)² over the others.

    The images are NumPy arrays or PyTorch tensors, and so is the loss, which carries the gradient.
    Give `superlevel=True` if high values are the object, as in a map of probabilities.

    The first `batch` axes count images: give 2 for the shape (N, C, H, W). A list of arrays or
    tensors is a batch too, and its images may differ in shape. `reduction` is "sum" or "mean" of
    the images' losses, or "none" for each of them.
    """
    if reduction not in ("sum", "mean", "none"):
        raise UsageError(f"There is no reduction {reduction!r}; use sum, mean or none.")
    recipe = Recipe(construction=construction, superlevel=superlevel, threads=threads)
    selection = Selection(dims=() if dims is None else tuple(dims), min_persistence=min_persistence)
    predictions, counts = _images(prediction, batch)
    truths, their_counts = _images(truth, batch)
    if counts != their_counts or len(predictions) != len(truths) or not truths:
        raise PpgError(
            f"the batch has {dimensions(counts) or 1} predictions and "
            f"{dimensions(their_counts) or 1} truths; give as many of each, and at least one"
        )
    images = list(zip(predictions, truths, strict=True))
    bars = _bars_of_each([_filtered(pair, recipe) for pair in images], selection, recipe.threads)
    losses = [_loss(*pair, *own) for pair, own in zip(images, bars, strict=True)]
    if reduction == "none":
        return _stacked(losses).reshape(counts)
    return sum(losses[1:], losses[0]) / (len(losses) if reduction == "mean" else 1)


def _images(given: Any, batch: int | None) -> tuple[list[Any], tuple[int, ...]]:
    """The images of a batch, and its shape."""
    if isinstance(given, list | tuple) and all(getattr(own, "ndim", 0) for own in given):
        if batch is not None and batch > 1:
            images = [image for own in given for image in _images(own, batch - 1)[0]]
            return images, (len(given), len(images) // max(len(given), 1))
        return [_without_thin_axes(own) for own in given], (len(given),)
    given = given if is_tensor(given) else np.asanyarray(given)
    shape = tuple(given.shape)
    if batch is None and (len(shape) > MAX_AXES or (len(shape) == MAX_AXES and shape[1] == 1)):
        raise PpgError(
            f"the shape {dimensions(shape)} looks like a batch with channels; "
            "give batch=2, or batch=0 if it is one image"
        )
    if not batch:
        return [_without_thin_axes(given)], ()
    if batch not in range(len(shape)):
        raise PpgError(f"the shape {dimensions(shape)} has no image after batch={batch!r} axes")
    stack = given.reshape(math.prod(shape[:batch]), *shape[batch:])
    return [_without_thin_axes(image) for image in stack], shape[:batch]


def _without_thin_axes(image: Any) -> Any:
    """An axis of one pixel, such as a channel's, changes no bar but would triple the cells."""
    return image.reshape([n for n in image.shape if n != 1] or [1])


def _filtered(pair: tuple[Any, Any], recipe: Recipe) -> Images:
    images = []
    for given, name in zip(pair, _NAMES, strict=True):
        with blame(name):
            construction = recipe.construction or "T"
            images.append(CubicalFiltration(as_array(given), construction, recipe.superlevel))
    return matchable(images, _NAMES)


def _bars_of_each(pairs: list[Images], selection: Selection, threads: int | None) -> list[BothBars]:
    strips = []
    for shape, alike in itertools.groupby(pairs, lambda pair: pair[0].shape):
        run, count = list(alike), max(_STRIP // math.prod(shape), 1)
        strips += [run[start : start + count] for start in range(0, len(run), count)]
    with Threads(threads) as executor:
        found = dict(executor.results(partial(_bars_in_strip, selection), strips, label="Matching"))
    return [bars for k in range(len(strips)) for bars in found[k]]


def _bars_in_strip(selection: Selection, pairs: list[Images]) -> list[BothBars]:
    """Small images are matched as one, as most of their time would otherwise go to Python.

    They are laid end to end with masked pixels between. No finite bar can tell, and neither can
    the order of any image's cells.
    """
    if len(pairs) == 1:
        return [_bars(pairs[0], selection)]
    strip = [_end_to_end([pair[side] for pair in pairs]) for side in (0, 1)]
    ours, theirs, step = *_bars(strip, selection), pairs[0][0].shape[0] + 1

    def within(bars: Bars, k: int) -> Bars:
        parts = [ends[ends[:, 0, 0] // step == k] for ends in bars]
        for ends in parts:
            ends[:, :, 0] -= k * step
        return Bars(*parts)

    return [(within(ours, k), within(theirs, k)) for k in range(len(pairs))]


def _end_to_end(images: list[CubicalFiltration]) -> CubicalFiltration:
    first = images[0]
    gap = np.full((1, *first.shape[1:]), first.never, np.float32)
    pixels = np.concatenate([part for own in images for part in (own.image, gap)])
    return CubicalFiltration(pixels, first.construction, first.superlevel)


def _bars(images: Sequence[CubicalFiltration], selection: Selection) -> BothBars:
    max_dim = max(selection.dims, default=None)
    reductions = [reduce_filtration(own, max_dim=max_dim, matrices="compact") for own in images]
    found = matching_of(reductions, _NAMES).selected(selection)
    paired = [graph.positions(ids) for graph, ids in zip(found.graphs, found.pairs.T, strict=True)]
    is_finite = ~(found.a.essential[paired[0]] | found.b.essential[paired[1]])
    bars = []
    for side, graph in enumerate(found.graphs):
        ends, is_alone = graph.end_pixels(), found.is_unmatched(side) & ~graph.essential
        bars.append(Bars(ends[paired[side][is_finite]], ends[is_alone]))
    return bars[0], bars[1]


def _loss(prediction: Any, truth: Any, ours: Bars, theirs: Bars) -> Any:
    """Each image is indexed once, as the gradient of every indexing is as large as the image."""
    like = next(filter(is_tensor, (prediction, truth)), None)
    like = like if like is None else values_at(like, ours.matched[:0])
    predicted = values_at(prediction, np.concatenate(ours), like)
    true = values_at(truth, np.concatenate(theirs), like)
    pairs = len(ours.matched)
    loss = 2 * ((predicted[:pairs] - true[:pairs]) ** 2).sum()
    for bars in (predicted[pairs:], true[pairs:]):
        loss = loss + ((bars[:, 1] - bars[:, 0]) ** 2).sum()
    return loss


def _stacked(losses: list[Any]) -> Any:
    stack = losses[0].new_zeros(len(losses)) if is_tensor(losses[0]) else np.zeros(len(losses))
    for k, loss in enumerate(losses):
        stack[k] = loss
    return stack
