"""One file to one array."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from ppg_cli.complexes.cubical import check_shape, peak_bytes
from ppg_cli.errors import blame
from ppg_cli.formats.readers.header import dimensions
from ppg_cli.formats.readers.recognise import recognise
from ppg_cli.formats.readers.registry import TEXT
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from ppg_cli.options.recipe import PLAIN, Recipe
from ppg_cli.runtime.memory import require_memory

Layout = tuple[tuple[int, ...], np.dtype]


def read_array(source: Source | str | os.PathLike[str], options: Recipe = PLAIN) -> np.ndarray:
    with open_volume(source, options) as volume, blame(volume.name):
        check_shape(volume.shape)
        require_memory(
            peak_bytes(volume.shape, volume.dtype),
            f"an image of {dimensions(volume.shape)}",
            "crop or downsample it, or use a machine with more memory",
        )
        array = volume.read()
        volume.announce()
        return array


def read_stack(folder: str | os.PathLike[str], options: Recipe = PLAIN) -> np.ndarray:
    return read_array(folder, replace(options, stack=True))


def peek_array(source: Source, options: Recipe = PLAIN) -> Layout | None:
    with blame(source.name):
        if recognise(source, options)[0] is TEXT:
            return None
        with open_volume(source, options) as volume:
            check_shape(volume.shape)
            return volume.shape, volume.dtype
