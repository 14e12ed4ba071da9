"""What the commands do: from inputs, through the stages that are missing, to outputs."""

from __future__ import annotations

import importlib
from typing import Any

# Each command, with the module that holds its `Step`, which loads only when it is run.
COMMANDS = {
    "filter": ("commands", "Read an image or a mesh, and prepare it (stage 1)."),
    "reduce": ("commands", "Find when each feature is born and dies (stage 2)."),
    "graph": ("commands", "List the features and the edges between them (stage 3)."),
    "compare": ("compare", "Say how different images are, by their graphs (stage 4)."),
    "segment": ("segment", "Count and label pores, grains or cells, and measure their sizes."),
    "match": ("match", "Find the features that a segmentation missed or invented."),
    "features": ("features", "Describe each image by a row of numbers, for statistics."),
    "cycles": ("cycles", "Show where features lie, as regions or as loops."),
    "stability": ("stability", "Say which edges to trust, by rerunning with noise."),
    "plot": ("plot", "Draw Betti curves, sizes, or a page to explore in a browser."),
}


def step_named(command: str) -> Any:
    """The class of a command, which has its name."""
    return getattr(importlib.import_module(f"{__name__}.{COMMANDS[command][0]}"), command.title())
