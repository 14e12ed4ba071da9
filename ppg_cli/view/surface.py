"""A mesh or a cloud of points, with cycles drawn over it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from ppg_cli.analysis.cycles.cycle import Cycle
from ppg_cli.complexes.simplicial import SimplicialFiltration
from ppg_cli.view.canvas import MUTED
from ppg_cli.view.image import draw_dots, draw_edges
from ppg_cli.view.intervals import COLOURS

MAX_TRIANGLES = 200_000  # of a larger complex only so many vertices are drawn
_TURN, _TILT = np.radians([20, 30])


def draw_complex(axes: Axes, filtration: SimplicialFiltration, cycles: Sequence[Cycle]) -> None:
    """The cycles are in `COLOURS`, in order, and show through the surface.

    Simplices with values of their own, as in an alpha complex, fill the hull of their points in
    the end. So of those only the points are drawn.
    """
    assert filtration.points is not None
    seen, vertices = as_seen(filtration.points), filtration.vertices
    triangles = np.flatnonzero(filtration.dims == 2)
    is_surface = 0 < len(triangles) <= MAX_TRIANGLES and _enter_with_vertices(filtration, triangles)
    own = seen[vertices[filtration.dims == 0, 0]]
    if is_surface:
        _draw_triangles(axes, seen[vertices[triangles, :3]], "white", 1)
    else:
        x, y, _ = own[:: -(-len(own) // MAX_TRIANGLES)].T
        size = np.clip(40 / len(x) ** 0.5, 0.3, 3)
        axes.plot(x, y, "o", color=MUTED, ms=size, mew=0, rasterized=True)

    for rank, (cycle, colour) in enumerate(zip(cycles, COLOURS, strict=False)):
        corners = seen[vertices[cycle.cells, : cycle.dim + 1]]
        if cycle.dim == 0:
            draw_dots(axes, corners[:, 0, 0], corners[:, 0, 1], colour)
        elif cycle.dim == 1:
            # Cycles share edges, so each is thinner than those that it may cover.
            draw_edges(axes, corners[..., 1::-1], colour, 1.6 * 0.8**rank)
        else:
            _draw_triangles(axes, corners[:MAX_TRIANGLES, :3], colour, 0.45)

    low, high = own[:, :2].min(axis=0), own[:, :2].max(axis=0)
    (x, y), half = (low + high) / 2, 0.52 * ((high - low).max() or 1)
    axes.set(title="Birth cycles", xlim=(x - half, x + half), ylim=(y - half, y + half))
    axes.set_axis_off()


def _enter_with_vertices(filtration: SimplicialFiltration, cells: NDArray) -> bool:
    return bool((filtration.carriers(cells) != cells).all())


def as_seen(points: NDArray) -> NDArray[np.float64]:
    """Across, up and to the eye, which sees a flat complex from above, and others aslant."""
    extent = np.ptp(points, axis=0)
    points = (points - points.min(axis=0)) / (extent.max() or 1)
    if extent[2] < 0.02 * extent.max():
        return points
    x, y, z = points.T
    across, away = x * np.cos(_TURN) + y * np.sin(_TURN), y * np.cos(_TURN) - x * np.sin(_TURN)
    up, near = z * np.cos(_TILT) + away * np.sin(_TILT), z * np.sin(_TILT) - away * np.cos(_TILT)
    return np.column_stack([across, up, near])


def _draw_triangles(axes: Axes, corners: NDArray, colour: str, opacity: float) -> None:
    """From the back to the front, each the lighter the more it faces the eye."""
    corners = corners[np.argsort(corners[..., 2].sum(axis=1), kind="stable")]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.abs(normals[:, 2]) / np.linalg.norm(normals, axis=1).clip(min=1e-300)
    shades = (0.45 + 0.45 * facing)[:, None] * to_rgb(colour)
    # Smoothed edges would let the background show between opaque triangles.
    look: dict[str, Any] = {
        "alpha": opacity,
        "linewidths": 0,
        "antialiaseds": opacity < 1,
        "rasterized": True,
    }
    axes.add_collection(PolyCollection(list(corners[..., :2]), facecolors=shades, **look))
