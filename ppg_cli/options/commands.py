"""The options beside a recipe: for choosing nodes, for batches, and each command's own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ppg_cli.errors import UsageError
from ppg_cli.options import values
from ppg_cli.options.declaration import Options, option

BATCHES = "Batches"
CYCLE_KINDS = ("birth", "kernel", "interval", "short", "region")
FEATURE_SETS = ("all", "bars", "edges")

selecting, rerunning, batching = (
    partial(option, section=title) for title in ("Selection", "Reruns", BATCHES)
)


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


@dataclass(frozen=True)
class BatchOptions(Options):
    """`frames` is what --frame gives when that is no single number."""

    frames: str | None = batching(values.FRAMES, "", flag="--frame")
    tile: tuple[int, ...] | None = batching(
        values.FACTORS, "Take each whole box of this size as an input."
    )
    force: bool = batching(values.FLAG, "Redo the outputs that are up to date, too.")
    report: str | None = batching(values.PATH, "Write how each input fared.", metavar="FILE.json")

    @property
    def has_parts(self) -> bool:
        return bool(self.frames or self.tile)


# For what takes many inputs, and keeps nothing of them.
TILE = {"tile": BatchOptions.declared()["tile"]}


@dataclass(frozen=True)
class Reruns(Options):
    noise: float = rerunning(
        values.NONNEGATIVE,
        "Add uniform noise within ±EPS (default 0: only ties and orientation change).",
        metavar="EPS",
        default=0,
    )
    runs: int = rerunning(values.COUNT, "How many reruns (default 100).", default=100)
    seed: int = rerunning(values.NATURAL, "Seed of the reruns (default 0).", metavar="S", default=0)


@dataclass(frozen=True)
class Longest(Selection):
    top: int | None = selecting(
        values.NATURAL, "Keep the K longest per dimension (default 100).", metavar="K", default=100
    )


@dataclass(frozen=True)
class CycleOptions(Options):
    kind: str = option(
        values.one_of(*CYCLE_KINDS),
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


@dataclass(frozen=True)
class FeatureOptions(Options):
    set: str | None = option(
        values.one_of(*FEATURE_SETS),
        "Which columns (default all). The bars need the barcode alone.",
    )
    both: bool = option(values.FLAG, "Add the other direction, in columns that begin with other.")
    like: str | None = option(
        values.PATH,
        "Take the ranges and columns of an earlier table, and fit none.",
        metavar="FILE.npz",
    )
    null: int | None = option(
        values.NATURAL, "The control: draw the edges from the barcode alone.", metavar="SEED"
    )
    allow_mixed: bool = option(values.FLAG, "Allow different fields, constructions or directions.")


@dataclass(frozen=True)
class SegmentOptions(Options):
    min_persistence: float | None = option(
        values.NONNEGATIVE,
        "Give a basin to each node of persistence > TAU. A larger TAU merges more. The default is "
        "half a voxel under a signed distance, and is otherwise chosen from the image.",
        metavar="TAU",
    )
    top: int | None = option(
        values.NATURAL, "Give a basin to the K nodes of the greatest persistence.", metavar="K"
    )
    cut: float | None = option(
        values.NUMBER,
        "Label only the pixels below V, or above it under --superlevel. Each part that is still "
        "apart at V gets a basin. The default is 0 under a signed distance, and otherwise no cut.",
        metavar="V",
    )
    # In place of the recipe's, as here it has a use without a signed distance.
    spacing: tuple[float, ...] | str | None = option(
        values.SPACING,
        "Voxel sizes, for slopes and measures (default: the file's own) and for --signed-distance.",
    )
