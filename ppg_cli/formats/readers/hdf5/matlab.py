"""MATLAB 7.3, which is HDF5 with the axes in reverse. They are turned back to MATLAB's order."""

from __future__ import annotations

from dataclasses import replace

import h5py

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.hdf5.links import Node, Tree
from ppg_cli.formats.readers.hdf5.values import dataset_values
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.matlab import CLASSES, COMPLEX
from ppg_cli.formats.readers.named import choose_array, text_of
from ppg_cli.formats.readers.reader import Opened
from ppg_cli.formats.readers.values import column_piece
from ppg_cli.options.recipe import Recipe

_NUMERIC = {"logical", "single", "double", *(dtype.name for dtype in CLASSES.values())}


def open_matlab(file: Opened, recipe: Recipe) -> Header:
    tree = Tree(file)
    # The groups named with "#" hold the contents of cells and objects.
    arrays: dict[str, Node] = {
        name.replace("/", "."): node
        for name, node in tree.walk()
        if not name.startswith("#") and _is_numeric(node)
    }
    name, notices = choose_array({k: node.shape[::-1] for k, node in arrays.items()}, recipe.key)
    if arrays[name].dtype.names:
        raise PpgError(COMPLEX)
    stored = dataset_values(tree, arrays[name], "MATLAB")
    return replace(
        stored,
        shape=stored.shape[::-1],
        decode=lambda index: stored.decode(index[::-1]).T,
        piece=stored.piece[::-1] if stored.piece else column_piece(stored.shape),
        notices=notices + stored.notices,
        used_options=("key",),
    )


def _is_numeric(node: Node) -> bool:
    """An empty array stores its shape in place of values, and a sparse one is a group."""
    if not isinstance(node, h5py.Dataset) or "MATLAB_empty" in node.attrs:
        return False
    return text_of(node.attrs.get("MATLAB_class")) in _NUMERIC
