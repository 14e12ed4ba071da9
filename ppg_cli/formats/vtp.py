"""Points, lines and polygons with their data, as VTK's XML PolyData for ParaView.

Arrays are inline: in base64, a count of bytes and then the bytes. What the file says of itself is
JSON in the attribute `ppg` of its root, which VTK passes over.
"""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from ppg_cli.formats.header import check_header, malformed
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.runtime.memory import require_memory

_SECTIONS = ("Verts", "Lines", "Polys")
_TYPES = {"Int32": "<i4", "Int64": "<i8", "Float64": "<f8"}
_START = re.compile(rb"""<\?xml[^>]*>\s*<VTKFile [^>]*\bppg='\{"format": "ppg-(\w+)""")
_CHUNK = 2**18  # numbers


class PolyData(NamedTuple):
    """`points` has rows of x, y and z. `cells` has the vertices, the lines and the polygons, or the
    first of these, each as rows of points. `cell_data` goes through them in turn.
    """

    points: NDArray[np.float64]
    cells: Sequence[NDArray]
    cell_data: Mapping[str, NDArray]
    point_data: Mapping[str, NDArray]

    def verdicts(self) -> Iterator[Verdict]:
        used = np.concatenate([corners.ravel() for corners in self.cells])
        is_finite = np.isfinite(self.points).all(axis=1)
        yield for_all("every point is finite", is_finite, lambda k: f"not point {k}")
        yield for_all(
            "every corner is one of its points",
            (used >= 0) & (used < len(self.points)),
            lambda k: f"there is no point {used[k]}",
        )


def write_vtp(stream: BinaryIO, meta: Mapping[str, Any], mesh: PolyData) -> None:
    """ParaView colours the mesh by the first array of its data."""
    said = escape(json.dumps(meta), {"'": "&apos;"})
    sections = list(zip(_SECTIONS, mesh.cells, strict=False))
    counts = " ".join(f'NumberOf{tag}="{len(corners)}"' for tag, corners in sections)
    stream.write(
        '<?xml version="1.0"?>\n<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" '
        f"header_type=\"UInt64\" ppg='{said}'>\n<PolyData>\n"
        f'<Piece NumberOfPoints="{len(mesh.points)}" {counts}>\n'.encode()
    )
    stream.writelines(_section("Points", {"points": mesh.points}))
    for tag, data in (("PointData", mesh.point_data), ("CellData", mesh.cell_data)):
        if data:
            stream.writelines(_section(tag, data, f' Scalars="{next(iter(data))}"'))
    for tag, corners in sections:
        offsets = corners.shape[1] * np.arange(1, len(corners) + 1)
        stream.writelines(_section(tag, {"connectivity": corners.ravel(), "offsets": offsets}))
    stream.write(b"</Piece>\n</PolyData>\n</VTKFile>\n")


def _section(tag: str, arrays: Mapping[str, NDArray], attributes: str = "") -> Iterator[bytes]:
    yield f"<{tag}{attributes}>\n".encode()
    for name, array in arrays.items():
        integer = "Int32" if np.can_cast(array.dtype, np.int32) else "Int64"
        kind = integer if array.dtype.kind in "biu" else "Float64"
        width = array.shape[1] if array.ndim > 1 else 1
        yield (
            f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}" format="binary">'
        ).encode()
        yield from _base64(array.ravel(), np.dtype(_TYPES[kind]))
        yield b"</DataArray>\n"
    yield f"</{tag}>\n".encode()


def _base64(numbers: NDArray, dtype: np.dtype) -> Iterator[bytes]:
    left = (len(numbers) * dtype.itemsize).to_bytes(8, "little")
    for start in range(0, len(numbers), _CHUNK):
        raw = left + numbers[start : start + _CHUNK].astype(dtype).tobytes()
        whole = len(raw) - len(raw) % 3  # only the last group of three bytes may be padded
        yield base64.b64encode(raw[:whole])
        left = raw[whole:]
    yield base64.b64encode(left)


def is_vtp(source: Source, kind: str) -> bool:
    """Whether it is a mesh whose format is ppg-`kind`."""
    found = _START.match(source.read(1 << 10))
    return found is not None and found[1] == kind.encode()


def read_vtp(source: Source, kind: str) -> tuple[dict[str, Any], PolyData]:
    """What `write_vtp` was given."""
    require_memory(6 * source.size, "reading this mesh")
    with guarded("VTP"), source.open() as stream:
        root = ElementTree.parse(stream).getroot()
        meta = json.loads(root.attrib["ppg"])
        check_header(meta, kind)
        [piece] = root.iter("Piece")
        points = _arrays(piece, "Points", int(piece.attrib["NumberOfPoints"]))["points"]
        cells = [_corners(piece, tag) for tag in _SECTIONS if f"NumberOf{tag}" in piece.attrib]
        data = (("CellData", sum(map(len, cells))), ("PointData", len(points)))
        arrays = (_arrays(piece, tag, length) for tag, length in data)
        return meta, PolyData(points.reshape(len(points), 3), cells, *arrays)


def _arrays(piece: ElementTree.Element, tag: str, length: int | None = None) -> dict[str, NDArray]:
    arrays = {}
    for element in piece.iterfind(f"{tag}/DataArray"):
        name, width = element.attrib["Name"], int(element.attrib["NumberOfComponents"])
        raw = base64.b64decode((element.text or "").strip(), validate=True)
        array = np.frombuffer(raw, _TYPES[element.attrib["type"]], offset=8)
        if int.from_bytes(raw[:8], "little") != array.nbytes:
            raise malformed(f"the {name!r} of its {tag} does not have the length that it gives")
        if length is not None and len(array) != width * length:
            raise malformed(f"the {name!r} of its {tag} does not have {width * length:,} numbers")
        arrays[name] = array.reshape(-1, width) if width > 1 else array
    return arrays


def _corners(piece: ElementTree.Element, tag: str) -> NDArray:
    count, arrays = int(piece.attrib[f"NumberOf{tag}"]), _arrays(piece, tag)
    corners, offsets = arrays["connectivity"].astype(np.int64), arrays["offsets"]
    width = len(corners) // count if count else 2 ** _SECTIONS.index(tag)
    if len(offsets) != count or len(corners) != width * count:
        raise malformed(f"it does not have {count:,} {tag}")
    if (np.diff(offsets, prepend=0) != width).any():
        raise malformed(f"its {tag} do not all have {width} corners")
    return corners.reshape(count, width)
