"""One array of a Zarr folder, or one level of an OME-Zarr image, with its axes as stored."""

from __future__ import annotations

import base64
import json
import math
import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import Damage, damaged, in_member, one_line
from ppg_cli.formats.readers.axes import axis_letters, geometry_by_axis, require_one_of_each
from ppg_cli.formats.readers.channels import numbered
from ppg_cli.formats.readers.encoded import require_local
from ppg_cli.formats.readers.header import Header, Opened
from ppg_cli.formats.readers.named import (
    choose_array,
    require_array,
    unwritten_notices,
    with_attributes,
)
from ppg_cli.formats.readers.recognise import files_below
from ppg_cli.formats.readers.tiles import Place, tiled
from ppg_cli.formats.source import CHANGED, stamp_of
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Box
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime.memory import require_memory

Node = Any  # A group or an array.
_PICKLED = "its chunks are Python pickles, which are never loaded; save numbers"
_CHUNK_NAME = re.compile(r"c|(c[./])?\d+([./]\d+)*")
_ABSENT = 2**64 - 1  # In a shard's index.


def open_zarr(file: Opened, recipe: Recipe) -> Header:
    if (store := file.source.folder) is None:
        raise PpgError("a Zarr store is a folder; give the folder, unpacked")
    try:
        node, notices, used = _chosen(store, recipe.key)
        if isinstance(node, zarr.Array):
            header = _plain(node, file)
        else:
            header = _level(node, file, recipe.level or 0)
    except (KeyError, ValueError) as error:
        if isinstance(error, PpgError) or "codec" not in f"{error!r}".lower():
            raise
        if "pickle" in str(error):
            raise PpgError(_PICKLED) from None
        raise PpgError(
            f"it needs a codec that is not installed ({one_line(str(error))}); "
            "save it with Blosc, Zstandard or gzip"
        ) from None
    header.notices[:0], header.used_options = notices, header.used_options + used
    return header


def _chosen(store: Path, key: str | None) -> tuple[Node, list[str], tuple[str, ...]]:
    """An array or an OME image, the notices on that choice, and the options that made it."""
    # A store made from a path is local whatever its name, and a summary of it may be out of date.
    local = LocalStore(store, read_only=True)
    if (store / ".zarray").is_file() or _node_type(store) == "array":
        return zarr.open_array(local, mode="r"), [], ()
    root = zarr.open_group(local, mode="r", use_consolidated=False)
    if key is not None:
        require_local(key)
    node = root.get(key) if key else root
    if _is_image(node):
        return node, [], ("key",)
    images = dict(_images(root))
    shapes = {name: getattr(image, "shape", None) for name, image in images.items()}
    name, notices = choose_array(shapes, key)
    return images[name], notices, ("key",)


def _node_type(store: Path) -> str:
    path = store / "zarr.json"
    return json.loads(path.read_bytes())["node_type"] if path.is_file() else "group"


def _images(group: Node) -> Iterator[tuple[str, Node]]:
    for _, node in sorted(group.members()):
        if _is_image(node):
            yield node.path, node
        if isinstance(node, zarr.Group) and (not _is_image(node) or "labels" in node):
            yield from _images(node["labels"] if _is_image(node) else node)


def _is_image(node: Node | None) -> bool:
    return isinstance(node, zarr.Array) or (node is not None and "multiscales" in _ome(node))


def _ome(group: Node) -> dict[str, Any]:
    """From version 0.5, OME's attributes are under a name of their own."""
    return group.attrs.get("ome", group.attrs)


def _plain(array: Node, file: Opened) -> Header:
    attributes = dict(array.attrs)
    names = attributes.get("_ARRAY_DIMENSIONS")
    if names and array.fill_value:  # That is where xarray keeps it. Other writers put 0 there.
        attributes.setdefault("_FillValue", array.fill_value)
    if isinstance(fill := attributes.get("_FillValue"), str):  # In Zarr 3 it encodes a float.
        with suppress(ValueError):
            attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    names = names or getattr(array.metadata, "dimension_names", None) or ()
    return with_attributes(_values(array, file), attributes, [name or "" for name in names])


def _level(group: Node, file: Opened, level: int) -> Header:
    pyramid, *others = _ome(group)["multiscales"]
    levels = pyramid["datasets"]
    path = levels[numbered(level, len(levels), "level")]["path"]
    require_local(path)
    if not isinstance(array := group.get(path), zarr.Array):
        raise damaged("Zarr", f"level {level}, {one_line(path)}, is missing")
    header = _values(array, file)
    moves = levels[level].get("coordinateTransformations", [])
    if systems := pyramid.get("coordinateSystems"):
        # From version 0.6, the axes are those of the system that a level's pixels are taken to.
        output = moves[0].get("output") if moves else None
        name = output.get("name") if isinstance(output, dict) else output
        axes = next((each for each in systems if each.get("name") == name), systems[0])["axes"]
    else:
        # The first versions have five axes, and the next gives only their names.
        axes = pyramid.get("axes") or "tczyx"[-array.ndim :]
        moves = moves + pyramid.get("coordinateTransformations", [])
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    if len(axes) != array.ndim:
        raise damaged("Zarr", f"it names {len(axes)} axes, and stores {array.ndim}")
    letters = axis_letters([axis.get("type") or axis["name"] for axis in axes])
    header.axes = require_one_of_each(letters, header.shape)
    header.geometry = _geometry(header.axes, axes, moves)
    channels = _ome(group).get("omero", {}).get("channels", [])
    header.channel_names = tuple(one_line(str(c["label"]), 40) for c in channels if c.get("label"))
    if others:
        header.notices.append(
            "the first of its pyramids is read; --key takes any array by its path"
        )
    header.used_options = ("level",)
    return header


def _geometry(letters: str, axes: list[dict[str, Any]], moves: list[Any]) -> Geometry | None:
    """From scales and translations, which apply in their order."""
    moves = [part for move in moves for part in move.get("transformations", [move])]
    if not any("scale" in move for move in moves):
        return None
    starts, steps = np.zeros(len(axes)), np.ones(len(axes))
    for move in moves:
        scale, shift = move.get("scale", 1), move.get("translation", 0)
        if any(np.shape(numbers) not in ((), steps.shape) for numbers in (scale, shift)):
            raise damaged("Zarr", "its scale or translation is not a number for each axis")
        starts, steps = starts * scale + shift, steps * scale
    units, names = ([axis.get(key, "") for axis in axes] for key in ("unit", "name"))
    geometry = geometry_by_axis(letters, starts, steps, units, names)
    return replace(
        geometry, has_place=geometry.has_place and any("translation" in m for m in moves)
    )


def _values(array: Any, file: Opened) -> Header:
    """They are read a chunk at a time, so that a damaged one is refused by name."""
    require_array(array.shape, array.dtype)
    if "pickle" in repr((array.filters, array.serializer, array.compressors)).lower():
        raise PpgError(_PICKLED)
    nbytes = math.prod(array.chunks) * array.dtype.itemsize
    require_memory(3 * nbytes, "one of its chunks", "save it in smaller chunks")
    store, per_file = Path(array.store.root), array.shards or array.chunks
    folder = store / array.path
    fill = 0 if array.fill_value is None else array.fill_value  # As the library reads it.
    file.watch(files := files_below(folder))

    def read(place: Place, box: Box) -> np.ndarray:
        corner = [k * length for k, length in zip(place, array.chunks, strict=True)]
        in_file = tuple(at // length for at, length in zip(corner, per_file, strict=True))
        path = folder / array.metadata.encode_chunk_key(in_file)
        try:
            return stored(path, corner, box) if os.path.lexists(path) else np.asarray(fill)
        finally:  # There may be a million chunks, too many to look at all for each box.
            if stamp_of(path) != file.stamps.get(path):
                raise PpgError(CHANGED)

    def stored(path: Path, corner: list[int], box: Box) -> np.ndarray:
        with in_member("Zarr", f"chunk {path.relative_to(store)}"):
            _require_whole(path, array, nbytes)
            parts = zip(corner, box, strict=True)
            return array[tuple(slice(at + part.start, at + part.stop) for at, part in parts)]

    count = math.prod(-(-n // length) for n, length in zip(array.shape, per_file, strict=True))
    written = sum(bool(_CHUNK_NAME.fullmatch(f.relative_to(folder).as_posix())) for f in files)
    header = Header("Zarr", array.shape, array.dtype, tiled(array.chunks, array.dtype, read))
    header.decodes_all, header.watches_files, header.piece = False, True, array.chunks
    header.notices += unwritten_notices(written, count, fill)
    return header


def _require_whole(path: Path, array: Any, nbytes: int) -> None:
    """The library takes what a shard lacks for blank, and Blosc reads on past a chunk's end."""
    if not path.is_file() or not (size := path.stat().st_size):
        raise EOFError("it is empty")
    end = 0
    if array.shards:
        if array.metadata.codecs[0].to_dict()["configuration"]["index_location"] == "start":
            count = math.prod(array.shards) // math.prod(array.chunks)
            index = np.fromfile(path, "<u8", 2 * count).reshape(count, 2)
            end = int(index[index[:, 0] != _ABSENT].sum(axis=1).max(initial=0))
    elif array.compressors and "blosc" in type(array.compressors[-1]).__name__.lower():
        with path.open("rb") as stream:
            unpacked, end = struct.unpack("<4xI4xI", stream.read(16).ljust(16, b"\xff"))
        if unpacked != nbytes and not array.filters and len(array.compressors) == 1:
            raise Damage(f"it should hold {nbytes:,} bytes")
    if size < end:
        raise EOFError("it ends too early")
