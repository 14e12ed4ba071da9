"""ESRI's ASCII grids, as of heights: lines of a name and a number, and then the rows."""

from __future__ import annotations

import math
import re

from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.text.sequence import read_sequence
from ppg_cli.images.geometry import Geometry

_FIELD = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)[ \t]+"
    r"([-+]?(?:nan|(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?))[ \t]*\n",
    re.I,
)


def read_esri(text: str, keep_nan: bool) -> Header | None:
    """The image, or None if `text` does not begin as such a grid does."""
    fields, end = {}, 0
    while line := _FIELD.match(text, end):
        fields[line[1].lower()], end = float(line[2].replace(",", ".")), line.end()
    if not all(1 <= fields.get(name, 0) < math.inf for name in ("nrows", "ncols")):
        return None
    header = read_sequence(text[end:], (int(fields["nrows"]), int(fields["ncols"])), keep_nan)
    header.form, header.no_data = "ESRI grid", fields.get("nodata_value")
    side = fields.get("cellsize", math.nan)
    header.voxel_size = Geometry((fields.get("dy", side), fields.get("dx", side)))
    return header
