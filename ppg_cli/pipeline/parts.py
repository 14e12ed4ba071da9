"""The frames and tiles of an image, which a batch takes as inputs of their own.

A part is the options that choose it, a `frame` and a `crop`. So it gives what a single run with
those options gives, and keeps its place in the scan.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ppg_cli.errors import PpgError, blame
from ppg_cli.images.sampling import Sampling, box_sides
from ppg_cli.options.commands import BatchOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.stages import identify, volume_of
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural


class Part(NamedTuple):
    """The `suffix` follows the stem in the names of its outputs, and sorts as the parts do."""

    options: dict[str, Any]
    suffix: str


def parts_of(given: Any, recipe: Recipe, batch: BatchOptions) -> list[Part]:
    given, name, kind = identify(given)
    with blame(name):
        if kind != "array":
            noun = "cell complex" if kind == "cells" else kind
            raise PpgError(f"a {noun} has no frames or tiles to choose from; give an image")
        frames = list(_frames(given, recipe, batch.frames)) if batch.frames else [Part({}, "")]
        if not batch.tile:
            return frames
        return [
            Part(frame.options | tile.options, frame.suffix + tile.suffix)
            for frame in frames  # The pages of a TIFF may differ in shape.
            for tile in _tiles(given, replace(recipe, **frame.options), batch.tile)
        ]


def _frames(given: Any, recipe: Recipe, asked: str) -> Iterator[Part]:
    with volume_of(given, replace(recipe, frame=0)) as volume:
        count, axes = volume.frames, len(volume.shape)
    ends = [int(end) if end else None for end in asked.replace("all", ":").split(":")]
    if not (chosen := range(count)[slice(*ends)]):
        has = plural(count, "frame")
        raise PpgError(f"--frame {asked} keeps none of its {has}; they count from 0")
    if count == 1:
        cure = f"; if its first axis is time, add --axes T{'ZYX'[1 - axes :]}" * (1 < axes < 5)
        report.notice(f"it has only one frame{cure}")
    elif any(abs(end or 0) > count for end in ends[:2]):
        report.notice(f"--frame {asked} reaches beyond its {count} frames")
    return (Part({"frame": k}, f".frame{_padded(k, count)}") for k in chosen)


def _tiles(given: Any, recipe: Recipe, asked: tuple[int, ...]) -> Iterator[Part]:
    """The whole boxes within the crop, in row-major order. Sides count pixels before --bin."""
    with volume_of(given, recipe) as volume:
        whole = volume.shape
    sampling = Sampling.of(whole, replace(recipe, bin=None))
    sides = box_sides(sampling.shape, "--tile", asked, sampling.notices)
    for notice in sampling.notices:
        report.notice(notice)
    cuts = (
        [kept[k : k + side] for k in range(0, len(kept) - side + 1, side)]
        for kept, side in zip(sampling.kept, sides, strict=True)
    )
    for box in itertools.product(*cuts):
        slices = (f"{r[0]}:{r[-1] + 1}" + f":{r.step}" * (r.step > 1) for r in box)
        corner = (_padded(r[0], n) for r, n in zip(box, whole, strict=True))
        yield Part({"crop": ",".join(slices)}, ".tile" + "-".join(corner))


def _padded(number: int, count: int) -> str:
    return str(number).zfill(len(str(count - 1)))
