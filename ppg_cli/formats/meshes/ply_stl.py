"""PLY and STL, in binary or as text, through trimesh's loaders.

They are called directly, as a `Trimesh` would merge and drop vertices. They pass some files that
are cut short, so what they give is held against what the file declares.
"""

from __future__ import annotations

import io
import re
import struct
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from trimesh.exchange.ply import load_ply
from trimesh.exchange.stl import load_stl

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, guarded
from ppg_cli.formats.meshes.mesh import Mesh, flattened

# For each element of a PLY file, such as "vertex", the column of each of its properties.
Elements = dict[str, dict[str, Any]]

# For each element: its number of rows, and each property's type, after that of a list's length.
Declared = dict[str, tuple[int, dict[str, list[np.dtype]]]]

_PLY_TYPES = {"char": "i1", "uchar": "u1", "int": "i4", "uint": "u4", "float": "f4"}


def read_stl(data: bytes) -> Mesh:
    """Equal points become one vertex. Vertices are numbered as they first appear."""
    with guarded("STL"):
        loaded = load_stl(io.BytesIO(data))
    solids = list(loaded["geometry"].values()) if "geometry" in loaded else [loaded]
    is_binary = len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")
    points = np.concatenate([np.empty((0, 3)), *(solid["vertices"] for solid in solids)])
    if not is_binary and (
        not solids or b"endsolid" not in data.rstrip().rpartition(b"\n")[2].lower()
    ):
        raise damaged("STL", "some of its triangles are missing")
    keys = (points + 0).view("V24").ravel()  # −0.0 becomes 0.0
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    number = np.argsort(np.argsort(firsts))
    return Mesh(points[np.sort(firsts)], *flattened(number[which].reshape(-1, 3)), {})


def read_ply(data: bytes) -> Mesh:
    """Every number that its vertices have is an attribute."""
    header = re.match(rb"(?is)\s*ply\b.*?\n[ \t]*end_header[ \t]*\r?\n", data)
    if header is None:
        raise damaged("PLY", "it has no header")
    with guarded("PLY"):
        return _ply_mesh(_elements(header[0], data))


def _ply_mesh(elements: Elements) -> Mesh:
    if "tristrips" in elements:
        raise PpgError("its faces are strips of triangles; export them as plain faces")
    vertices, faces, edges = (elements.get(name, {}) for name in ("vertex", "face", "edge"))
    columns = {name: np.asarray(own).reshape(-1) for name, own in vertices.items()}
    if not columns.keys() >= {"x", "y", "z"}:
        raise PpgError("it has no vertices with an x, a y and a z; export the mesh again")
    points = np.column_stack([columns.pop(axis) for axis in "xyz"])
    attributes = {
        n: own for n, own in columns.items() if own.dtype != object and len(own) == len(points)
    }

    lists = [faces[name] for name in ("vertex_indices", "vertex_index") if name in faces]
    if faces and not lists:
        raise PpgError("its faces have no 'vertex_indices'; export the mesh again")
    if edges.keys() >= {"vertex1", "vertex2"}:
        lists.append(np.column_stack([edges["vertex1"], edges["vertex2"]]))
    corners, sizes = map(np.concatenate, zip(*map(flattened, lists or [[]]), strict=True))
    return Mesh(points, corners, sizes, attributes)


def _elements(header: bytes, data: bytes) -> Elements:
    """What trimesh finds, if that accounts for the whole file."""
    declared, body = _declared(header), data[len(header) :]
    is_text = re.search(rb"format\s+ascii", header) is not None
    with suppress(ValueError, LookupError, TypeError), warnings.catch_warnings(action="ignore"):
        loaded = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
        tables = loaded["metadata"]["_ply_raw"]
        elements = {name: _columns(tables[name]["data"], declared[name][0]) for name in declared}
        numbers = sum(
            elements[element][name].size + rows * (len(types) - 1)
            for element, (rows, properties) in declared.items()
            for name, types in properties.items()
        )
        if not is_text or numbers == len(body.split()):  # of binary, it checks the length itself
            return elements
    return _one_by_one(declared, body, None if is_text else "<>"[b"big_endian" in header])


def _declared(header: bytes) -> Declared:
    declared = {}
    for part in re.split(r"(?m)^\s*element\s", header.decode("latin-1"))[1:]:
        element, rows = part.split()[:2]
        properties = {
            name: [np.dtype(_PLY_TYPES.get(kind, kind)) for kind in types if kind != "list"]
            for *types, name in map(str.split, re.findall(r"(?m)^\s*property\s(.*)", part))
        }
        if int(rows) and properties:
            declared[element] = int(rows), properties
    return declared


def _columns(table: Any, rows: int) -> dict[str, NDArray]:
    columns = {name: table[name] for name in (table if type(table) is dict else table.dtype.names)}
    for name, column in columns.items():
        if len(column) != rows:
            raise ValueError("rows are missing")
        if column.dtype.names:  # a list, in binary: its length and its items
            if (column["f0"] != column["f0"][0]).any():
                raise ValueError("its lists differ in length")
            columns[name] = column["f1"].reshape(rows, -1)
    return columns


def _one_by_one(declared: Declared, body: bytes, byte_order: str | None) -> Elements:
    """The slow way, for what trimesh cannot vouch for, such as polygons of mixed sizes."""
    stream, words = io.BytesIO(body), iter(() if byte_order else body.split())

    def take(kind: np.dtype) -> Any:
        raw = stream.read(kind.itemsize) if byte_order else next(words, b"")
        if len(raw) < (kind.itemsize if byte_order else 1):
            raise damaged("PLY", "it ends before its last row")
        return struct.unpack(byte_order + kind.char, raw)[0] if byte_order else kind.type(raw)

    elements: Elements = {}
    for element, (rows, properties) in declared.items():
        columns = elements[element] = {name: [] for name in properties}
        for _ in range(rows):
            for name, (*length, kind) in properties.items():
                entry = [take(kind) for _ in range(take(*length))] if length else take(kind)
                columns[name].append(entry)
    if stream.read().strip() if byte_order else next(words, None):
        raise damaged("PLY", "it has more rows than its header declares")
    return elements
