"""Imports run one way."""

import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "ppg_cli"
LAYERS = ["complexes", "reduction", "graph", "compare", "plot", "formats", "cli"]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_no_layer_imports_a_later_one(layer):
    later = "|".join(LAYERS[LAYERS.index(layer) + 1 :])
    for path in (PACKAGE / layer).rglob("*.py"):
        assert not re.findall(rf"(?:from|import) ppg_cli\.(?:{later})\b", path.read_text()), path
