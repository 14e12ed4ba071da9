"""The page of a comparison: in each dimension a heat map, and the graphs as points in a plane."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ppg_cli.view.comparison import Row, heat_maps, short_names
from ppg_cli.view.page.document import Page
from ppg_cli.view.page.picture import packed


def comparison_page(
    rows: Sequence[Row], dims: Collection[int] = (), measure: str = "fused", name: str = ""
) -> Page:
    down, across, maps = heat_maps(rows, dims, measure)
    short = short_names([*down, *across])
    data = {
        "name": name,
        "dims": len(set(dims) or {row["dim"] for row in rows}),
        "down": [short[each] for each in down],
        "across": [short[each] for each in across],
        "folders": [str(PurePath(short[each]).parent) for each in down],
        "layers": [
            {"dim": q, "label": label, "remark": remark, "matrix": packed(matrix)}
            | {"embedding": embedding(matrix) if down == across else None}
            for q, matrix, label, remark in maps
        ],
    }
    return Page("comparison", data)


def embedding(distances: NDArray[np.float64]) -> dict[str, Any] | None:
    """Classical scaling into the plane, or None if a distance is missing.

    The points are the two leading eigenvectors of −½·J·D²·J, where J centres, each times the root
    of its eigenvalue. `share` is those eigenvalues over the sum of the magnitudes of all.
    """
    if not np.isfinite(distances).all():
        return None
    scale = distances.max() or 1.0
    squares = (distances / scale) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    with threadpool_limits(1):  # more threads add in another order
        values, vectors = np.linalg.eigh(-centred / 2)
    leading = values[:-3:-1].clip(min=0)
    points = np.zeros((len(distances), 2))
    points[:, : len(leading)] = (vectors[:, :-3:-1] * np.sqrt(leading)).round(6)
    points *= np.where(points[np.abs(points).argmax(axis=0), [0, 1]] < 0, -scale, scale)
    total = np.abs(values).sum()
    x, y = (points.T + 0).tolist()
    return {"x": x, "y": y, "share": round(leading.sum() / total, 4) if total else 1}
