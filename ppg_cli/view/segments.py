"""The figure of a segmentation: slices with a colour for each basin, and the network."""

from __future__ import annotations

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import hsv_to_rgb, to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ppg_cli.basins.segments import Segments
from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.options.declaration import spell_all
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory
from ppg_cli.runtime.report import plural
from ppg_cli.view.canvas import FAINT, INK, footnote, legible, panel, styled
from ppg_cli.view.image import MAX_ASPECT, Plane, draw_pixels, draw_scale, length_unit, thinned
from ppg_cli.view.intervals import MAX_VECTORS
from ppg_cli.view.surface import as_seen

_MIDDLE_BALLS = 500  # all that are drawn of a volume with over twice as many
_SIDE, _GAP = 3.0, 0.3  # inches
_HUE_STEP = 137.5  # degrees: the golden angle, which keeps near labels apart
_BALL = 0.5  # its diameter, as a share of its basin's, which leaves room for the throats
_BLANK_BYTES, _MARK_BYTES = 60 * 10**6, 800


@styled()
def segments_figure(found: Segments, has_throats: bool = True) -> Figure:
    """A volume gets three slices through its middle. Without pixels there is only the network."""
    marks = len(found) + len(found.throat_ends)
    require_memory(_BLANK_BYTES + _MARK_BYTES * marks, f"drawing {len(found):,} basins")
    planes = _planes(found) if found.label_pixels is not None else []
    if found.label_pixels is None:
        report.notice(
            "stored segments hold no pixels; for slices, give the image, and them as --graph"
        )
    columns, rows = 1 + bool(planes), 1 + (len(planes) > 1)
    figure = Figure((columns * (_SIDE + _GAP), rows * (_SIDE + _GAP)))
    corners = itertools.product((0, _SIDE + _GAP), repeat=2)
    for plane, (top, left) in zip([*planes, None], corners, strict=False):
        axes = panel(figure, left, top + _GAP, _SIDE, _SIDE)
        if plane:
            _draw_slice(axes, found, plane)
        else:
            note = _draw_network(axes, found, has_throats)
        axes.set_anchor("NW")
    counts = f"{plural(len(found), 'basin')} and {plural(len(found.throat_ends), 'throat')}"
    foot = (
        f"{counts}, by {spell_all(found.selection)}. The basins fill {found.porosity:.1%}. {note}"
    )
    footnote(figure.axes[0], foot, 68 * columns, 30 if axes.axison else 10)
    return figure


def basin_colours(labels: NDArray) -> NDArray[np.float64]:
    hues = labels * _HUE_STEP / 360 % 1
    return hsv_to_rgb(np.stack(np.broadcast_arrays(hues, 0.6, 0.92), axis=-1))


def _long_axes(found: Segments) -> list[int]:
    """The three longest at most, and the one alone if the image is a row of pixels."""
    by_length = np.argsort(found.shape, kind="stable")[-3:].tolist()
    return sorted(axis for axis in by_length if found.shape[axis] > 1) or by_length[-1:]


def _planes(found: Segments) -> list[Plane]:
    axes, planes = _long_axes(found), []
    for pair in itertools.combinations(axes, min(len(axes), 2)):
        at = {k: n // 2 for k, n in enumerate(found.shape) if k not in pair}
        planes.append(
            Plane([*pair], at, DoubledGrid(tuple(found.shape[k] for k in pair), True, ()))
        )
    return planes[::-1]


def _draw_slice(axes: Axes, found: Segments, plane: Plane) -> None:
    assert found.label_pixels is not None and found.grey_pixels is not None
    labels, greys = (
        np.atleast_2d(plane.pixels(p)) for p in (found.label_pixels, found.grey_pixels)
    )
    draw_pixels(axes, greys, -math.inf if found.superlevel else math.inf, has_key=False)
    labels, [below] = thinned(labels), axes.images
    colours = np.dstack([basin_colours(labels), np.where(labels > 0, 0.8, 0)])
    extent, aspect = below.get_extent(), axes.get_aspect()
    axes.imshow(
        (255 * colours).astype(np.uint8), extent=extent, aspect=aspect, interpolation="none"
    )
    if len(plane.axes) == 2:
        draw_scale(axes, plane, found.geometry)
    index = ", ".join(str(plane.at.get(k, ":")) for k in range(len(found.shape)))
    axes.set_title(f"Basins, slice [{index}]" if len(_long_axes(found)) > 2 else "Basins")


def _draw_network(axes: Axes, found: Segments, has_throats: bool) -> str:
    """A ball for each basin and a stick for each throat. Returns what to say of it."""
    along, lengths = _long_axes(found)[::-1], np.array(found.geometry.lengths)
    sides, unit = (lengths * found.shape)[along], legible(length_unit(found.geometry))
    middles = ((found.centroid + 0.5) * lengths)[:, along]
    diameters, is_shown, note = _BALL * found.equivalent_diameter, np.ones(len(found), bool), ""
    if len(along) == 3:
        box = _middle_box(middles, sides)
        middles = middles - (sides - box) / 2
        if (box < sides).any():
            is_shown = ((middles >= 0) & (middles <= box)).all(axis=1)
        note = f"The box is {' × '.join(f'{side:.4g}' for side in box[::-1])} {unit}"
        note += (
            ". " if is_shown.all() else f", and holds the {is_shown.sum():,} basins in the middle. "
        )
        seen = np.zeros_like(middles)
        seen[is_shown], diameters = _draw_box(axes, middles[is_shown], box), diameters / box.max()
    else:
        seen = np.pad(middles, ((0, 0), (0, 3 - len(along))))
        _draw_frame(axes, sides, along, unit)
    ends = found.throat_ends - 1
    apart = np.abs(found.centroid[ends[:, 0]] - found.centroid[ends[:, 1]])
    crosses_seam = (2 * apart > found.shape)[:, list(found.periodic)].any(axis=1)
    ends = ends[is_shown[ends].all(axis=1) & ~crosses_seam & has_throats]
    _draw_balls_and_sticks(axes, seen, diameters, np.flatnonzero(is_shown), ends)
    axes.set_title("Network" if is_shown.all() else "Network, middle part")
    return note + "A ball is half as wide as its basin's equivalent diameter."


def _middle_box(points: NDArray, sides: NDArray) -> NDArray[np.float64]:
    """The sides of the box about the middle that holds as many points as can be seen through."""
    if len(points) <= 2 * _MIDDLE_BALLS:
        return sides
    reach = np.abs(points - sides / 2).max(axis=1)
    return np.minimum(sides, 2 * np.partition(reach, _MIDDLE_BALLS)[_MIDDLE_BALLS])


def _draw_balls_and_sticks(
    axes: Axes, seen: NDArray, diameters: NDArray, balls: NDArray, ends: NDArray
) -> None:
    """`seen` has how far across, how high and how near each basin is. The farther are paler."""
    near = seen[:, 2]
    haze = np.interp(near, np.quantile(near[balls], [0, 1]), (0.65, 0)) if near.any() else near
    width = np.clip(14 / (len(ends) + 1) ** 0.5, 0.15, 0.9)
    is_dense = len(balls) + len(ends) > MAX_VECTORS
    inks = np.column_stack([np.tile(to_rgb(INK), (len(ends), 1)), 0.9 - haze[ends].mean(axis=1)])
    sticks = LineCollection(list(seen[ends, :2]), colors=inks, lw=width, rasterized=is_dense)
    axes.add_collection(sticks, autolim=False).set_zorder(1)

    balls = balls[np.argsort(near[balls], kind="stable")]
    colours, pale, sizes = basin_colours(balls + 1), haze[balls, None], diameters[balls]
    discs = EllipseCollection(sizes, sizes, 0, units="x", offsets=seen[balls, :2], lw=width / 2)
    discs.set(fc=colours + pale * (1 - colours), ec=0.55 * colours + 0.6 * pale)
    discs.set(offset_transform=axes.transData, rasterized=is_dense, zorder=2)
    axes.add_collection(discs, autolim=False)


def _draw_frame(axes: Axes, sides: NDArray, along: list[int], unit: str) -> None:
    """That of a picture, or of a row of pixels."""
    axes.set(xlim=(0, sides[0]), xlabel=f"along axis {along[0]} ({unit})")
    if len(along) == 1:
        axes.set(ylim=(-1, 1), yticks=[], box_aspect=1 / 3)
        return
    axes.set(ylim=(sides[1], 0), ylabel=f"along axis {along[1]} ({unit})")
    axes.set_aspect("equal" if 1 / MAX_ASPECT <= sides[0] / sides[1] <= MAX_ASPECT else "auto")
    axes.yaxis.set(ticks_position="right", label_position="right")
    axes.spines[:].set_visible(True)


def _draw_box(axes: Axes, points: NDArray, sides: NDArray) -> NDArray[np.float64]:
    """That of a volume, seen aslant. Returns where the points in it are seen."""
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    edges = [(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1]
    seen = as_seen(np.concatenate([corners * sides, points]))
    axes.add_collection(LineCollection(list(seen[edges, :2]), color=FAINT, lw=0.6, zorder=0))
    axes.set(aspect="equal", xmargin=0.01, ymargin=0.01)
    axes.autoscale_view()
    axes.set_axis_off()
    return seen[8:]
