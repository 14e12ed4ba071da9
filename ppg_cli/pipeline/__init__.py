"""What the commands do: from inputs, through the stages that are missing, to outputs."""

from __future__ import annotations

import importlib
from typing import Any

# Each command, with the module that holds its `Step`, which loads only when it is run.
COMMANDS = {
    "filter": ("commands", "Make the filtration of an image, a mesh or a cell complex."),
    "reduce": ("commands", "Reduce a filtration to its bars and edges."),
    "graph": ("commands", "Build the persistence pairing graph."),
    "segment": ("segment", "Label and measure each pore, grain or cell, and their network."),
    "stability": ("stability", "Say how often each edge comes back under noise."),
    "compare": ("compare", "Measure the fused discrepancy between graphs."),
    "match": ("match", "Find the features that a segmentation missed or invented."),
    "features": ("features", "Make a table of numbers, with a row for each input."),
    "cycles": ("cycles", "Give the cycles that represent a graph's nodes."),
    "plot": ("plot", "Draw a graph or a comparison."),
}


def step_named(command: str) -> Any:
    """The class of a command, which has its name."""
    return getattr(importlib.import_module(f"{__name__}.{COMMANDS[command][0]}"), command.title())
