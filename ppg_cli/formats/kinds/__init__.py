"""The kinds of file that ppg writes. Each is the `KIND` of the module of its name."""

from __future__ import annotations

import importlib

from ppg_cli.formats.kinds.kind import Kind

NAMES = (
    "filtration",
    "reduction",
    "graph",
    "comparison",
    "coupling",
    "cycles",
    "labels",
    "figure",
    "report",
    "features",
)


def kind_named(name: str) -> Kind:
    return importlib.import_module(f"{__name__}.{name}").KIND
