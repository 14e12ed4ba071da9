"""The options that choose nodes and edges."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ppg_cli.options import values
from ppg_cli.options.declaration import Options, option

selecting = partial(option, section="Selection")


@dataclass(frozen=True)
class Selection(Options):
    """Which nodes and edges to keep. No `dims` means all."""

    dims: tuple[int, ...] = selecting(
        values.NATURAL, "Keep dimension Q.", metavar="Q", flag="--dim", repeatable=True
    )
    min_persistence: float | None = selecting(
        values.NONNEGATIVE, "Keep the nodes of persistence > TAU.", metavar="TAU"
    )
    top: int | None = selecting(values.NATURAL, "Keep the K longest per dimension.", metavar="K")
    min_frequency: float | None = selecting(
        values.SHARE, "Keep the edges that ppg stability found at least this often.", metavar="F"
    )


EVERYTHING = Selection()
# For a command that has no use for edges.
OF_NODES = {name: o for name, o in Selection.declared().items() if name != "min_frequency"}
