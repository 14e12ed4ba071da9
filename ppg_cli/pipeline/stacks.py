"""The graphs of many inputs. Small images wait for one another, and are reduced in montages."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cubical import MAX_AXES, CubicalFiltration
from ppg_cli.complexes.field import characteristic
from ppg_cli.errors import PpgError, blame
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.montage import Montage
from ppg_cli.graph.selection import selected
from ppg_cli.options.commands import EVERYTHING, Selection
from ppg_cli.options.declaration import takes
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.stages import Input, graph_of, read_input, up_to_selected_dims
from ppg_cli.reduction.cubical.contraction import working_bytes
from ppg_cli.runtime import memory, threads

# The pixels of images that may share a montage, by their names.
_Queue = dict[str, NDArray]


@takes(Recipe)
def pairing_graphs(images: Iterable[Any], **options: Any) -> list[PairingGraph]:
    """What `pairing_graph` gives for each image of a sequence, or along a stack's first axis.

    Small images are reduced many at a time, which is several times as quick as a loop.
    """
    has_items = isinstance(images, Iterable) or hasattr(images, "shape")
    if not has_items or isinstance(images, str | Mapping) or getattr(images, "shape", None) == ():
        raise PpgError("this is no stack or sequence of images; put it in a list")
    named = ((f"input {k}", image) for k, image in enumerate(images))
    return graphs_of(named, Recipe(**options))


def graphs_of(
    inputs: Iterable[tuple[str, Any]], recipe: Recipe, selection: Selection = EVERYTHING
) -> list[PairingGraph]:
    """What `graph_of` gives for each input. Each comes with a name of its own, for messages."""
    graphs: dict[str, Any] = {}
    queues: dict[object, tuple[Input, _Queue]] = {}
    known: dict[object, _Queue] = {}
    for name, given in inputs:
        graphs[name] = None
        # An array that is used as it is need not be read, if one of its shape and type has been.
        is_plain = type(given) is np.ndarray and given.itemsize <= 8 and not recipe.preparation
        if not (is_plain and (queue := known.get((given.shape, given.dtype)))):
            with blame(name):
                read = read_input(given, recipe)
                if not _can_wait(read, recipe):
                    graphs[name] = graph_of(read, recipe, selection)
                    continue
            _, queue = queues.setdefault(_likeness(read.content), (read, {}))
            if is_plain:
                known[given.shape, given.dtype] = queue
            given = read.content.image
        queue[name] = given.copy()  # as a generator may fill one array again and again

    def reduce(task: tuple[Input, _Queue]) -> None:
        with threads.limited(1):
            graphs.update(zip(task[1], _graphs_like(*task, recipe, selection), strict=True))

    with threads.limited(recipe.threads), memory.limited(recipe.memory):
        threads.each(reduce, [(like, run) for like, own in queues.values() for run in _runs(own)])
    return list(graphs.values())


def _can_wait(read: Input, recipe: Recipe) -> bool:
    """Whether it is a small image, with no axis of one pixel, that would take the usual route."""
    by_blocks = recipe.block or recipe.scheduler or recipe.executor
    by_cells = recipe.needs_v or recipe.field == "Q" or recipe.method == "kronecker"
    if by_blocks or by_cells or not isinstance(own := read.content, CubicalFiltration):
        return False
    return not own.periodic and min(own.shape) > 1 and _fits(own.shape)


def _fits(shape: tuple[int, ...]) -> bool:
    """Whether the work on a montage of this shape stays in the processor's cache."""
    return working_bytes(math.prod(shape), len(shape)) <= memory.NEGLIGIBLE


def _likeness(own: CubicalFiltration) -> object:
    """What the images of a montage have in common."""
    made = own.construction, own.superlevel, repr(own.preparation), own.geometry
    return len(own.shape), own.pixels.dtype, made


def _runs(queue: _Queue) -> Iterator[_Queue]:
    """As many images at a time as fit a montage, which is as wide as the widest of them."""
    run: _Queue = {}
    length, widths = 0, (0,) * MAX_AXES
    for name, image in sorted(queue.items(), key=lambda item: item[1].shape[1:]):
        length, widths = length + len(image) + 1, tuple(map(max, widths, image.shape[1:]))
        if run and not _fits((length, *widths)):
            yield run
            run, length, widths = {}, len(image) + 1, image.shape[1:]
        run[name] = image
    yield run


def _graphs_like(
    like: Input, images: _Queue, recipe: Recipe, selection: Selection
) -> Iterator[PairingGraph]:
    """If a montage will not do, each is tried alone, so that the one at fault is named."""
    together = None
    if len(images) > 1:
        with suppress(PpgError):
            max_dim = up_to_selected_dims(recipe, like, selection).max_dim
            montage = Montage.of(list(images.values()), like.content)
            together = montage.graphs(characteristic(recipe.field or 2), max_dim, recipe.simplify)
    for k, (name, image) in enumerate(images.items()):
        with blame(name):
            if together:
                yield selected(selection, together[k])
            else:
                alone = Input(name, like.kind, replace(like.content, image=image))
                yield graph_of(alone, recipe, selection)
