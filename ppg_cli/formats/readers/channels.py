"""From what a file stores to one grey image: the choice of frame and channel."""

from __future__ import annotations

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.header import Header, Index
from ppg_cli.options.recipe import Recipe

_LUMA_PER_MILLE = (299.0, 587.0, 114.0)  # ITU-R BT.601
_IF_SLICES = "; or if they are really slices, tag them so (in Fiji, Image > Properties)"


def choose_planes(header: Header, options: Recipe) -> Index:
    """The index of the chosen frame, and of the chosen channel among those stored apart."""
    chosen, questions = {}, []
    frames = "T" if "T" in header.axes else "P"
    if options.frame is not None:
        chosen[frames] = _within(options.frame, header.length(frames), "frame")
    elif header.length("T") > 1:
        questions.append(f"{header.length('T')} frames: {_choices('frame', header.length('T'))}")
    if header.length("C") > 1:
        if isinstance(options.channel, int):
            chosen["C"] = _within(options.channel, header.length("C"), "channel")
        else:
            count, names = header.length("C"), ", ".join(header.channel_names)
            listed = f"{count} channels ({names})" if names else f"{count} channels"
            questions.append(f"{listed}: {_choices('channel', count)}")
    if questions:
        if len(questions) == 1 and header.axes.count(".") == 2:
            questions[0] += _IF_SLICES
        raise PpgError("the stack has " + "; and ".join(questions))
    return tuple(chosen.get(axis, 0 if axis in "TC" else slice(None)) for axis in header.axes)


def image_layout(header: Header, index: Index, options: Recipe) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of what `grey_image` will return."""
    axes = zip(header.shape, header.axes, index, strict=True)
    shape = tuple(n for n, axis, part in axes if axis != "S" and isinstance(part, slice))
    is_luma = header.rgb and options.channel == "luma"
    return shape, np.dtype(np.float64) if is_luma else header.dtype.newbyteorder("=")


def grey_image(header: Header, index: Index, options: Recipe) -> np.ndarray:
    """Decode the chosen planes, and bring each pixel's samples to one value."""
    image = header.decode(index)
    if "S" in header.axes:
        kept = [a for a, part in zip(header.axes, index, strict=True) if isinstance(part, slice)]
        image = _one_sample(np.moveaxis(image, kept.index("S"), 0), header, options.channel)
    return np.ascontiguousarray(image, image.dtype.newbyteorder("="))


def has_channels(header: Header) -> bool:
    return header.length("C") > 1 or header.length("S") - header.alpha > 1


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
        return samples[_within(channel, len(samples), "channel")]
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


def _within(number: int, count: int, option: str) -> int:
    if not 0 <= number < count:
        has = f"only one {option}" if count == 1 else f"{count} {option}s"
        raise PpgError(f"there is no {option} {number}, as it has {has}; {_choices(option, count)}")
    return number


def _choices(option: str, count: int) -> str:
    return f"leave out --{option}" if count == 1 else f"choose one with --{option} 0 to {count - 1}"
