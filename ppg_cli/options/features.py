"""The options of `ppg features`."""

from __future__ import annotations

from dataclasses import dataclass

from ppg_cli.options import values
from ppg_cli.options.declaration import Options, option

SETS = ("all", "bars", "edges")


@dataclass(frozen=True)
class FeatureOptions(Options):
    set: str | None = option(
        values.one_of(*SETS), "Which columns (default all). The bars need the barcode alone."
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
