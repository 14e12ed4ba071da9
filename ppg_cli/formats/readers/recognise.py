"""Which reader a file or folder is for, by content and then by name, and what belongs to it."""

from __future__ import annotations

import gzip
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.readers.registry import DICOM, NOT_READ, RAW, READERS, STACK, TEXT, Reader
from ppg_cli.formats.source import Source, suffix_of, visible_files
from ppg_cli.formats.text import decode_loosely, is_binary
from ppg_cli.options.recipe import PLAIN, Recipe

ARRAY_SUFFIXES = frozenset(suffix for reader in READERS for suffix in reader.suffixes)
PICTURE_SUFFIXES = frozenset(s for reader in READERS if reader.picture for s in reader.suffixes)
TEXT_SUFFIXES = frozenset(TEXT.suffixes) - {".dat"}  # That one may as well be raw.
ZARR_DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup")

_HEAD_BYTES = 1024
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf|nan", re.I)


def source_of(path: str | os.PathLike[str] | Source) -> Source:
    """As `Source.of`, but a folder is one too."""
    if isinstance(path, Source):
        return path
    name = os.fspath(path)
    return Source(name, Path(name)) if name != "-" and Path(name).is_dir() else Source.of(name)


def recognise(source: Source, recipe: Recipe = PLAIN) -> tuple[Reader, bool]:
    """The reader, and whether gzip is around its bytes."""
    if folder := source.folder:
        if reader := _folder_reader(folder, recipe):
            return reader, False
        raise PpgError("it is a folder; give a file, or --stack to read it as slices of one volume")
    if _is_bare_raw(source, recipe):
        return RAW, False
    head, gzipped = _head(source)
    if isinstance(source.content, Path) and recipe.shape is None:
        _refuse_part(source.content)
    return _file_reader(head, suffix_of(source.name), recipe), gzipped


def is_one_input(folder: str | os.PathLike[str], recipe: Recipe = PLAIN) -> bool:
    """Whether a folder is one image, and not a collection of inputs."""
    return _folder_reader(Path(folder), recipe) is not None


def is_zarr(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ZARR_DESCRIPTIONS)


def files_below(folder: Path) -> list[Path]:
    return sorted(Path(parent, name) for parent, _, names in os.walk(folder) for name in names)


def is_dicom_series(folder: Path) -> bool:
    """Whether most of a folder's images are DICOM, and two of them are of one series.

    Otherwise, as with radiographs that are each a series, it is a collection of inputs.
    """
    files = visible_files(folder, recursive=False)
    images = ARRAY_SUFFIXES - TEXT_SUFFIXES - set(DICOM.suffixes)
    others = sum(suffix_of(path) in images for path in files)
    members = [path for path in files if is_dicom(path)] if 2 * others <= len(files) else []
    if len(members) < max(others, 2):
        return False
    try:
        from ppg_cli.formats.readers.dicom.instance import series_of
    except ModuleNotFoundError:
        return True  # Reading it will say what to install.
    seen = set()
    for series in map(series_of, members):
        if series in seen:
            return True
        seen.add(series)
    return False


def dicom_files(path: Path) -> list[Path]:
    return [*filter(is_dicom, visible_files(path, recursive=False))] if path.is_dir() else []


def is_dicom(path: Path) -> bool:
    if suffix_of(path) in DICOM.suffixes:
        return True
    with suppress(OSError), path.open("rb") as stream:
        return DICOM.signs(stream.read(_HEAD_BYTES))
    return False


def is_array_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file met in a folder is an image: by its name, or its content if names are rare."""
    if suffix_of(path) in ARRAY_SUFFIXES:
        return True
    with suppress(OSError), Path(path).open("rb") as stream:
        return (reader := _signed(stream.read(_HEAD_BYTES))) is not None and reader.nameless
    return False


def files_of(path: str | os.PathLike[str], recipe: Recipe = PLAIN) -> tuple[Path, ...]:
    """Every file that an input draws on, its mask's too, as far as can be told."""
    mask = _own_files(Path(recipe.mask), Recipe(stack=True)) if isinstance(recipe.mask, str) else ()
    return _own_files(Path(path), recipe) + mask


def members_among(paths: Iterable[Path]) -> set[Path]:
    """Those of `paths` that another draws on. Where all name each other, the first leads."""
    given = sorted(paths)
    members: set[str] = set()
    for path in given:
        if os.path.normpath(path) not in members and path.is_file():
            members.update(map(os.path.normpath, members_of(path)))
    return {path for path in given if os.path.normpath(path) in members}


def members_of(path: Path) -> list[Path]:
    """The files that are only further parts of this one."""
    return [file for file in _linked(path, PLAIN, only_members=True) if file != path]


def _own_files(path: Path, recipe: Recipe) -> tuple[Path, ...]:
    """A file and then those that it names, or the files that count of a folder."""
    if path.is_file():
        return tuple(dict.fromkeys([path, *_linked(path, recipe)]))
    return tuple(dict.fromkeys(_linked(path, recipe))) if path.is_dir() else ()


def _linked(path: Path, recipe: Recipe, *, only_members: bool = False) -> list[Path]:
    with suppress(PpgError, OSError):  # Reading the input will say what is wrong.
        reader, gzipped = recognise(Source(str(path), path), recipe)
        # What is unpacked from gzip has no folder in which to look for more.
        if not gzipped and (function := (only_members and reader.members) or reader.linked):
            with guarded(reader.name):
                return reader.call(function, path)
    return []


def _folder_reader(folder: Path, recipe: Recipe) -> Reader | None:
    own = (reader for reader in READERS if reader.folder and reader.call(reader.folder, folder))
    return next(own, STACK if recipe.stack else None)


def _head(source: Source) -> tuple[bytes, bool]:
    head = source.read(_HEAD_BYTES)
    if not head.startswith(b"\x1f\x8b\x08"):
        return head, False
    with guarded("gzip"), source.open() as stream, gzip.GzipFile(fileobj=stream) as unpacked:
        return unpacked.read(_HEAD_BYTES), True


def _is_bare_raw(source: Source, recipe: Recipe) -> bool:
    """Raw values may begin like any format by chance, so their size counts first."""
    if recipe.shape is None or recipe.dtype is None:
        return False
    from ppg_cli.formats.readers.binary import raw_dtype

    size = math.prod(recipe.shape) * raw_dtype(recipe.dtype).itemsize
    is_named_otherwise = suffix_of(source.name) in ARRAY_SUFFIXES - {*RAW.suffixes, ".dat"}
    if source.size != size or is_named_otherwise or source.name.lower().endswith(".gz"):
        return False
    head = source.read(_HEAD_BYTES)
    if suffix_of(source.name) not in RAW.suffixes:
        return not _numbers_in(head)
    # Despite the name it is text, if it has about as many numbers as it should have values.
    return _numbers_in(head) < 0.75 * math.prod(recipe.shape) * len(head) / size


def _numbers_in(head: bytes) -> int:
    """How many there are if this is text of numbers, be it under a title, and else 0."""
    text = decode_loosely(head)
    words = re.findall(r"[^\s,;|]+", text)
    numbers = sum(_NUMBER.fullmatch(word) is not None for word in words)
    # The last word may have been cut.
    least = len(words) / 2 if "\n" in text else len(words) - 1
    return numbers if numbers >= max(least, 2) and not is_binary(text) else 0


def _file_reader(head: bytes, suffix: str, recipe: Recipe) -> Reader:
    if not head:
        raise PpgError("the file is empty; check the step that wrote it")
    told_raw = recipe.shape is not None or recipe.dtype is not None
    is_text = told_raw and _numbers_in(head) > 0
    if told_raw and suffix in RAW.suffixes:
        return TEXT if is_text else RAW
    if reader := _signed(head):
        return reader
    if told_raw and suffix not in TEXT_SUFFIXES and not is_text:
        return RAW
    if suffix not in RAW.suffixes:
        _refuse_foreign(head, suffix)
    for reader in READERS:
        if suffix in reader.suffixes and reader.extra:
            return reader  # Some writers of these formats leave out the signature.
    if suffix != ".raw" and not is_binary(decode_loosely(head)):
        return TEXT
    raw = "raw values need --shape and --dtype, such as --shape 64,128,128 --dtype uint16"
    if suffix in RAW.suffixes:
        raise PpgError(f"the file has no header; {raw}")
    names = ", ".join(dict.fromkeys(reader.name for reader in READERS if reader is not RAW))
    raise PpgError(
        f"the file is truncated, damaged or in no format that ppg reads ({names}); {raw}"
    )


def _signed(head: bytes) -> Reader | None:
    return next((reader for reader in READERS if reader.signs(head)), None)


def _refuse_part(path: Path) -> None:
    """The values of a detached header are the larger file, and so easily taken for the scan."""
    if suffix_of(path) in (".raw", ".zraw"):
        bare = path.with_name(path.name.removesuffix(".gz"))
        for header in filter(Path.is_file, map(bare.with_suffix, (".mhd", ".nhdr"))):
            raise PpgError(f"the file has no header; give {header.name}, or --shape and --dtype")


def _refuse_foreign(head: bytes, suffix: str) -> None:
    """By name first, since several of these are containers of another."""
    if re.match(rb"\x80[\x02-\x05]", head):
        raise PpgError("it is a Python pickle, which is never loaded; save it with numpy.save")
    named = [what for what, (suffixes, _) in NOT_READ.items() if suffix in suffixes.split()]
    signed = [
        what for what, (_, start) in NOT_READ.items() if start and re.match(start, head, re.S)
    ]
    is_mesh = any("mesh" in what for what in named)  # which may be text of numbers
    for what in named if is_mesh or (named and not _numbers_in(head)) else signed:
        cure = "save it as one of those" if "mesh" in what else "export it as TIFF, .npy or CSV"
        raise PpgError(f"it is {what}, which ppg does not read; {cure}")
