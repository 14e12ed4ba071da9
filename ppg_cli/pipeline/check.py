"""Saying what files hold, and verifying them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ppg_cli.errors import Failures, PpgError, blame
from ppg_cli.formats import kinds
from ppg_cli.formats.cells import read_cells
from ppg_cli.formats.detect import written_kind
from ppg_cli.formats.kinds import Findings
from ppg_cli.formats.kinds.filtration import filtration_findings
from ppg_cli.formats.output import is_own_zarr
from ppg_cli.formats.readers.recognise import source_of
from ppg_cli.formats.source import Source, visible_files
from ppg_cli.pipeline.inputs import is_folder
from ppg_cli.runtime import report
from ppg_cli.runtime.failure import explain
from ppg_cli.runtime.report import plural


@dataclass(frozen=True)
class Checked:
    """A file, and each way in which it fails. One that cannot be read has no `findings`."""

    file: str
    faults: list[str]
    findings: Findings | None = None

    @property
    def ok(self) -> bool:
        return not self.faults


def check_each(paths: Iterable[str], superlevel: bool = False) -> Iterator[Checked]:
    """A file that is named may also be a cell complex. In a folder, only what ppg wrote counts."""
    for path in paths:
        if is_folder(path) and not is_own_zarr(Path(path)):
            yield from _check_folder(path)
        elif checked := _check(path, superlevel):
            yield checked
        else:
            cause = "is not a file that ppg wrote; to try an image or an array, run ppg filter"
            yield Checked(path, [cause])


def failures(checked: list[Checked]) -> Failures | None:
    causes = [PpgError(fault, each.file) for each in checked for fault in each.faults]
    count = sum(not each.ok for each in checked)
    return (
        Failures(f"{count:,} of {plural(len(checked), 'file')} failed", causes) if count else None
    )


def examine(source: Source) -> Findings | None:
    """The findings on a file, or None if it is of no kind that ppg writes."""
    with blame(source.name):
        kind = written_kind(source)
        return kinds.kind_named(kind).examine(source) if kind in kinds.NAMES else None


def _check_folder(folder: str) -> Iterator[Checked]:
    try:
        files = _files_and_stores(folder)
    except PpgError as error:
        yield Checked(folder, [error.message])
        return
    kept = [kinds.kind_named(name) for name in kinds.NAMES]
    candidates = (str(file) for file in files if any(kind.format_of(file.name) for kind in kept))
    count = 0
    for checked in filter(None, map(_check, candidates)):
        count += 1
        yield checked
    if not count:
        yield Checked(folder, ["holds no file that ppg wrote; check the path"])
    elif others := len(files) - count:
        report.notice(f"{folder}: passed over {plural(others, 'file')} that ppg did not write")


def _files_and_stores(folder: str) -> list[Path]:
    """A Zarr store stands for all its files."""
    files = visible_files(folder)
    stores = {file.parent for file in files if file.name == "zarr.json"}
    outermost = (next((up for up in file.parents[::-1] if up in stores), file) for file in files)
    return list(dict.fromkeys(outermost))


def _check(path: str, superlevel: bool | None = None) -> Checked | None:
    """A cell complex is checked only if it is given a direction."""
    name = path
    try:
        source = source_of(path)
        name = source.name
        with report.stage(f"Checking {name}"):
            findings = examine(source)
            if not findings and superlevel is not None and written_kind(source) == "cells":
                findings = filtration_findings(read_cells(source, superlevel), "cell complex")
            if not findings:
                return None
            verdicts = list(findings.verdicts)
    except (PpgError, MemoryError) as error:
        return Checked(name, [explain(error).message])
    faults = [f"expected that {claim}: {fault}" for claim, fault in verdicts if fault is not None]
    return Checked(name, faults, findings._replace(verdicts=verdicts))
