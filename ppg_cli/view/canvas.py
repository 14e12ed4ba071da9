"""What all figures share: their look, their layout in inches, and their files.

Nothing here depends on a display, the user's matplotlibrc or the date, and no layout is left to a
solver, so that a figure has the same bytes every time.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from ppg_cli.runtime import report

INK, MUTED, FAINT = "#22272b", "#66727c", "#b4bcc2"
DPI = 300
MAX_DIMS = 8
MAX_LABEL = 32

_STYLE = {
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.labelpad": 2.5,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlepad": 5,
    "axes.titlesize": 8,
    "axes.formatter.useoffset": False,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {
            "color": MUTED,
            "labelcolor": INK,
            "labelsize": 7,
            "major.pad": 2,
            "major.size": 2.5,
            "major.width": 0.6,
        }.items()
    },
    "agg.path.chunksize": 10_000,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "ppg",
}
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": "ppg"},
    "svg": {"Creator": "ppg", "Date": None},
    "pdf": {"Creator": "ppg", "CreationDate": None},
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


@contextmanager
def styled() -> Iterator[None]:
    """Within this, or a function that it decorates, figures have ppg's look."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


@styled()
def save_figure(figure: Figure, stream: BinaryIO, format: str = "png") -> None:
    """Write "png", "svg" or "pdf", cropped to what is drawn."""
    figure.savefig(stream, format=format, dpi=DPI, bbox_inches="tight", metadata=_METADATA[format])


def panel(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """New axes, placed in inches from the figure's upper left corner."""
    across, down = figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def colour_bar(
    axes: Axes, shown: ScalarMappable, label: str, below: bool = False, **more: Any
) -> Colorbar:
    """The key to `shown`, to the right of `axes` or below."""
    axes.apply_aspect()
    width, height = np.array(axes.bbox.size) / axes.figure.dpi
    thick = 0.06  # inches, and so is the gap
    across, down = thick / width, thick / height
    place = axes.inset_axes((0, -2 * down, 1, down) if below else (1 + across, 0, across, 1))
    orientation = "horizontal" if below else "vertical"
    return axes.figure.colorbar(shown, cax=place, orientation=orientation, label=label, **more)


def heading(axes: Axes, dim: int, remark: str) -> None:
    axes.set_title(subscript("H", dim), weight="bold", size=10)
    axes.set_title(remark, loc="right", color=MUTED, size=7)


def footnote(axes: Axes, text: str, width: int, drop: float = 30) -> None:
    """In lines of at most `width` letters, from the axes' left, `drop` points below all axes."""
    for each in axes.figure.axes:
        each.apply_aspect()
    lowest = min(axes.figure.axes, key=lambda each: each.get_position().y0)
    lines = textwrap.fill(text, width, break_on_hyphens=False)
    below: dict[str, Any] = {
        "xycoords": (axes.transAxes, lowest.transAxes),
        "textcoords": "offset points",
    }
    axes.annotate(lines, (0, 0), (0, -drop), va="top", color=MUTED, size=6.5, **below)


def fitting(dims: Sequence[int]) -> Sequence[int]:
    """As many of these dimensions as one figure holds."""
    if len(dims) > MAX_DIMS:
        report.notice(f"drew the first {MAX_DIMS} of {len(dims):,} dimensions; choose with --dim")
    return dims[:MAX_DIMS]


def subscript(letter: str, index: int) -> str:
    return letter + str(index).translate(_SUBSCRIPTS)


def legible(name: str) -> str:
    """An id or a file name, shortened if it is long, with escapes for what the font cannot show."""
    if len(name) > MAX_LABEL:
        name = f"{name[: MAX_LABEL // 2 - 1]}…{name[-MAX_LABEL // 2 :]}"
    font = get_font(findfont("DejaVu Sans"))
    return "".join(
        c if c.isprintable() and font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in name
    )
