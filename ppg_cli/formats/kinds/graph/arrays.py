"""Graphs as .npz: an array for each attribute, written as it lies in memory.

NumPy reads objects only by unpickling them, so ids and integers beyond 2⁵³ are stored as text.
"""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.formats.archive import Archive
from ppg_cli.formats.header import choice, malformed
from ppg_cli.formats.kinds.graph.assembly import assemble, completed
from ppg_cli.formats.kinds.graph.columns import Columns
from ppg_cli.formats.kinds.graph.tables import POINT_COLUMNS, graph_meta
from ppg_cli.formats.tables import number
from ppg_cli.graph.graph import PairingGraph, Places
from ppg_cli.images.pixels import EXACT_INTEGERS
from ppg_cli.runtime.memory import require_memory

_NODES = ("id", "dim", "birth", "death", "essential", "in_place")
_PLACES = (*Places._fields, *POINT_COLUMNS)
_EDGES = ("source", "target", "weight", "frequency", "denominator")
_MAY_BE_TEXT = ("birth", "death", "birth_cell", "death_cell", "weight", "denominator")
_RIVALS = ("source", "target", "frequency")


def graph_arrays(graph: PairingGraph) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `meta` and the arrays of its file."""
    arrays = {name: getattr(graph, name) for name in (*_NODES, *_EDGES)}
    if graph.birth.dtype == object:
        ends = _settled(graph.birth.tolist(), graph.death.tolist())
        arrays["birth"], arrays["death"] = ends
    # Text files cannot tell the places of no nodes, or the type of no values; so neither does this.
    if len(graph):
        arrays |= graph.places._asdict()
        arrays |= dict(zip(POINT_COLUMNS, graph.points or (), strict=False))
    integral = graph.integral or not any(map(_has_finite, (graph.birth, graph.death)))
    if graph.rivals is not None:
        arrays |= {f"rival_{name}": getattr(graph.rivals, name) for name in _RIVALS}
    stored = {name: _storable(array) for name, array in arrays.items() if array is not None}
    return graph_meta(graph) | {"integral": integral}, stored


def graph_in(archive: Archive) -> PairingGraph:
    meta = completed(archive.meta)
    nodes = _columns(archive, "node", (*_NODES, *_PLACES), needed=4)
    edges = _columns(archive, "edge", _EDGES, needed=2)
    for born, died in zip(_PLACES[::2], _PLACES[1::2], strict=True):
        if len({archive.arrays[name].shape for name in nodes.fields.keys() & {born, died}}) > 1:
            raise malformed(f"{born!r} and {died!r} differ in shape")
    if meta["field"] == "Q" and "weight" in edges.fields:
        edges.fields["weight"] = archive.rationals("weight", "denominator")
    has_rivals = any(f"rival_{name}" in archive.arrays for name in _RIVALS)
    rivals = _columns(archive, "rival", _RIVALS, needed=3) if has_rivals else None
    integral = choice({"integral": False} | meta, "integral", (False, True))
    return assemble(meta, nodes, edges, rivals, integral)


def _has_finite(values: NDArray) -> bool:
    return bool(((values != math.inf) & (values != -math.inf)).any())


def _settled(birth: list, death: list) -> NDArray:
    """Both as float64, unless that would round an integer."""
    exact = any(type(x) is int and abs(x) > EXACT_INTEGERS for x in birth + death)
    return np.array([birth, death], object if exact else np.float64)


def _storable(array: NDArray) -> NDArray:
    if array.dtype != object:
        return array
    texts = ["" if entry is None else str(entry) for entry in array.tolist()]
    require_memory(
        4 * len(texts) * max(map(len, texts), default=0), "padding each id to the longest"
    )
    return np.array(texts)


def _columns(archive: Archive, kind: str, names: tuple[str, ...], needed: int) -> Columns:
    """The first `needed` of the `names` must be there. The very first sets the others' length."""
    prefix = "rival_" * (kind == "rival")
    length, fields = len(archive.vector(prefix + names[0])), {}
    for k, name in enumerate(names):
        if k >= needed and name not in archive.arrays:
            continue
        array = archive.array(prefix + name)
        is_text = array.dtype.kind == "U" and name in _MAY_BE_TEXT
        axes = 2 if name in _PLACES and not is_text else 1
        kinds = "biu" if name == "essential" else "iu" if name in Places._fields else "iuf"
        fits = array.ndim == axes and len(array) == length and 0 not in array.shape[1:]
        if not (fits and (is_text or array.dtype.kind in kinds)):
            entry = "a row of coordinates" if axes == 2 else "one value"
            raise malformed(
                f"{prefix + name!r} has shape {array.shape} and type {array.dtype}, "
                f"but should hold {entry} for each of the {length:,} {kind}s"
            )
        if is_text and array.view(np.uint32).max(initial=0) > sys.maxunicode:
            raise malformed(f"{name!r} is not text")
        fields[name] = array.tolist() if is_text else array
        if name in ("birth", "death") and array.dtype.kind != "f":
            fields[name] = [number(str(entry)) for entry in array.tolist()]
    return Columns(kind, length, fields)
