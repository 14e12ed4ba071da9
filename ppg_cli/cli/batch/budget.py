"""How much memory a batch should set aside for an input, from its size or its header."""

from __future__ import annotations

import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ppg_cli.cli.inputs import files_of, is_folder
from ppg_cli.cli.options import Settings
from ppg_cli.cli.terminal import collecting_notices
from ppg_cli.complexes.cubical import peak_bytes
from ppg_cli.formats.arrays import peek_array
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.source import Source

# Bytes of memory for each byte of a file that has no header: a digit and a comma are a pixel.
EXPANSION = 50


def memory_needed(path: str, settings: Settings) -> int:
    """An estimate. A file that cannot be read counts 0: its worker will say what is wrong."""
    try:
        with collecting_notices():
            files = files_of(path)
            if not (files and Path(files[0]).is_file()):
                return 0
            return _estimate(Source.of(files[0]), len(files) if is_folder(path) else None, settings)
    except Exception:  # damage shows as errors of many types
        return 0


def _estimate(source: Source, slices: int | None, settings: Settings) -> int:
    kind = kind_of(source)
    header = None
    if kind == "array":
        header = peek_array(source, settings.reading)
    elif kind in ("filtration", "reduction"):
        header = _stored_image(source)
    if header is None:
        return EXPANSION * source.size * (slices or 1)
    shape, dtype = header
    shape = (slices, *shape) if slices else shape
    return source.size + peak_bytes(shape, dtype if settings.signed_distance is None else float)


def _stored_image(source: Source) -> tuple[tuple[int, ...], np.dtype] | None:
    """The shape and type of the image in a filtration or reduction file."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        if "image.npy" not in archive.namelist():
            return None
        with archive.open("image.npy") as member:
            npy.read_magic(member)
            shape, _, dtype = npy.read_array_header_1_0(member)
    return shape, dtype
