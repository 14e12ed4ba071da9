"""`ppg check`."""

from __future__ import annotations

import click

from ppg_cli import report
from ppg_cli.cli.command import Command
from ppg_cli.cli.failure import explain
from ppg_cli.cli.inputs import expand
from ppg_cli.cli.options import PATH
from ppg_cli.cli.terminal import format_table, plural, print_line, say
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.audit import AUDITS, audit
from ppg_cli.formats.audit.findings import Findings
from ppg_cli.formats.source import Source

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

    FILE is a filtration, a reduction, a graph, a comparison, a coupling, cycles, a batch's report
    or a cell complex; or a folder, for the .npz, JSON and GraphML files that ppg wrote there. Every
    file is checked, and the exit status is 1 if any fails.
    """
    passed: list[bool] = []
    for path in paths:
        try:
            passed += [_check(found.path, superlevel) for found in expand([path], AUDITS)]
        except PpgError as error:
            say(f"Failed: {error}")
            passed.append(False)
    if not all(passed):
        raise PpgError(f"{passed.count(False):,} of {plural(len(passed), 'file')} failed")


def _check(path: str, superlevel: bool) -> bool:
    name, faults = path, []
    try:
        source = Source.of(path)
        name = source.name
        with blame(name), report.stage(f"Checking {name}"):
            findings = audit(source, superlevel)
            _show(name, findings)
            for claim, fault in findings.verdicts:
                print_line(f"  {'ok' if fault is None else 'FAILS':5}  {claim}")
                if fault is not None:
                    faults.append(f"expected that {claim}: {fault}")
            print_line()
    except (PpgError, MemoryError) as error:
        faults.append(explain(error).message)
    for fault in faults:
        say(f"Failed: {name}: {fault}")
    return not faults


def _show(name: str, findings: Findings) -> None:
    print_line(f"{name}: {findings.title}", bold=True)
    for label, fact in findings.facts.items():
        print_line(f"  {label:10}  {fact}")
    columns, rows = findings.table()
    for line in format_table(columns, rows) if rows else ():
        print_line(f"  {line}")
