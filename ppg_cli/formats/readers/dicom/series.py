"""The DICOM files of a folder, sorted into series, of which `--key` picks one."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, in_member, one_line
from ppg_cli.formats.readers.dicom import is_dicom
from ppg_cli.formats.readers.dicom.frames import frame_layout
from ppg_cli.formats.readers.dicom.instance import Instance, read_instance
from ppg_cli.formats.readers.dicom.planes import Plane, is_parallel
from ppg_cli.formats.source import Source, visible_files
from ppg_cli.images.pixels import dimensions

Series = list[Instance]

_PREAMBLE_BYTES = 128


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
            if is_parallel(Plane(series[0], 0), Plane(instance, 0)):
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
