"""The kinds of file that ppg writes. Each is the `KIND` of the module of its name."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ppg_cli.formats.header import VERSION, convention_in_words, malformed, recorded, sides
from ppg_cli.formats.source import Source
from ppg_cli.images.geometry import Geometry
from ppg_cli.options.declaration import spell_all

if TYPE_CHECKING:
    from ppg_cli.graph.invariants import Verdict


NAMES = (
    "filtration",
    "reduction",
    "graph",
    "comparison",
    "coupling",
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
    def formats(self) -> list[str]:
        return list(dict.fromkeys(self.endings.values()))

    def format_of(self, name: str) -> str | None:
        """The format that a file's name asks for."""
        return next((f for end, f in self.endings.items() if name.lower().endswith(end)), None)

    def ending(self, format: str) -> str:
        """What a batch puts after an input's stem, such as .graph.json or .nodes.csv."""
        kinds = (self, *map(kind_named, self.also))
        end = next(end for kind in kinds for end, meant in kind.endings.items() if meant == format)
        return end if end.removesuffix(".gz").count(".") > 1 else self.infix + end


def title(kind: str, version: int = VERSION) -> str:
    return f"{kind} (ppg-{kind}, version {version})"


def facts_of(meta: Mapping[str, Any]) -> dict[str, str]:
    """What a result says of how it was made, and of its image."""
    facts = {"convention": convention_in_words(meta)} if "construction" in meta else {}
    if kind := meta.get("kind"):
        facts["kind"] = "regions" if kind == "region" else f"{kind} cycles"
    facts |= provenance_facts(recorded(meta, "preparation"), recorded(meta, "selection"))
    if isinstance(shape := meta.get("shape"), list):
        facts |= {"image": sides(shape)} | geometry_facts(geometry_in(meta, len(shape)))
    return facts


def geometry_facts(geometry: Geometry | None) -> dict[str, str]:
    facts = {}
    if geometry and geometry.has_size:
        facts["voxel"] = geometry.voxel_in_words("x")
    if geometry and (geometry.has_place or geometry.origin.any()):
        origin = ", ".join(f"{x:g}" for x in geometry.origin)
        facts["origin"] = f"{origin} {geometry.unit or ''}".rstrip()
    return facts


def geometry_in(meta: Mapping[str, Any], axes: int) -> Geometry:
    try:
        return Geometry.from_meta(meta, axes)
    except ValueError as error:
        raise malformed(str(error)) from None


def provenance_facts(
    preparation: Mapping[str, Any], selection: Mapping[str, Any]
) -> dict[str, str]:
    facts = {"made with": spell_all(preparation), "selected": spell_all(selection)}
    return {label: fact for label, fact in facts.items() if fact}


def kind_named(name: str) -> Kind:
    return importlib.import_module(f"{__name__}.{name}").KIND
