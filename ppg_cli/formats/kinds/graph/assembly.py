"""From the tables of a graph file to a graph, refusing whatever a graph's arrays cannot hold."""

from __future__ import annotations

import reprlib
import sys
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import DIMENSIONS
from ppg_cli.complexes.field import check_field, parts
from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.header import (
    BASES,
    CONSTRUCTIONS,
    check_header,
    choice,
    header,
    malformed,
    recorded,
)
from ppg_cli.formats.kinds import geometry_in
from ppg_cli.graph.graph import Convention, PairingGraph, Places, Points, Rivals
from ppg_cli.options.commands import Reruns

NATURALS = range(2**31)
LARGEST = sys.float_info.max
_WEIGHTS = range(-(2**31), 2**31)
_DEFAULTS = header("graph") | Convention(construction=None)._asdict()

# What to give instead of a faulty field.
A_SHARE = "a number from 0 to 1"
A_RATIONAL = "an integer, or text such as '-1/2'"
AN_ESSENTIAL = "true if it has no death, and false if it has"


class Intervals(NamedTuple):
    """`integral` says whether all finite values are integers."""

    birth: NDArray
    death: NDArray
    essential: NDArray[np.bool_]
    integral: bool


class Table(ABC):
    """The nodes, the edges or the rivals as a file has them. `kind` is the word for one."""

    kind: str

    @abstractmethod
    def row(self, k: int) -> dict[str, Any]:
        """The fields that the k-th has."""

    @abstractmethod
    def take(self, rows: NDArray[np.intp]) -> Self: ...

    @abstractmethod
    def integers(self, name: str, allowed: range, default: int | None = None) -> NDArray[np.int32]:
        """The field `name` of all; without a `default`, none may lack it."""

    @abstractmethod
    def rational_weights(self) -> NDArray[np.object_]:
        """The weights of edges over Q. One that is left out is 1."""

    @abstractmethod
    def shares(self, name: str, required: bool = False) -> NDArray[np.float64] | None:
        """The field `name` of all, or None if none has it."""

    @abstractmethod
    def intervals(self, superlevel: bool) -> Intervals: ...

    @abstractmethod
    def places(self, essential: NDArray[np.bool_]) -> Places: ...

    @abstractmethod
    def coordinates(self, name: str) -> NDArray[np.float64] | None:
        """The field `name` as rows of three, with NaN for what is not so; None if none has it."""

    def require(self, holds: NDArray[np.bool_], name: str, wanted: str) -> None:
        if not holds.all():
            raise self.fault(int(holds.argmin()), name, wanted)

    def fault(self, k: int, name: str, wanted: str) -> PpgError:
        row = self.row(k)
        ends = ("id",) if self.kind == "node" else ("source", "target")
        label = " → ".join(reprlib.repr(row.get(end)) for end in ends)
        found = f"the {name} {reprlib.repr(row[name])}" if name in row else f"no {name}"
        return PpgError(f"{self.kind} {label} has {found}; give it {wanted}")


def an_integer(allowed: range) -> str:
    return f"an integer from {allowed.start} to {allowed.stop - 1}"


def completed(meta: object) -> dict[str, Any]:
    """`meta` with all that a file made by hand may leave out, once its version has passed."""
    if not isinstance(meta, dict):
        raise PpgError("its 'graph' is not an object; give it the format and the convention")
    meta = _DEFAULTS | meta
    check_header(meta, "graph")
    return meta


def assemble(
    meta: dict[str, Any], nodes: Table, edges: Table, rivals: Table | None
) -> PairingGraph:
    convention = Convention(
        check_field(meta["field"]),
        choice(meta, "construction", CONSTRUCTIONS),
        choice(meta, "superlevel", (False, True)),
        choice(meta, "basis", BASES),
    )
    nodes, ids = _by_id(nodes)
    dim = nodes.integers("dim", DIMENSIONS)
    birth, death, essential, integral = nodes.intervals(convention.superlevel)
    edges, source, target = _by_ends(edges, ids)
    if convention.field == "Q":
        weight, denominator = parts(edges.rational_weights())
    else:
        weight, denominator = edges.integers("weight", _WEIGHTS, default=1), None
    reruns, places = _reruns(meta), nodes.places(essential)
    axes = None if places.birth_pixel is None else places.birth_pixel.shape[1]
    return PairingGraph(
        convention,
        *(ids, dim, birth, death, essential, source, target, weight),
        places=places,
        points=_points(nodes, essential),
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


def _by_id(nodes: Table) -> tuple[Table, NDArray[np.int32]]:
    ids = nodes.integers("id", NATURALS)
    if (ids[:-1] < ids[1:]).all():
        return nodes, ids
    order = np.argsort(ids, kind="stable")
    ids = ids[order]
    if len(repeated := ids[1:][ids[1:] == ids[:-1]]):
        raise PpgError(f"the node id {repeated[0]} is repeated; give each node its own")
    return nodes.take(order), ids


def _by_ends(edges: Table, ids: NDArray) -> tuple[Table, NDArray[np.int32], NDArray[np.int32]]:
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


def _points(nodes: Table, essential: NDArray[np.bool_]) -> Points | None:
    born, died = nodes.coordinates("birth_point"), nodes.coordinates("death_point")
    if born is None:
        return None
    died = np.where(essential[:, None], np.nan, born * np.nan if died is None else died)
    wanted = "a list of its x, y and z"
    nodes.require(np.isfinite(born).sum(axis=1) == 3, "birth_point", wanted)
    nodes.require(np.isfinite(died).all(axis=1) | essential, "death_point", wanted)
    return Points(born, died)


def _rivals(rivals: Table, ids: NDArray) -> Rivals:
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
