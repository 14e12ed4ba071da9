"""One dataset of an HDF5 file, with its axes as stored. In NeXus, the signal is the default."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace

import h5py
import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.axes import even_step, geometry_by_axis
from ppg_cli.formats.readers.hdf5.dialects import as_meant, attributes_of, own_signal
from ppg_cli.formats.readers.hdf5.links import Node, Tree
from ppg_cli.formats.readers.hdf5.values import dataset_values
from ppg_cli.formats.readers.header import Header, Opened
from ppg_cli.formats.readers.matlab import CELLS, CLASSES, NO_IMAGES, OBJECT, SPARSE, STRUCTS
from ppg_cli.formats.readers.named import choose_array, choose_variable, scale_in, text_of
from ppg_cli.formats.readers.values import column_piece, not_real
from ppg_cli.options.recipe import Recipe

_MAX_COORDINATES = 10**6
_NUMERIC = {"logical", "single", "double", *(dtype.name for dtype in CLASSES.values())}


def open_hdf5(file: Opened, recipe: Recipe) -> Header:
    tree = Tree(file)
    name, notices = _chosen(tree, recipe.key)
    dataset = tree.find(name)
    if not isinstance(dataset, h5py.Dataset):
        raise PpgError(f"{name} is no array; choose another with --key")
    header = dataset_values(tree, dataset, "HDF5")
    header.notices[:0], header.used_options = notices, ("key",)
    names, coordinates = _axes(tree, dataset, tree.find(name.rpartition("/")[0]))
    header = as_meant(header, tree, dataset, name, names)
    if header.geometry is None:
        starts, steps, units = zip(*(_laid_out(tree, axis) for axis in coordinates), strict=True)
        header.geometry = geometry_by_axis(header.axes, starts, steps, units, names)
    return header


def _laid_out(tree: Tree, axis: Node | None) -> tuple[float, float, str | None]:
    """An axis's first coordinate, its step and their unit."""
    if axis is None:
        return math.nan, math.nan, None
    slope, intercept = scale_in(
        attributes_of(tree, axis, axis.parent, axis.name.rpartition("/")[2])
    )
    positions = axis[()].astype(float) * slope + intercept
    return positions[0], even_step(positions), text_of(axis.attrs.get("units", ""))


def _chosen(tree: Tree, key: str | None) -> tuple[str, list[str]]:
    if key is not None and (node := tree.find(key)) is not None:
        if isinstance(node, h5py.Dataset):
            return key, []
        if signal := _signal(tree, node):
            return f"{key}/{signal}", []
    nodes = dict(tree.walk())
    signals = [
        f"{name}/{signal}"
        for name, node in nodes.items()
        if isinstance(node, h5py.Group) and (signal := own_signal(tree, node))
    ]
    main = [signal] if (signal := _signal(tree, tree.root)) else signals
    # An array with several names goes by the one that NeXus gives it, or else by its first.
    shapes, seen = {}, set()
    for name in [*main, *nodes]:
        node = nodes.get(name)
        if node is None or (_holds_numbers(node) and node not in seen):
            shapes[name] = node and node.shape
            seen.add(node)
    return choose_array(shapes, key, [name for name in main if name in shapes])


def _holds_numbers(node: Node) -> bool:
    with suppress(TypeError):  # NumPy has no such type.
        return isinstance(node, h5py.Dataset) and bool(node.shape) and node.dtype.kind in "biufc"
    return False


def _signal(tree: Tree, group: Node) -> str | None:
    """The path from a group to its signal, by way of the entry and the data that are `default`."""
    path = ""
    for _ in ("root", "entry", "data"):
        if not isinstance(group, h5py.Group):
            break
        if signal := own_signal(tree, group):
            return path + signal
        step = text_of(group.attrs.get("default", "."))
        path, group = f"{path}{step}/", tree.find(step, group)
    return None


def _axes(tree: Tree, dataset: Node, group: Node) -> tuple[list[str], list[Node | None]]:
    """Each axis's name and coordinates, from NeXus or from HDF5's own labels and scales."""
    listed = np.ravel(dataset.attrs.get("axes", group.attrs.get("axes", [])))
    names = [name for entry in listed for name in re.split("[:,]", text_of(entry))]
    if len(names) == dataset.ndim:
        coordinates = [tree.get(name, group) for name in names]
    else:
        # The library's own calls for these can crash on attributes that are not as it wrote them.
        labels = np.ravel(dataset.attrs.get("DIMENSION_LABELS", []))
        scales = dataset.attrs.get("DIMENSION_LIST", [[]] * dataset.ndim)
        coordinates = [dataset.file[each[0]] if len(each) else None for each in scales]
        names = [*map(text_of, labels)] or [
            axis.name.rpartition("/")[2] if axis else "" for axis in coordinates
        ]
    return names, [axis if _is_coordinates(axis) else None for axis in coordinates]


def _is_coordinates(node: Node | None) -> bool:
    if node is None or not _holds_numbers(node) or node.is_virtual or node.external:
        return False
    return node.ndim == 1 and 0 < node.size <= _MAX_COORDINATES


def open_matlab(file: Opened, recipe: Recipe) -> Header:
    """Version 7.3 is HDF5 with the axes in reverse. They are turned back to MATLAB's order."""
    tree = Tree(file)
    # The groups named with "#" hold the contents of cells and objects.
    nodes = {name.replace("/", "."): node for name, node in tree.walk() if name[0] != "#"}
    arrays: dict[str, Node] = {name: node for name, node in nodes.items() if _is_numeric(node)}
    unseen = {name: kind for name, node in nodes.items() if (kind := _unseen_kind(node))}
    shapes = {name: node.shape[::-1] for name, node in arrays.items()}
    name, notices = choose_variable(shapes, unseen, recipe.key)
    if arrays[name].dtype.names:
        raise not_real()
    stored = dataset_values(tree, arrays[name], "MATLAB")
    return replace(
        stored,
        shape=stored.shape[::-1],
        decode=lambda index: stored.decode(index[::-1]).T,
        piece=stored.piece[::-1] if stored.piece else column_piece(stored.shape),
        notices=notices + stored.notices,
        used_options=("key",),
    )


def _unseen_kind(node: Node | None) -> str | None:
    if node is None or _is_numeric(node) or "MATLAB_empty" in node.attrs:
        return None
    if isinstance(node, h5py.Group):
        return SPARSE if "MATLAB_sparse" in node.attrs else None
    if (kind := node.attrs.get("MATLAB_class")) is None:  # It is a part of a larger variable.
        return STRUCTS if h5py.check_ref_dtype(node.dtype) else None
    return None if text_of(kind) in NO_IMAGES else CELLS if text_of(kind) == "cell" else OBJECT


def _is_numeric(node: Node) -> bool:
    """An empty array stores its shape in place of values, and a sparse one is a group."""
    if not isinstance(node, h5py.Dataset) or "MATLAB_empty" in node.attrs:
        return False
    return text_of(node.attrs.get("MATLAB_class")) in _NUMERIC
