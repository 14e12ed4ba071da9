"""What NeXus, netCDF, Imaris, BigDataViewer and HDF5's own images mean by a dataset's values."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import MutableMapping
from typing import Any

import h5py

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.hdf5.links import Node, Tree
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.named import scale_in, text_of, with_attributes

_BIG_DATA_VIEWER = re.compile(r"/t\d{5,}/(s\d\d+)/\d+/cells")
# Where HDF5's own kind of image has its colours, by its mode and its number of axes.
_INTERLACED = {("INTERLACE_PIXEL", 3): "..S", ("INTERLACE_PLANE", 3): "S.."}


def as_meant(header: Header, tree: Tree, dataset: Node, path: str, names: list[str]) -> Header:
    """The header of the dataset at `path`, whose axes have `names`."""
    place, _, name = path.rpartition("/")
    group: Node = tree.find(place)
    attributes = attributes_of(tree, dataset, group, name)
    if _is_big_data_viewers_unsigned(tree, dataset):
        attributes["_Unsigned"] = "true"
    if name == "Data" and all(f"ImageSize{axis}" in group.attrs for axis in "ZYX"):
        # Imaris pads an image to whole chunks.
        sides = (int(text_of(group.attrs[f"ImageSize{axis}"])) for axis in "ZYX")
        header.shape = tuple(map(min, sides, header.shape))
    header = with_attributes(header, attributes, names)
    if axes := _INTERLACED.get((text_of(attributes.get("INTERLACE_MODE")), dataset.ndim)):
        header.axes, header.rgb = axes, header.shape[axes.index("S")] == 3
    if text_of(attributes.get("IMAGE_SUBCLASS")) == "IMAGE_INDEXED":
        header.notices.append("its palette is for display, and is not applied")
    # netCDF names no value for what was never written, if that is the default of its type.
    is_netcdf = "_NCProperties" in dataset.file.attrs or "_Netcdf4Dimid" in attributes
    has_default = dataset.dtype.itemsize > 1 and "_Unsigned" not in attributes
    if is_netcdf and has_default and header.no_data is None and abs(dataset.fillvalue) > 0:
        slope, intercept = scale_in(attributes)
        header.no_data = dataset.fillvalue.item() * slope + intercept
        header.no_data_is_default = True
    return header


def attributes_of(tree: Tree, dataset: Node, group: Node, name: str) -> MutableMapping[str, Any]:
    """A dataset's own, and the scale that NeXus keeps in fields beside it."""
    beside: dict[str, Any] = {}
    for what in ("scaling_factor", "offset") * (text_of(group.attrs.get("NX_class")) == "NXdata"):
        field = tree.get(f"{name}_{what}", group)
        if field is None and name == own_signal(tree, group):  # Older files scale only that.
            field = tree.get(what, group)
        if isinstance(field, h5py.Dataset):
            if field.size != 1:
                raise PpgError(f"{one_line(field.name)} is not one number; save the values scaled")
            beside = {"scaling_factor": 1} | beside | {what: field[()]}
    return ChainMap(beside, dataset.attrs)


def own_signal(tree: Tree, group: Node) -> str | None:
    if text_of(group.attrs.get("NX_class")) != "NXdata":
        return None
    if "signal" in group.attrs:
        return text_of(group.attrs["signal"])
    for name in group:  # Older files mark the dataset itself.
        if (node := tree.get(name, group)) and text_of(node.attrs.get("signal")) == "1":
            return name
    return None


def _is_big_data_viewers_unsigned(tree: Tree, dataset: Node) -> bool:
    """It stores 16 bits as signed, and means them as unsigned unless it names another type."""
    cells = _BIG_DATA_VIEWER.fullmatch(dataset.name)
    setup = tree.get(cells[1]) if cells else None
    return setup is not None and text_of(setup.attrs.get("dataType", "uint16")).startswith("u")
