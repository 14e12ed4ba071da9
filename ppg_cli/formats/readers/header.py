"""What every format's reader gives: an array described, but not yet decoded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

Index = tuple[int | slice, ...]


@dataclass
class Header:
    """`axes` has a letter per axis, taken from the file's tags and never from its shape:

    T  frames, of which one must be chosen
    P  pages or volumes, which are an axis of the image unless one is chosen
    C  channels stored apart, of which one must be chosen
    S  the samples of a pixel, of which one must be chosen unless they are equal
    .  an axis of the image

    `decode(index)` is `array[index]`, so that a format may skip what is not chosen.
    """

    form: str
    shape: tuple[int, ...]
    dtype: np.dtype
    decode: Callable[[Index], np.ndarray]
    axes: str = ""  # By default all belong to the image.
    rgb: bool = False  # Whether the first samples are red, green and blue.
    alpha: bool = False  # Whether the last sample is opacity.
    channel_names: tuple[str, ...] = ()
    decodes_all: bool = True  # Whether `decode` holds the whole array, whatever the index.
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


def orientation_notices(orientation: object) -> list[str]:
    """The one rule for the orientation tag of JPEG, PNG and TIFF."""
    if not isinstance(orientation, int) or not 2 <= orientation <= 8:
        return []
    return [
        f"the orientation tag (EXIF {int(orientation)}) is not applied: rows and columns are as "
        "stored, though viewers may turn or mirror them"
    ]
