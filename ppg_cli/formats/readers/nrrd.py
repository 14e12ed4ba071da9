"""NRRD, with its slowest axis first. pynrrd reads the header alone: it would load all values."""

from __future__ import annotations

import io
import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.axes import (
    FROM_RAS,
    geometry_by_axis,
    geometry_of,
    require_one_of_each,
)
from ppg_cli.formats.readers.encoded import Encoded, data_files, header_lines
from ppg_cli.formats.readers.header import Header, Opened
from ppg_cli.formats.readers.values import not_real
from ppg_cli.images.geometry import Geometry
from ppg_cli.options.recipe import Recipe

Fields = dict[str, Any]

_ENCODINGS = {"raw": "raw", "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_ENCODINGS |= dict.fromkeys(("ascii", "text", "txt"), "text")
# Any other kind of axis holds the components of a value.
_LETTERS = {"domain": ".", "space": ".", "time": "T", "rgb-color": "S", "rgba-color": "S"}
_SPACES = dict.fromkeys(("right-anterior-superior", "ras", "rast"), FROM_RAS)
_SPACES |= dict.fromkeys(("left-anterior-superior", "las", "last"), np.array([1, -1, 1]))
_UNKNOWN = ("???", "none")


def open_nrrd(file: Opened, recipe: Recipe) -> Header:
    fields, paths = _read_fields(file.stream, file.path)
    encoded = _encoded(fields)
    header = encoded.at(file) if paths is None else encoded.in_files(file, paths)
    ndim = len(header.shape)
    kinds = [kind.lower() for kind in fields.get("kinds", ["none"] * ndim)[::-1]]
    if "complex" in kinds:
        raise not_real()
    steps = _steps(fields)
    letters = [_letter(kind, steps and steps[k] is None) for k, kind in enumerate(kinds)]
    header.axes = require_one_of_each("".join(letters), header.shape)
    header.rgb, header.alpha = "S" in header.axes, "rgba-color" in kinds
    header.geometry = _geometry(fields, header.axes)
    low, high = fields.get("oldmin", math.nan), fields.get("oldmax", math.nan)
    if low < high:
        header.notices.append(f"values are as stored; they were quantized from {low:g} to {high:g}")
    return header


def linked_files(path: Path) -> list[Path]:
    with path.open("rb") as stream:
        return _read_fields(stream, path)[1] or []


def _read_fields(stream: BinaryIO, path: Path | None) -> tuple[Fields, list[Path] | None]:
    """The fields, named without spaces, and the data files if the values are detached."""
    lines = header_lines(stream)
    kept, paths = [next(lines)], None
    for line in lines:
        if not line:
            break
        if detached := re.match(r"data ?file: *(.*)", line, re.I):
            paths = data_files(detached[1], lines, path)
        elif not re.match("[^:]*:=", line):  # pynrrd would take a user's key for a field.
            name, colon, value = line.partition(":")
            kept.append(name.lower() + colon + value)
    fields = {name.replace(" ", ""): value for name, value in nrrd.read_header(kept).items()}
    for name in ("type", "dimension", "sizes", "encoding"):
        if name not in fields:
            raise damaged("NRRD", f"its header gives no {name}")
    for name in (
        "sizes",
        "kinds",
        "spacings",
        "units",
        "spacedirections",
        "axismins",
        "centerings",
    ):
        if name in fields and len(fields[name]) != fields["dimension"]:
            raise damaged("NRRD", f"its {name} are not one for each axis")
    return fields, paths


def _encoded(fields: Fields) -> Encoded:
    encoding = _ENCODINGS.get(fields["encoding"].lower())
    skip, lines = fields.get("byteskip", 0), fields.get("lineskip", 0)
    if encoding is None or (skip == -1 and encoding != "raw"):
        how = one_line(fields["encoding"]) + " with a byte skip of -1" * (encoding is not None)
        raise PpgError(f"its encoding, {how}, is not read; save it as raw or gzip")
    shape = tuple(map(int, fields["sizes"][::-1]))
    # A header that skips bytes describes a part of some other format's file.
    padding = math.inf if skip or lines else Encoded.padding
    return Encoded("NRRD", shape, _dtype(fields, encoding), encoding, lines, skip, padding)


def _dtype(fields: Fields, encoding: str) -> np.dtype:
    """That which pynrrd gives to an array of no values."""
    empty = {"type": fields["type"].lower(), "dimension": 1, "sizes": np.zeros(1, int)}
    if endian := "little" if encoding == "text" else fields.get("endian"):
        empty["endian"] = endian.lower()
    try:
        return nrrd.read_data(empty | {"encoding": "raw"}, io.BytesIO()).dtype
    except (KeyError, ValueError):
        raise not_real(f"of type {one_line(fields['type'])}") from None


def _geometry(fields: Fields, axes: str) -> Geometry | None:
    if steps := _steps(fields):
        signs = _SPACES.get(fields.get("space", "").lower().removesuffix("-time"), 1)

        def in_world(vector: Any) -> np.ndarray:
            return np.array([*vector, 0, 0, 0][:3]) * signs

        lengths = [math.nan if step is None else math.hypot(*step) for step in steps]
        ways = [in_world(s / x) if x > 0 else () for s, x in zip(steps, lengths, strict=True)]
        origin = (
            in_world(fields.get("spaceorigin", ()))
            if {"space", "spaceorigin"} & {*fields}
            else None
        )
        return geometry_of(axes, lengths, fields.get("spaceunits", [None])[0], ways, origin)
    if "spacings" not in fields:
        return None
    spacings, units = fields["spacings"][::-1], fields.get("units", [])[::-1]
    if "axismins" not in fields:
        return geometry_of(axes, spacings, units)
    # The least coordinate is that of a voxel's edge, unless values are said to lie on nodes.
    halves = [0.5 * (kind != "node") for kind in fields.get("centerings", axes)[::-1]]
    return geometry_by_axis(axes, fields["axismins"][::-1] + halves * spacings, spacings, units)


def _steps(fields: Fields) -> list[Any]:
    """From one voxel to the next along each axis, or None where that is no move in space."""
    steps = fields.get("spacedirections", [])[::-1]
    return [None if step is None or np.isnan(step).all() else step for step in steps]


def _letter(kind: str, is_not_space: object) -> str:
    if kind in _UNKNOWN:
        return "C" if is_not_space else "."
    return _LETTERS.get(kind, "C")
