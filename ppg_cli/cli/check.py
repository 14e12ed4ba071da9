"""`ppg check`."""

from __future__ import annotations

import click

from ppg_cli.cli.command import PATH, Command
from ppg_cli.cli.terminal import print_line
from ppg_cli.formats.kinds import Findings
from ppg_cli.formats.text import format_table
from ppg_cli.pipeline.check import Checked, check_each, failures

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

    Use it to learn which options made a file, and whether the file is whole and consistent.

    FILE is any file that ppg wrote, or a cell complex. A folder stands for all that ppg wrote in
    and below it. Every file is checked, and the exit status is 1 if any fails.
    """
    checked = []
    for each in check_each(paths, superlevel):
        if each.findings:
            _show(each.file, each.findings)
        checked.append(Checked(each.file, each.faults))
    if failed := failures(checked):
        raise failed


def _show(name: str, findings: Findings) -> None:
    print_line(f"{name}: {findings.title}", bold=True)
    for label, fact in findings.facts.items():
        print_line(f"  {label:10}  {fact}")
    columns, rows = findings.table()
    for line in format_table(columns, rows) if rows else ():
        print_line(f"  {line}")
    for claim, fault in findings.verdicts:
        print_line(f"  {'ok' if fault is None else 'FAILS':5}  {claim}")
    print_line()
