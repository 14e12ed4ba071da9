"""MATLAB up to version 7, with the axes in MATLAB's order. A struct's field is named as "a.b".

SciPy reads version 4. Later ones are read here: damaged files crash its compiled reader, which also
cannot read a part of an array.
"""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.encoded import Inflated
from ppg_cli.formats.readers.header import Header, Index, Opened, mapped
from ppg_cli.formats.readers.named import choose_variable
from ppg_cli.formats.readers.values import not_real, stored_values
from ppg_cli.images.pixels import dimensions
from ppg_cli.options.recipe import Recipe

# An array has a class, but its values may be stored in any type that holds them.
CLASSES = dict(enumerate(map(np.dtype, "f8 f4 i1 u1 i2 u2 i4 u4 i8 u8".split()), 6))  # noqa: SIM905
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), 1))
_TYPES |= {9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _OPAQUE_CLASS, _COMPLEX_FLAG = 2, 17, 0x800
CELLS, STRUCTS, OBJECT, SPARSE = "a cell array", "an array of structs", "an object", "sparse"
_UNSEEN = {1: CELLS, _STRUCT_CLASS: STRUCTS, 3: OBJECT, 5: SPARSE, _OPAQUE_CLASS: OBJECT}
NO_IMAGES = ("char", "string", "datetime", "duration", "function_handle")
_HEADER_BYTES = 128
_MAX_FIELD_BYTES = 1 << 20


@dataclass(frozen=True)
class _Array:
    flags: int
    shape: tuple[int, ...]
    stored: np.dtype
    offset: int
    packed_at: int | None = None  # Where the zlib data begin, from which `offset` then counts.


def open_matlab(file: Opened, recipe: Recipe) -> Header:
    head = file.stream.read(_HEADER_BYTES)
    if 0 in head[:4]:
        return _open_version_4(file.stream, recipe)
    order = {b"IM": "<", b"MI": ">"}.get(head[126:])
    if order is None:
        raise PpgError("it is cut short, or no MATLAB file; in Octave, save it with -v7")
    found = dict(_variables(file.stream, order))
    arrays = {name: each for name, each in found.items() if isinstance(each, _Array)}
    unseen = {name: each for name, each in found.items() if isinstance(each, str)}
    shapes = {name: array.shape for name, array in arrays.items()}
    name, notices = choose_variable(shapes, unseen, recipe.key)
    array = arrays[name]
    if array.flags & _COMPLEX_FLAG:
        raise not_real()
    if array.packed_at is not None:
        file.stream.seek(array.packed_at)
        file = file.through(Inflated(file.stream), packed=True)
    layout = ("MATLAB", file, array.shape, array.stored)
    stored = stored_values(*layout, "F", offset=array.offset, padding=math.inf)
    dtype = CLASSES[array.flags & 0xFF]
    stored.notices, stored.used_options = notices, ("key",)
    return mapped(stored, dtype, lambda values: values.astype(dtype, copy=False))


def _open_version_4(stream: BinaryIO, recipe: Recipe) -> Header:
    from scipy.io import loadmat, whosmat

    listed = whosmat(stream)
    shapes = {name: shape for name, shape, kind in listed if kind == "double"}
    unseen = {name: SPARSE for name, _, kind in listed if kind == "sparse"}
    name, notices = choose_variable(shapes, unseen, recipe.key)

    def decode(index: Index) -> np.ndarray:
        values = loadmat(stream, variable_names=[name])[name]
        if values.dtype.kind == "c":
            raise not_real()
        return values[index].astype(float)

    header = Header("MATLAB", tuple(map(int, shapes[name])), np.dtype(float), decode)
    return replace(header, notices=notices, used_options=("key",))


def _variables(stream: BinaryIO, order: str) -> Iterator[tuple[str, _Array | str]]:
    start, end = _HEADER_BYTES, stream.seek(0, io.SEEK_END)
    while start < end:
        stream.seek(start)
        kind, size = _tag(stream, order)
        if start + 8 + size > end or kind not in (_MATRIX, _COMPRESSED):
            raise damaged("MATLAB", f"the variable at byte {start:,} is not whole")
        if kind == _MATRIX:
            yield from _arrays(stream, order)
        else:
            _tag(unpacked := Inflated(stream), order)
            for name, array in _arrays(unpacked, order):
                yield name, array if isinstance(array, str) else replace(array, packed_at=start + 8)
        start += 8 + size


def _arrays(stream: Any, order: str, path: str = "") -> Iterator[tuple[str, _Array | str]]:
    """The full numeric array at the stream's position, or those in the single struct there.

    For what else might hold an image, it gives the kind.
    """
    flags = _integers(stream, order)[0]
    if flags & 0xFF not in (*CLASSES, *_UNSEEN):
        return
    shape = (1,) if flags & 0xFF == _OPAQUE_CLASS else _integers(stream, order)
    path += _field(stream, order).decode(errors="replace")
    if flags & 0xFF in CLASSES:
        kind, size = _tag(stream, order)
        stored = np.dtype(order + _TYPES.get(kind, "V"))
        if size != math.prod(shape) * stored.itemsize or kind not in _TYPES:
            raise damaged("MATLAB", f"{size:,} bytes do not fit {dimensions(shape)} values")
        if path and size:  # The one without a name is MATLAB's own.
            yield path, _Array(flags, shape, stored, stream.tell())
    elif flags & 0xFF != _STRUCT_CLASS or math.prod(shape) != 1:
        # An object's own class follows the name of its system of types.
        own = [_field(stream, order) for _ in range(2 * (flags & 0xFF == _OPAQUE_CLASS))]
        if math.prod(shape) and not any(name.decode("latin-1") in NO_IMAGES for name in own):
            yield path, _UNSEEN[flags & 0xFF]
    else:
        width = _integers(stream, order)[0]
        for name in np.frombuffer(_field(stream, order), f"S{max(width, 1)}"):
            size = _tag(stream, order)[1]
            end = stream.tell() + size
            if size:
                name = name.partition(b"\0")[0].decode(errors="replace")
                yield from _arrays(stream, order, f"{path}.{name}")
            stream.seek(end)


def _tag(stream: Any, order: str) -> tuple[int, int]:
    """The type and the bytes of what follows. If those are four or fewer, one word holds both."""
    (kind,) = struct.unpack(order + "I", _exactly(stream, 4))
    if kind >> 16:
        return kind & 0xFFFF, kind >> 16
    return kind, struct.unpack(order + "I", _exactly(stream, 4))[0]


def _field(stream: Any, order: str) -> bytes:
    """A short element, which is padded to a multiple of eight bytes with its tag."""
    start = stream.tell()
    data = _exactly(stream, min(_tag(stream, order)[1], _MAX_FIELD_BYTES))
    stream.read((start - stream.tell()) % 8)
    return data


def _integers(stream: Any, order: str) -> tuple[int, ...]:
    data = _field(stream, order)
    return struct.unpack(f"{order}{max(len(data) // 4, 1)}I", data)


def _exactly(stream: Any, count: int) -> bytes:
    if len(data := stream.read(count)) < count:
        raise damaged("MATLAB", "it ends too early")
    return data
