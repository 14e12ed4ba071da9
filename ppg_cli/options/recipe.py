"""The recipe: every option on the way from a file to its graph.

The command line, the Python keywords, what a file records, a batch's digest and the check against a
stored file all derive from these declarations. An option that is not given is None, False or (): a
stored file then decides, or else the default.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

from ppg_cli.errors import UsageError
from ppg_cli.options import values
from ppg_cli.options.declaration import Option, Options, option

FILTRATION = "Filtration"
READING = "Reading arrays"  # a reader ignores, with a notice, those that its file has no use for
PREPARING = "Preparing the image"
REDUCTION = "Reduction"
GRAPH = "Graph"
RUNNING = "Running"  # these never change an output's bytes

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
        values.one_of("T", "V"), "Pixels are top cells (T, default) or vertices."
    )
    superlevel: bool = filtration(values.FLAG, "Let high values enter first.")

    signed_distance: float | None = preparing(
        values.NUMBER,
        "Filter by the distance to the boundary of the solid, the values above THRESHOLD.",
        metavar="THRESHOLD",
    )
    spacing: tuple[float, ...] | str | None = preparing(
        values.SPACING, "Voxel sizes for that distance, or the file's own."
    )

    channel: int | str | None = reading(
        values.CHANNEL, "Channel to read, from 0; or the luma, or a palette's stored values."
    )
    frame: int | None = reading(values.FRAME, "Time frame to read, from 0; several make a batch.")
    key: str | None = reading(values.TEXT, "Array, image or series to read, of several.")
    shape: tuple[int, ...] | None = reading(values.SHAPE, "Raw axes, slowest first.")
    dtype: str | None = reading(values.DTYPE, "Raw type: uint8, '>u2', ...")
    stack: bool = reading(values.FLAG, "Read a folder as the slices of one volume.")
    axes: str | None = reading(values.AXES, "What the stored axes are, whatever the tags say.")
    level: int | None = reading(values.NATURAL, "Level of a pyramid (default 0, the finest).")

    crop: str | None = preparing(values.CROP, "Keep this part: a Python slice for each axis.")
    bin: tuple[int, ...] | None = preparing(values.FACTORS, "Take the means of blocks of pixels.")
    smooth: tuple[float, ...] | None = preparing(
        values.WIDTHS, "Blur by a Gaussian of so many pixels, after --bin."
    )
    mask: Any = preparing(values.MASK, "Pixels where this image is 0 never enter.")
    mask_value: float | None = preparing(values.PIXEL, "Pixels of this value, or nan, never enter.")
    phase: tuple[float, ...] = preparing(
        values.NUMBER,
        "Filter by the signed distance, with the voxels of this value as the solid.",
        metavar="V",
        repeatable=True,
    )
    periodic: tuple[int, ...] | str | None = preparing(
        values.PERIODIC, "These axes, from 0, wrap round."
    )

    field: int | Literal["Q"] | None = reduction(
        values.FIELD, "Work modulo this prime (default 2), or exactly over the rationals."
    )
    max_dim: int | None = reduction(values.NATURAL, "Skip homology above dimension Q.", metavar="Q")
    simplify: float | None = reduction(
        values.NONNEGATIVE, "Compute only the nodes of persistence > TAU.", metavar="TAU"
    )
    matrices: str | None = reduction(
        values.one_of("auto", "full", "compact"),
        "Whether a reduction holds D, R and V; auto means up to 100,000 cells.",
    )
    basis: str | None = reduction(
        values.one_of("standard", "interval"), "The birth cycles (default standard)."
    )
    add_cycles: tuple[tuple[int, int, int], ...] = reduction(
        values.CYCLE_SUM,
        "Add A times node V's birth cycle to node U's.",
        flag="--add-cycle",
        repeatable=True,
    )

    method: str | None = option(
        values.one_of("direct", "kronecker"),
        "The route to the weights (default direct); kronecker is a cross-check for small inputs.",
        section=GRAPH,
    )

    threads: int | None = running(values.COUNT, "Threads for one input (default: all cores).")
    jobs: int | None = running(values.COUNT, "Inputs at a time (default: all cores).", short="-j")
    memory: int | None = running(values.SIZE, "Stay under this peak (default: what is free).")
    block: int | None = running(values.COUNT, "Work in blocks of at most N pixels a side.")
    scratch: str | None = running(
        values.PATH, "Where a long run keeps its scratch files.", metavar="FOLDER"
    )
    executor: str | None = running(
        values.one_of("threads", "processes"), "What works on an image's blocks (default threads)."
    )
    scheduler: str | None = running(values.ADDRESS, "Run on this Dask scheduler's workers.")

    # It comes last, as from here on its name hides the module.
    values: Any = filtration(
        values.VERTEX_VALUES,
        "A mesh's value at each vertex: a coordinate (default z), an attribute, or a file.",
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

    @cached_property
    def preparation(self) -> dict[str, Any]:
        """The options that make an image out of a file, as they are recorded."""
        return self.given(READING, PREPARING)


PLAIN = Recipe()
