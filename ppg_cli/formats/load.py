"""Whatever a file holds, as a filtration, a reduction or a graph."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.options.recipe import PLAIN, READING, Recipe
from ppg_cli.reduction.reduction import Filtration, Reduction


def load(
    path: str | os.PathLike[str] | Source,
    options: Recipe = PLAIN,
    *,
    construction: str = "T",
    superlevel: bool = False,
    signed_distance: float | None = None,
    spacing: tuple[float, ...] | None = None,
    kind: str | None = None,
) -> Filtration | Reduction | PairingGraph:
    """Read `path`: a file, "-", or under `options.stack` a folder of slices.

    An array becomes a filtration as the arguments say, and a cell complex heeds `superlevel`.
    What ppg stored comes back as it is. `kind` saves detection, where the caller has done that.
    """
    name = path.name if isinstance(path, Source) else os.fspath(path)
    with blame(name):
        if options.stack and not isinstance(path, Source) and Path(name).is_dir():
            from ppg_cli.formats.readers import read_stack

            image = read_stack(Path(name), options)
        else:
            source = path if isinstance(path, Source) else Source.of(path)
            kind = kind or kind_of(source)
            if kind != "array":
                return _read_other(source, kind, superlevel)
            if options.stack:
                raise PpgError("--stack reads a folder of slices; give the folder, or drop --stack")
            from ppg_cli.formats.readers import read_array

            image = read_array(source, options)
        return CubicalFiltration(
            _prepare(image, signed_distance, spacing),
            construction,
            superlevel,
            preparation(options, signed_distance, spacing),
        )


def preparation(
    options: Recipe, signed_distance: float | None, spacing: tuple[float, ...] | None
) -> dict[str, Any]:
    """The options that made an image out of a file, as a filtration records them in JSON."""
    given = {**options.given(READING), "signed_distance": signed_distance, "spacing": spacing}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in given.items()
        if value is not None and value is not False
    }


def _prepare(image: NDArray, threshold: float | None, spacing: tuple[float, ...] | None) -> NDArray:
    if threshold is None:
        return image
    from ppg_cli.complexes.distance import signed_distance

    return signed_distance(image, threshold, spacing)


def _read_other(
    source: Source, kind: str, superlevel: bool
) -> Filtration | Reduction | PairingGraph:
    if kind == "cells":
        from ppg_cli.formats.cells import read_cells

        return read_cells(source, superlevel)
    if kind in ("filtration", "reduction"):
        from ppg_cli.formats.stored import read_filtration, read_reduction

        return read_filtration(source) if kind == "filtration" else read_reduction(source)
    if kind == "graph":
        from ppg_cli.formats.graphs import read_graph

        return read_graph(source)
    raise PpgError(f"is a {kind} file, from which no graph can be made; give what it was made from")
