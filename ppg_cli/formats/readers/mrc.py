"""MRC and CCP4 maps, as section, row, column. mrcfile reads the header."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE

from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.axes import SHEARED, geometry_of
from ppg_cli.formats.readers.header import Header, Opened
from ppg_cli.formats.readers.values import not_real, stored_values
from ppg_cli.options.recipe import Recipe

_BYTES, _RGB = 0, 16
_NOT_READ = {3: "complex numbers", 4: "complex numbers", 101: "packed in 4 bits"}
_MODES = {_BYTES, 1, 2, 6, 12, _RGB, *_NOT_READ}
# IMOD's stamp is at this byte, and after it are flags, of which the lowest means signed bytes.
_IMOD_AT, _IMOD_STAMP = 152, 1146047817
_MRC_2014 = 20140


def open_mrc(file: Opened, recipe: Recipe) -> Header:
    fields = _read_fields(file.stream.read(HEADER_DTYPE.itemsize))
    shape = utils.data_shape_from_header(fields)
    is_stack = len(shape) == 4 or (len(shape) == 3 and int(fields.ispg) == 0)
    axes = "P" * is_stack + "." * (len(shape) - is_stack)
    dtype, notices = _dtype(fields)
    if fields.mode == _RGB:
        shape, axes = (*shape, 3), axes + "S"
    offset = HEADER_DTYPE.itemsize + int(fields.nsymbt)
    # Spare bytes may also mean that the rows are longer than it says.
    is_sure = fields.mx in (0, fields.nx) and fields.my in (0, fields.ny)
    header = stored_values("MRC", file, shape, dtype, offset=offset, padding=None if is_sure else 0)
    header.axes, header.rgb, header.notices = axes, "S" in axes, notices
    if is_stack and recipe.frame is None:
        notices.append(f"its stack of {shape[0]:,} images is read as one; --frame chooses one")
    # Which of x, y and z the sections, rows and columns run along.
    order = [int(fields[name]) - 1 for name in ("maps", "mapr", "mapc")]
    if sorted(order) != [0, 1, 2]:
        order = [2, 1, 0]
    if order != [2, 1, 0]:
        notices.append(f"its axes are as stored: {', '.join('xyz'[k] for k in order)}")
    cell, counts = fields.cella.item(), (fields.mx, fields.my, fields.mz)
    lengths = [math.nan, *(cell[k] / int(counts[k]) if counts[k] else math.nan for k in order)]
    count, ways = len(axes.removesuffix("S")), [(), *np.eye(3)[order]]
    header.geometry = geometry_of(axes, lengths[-count:], "Å", ways[-count:], fields.origin.item())
    if any(angle and abs(angle - 90) > 0.5 for angle in fields.cellb.item()):
        notices.append(SHEARED)
    return header


def _read_fields(block: bytes) -> Any:
    """Old writers leave out the stamp of the byte order, or get it wrong, so both are tried."""
    if len(block) < HEADER_DTYPE.itemsize:
        raise damaged("MRC", "it ends within its header")
    valid = []
    for order in "<>":
        fields = np.frombuffer(block, HEADER_DTYPE.newbyteorder(order)).view(np.recarray)[0]
        sizes = (int(fields.nx), int(fields.ny), int(fields.nz))
        if int(fields.mode) in _MODES and min(sizes) > 0 and fields.nsymbt >= 0:
            valid.append((math.prod(sizes), order, fields))
    if not valid:
        raise damaged("MRC", "its header is not valid")
    return min(valid)[2]  # With its bytes swapped, a size is huge.


def _dtype(fields: Any) -> tuple[np.dtype, list[str]]:
    """Bytes have been signed by the standard since 2014, but many programs write them unsigned."""
    mode = int(fields.mode)
    if mode in _NOT_READ:
        raise not_real(_NOT_READ[mode])
    if mode == _RGB:
        return np.dtype("u1"), []
    integer = fields.dtype["mode"]
    if mode != _BYTES:
        return utils.dtype_from_mode(mode).newbyteorder(integer.byteorder), []
    stamp, flags = np.frombuffer(fields.tobytes(), integer, 2, _IMOD_AT)
    if stamp == _IMOD_STAMP:
        return np.dtype("i1" if flags & 1 else "u1"), []
    if fields.dmin >= 0 and fields.dmax > 127:
        return np.dtype("u1"), [f"its bytes are read as unsigned, as they reach {fields.dmax:g}"]
    is_sure = fields.nversion >= _MRC_2014 or fields.dmin < fields.dmax
    doubt = "its bytes are read as signed, by the standard; old programs wrote them unsigned"
    return np.dtype("i1"), [] if is_sure else [doubt]
