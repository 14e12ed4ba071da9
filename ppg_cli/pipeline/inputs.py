"""From the paths on a command line to the files that they mean."""

from __future__ import annotations

import functools
import hashlib
import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.detect import MESH_SUFFIXES, is_input, kind_of, written_kind
from ppg_cli.formats.kinds import NAMES, kind_named
from ppg_cli.formats.output import identity
from ppg_cli.formats.readers.recognise import files_of, is_one_input, members_among
from ppg_cli.formats.source import CHUNK_BYTES, Source, stamp_of, suffix_of, visible_files
from ppg_cli.images.pixels import is_lazy, pieces
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

# What each stage takes, in the words of `kind_of`.
TAKEN = {
    "filter": ("array", "cells"),
    "reduce": ("array", "cells", "filtration", "reduction"),
    "graph": ("array", "cells", "filtration", "reduction", "graph"),
    "segment": ("array", "cells", "filtration", "reduction", "segments"),
}
TAKEN["plot"] = (*TAKEN["graph"], "segments", "comparison", "matching")

# Such as the .graph.json of X.graph.json.
STAGE_ENDING = re.compile(r"\.(filtration|reduction|graph)\.[a-z]+$", re.IGNORECASE)


def is_folder(path: str) -> bool:
    return path != "-" and Path(path).is_dir()


def is_on_disk(path: str) -> bool:
    """Whether another process, or a later run, can read the same: not so a pipe."""
    return path != "-" and (Path(path).is_dir() or Path(path).is_file())


def is_collection(path: str, recipe: Recipe) -> bool:
    """Whether it is a folder of inputs, and not one image such as a DICOM series."""
    return is_folder(path) and not is_one_input(path, recipe)


def files_read(paths: Iterable[str], recipe: Recipe) -> Iterator[str]:
    """Every file that these inputs draw on."""
    for path in paths:
        own = map(str, files_of(path, recipe))
        yield from own if is_folder(path) else dict.fromkeys([os.path.normpath(path), *own])
        if is_values_file(recipe.values):
            yield recipe.values


def is_values_file(values: Any) -> bool:
    """Whether --values may name a file, and not a coordinate or an attribute."""
    return (
        isinstance(values, str | os.PathLike)
        and values not in ("x", "y", "z")
        and Path(values).exists()
    )


def digest(files: Iterable[str | Path], folder: str) -> str:
    """Of the files' names and bytes. A name can pick a reader, or in a `folder` place a chunk."""
    total = hashlib.sha256()
    for file in map(Path, files):
        if file.exists() and not file.is_file():
            raise PpgError(
                "is a pipe or a device, which a batch cannot use; run it alone", str(file)
            )
        with file.open("rb") as stream:
            content = hashlib.file_digest(stream, "sha256").digest()
        name = file.relative_to(folder) if Path(folder) in file.parents else file.name
        total.update(os.fsencode(name) + b"\0" + content)
    return total.hexdigest()


def mask_digest(mask: Any) -> str | None:
    """Of a mask's files, or of which pixels an array keeps. None without one, or for a pipe."""
    if mask is None:
        return None
    if not isinstance(mask, str):
        mask = mask if is_lazy(mask) else np.asarray(mask)
        total = hashlib.sha256(ascii(tuple(map(int, mask.shape))).encode())
        for box in pieces(mask.shape):
            total.update(np.packbits(np.asarray(mask[box]) != 0).data)
        return total.hexdigest()[:16]
    files = files_of(mask, Recipe(stack=True)) if mask != "-" else ()
    if sum(file.stat().st_size for file in files) > CHUNK_BYTES:  # which every tile would read
        return _unchanged_digest(files, mask, tuple(map(stamp_of, files)))[:16]
    return digest(files, mask)[:16] if files else None


@functools.lru_cache(1)
def _unchanged_digest(files: tuple[Path, ...], folder: str, stamps: object) -> str:
    return digest(files, folder)


def _entries(folder: Path, recipe: Recipe) -> list[Path]:
    """The files below a folder, but a subfolder that is one image stands for all of its own."""
    is_image = functools.cache(lambda inner: is_one_input(folder / inner, recipe))

    def entry(file: Path) -> Path:
        return next(filter(is_image, file.parents[-2::-1]), file)

    files = (file.relative_to(folder) for file in visible_files(folder))
    return [folder / inner for inner in dict.fromkeys(map(entry, files))]


def inputs_in(
    folder: str, kinds: Collection[str], recipe: Recipe, outside: str | None = None
) -> list[str]:
    """The inputs in and below a folder, in sorted order, but for the subfolder `outside`.

    Hidden files are passed over. So are, with a notice, those that by their name are no input, and
    those that ppg wrote and are not of `kinds`, such as a batch's report. Under --values meshes
    count instead of images, and otherwise only if there is no other input.
    """
    files = _entries(Path(folder), recipe)
    if outside and (root := Path(folder).resolve()) in (inner := Path(outside).resolve()).parents:
        excluded = folder / inner.relative_to(root)
        files = [file for file in files if not file.is_relative_to(excluded)]
    wanted = [file for file in files if file.is_dir() or _is_wanted(file, kinds)]
    # Meshes often lie beside the images that they were made from, or that are their textures.
    if recipe.values is not None:
        wanted = [file for file in wanted if _is_wanted(file, set(kinds) - {"array"})]
    if recipe.values is not None or not wanted:
        wanted = sorted(wanted + [file for file in files if suffix_of(file) in MESH_SUFFIXES])
    members = members_among(wanted)  # such as the data of a detached header
    mask = identity(recipe.mask) if isinstance(recipe.mask, str) else None
    wanted = [f for f in wanted if f not in members and not (mask and identity(str(f)) == mask)]
    if not wanted:
        raise PpgError("holds no file that this command reads; check the path", folder)
    if skipped := sorted(set(files) - set(wanted) - members):
        examples = ", ".join(file.name for file in skipped[:3]) + ", ..." * (len(skipped) > 3)
        report.notice(f"{folder}: passed over {plural(len(skipped), 'other file')} ({examples})")
    made = [file for file in wanted if STAGE_ENDING.search(file.name)]
    if 0 < len(made) < len(wanted):
        report.notice(
            f"{folder}: the inputs include {plural(len(made), 'file')} that ppg made, such as "
            f"{made[0].relative_to(folder)}; move those out if they stand for the same images"
        )
    return list(map(str, wanted))


def _is_wanted(file: Path, kinds: Collection[str]) -> bool:
    if not is_input(file):
        return False
    try:
        source = Source.of(file)
        # A table or picture of ppg's reads as an array, and is none.
        if (kind := kind_of(source)) == "array" and (
            file.name.lower().endswith(_result_endings()) or written_kind(source) != kind
        ):
            return False
        return kind in kinds
    except PpgError:
        return True  # so that it is listed among the failures, with its cause


@functools.cache
def _result_endings() -> tuple[str, ...]:
    """Such as .plot.png: still a result, once another program has saved it again."""
    written = (kind_named(name) for name in NAMES if name != "labels")  # as others' may be named
    endings = (kind.ending(format) for kind in written for format in kind.formats)
    return tuple(ending for ending in endings if not ending.endswith(".npz"))


def listed(inputs: Any) -> list[Any]:
    """One path or several inputs, as Python gives them, as a list in which each path is text."""
    several = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    return [os.fspath(each) if isinstance(each, os.PathLike) else each for each in several]
