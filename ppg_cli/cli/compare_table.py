"""A comparison as a table for people."""

from __future__ import annotations

from collections.abc import Sequence

from ppg_cli.cli import terminal
from ppg_cli.formats.comparison import Row
from ppg_cli.formats.output import open_output

WHOLE = ("nodes_a", "nodes_b", "scale", "discrepancy", "lower_bound", "node_term", "edge_term")
MATCHED = ("scale", "bottleneck", "epsilon", "kept", "edge_disagreement", "bound", "discrepancy")


def write_table(rows: Sequence[Row], output: str | None) -> None:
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
