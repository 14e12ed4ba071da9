"""The inputs that share a panel: how they are told apart, and the key and the notes beside it.

With one input, colours tell the kinds of things apart, such as the dimensions. With several,
colours tell the inputs apart, and dashes and symbols the kinds.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ppg_cli.graph.graph import PairingGraph
from ppg_cli.view.canvas import INK, MUTED, footnote, legible, panel, subscript
from ppg_cli.view.comparison import short_names
from ppg_cli.view.intervals import COLOURS
from ppg_cli.view.ruler import Ruler

WIDTH = 3.2  # inches
PALETTE = (*COLOURS, INK, "#882255", "#999933", "#8c8c8c")
# One for each of the most dimensions that a figure holds, and one for the Euler curve.
_DASHES = (
    (),
    (4, 1.5),
    (1, 1.2),
    (5, 1, 1, 1),
    (8, 2),
    (4, 1, 1, 1, 1, 1),
    (2, 3),
    (1, 3),
    (8, 1, 2, 1),
)
_SYMBOLS = "o^sDvPX*h"

Kind = str | int  # a name, or a dimension


class Scale(NamedTuple):
    """What the values of all the inputs are. `falling` is for a superlevel filtration."""

    name: str
    unit: str | None
    integral: bool = False
    falling: bool = False

    def ruler(self, values: Sequence[Any]) -> Ruler:
        return Ruler.broken(np.concatenate(values), self.integral, self.unit)


class Group(NamedTuple):
    """What is drawn of the inputs that have one colour."""

    name: str
    colour: str
    members: list[Any]


class Samples(NamedTuple):
    """`remarks` go below the panel, after its own."""

    groups: list[Group]
    scale: Scale
    remarks: list[str]

    @classmethod
    def of(cls, named: Mapping[str, Any], scale: Scale, remarks: Iterable[str] = ()) -> Samples:
        """More inputs than there are colours go by their folders, or else along a ramp."""
        short = short_names(list(named))
        folders = {name: f"{PurePath(short[name]).parent}/" for name in named}
        is_by_folder = len(named) > len(PALETTE) and len(set(folders.values())) > 1
        members: dict[str, list[Any]] = {}
        for name, content in named.items():
            members.setdefault((folders if is_by_folder else short)[name], []).append(content)
        colours: Sequence[str] = PALETTE
        if len(members) > len(PALETTE):
            ramp = matplotlib.colormaps["viridis"](np.linspace(0, 0.92, len(members)))
            colours = list(map(to_hex, ramp))
        groups = list(map(Group, members, colours, members.values()))
        return cls(groups, scale, list(remarks))

    @property
    def members(self) -> list[Any]:
        return [member for group in self.groups for member in group.members]

    @property
    def is_one(self) -> bool:
        return len(self.groups) == 1

    def look(self, group: Group, k: int) -> dict[str, Any]:
        """The colour, dashes and symbol of a group's k-th kind of things."""
        if self.is_one:
            return {"color": PALETTE[k % len(PALETTE)], "ls": "-", "marker": "o"}
        dashes = (0, _DASHES[k % len(_DASHES)]) if k else "-"
        return {"color": group.colour, "ls": dashes, "marker": _SYMBOLS[k % len(_SYMBOLS)]}

    def draw_key(self, axes: Axes, kinds: Mapping[str, dict[str, Any]], gap: float = 0.1) -> None:
        """So many inches to the right of the panel. `kinds` has each one's look in any group."""
        grey: dict[str, Any] = {} if self.is_one else {"color": MUTED}
        entries = [(name, Line2D([], [], ms=3.5, **look | grey)) for name, look in kinds.items()]
        title = None
        if not self.is_one:
            count = len(self.groups)
            named = np.linspace(0, count - 1, min(count, len(PALETTE))).round().astype(int)
            title = f"{len(named)} of {count:,}, in order" if len(named) < count else None
            groups = (self.groups[k] for k in named)
            entries[:0] = [
                (_named(group), Line2D([], [], c=group.colour, lw=4)) for group in groups
            ]
        if entries:
            key = axes.legend(
                [line for _, line in entries],
                [""] * len(entries),
                title=title,
                loc="upper left",
                bbox_to_anchor=(1 + gap / WIDTH, 1),
                alignment="left",
                borderaxespad=0,
                borderpad=0,
                fontsize=7,
                title_fontsize=7,
                frameon=False,
                handlelength=2.4,
                labelspacing=0.35,
            )
            # Only now, as Matplotlib may hide a name that begins with an underscore.
            for text, (name, _) in zip(key.get_texts(), entries, strict=True):
                text.set_text(name)

    def draw_notes(self, axes: Axes, ruler: Ruler, notes: Iterable[str] = ()) -> None:
        far = ["A few far-out values are squeezed into the grey strip."] * bool(ruler.knots)
        footnote(axes, " ".join([*notes, *far, *self.remarks]), 80)


def new_axes(height: float) -> tuple[Figure, Axes]:
    """With room round them for a figure that is saved without being cropped."""
    figure = Figure((WIDTH + 3, height + 1.4))
    return figure, panel(figure, 0.7, 0.2, WIDTH, height)


def dims_of(graphs: Iterable[PairingGraph]) -> list[int]:
    return sorted({q for graph in graphs for q in np.unique(graph.dim).tolist()})


def kind_name(kind: Kind) -> str:
    return kind if isinstance(kind, str) else subscript("H", kind)


def _named(group: Group) -> str:
    return legible(group.name) + f" ({len(group.members):,})" * (len(group.members) > 1)
