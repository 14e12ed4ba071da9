"""OBJ and OFF, which are lines of numbers.

trimesh cannot serve here. It renumbers an OBJ's vertices by texture and material, and counts a
negative number from the end of the file. In both formats it drops edges, and reads a face that is
cut short as a smaller one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.meshes.mesh import Mesh, flattened, no_such_vertex
from ppg_cli.formats.text import decode_loosely

_COLOURS = ("red", "green", "blue")

Line = tuple[int, list[str]]  # its number and its words


def read_obj(data: bytes) -> Mesh:
    """Its vertices, faces and lines. Textures, normals, groups and materials do not matter."""
    lines = list(_lines(decode_loosely(data)))
    rows: list[list[float]] = []
    faces: list[list[int]] = []
    count = sum(words[0] == "v" for _, words in lines)
    for number, (tag, *words) in lines:
        if tag == "v":
            rows.append(_numbers((number, words), float, 3))
        elif tag in ("f", "l"):
            words = [word.partition("/")[0] for word in words]
            named = _numbers((number, words), int, 3 if tag == "f" else 2)
            corners = [k - 1 if k >= 0 else len(rows) + k for k in named]
            if min(corners) < 0 or max(corners) >= count:
                wrong = next(k for k, c in zip(named, corners, strict=True) if not 0 <= c < count)
                raise no_such_vertex(f"the face on line {number}", wrong, count, first=1)
            faces += [corners] if tag == "f" else map(list, pairwise(corners))
        elif tag in ("curv", "surf"):
            raise PpgError(f"line {number} has a free-form shape; export it as polygons")
    return _mesh(rows, faces, colour_column=3)


def read_off(data: bytes) -> Mesh:
    text = decode_loosely(data)
    # The letters before OFF say what else a vertex has. The keyword itself may be left out.
    start = re.match(r"(?:\s|#.*)*+(?:ST)?(C?)(N?)OFF", text)
    if not start and re.match(r"(?:\s|#.*)*+\w*OFF", text):
        raise PpgError("its points do not have three coordinates; export it as plain OFF")
    lines = _lines("\n" * start[0].count("\n") + text[start.end() :] if start else text)
    counts = _numbers(next(lines, (1, [])), int, 2)[:2]
    if not all(0 <= count <= len(text) for count in counts):
        raise damaged("OFF", "it cannot hold so many vertices and faces")
    rows, faces = [_numbers(line, float, 3) for line in islice(lines, counts[0])], []
    for number, words in islice(lines, counts[1]):
        [size] = _numbers((number, words[:1]), int, 1)
        faces.append(corners := _numbers((number, words[1 : 1 + max(size, 0)]), int, max(size, 1)))
        if wrong := [corner for corner in corners if not 0 <= corner < len(rows)]:
            raise no_such_vertex(f"the face on line {number}", wrong[0], len(rows), first=0)
    if [len(rows), len(faces)] != counts or next(lines, None):
        raise damaged(
            "OFF", "it does not have the {:,} vertices and {:,} faces it declares".format(*counts)
        )
    return _mesh(rows, faces, (6 if start[2] else 3) if start and start[1] else None)


def _lines(text: str) -> Iterator[Line]:
    """Those that have words. A backslash joins a line to the next."""
    held = ""
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line, held = held + line.partition("#")[0], ""
        if line.endswith("\\"):
            held = line[:-1] + " "
        elif words := line.split():
            yield number, words


def _numbers(line: Line, kind: type, least: int) -> list:
    number, words = line
    try:
        if len(words) >= least:
            return list(map(kind, words))
    except ValueError:
        pass
    raise PpgError(
        f"line {number} has {one_line(' '.join(words), 60)!r} where there should be {least} "
        f"{'whole ' * (kind is int)}number{'s' * (least > 1)}; correct it, or export the mesh again"
    )


def _mesh(rows: list[list[float]], faces: list[list[int]], colour_column: int | None) -> Mesh:
    width = min(map(len, rows), default=3)
    table = np.array([row[:width] for row in rows]).reshape(-1, width)
    colours = table[:0] if colour_column is None else table.T[colour_column : colour_column + 3]
    attributes = dict(zip(_COLOURS, colours, strict=True)) if len(colours) == 3 else {}
    return Mesh(table[:, :3], *flattened(faces), attributes)
