"""Writing cycles and regions: as JSON, a table, a mesh or a label image."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle, label_image
from ppg_cli.analysis.cycles.mesh import cycle_mesh, region_mesh
from ppg_cli.analysis.cycles.regions import RegionLabels, Regions, scaled
from ppg_cli.complexes.cubical import has_pixels
from ppg_cli.complexes.field import characteristic
from ppg_cli.complexes.filtration import Filtration
from ppg_cli.complexes.simplicial import SimplicialFiltration
from ppg_cli.errors import PpgError
from ppg_cli.formats.header import provenance, versioned
from ppg_cli.formats.kinds.graph.tables import interval_table, placed_geometry
from ppg_cli.formats.labels import LabelImage, as_label_image
from ppg_cli.formats.rows import Table, json_rows, world_columns, write_csv, write_json
from ppg_cli.formats.vtp import PolyData, write_vtp
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Pixels, pieces
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory

MEASURES = ("size", "centroid", "box")
_CHUNK = 2**15


class Representatives(NamedTuple):
    """The cycles of one `kind`, or the regions, of all the nodes of `graph`.

    The options in `selection` chose those nodes.
    """

    filtration: Filtration
    graph: PairingGraph
    kind: str
    selection: dict[str, Any]
    shapes: Sequence[Cycle] | Regions

    @property
    def geometry(self) -> Geometry:
        return placed_geometry(self.graph, len(self.filtration.shape or ()))


def cycles_meta(found: Representatives) -> dict[str, Any]:
    optional = {
        "simplicial": isinstance(found.filtration, SimplicialFiltration),
        "periodic": has_pixels(found.filtration) and found.filtration.periodic,
    }
    meta = {
        **found.graph.convention._asdict(),
        "kind": found.kind,
        "shape": found.filtration.shape,
        **{name: value for name, value in optional.items() if value},
        **(found.graph.geometry.meta() if found.graph.geometry else {}),
        **provenance(found.graph.preparation, {**found.graph.selection, **found.selection}),
    }
    return versioned("cycles", meta)


@as_label_image.register
def _as_label_image(found: Representatives) -> LabelImage:
    filtration, shapes = found.filtration, found.shapes
    if not has_pixels(filtration):
        raise PpgError("a cell complex has no pixels to label; write JSON instead")
    labels: Pixels
    is_regions = isinstance(shapes, Regions)
    if isinstance(shapes, Regions):
        labels = RegionLabels(shapes)
    else:
        cure = "use --crop, or write JSON"
        require_memory(12 * math.prod(filtration.shape), "the label image", cure)
        labels = label_image(filtration, shapes)
    is_shown = np.zeros(len(shapes) + 1, bool)
    for box in pieces(labels.shape):
        is_shown[labels[box]] = True
    if len(hidden := found.graph.id[~is_shown[1:]]):
        report.notice(
            f"others wholly cover {report.plural(len(hidden), 'region' if is_regions else 'cycle')}"
            f", such as that of node {hidden[0]}; --node {hidden[0]} shows it alone"
        )
    legend = [{"label": k} | record for k, record in enumerate(node_records(found.graph), 1)]
    return LabelImage(labels, len(shapes), found.geometry, cycles_meta(found) | {"labels": legend})


def node_records(graph: PairingGraph) -> list[dict[str, Any]]:
    """The nodes' intervals, as a graph's JSON has them."""
    return json.loads(b"[%s]" % b"".join(json_rows(interval_table(graph, "node"))))


def write_cycles(found: Representatives, stream: BinaryIO, format: str) -> None:
    if format == "vtp":
        _write_mesh(found, stream)
    elif not isinstance(found.shapes, Regions):
        _write_chains(found, stream)
    elif format == "json":
        write_json(stream, cycles_meta(found), regions=_nested_table(found, found.shapes))
    else:
        write_csv(stream, _flat_table(found, found.shapes))


def _write_chains(found: Representatives, stream: BinaryIO) -> None:
    """A line for each cycle."""
    assert not isinstance(found.shapes, Regions)
    stream.write(_unclosed(cycles_meta(found)) + b',\n "cycles": [')
    for k, (record, cycle) in enumerate(zip(node_records(found.graph), found.shapes, strict=True)):
        stream.write(b"," * (k > 0) + b"\n  " + _unclosed(record))
        for name, column in (
            (b"cells", found.filtration.cell_names(cycle.cells)),
            (b"coefficients", cycle.coefficients),
        ):
            stream.write(b', "%s": [' % name)
            stream.writelines(_items(column))
            stream.write(b"]")
        stream.write(b"}")
    stream.write(b"]}\n")


def _unclosed(record: dict[str, Any]) -> bytes:
    return json.dumps(record).removesuffix("}").encode()


def _items(column: NDArray) -> Iterator[bytes]:
    """The inside of a JSON list of ids, of numbers, or of rows of integers."""
    if column.dtype == object:
        yield json.dumps(column.tolist(), default=str)[1:-1].encode()
        return
    # One `%` fills thousands of slots several times faster than json.dumps does nested lists.
    slot = b"%d" if column.ndim == 1 else b"[%s]" % b",".join([b"%d"] * column.shape[1])
    for start in range(0, len(column), _CHUNK):
        chunk = column[start : start + _CHUNK]
        yield b"," * (start > 0) + b",".join([slot] * len(chunk)) % tuple(chunk.ravel().tolist())


def _nested_table(found: Representatives, regions: Regions) -> Table:
    measures, geometry = (regions.size, regions.centroid, regions.box), found.geometry
    table = interval_table(found.graph, "node") | dict(zip(MEASURES, measures, strict=True))
    if geometry.has_size:
        table["scaled"] = dict(zip(MEASURES, scaled(*measures, geometry), strict=True))
    return table | {"world": geometry.world(regions.centroid)}


def _flat_table(found: Representatives, regions: Regions) -> Table:
    def columns(prefix: str, size: NDArray, centroid: NDArray, box: NDArray) -> dict[str, NDArray]:
        d = centroid.shape[1]
        names = (prefix + name for name in measure_names(d))
        return dict(zip(names, [size, *centroid.T, *box.reshape(-1, 2 * d).T], strict=True))

    measures, geometry = (regions.size, regions.centroid, regions.box), found.geometry
    table = interval_table(found.graph, "node") | columns("", *measures)
    if geometry.has_size:
        table |= columns("scaled_", *scaled(*measures, geometry))
    return table | world_columns(geometry, regions.centroid)


def measure_names(d: int) -> list[str]:
    box = [f"{end}_{axis}" for axis in range(d) for end in ("start", "stop")]
    return ["size", *(f"centroid_{axis}" for axis in range(d)), *box]


def _write_mesh(found: Representatives, stream: BinaryIO) -> None:
    shapes, graph = found.shapes, found.graph
    if isinstance(shapes, Regions):
        mesh = region_mesh(shapes)
    else:
        mesh = cycle_mesh(found.filtration, shapes, characteristic(graph.convention.field))
    points, (vertices, lines, faces) = mesh.points, mesh.corners
    if has_pixels(found.filtration):
        geometry = found.geometry
        points = geometry.world(points)
        # The faces are made for axes that run as z, y and x, and a mirror turns them inside out.
        if len(geometry.lengths) == 3 and np.linalg.det(geometry.directions) > 0:
            faces = faces[:, ::-1]
    columns = {"node": graph.id, "dim": graph.dim, "birth": graph.birth, "death": graph.death}
    data = {name: column[mesh.owner] for name, column in columns.items()}
    data["coefficient"] = mesh.coefficient
    write_vtp(stream, cycles_meta(found), PolyData(points, [vertices, lines, faces], data, {}))
