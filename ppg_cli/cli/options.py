"""Each stage's options, defined once.

A decorator here adds a group of options to a command, and passes their values as one argument:

    @click.command("plot", cls=Command, examples=EXAMPLES)
    @click.argument("path", type=PATH)
    @output_option("The figure.")       # output: str | None
    @selection_options                  # selection: Selection
    @stage_options("reduce")            # settings: Settings, for `filter` and `reduce`
    @pool_options                       # pool: Pool
    def command(path, output, selection, settings, pool): ...
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from ppg_cli.cli import values
from ppg_cli.cli.batch.runner import Pool
from ppg_cli.cli.command import Option
from ppg_cli.formats.options import NO_OPTIONS, ReadOptions

if TYPE_CHECKING:
    from ppg_cli.graph.graph import PairingGraph

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        # An unset shell variable, which would mean the working folder. That a path cannot be read
        # is not checked: that is bad input, not bad usage.
        if not value:
            self.fail("the name is empty.", param, ctx)
        return value


PATH = _Path()


@dataclass(frozen=True)
class Settings:
    """The options that decide a whole graph.

    None, False and () mean "not given": a stored file then decides, or else the default.
    """

    reading: ReadOptions = NO_OPTIONS
    construction: str | None = None
    superlevel: bool = False
    signed_distance: float | None = None
    spacing: tuple[float, ...] | None = None
    field: int | None = None
    max_dim: int | None = None
    matrices: str | None = None
    basis: str | None = None
    add_cycles: tuple[tuple[int, int, int], ...] = ()
    threads: int | None = None
    method: str | None = None
    beside_images: bool = False  # what is for images may be meant for another input

    def __post_init__(self) -> None:
        if self.spacing is not None and self.signed_distance is None:
            raise click.UsageError("--spacing gives the voxel sizes for --signed-distance; add it.")
        if self.needs_v and self.matrices == "compact":
            raise click.UsageError("--basis interval and --add-cycle need V; drop --matrices.")

    @property
    def needs_v(self) -> bool:
        return self.basis == "interval" or bool(self.add_cycles)


@dataclass(frozen=True)
class Selection:
    """Which nodes to keep. No `dims` means all."""

    dims: tuple[int, ...] = ()
    min_persistence: float | None = None
    top: int | None = None

    def apply(self, graph: PairingGraph) -> PairingGraph:
        from ppg_cli.graph.selection import select

        return select(
            graph, dims=self.dims or None, min_persistence=self.min_persistence, top=self.top
        )


@dataclass(frozen=True)
class BatchOptions:
    pool: Pool
    force: bool = False
    report: str | None = None


def one_of(*choices: str) -> dict[str, Any]:
    """The keywords of an option that takes one of these words."""
    return {"type": click.Choice(choices), "metavar": "|".join(choices)}


_reading = functools.partial(click.option, cls=Option, section="Reading arrays")
_READING = [
    _reading("--channel", type=values.CHANNEL, metavar="N|luma", help="Channel to read, from 0."),
    _reading("--frame", type=values.NATURAL, metavar="N", help="Time frame to read, from 0."),
    _reading("--key", metavar="NAME", help="Array to read in an .npz."),
    _reading("--shape", type=values.SHAPE, metavar="N,N,...", help="Raw axes, slowest first."),
    _reading("--dtype", type=values.DTYPE, metavar="TYPE", help="Raw type: uint8, '>u2', ..."),
    _reading("--stack", is_flag=True, help="Read a folder as the slices of one volume."),
]

_filter = functools.partial(click.option, cls=Option, section="Filtration")
_FILTER = [
    _filter(
        "--construction", **one_of("T", "V"), help="Pixels are top cells (T, default) or vertices."
    ),
    _filter("--superlevel", is_flag=True, help="Let high values enter first."),
    _filter(
        "--signed-distance",
        type=values.NUMBER,
        metavar="THRESHOLD",
        help="Filter by the distance to the boundary of the solid, the values above THRESHOLD.",
    ),
    _filter(
        "--spacing", type=values.SPACING, metavar="S,S,...", help="Voxel sizes for that distance."
    ),
]

_reduce = functools.partial(click.option, cls=Option, section="Reduction")
_REDUCE = [
    _reduce("--field", type=values.PRIME, metavar="P", help="Work modulo this prime (default 2)."),
    _reduce("--max-dim", type=values.NATURAL, metavar="Q", help="Skip homology above dimension Q."),
    _reduce(
        "--matrices",
        **one_of("auto", "full", "compact"),
        help="Whether a reduction holds D, R and V; auto means up to 100,000 cells.",
    ),
    _reduce(
        "--basis", **one_of("standard", "interval"), help="The birth cycles (default standard)."
    ),
    _reduce(
        "--add-cycle",
        "add_cycles",
        type=(values.NATURAL, values.NATURAL, int),
        multiple=True,
        metavar="U V A",
        help="Add A times node V's birth cycle to node U's. Repeatable.",
    ),
    _reduce("--threads", type=values.COUNT, metavar="N", help="Threads (default: all cores)."),
]

_METHOD = _reduce(
    "--method",
    **one_of("direct", "kronecker"),
    help="The route to the weights (default direct); kronecker is a cross-check for small inputs.",
)

_select = functools.partial(click.option, cls=Option, section="Selection")
_SELECTION = [
    _select(
        "--dim",
        "dims",
        type=values.NATURAL,
        multiple=True,
        metavar="Q",
        help="Keep dimension Q. Repeatable.",
    ),
    _select(
        "--min-persistence",
        type=values.NONNEGATIVE,
        metavar="TAU",
        help="Keep the nodes of persistence > TAU.",
    ),
    _select("--top", type=values.NATURAL, metavar="K", help="Keep the K longest per dimension."),
]

_batch = functools.partial(click.option, cls=Option, section="Many inputs")
_POOL = [
    _batch("-j", "--jobs", type=values.COUNT, metavar="N", help="Workers (default: all cores)."),
    _batch(
        "--scheduler",
        type=values.ADDRESS,
        metavar="ADDRESS",
        help="Run on this Dask scheduler's workers.",
    ),
]
_BATCH = [
    _batch("--force", is_flag=True, help="Redo the outputs that are up to date, too."),
    _batch("--report", type=PATH, metavar="FILE.json", help="Write how each input fared."),
]


def _group(name: str, cls: type, *options: Decorator) -> Decorator:
    """Add `options`, and pass those of their values that are fields of `cls` as one, `name`."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def gathering(**given: Any) -> Any:
            mine = {f.name: given.pop(f.name) for f in fields(cls) if f.name in given}
            return function(**given, **{name: cls(**mine)})

        decorated: Callable[..., Any] = gathering
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def stage_options(last: str) -> Decorator:
    """`settings`: the options of the stages up to `last`, "filter", "reduce" or "graph".

    Those of "graph" are only `--method`; selection is a group of its own.
    """
    later = {"filter": [], "reduce": _REDUCE, "graph": [*_REDUCE, _METHOD]}[last]
    return _group("settings", Settings, *later, *_FILTER, _group("reading", ReadOptions, *_READING))


inputs_argument = click.argument("paths", metavar="INPUT...", nargs=-1, required=True, type=PATH)
selection_options = _group("selection", Selection, *_SELECTION)
pool_options = _group("pool", Pool, *_POOL)
batch_options = _group("batch", BatchOptions, pool_options, *_BATCH)


def output_option(help: str) -> Decorator:
    """`output`: the path given with `-o`, or None. See `ppg_cli.cli.output`."""
    return click.option("-o", "--output", type=PATH, metavar="PATH", help=help)


def format_option(endings: Mapping[str, str], remark: str = "") -> Decorator:
    """`format`: one of those that `endings` maps names to, or None."""
    return click.option(
        "--format",
        **one_of(*dict.fromkeys(endings.values())),
        help=f"The output's format, if its name does not tell{remark}.",
    )
