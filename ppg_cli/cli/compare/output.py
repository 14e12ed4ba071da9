"""What `ppg compare` writes: the comparison, as data or as a table, and its couplings."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack

import click

from ppg_cli.analysis.compare.transport import Plan
from ppg_cli.cli import terminal
from ppg_cli.cli.output import check_output, choose_format
from ppg_cli.formats.comparison import Comparison, Row, write_comparison
from ppg_cli.formats.coupling import write_couplings
from ppg_cli.formats.output import open_output

WHOLE = ("nodes_a", "nodes_b", "scale", "discrepancy", "lower_bound", "node_term", "edge_term")
MATCHED = ("scale", "bottleneck", "epsilon", "kept", "edge_disagreement", "bound", "discrepancy")


def check_coupling(coupling: str, output: str | None, inputs: Sequence[str]) -> None:
    choose_format(coupling, None, {".npz": "npz"}, "npz")
    check_output(coupling, inputs, binary="distances.json")
    if _place(coupling) == _place(output):
        raise click.UsageError("--coupling needs a file of its own.")


def write(
    comparison: Comparison,
    output: str | None,
    format: str,
    plans: Sequence[Plan],
    coupling: str | None,
) -> None:
    """Neither file replaces an earlier one until both are written."""
    with ExitStack() as files:
        if coupling is not None:
            write_couplings(comparison, plans, files.enter_context(open_output(coupling)))
        if format == "table":
            _write_table(comparison["results"], output)
        else:
            write_comparison(comparison, files.enter_context(open_output(output)), format)


def _place(output: str | None) -> str:
    return os.path.realpath("/dev/stdout" if output is None or output == "-" else output)


def _write_table(rows: Sequence[Row], output: str | None) -> None:
    """Names are shown only if there are several pairs, and the size penalty only if it counts."""
    columns = ["dim", *(MATCHED if "bottleneck" in rows[0] else WHOLE)]
    if len({(row["a"], row["b"]) for row in rows}) > 1:
        columns = ["a", "b", *columns]
    if any(row["size_penalty"] for row in rows):
        columns.append("size_penalty")
    cells = [[row[column] for column in columns] for row in rows]
    if output is None:
        terminal.print_table(columns, cells)
        return
    with open_output(output) as stream:
        stream.write(
            "".join(f"{line}\n" for line in terminal.format_table(columns, cells)).encode()
        )
