"""From the columns of a graph file to a graph, refusing whatever a graph's arrays cannot hold."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import DIMENSIONS
from ppg_cli.complexes.field import parts
from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.header import check_header, header, malformed, recorded
from ppg_cli.formats.kinds import convention_in, geometry_in
from ppg_cli.formats.kinds.graph.columns import NATURALS, Columns
from ppg_cli.graph.graph import Convention, PairingGraph, Places, Points, Rivals
from ppg_cli.options.commands import Reruns

_WEIGHTS = range(-(2**31), 2**31)
_DEFAULTS = header("graph") | Convention(construction=None)._asdict()


def completed(meta: object) -> dict[str, Any]:
    """`meta` with all that a file made by hand may leave out, once its version has passed."""
    if not isinstance(meta, dict):
        raise PpgError("its 'graph' is not an object; give it the format and the convention")
    meta = _DEFAULTS | meta
    check_header(meta, "graph")
    return meta


def assemble(
    meta: dict[str, Any],
    nodes: Columns,
    edges: Columns,
    rivals: Columns | None,
    integral: bool | None = None,
) -> PairingGraph:
    convention = convention_in(meta)
    nodes, ids = _by_id(nodes)
    dim = nodes.integers("dim", DIMENSIONS)
    birth, death, essential, integral = nodes.intervals(convention.superlevel, integral)
    edges, source, target = _by_ends(edges, ids)
    if convention.field == "Q":
        weight, denominator = parts(edges.rationals("weight"))
    else:
        weight, denominator = edges.integers("weight", _WEIGHTS, default=1), None
    cells, pixels, points = (nodes.places(what, essential) for what in ("cell", "pixel", "point"))
    reruns, axes = _reruns(meta), pixels[0].shape[1] if pixels else None
    return PairingGraph(
        convention,
        *(ids, dim, birth, death, essential, source, target, weight),
        places=Places(*(cells or (None, None)), *(pixels or (None, None))),
        points=Points(*points) if points else None,
        geometry=geometry_in(meta, axes).if_known(),
        integral=integral,
        dims=_dims(meta.get("dims"), dim),
        preparation=recorded(meta, "preparation"),
        selection=_numbers(meta, "selection"),
        # Records cannot show a field if there is none of them.
        frequency=edges.shares("frequency", required=bool(reruns) and not len(source)),
        in_place=nodes.shares("in_place", required=bool(reruns) and not len(ids)),
        rivals=None if rivals is None else _rivals(rivals, ids),
        reruns=reruns,
        denominator=denominator,
    )


def _by_id(nodes: Columns) -> tuple[Columns, NDArray[np.int32]]:
    ids = nodes.integers("id", NATURALS)
    if (ids[:-1] < ids[1:]).all():
        return nodes, ids
    order = np.argsort(ids, kind="stable")
    ids = ids[order]
    if len(repeated := ids[1:][ids[1:] == ids[:-1]]):
        raise PpgError(f"the node id {repeated[0]} is repeated; give each node its own")
    return nodes.take(order), ids


def _by_ends(edges: Columns, ids: NDArray) -> tuple[Columns, NDArray[np.int32], NDArray[np.int32]]:
    """The edges by source and then target, and these two."""
    source, target = (edges.integers(end, NATURALS) for end in ("source", "target"))
    is_whole = len(ids) and ids[-1] == len(ids) - 1
    for end, column in (("source", source), ("target", target)):
        known = column < len(ids) if is_whole else np.isin(column, ids)
        edges.require(known, end, "the id of a node")
    keys = source.astype(np.int64) << 32 | target
    if (keys[:-1] < keys[1:]).all():
        return edges, source, target
    order = np.argsort(keys, kind="stable")
    if len(repeated := order[1:][np.diff(keys[order]) == 0]):
        k = repeated[0]
        raise PpgError(f"the {edges.kind} {source[k]} → {target[k]} is repeated; list it once")
    return edges.take(order), source[order], target[order]


def _rivals(rivals: Columns, ids: NDArray) -> Rivals:
    rivals, source, target = _by_ends(rivals, ids)
    frequency = rivals.shares("frequency", required=True)
    assert frequency is not None
    return Rivals(source, target, frequency)


def _dims(dims: object, dim: NDArray) -> tuple[int, ...] | None:
    if dims is None:
        return None
    if not (
        isinstance(dims, list)
        and all(type(q) is int and q in NATURALS for q in dims)
        and np.isin(dim, dims).all()
    ):
        raise PpgError("its 'dims' is not a list with the dimension of every node; correct it")
    return tuple(sorted(set(dims)))


def _reruns(meta: dict[str, Any]) -> dict[str, Any] | None:
    reruns = _numbers(meta, "reruns")
    try:
        Reruns.among(reruns)
    except UsageError:
        raise malformed(f"ppg stability takes no such options as {reprlib.repr(reruns)}") from None
    return reruns or None


def _numbers(meta: dict[str, Any], name: str) -> dict[str, Any]:
    options = recorded(meta, name)
    if not all(type(value) in (int, float) for value in options.values()):
        raise malformed(f"its {name} holds something that is not a number")
    return options
