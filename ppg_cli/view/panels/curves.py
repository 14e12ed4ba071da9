"""Betti and Euler curves, and distributions of sizes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ppg_cli.view.canvas import FAINT, INK, fitting, styled, subscript
from ppg_cli.view.panels.samples import Kind, Samples, kind_name, new_axes

MAX_STEPS = 8192  # of a curve
MAX_BINS = 50
_HEIGHT = 2.3  # inches
_EULER = "χ (Euler)"


@styled()
def betti_figure(samples: Samples) -> Figure:
    """Of each input's `BettiCurves`. Beside one dimension alone, there is no Euler curve."""
    figure, axes = new_axes(_HEIGHT)
    dims = fitting(sorted({q for curves in samples.members for q in curves.betti}))
    ruler = samples.scale.ruler([curves.values for curves in samples.members])
    start, stop = ruler.limits(samples.scale.falling)
    width = np.clip(2.6 / len(samples.members) ** 0.5, 0.4, 1.2)
    kinds: dict[str, dict[str, Any]] = {}
    for group in samples.groups:
        for values, betti, euler in group.members:
            lines = {
                subscript("β", q): (betti[q], samples.look(group, q if samples.is_one else k))
                for k, q in enumerate(dims)
                if q in betti
            }
            if euler is not None and len(betti) > 1:
                look = samples.look(group, len(dims))
                lines[_EULER] = euler, look | ({"color": INK, "ls": "--"} if samples.is_one else {})
            at = np.concatenate([[start], ruler(values), [stop]])
            for name, (counts, look) in lines.items():
                heights = np.pad(np.append(0, counts), (0, 1), "edge")
                kinds[name], kept = look | {"marker": ""}, _telling_steps(at, heights)
                axes.step(at[kept], heights[kept], where="post", lw=width, **kinds[name])
    axes.axhline(0, color=FAINT, lw=0.6, zorder=0)
    ruler.mark(axes.xaxis, samples.scale.name)
    axes.set(xlim=(start, stop), ylabel="count")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda y, _: f"{y + 0:,.0f}".replace("-", "−"))
    samples.draw_key(axes, kinds)
    samples.draw_notes(axes, ruler)
    return figure


def _telling_steps(at: NDArray, heights: NDArray) -> NDArray[np.intp]:
    """All, or of too many the least, the greatest and the last in each short stretch."""
    if len(at) <= MAX_STEPS:
        return np.arange(len(at))
    stretch = ((at - at[0]) / (at[-1] - at[0]) * (MAX_STEPS // 4)).astype(np.intp)
    by_height = np.lexsort((heights, stretch))
    first = np.flatnonzero(np.diff(stretch, prepend=-1))
    last = np.append(first[1:], len(at)) - 1
    return np.unique(np.concatenate([[0], by_height[first], by_height[last], last]))


@styled()
def sizes_figure(samples: Samples) -> Figure:
    """Histograms of each input's `Sizes`, in the same bins. Those of one colour are pooled."""
    figure, axes = new_axes(_HEIGHT)
    members = samples.members
    kinds: list[Kind] = list(dict.fromkeys(kind for sizes in members for kind in sizes.of))
    every = [own for sizes in members for own in sizes.of.values()]
    ruler = samples.scale.ruler([[0], *every])
    resolution = ruler.scaled(np.array([max(sizes.resolution for sizes in members)]))[0]
    edges = _bin_edges(ruler.high, max(map(len, every), default=0), resolution)
    looks = {}
    for group in samples.groups:
        for k, kind in enumerate(kinds):
            pooled = np.concatenate([sizes.of.get(kind, []) for sizes in group.members])
            look = samples.look(group, kind if samples.is_one and isinstance(kind, int) else k)
            looks[kind_name(kind) + f" ({len(pooled):,})" * samples.is_one] = look | {"marker": ""}
            if len(pooled):
                shares = 100 * np.histogram(ruler(pooled), edges)[0] / len(pooled)
                axes.stairs(shares, edges, color=look["color"], ls=look["ls"], lw=1.1)
    ruler.mark(axes.xaxis, members[0].quantity)
    axes.set(xlim=(0, edges[-1]), ylabel="share of the count (%)")
    if members[0].quantity == "persistence" and axes.patches:  # of which nearly all are small
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda y, _: np.format_float_positional(y, 9, trim="-"))
        axes.tick_params("y", which="minor", left=False, labelleft=False)
        axes.set_ylim(min(axes.get_ylim()[0], 8), 120)
    samples.draw_key(axes, looks)
    samples.draw_notes(axes, ruler, [] if axes.patches else ["There is nothing to measure."])
    return figure


def _bin_edges(most: float, count: int, resolution: float) -> NDArray[np.float64]:
    """Bins are whole multiples of the resolution, and lie between those, so that sizes on a
    grid of voxels make no comb.
    """
    width = most / np.clip(2 * count**0.5, 8, MAX_BINS)
    if resolution:
        width = resolution * math.ceil(width / resolution)
    return resolution / 2 * (resolution < most) + width * np.arange(-1, most // width + 2)
