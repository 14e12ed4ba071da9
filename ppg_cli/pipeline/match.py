"""From two images, or two folders of them, to their matchings."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ppg_cli.analysis.match.matching import SIDES, Matching, matchable, matching_of, require_served
from ppg_cli.analysis.provenance import notice_differences
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError, UsageError, blame
from ppg_cli.formats.kinds.matching.tables import Matchings, entry_of
from ppg_cli.formats.labels import require_room_for_labels
from ppg_cli.formats.readers.volume import Volume
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import Convention, PairingGraph, Places
from ppg_cli.images.geometry import Geometry, convertible
from ppg_cli.images.turning import onto_grid
from ppg_cli.options.commands import OF_NODES, Selection
from ppg_cli.options.declaration import takes
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.stages import (
    Input,
    identify,
    read_input,
    reduction_of,
    up_to_selected_dims,
    volume_of,
)
from ppg_cli.pipeline.step import Rows, Step, group, second_output
from ppg_cli.runtime import memory, report, threads

_TABLES = ("json", "csv", "nodes-csv", "table")
# One image's range of values may be so many times the other's before that is pointed out.
_SCALES = 20
_BYTES_PER_PIXEL = 70  # for two masks; the reducers ask for what others need beyond that


@dataclass(frozen=True)
class Match(Step):
    """Find the features that a segmentation missed or invented.

    Give the truth as A and the prediction as B. Two features match if they are the same component
    (dim 0), loop (dim 1) or void (dim 2) in the same place. Then only_a counts the features that
    were missed, only_b those that were invented, and error is their sum. If the object is bright,
    as in a mask or a map of probabilities, add --superlevel.

    A and B may be any two images on one grid, with values on one scale, or their filtrations or
    reductions. Two folders are paired by name, and give one table. Nodes are selected after the
    matching, so one whose partner is left out counts as unmatched.
    """

    OUTPUT = (
        "X.matching.json; X.matching.npz, which holds the images too; the counts X.csv; the nodes "
        "X.nodes.csv; a label image; or a figure. For folders: X.csv, X.nodes.csv or X.json."
    )
    EXAMPLES = """
        # Count the errors of each image in a folder, and draw and label them:
        ppg match sample_data/truth sample_data/predicted --superlevel -o errors.csv
        ppg match sample_data/truth sample_data/predicted --superlevel --labels wrong/ --plot wrong/
        # Store one pair's matching, and explore it in a browser:
        ppg match sample_data/truth/walls.png sample_data/predicted/walls.png --superlevel -o m.npz
        ppg plot m.npz -o m.html
    """
    TAKES, KIND, ARITY, ONLY_TABLE = "reduce", "matching", 2, True
    ROW_TYPES = (Matching, PairingGraph, Convention, Places, Geometry)

    labels: str | None = second_output(
        "labels", "Also write the unmatched nodes as a label image; for folders, one per pair."
    )
    plot: str | None = second_output(
        "figure", "Also draw the images with their unmatched nodes; for folders, each pair."
    )
    selection: Selection = group(Selection, OF_NODES)
    recipe: Recipe = group(
        Recipe, [k for k in Recipe.up_to("reduce") if k not in ("values", "matrices", "add_cycles")]
    )

    def checked(self, is_batch: bool) -> Self:
        try:
            require_served(self.recipe.field, self.recipe.simplify, None)
        except PpgError as error:
            raise UsageError(f"{error.message[0].upper()}{error.message[1:]}.") from None
        if self.recipe.periodic:
            raise UsageError("A matching does not serve periodic axes; leave out --periodic.")
        if is_batch and self.format not in (None, *_TABLES):
            raise UsageError(
                "Folders give one table: X.csv, X.nodes.csv or X.json. "
                "For a picture of each pair, add --plot FOLDER/ or --labels FOLDER/."
            )
        return self

    def make(self, given: tuple[Any, Any]) -> Matching:
        recipe = self.recipe
        inputs = _read(given, recipe)
        names = inputs[0].name, inputs[1].name
        with memory.limited(recipe.memory), threads.limited(recipe.threads):
            images = matchable([own.filtration for own in inputs if own.filtration], names)
            _require_one_place(*images, names)
            needed = _BYTES_PER_PIXEL * math.prod(images[0].shape)
            with blame(" and ".join(names)):
                memory.require_memory(needed, "the matching", "use --crop, --bin or --tile")
            require_room_for_labels(images[0].shape, self.formats)
            _notice_differences(images, names)
            reductions = [
                reduction_of(own, up_to_selected_dims(recipe, own, self.selection))
                for own in inputs
            ]
            with blame(" and ".join(names)):
                return matching_of(reductions, names).selected(self.selection)

    def row(self, result: Matching) -> Any:
        return entry_of(result, self.format)

    def table(self, rows: Rows) -> Matchings:
        return rows


@takes(Match.keywords(writing=False))
def match(a: Any, b: Any, **options: Any) -> Matching:
    """Which nodes of two images on one grid are the same feature, as `ppg match` finds.

    Each is a path, an array, a PyTorch tensor, a filtration or a reduction.
    """
    return Match.among(options).checked(is_batch=False).make((a, b))


def _read(pair: tuple[Any, Any], recipe: Recipe) -> list[Input]:
    """The second of two scans is turned onto the first, before a crop or a mask applies to it."""
    inputs, first = [], None
    for given, side in zip(pair, SIDES, strict=True):
        given, name, kind = identify(given)
        with blame(name or side):
            if kind == "array" and isinstance(given, Source):
                given = volume_of(given, recipe)
            inputs.append(
                replace(read_input(given, recipe, "reduce", like=first), name=name or side)
            )
        first = given if isinstance(given, Volume) else None
    return inputs


def _require_one_place(a: CubicalFiltration, b: CubicalFiltration, names: tuple[str, str]) -> None:
    """Two images of one shape may still lie on different grids, as far as their headers say."""
    ours, theirs = a.geometry, b.geometry
    with blame(names[1]), report.collecting_notices():
        if onto_grid(b.pixels, theirs, a.shape, ours, "it") is not b.pixels:
            raise PpgError(
                f"its axes run otherwise than those of {names[0]}, and a stored stage cannot be "
                "turned; give the two images themselves"
            )
    if ours.has_size and theirs.has_size and convertible(ours.unit, theirs.unit):
        is_long = np.array(a.shape) > 1
        ratios = np.divide(theirs.in_unit(ours.unit).lengths, ours.lengths)[is_long]
        if not np.allclose(ratios, 1, rtol=0.01):
            raise PpgError(
                f"its voxels are {theirs.voxel_in_words()}, but those of {names[0]} are "
                f"{ours.voxel_in_words()}; resample it, or if a header is wrong, save it as .npy",
                names[1],
            )


def _notice_differences(images: tuple[CubicalFiltration, ...], names: tuple[str, str]) -> None:
    """The values of both are compared as they are, so a mask of 0 and 255 fits no probabilities."""
    notice_differences({name: own.preparation for name, own in zip(names, images, strict=True)})
    ranges = [_finite_range(own) for own in images]
    short, long = sorted(high - low for low, high in ranges)
    if 0 < _SCALES * short < long:
        spans = (
            f"from {low:g} to {high:g} in {name}"
            for (low, high), name in zip(ranges, names, strict=True)
        )
        report.notice(f"the values run {', but '.join(spans)}; both should be on one scale")


def _finite_range(filtration: CubicalFiltration) -> tuple[float, float]:
    values = filtration.image
    ends = values.min(), values.max()
    if not np.isfinite(ends).all():
        values = values[np.isfinite(values)]
        ends = (values.min(), values.max()) if len(values) else (0, 0)
    return float(ends[0]), float(ends[1])
