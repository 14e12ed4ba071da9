"""From an image's filtration to its segments."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ppg_cli.basins.catchments import Blocks, Catchments, find_catchments
from ppg_cli.basins.contacts import Contacts
from ppg_cli.basins.descent import Relief
from ppg_cli.basins.inscribed import inscribed_radii
from ppg_cli.basins.labelling import Labelled, label_image
from ppg_cli.basins.measures import basin_measures, contact_measures
from ppg_cli.basins.segments import Segments
from ppg_cli.basins.sums import Extents, Greys
from ppg_cli.basins.tree import persistences, threshold_at_gap
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError
from ppg_cli.images.geometry import Geometry, is_distance
from ppg_cli.images.metric import Metric, threshold
from ppg_cli.images.pixels import Pixels
from ppg_cli.options.commands import SegmentOptions
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import report
from ppg_cli.runtime.kernels import Flags, Floats, Ints

_STORED = (Labelled, Extents, Greys, Contacts)


def segment_filtration(
    filtration: CubicalFiltration, options: SegmentOptions, recipe: Recipe
) -> Segments:
    """The `recipe` says only how it is run."""
    geometry, image = filtration.spaced(options.spacing), filtration.pixels
    relief, options = _relief(filtration, geometry), _with_defaults(filtration, options)
    cut = math.inf if options.cut is None else relief.height_of(options.cut)
    with Blocks.opened(relief, image, recipe, *_STORED) as blocks:
        catchments = find_catchments(relief, image, blocks, "Finding the minima", cut)
        tree, deaths = catchments.tree, catchments.tree.deaths()
        _require_pixels(catchments, cut, options)
        if options.min_persistence is None and options.top is None:
            options = replace(options, min_persistence=_chosen_tau(catchments, deaths, cut))
        kept = _kept(filtration, catchments, deaths, cut, options)
        label_of = (np.cumsum(kept, dtype=np.int32) * kept)[tree.parts(cut, kept)]

        images = [image] if filtration.original is None else [image, filtration.original]
        labelled = label_image(catchments, label_of, cut, images, blocks)
        radii = inscribed_radii(labelled.labels, int(kept.sum()), geometry.lengths, blocks)
        clusters = np.append(0, tree.parts(cut)[kept])
        crossings = [
            _crossing(catchments, image, blocks, axis, cut, labelled.labels, clusters)
            for axis in range(len(relief.shape))
        ]
    is_prepared = is_distance(filtration.preparation) or "smooth" in filtration.preparation
    basins = basin_measures(labelled, geometry, has_greys=len(images) > 1 or not is_prepared)
    return Segments(
        node=np.cumsum(deaths[1:] > tree.height[1:])[kept[1:]] - 1,
        birth=relief.values(tree.height[kept]),
        death=relief.values(deaths[kept]),
        birth_pixel=relief.pixels(tree.rank[kept]),
        inscribed_diameter=2 * radii,
        connected=np.column_stack([connected for _, connected in crossings]),
        **basins,
        **contact_measures(labelled.contacts, relief, basins["centroid"], geometry),
        percolation=relief.values(np.array([height for height, _ in crossings])),
        shape=relief.shape,
        periodic=relief.periodic,
        construction=filtration.construction,
        superlevel=filtration.superlevel,
        geometry=geometry,
        unmasked=catchments.entering,
        preparation=filtration.preparation,
        selection={name: x for name, x in options.given().items() if name != "spacing"},
        label_pixels=labelled.labels,
        grey_pixels=images[-1],
        scratch=recipe.scratch,
    )


def _relief(filtration: CubicalFiltration, geometry: Geometry) -> Relief:
    """A distance has the voxels that it was measured with."""
    lengths, unit = geometry.lengths, None
    if is_distance(filtration.preparation):
        lengths = _distance_voxel(filtration)
    metric = Metric.of(lengths, filtration.shape)
    if is_distance(filtration.preparation) and set(metric.weights) == {1} and metric.unit != 1:
        unit = metric.unit
    least = min(lengths)
    sides = (1.0,) * len(lengths) if set(metric.weights) == {1} else (x / least for x in lengths)
    has_corners = filtration.construction == "T"
    return Relief(
        filtration.shape,
        filtration.periodic,
        has_corners,
        filtration.superlevel,
        tuple(sides),
        unit,
    )


def _distance_voxel(filtration: CubicalFiltration) -> tuple[float, ...]:
    is_scaled = "spacing" in filtration.preparation
    return filtration.spaced().lengths if is_scaled else (1.0,) * len(filtration.shape)


def _with_defaults(filtration: CubicalFiltration, options: SegmentOptions) -> SegmentOptions:
    defaults: dict[str, Any] = {}
    if is_distance(filtration.preparation):
        defaults["cut"] = 0
        if options.top is None:
            sides = zip(_distance_voxel(filtration), filtration.shape, strict=True)
            defaults["min_persistence"] = min((x for x, n in sides if n > 1), default=1) / 2
    return SegmentOptions(**defaults | options.given())


def _require_pixels(catchments: Catchments, cut: float, options: SegmentOptions) -> None:
    relief, heights = catchments.relief, catchments.tree.height
    if len(heights) == 1:
        raise PpgError("every pixel is masked, so there is nothing to segment; check the mask")
    if heights[1] >= cut:
        side, end, way = (
            ("above", "highest", "lower") if relief.superlevel else ("below", "lowest", "raise")
        )
        raise PpgError(
            f"no pixel is {side} the cut at {options.cut:g}, as the {end} value is "
            f"{relief.values(heights[1:2])[0]:g}; {way} it with --cut"
        )


def _kept(
    filtration: CubicalFiltration,
    catchments: Catchments,
    deaths: Floats,
    cut: float,
    options: SegmentOptions,
) -> Flags:
    """The minima below the cut whose nodes `select` would take, or that are still alive there."""
    relief, births = catchments.relief, catchments.tree.height
    tau = threshold(options.min_persistence or 0, filtration.preparation) / (relief.unit or 1)
    is_below = (births < cut) & (np.arange(len(births)) > 0)
    lives = persistences(births, deaths)
    kept = is_below & (lives > tau)
    if options.top is not None:
        if "spacing" in filtration.preparation and not relief.unit:  # so that equals stay equal
            in_units = Metric.of(filtration.spaced().lengths).in_units
            lives = persistences(in_units(births), in_units(deaths))
        kept[np.argsort(-np.where(is_below, lives, 0), kind="stable")[options.top :]] = False
    return kept | (is_below & (deaths >= cut))


def _chosen_tau(catchments: Catchments, deaths: Floats, cut: float) -> float:
    births = catchments.tree.height[1:]
    lives = persistences(births, np.minimum(deaths[1:], cut))
    tau = threshold_at_gap(lives)
    if tau:
        longer, nodes = np.count_nonzero(lives > tau), int(np.count_nonzero(lives))
        report.notice(
            f"chose --min-persistence {tau:.15g}, at the clearest gap among the persistences: "
            f"{longer:,} of {report.plural(nodes, 'node')} are more persistent. Lower it "
            "to split more, or raise it to merge more"
        )
    return tau


def _crossing(
    catchments: Catchments,
    image: Pixels,
    blocks: Blocks,
    axis: int,
    cut: float,
    labels: Pixels,
    clusters: Ints,
) -> tuple[float, Flags]:
    """The height at which an axis percolates, and the basins joined to a way across below the cut.

    `clusters` has a number for each label, the same for all that are joined below the cut. The two
    faces of a periodic axis touch, so it is cut open.
    """
    relief = catchments.relief
    if axis in relief.periodic:
        relief = relief._replace(periodic=tuple(a for a in relief.periodic if a != axis))
        opened = replace(blocks, tiling=blocks.tiling._replace(periodic=relief.periodic))
        catchments = find_catchments(relief, image, opened, f"Percolating along axis {axis}")
    tree = catchments.tree
    pixels = relief.pixels(tree.rank[tree.spanning(axis, cut)]).tolist()
    on_the_way = [labels[tuple(slice(x, x + 1) for x in pixel)].item() for pixel in pixels]
    return tree.percolation(axis), np.isin(clusters[1:], clusters[on_the_way])
