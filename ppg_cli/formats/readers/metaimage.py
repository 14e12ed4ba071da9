"""MetaImage, with its slowest axis first. Its library is all of ITK, for a few lines of text."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.axes import geometry_of
from ppg_cli.formats.readers.encoded import Encoded, data_files, header_lines
from ppg_cli.formats.readers.header import Header, Opened, rescaled
from ppg_cli.formats.readers.values import not_real
from ppg_cli.options.recipe import Recipe

_FORM = "MetaImage"
# A LONG has four bytes on every machine.
_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"}
_TYPES |= {f"U{name}": code.replace("i", "u") for name, code in _TYPES.items()}
_TYPES |= {"FLOAT": "f4", "DOUBLE": "f8"}


class _Fields(dict[str, str]):
    """Some have several names, of which the first that is present counts."""

    def numbers(self, *names: str) -> list[float]:
        return next(([*map(float, self[name].split())] for name in names if name in self), [])

    def holds(self, *names: str, default: bool = False) -> bool:
        return next((self[name][:1] in ("T", "t", "1") for name in names if name in self), default)

    def __missing__(self, name: str) -> str:
        raise damaged(_FORM, f"its header gives no {name}")


def open_metaimage(file: Opened, recipe: Recipe) -> Header:
    fields, paths = _read_fields(file.stream, file.path)
    encoded, ndim = _encoded(fields), int(fields["NDims"])
    start = int(fields.get("HeaderSize", 0))
    if start:  # The header describes a part of some other format's file.
        encoded = replace(encoded, skip=min(start, 0), padding=math.inf)
    if paths is not None:
        header = encoded.in_files(file, paths, [max(start, 0)] * len(paths))
    else:
        file.stream.seek(start if start > 0 else file.stream.tell())
        header = encoded.at(file)
    header.axes = ("." * ndim).ljust(len(header.shape), "S")
    lengths = fields.numbers("ElementSpacing", "ElementSize")[:ndim]
    matrix = fields.numbers("TransformMatrix", "Orientation", "Rotation")
    ways = np.reshape(matrix, (ndim, ndim)) if len(matrix) == ndim**2 else np.eye(ndim)
    origin = fields.numbers("Offset", "Position", "Origin") or None
    has_size, unit = len(lengths) == ndim, fields.get("DistanceUnits")
    steps = lengths[::-1] if has_size else [1] * ndim
    geometry = geometry_of(header.axes, steps, unit if has_size else None, ways[::-1], origin)
    header.geometry = replace(geometry, has_size=has_size)
    slope = float(fields.get("ElementToIntensityFunctionSlope", 1))
    intercept = float(fields.get("ElementToIntensityFunctionOffset", 0))
    return rescaled(header, slope, intercept)


def linked_files(path: Path) -> list[Path]:
    with path.open("rb") as stream:
        return _read_fields(stream, path)[1] or []


def _read_fields(stream: BinaryIO, path: Path | None) -> tuple[_Fields, list[Path] | None]:
    """The fields, and the data files if the values are detached."""
    fields, lines = _Fields(), header_lines(stream)
    for line in lines:
        name, _, value = map(str.strip, line.partition("="))
        fields[name] = value
        if name == "ObjectType" and value.lower() != "image":
            raise PpgError(f"it is a MetaIO {one_line(value)}, not an image; give an image")
        if name == "ElementDataFile":
            break
    data = fields["ElementDataFile"]
    return fields, None if data.upper() == "LOCAL" else data_files(data, lines, path)


def _encoded(fields: _Fields) -> Encoded:
    shape = tuple(map(int, fields["DimSize"].split()))[::-1]
    if len(shape) != int(fields["NDims"]):
        raise damaged(_FORM, "its sizes are not one for each axis")
    if (channels := int(fields.get("ElementNumberOfChannels", 1))) != 1:
        shape = (*shape, channels)
    name = fields["ElementType"]
    code = _TYPES.get(name.removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None:
        raise not_real(f"of type {one_line(name)}")
    order = ">" if fields.holds("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<"
    binary = "zlib" if fields.holds("CompressedData") else "raw"
    encoding = binary if fields.holds("BinaryData", default=True) else "text"
    return Encoded(_FORM, shape, np.dtype(order + code), encoding)
