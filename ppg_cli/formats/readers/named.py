"""Files of several named arrays: which one is meant, and what its attributes say of it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.axes import axis_letters, geometry_of, require_one_of_each
from ppg_cli.formats.readers.header import Header, mapped, rescaled
from ppg_cli.formats.readers.values import require_real
from ppg_cli.images.pixels import dimensions

# By name. The shape is None where it is not known, as behind a broken link.
Shapes = Mapping[str, tuple[int, ...] | None]

_MAX_LISTED = 12


def choose_array(
    shapes: Shapes, key: str | None, main: Sequence[str] = ()
) -> tuple[str, list[str]]:
    """The array named `key`, or else the only one: of the `main` ones, of the images, or of all.

    With it come the notices that are due on that choice.
    """
    if not shapes:
        raise PpgError("it holds no array of numbers; save the image as a full, plain array")
    if key is not None:
        if key not in shapes:
            raise PpgError(
                f"it holds no array named {key!r}; give --key one of: {_listed(shapes, [*shapes])}"
            )
        return key, []
    names = [*main] or [name for name, shape in shapes.items() if _is_image(shape)] or [*shapes]
    if len(names) > 1:
        listed = _listed(shapes, names)
        raise PpgError(f"it holds {len(names)} arrays ({listed}); choose one with --key")
    notice = f"of its {len(shapes)} arrays, {_listed(shapes, names)} is read; --key takes another"
    return names[0], [notice] if len(shapes) > 1 else []


def choose_variable(
    shapes: Shapes, unseen: Mapping[str, str], key: str | None
) -> tuple[str, list[str]]:
    """The same beside `unseen` variables, each of a kind that is not read and may hold an image."""
    has_image = any(map(_is_image, shapes.values()))
    for name, kind in unseen.items():
        if key == name or (key is None and not has_image):
            other = f", or give --key one of: {_listed(shapes, [*shapes])}" if shapes else ""
            raise PpgError(
                f"{one_line(name)} is {kind}, which is not read; save the image as a full, "
                f"plain array{other}"
            )
    name, notices = choose_array(shapes, key)
    if unseen and key is None:
        notices.append(f"skipped what is no plain array: {one_line(', '.join(unseen))}")
    return name, notices


def chosen_key(names: Iterable[str], key: str | None) -> str:
    """The same among arrays whose shapes are not known."""
    return choose_array(dict.fromkeys(names), key)[0]


def with_attributes(header: Header, attributes: Mapping[str, Any], names: Sequence[str]) -> Header:
    """Apply what ilastik, Fiji and the CF conventions note on an array whose axes have `names`."""
    ndim, lengths = len(header.shape), []
    if "axistags" in attributes:
        tags = json.loads(text_of(attributes["axistags"]))["axes"]
        names = [tag["key"] for tag in tags]
        lengths = [tag.get("resolution") or math.nan for tag in tags]
    if len(names) == ndim and any(names):
        header.axes = require_one_of_each(axis_letters(names), header.shape)
    elif ndim > 3 and 1 in header.shape and max(header.shape) > 1:
        header.axes = "".join("1" if length == 1 else "." for length in header.shape)
        header.notices.append(f"of its axes, {dimensions(header.shape)}, those of 1 are dropped")
    if len(lengths) == ndim:
        header.geometry = geometry_of(header.axes, lengths)
    if "element_size_um" in attributes:
        size, count = np.ravel(attributes["element_size_um"]).tolist(), header.axes.count(".")
        if len(size) >= count:  # It is z, y, x, even for a plane.
            sides = iter(size[len(size) - count :])
            lengths = [next(sides) if axis == "." else 0 for axis in header.axes]
            header.geometry = geometry_of(header.axes, lengths, "µm")
    return _calibrated(header, attributes)


def unwritten_notices(written: int, count: int, fill: object) -> list[str]:
    """Writers may leave out chunks that are blank, so a lost one cannot be told from those."""
    if written >= count:
        return []
    return [
        f"{count - written:,} of its {count:,} chunks are not stored, and so hold the fill value "
        f"{fill}; if they should not be blank, copy or export it again"
    ]


def text_of(value: Any) -> str:
    """An attribute's text, which may be stored as bytes, in an array of one, or by letters."""
    if isinstance(value, np.ndarray) and value.dtype == "S1":
        value = value.tobytes()
    elif isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is_image(shape: tuple[int, ...] | None) -> bool:
    return shape is None or sum(length > 1 for length in shape) > 1


def _listed(shapes: Shapes, names: list[str]) -> str:
    """The largest first."""
    names = sorted(names, key=lambda name: -math.prod(shapes[name] or ()))
    entries = [f"{one_line(name)} {dimensions(shapes[name] or ())}".strip() for name in names]
    more = f" and {len(names) - _MAX_LISTED:,} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(entries[:_MAX_LISTED]) + more


def scale_in(attributes: Mapping[str, Any]) -> tuple[float, float]:
    """The slope and the intercept, by the CF conventions or by NeXus."""
    if factor := _number(attributes, "scaling_factor"):
        return factor, (_number(attributes, "offset") or 0) * factor  # NeXus adds first.
    return _number(attributes, "scale_factor") or 1, _number(attributes, "add_offset") or 0


def _calibrated(header: Header, attributes: Mapping[str, Any]) -> Header:
    """With the sign, the scale and the no-data value that the attributes give."""
    blank, stored = _number(attributes, "_FillValue", "missing_value"), header.dtype
    kind = {"true": "u", "false": "i"}.get(text_of(attributes.get("_Unsigned")).lower())
    if kind and stored.kind in "iu":
        meant = np.dtype(f"{kind}{stored.itemsize}")
        header = mapped(header, meant, lambda values: values.astype(meant))
        if isinstance(blank, int):
            blank = np.array(blank).astype(meant).item()
    slope, intercept = scale_in(attributes)
    header = rescaled(header, slope, intercept)
    if blank is not None and not math.isnan(blank):
        header.no_data = blank * slope + intercept
    return header


def _number(attributes: Mapping[str, Any], *names: str) -> Any:
    values = (np.ravel(attributes[name]) for name in names if name in attributes)
    return next((v.item() for v in values if v.size == 1 and v.dtype.kind in "iuf"), None)


def require_array(shape: tuple[int, ...] | None, dtype: np.dtype) -> None:
    require_real(dtype)
    if not shape:
        raise PpgError("it is a single value, not an array; choose another with --key")
