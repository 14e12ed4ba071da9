"""One unit for inputs whose distances are by --spacing header, some in µm and some in mm."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.volume import Volume
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.graph.selection import selected
from ppg_cli.images.geometry import Geometry, converted, convertible
from ppg_cli.images.metric import Metric
from ppg_cli.options.commands import Selection
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.inputs import is_on_disk
from ppg_cli.pipeline.stages import Input, graph_of, identify, read_input, volume_of
from ppg_cli.runtime import report

# A stored file begins with how it was made, so most need not be read to see that they have no unit.
_BY_HEADER = re.compile(rb"spacing.{1,20}header")
_HEAD_BYTES = 1 << 16


def first_unit(inputs: Iterable[Any], recipe: Recipe) -> str | None:
    """That of the first input that has one. A pipe is passed over, and so is what is unreadable."""
    for given in inputs:
        if not isinstance(given, str | os.PathLike) or is_on_disk(os.fspath(given)):
            with suppress(PpgError), report.collecting_notices():
                if unit := _unit_ahead(given, recipe):
                    return unit
    return None


def _unit_ahead(given: Any, recipe: Recipe) -> str | None:
    given, _, kind = identify(given)
    is_file = isinstance(given, Source)
    if kind == "array":
        if not is_file or recipe.spacing != "header":
            return None
        with volume_of(given, replace(recipe, frame=recipe.frame or 0)) as volume:
            return volume.geometry.unit
    if is_file and not _BY_HEADER.search(given.read(_HEAD_BYTES).replace(b"\0", b"")):
        return None
    read = read_input(given, Recipe(memory=recipe.memory))
    return header_unit(read.filtration or read.content)


def header_unit(content: Any) -> str | None:
    """That of a filtration's or a graph's values, if they are distances by its file's voxel."""
    is_by_header = content.preparation.get("spacing") == "header"
    return content.geometry.unit if is_by_header and content.geometry else None


def read_in_unit(given: Any, recipe: Recipe, unit: str | None) -> Input:
    """An image's voxel is converted before any distance is taken, so nothing is rounded twice."""
    given, name, kind = identify(given)
    if unit and recipe.spacing == "header" and kind == "array":
        given = given if isinstance(given, Volume) else volume_of(given, recipe)
        if needs_converting(name, given.geometry.unit, unit):
            given.geometry = given.geometry.in_unit(unit)
    return read_input(given, recipe, beside_images=True)


def graph_in_unit(
    read: Input, recipe: Recipe, selection: Selection, unit: str | None
) -> PairingGraph:
    """A stored file's values are converted. The lengths in the options are in `unit` too."""
    content: Any = read.filtration or read.content
    is_stored = read.kind != "array" and content.preparation.get("spacing") == "header"
    if not (unit and is_stored and needs_converting(read.name, header_unit(content), unit)):
        return graph_of(read, recipe, selection)
    own = content.geometry
    tau = recipe.simplify and converted(recipe.simplify, unit, own.unit)
    graph = graph_of(read, replace(recipe, simplify=tau), Selection(selection.dims))
    geometry = own.in_unit(unit)
    lengths = graph.selection.keys() & {"simplify", "min_persistence"}
    chosen = {name: converted(graph.selection[name], own.unit, unit) for name in lengths}
    birth, death = (_rescaled(ends, own, geometry) for ends in (graph.birth, graph.death))
    graph = replace(
        graph, birth=birth, death=death, geometry=geometry, selection={**graph.selection, **chosen}
    )
    return selected(selection, graph)


def _rescaled(distances: NDArray, old: Geometry, new: Geometry) -> NDArray:
    """From their whole squares where they have such, and so to the last bit as if taken anew."""
    from ppg_cli.images.distance import Distance  # which has kernels

    before, after = Metric.of(old.lengths).unit, Metric.of(new.lengths).unit
    squares = np.copysign(np.rint((distances / before) ** 2), distances)
    exact, near = Distance(squares, after)[(slice(None),)], distances * (after / before)
    return np.where(np.isclose(exact, near, rtol=1e-12, atol=0), exact, near)


def needs_converting(name: str, own: str | None, unit: str) -> bool:
    """With a notice, if the input's `own` unit is another."""
    name = name or "an input"
    if not convertible(own, unit):
        has = f"are in {own}" if own else "have no recorded unit"
        report.notice(
            f"{name}: its lengths {has}, and are set beside lengths in {unit} as they are"
        )
    elif own != unit:
        report.notice(f"{name}: its lengths are converted from {own} to {unit}")
    return own != unit and convertible(own, unit)
