"""What every reader is given, a file, and what it gives: an array described, but not decoded."""

from __future__ import annotations

import gzip
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from ppg_cli.errors import PpgError
from ppg_cli.formats.source import CHANGED, Source, Stamp, stamp_of
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Box
from ppg_cli.runtime.memory import format_bytes, require_memory

T = TypeVar("T")
Index = tuple[int | slice, ...]

# For text, and for gzipped files whose header cannot be read until they are unpacked.
MAX_WHOLE_BYTES = 10**9


@dataclass
class Opened:
    """A file or folder being read. Whatever is kept here stays open as long as its volume."""

    source: Source
    gzipped: bool = False  # If so, `stream` unpacks as it goes, and is slow to seek.
    resources: ExitStack = field(default_factory=ExitStack)
    scratch: str | None = None  # The folder for what is unpacked, if not the temporary one.
    stamps: dict[Path | int, Stamp] = field(default_factory=dict)  # Its files, as they first were.

    @property
    def path(self) -> Path | None:
        """None where the bytes came down a pipe or out of gzip."""
        content = self.source.content
        return content if isinstance(content, Path) and not self.gzipped else None

    @cached_property
    def stream(self) -> BinaryIO:
        stream = self.keep(self.source.open())
        if isinstance(path := self.source.content, Path) and path in self.stamps:
            # The stream still has the old pixels, if another file only takes the name.
            self.stamps[stream.fileno()] = self.stamps.pop(path)
        return cast(BinaryIO, self.keep(gzip.GzipFile(fileobj=stream))) if self.gzipped else stream

    def keep(self, resource: AbstractContextManager[T]) -> T:
        return self.resources.enter_context(resource)

    def watch(self, paths: Iterable[Path]) -> None:
        """Note the files from which values will be read later."""
        self.stamps.update((path, stamp_of(path)) for path in paths if path not in self.stamps)

    def require_unchanged(self) -> None:
        """One that is gone gives no new values: it is either held open, or missed when needed."""
        if any(stamp_of(file) not in (stamp, None) for file, stamp in self.stamps.items()):
            raise PpgError(CHANGED)

    def through(self, stream: Any, *, packed: bool) -> Opened:
        """The same with another stream, as of an archive's member or of a detached file."""
        part = replace(self, gzipped=packed)
        part.stream = stream
        return part

    def require_scratch(self, nbytes: int) -> None:
        folder = Path(self.scratch or tempfile.gettempdir())
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise PpgError(f"it cannot be unpacked into {folder}; name a folder with --scratch")
        if nbytes > (free := shutil.disk_usage(folder).free):
            raise PpgError(
                f"unpacking it needs {format_bytes(nbytes)} in {folder}, and {format_bytes(free)} "
                "is free; name another folder with --scratch"
            )

    def scratch_file(self) -> BinaryIO:
        """It has no name, so that not even a kill leaves it behind."""
        return cast(BinaryIO, self.keep(tempfile.TemporaryFile(buffering=0, dir=self.scratch)))


@dataclass
class Header:
    """`axes` has a letter per axis, taken from the file's tags and never from its shape:

    T  frames, of which one must be chosen
    P  pages or volumes, which are an axis of the image unless one is chosen
    C  channels stored apart, of which one must be chosen
    S  the samples of a pixel, of which one must be chosen unless they are equal
    1  an axis of length 1, which is dropped
    .  an axis of the image

    `decode(index)` is `array[index]`. The index has an entry for each axis: a number, or a slice
    with a start, a stop and no step, which is within the axis and not empty. One thread calls it at
    a time. If `decodes_all`, it is called once, and the result is kept. Otherwise a `piece` is the
    shape of the least that it decodes at once, such as a slice or a chunk.
    """

    form: str
    shape: tuple[int, ...]
    dtype: np.dtype
    decode: Callable[[Index], np.ndarray]
    axes: str = ""  # By default all belong to the image.
    rgb: bool = False  # Whether the first samples are red, green and blue.
    alpha: bool = False  # Whether the last sample is opacity.
    palette: bool = False  # Whether the samples are a palette's colours.
    channel_names: tuple[str, ...] = ()
    decodes_all: bool = True  # Whether `decode` holds the whole array, whatever the index.
    piece: tuple[int, ...] | None = None
    geometry: Geometry | None = None  # Along the stored axes, as `geometry_of` makes it.
    thickness: float = math.nan  # That of a single slice, in the unit of the voxel's size.
    no_data: float | None = None  # The value, as decoded, that stands for none.
    no_data_is_default: bool = False  # If so, it is worth a notice only once it is met.
    periodic: tuple[int, ...] = ()  # The axes that wrap round.
    frames: int = 1  # How many there were, if one has been chosen already.
    watches_files: bool = False  # Whether `decode` itself sees that its files are unchanged.
    used_options: tuple[str, ...] = ()
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.axes = self.axes or "." * len(self.shape)

    @classmethod
    def of(cls, form: str, array: np.ndarray, notices: list[str]) -> Header:
        """For text, which must be read to its end to be described."""
        return cls(form, array.shape, array.dtype, array.__getitem__, notices=notices)

    def length(self, letter: str) -> int:
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1


def mapped(header: Header, dtype: DTypeLike, change: Callable[[np.ndarray], np.ndarray]) -> Header:
    """The same array with other values, which have the type `dtype`."""
    return replace(header, dtype=np.dtype(dtype), decode=lambda index: change(header.decode(index)))


def rescaled(header: Header, slope: float, intercept: float, *, tell: bool = True) -> Header:
    """The same with slope · value + intercept, in 64-bit floats."""
    if (slope, intercept) == (1, 0):
        return header
    header.notices += [rescale_notice(slope, intercept)] * tell
    return mapped(header, float, lambda values: values.astype(float, "C") * slope + intercept)


def rescale_notice(slope: float, intercept: float) -> str:
    return f"values are rescaled as its header says: slope {slope:g}, intercept {intercept:g}"


def as_box(index: Index) -> Box:
    return tuple(part if isinstance(part, slice) else slice(part, part + 1) for part in index)


def without_fixed(values: np.ndarray, index: Index) -> np.ndarray:
    """From `array[as_box(index)]` to `array[index]`."""
    return values[tuple(slice(None) if isinstance(part, slice) else 0 for part in index)]


def require_whole_fits(nbytes: int, memory_per_byte: int) -> None:
    """Refuse a file that must be held whole, and is too large for that."""
    cure = "save the values as .npy or as a plain TIFF"
    if nbytes > MAX_WHOLE_BYTES:
        limit = format_bytes(MAX_WHOLE_BYTES)
        raise PpgError(f"it holds {nbytes:,} bytes or more, and the limit is {limit}; {cure}")
    require_memory(memory_per_byte * nbytes, "reading the file", cure)


def orientation_notices(orientation: object) -> list[str]:
    """The one rule for the orientation tag of JPEG, PNG and TIFF."""
    if not isinstance(orientation, int) or not 2 <= orientation <= 8:
        return []
    return [
        f"the orientation tag (EXIF {int(orientation)}) is not applied: rows and columns are as "
        "stored, though viewers may turn or mirror them"
    ]
