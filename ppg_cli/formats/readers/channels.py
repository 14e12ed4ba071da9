"""From what a file stores to one grey image: the choice of frame and channel."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.header import Header
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Box, dimensions
from ppg_cli.options.recipe import Recipe

_LUMA_PER_MILLE = (299.0, 587.0, 114.0)  # ITU-R BT.601
_IF_SLICES = "; or if they are really slices, say so with --axes ZYX"


class GreyImage:
    """The grey image that a recipe picks out of what a file stores."""

    def __init__(self, header: Header, recipe: Recipe) -> None:
        self.header, self.channel = header, recipe.channel
        self.fixed = _fixed_axes(header, recipe)
        self.kept = [
            k for k, axis in enumerate(header.axes) if axis != "S" and axis not in self.fixed
        ]
        self.shape = tuple(header.shape[k] for k in self.kept)
        self.piece = header.piece and tuple(header.piece[k] for k in self.kept)
        is_luma = header.rgb and recipe.channel == "luma"
        self.dtype = np.dtype(np.float64) if is_luma else header.dtype.newbyteorder("=")
        has_channels = header.length("C") > 1 or header.length("S") - header.alpha > 1
        has_frames = header.length("T") > 1 or header.length("P") > 1
        self.used_options = ["channel"] * has_channels + ["frame"] * has_frames

    @property
    def geometry(self) -> Geometry:
        """The file's along the kept axes. It has a size if every long axis has one."""
        stored, unknown = self.header.geometry, Geometry.unknown(len(self.kept))
        if stored is None:
            return unknown
        lengths, ways = np.array(stored.lengths)[self.kept], np.array(stored.directions)[self.kept]
        is_known = (lengths > 0) & (lengths < 1e100)
        is_missed = ~is_known & np.greater(self.shape, 1)
        directions = tuple(ways) if ways.any() else ()
        # An axis without a direction, as of time, needs no length for the rest to have a place.
        if not is_known.any() or (is_missed.any() and (ways[is_missed].any() or not directions)):
            return replace(unknown, directions=directions)
        lengths[~is_known] = np.where(is_missed, 1, lengths[is_known][0])[~is_known]
        chosen = [self.fixed.get(axis, 0) for axis in self.header.axes]
        origin = stored.scan_origin + chosen @ np.nan_to_num(stored.steps)
        has_size = stored.has_size and not is_missed.any()
        has_place = stored.has_place and bool(directions)
        return Geometry(
            tuple(lengths), stored.unit, tuple(origin), directions, (), has_size, has_place
        )

    def decode(self, box: Box) -> np.ndarray:
        """Decode a box of the chosen planes, and bring each pixel's samples to one value."""
        header, parts = self.header, dict(zip(self.kept, box, strict=True))
        index = tuple(
            self.fixed.get(axis, parts.get(k, slice(0, header.shape[k])))
            for k, axis in enumerate(header.axes)
        )
        image = np.asarray(header.decode(index))
        if "S" in header.axes:
            position = [axis for axis in header.axes if axis not in self.fixed].index("S")
            image = _one_sample(np.moveaxis(image, position, 0), header, self.channel)
        return np.ascontiguousarray(image, self.dtype)


def renamed_axes(header: Header, word: str) -> Header:
    """The same array, whose axes are as `word` says. It may leave out samples and lengths of 1."""
    every = range(len(header.shape))
    but_samples = [k for k in every if header.axes[k] != "S"]
    for named in (but_samples, list(every), [k for k in but_samples if header.shape[k] > 1]):
        if len(named) == len(word):
            break
    else:
        shape = tuple(header.shape[k] for k in but_samples)
        raise PpgError(
            f"--axes {word} names {len(word)} axes, and it stores {len(shape)} "
            f"({dimensions(shape)}); give a letter for each"
        )
    axes = list(header.axes)
    for k, letter in zip(named, word, strict=True):
        if (axes[k], letter) != ("S", "C"):
            axes[k] = letter if letter in "TC" else "."
    for k in set(but_samples) - set(named):
        axes[k] = "1"
    return replace(
        header,
        axes="".join(axes),
        rgb=header.rgb and "S" in axes,
        alpha=header.alpha and "S" in axes,
        channel_names=header.channel_names if "C" in header.axes else (),
        used_options=(*header.used_options, "axes"),
    )


def _fixed_axes(header: Header, recipe: Recipe) -> dict[str, int]:
    """The chosen frame, and the chosen channel among those stored apart, by their axes' letters."""
    chosen, questions = {"T": 0, "C": 0, "1": 0}, []
    frames = "T" if "T" in header.axes else "P"
    if recipe.frame is not None:
        chosen[frames] = numbered(recipe.frame, header.length(frames), "frame")
    elif header.length("T") > 1:
        questions.append(f"{header.length('T')} frames: {_choices('frame', header.length('T'))}")
    if header.length("C") > 1:
        if isinstance(recipe.channel, int):
            chosen["C"] = numbered(recipe.channel, header.length("C"), "channel")
        else:
            count, names = header.length("C"), ", ".join(header.channel_names)
            listed = f"{count} channels ({names})" if names else f"{count} channels"
            questions.append(f"{listed}: {_choices('channel', count)}")
    if questions:
        if len(questions) == 1 and header.axes.count(".") == 2:
            questions[0] += _IF_SLICES
        raise PpgError("the stack has " + "; and ".join(questions))
    return chosen


def apply_palette(indices: np.ndarray, palette: np.ndarray, form: str) -> np.ndarray:
    """Each pixel's row of `palette`, along a new last axis."""
    require_colours(indices, len(palette), form)
    return palette[indices.astype(np.uint8) if indices.dtype == bool else indices]


def require_colours(indices: np.ndarray, count: int, form: str) -> None:
    if indices.max() >= count:
        raise damaged(form, f"a pixel has colour {indices.max()} of a palette of {count}")


def fewest_samples(palette: np.ndarray) -> np.ndarray:
    """A grey palette as one column, so that a large image is not tripled."""
    return palette[..., :1] if (palette == palette[..., :1]).all() else palette


def _one_sample(samples: np.ndarray, header: Header, channel: int | str | None) -> np.ndarray:
    colours = samples[:-1] if header.alpha else samples
    if header.length("C") > 1:
        channel = None  # It has chosen among the channels stored apart.
    if isinstance(channel, int) and len(colours) > 1:
        return samples[numbered(channel, len(samples), "channel")]
    if header.alpha and samples[-1].min() != samples[-1].max():
        header.notices.append("transparency (alpha) is ignored: every pixel keeps its value")
    if all(np.array_equal(colours[0], other, equal_nan=True) for other in colours[1:]):
        return colours[0]
    if header.length("C") > 1:
        raise PpgError("each channel of the stack is itself in colour; save the channels apart")
    if channel == "luma" and header.rgb:
        return _luma(colours)
    if header.rgb:
        raise PpgError(
            "the image is in colour; choose --channel luma for its brightness, "
            "or --channel 0, 1 or 2 for red, green or blue"
            + ", or --channel index for its stored values, such as labels"
            * header.palette
        )
    raise PpgError(
        f"the image has {len(colours)} channels that differ, and are not red, green and blue: "
        f"{_choices('channel', len(colours))}"
    )


def _luma(rgb: np.ndarray) -> np.ndarray:
    # Whole weights and one division: colours of equal luma tie exactly, and grey keeps its value.
    luma = np.zeros(rgb.shape[1:])
    for weight, colour in zip(_LUMA_PER_MILLE, rgb, strict=False):
        luma += np.float64(weight) * colour
    luma /= 1000
    return luma


def numbered(number: int, count: int, option: str) -> int:
    """The number that an option gives, if the file has such a frame, channel or level."""
    if not 0 <= number < count:
        has = f"only one {option}" if count == 1 else f"{count} {option}s"
        raise PpgError(f"there is no {option} {number}, as it has {has}; {_choices(option, count)}")
    return number


def _choices(option: str, count: int) -> str:
    return f"leave out --{option}" if count == 1 else f"choose one with --{option} 0 to {count - 1}"
