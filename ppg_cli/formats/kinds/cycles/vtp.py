"""Cycles, or the outlines of regions, as VTK's XML PolyData for ParaView.

Arrays are inline: in base64, a count of bytes and then the bytes. What the file says of itself is
JSON in the attribute `ppg` of its root, which VTK passes over.
"""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterator
from typing import BinaryIO
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.mesh import Mesh, cycle_mesh, has_loose_end, region_mesh
from ppg_cli.analysis.cycles.regions.regions import Regions
from ppg_cli.formats.header import check_header, malformed
from ppg_cli.formats.kinds import Findings, title
from ppg_cli.formats.kinds.cycles.records import (
    Representatives,
    cycle_facts,
    cycles_meta,
    layout_of,
)
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.runtime.memory import require_memory

# The cells of each dimension, which have 1, 2 and 4 corners.
_SECTIONS = ("Verts", "Lines", "Polys")
_TYPES = {"Int32": "<i4", "Int64": "<i8", "Float64": "<f8"}
_START = re.compile(rb"""<\?xml[^>]*>\s*<VTKFile [^>]*\bppg='\{"format": "ppg-cycles""")


def write(found: Representatives, stream: BinaryIO) -> None:
    shapes, graph = found.shapes, found.graph
    if isinstance(shapes, Regions):
        mesh = region_mesh(shapes)
    else:
        mesh = cycle_mesh(found.filtration, shapes, graph.convention.field)
    points = np.zeros((len(mesh.points), 3))  # x is the last axis, as ParaView opens a TIFF
    points[:, : mesh.points.shape[1]] = (mesh.points * (found.voxel.lengths if found.voxel else 1))[
        :, ::-1
    ]
    columns = {"node": graph.id, "dim": graph.dim, "birth": graph.birth, "death": graph.death}
    data = {name: column[mesh.owner] for name, column in columns.items()}
    data["coefficient"] = mesh.coefficient

    meta = escape(json.dumps(cycles_meta(found)), {"'": "&apos;"})
    sections = list(zip(_SECTIONS, mesh.corners, strict=True))
    counts = " ".join(f'NumberOf{name}="{len(corners)}"' for name, corners in sections)
    stream.write(
        '<?xml version="1.0"?>\n<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" '
        f"header_type=\"UInt64\" ppg='{meta}'>\n<PolyData>\n"
        f'<Piece NumberOfPoints="{len(points)}" {counts}>\n'.encode()
    )
    stream.writelines(_section("Points", {"points": points}))
    stream.writelines(_section("CellData", data, ' Scalars="node"'))
    for name, corners in sections:
        offsets = corners.shape[1] * np.arange(1, len(corners) + 1)
        stream.writelines(_section(name, {"connectivity": corners.ravel(), "offsets": offsets}))
    stream.write(b"</Piece>\n</PolyData>\n</VTKFile>\n")


def _section(tag: str, arrays: dict[str, NDArray], attributes: str = "") -> Iterator[bytes]:
    yield f"<{tag}{attributes}>\n".encode()
    for name, array in arrays.items():
        kind = f"Int{8 * array.itemsize}" if array.dtype.kind == "i" else "Float64"
        width = array.shape[1] if array.ndim > 1 else 1
        raw = array.astype(_TYPES[kind]).tobytes()
        yield (
            f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}" format="binary">'
        ).encode()
        yield base64.b64encode(len(raw).to_bytes(8, "little") + raw)
        yield b"</DataArray>\n"
    yield f"</{tag}>\n".encode()


def recognises(source: Source) -> bool:
    return bool(_START.match(source.read(1 << 10)))


def examine(source: Source) -> Findings:
    require_memory(6 * source.size, "reading this mesh")
    with guarded("VTP"), source.open() as stream:
        root = ElementTree.parse(stream).getroot()
        meta = json.loads(root.attrib["ppg"])
        check_header(meta, "cycles")
        [piece] = root.iter("Piece")
        points = _array(piece, "Points", "points", 3 * int(piece.attrib["NumberOfPoints"]))
        corners = tuple(_corners(piece, name, 2**q) for q, name in enumerate(_SECTIONS))
        count = sum(map(len, corners))
        node, dim, _, _, coefficient = (
            _array(piece, "CellData", name, count)
            for name in ("node", "dim", "birth", "death", "coefficient")
        )
    if (layout := layout_of(meta)) is None:
        raise malformed("it has a mesh, but no image")
    mesh = Mesh(points.reshape(-1, 3), corners, node, coefficient)
    nodes, firsts = np.unique(node, return_index=True)
    facts = cycle_facts(meta) | {"cells": f"{count:,}"}
    verdicts = _verdicts(mesh, nodes, meta["field"], closed=not layout.periodic)
    return Findings(f"mesh of {title('cycles')}", facts, {"nodes": dim[firsts]}, verdicts)


def _array(piece: ElementTree.Element, tag: str, name: str, length: int) -> NDArray:
    element = piece.find(f"{tag}/DataArray[@Name='{name}']")
    if element is None:
        raise malformed(f"its {tag} have no {name!r}")
    raw = base64.b64decode((element.text or "").strip(), validate=True)
    array = np.frombuffer(raw, _TYPES[element.attrib["type"]], offset=8)
    if len(array) != length or int.from_bytes(raw[:8], "little") != array.nbytes:
        raise malformed(f"the {name!r} of its {tag} does not have {length:,} numbers")
    return array


def _corners(piece: ElementTree.Element, tag: str, width: int) -> NDArray:
    count = int(piece.attrib[f"NumberOf{tag}"])
    if (np.diff(_array(piece, tag, "offsets", count), prepend=0) != width).any():
        raise malformed(f"its {tag} do not all have {width} corners")
    return _array(piece, tag, "connectivity", width * count).astype(np.int64).reshape(-1, width)


def _verdicts(mesh: Mesh, nodes: NDArray, p: int, closed: bool) -> Iterator[Verdict]:
    used = np.concatenate([corners.ravel() for corners in mesh.corners])
    yield for_all(
        "every point is finite", np.isfinite(mesh.points).all(axis=1), lambda k: f"not point {k}"
    )
    yield for_all(
        "every corner is one of its points",
        (used >= 0) & (used < len(mesh.points)),
        lambda k: f"there is no point {used[k]}",
    )
    yield for_all(
        f"every coefficient is a nonzero element of F_{p}",
        (mesh.coefficient > 0) & (mesh.coefficient < p),
        lambda k: f"not for node {mesh.owner[k]}",
    )
    if closed:
        is_loose = has_loose_end(mesh, nodes)
        yield for_all("no cycle has a loose end", ~is_loose, lambda k: f"node {nodes[k]}'s has")
