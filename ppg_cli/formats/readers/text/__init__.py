"""Numbers in text: values under --shape, Perseus files, ESRI grids, lists of points, tables."""

from __future__ import annotations

import math
import re
from contextlib import nullcontext, suppress

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.header import Header, Opened, require_whole_fits
from ppg_cli.formats.readers.text.grids import read_esri, read_perseus, read_sequence
from ppg_cli.formats.readers.text.points import POINT_CLOUD, read_points
from ppg_cli.formats.readers.text.table import find_table
from ppg_cli.formats.source import suffix_of
from ppg_cli.formats.text import decode_loosely
from ppg_cli.images.pixels import dimensions
from ppg_cli.options.recipe import Recipe

# Parsing holds the text several times over, and eight bytes a value.
_MEMORY_PER_BYTE = 12
_POINT_SUFFIXES = (".xyz", ".xyzn", ".xyzrgb", ".pts", ".ptx")
# These would pass for a table under a title. Each pattern begins one of the first lines.
_HEADERS = {
    "a legacy VTK file": r"# vtk DataFile|DATASET [A-Z_]+$",
    "an NRRD file": r"NRRD000\d",
    "a MetaImage file": r"ElementDataFile *=",
    "an Amira or Avizo file": r"# *(AmiraMesh|Avizo \w+ \w+)",
    "a Matrix Market file": r"%%MatrixMarket",
    "an OpenDX file": r"object +\S+ +class +gridpositions",
    "a Surfer grid": r"\ADSAA$",
    "a Tecplot file": r"ZONE\b.*\b[IN] *= *\d",
    "a Netpbm image": r"\AP[123]$",
    "a mesh or point cloud": (
        r"\A(ply|C?N?OFF|\$MeshFormat)\s*$|# \.PCD v|facet +normal |MeshVersionFormatted"
        r"|(v( +[-+.\de]+){3,}\s*\n[ \t]*){3}"
    ),
    "a Gaussian cube file": r"OUTER LOOP: *X",
}


def open_text(file: Opened, recipe: Recipe) -> Header:
    require_whole_fits(file.source.size, _MEMORY_PER_BYTE)
    # Titles may be in any code page: they are skipped, and numbers are the same in all.
    text, suffix = decode_loosely(file.source.read()), suffix_of(file.source.name)
    _refuse_foreign(text[:4096])
    keep_nan = recipe.mask_value is not None and math.isnan(recipe.mask_value)
    if recipe.shape is not None:
        with suppress(PpgError):  # It may have titles or labels, or a shape of its own.
            return _shaped(read_sequence(text, recipe.shape, keep_nan))
    if own := read_esri(text, keep_nan) or _as_perseus(text, suffix, recipe):
        return own
    is_cloud = suffix in _POINT_SUFFIXES  # Programs for maps write a grid's points so too.
    with suppress(PpgError) if is_cloud else nullcontext():
        table = find_table(text)
        if points := read_points(table, recipe.key, keep_nan):
            return points
    if is_cloud:
        raise PpgError(f"{POINT_CLOUD}; if they do make one, put the line x,y,z above them")
    values = table.values(keep_nan)
    if recipe.shape is None:
        return Header.of("text", values, table.notices + table.doubts())
    if values.size == math.prod(recipe.shape):
        return _shaped(Header.of("text", values.reshape(recipe.shape), table.notices))
    # With a --dtype, the shape may be meant for the raw files of the same folder.
    if recipe.dtype is not None and suffix in (".csv", ".tsv", ".txt"):
        return Header.of("text", values, table.notices + table.doubts())
    raise PpgError(
        f"it is text with {values.size:,} values, and {dimensions(recipe.shape)} takes "
        f"{math.prod(recipe.shape):,}; check --shape, or if it is raw bytes, name it .raw"
    )


def _as_perseus(text: str, suffix: str, recipe: Recipe) -> Header | None:
    """Any column of small whole numbers begins like one, so a name or a shape may overrule that."""
    with suppress(PpgError) if recipe.shape else nullcontext():
        return None if suffix in (".csv", ".tsv") else read_perseus(text)
    return None


def _shaped(header: Header) -> Header:
    header.used_options = ("shape",)
    return header


def _refuse_foreign(start: str) -> None:
    for what, line in _HEADERS.items():
        if re.search(rf"^[ \t]*(?:{line})", start, re.M):
            raise PpgError(
                f"it has the header of {what}, in a form that ppg does not read; export it as "
                "TIFF or .npy, or keep only its values and give --shape"
            )
