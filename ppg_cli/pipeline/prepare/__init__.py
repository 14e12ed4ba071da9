"""From an image as it is stored to its filtration: crop, mask, bin, blur, and the distance."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from operator import mul
from typing import Any

import numpy as np

from ppg_cli.complexes.cubical import CubicalFiltration, check_shape, periodic_axes
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.readers.recognise import recognise, source_of
from ppg_cli.formats.readers.registry import TEXT
from ppg_cli.formats.readers.volume import Volume, as_pixels, open_volume
from ppg_cli.formats.source import Source
from ppg_cli.images.geometry import Geometry, voxel_lengths
from ppg_cli.images.pixels import Lazy, Pixels, is_lazy, is_small
from ppg_cli.images.sampling import Sampling
from ppg_cli.images.steps import Binned, Mapped, Masked, indicator
from ppg_cli.images.turning import onto_grid
from ppg_cli.options.recipe import PLAIN, PREPARING, READING, Recipe
from ppg_cli.pipeline.prepare.mask import mask_for
from ppg_cli.runtime import report

Layout = tuple[tuple[int, ...], np.dtype]


def prepared(
    pixels: Any, recipe: Recipe = PLAIN, *, with_original: bool = False, like: Volume | None = None
) -> CubicalFiltration:
    """The filtration of a `Volume`, of other `Pixels`, or of whatever NumPy makes an array of.

    With `like`, it is first turned onto that scan's grid, if both say where they lie.
    """
    if recipe.given(READING) and not isinstance(pixels, Volume):
        pixels = open_volume(pixels, recipe)
    volume = pixels if isinstance(pixels, Volume) else None
    with blame(volume.name) if volume else nullcontext():
        image = as_pixels(pixels)
        whole = volume.geometry if volume else Geometry.unknown(len(image.shape))
        used = volume.used if volume else {}
        if volume:
            volume.announce()
        if like:
            image = onto_grid(image, whole, like.shape, like.geometry, "it")
            whole = like.geometry if whole.has_place and like.geometry.has_place else whole
        sampling = Sampling.of(image.shape, recipe)
        check_shape(sampling.shape)
        for notice in sampling.notices:
            report.notice(notice)
        geometry = sampling.placed(whole)
        mask = (
            None
            if recipe.mask is None
            else mask_for(recipe.mask, image.shape, whole, sampling, used)
        )
        image = _sampled(image, mask, sampling, recipe)
        # An axis that its file calls periodic no longer closes up once it is cut.
        own = [a for a in volume.periodic if sampling.spans(a, volume.shape[a])] if volume else None
        periodic = periodic_axes(recipe.periodic or own, len(sampling.shape))
        original = None
        if with_original and (recipe.smooth or recipe.measures_distance):
            is_mixed = recipe.phase and (sampling.is_binned or recipe.smooth)
            image = _held(image, recipe)
            original = None if is_mixed else image
        if recipe.smooth:
            from ppg_cli.images.smoothing import smoothed  # which loads SciPy

            image = smoothed(image, recipe.smooth, periodic, recipe)
        if recipe.measures_distance:
            image = _distance(image, recipe, sampling, geometry, periodic)
        preparation = used | recipe.given(PREPARING)
        convention = (recipe.construction or "T", recipe.superlevel)
        return CubicalFiltration(
            _held(image, recipe), *convention, preparation, geometry, periodic, original
        )


def _held(image: Pixels, recipe: Recipe) -> Pixels:
    """An array if it is small. But a cluster's workers read their own blocks."""
    if is_lazy(image) and is_small(image.shape, image.dtype) and not recipe.scheduler:
        return np.asarray(image[(slice(None),) * len(image.shape)])
    return Lazy(image) if is_lazy(image) else image


def prepared_layout(path: str | os.PathLike[str] | Source, recipe: Recipe) -> Layout | None:
    """The shape and type that a file's image will have. None for text, which has no header."""
    source = source_of(path)
    with blame(source.name):
        if recognise(source, recipe)[0] is TEXT:
            return None
        with open_volume(source, recipe) as volume:
            sampling, dtype = Sampling.of(volume.shape, recipe), volume.dtype
        check_shape(sampling.shape)
    if recipe.measures_distance or recipe.smooth or sampling.is_binned:
        return sampling.shape, np.dtype(np.float64)
    is_masked = recipe.mask is not None or recipe.mask_value is not None
    return sampling.shape, np.result_type(dtype, np.float32) if is_masked else dtype


def _sampled(whole: Pixels, mask: Pixels | None, sampling: Sampling, recipe: Recipe) -> Pixels:
    never = -math.inf if recipe.superlevel else math.inf
    image = sampling.cropped(whole)
    if mask is not None or recipe.mask_value is not None:
        image = Masked(image, mask, recipe.mask_value, never)
    if recipe.phase and (sampling.is_binned or recipe.smooth):
        # The mean of two labels may be a third.
        image = Mapped(image, partial(indicator, recipe.phase), np.float32)
        how = "binned" if sampling.is_binned else "smoothed"
        report.notice(f"a {how} voxel is solid where more than half of it has the --phase")
    return Binned(image, sampling.factors, never) if sampling.is_binned else image


def _distance(
    image: Pixels,
    recipe: Recipe,
    sampling: Sampling,
    geometry: Geometry,
    periodic: tuple[int, ...],
) -> Pixels:
    from ppg_cli.images.distance import distance_pixels

    phases = 0.5 if sampling.is_binned or recipe.smooth else recipe.phase
    return distance_pixels(
        image,
        phases if recipe.signed_distance is None else recipe.signed_distance,
        _spacing(recipe, geometry, sampling),
        periodic,
        recipe,
    )


def _spacing(recipe: Recipe, geometry: Geometry, sampling: Sampling) -> tuple[float, ...] | None:
    if isinstance(recipe.spacing, tuple):
        if set(sampling.strides) != {1}:
            _notice_sampled_spacing(recipe.spacing, sampling.strides)
        return recipe.spacing
    if recipe.spacing == "header":
        if not geometry.has_size:
            raise PpgError(
                "it does not give its voxels' size along every axis, for --spacing header; "
                "give the sizes, as in --spacing 2.5,1,1"
            )
        return geometry.lengths
    lengths = geometry.lengths if geometry.has_size else sampling.strides
    spanned = [length for length, n in zip(lengths, sampling.shape, strict=True) if n > 1]
    # Writers round a resolution, so that equal sizes may differ in their last digits.
    if spanned and not math.isclose(min(spanned), max(spanned), rel_tol=1e-3):
        sizes = " × ".join(f"{length:.4g}" for length in lengths)
        unit = f" {geometry.unit}" if geometry.unit else ""
        cure = "header" if geometry.has_size else ",".join(map(str, lengths))
        report.notice(
            f"its voxels are {sizes}{unit}, and distances are measured as if they were cubes; "
            f"--spacing {cure} uses their sizes"
        )
    return None


def _notice_sampled_spacing(spacing: tuple[float, ...], strides: tuple[int, ...]) -> None:
    def typed(sizes: Sequence[float]) -> str:
        return ",".join(f"{size:.12g}" for size in sizes[: 1 if len(set(sizes)) == 1 else None])

    stored = voxel_lengths(spacing, len(strides))
    report.notice(
        f"--spacing {typed(stored)} is taken as the size of a voxel after --bin and the steps of "
        f"--crop; if it is that of the scan, give --spacing {typed([*map(mul, stored, strides)])}"
    )
