"""The public functions that span stages: from an array to its graph, and files in and out."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats import graphs, stored
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.load import load as load_source
from ppg_cli.formats.output import open_output
from ppg_cli.formats.source import Source
from ppg_cli.graph.build import build_graph
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.options.recipe import Recipe
from ppg_cli.reduction.general.basis import from_stored_basis
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.reduction.reduction import Filtration, Reduction
from ppg_cli.runtime.threads import limited


def pairing_graph(
    array: ArrayLike,
    construction: str = "T",
    superlevel: bool = False,
    field: int = 2,
    max_dim: int | None = None,
    threads: int | None = None,
) -> PairingGraph:
    """The persistence pairing graph of an image with 1 to 4 axes, under the standard reduction.

    Under the construction "T" pixels are top cells, and under "V" they are vertices. A pixel at
    +inf (−inf if `superlevel`) never enters. `field` is a prime below 2³¹. Dimensions above
    `max_dim` are skipped. The result is the same for any number of `threads`, by default all cores.
    """
    filtration = CubicalFiltration(np.asanyarray(array), construction, superlevel)
    with limited(threads, filtration.size):
        return build_graph(
            reduce_filtration(filtration, field=field, max_dim=max_dim, matrices="compact")
        )


def load(
    path: str | os.PathLike[str],
    *,
    construction: str | None = None,
    superlevel: bool = False,
    signed_distance: float | None = None,
    spacing: float | Sequence[float] | None = None,
    channel: int | Literal["luma"] | None = None,
    frame: int | None = None,
    key: str | None = None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    stack: bool = False,
) -> Filtration | Reduction | PairingGraph:
    """The filtration of an image or a cell complex, or what a stage has stored.

    The options are those of `ppg filter`. A cell complex takes only `superlevel`, and a stored
    file none, as it has fixed them.
    """
    sizes = None if spacing is None else tuple(np.array(spacing, float, ndmin=1).tolist())
    lengths = None if shape is None else tuple(map(int, shape))
    type_name = dtype if dtype is None or isinstance(dtype, str) else np.dtype(dtype).str
    reading = Recipe(
        channel=channel, frame=frame, key=key, shape=lengths, dtype=type_name, stack=stack
    )
    source = path if stack else Source.of(path)
    with blame(os.fspath(path)):
        kind = kind_of(source) if isinstance(source, Source) else "array"
        given = [option for option in (construction, signed_distance, sizes) if option is not None]
        for_arrays = given or reading != Recipe()
        if kind != "array" and (for_arrays or (superlevel and kind != "cells")):
            raise PpgError(f"a {kind} file takes no such options; leave them out")
        content = load_source(
            source,
            reading,
            construction=construction or "T",
            superlevel=superlevel,
            signed_distance=signed_distance,
            spacing=sizes,
            kind=kind,
        )
        return from_stored_basis(content) if isinstance(content, Reduction) else content


def save(
    content: Filtration | Reduction | PairingGraph,
    path: str | os.PathLike[str],
    format: str | None = None,
) -> None:
    """Write the file that the command of that stage would, whole or not at all.

    A graph's `format` is one of `ppg graph --format`, by default the one that its name ends in.
    """
    name = os.fspath(path)
    known = graphs.SUFFIXES if isinstance(content, PairingGraph) else {".npz": "npz"}
    format = format or next((known[end] for end in known if name.lower().endswith(end)), None)
    if format is None or format not in known.values():
        raise PpgError(f"this cannot be written so; end the name in {' or '.join(known)}", name)
    with open_output(path) as stream:
        if isinstance(content, PairingGraph):
            graphs.write_graph(content, stream, format)
        elif isinstance(content, Reduction):
            stored.write_reduction(content, stream)
        else:
            stored.write_filtration(content, stream)
