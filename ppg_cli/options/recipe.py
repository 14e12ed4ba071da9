"""The recipe: every option on the way from a file to its graph.

The command line, the Python keywords, what a file records, a batch's digest and the check against a
stored file all derive from these declarations. An option that is not given is None, False or (): a
stored file then decides, or else the default.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

from ppg_cli.errors import UsageError
from ppg_cli.options import values
from ppg_cli.options.declaration import Option, Options, option

FILTRATION = "The order in which pixels enter"
READING = "Reading the file"  # a reader ignores, with a notice, those that its file has no use for
PREPARING = "Preparing the image"
REDUCTION = "Finding the nodes and edges"
GRAPH = "Cross-checking"
RUNNING = "Cores and memory"  # these never change an output's bytes

# These say how the pixels lie in files, and nothing of the image. So results do not record them.
LAYOUT = ("shape", "dtype", "stack")

# The sections that each stage takes: its own, and those of the stages before it.
STAGES = {
    "filter": (FILTRATION, READING, PREPARING, RUNNING),
    "reduce": (FILTRATION, READING, PREPARING, RUNNING, REDUCTION),
    "graph": (FILTRATION, READING, PREPARING, RUNNING, REDUCTION, GRAPH),
}

filtration, reading, preparing, reduction, running = (
    partial(option, section=title) for title in (FILTRATION, READING, PREPARING, REDUCTION, RUNNING)
)


@dataclass(frozen=True)
class Recipe(Options):
    construction: str | None = filtration(
        values.one_of("T", "V"),
        "Which pixels are connected: those that touch even at a corner (T, the default), or only "
        "those that share a face (V).",
    )
    superlevel: bool = filtration(
        values.FLAG,
        "Look for bright features, by letting high values enter first. Without it, dark ones are "
        "found.",
    )

    signed_distance: float | None = preparing(
        values.NUMBER,
        "Measure shape and size in place of grey values. Pixels above THRESHOLD are solid, and the "
        "rest are pore. Each gets its distance to the wall between them, which is negative in the "
        "pores. For an image of 0 and 1, or of 0 and 255, give 0.",
        metavar="THRESHOLD",
    )
    spacing: tuple[float, ...] | str | None = preparing(
        values.SPACING,
        "The voxel's size for that distance, or 'header' for the size in the file. Without it, "
        "distances are in voxels.",
    )

    channel: int | str | None = reading(
        values.CHANNEL,
        "Read this channel, counted from 0. 'luma' turns colour into grey, and 'index' reads the "
        "stored values of an image with a palette.",
    )
    frame: int | None = reading(
        values.FRAME,
        "Read this time frame, counted from 0. With 'all' or A:B, each frame is an input of a "
        "batch.",
    )
    key: str | None = reading(
        values.TEXT, "Read the array, image or DICOM series of this name, if the file has several."
    )
    shape: tuple[int, ...] | None = reading(
        values.SHAPE, "The lengths of a raw file's axes, such as slices,rows,columns."
    )
    dtype: str | None = reading(
        values.DTYPE, "The type of a raw file's values, such as uint8 or '>u2'."
    )
    stack: bool = reading(values.FLAG, "Read a folder as the slices of one volume.")
    axes: str | None = reading(
        values.AXES,
        "Say what the file's axes are, with letters from TCZYX. This overrules its tags.",
    )
    level: int | None = reading(
        values.NATURAL, "Read this level of a pyramid (default 0, the finest)."
    )

    crop: str | None = preparing(
        values.CROP, "Keep only this box: START:STOP for each axis, as in 0:100,0:100,0:100."
    )
    bin: tuple[int, ...] | None = preparing(
        values.FACTORS, "Shrink the image, by taking the mean of each N pixels along an axis."
    )
    smooth: tuple[float, ...] | None = preparing(
        values.WIDTHS, "Take away noise by a Gaussian blur of so many pixels, after --bin."
    )
    mask: Any = preparing(values.MASK, "Leave out the pixels where this image is 0.")
    mask_value: float | None = preparing(
        values.PIXEL, "Leave out the pixels of this value, which may be nan."
    )
    phase: tuple[float, ...] = preparing(
        values.NUMBER,
        "As --signed-distance, for an image that is already segmented: the pixels of value V are "
        "the solid.",
        metavar="V",
        repeatable=True,
    )
    periodic: tuple[int, ...] | str | None = preparing(
        values.PERIODIC,
        "Join the opposite sides of these axes, counted from 0, as in a simulation box.",
    )

    field: int | Literal["Q"] | None = reduction(
        values.FIELD,
        "Compute modulo this prime, or with Q in exact fractions. The default, 2, serves for "
        "images.",
    )
    max_dim: int | None = reduction(
        values.NATURAL,
        "Skip the dimensions above Q. With 0, only components are found, which is quicker.",
        metavar="Q",
    )
    simplify: float | None = reduction(
        values.NONNEGATIVE,
        "Compute only the nodes of persistence > TAU. This lets a large, noisy scan fit in memory.",
        metavar="TAU",
    )
    matrices: str | None = reduction(
        values.one_of("auto", "full", "compact"),
        "Whether a stored reduction also holds the matrices D, R and V (full) or not (compact). "
        "auto, the default, holds them up to 100,000 cells.",
    )
    basis: str | None = reduction(
        values.one_of("standard", "interval"),
        "The rule that chooses a cycle for each node, and so decides the edges (default standard). "
        "interval leaves no edges.",
    )
    add_cycles: tuple[tuple[int, int, int], ...] = reduction(
        values.CYCLE_SUM,
        "Change the basis: add A times node V's birth cycle to node U's.",
        flag="--add-cycle",
        repeatable=True,
    )

    method: str | None = option(
        values.one_of("direct", "kronecker"),
        "How the edges are computed (default direct). kronecker gives the same by another route, "
        "as a cross-check for small inputs.",
        section=GRAPH,
    )

    threads: int | None = running(values.COUNT, "Use N threads for one input (default: all cores).")
    jobs: int | None = running(
        values.COUNT, "Work on N inputs at a time (default: all cores).", short="-j"
    )
    memory: int | None = running(
        values.SIZE, "Use at most this much memory, such as 4G (default: what is free)."
    )
    block: int | None = running(
        values.COUNT,
        "Cut the image into blocks of at most N pixels a side. The result is the same.",
    )
    scratch: str | None = running(
        values.PATH,
        "Keep scratch files here. A run that was stopped goes on from them.",
        metavar="FOLDER",
    )
    executor: str | None = running(
        values.one_of("threads", "processes"),
        "Work on an image's blocks with threads (the default) or processes.",
    )
    scheduler: str | None = running(
        values.ADDRESS, "Run on the Dask cluster whose scheduler has this address."
    )

    # It comes last, as from here on its name hides the module.
    values: Any = filtration(
        values.VERTEX_VALUES,
        "What gives each vertex of a mesh its value: a coordinate (default z), a stored attribute, "
        "or a file of numbers.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.phase and self.signed_distance is not None:
            raise UsageError("--phase and --signed-distance both choose the solid; give one.")
        if self.spacing is not None and not self.measures_distance:
            raise UsageError("--spacing gives the voxel sizes for --signed-distance; add it.")
        if self.needs_v and self.matrices == "compact":
            raise UsageError("--basis interval and --add-cycle need V; drop --matrices.")

    @classmethod
    def up_to(cls, stage: str) -> dict[str, Option]:
        """The options that a stage takes."""
        return {name: o for name, o in cls.declared().items() if o.section in STAGES[stage]}

    @property
    def measures_distance(self) -> bool:
        return self.signed_distance is not None or bool(self.phase)

    @property
    def needs_v(self) -> bool:
        return self.basis == "interval" or bool(self.add_cycles)

    def spaced(self, spacing: tuple[float, ...] | str | None) -> Recipe:
        """With a command's own --spacing, if there is a distance to be measured by it."""
        return replace(self, spacing=spacing) if self.measures_distance else self

    @cached_property
    def preparation(self) -> dict[str, Any]:
        """The options that make an image out of a file, as they are recorded."""
        return self.given(READING, PREPARING)


PLAIN = Recipe()
