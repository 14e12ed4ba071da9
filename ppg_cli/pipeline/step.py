"""A command is a `Step`: its options, and what it makes of an input.

From that follow its flags and its help, its Python keywords, the checks on its outputs, and its
batches. `docs/architecture.md` shows one.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ppg_cli.errors import PpgError
from ppg_cli.options import values
from ppg_cli.options.commands import BATCHES, BatchOptions
from ppg_cli.options.declaration import Option, Options, option
from ppg_cli.options.recipe import RUNNING, Recipe
from ppg_cli.pipeline.output import Output
from ppg_cli.runtime import report

# What a terminal shows: a line of text, or a table's columns and rows.
Shown = str | tuple[Sequence[str], Iterable[Sequence[object]]]


def group(options: type[Options], only: Iterable[str] | None = None) -> Any:
    """A field of a step that holds a group of options. The command may take `only` some."""
    declared = options.declared()
    taken = {name: declared[name] for name in (declared if only is None else only)}
    return dataclasses.field(default=options(), metadata={"group": taken})


def second_output(kind: str, help: str, metavar: str = "FILE") -> Any:
    """A field of a step that names one more file, in which its result is written as this kind."""
    declared = option(values.PATH, help, metavar=metavar).metadata
    return dataclasses.field(default=None, metadata={**declared, "kind": kind})


@dataclass(frozen=True)
class Rows(Mapping[Any, Any]):
    """Each input's row, under its name; a pair's is under both names. Rows are read when asked for.

    `drop(name, error)` lists an input among those that failed, if the table cannot use its row.
    """

    names: Sequence[Any]
    read: Callable[[Any], Any]
    drop: Callable[[Any, PpgError], None]

    def __getitem__(self, name: Any) -> Any:
        return self.read(name)

    def __iter__(self) -> Any:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class Step(Options):
    """The command's name is the class's, and its help is the class's docstring.

    A field is a `group`, a `second_output`, or an `option` of this command alone.
    """

    # For the help: what -o names; and examples, a line each, which the tests run in order.
    OUTPUT: ClassVar[str]
    EXAMPLES: ClassVar[str]
    # The stage whose inputs it takes (`inputs.TAKEN`), and the kind of its result (`kinds.NAMES`).
    TAKES: ClassVar[str] = "graph"
    KIND: ClassVar[str]
    # How many inputs make one result: 1; 2, of which folders are paired by name; or None, for all.
    ARITY: ClassVar[int | None] = 1
    # An option with which all the inputs make one result, if -o names a file.
    GATHERED_BY: ClassVar[str | None] = None
    # A batch writes each result into the folder -o, and with this name and kind its `table` too.
    TABLE: ClassVar[tuple[str, str] | None] = None
    # Or else -o is the table itself, and only two files that are one pair do without it.
    ONLY_TABLE: ClassVar[bool] = False
    # The named tuples and dataclasses that a `row` holds, beside arrays and plain values.
    ROW_TYPES: ClassVar[tuple[type, ...]] = ()

    recipe: Recipe = group(Recipe)
    batch: BatchOptions = group(BatchOptions, ("tile", "force", "report"))
    format: str | None = None  # known by the time that `checked` is called

    def checked(self, is_batch: bool) -> Self:
        """Called once before any work, to refuse options and to fill in what follows from them."""
        return self

    def fitted_to(self, inputs: Iterable[Any]) -> Self:
        """Called before a batch's work, to fill in what follows from its inputs."""
        return self

    def make(self, given: Any) -> Any:
        """The result of an input: a path, or from Python also an array or an earlier result.

        By the `ARITY` it is given one, a tuple of two, or the `Job` of each. One that
        `gathers` is given the jobs too, except in a batch.
        """
        raise NotImplementedError

    def summary(self, result: Any) -> Iterable[Shown]:
        """What a person at a terminal gets in place of the data, if the step defines it."""
        raise NotImplementedError

    def headline(self, result: Any) -> Iterable[str]:
        """What a person at a terminal is told when the data goes to a file."""
        return ()

    def announce(self, result: Any) -> None:
        """Give notice of what has been written."""

    def row(self, result: Any) -> Any:
        """What a batch's table needs of a result. It is kept on disk, for this run and the next."""
        return None

    def table(self, rows: Rows) -> Any:
        """A result that gathers the rows, of which there is one at least. None writes nothing."""
        raise NotImplementedError

    @property
    def gathers(self) -> bool:
        return self.GATHERED_BY is not None and bool(getattr(self, self.GATHERED_BY))

    @property
    def other_inputs(self) -> list[str]:
        """What the options name to be read, so that no output replaces it."""
        return []

    @property
    def further_outputs(self) -> list[Output]:
        """The second outputs that were asked for."""
        return [
            Output.of(path, kind, flag=str(self.declared()[name].flag))
            for name, kind in self.second_outputs().items()
            if (path := getattr(self, name))
        ]

    @property
    def formats(self) -> set[str]:
        """Those in which its result is to be written."""
        return set(filter(None, [self.format, *(each.format for each in self.further_outputs)]))

    @property
    def settings(self) -> object:
        """All but the input that bears on a result and its row, as plain values."""
        groups = {name: getattr(self, name).given_but(RUNNING, BATCHES) for name in self.groups()}
        own = {name: x for name, x in self.given().items() if name not in self.second_outputs()}
        return groups, own, self.format

    @classmethod
    def command(cls) -> str:
        return cls.__name__.lower()

    @classmethod
    def groups(cls) -> dict[str, dict[str, Option]]:
        """The options that it takes of each group, with its own groups before the common ones."""
        fields = sorted(dataclasses.fields(cls), key=lambda field: field.name in _COMMON)
        return {f.name: f.metadata["group"] for f in fields if "group" in f.metadata}

    @classmethod
    def second_outputs(cls) -> dict[str, str]:
        """The kind of each."""
        return {f.name: f.metadata["kind"] for f in dataclasses.fields(cls) if "kind" in f.metadata}

    @classmethod
    def keywords(cls, *, writing: bool = True) -> dict[str, Option]:
        """Every option. Without `writing`, those for a function that returns one input's result."""
        found = cls.declared() | {k: o for taken in cls.groups().values() for k, o in taken.items()}
        left_out = () if writing else (*cls.second_outputs(), *BatchOptions.declared())
        return {name: declared for name, declared in found.items() if name not in left_out}

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """From the options of the command line, or from Python's keywords."""
        known = cls.keywords()
        for name in sorted(keywords.keys() - known.keys() - {"format"}):
            if not any(name in getattr(cls, field).declared() for field in cls.groups()):
                raise TypeError(f"{cls.command()} has no keyword {name!r}")
            if keywords[name] is not None:
                report.notice(f"{name} has no effect on {cls.command()}")
        fields: dict[str, Any] = {name: keywords.get(name) for name in ("format", *cls.declared())}
        for name, taken in cls.groups().items():
            fields[name] = getattr(cls, name).among({k: keywords.get(k) for k in taken})
        return cls(**fields)

    @classmethod
    def for_many(cls, keywords: Mapping[str, Any]) -> Self:
        """As `among`, where `frame` may name several."""
        frame = keywords.get("frame")
        if not isinstance(frame, slice | range) and str(frame) != "all" and ":" not in str(frame):
            return cls.among(keywords)
        step = cls.among({**keywords, "frame": None})
        return dataclasses.replace(step, batch=dataclasses.replace(step.batch, frames=frame))


_COMMON = ("recipe", "batch")
