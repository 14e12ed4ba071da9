"""OME-TIFF, whose XML lists the planes of one or more images, in one or more files."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.tiff import micromanager
from ppg_cli.formats.readers.tiff.planes import Planes, too_few, too_many


def files_by_image(tiff: Any, path: Path) -> list[list[Path]]:
    """For each image, the files that hold its planes. The file itself may have been renamed."""
    if not tiff.is_ome:
        return []
    root = _root(tiff.ome_metadata)

    def file_of(plane: Element) -> Path:
        link = plane.find("{*}UUID")
        if link is None or link.text == root.get("UUID"):
            return path
        return path.parent / link.get("FileName", path.name)

    images = (image.iterfind("{*}Pixels/{*}TiffData") for image in root.iterfind("{*}Image"))
    return [list(dict.fromkeys(map(file_of, planes))) for planes in images]


def require_understood(tiff: Any) -> None:
    """tifffile passes over metadata that is broken or does not fit, and channels become slices."""
    kind = tiff.series[0].kind
    lists_planes = tiff.is_ome and bool(_images(tiff))
    if kind != "ome" and (lists_planes or (kind == "generic" and len(tiff.pages) > 1)):
        raise PpgError(
            "its OME metadata does not describe its pages, or planes are missing; "
            "open the set's main file, with all its files in one folder, or export it again"
        )


def find_planes(series: Any) -> Planes:
    planes = Planes(list(series.pages), tuple(series.shape), series.axes)
    listed = math.prod(planes.shape) // planes.first.size
    held = sum(page is not None for page in planes.pages)
    if held < listed and series.parent.is_micromanager and len(planes.pages) == listed:
        return micromanager.as_far_as_taken(planes, listed)
    if held < listed:
        raise too_few(listed, held, "put all files of the set in one folder, or export it again")
    return planes


def describe(planes: Planes, tiff: Any, series: Any) -> None:
    """Add the channels' names and the voxel's size, and tell of pages that no image lists."""
    listed = [page for each in tiff.series for page in each.pages if page and page.parent is tiff]
    used = {page.offset for page in listed}
    if spare := sum(p.offset not in used and not p.aspage().is_reduced for p in tiff.pages):
        outcome = "the others are skipped"
        planes.notices.append(too_many(len(used), len(used) + spare, outcome))
    images = _images(tiff)
    if len(images) == len(tiff.series):
        pixels = images[[each is series for each in tiff.series].index(True)]
        names = [channel.get("Name") for channel in pixels.iterfind("{*}Channel")]
        planes.channel_names = tuple(one_line(name, 30) for name in names[:20] if name)
        planes.measure(
            [float(pixels.get(f"PhysicalSize{axis}") or "nan") for axis in "ZYX"],
            [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"],
        )


def _images(tiff: Any) -> list[Element]:
    return _root(tiff.ome_metadata).findall("{*}Image/{*}Pixels[{*}TiffData]")


def _root(xml: str) -> Element:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise damaged("TIFF", f"its OME metadata is not valid: {error}") from None
