"""A folder of slices as one volume."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.axes import geometry_of
from ppg_cli.formats.readers.header import Header, Index, Opened, as_box
from ppg_cli.formats.readers.recognise import PICTURE_SUFFIXES, files_of, members_of
from ppg_cli.formats.readers.registry import TEXT
from ppg_cli.formats.readers.slices import find_slices, in_order, logged_size, logs_of
from ppg_cli.formats.readers.volume import Volume, open_volume
from ppg_cli.formats.source import Source, suffix_of
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Box, box_shape, dimensions
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime.memory import require_memory


def open_stack(file: Opened, recipe: Recipe) -> Header:
    """The folder's 2D images along a new first axis, in the order of the numbers in their names."""
    assert file.path is not None
    recipe = replace(recipe, stack=False)
    paths, notices = find_slices(file.path)
    file.watch(slice_files(file.path))

    def opened(path: Path) -> Volume:
        return open_volume(Source(str(Path(file.source.name, path.name)), path), recipe)

    if len(paths) > 1 and set(members_of(paths[0])) >= set(paths[1:]):
        first = file.keep(opened(paths[0]))
        header = _linked_set(first, notices)
    else:
        paths, step, remarks = in_order(paths)
        slices = file.keep(closing(_Slices(paths, opened, notices + remarks)))
        first, header = slices.first, slices.header()
        header.geometry = logged_size(paths[0], first.shape, step) or _size(first, step)
    header.no_data, header.used_options = first.no_data, ("stack", *first.used)
    header.frames = first.frames
    return header


def slice_files(folder: Path) -> list[Path]:
    paths = find_slices(folder)[0]
    # Each picture of a set names all the others.
    asked = paths[:1] if suffix_of(paths[0]) in PICTURE_SUFFIXES else paths
    return paths + [file for path in asked for file in files_of(path) + logs_of(path)]


def _size(image: Volume, step: int = 1) -> Geometry | None:
    """That which a slice gives. If its numbers skip, so may the slices."""
    if not (size := image.geometry).has_size or step > 1 or not image.thickness > 0:
        return None
    return geometry_of("...", (image.thickness, *size.lengths), size.unit)


def _linked_set(volume: Volume, notices: list[str]) -> Header:
    """Slices whose metadata makes one image of them, and gives their order."""
    header = Header("stack", volume.shape, volume.dtype, lambda index: volume[as_box(index)])
    notices = notices + volume.remarks
    return replace(header, decodes_all=False, geometry=volume.geometry, notices=notices)


class _Slices:
    """The first stays open, and so does the last to be read, as the next box may lie in it too."""

    def __init__(
        self, paths: list[Path], opened: Callable[[Path], Volume], notices: list[str]
    ) -> None:
        self.paths, self.opened, self.notices = paths, opened, notices
        self.first = self.last = opened(paths[0])
        # Some slices may be in colour though the first is not.
        self.dtype = (
            np.dtype(np.float64) if self.first.recipe.channel == "luma" else self.first.dtype
        )

    def header(self) -> Header:
        _require_alike(self.first, self.first)
        self.notices += self.first.remarks
        shape = (len(self.paths), *self.first.shape)
        if self.first.reader is not TEXT:
            # To open a slice takes longer than to read its rows to their ends.
            piece = (1, *(self.first.piece or (1, shape[-1])))
            header = Header("stack", shape, self.dtype, self._decode, notices=self.notices)
            return replace(header, decodes_all=False, piece=piece)
        # The type of text follows from its values, so all must be read.
        require_memory(16 * math.prod(shape), f"a stack of {dimensions(shape)} in text")
        images = [self._read(path, (slice(None),) * 2) for path in self.paths]
        return Header.of("stack", _in_one_type(images, self.paths), self.notices)

    def close(self) -> None:
        self.first.close()
        self.last.close()

    def _decode(self, index: Index) -> np.ndarray:
        box = as_box(index)
        volume = np.empty(box_shape(box), self.dtype)
        for k, path in enumerate(self.paths[box[0]]):
            volume[k] = self._read(path, box[1:])
        return volume

    def _read(self, path: Path, box: Box) -> np.ndarray:
        if self.last.source.content != path:
            self.last = self.first if path == self.paths[0] else self.opened(path)
        _require_alike(self.last, self.first)
        values = self.last[box]
        remarks = self.last.remarks
        if _size(self.first) not in (None, _size(self.last)):
            remarks.append("the size of a voxel differs between its slices; the first's is used")
        self.notices += [remark for remark in remarks if remark not in self.notices]
        return values


def _require_alike(image: Volume, first: Volume) -> None:
    name, first_name = Path(image.name).name, Path(first.name).name
    if len(image.shape) != 2:
        raise PpgError(
            f"{name} is {dimensions(image.shape)}, and a slice has two axes; "
            "leave out --stack to read each file by itself"
        )
    if image.shape != first.shape:
        raise PpgError(
            f"{name} is {dimensions(image.shape)}, but {first_name} is "
            f"{dimensions(first.shape)}; move out of the folder what is not a slice"
        )
    # The type of text and of luma follows from the values. Elsewhere it means another scale.
    if image.dtype != first.dtype and first.reader is not TEXT and first.recipe.channel != "luma":
        raise PpgError(
            f"{name} holds {image.dtype}, but {first_name} holds {first.dtype}; "
            "save all slices in one type"
        )


def _in_one_type(images: list[np.ndarray], paths: list[Path]) -> np.ndarray:
    volume = np.stack(images)
    for image, path in zip(images, paths, strict=True):
        if image.dtype.kind in "iu" and volume.dtype.kind == "f" and np.abs(image).max() > 2**53:
            raise PpgError(
                f"no one type holds exactly the values of {path.name} and of the other slices; "
                "rescale them"
            )
    return volume
