"""The options of `ppg cycles`."""

from __future__ import annotations

from dataclasses import dataclass

from ppg_cli.errors import UsageError
from ppg_cli.options import values
from ppg_cli.options.declaration import Options, option

KINDS = ("birth", "kernel", "interval", "short", "region")


@dataclass(frozen=True)
class CycleOptions(Options):
    kind: str = option(
        values.one_of(*KINDS),
        "birth (the default): the cycle that the graph's edges speak of. kernel: that cycle minus "
        "its targets', which is filled when the node dies. interval: the column of R that kills "
        "the node. short: a loop of the fewest edges through the birth cell. region: the pixels "
        "of a component or a void.",
        default="birth",
        metavar="KIND",
    )
    nodes: tuple[int, ...] = option(
        values.NATURAL,
        "Take the node with this id in the graph.",
        metavar="ID",
        flag="--node",
        repeatable=True,
    )
    cut: float | None = option(
        values.NUMBER,
        "End regions at this value. With 0, a signed distance's pores and grains keep to their "
        "own phase.",
        metavar="V",
    )
    # In place of the recipe's, as here it has a use without a signed distance.
    spacing: tuple[float, ...] | str | None = option(
        values.SPACING,
        "Voxel sizes, for the output (default: the file's own) and for --signed-distance.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cut is not None and self.kind != "region":
            raise UsageError("--cut is for regions; add --kind region.")
