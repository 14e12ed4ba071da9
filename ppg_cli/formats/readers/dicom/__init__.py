"""DICOM files and series. What is asked of every folder is here, and works without pydicom."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from ppg_cli.formats.readers.recognise import ARRAY_SUFFIXES, TEXT_SUFFIXES
from ppg_cli.formats.readers.registry import DICOM
from ppg_cli.formats.source import suffix_of, visible_files

_SIGNATURE_BYTES = 256
_OTHER_IMAGES = ARRAY_SUFFIXES - TEXT_SUFFIXES - set(DICOM.suffixes)


def is_series(folder: Path) -> bool:
    """Whether most of a folder's images are DICOM, and two of them are of one series.

    Otherwise, as with radiographs that are each a series, it is a collection of inputs.
    """
    files = visible_files(folder, recursive=False)
    others = sum(suffix_of(path) in _OTHER_IMAGES for path in files)
    members = [path for path in files if is_dicom(path)] if 2 * others <= len(files) else []
    if len(members) < max(others, 2):
        return False
    try:
        from ppg_cli.formats.readers.dicom.instance import series_of
    except ModuleNotFoundError:
        return True  # Reading it will say what to install.
    seen = set()
    for series in map(series_of, members):
        if series in seen:
            return True
        seen.add(series)
    return False


def series_files(path: Path) -> list[Path]:
    return [*filter(is_dicom, visible_files(path, recursive=False))] if path.is_dir() else []


def is_dicom(path: Path) -> bool:
    if suffix_of(path) in DICOM.suffixes:
        return True
    with suppress(OSError), path.open("rb") as stream:
        return DICOM.signs(stream.read(_SIGNATURE_BYTES))
    return False
