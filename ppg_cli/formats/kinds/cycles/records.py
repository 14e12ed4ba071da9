"""What every file of cycles or regions says of itself, and of each node."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle, label_image
from ppg_cli.analysis.cycles.regions.regions import Regions
from ppg_cli.complexes.cubical import MAX_AXES, has_pixels
from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.complexes.field import check_field
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.simplicial import SimplicialFiltration
from ppg_cli.errors import PpgError
from ppg_cli.formats.header import (
    BASES,
    CONSTRUCTIONS,
    choice,
    malformed,
    provenance,
    sides,
    versioned,
)
from ppg_cli.formats.kinds.graph.tables import interval_table
from ppg_cli.formats.labels import LabelImage, as_label_image
from ppg_cli.formats.rows import json_rows
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.images.geometry import Geometry
from ppg_cli.options.commands import CYCLE_KINDS
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory


class Representatives(NamedTuple):
    """The cycles of one `kind`, or the regions, of all the nodes of `graph`.

    The options in `selection` chose those nodes.
    """

    filtration: Filtration
    graph: PairingGraph
    kind: str
    selection: dict[str, Any]
    shapes: Sequence[Cycle] | Regions
    voxel: Geometry | None = None


def cycles_meta(found: Representatives) -> dict[str, Any]:
    optional = {
        "simplicial": isinstance(found.filtration, SimplicialFiltration),
        "periodic": has_pixels(found.filtration) and found.filtration.periodic,
        "voxel": found.voxel and found.voxel.meta()["voxel"],
    }
    meta = {
        **found.graph.convention._asdict(),
        "kind": found.kind,
        "shape": found.filtration.shape,
        **{name: value for name, value in optional.items() if value},
        **provenance(found.graph.preparation, {**found.graph.selection, **found.selection}),
    }
    return versioned("cycles", meta)


@as_label_image.register
def _as_label_image(found: Representatives) -> LabelImage:
    filtration, shapes = found.filtration, found.shapes
    if not has_pixels(filtration):
        raise PpgError("a cell complex has no pixels to label; write JSON instead")
    require_memory(12 * math.prod(filtration.shape), "the label image", "use --crop, or write JSON")
    is_regions = isinstance(shapes, Regions)
    labels = shapes.labels() if isinstance(shapes, Regions) else label_image(filtration, shapes)
    is_shown = np.zeros(len(shapes) + 1, bool)
    is_shown[labels] = True
    if len(hidden := found.graph.id[~is_shown[1:]]):
        report.notice(
            f"others wholly cover {report.plural(len(hidden), 'region' if is_regions else 'cycle')}"
            f", such as that of node {hidden[0]}; --node {hidden[0]} shows it alone"
        )
    legend = [{"label": k} | record for k, record in enumerate(node_records(found.graph), 1)]
    geometry = found.voxel or filtration.geometry
    return LabelImage(labels, len(shapes), geometry, cycles_meta(found) | {"labels": legend})


def node_records(graph: PairingGraph) -> list[dict[str, Any]]:
    """The nodes' intervals, as a graph's JSON has them."""
    return json.loads(b"[%s]" % b"".join(json_rows(interval_table(graph, "node"))))


def unclosed(record: dict[str, Any]) -> bytes:
    return json.dumps(record).removesuffix("}").encode()


def layout_of(meta: dict[str, Any]) -> DoubledGrid | None:
    """None for a cell complex. Settings that make no sense are refused."""
    check_field(meta.get("field"))
    for name, choices in (("superlevel", (False, True)), ("basis", BASES), ("kind", CYCLE_KINDS)):
        choice(meta, name, choices)
    if not (construction := choice(meta, "construction", CONSTRUCTIONS)):
        return None
    shape = numbers(meta.get("shape"), (), "its shape").tolist()
    if not 0 < len(shape) <= MAX_AXES or min(shape) < 1 or math.prod(shape) > 2**56:
        raise malformed(f"no image has the shape {sides(shape)}")
    periodic = numbers(meta.get("periodic", []), (), "its 'periodic'").tolist()
    return DoubledGrid(tuple(shape), construction == "T", tuple(periodic))


def numbers(listed: Any, row: tuple[int, ...], name: str, kinds: str = "i") -> NDArray:
    """A list of integers (or with the kinds "if", of any numbers), or of rows of them."""
    if listed == []:
        return np.empty((0, *row), np.int64)
    with suppress(ValueError):  # rows of different lengths
        array = np.array(listed)
        if array.dtype.kind in kinds and array.ndim and array.shape[1:] == row:
            return array
    rows = f"rows of {sides(row)} " if row else ""
    raise malformed(f"{name} is not a list of {rows}{'integers' if kinds == 'i' else 'numbers'}")
