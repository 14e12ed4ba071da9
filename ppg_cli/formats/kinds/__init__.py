"""The kinds of file that ppg writes. Each is the `KIND` of the module of its name."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.complexes.cubical import check_shape
from ppg_cli.complexes.field import check_field
from ppg_cli.formats.header import (
    BASES,
    CONSTRUCTIONS,
    VERSION,
    choice,
    convention_in_words,
    malformed,
    recorded,
    sides,
)
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import Convention
from ppg_cli.images.geometry import Geometry, unit_of_values
from ppg_cli.options.declaration import spell_all

if TYPE_CHECKING:
    from ppg_cli.graph.invariants import Verdict


NAMES = (
    "filtration",
    "reduction",
    "graph",
    "comparison",
    "coupling",
    "matching",
    "segments",
    "cycles",
    "labels",
    "figure",
    "report",
    "features",
)


class Findings(NamedTuple):
    """`counts` gives the dimensions of the things of each name. `verdicts` may come lazily."""

    title: str
    facts: dict[str, str]
    counts: Mapping[str, ArrayLike]
    verdicts: Iterable[Verdict]

    def table(self) -> tuple[list[str], list[list[int]]]:
        """The columns and rows of how many things of each name there are per dimension."""
        columns = [np.asarray(dims) for dims in self.counts.values()]
        occupied = sorted({q for dims in columns for q in np.unique(dims).tolist()})
        rows = [[q, *(int((dims == q).sum()) for dims in columns)] for q in occupied]
        return ["dim", *self.counts], rows


class Kind(NamedTuple):
    """`endings` maps the end of a file's name to the format that it asks for; the first is the
    default. A batch puts `infix` before it.

    `read` refuses what is malformed, and `examine` holds what it accepts against the theorems. A
    file that says "format": "ppg-NAME" is known by that; `recognises` is for those that cannot.

    The kinds in `also` write the same result in further formats. The format "zarr" is a folder, so
    `write_folder(result, path)` writes that one.
    """

    infix: str
    endings: Mapping[str, str]
    write: Callable[[Any, BinaryIO, str], None]
    examine: Callable[[Source], Findings]
    read: Callable[[Source], Any] | None = None
    recognises: Callable[[Source], bool] = lambda source: False
    also: tuple[str, ...] = ()
    write_folder: Callable[[Any, str], None] | None = None

    @property
    def all_endings(self) -> dict[str, str]:
        """With those of the kinds in `also`."""
        others = (pair for name in self.also for pair in kind_named(name).endings.items())
        return {**self.endings, **{end: meant for end, meant in others if end not in self.endings}}

    @property
    def formats(self) -> list[str]:
        return list(dict.fromkeys(self.all_endings.values()))

    def format_of(self, name: str) -> str | None:
        """By the longest ending that fits, so that .throats.csv is not taken for .csv."""
        endings = self.all_endings
        fitting = [end for end in endings if name.lower().rstrip("/").endswith(end)]
        return endings[max(fitting, key=len)] if fitting else None

    def writer(self, format: str) -> Kind:
        """This kind, or the one in `also` that has the format."""
        kinds = (self, *map(kind_named, self.also))
        return next(kind for kind in kinds if format in kind.endings.values())

    def ending(self, format: str) -> str:
        """What a batch puts after an input's stem, such as .graph.json or .nodes.csv."""
        end = next(end for end, meant in self.all_endings.items() if meant == format)
        return end if end.removesuffix(".gz").count(".") > 1 else self.infix + end


def title(kind: str, version: int = VERSION) -> str:
    return f"{kind} (ppg-{kind}, version {version})"


def convention_in(meta: Mapping[str, Any]) -> Convention:
    return Convention(
        check_field(meta.get("field")),
        choice(meta, "construction", CONSTRUCTIONS),
        choice(meta, "superlevel", (False, True)),
        choice(meta, "basis", BASES),
    )


def facts_of(meta: Mapping[str, Any]) -> dict[str, str]:
    """What a stored file says of how it was made, and of its image."""
    preparation, shape = recorded(meta, "preparation"), meta.get("shape")
    geometry = geometry_in(meta, len(shape) if isinstance(shape, list) else None)
    kind, unit = meta.get("kind"), unit_of_values(preparation, geometry)
    facts = {
        "convention": convention_in_words(meta) if "construction" in meta else "",
        "kind": "regions" if kind == "region" else kind and f"{kind} cycles",
        "made with": spell_all(preparation),
        "selected": spell_all(recorded(meta, "selection")),
        "image": sides(shape) if isinstance(shape, list) else "",
        "voxel": geometry.voxel_in_words("x") if geometry.has_size else "",
        "origin": _origin_in_words(geometry) if geometry.has_place or geometry.origin.any() else "",
        "values": unit and f"distances, in {unit}",
    }
    return {label: fact for label, fact in facts.items() if fact}


def _origin_in_words(geometry: Geometry) -> str:
    return f"{', '.join(f'{x:g}' for x in geometry.origin)} {geometry.unit or ''}".rstrip()


def shape_in(meta: Mapping[str, Any]) -> tuple[int, ...]:
    shape = meta.get("shape")
    if not isinstance(shape, list) or not all(type(n) is int for n in shape):
        raise malformed("its shape is not a list of integers")
    check_shape(tuple(shape))
    return tuple(shape)


def periodic_in(meta: Mapping[str, Any], axes: int) -> tuple[int, ...]:
    periodic = meta.get("periodic", [])
    if type(periodic) is not list or not all(type(a) is int and 0 <= a < axes for a in periodic):
        raise malformed("its periodic is not a list of its image's axes")
    return tuple(periodic)


def geometry_in(meta: Mapping[str, Any], axes: int | None = None) -> Geometry:
    """That which `Geometry.meta` stored, for an image of so many axes if that is known."""
    if axes is None:
        lengths = (recorded(meta, "geometry") or recorded(meta, "voxel")).get("lengths")
        axes = len(lengths) if isinstance(lengths, list | tuple) and lengths else 1
    try:
        return Geometry.from_meta(meta, axes)
    except ValueError as error:
        raise malformed(str(error)) from None


def kind_named(name: str) -> Kind:
    return importlib.import_module(f"{__name__}.{name}").KIND
