"""What is stored of an image's basins and throats."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.images.geometry import Geometry, is_distance
from ppg_cli.runtime.kernels import Flags, Floats, Longs


def _array(rows: str, dtype: type, *shape: int | str) -> Any:
    """A field with an entry for each of some `rows`. In its shape, "d" is the number of axes."""
    return field(metadata={"rows": rows, "dtype": dtype, "shape": shape})


@dataclass(frozen=True, eq=False)
class Measures:
    """Entry k − 1 is the basin with the label k. Sizes and positions are in pixels, and volumes,
    areas and lengths in the unit of `geometry`. Values are those of the filtration.

    `docs/segment.md` defines each measure.
    """

    shape: tuple[int, ...]
    periodic: tuple[int, ...]
    construction: str
    superlevel: bool
    geometry: Geometry
    unmasked: int  # how many pixels are
    preparation: Mapping[str, Any]
    selection: Mapping[str, Any]  # min_persistence, and top and cut if there were any

    node: Longs = _array("basins", np.int64)
    birth: Floats = _array("basins", np.float64)
    death: Floats = _array("basins", np.float64)
    birth_pixel: Longs = _array("basins", np.int64, "d")
    size: Longs = _array("basins", np.int64)
    centroid: Floats = _array("basins", np.float64, "d")
    box: Longs = _array("basins", np.int64, "d", 2)
    volume: Floats = _array("basins", np.float64)
    surface: Floats = _array("basins", np.float64)
    inscribed_diameter: Floats = _array("basins", np.float64)
    equivalent_diameter: Floats = _array("basins", np.float64)
    # NaN if the input did not hold the grey values.
    grey_mean: Floats = _array("basins", np.float64)
    grey_min: Floats = _array("basins", np.float64)
    grey_max: Floats = _array("basins", np.float64)
    touches: Flags = _array("basins", np.bool_, "d", 2)
    connected: Flags = _array("basins", np.bool_, "d")
    neighbours: Longs = _array("basins", np.int64)

    throat_ends: Longs = _array("throats", np.int64, 2)
    throat_value: Floats = _array("throats", np.float64)
    throat_pixel: Longs = _array("throats", np.int64, "d")
    throat_area: Floats = _array("throats", np.float64)
    throat_length: Floats = _array("throats", np.float64)

    # What PoreSpy calls a throat: the pixels of a basin that share a face with an earlier basin,
    # or with the outside. Beyond face f, where f is 2·axis or 2·axis + 1, lies the label −1 − f.
    section_ends: Longs = _array("sections", np.int64, 2)
    section_value: Floats = _array("sections", np.float64)
    section_pixel: Longs = _array("sections", np.int64, "d")
    section_area: Floats = _array("sections", np.float64)

    percolation: Floats = _array("axes", np.float64)

    def __len__(self) -> int:
        return len(self.node)

    @property
    def porosity(self) -> float:
        """The share of the unmasked pixels that lie in a basin."""
        return int(self.size.sum()) / self.unmasked

    @property
    def connected_porosity(self) -> Floats:
        """For each axis, the share that is connected to both of the faces across it."""
        return self.size @ self.connected / self.unmasked

    @property
    def is_distance(self) -> bool:
        return is_distance(self.preparation)

    def arrays(self, rows: str | None = None) -> dict[str, NDArray]:
        """All of them by name, or those with an entry for each of these `rows`."""
        return {k: getattr(self, k) for k, form in FORMS.items() if rows in (None, form["rows"])}


FORMS = {name: own.metadata for name, own in Measures.__dataclass_fields__.items() if own.metadata}
