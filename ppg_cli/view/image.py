"""An image, or a slice or a curve, with cycles drawn on it.

Cells are rows of coordinates on the doubled grid.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.complexes.doubled import DoubledGrid
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Pixels
from ppg_cli.runtime.memory import require_memory
from ppg_cli.view.canvas import MUTED, colour_bar, legible
from ppg_cli.view.intervals import COLOURS
from ppg_cli.view.ruler import Ruler, usual_range

_SIDES = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]])
MASKED = "#f3e3cf"
MAX_SIDE = 2048  # a longer side is thinned out, as no panel has that many pixels
MAX_POINTS = 2**18  # of a curve
MAX_ASPECT = 8  # a narrower image is stretched


class Plane(NamedTuple):
    """The pixels along `axes` that have the index `at[k]` on each other axis k.

    `grid` is the plane's own.
    """

    axes: list[int]
    at: dict[int, int]
    grid: DoubledGrid

    @classmethod
    def through(cls, grid: DoubledGrid, pixel: Sequence[int]) -> Plane:
        """The plane through `pixel` along the two longest axes; of equals, the last."""
        by_length = np.argsort(grid.shape, kind="stable").tolist()
        axes, at = sorted(by_length[-2:]), {k: int(pixel[k]) for k in sorted(by_length[:-2])}
        periodic = tuple(k for k, axis in enumerate(axes) if axis in grid.periodic)
        return cls(axes, at, DoubledGrid(tuple(grid.shape[k] for k in axes), grid.top, periodic))

    def pixels(self, image: Pixels) -> NDArray:
        box = [slice(0, n) for n in image.shape]
        for axis, index in self.at.items():
            box[axis] = slice(index, index + 1)
        return image[tuple(box)].reshape(self.grid.shape)

    def shadow(self, cells: NDArray) -> NDArray:
        """The outline of these cells as seen along the other axes."""
        return _outline(cells[:, self.axes], self.grid)

    def section(self, cells: NDArray) -> NDArray:
        """Where these cells cross the plane: under V, half a pixel further on, between vertices."""
        crossing = cells[:, list(self.at)] == 2 * np.array(list(self.at.values())) + 1
        return self.shadow(cells[crossing.all(axis=1)])


def segments(edges: NDArray, grid: DoubledGrid) -> NDArray[np.float64]:
    """The two ends of each edge, where pixel i is centred on the coordinate i.

    What lies on a periodic seam is on both sides of the image, and what crosses one is cut there.
    """
    ends = (np.stack([edges - (edges & 1), edges + (edges & 1)], axis=1) - grid.top) / 2
    for axis in grid.periodic:
        n, along = grid.shape[axis], ends[:, :, axis]
        again = ends[along[:, 1] == (-0.5 if grid.top else n)]
        again[:, :, axis] += n if grid.top else -n
        ends = np.concatenate([ends, again])
        ends[:, :, axis] = ends[:, :, axis].clip(-0.5, n - 0.5)
    return ends


def _outline(cells: NDArray, grid: DoubledGrid) -> NDArray:
    """The edges of a set of plane cells that are not between two of its squares."""
    cells = np.unique(cells, axis=0)
    dims = (cells & 1).sum(axis=1)
    sides = (cells[dims == 2, None] + _SIDES).reshape(-1, 2) % grid.extents
    edges = np.concatenate([cells[dims == 1], sides])
    # A side counts 2, so an edge between two squares counts at least 4, and any other at most 3.
    counts = np.repeat([1, 2], [len(edges) - len(sides), len(sides)])
    edges, which = np.unique(edges, axis=0, return_inverse=True)
    return edges[np.bincount(which.ravel(), counts, len(edges)) < 4]


def draw_image(
    axes: Axes,
    filtration: CubicalFiltration,
    cycles: Sequence[Cycle],
    focus: Sequence[int],
    title: str,
) -> None:
    """The image, or its slice through the pixel `focus`, with cycles in `COLOURS`, in order."""
    if np.count_nonzero(np.array(filtration.shape) > 1) <= 1:
        _draw_curve(axes, filtration, cycles)
        axes.set_title(title)
        return
    plane = Plane.through(filtration.doubled, focus)
    draw_pixels(axes, plane.pixels(filtration.pixels), filtration.never, filtration.unit)
    if (geometry := filtration.spaced()).unit:
        draw_scale(axes, plane, geometry)
    sliced = len(plane.axes) < filtration.dimension
    index = ", ".join(str(plane.at.get(k, ":")) for k in range(len(filtration.shape)))
    axes.set_title(f"{title}, slice [{index}]" if sliced else title)

    # Under T the doubled grid begins at the first pixel's corner, and under V at its centre.
    corner = int(filtration.construction == "T")
    coarse = max(filtration.shape) <= 64
    for rank, (cycle, colour) in enumerate(zip(cycles, COLOURS, strict=False)):
        cells = filtration.cell_names(cycle.cells)
        # Cycles share edges, so each is thinner than those that it may cover.
        width = (2.4 if coarse else 1.6) * 0.8**rank
        if cycle.dim == 0:
            row, column = (cells[:, plane.axes].T - corner) / 2
            draw_dots(axes, column, row, colour)
        else:
            section = plane.section(cells) if cycle.dim > 1 else cells[:0]
            edges = section if len(section) else plane.shadow(cells)
            draw_edges(axes, segments(edges, plane.grid), colour, width)


def draw_pixels(
    axes: Axes, pixels: NDArray, never: float, unit: str | None = None, has_key: bool = True
) -> None:
    """The greys span the usual values. A tip on their key stands for those far out."""
    rows, columns = pixels.shape
    pixels = thinned(pixels)
    low, high = usual_range(pixels)
    ruler = Ruler.of(np.array([low, high], pixels.dtype), unit=unit)
    inside = np.where(np.isfinite(pixels), pixels.clip(low, high), pixels)
    shown = axes.imshow(
        np.ma.masked_where(pixels == never, ruler(inside)),
        matplotlib.colormaps["gray"].with_extremes(bad=MASKED),
        vmin=ruler.low,
        vmax=ruler.high,
        extent=(-0.5, columns - 0.5, rows - 0.5, -0.5),
        aspect="equal" if max(rows, columns) <= MAX_ASPECT * min(rows, columns) else "auto",
    )
    axes.set(xticks=[], yticks=[], autoscale_on=False, anchor="SE")
    axes.spines[:].set_visible(True)
    if has_key:
        is_below, is_above = (pixels < inside).any(), (pixels > inside).any()
        tips = (("neither", "max"), ("min", "both"))[int(is_below)][int(is_above)]
        colour_bar(axes, shown, ruler.label("value"), below=True, extend=tips)


def thinned(pixels: NDArray) -> NDArray:
    rows, columns = pixels.shape
    return pixels[:: -(-rows // MAX_SIDE), :: -(-columns // MAX_SIDE)]


def draw_scale(axes: Axes, plane: Plane, geometry: Geometry) -> None:
    """Give a picture's pixels their true shape, and draw a bar of a round length on it."""
    (rows, columns), (down, across) = plane.grid.shape, (geometry.lengths[k] for k in plane.axes)
    if 1 / MAX_ASPECT <= rows * down / (columns * across) <= MAX_ASPECT:
        axes.set_aspect(down / across)
    length = round_length(columns * across / 4)
    words = legible(f"{length:g} {length_unit(geometry)}")
    font = FontProperties(size=6.5)
    bar = AnchoredSizeBar(
        axes.transData, length / across, words, "lower right", fontproperties=font
    )
    bar.patch.set(alpha=0.85, lw=0)
    axes.add_artist(bar).set_zorder(6)


def round_length(most: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return max((k * power for k in (2, 5) if k * power <= most), default=power)


def length_unit(geometry: Geometry) -> str:
    if geometry.has_size:
        return geometry.unit or "units of the spacing"
    return "voxels" if len(geometry.lengths) > 2 else "pixels"


def _draw_curve(axes: Axes, filtration: CubicalFiltration, cycles: Sequence[Cycle]) -> None:
    """A single row of pixels as the graph of a function. Its only loop is all of it."""
    heights = draw_values(axes, filtration)
    for cycle, colour in zip(cycles, COLOURS, strict=False):
        if cycle.dim:
            axes.plot(*_envelope(heights), color=colour, lw=1.6)
        else:
            pixels = filtration.places(cycle.cells)[1].max(axis=1)
            draw_dots(axes, pixels, heights[pixels], colour)


def draw_values(axes: Axes, filtration: CubicalFiltration) -> NDArray[np.float64]:
    """The curve of a single row of pixels. Returns its heights."""
    values = filtration.image.ravel()
    require_memory(
        (10 + values.itemsize) * len(values), "drawing the signal", "use --bin or --crop"
    )
    ruler = Ruler.of(values[values != filtration.never], values.dtype.kind != "f", filtration.unit)
    heights = np.empty(len(values))
    for start in range(0, len(values), MAX_POINTS):
        part = values[start : start + MAX_POINTS]
        heights[start:][: len(part)] = np.where(part == filtration.never, np.nan, ruler(part))
    axes.plot(
        *_envelope(heights), color=MUTED, lw=0.7, marker="." if len(values) <= 64 else "", ms=3
    )
    ruler.mark(axes.yaxis, "value")
    axes.locator_params("x", nbins=4, integer=True, min_n_ticks=1)
    axes.set(xlabel="index", ylim=ruler.limits())
    return heights


def _envelope(heights: NDArray) -> tuple[NDArray, NDArray]:
    """A curve's points. A long one keeps just the least and the greatest of each short stretch."""
    if len(heights) <= MAX_POINTS:
        return np.arange(len(heights)), heights
    starts = np.linspace(0, len(heights), 4 * MAX_SIDE, endpoint=False).astype(np.intp)
    extremes = np.fmin.reduceat(heights, starts), np.fmax.reduceat(heights, starts)
    return starts.repeat(2), np.column_stack(extremes).ravel()


def draw_dots(axes: Axes, x: NDArray, y: NDArray, colour: str) -> None:
    axes.plot(x, y, "o", color=colour, ms=6, mec="white", mew=0.8, clip_on=False, zorder=4)


def draw_edges(axes: Axes, ends: NDArray, colour: str, width: float) -> None:
    """One line with gaps, which keeps a vector file small."""
    gaps = np.full((len(ends), 1, 2), np.nan)
    row, column = np.concatenate([ends, gaps], axis=1).reshape(-1, 2).T
    style: dict[str, Any] = {"solid_capstyle": "projecting", "clip_on": False}
    # All the white rims lie below all the cycles.
    axes.plot(column, row, color="white", lw=1.25 * width + 0.25, zorder=3, **style)
    axes.plot(column, row, color=colour, lw=width, zorder=4, **style)
