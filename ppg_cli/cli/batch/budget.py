"""How much memory a batch should set aside for an input, from its size or its header."""

from __future__ import annotations

import zipfile
from pathlib import Path

from numpy.lib import format as npy

from ppg_cli.cli.inputs import files_of, is_folder
from ppg_cli.complexes.cubical import peak_bytes
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.readers import peek_array
from ppg_cli.formats.readers.read import Layout
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime.report import collecting_notices

# Bytes of memory for each byte of a file that has no header: a digit and a comma are a pixel.
EXPANSION = 50


def memory_needed(path: str, recipe: Recipe) -> int:
    """An estimate. A file that cannot be read counts 0: its worker will say what is wrong."""
    try:
        with collecting_notices():
            files = files_of(path)
            sizes = [Path(file).stat().st_size for file in files]
            # A log beside the slices is no guide to them, and a pipe must not be read here.
            _, typical = sorted(zip(sizes, files, strict=True))[len(files) // 2]
            layout = _layout(Source.of(typical), recipe) if Path(typical).is_file() else None
    except Exception:  # damage shows as errors of many types
        return 0
    if layout is None:
        return EXPANSION * sum(sizes)
    shape, dtype = layout
    shape = (len(files), *shape) if is_folder(path) else shape
    return sum(sizes) + peak_bytes(shape, dtype if recipe.signed_distance is None else float)


def _layout(source: Source, recipe: Recipe) -> Layout | None:
    match kind_of(source):
        case "array":
            return peek_array(source, recipe)
        case "filtration" | "reduction":
            return _stored_image(source)
    return None


def _stored_image(source: Source) -> Layout | None:
    """The shape and type of the image in a filtration or reduction file."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        if "image.npy" not in archive.namelist():
            return None
        with archive.open("image.npy") as member:
            npy.read_magic(member)
            shape, _, dtype = npy.read_array_header_1_0(member)
    return shape, dtype
