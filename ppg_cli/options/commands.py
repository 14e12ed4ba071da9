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
    partial(option, section=title) for title in ("Choosing nodes", "Reruns", BATCHES)
)


@dataclass(frozen=True)
class Selection(Options):
    """Which nodes and edges to keep. No `dims` means all."""

    dims: tuple[int, ...] = selecting(
        values.NATURAL,
        "Keep only dimension Q: 0 for components, 1 for loops, 2 for voids.",
        metavar="Q",
        flag="--dim",
        repeatable=True,
    )
    min_persistence: float | None = selecting(
        values.NONNEGATIVE,
        "Keep the nodes whose persistence, the gap between birth and death, is above TAU. Noise "
        "has little persistence.",
        metavar="TAU",
    )
    top: int | None = selecting(
        values.NATURAL, "Keep the K most persistent nodes of each dimension.", metavar="K"
    )
    min_frequency: float | None = selecting(
        values.SHARE,
        "Keep the edges that came back in at least this share of the reruns of ppg stability.",
        metavar="F",
    )


EVERYTHING = Selection()
# For a command that has no use for edges.
OF_NODES = {name: o for name, o in Selection.declared().items() if name != "min_frequency"}


@dataclass(frozen=True)
class BatchOptions(Options):
    """`frames` is what --frame gives when that is no single number."""

    frames: str | None = batching(values.FRAMES, "", flag="--frame")
    tile: tuple[int, ...] | None = batching(
        values.FACTORS,
        "Cut the image into boxes of N pixels a side, and take each whole box as an input.",
    )
    force: bool = batching(values.FLAG, "Make every output again, even if it is up to date.")
    report: str | None = batching(
        values.PATH,
        "Write a report on which inputs were done, and why any failed.",
        metavar="FILE.json",
    )

    @property
    def has_parts(self) -> bool:
        return bool(self.frames or self.tile)


# For what takes many inputs, and keeps nothing of them.
TILE = {"tile": BatchOptions.declared()["tile"]}


@dataclass(frozen=True)
class Reruns(Options):
    noise: float = rerunning(
        values.NONNEGATIVE,
        "Add uniform noise within ±EPS. Set it to the error of your values. With 0, the default, "
        "only ties and orientation change.",
        metavar="EPS",
        default=0,
    )
    runs: int = rerunning(values.COUNT, "Make the graph again N times (default 100).", default=100)
    seed: int = rerunning(
        values.NATURAL,
        "Start the random numbers from this seed (default 0).",
        metavar="S",
        default=0,
    )


@dataclass(frozen=True)
class MostPersistent(Selection):
    top: int | None = selecting(
        values.NATURAL,
        "Follow the K most persistent nodes of each dimension (default 100).",
        metavar="K",
        default=100,
    )


@dataclass(frozen=True)
class CycleOptions(Options):
    kind: str = option(
        values.one_of(*CYCLE_KINDS),
        "What to give for each node. region: the pixels of a component or a void. short: the "
        "tightest ring that is born with a loop. birth (the default): the cycle that the graph's "
        "edges speak of, which may wander. kernel: that cycle minus those of the nodes it points "
        "to; it is filled when the node dies. interval: the column of the matrix R that kills the "
        "node.",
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
        "End regions at this value. Under a signed distance, 0 keeps pores out of the solid, and "
        "grains out of the pores.",
        metavar="V",
    )
    # In place of the recipe's, as here it has a use without a signed distance.
    spacing: tuple[float, ...] | str | None = option(
        values.SPACING,
        "The voxel's size, or 'header' for the size in the file. Measures use the file's by "
        "default, but a signed distance is in voxels unless you give this.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cut is not None and self.kind != "region":
            raise UsageError("--cut is for regions; add --kind region.")


@dataclass(frozen=True)
class FeatureOptions(Options):
    set: str | None = option(
        values.one_of(*FEATURE_SETS),
        "Give only the columns that describe the bars, or only those of the edges (default all).",
    )
    both: bool = option(
        values.FLAG,
        "Describe both the dark and the bright features. The added columns have the prefix "
        "'other'.",
    )
    like: str | None = option(
        values.PATH,
        "Use the columns and ranges of this earlier table, so that the two tables can be used "
        "together, as for training and testing.",
        metavar="FILE.npz",
    )
    null: int | None = option(
        values.NATURAL,
        "Replace the edges by random ones. This is a control: real edges have told you something "
        "only if they do better.",
        metavar="SEED",
    )
    allow_mixed: bool = option(
        values.FLAG,
        "Allow graphs that were made with different --field, --construction or --superlevel.",
    )


@dataclass(frozen=True)
class SegmentOptions(Options):
    min_persistence: float | None = option(
        values.NONNEGATIVE,
        "Give an object a basin of its own if it stands out from its neighbour by more than TAU. "
        "Raise TAU if one object gets several labels, and lower it if several get one. The default "
        "is half a voxel under a signed distance, and is otherwise chosen from the image.",
        metavar="TAU",
    )
    top: int | None = option(
        values.NATURAL, "Give a basin only to the K most persistent objects.", metavar="K"
    )
    cut: float | None = option(
        values.NUMBER,
        "The value at which the background begins. Only the pixels below V are labelled, or under "
        "--superlevel those above it. Each part that is still on its own at V gets a basin. The "
        "default is 0 under a signed distance, and otherwise every pixel is labelled.",
        metavar="V",
    )
    # In place of the recipe's, as here it has a use without a signed distance.
    spacing: tuple[float, ...] | str | None = option(
        values.SPACING,
        "The voxel's size, such as 5.3, or 'header' for the size in the file. Measures use the "
        "file's by default, but a signed distance is in voxels unless you give this.",
    )
