"""`ppg check`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import click

from ppg_cli.cli.command import Command
from ppg_cli.cli.inputs import is_folder
from ppg_cli.cli.options import PATH
from ppg_cli.cli.terminal import format_table, print_line, say
from ppg_cli.errors import PpgError
from ppg_cli.formats.audit import audit
from ppg_cli.formats.audit.findings import Findings
from ppg_cli.formats.audit.stages import audit_cells
from ppg_cli.formats.detect import kind_of, visible_files
from ppg_cli.formats.source import Source
from ppg_cli.runtime import report
from ppg_cli.runtime.failure import explain
from ppg_cli.runtime.report import plural

# Only under these is a folder searched for what ppg wrote.
SUFFIXES = (".npz", ".json", ".graphml", ".csv", ".txt", ".tif", ".tiff", ".png", ".svg", ".pdf")

EXAMPLES = """
ppg reduce sample_data/pants.csv -o pants.reduction.npz
ppg graph pants.reduction.npz -o pants.graph.json
ppg check pants.reduction.npz pants.graph.json
ppg check sample_data/moebius.yaml
"""


@click.command("check", cls=Command, examples=EXAMPLES)
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option(
    "--superlevel",
    is_flag=True,
    help="Read cell complexes with high values first. Other files record their direction.",
)
def command(paths: tuple[str, ...], superlevel: bool) -> None:
    """Say what a ppg file holds, and verify it.

    FILE is any file that ppg wrote, or a cell complex; or a folder, for all that ppg wrote in and
    below it. Every file is checked, and the exit status is 1 if any fails.
    """
    passed: list[bool | None] = []
    for path in paths:
        if is_folder(path):
            passed += _check_folder(path)
        else:
            passed.append(_check(path, partial(_audit_named, superlevel=superlevel)))
    if not all(passed):
        raise PpgError(f"{passed.count(False):,} of {plural(len(passed), 'file')} failed")


def _audit_named(source: Source, superlevel: bool) -> Findings:
    """A file that is asked for by name may also be a cell complex, and is never passed over."""
    if findings := audit(source):
        return findings
    if kind_of(source) == "cells":
        return audit_cells(source, superlevel)
    raise PpgError("is not a file that ppg wrote; to try an image or an array, run ppg filter")


def _check_folder(folder: str) -> list[bool]:
    try:
        files = visible_files(folder)
    except PpgError as error:
        return [_conclude(folder, [error.message])]
    outcomes = (_check(str(file), audit) for file in files if file.suffix.lower() in SUFFIXES)
    passed = [outcome for outcome in outcomes if outcome is not None]
    if not passed:
        return [_conclude(folder, ["holds no file that ppg wrote; check the path"])]
    if others := len(files) - len(passed):
        report.notice(f"{folder}: passed over {plural(others, 'file')} that ppg did not write")
    return passed


def _check(path: str, examine: Callable[[Source], Findings | None]) -> bool | None:
    """Whether the file is sound, or None if `examine` has nothing to say of it."""
    name, faults = path, []
    try:
        source = Source.of(path)
        name = source.name
        with report.stage(f"Checking {name}"):
            if (findings := examine(source)) is None:
                return None
            _show(name, findings)
            for claim, fault in findings.verdicts:
                print_line(f"  {'ok' if fault is None else 'FAILS':5}  {claim}")
                if fault is not None:
                    faults.append(f"expected that {claim}: {fault}")
            print_line()
    except (PpgError, MemoryError) as error:
        faults.append(explain(error).message)
    return _conclude(name, faults)


def _show(name: str, findings: Findings) -> None:
    print_line(f"{name}: {findings.title}", bold=True)
    for label, fact in findings.facts.items():
        print_line(f"  {label:10}  {fact}")
    columns, rows = findings.table()
    for line in format_table(columns, rows) if rows else ():
        print_line(f"  {line}")


def _conclude(name: str, faults: list[str]) -> bool:
    for fault in faults:
        say(f"Failed: {name}: {fault}")
    return not faults
