"""The options of `ppg stability`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ppg_cli.options import values
from ppg_cli.options.declaration import Options, option
from ppg_cli.options.selection import Selection, selecting

rerunning = partial(option, section="Reruns")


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
