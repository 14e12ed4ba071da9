"""Legacy VTK grids in text or binary, as z, y, x. VTK's own reader is too large to depend on."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import BinaryIO
from urllib.parse import unquote

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.axes import even_step, geometry_of
from ppg_cli.formats.readers.encoded import Encoded, words
from ppg_cli.formats.readers.header import Header, Index, Opened, mapped
from ppg_cli.formats.readers.named import choose_array
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import dimensions
from ppg_cli.options.recipe import Recipe

_GRIDS = ("STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID")
_TYPES = {"char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_TYPES |= {f"unsigned_{name}": code.replace("i", "u") for name, code in _TYPES.items()}
_TYPES |= {"signed_char": "i1", "vtkidtype": "i4", "vtktypeint64": "i8", "vtktypeuint64": "u8"}
# Colours are bytes in binary, and run from 0 to 1 in text.
_TYPES |= {"float": "f4", "double": "f8", "bit": "u1", "colour": "u1"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"), 1)
# In a ghost's type, the bit 2 hides a point, and 32 a cell.
_BLANKING: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "vtkValidPointMask": np.logical_not,
    "vtkGhostType": partial(np.bitwise_and, 2 | 32),
}
_MAX_LINE_BYTES = 1 << 12


@dataclass(frozen=True)
class _Array:
    start: int
    type: str
    shape: tuple[int, ...]
    components: int


@dataclass
class _Contents:
    """A walk through the file, which notes where its arrays lie."""

    file: Opened
    is_text: bool = False
    points: tuple[int, ...] = ()
    steps: np.ndarray = field(default_factory=lambda: np.full(3, math.nan))
    first: np.ndarray = field(default_factory=lambda: np.zeros(3))  # The first point's index.
    origin: np.ndarray = field(default_factory=lambda: np.full(3, math.nan))  # x, y and z.
    shape: tuple[int, ...] = ()  # That of the arrays which come next: of the points or the cells.
    arrays: dict[str, _Array] = field(default_factory=dict)
    scalars: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    components: int = 1  # Those of the last array.

    @property
    def stream(self) -> BinaryIO:
        return self.file.stream

    def walk(self) -> None:
        for _ in ("version", "title"):
            self.stream.readline(_MAX_LINE_BYTES)
        encoding = "".join(self._line()).upper()
        if encoding not in ("ASCII", "BINARY"):
            raise damaged("VTK", "its third line is neither ASCII nor BINARY")
        self.is_text = encoding == "ASCII"
        while line := self._line():
            self._section(line[0].upper(), line[1:])

    def values(self, array: _Array) -> Header:
        shape = (*array.shape, array.components) if array.components > 1 else array.shape
        dtype, encoding = np.dtype(">" + _TYPES[array.type]), "text" if self.is_text else "raw"
        encoded = Encoded("VTK", shape, dtype, encoding, padding=math.inf)

        def bits(index: Index) -> np.ndarray:
            self.stream.seek(array.start)
            data = np.frombuffer(self.stream.read(self._nbytes(math.prod(shape), "bit")), "u1")
            return np.unpackbits(data, count=math.prod(shape)).reshape(shape)[index]

        self.stream.seek(array.start)
        if array.type == "bit" and not self.is_text:
            return Header("VTK", shape, dtype, bits)
        if array.type == "colour" and self.is_text:
            shares = replace(encoded, dtype=np.dtype(float)).at(self.file)
            return mapped(shares, dtype, _bytes_of)
        return encoded.at(self.file)

    def geometry(self, array: _Array, axes: str) -> Geometry:
        """The value of a cell lies at its centre."""
        count = len(array.shape)
        start = self.first + np.subtract(self.points, (1, *array.shape)[-3:]) / 2
        origin = np.nan_to_num(self.origin) + np.nan_to_num(start * self.steps)[::-1]
        is_placed = not np.isnan(self.origin).any()
        steps, ways = self.steps[-count:], np.eye(3)[count - 1 :: -1]
        return geometry_of(axes, steps, None, ways, origin if is_placed else None)

    def blank_notices(self, array: _Array) -> list[str]:
        """ParaView's Resample To Image marks the points that lie outside what was sampled."""
        for name, is_blank in _BLANKING.items():
            for marks in filter(None, map(self.arrays.get, (name, f"{name}+"))):
                if marks.shape == array.shape and marks is not array:
                    values = self.values(marks).decode(tuple(slice(0, n) for n in marks.shape))
                    if count := np.count_nonzero(is_blank(values.astype(np.uint8))):
                        return [
                            f"its {name} says that {count:,} voxels have no data, and they are "
                            "read as values; --mask or --mask-value keeps such pixels out"
                        ]
        return []

    def _section(self, keyword: str, rest: list[str]) -> None:
        match keyword, rest:
            case "DATASET", [kind]:
                if kind.upper() not in _GRIDS:
                    raise PpgError(
                        f"it is a VTK {one_line(kind)}, not an image; "
                        "in ParaView, apply Resample To Image and save that"
                    )
            case "DIMENSIONS", [x, y, z]:
                self.points = (int(z), int(y), int(x))
            case "EXTENT", [_, _, _, _, _, _]:
                self.points = tuple(int(rest[k + 1]) - int(rest[k]) + 1 for k in (4, 2, 0))
                self.first = np.array([*map(float, rest[4::-2])])
            case "SPACING" | "ASPECT_RATIO", [x, y, z]:
                self.steps = np.array([*map(float, (z, y, x))])
            case "ORIGIN", [_, _, _]:
                self.origin = np.array([*map(float, rest)])
            case "DIRECTION", _:
                pass
            case "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES", [count, kind]:
                self._coordinates("ZYX".index(keyword[0]), int(count), kind)
            case "POINTS", [count, kind]:
                self._skip(int(count), 3, kind)
                self.notices.append("its grid may be curved; the points' positions are not used")
            case "POINT_DATA" | "CELL_DATA", [count]:
                self._begin_data(keyword, int(count))
            case "SCALARS", [name, kind, *components]:
                start = self.stream.tell()
                if self.stream.readline(_MAX_LINE_BYTES).upper().split()[:1] != [b"LOOKUP_TABLE"]:
                    self.stream.seek(start)
                self.scalars += self._array(name, int(components[0]) if components else 1, kind)
            case "COLOR_SCALARS", [name, components]:
                self.scalars += self._array(name, int(components), "colour")
            case "TEXTURE_COORDINATES", [name, components, kind]:
                self._array(name, int(components), kind)
            case _, [name, kind] if keyword in _COMPONENTS:
                self._array(name, _COMPONENTS[keyword], kind)
            case "LOOKUP_TABLE", [_, count]:
                self._skip(int(count), 4, "colour")
            case "FIELD", [_, count]:
                self._field(int(count))
            case "METADATA", []:
                self._skip_metadata()
            case _:
                line = one_line(" ".join([keyword, *rest]), 40)
                raise damaged("VTK", f"{line!r} stands where a section should begin")

    def _begin_data(self, keyword: str, count: int) -> None:
        shape = tuple(max(n - (keyword == "CELL_DATA"), 1) for n in self.points)
        if min(self.points, default=0) < 1 or math.prod(shape) != count:
            grid = dimensions(self.points) or "no"
            raise damaged("VTK", f"{keyword} {count} does not fit a grid of {grid} points")
        self.shape = shape[1:] if self.points[0] == 1 else shape

    def _coordinates(self, axis: int, count: int, kind: str) -> None:
        array = self._skip(count, 1, kind)
        end = self.stream.tell()
        positions = self.values(array).decode((slice(0, count),))
        self.steps[axis], self.first[axis] = even_step(positions), 0
        self.origin[2 - axis] = positions[0] if count else math.nan
        self.stream.seek(end)
        if count > 1 and math.isnan(self.steps[axis]):
            self.notices.append(f"its uneven steps along {'zyx'[axis]} are taken as equal")

    def _field(self, count: int) -> None:
        while count > 0:
            match self._line():
                case ["METADATA"]:
                    self._skip_metadata()
                    continue
                case [name, components, tuples, kind]:
                    if self.shape and int(tuples) == math.prod(self.shape):
                        self._array(name, int(components), kind)
                    else:
                        self._skip(int(tuples), int(components), kind)
                case line if line != ["NULL_ARRAY"]:
                    raise damaged("VTK", "a FIELD lacks an array")
            count -= 1

    def _array(self, name: str, components: int, kind: str) -> list[str]:
        """Note an array on the grid, and give its name if it holds numbers."""
        if not self.shape:
            raise damaged("VTK", "values come before POINT_DATA or CELL_DATA")
        array, name = self._skip(math.prod(self.shape), components, kind), unquote(name)
        if array.type not in _TYPES:
            return []
        while name in self.arrays:  # The points and the cells may each have one of a name.
            name += "+"
        self.arrays[name] = replace(array, shape=self.shape)
        return [name]

    def _skip(self, tuples: int, components: int, kind: str) -> _Array:
        array = _Array(self.stream.tell(), kind.lower(), (tuples,), components)
        count, self.components = tuples * components, components
        if tuples < 0 or components < 1 or array.type not in (*_TYPES, "string"):
            raise damaged("VTK", f"it has an array of {count} {one_line(kind, 40)}")
        if array.type == "string":
            for _ in range(count):
                self._skip_string()
        elif self.is_text:
            for _ in words(self.stream, count):
                pass
        else:
            self._skip_bytes(self._nbytes(count, array.type))
        return array

    def _skip_string(self) -> None:
        """In binary, the first two bits say how many bytes hold the length."""
        start = self.stream.readline() if self.is_text else self.stream.read(1)
        if not start:
            raise damaged("VTK", "it ends too early")
        if not self.is_text:
            rest = self.stream.read((8 >> (start[0] >> 6)) - 1)
            self._skip_bytes(int.from_bytes(bytes([start[0] & 63]) + rest))

    def _skip_bytes(self, count: int) -> None:
        start = self.stream.tell()
        if (found := self.stream.seek(0, io.SEEK_END) - start) < count:
            raise damaged("VTK", f"an array takes {count:,} bytes, and it has {found:,}")
        self.stream.seek(start + count)

    def _skip_metadata(self) -> None:
        """A blank line ends it, but a component's name may be blank too."""
        while line := self.stream.readline().strip():
            if line == b"COMPONENT_NAMES":
                for _ in zip(range(self.components), self.stream, strict=False):
                    pass

    def _line(self) -> list[str]:
        """The words of the next line that has any."""
        while (line := self.stream.readline(_MAX_LINE_BYTES)).isspace():
            pass
        return line.decode(errors="replace").split()

    @staticmethod
    def _nbytes(count: int, kind: str) -> int:
        return -(-count // 8) if kind == "bit" else count * np.dtype(_TYPES[kind]).itemsize


def open_vtk(file: Opened, recipe: Recipe) -> Header:
    contents = _Contents(file)
    contents.walk()
    if not contents.arrays:
        raise damaged("VTK", "it has no values on its points or cells")
    shapes = {name: array.shape for name, array in contents.arrays.items()}
    name, notices = choose_array(shapes, recipe.key, contents.scalars)
    array = contents.arrays[name]
    notices += contents.blank_notices(array)
    header, space = contents.values(array), "." * len(array.shape)
    header.axes = space.ljust(len(header.shape), "S")
    if array.type == "colour":
        header.rgb, header.alpha = array.components in (3, 4), array.components in (2, 4)
    header.geometry = contents.geometry(array, header.axes)
    header.notices, header.used_options = notices + contents.notices, ("key",)
    return header


def _bytes_of(shares: np.ndarray) -> np.ndarray:
    if not ((shares >= 0) & (shares <= 1)).all():
        raise damaged("VTK", "a colour is not between 0 and 1")
    return np.rint(shares * 255).astype(np.uint8)
