"""The DICOM files of a folder, sorted into series, and the order of a series' planes in space."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, in_member, one_line
from ppg_cli.formats.readers.axes import even_step
from ppg_cli.formats.readers.dicom.frames import frame_layout
from ppg_cli.formats.readers.dicom.instance import Instance, read_instance
from ppg_cli.formats.readers.recognise import is_dicom
from ppg_cli.formats.source import Source, visible_files
from ppg_cli.images.pixels import dimensions

_IN_TIME = ("TemporalPositionIdentifier", "EchoNumbers", "AcquisitionNumber", "InstanceNumber")
_SAME_PLACE_MM = 1e-4  # Or a hundredth of a pixel, if that is less.
Series = list[Instance]

_PREAMBLE_BYTES = 128


@dataclass(frozen=True)
class Plane:
    instance: Instance
    frame: int

    @property
    def name(self) -> str:
        several = self.instance.frames > 1
        return f"frame {self.frame} of " * several + self.instance.name

    def numbers(self, keyword: str, group: str = "") -> list[float]:
        """A tag's numbers. A file of several frames keeps them in a `group`, own or shared."""
        tags = self.instance.tags
        own = tags.get("PerFrameFunctionalGroupsSequence", [])[self.frame : self.frame + 1]
        groups = [*own, *tags.get("SharedFunctionalGroupsSequence", [])] if group else []
        for holder in [*(item for each in groups for item in each.get(group, [])), tags]:
            if (value := holder.get(keyword)) not in (None, ""):
                return np.ravel(value).astype(float).tolist()
        return []

    @property
    def orientation(self) -> list[float]:
        """The direction of a row, and then of a column."""
        return self.numbers("ImageOrientationPatient", "PlaneOrientationSequence")

    @property
    def pixel_size(self) -> list[float]:
        """From row to row, and from column to column."""
        size = self.numbers("PixelSpacing", "PixelMeasuresSequence")
        size = size or self.numbers("ImagerPixelSpacing")
        return size if len(size) == 2 else [math.nan] * 2

    @property
    def rescale(self) -> tuple[float, float]:
        group = "PixelValueTransformationSequence"
        slope = self.numbers("RescaleSlope", group) or self.numbers("DoseGridScaling") or [1]
        return slope[0], (self.numbers("RescaleIntercept", group) or [0])[0]

    def position(self, normal: np.ndarray) -> np.ndarray | None:
        corner = self.numbers("ImagePositionPatient", "PlanePositionSequence")
        if len(corner) != 3:
            return None
        if self.instance.frames == 1 or "PerFrameFunctionalGroupsSequence" in self.instance.tags:
            return np.array(corner)
        offsets = self.numbers("GridFrameOffsetVector")
        if len(offsets) != self.instance.frames:
            return None
        return corner + (offsets[self.frame] - offsets[0]) * normal


@dataclass
class Arrangement:
    """`places` has the planes at each position, in order of time. `gap` is from one to the next."""

    places: list[list[Plane]]
    gap: float = math.nan
    is_space: bool = True
    is_even: bool = True
    origin: np.ndarray | None = None
    directions: Sequence[Any] = ()  # Across the planes, down a column, and along a row.
    notices: list[str] = field(default_factory=list)


def arranged(planes: list[Plane]) -> Arrangement:
    """By rising position along the normal of the planes."""
    planes = sorted(planes, key=_moment)
    orientation = planes[0].orientation
    if len(orientation) != 6:
        return _in_given_order(planes)
    normal = np.cross(orientation[:3], orientation[3:])
    corners: list[Any] = [plane.position(normal) for plane in planes]
    are_parallel = all(_is_parallel(plane, planes[0]) for plane in planes)
    if not normal.any() or not are_parallel or any(corner is None for corner in corners):
        return _in_given_order(planes)
    heights = np.array(corners) @ normal / np.linalg.norm(normal)
    order = np.argsort(heights, kind="stable")
    near = min([_SAME_PLACE_MM, *(side / 100 for side in planes[0].pixel_size if side > 0)])
    runs = np.split(order, np.flatnonzero(np.diff(heights[order]) > near) + 1)
    places = [[planes[k] for k in sorted(run)] for run in runs]
    _require_regular(places)
    firsts = [run[0] for run in runs]
    result = Arrangement(places, even_step(heights[firsts]), origin=corners[firsts[0]])
    if len(places) > 1:
        # Under a tilted gantry this is not the normal, and is longer than the gap.
        across = corners[firsts[-1]] - corners[firsts[0]]
        normal = across / np.ptp(heights[firsts])
    result.directions = [normal, orientation[3:], orientation[:3]]
    if len(places) > 1 and math.isnan(result.gap):
        result.is_even = False
        gaps = np.diff(heights[firsts])
        result.gap = float(np.sort(gaps)[(len(gaps) - 1) // 2])
        k = int(np.abs(gaps - result.gap).argmax())
        result.notices.append(
            f"the gaps between slices are uneven: {gaps[k]:.4g} mm from {places[k][0].name} to "
            f"{places[k + 1][0].name}, and usually {result.gap:.4g} mm; they are stacked as if even"
        )
    return result


def _is_parallel(plane: Plane, other: Plane) -> bool:
    a, b = plane.orientation, other.orientation
    return len(a) == len(b) and all(abs(x - y) < 1e-3 for x, y in zip(a, b, strict=True))


def _moment(plane: Plane) -> tuple[list[float], ...]:
    index = plane.numbers("TemporalPositionIndex", "FrameContentSequence")
    return (index, *map(plane.numbers, _IN_TIME))


def _in_given_order(planes: list[Plane]) -> Arrangement:
    first = planes[0]
    gap = first.numbers("SpacingBetweenSlices", "PixelMeasuresSequence")
    gap = gap or first.numbers("SliceThickness", "PixelMeasuresSequence") or [math.nan]
    result = Arrangement([[plane] for plane in planes], abs(gap[0]), is_space=False)
    files = list(dict.fromkeys(plane.instance for plane in planes))
    if len(files) > 1:
        for a, b in pairwise(files):
            if _moment(Plane(a, 0)) == _moment(Plane(b, 0)):
                raise PpgError(
                    f"neither positions nor numbers say whether {a.name} or {b.name} comes first; "
                    "export the series again"
                )
        result.notices.append("the slices have no positions, so they are in order of their numbers")
    return result


def _require_regular(places: list[list[Plane]]) -> None:
    for a, b in (pair for place in places for pair in pairwise(place)):
        names = {plane.instance.tags.get("SOPInstanceUID") for plane in (a, b)}
        if a.instance is not b.instance and len(names) == 1 and _moment(a) == _moment(b):
            raise PpgError(f"{a.name} and {b.name} are the same slice; remove one")
    most, fewest = max(places, key=len), min(places, key=len)
    if len(most) != len(fewest):
        raise PpgError(
            f"{len(most)} images lie where {most[0].name} and {most[1].name} do, but "
            f"{len(fewest)} where {fewest[0].name} does; keep one whole scan in the folder"
        )


def chosen_series(folder: Path, key: str | None) -> tuple[Series, list[str]]:
    """The series with this number, description or UID, and the notices on what was left out."""
    instances, skipped = [], []
    for path in visible_files(folder, recursive=False):
        with in_member("DICOM", path.name):
            if (instance := _member(path)) is None:
                skipped.append(path.name)
            else:
                frame_layout(instance)
                instances.append(instance)
    skipped += sorted(f"{path.name}/" for path in folder.glob("[!.]*") if path.is_dir())
    if not instances:
        raise PpgError("none of its DICOM files is an image; give the folder of a scan")
    every = _named(_sorted_out(instances))
    names = [name for name, series in every.items() if key in (None, name, *_aliases(series))]
    names = [key] if key in every else names
    if len(names) != 1:
        listed = "; ".join(_described(name, series) for name, series in every.items())
        if names:
            raise PpgError(f"it holds {len(every)} series ({listed}); choose one with --key")
        raise PpgError(f"it holds no series {key!r}; give --key one of these: {listed}")
    notice = f"skipped what is not a slice: {one_line(', '.join(skipped))}"
    return every[names[0]], [notice] if skipped else []


def _member(path: Path) -> Instance | None:
    """None for a stray file. One that is blank and has no suffix is a slice that was cut short."""
    source = Source(path.name, path)
    if is_dicom(path):
        return read_instance(source)
    if not path.suffix[1:].isalpha() and not any(source.read(_PREAMBLE_BYTES)):
        raise damaged("DICOM", "it has no header")
    return None


def _sorted_out(instances: list[Instance]) -> list[Series]:
    """Scanners put views of other sizes and directions into a series. They count as their own."""
    found: dict[object, list[Series]] = {}
    for instance in instances:
        tags = instance.tags
        colours = tags.get("PhotometricInterpretation")
        alike = found.setdefault(
            (tags.get("SeriesInstanceUID"), frame_layout(instance)[0], colours), []
        )
        for series in alike:
            if _is_parallel(Plane(series[0], 0), Plane(instance, 0)):
                series.append(instance)
                break
        else:
            alike.append([instance])
    every = (series for alike in found.values() for series in alike)
    return sorted(every, key=lambda series: (_number(series), -len(series)))


def _named(every: list[Series]) -> dict[str, Series]:
    """By number, and where several have one number, as 3.1 and 3.2."""
    counts, seen, named = Counter(map(_number, every)), Counter[int](), {}
    for series in every:
        number = _number(series)
        seen[number] += 1
        named[f"{number}.{seen[number]}" if counts[number] > 1 else str(number)] = series
    return named


def _number(series: Series) -> int:
    return int(series[0].tags.get("SeriesNumber") or 0)


def _aliases(series: Series) -> list[str]:
    return [
        str(series[0].tags.get(tag) or "") for tag in ("SeriesDescription", "SeriesInstanceUID")
    ]


def _described(name: str, series: Series) -> str:
    shape = (sum(instance.frames for instance in series), *frame_layout(series[0])[0][:2])
    return f"{name}: " + f"{one_line(_aliases(series)[0], 64)} {dimensions(shape)}".strip()
