"""Imports run one way."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).parent.parent
LAYERS = [
    *("errors", "textbook", "options", "runtime", "images", "complexes", "reduction", "graph"),
    *("basins", "analysis", "view", "formats", "pipeline", "api", "cli", "__main__"),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "ppg_cli").rglob("*.py")
}


def imports_of(path):
    """The package's modules that a file imports, be it within a function or for type checkers."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


# The package itself holds only the version, and the public names, which load when first used.
IMPORTS = {
    name: set(imports_of(path)) - {"ppg_cli"} for name, path in MODULES.items() if name != "ppg_cli"
}


def test_no_layer_imports_a_later_one():
    def layer(name):
        return LAYERS.index(name.split(".")[1])

    assert [(a, b) for a in IMPORTS for b in IMPORTS[a] if layer(b) > layer(a)] == []


def test_no_import_runs_in_a_circle():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(IMPORTS)
