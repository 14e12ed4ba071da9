"""A file as a lazy grey image: its header is read at once, and its values when they are sliced."""

from __future__ import annotations

import hashlib
import io
import math
import os
import threading
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.readers.axes import SHEARED, is_sheared
from ppg_cli.formats.readers.channels import GreyImage, renamed_axes
from ppg_cli.formats.readers.header import Header, Opened, require_whole_fits
from ppg_cli.formats.readers.recognise import recognise, source_of
from ppg_cli.formats.readers.registry import ARRAY, STACK
from ppg_cli.formats.readers.tiles import TileCache
from ppg_cli.formats.source import CHANGED, CHUNK_BYTES, Source
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Box, Pixels, box_shape
from ppg_cli.images.steps import has_value
from ppg_cli.options.recipe import PLAIN, READING, Recipe
from ppg_cli.runtime import report
from ppg_cli.runtime.boxes import box_ranges
from ppg_cli.runtime.memory import require_memory

_WHY_IGNORED = {
    "channel": "the {thing} has no colours or channels",
    "key": "the {thing} holds one array",
    "shape": "the {form} gives its own",
    "dtype": "the {form} gives its own",
}


def open_volume(given: Any, recipe: Recipe = PLAIN) -> Volume:
    """The image in a file, in a pipe ("-"), in a folder that is one input, or in an array."""
    if isinstance(given, str | os.PathLike | Source):
        return Volume(source_of(given), recipe)
    return Volume(Source("", b""), recipe, as_pixels(given))


def as_pixels(given: Any) -> Pixels:
    """An array, unless it can be read by boxes, as those of h5py, Zarr and Dask can."""
    if np.ma.is_masked(given):
        raise PpgError("the array is a masked array; give its data, and mask=~array.mask")
    is_chunked = isinstance(getattr(given, "dtype", None), np.dtype) and hasattr(given, "chunks")
    image = given if is_chunked or isinstance(given, Volume) else np.asarray(given)
    if image.dtype.kind not in "biuf":
        raise PpgError(f"the array holds {image.dtype} values; give integers or floats")
    return image


class Volume:
    """`Pixels` whose boxes are C-ordered and native-endian, in the type in which they are stored.

    `used` has the reading options that took effect, as they are recorded. --frame chooses among so
    many `frames`. `no_data` is the value that the file says stands for none, and `periodic` are the
    axes that it says wrap round. A `piece` is the shape of the least that is decoded at once.

    Once a file has been written to, what is still to be read from it is refused.
    """

    def __init__(self, source: Source, recipe: Recipe, array: Pixels | None = None) -> None:
        self.source, self.name, self._array = source.absolute(), source.name, array
        # Text may have gaps only if they are to be masked.
        needed = (*recipe.given(READING), "mask_value", "scratch")
        self.recipe = Recipe(**{name: getattr(recipe, name) for name in needed})
        self._lock = threading.RLock()
        self._whole: np.ndarray | None = None
        self._announced: set[str] | None = None
        with blame(self.name):
            self.reader, gzipped = recognise(source, recipe) if array is None else (ARRAY, False)
            self._file = file = Opened(self.source, gzipped, scratch=recipe.scratch)
            self.close = weakref.finalize(self, file.resources.close)
            try:
                if isinstance(path := self.source.content, Path) and path.is_file():
                    file.watch([path])
                self._header = header = self._open(file)
                self._grey = GreyImage(header, self._left_to_apply())
            except BaseException:
                self.close()
                raise
        self.shape: tuple[int, ...] = self._grey.shape
        self.dtype: np.dtype = self._grey.dtype
        self.geometry: Geometry = self._grey.geometry
        header.notices += [SHEARED] * is_sheared(self.geometry.directions)
        self.no_data = None if header.no_data_is_default else header.no_data
        self.periodic = header.periodic
        self.thickness = header.thickness
        self.frames = max(header.length("T" if "T" in header.axes else "P"), header.frames)
        used = {*header.used_options, *self._grey.used_options}
        self.used = {name: value for name, value in recipe.given(READING).items() if name in used}
        self.piece = self.shape if header.decodes_all else self._grey.piece
        self._decode: Callable[[Box], np.ndarray] = self._grey.decode
        if self.piece and not header.decodes_all:
            self._decode = TileCache(self._grey.decode, self.shape, self.dtype, self.piece, file)

    @property
    def remarks(self) -> list[str]:
        """The notices on the file itself. Decoding may add to them."""
        return list(dict.fromkeys(self._header.notices))

    @property
    def notices(self) -> list[str]:
        """Those, and the options that it has no use for."""
        # An option that is of no use is no error: one command has to serve a folder of mixed files.
        form, thing = (
            (f"{self._header.form} file", "file") if self._array is None else ["input"] * 2
        )
        ignored = [
            f"--{option} is ignored: {reason.format(form=form, thing=thing)}"
            for option, reason in _WHY_IGNORED.items()
            if getattr(self.recipe, option) is not None and option not in self.used
        ]
        return self.remarks + ignored

    def announce(self) -> None:
        """Give the notices, and from now on those that decoding adds. Each is given once."""
        with self._lock:
            self._announced = self._announced or set()
            report.notice_new(self.notices + self._no_data_notices(), self._announced)

    def read(self) -> np.ndarray:
        """All of it."""
        return self[(slice(None),) * len(self.shape)]

    def __getitem__(self, box: Box, /) -> np.ndarray:
        ranges = box_ranges(self.shape, box)
        if not all(ranges):
            return np.empty([len(part) for part in ranges], self.dtype)
        box = tuple(slice(part.start, part.stop) for part in ranges)
        with self._lock, blame(self.name), guarded(self._header.form), np.errstate(all="ignore"):
            values = self._decoded(box)
            if self.no_data is None and (default := self._header.no_data) is not None:
                self.no_data = default if has_value(values, default).any() else None
            if self._announced is not None:
                self.announce()
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        return Volume, (self.source, self.recipe, self._array), self._version()

    def __setstate__(self, version: str) -> None:
        if version != self._version():
            raise PpgError(CHANGED, self.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _no_data_notices(self) -> list[str]:
        value, masked = self.no_data, self.recipe.mask_value
        if value is None or (masked is not None and np.isclose(value, masked, 1e-7, 0, True)):
            return []
        typed = repr(float(value)).removesuffix(".0")
        return [
            f"its header says that {typed} stands for no data, and it is read as a value; "
            f"--mask-value {typed} keeps those pixels out"
        ]

    def _version(self) -> str:
        return hashlib.sha256(repr([*self._file.stamps.values()]).encode()).hexdigest()

    def _open(self, file: Opened) -> Header:
        if file.gzipped and not self.reader.in_order:
            file = replace(file, source=_unpacked(file), gzipped=False)
        given = file if self._array is None else self._array
        with guarded(self.reader.name), np.errstate(all="ignore"):
            header: Header = self.reader.call(self.reader.opener, given, self.recipe)
        if self.recipe.level and "level" not in header.used_options:
            raise PpgError(f"it has no level {self.recipe.level}, being no pyramid; drop --level")
        axes = self._left_to_apply().axes
        return header if axes is None else renamed_axes(header, axes)

    def _left_to_apply(self) -> Recipe:
        """A stack's slices have applied the options themselves."""
        return PLAIN if self.reader is STACK else self.recipe

    def _decoded(self, box: Box) -> np.ndarray:
        header = self._header
        if not header.decodes_all:
            size = math.prod(box_shape(box)) * header.length("S")
            require_memory(size * self.dtype.itemsize, "decoding the file", "read less with --crop")
            return self._from_file(box)
        if self._whole is None:
            require_memory(
                2 * math.prod(header.shape) * header.dtype.itemsize,
                "decoding the file",
                "it can only be decoded whole, so save it as plain TIFF or .npy",
            )
            self._whole = self._from_file(tuple(slice(0, n) for n in self.shape))
        return np.ascontiguousarray(self._whole[box])

    def _from_file(self, box: Box) -> np.ndarray:
        try:
            return self._decode(box)
        finally:  # After a failure too, which the change may have caused.
            if not self._header.watches_files:
                self._file.require_unchanged()


def _unpacked(file: Opened) -> Source:
    """In steps, since the size that gzip declares cannot be trusted."""
    unpacked = io.BytesIO()
    with guarded("gzip"):
        while unpacked.write(file.stream.read(CHUNK_BYTES)):
            require_whole_fits(unpacked.tell(), 2)
    return Source(file.source.name, unpacked.getvalue())
