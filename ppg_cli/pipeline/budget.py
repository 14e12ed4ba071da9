"""How much memory a batch should set aside for an input, from its size or its header."""

from __future__ import annotations

import zipfile

from numpy.lib import format as npy

from ppg_cli.complexes.cubical import peak_bytes
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.readers.recognise import files_of, source_of
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.prepare import Layout, prepared_layout
from ppg_cli.runtime.report import collecting_notices

# Bytes of memory for each byte of a file that has no header: a digit and a comma are a pixel.
EXPANSION = 50


def memory_needed(path: str, recipe: Recipe) -> int:
    """An estimate. A file that cannot be read counts 0: its worker will say what is wrong."""
    try:
        with collecting_notices():
            size = sum(file.stat().st_size for file in files_of(path, recipe))
            # A pipe must not be read here.
            layout = _layout(source_of(path), recipe) if size else None
    except Exception:  # damage shows as errors of many types
        return 0
    if layout is None:
        return EXPANSION * size
    return (0 if recipe.crop else size) + peak_bytes(*layout)


def _layout(source: Source, recipe: Recipe) -> Layout | None:
    match kind_of(source):
        case "array":
            return prepared_layout(source, recipe)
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
