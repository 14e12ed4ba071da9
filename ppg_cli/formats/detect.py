"""What a file holds, told from its content first and then from its name."""

from __future__ import annotations

import os
import re
import zipfile
from pathlib import Path
from typing import Literal, get_args

from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_loosely, is_binary
from ppg_cli.runtime.memory import require_memory

Kind = Literal[
    "array",
    "cells",
    "filtration",
    "reduction",
    "graph",
    "comparison",
    "coupling",
    "cycles",
    "report",
]

IMAGE_SUFFIXES = frozenset({".tif", ".tiff", ".btf", ".png", ".jpg", ".jpeg", ".bmp"})
TABLE_SUFFIXES = frozenset({".csv", ".tsv"})
TEXT_SUFFIXES = TABLE_SUFFIXES | {".txt"}
RAW_SUFFIXES = frozenset({".raw", ".bin"})
ARRAY_SUFFIXES = (
    IMAGE_SUFFIXES | TEXT_SUFFIXES | RAW_SUFFIXES | {".npy", ".npz", ".nii", ".complex", ".dat"}
)
_OTHER_SUFFIXES: dict[str, Kind] = {
    ".yaml": "cells",
    ".yml": "cells",
    ".json": "cells",
    ".graphml": "graph",
}
_SYSTEM_NAMES = frozenset(
    {"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "__pycache__", "@eadir"}
    | {"$recycle.bin", "system volume information", "lost+found"}
)

_HEAD_BYTES = 1 << 16
_MAX_META_BYTES = 1 << 26
_FORMAT = re.compile(r'"format"\s*:\s*"ppg-([\w-]+)"')
_CELLS = re.compile(
    r"""(^|[{,])[ \t]{0,16}["']?\b(cells|simplices)["']? *:[ \t]*($(?!\s*-?\d)|[\[#&])""", re.M
)


def kind_of(source: Source) -> Kind:
    """Whatever is nothing else counts as an array, whose reader says what is wrong with it."""
    with blame(source.name):
        head = source.read(_HEAD_BYTES)
        if not head:
            raise PpgError("the file is empty; check the step that wrote it")
        if head.startswith(b"PK\x03\x04"):
            return _kind_of_archive(source)
        named = _OTHER_SUFFIXES.get(suffix_of(source.name))
        if named and head.startswith(b"\x1f\x8b"):
            raise PpgError("only arrays are read gzipped; unpack the file, or pipe it from zcat")
        text = decode_loosely(head)
        if is_binary(text[:256]):
            return "array"
        return _kind_of_text(text.lstrip(), source) or named or "array"


def suffix_of(name: str | os.PathLike[str]) -> str:
    """The last suffix but for ".gz", in lower case."""
    return Path(os.fspath(name).lower().removesuffix(".gz")).suffix


def is_input_name(path: str | os.PathLike[str]) -> bool:
    """Whether a file met in a folder is named as something that ppg reads."""
    return suffix_of(path) in ARRAY_SUFFIXES or suffix_of(path) in _OTHER_SUFFIXES


def visible_files(folder: str | os.PathLike[str], *, recursive: bool = True) -> list[Path]:
    """The files below `folder`, sorted, but for hidden and system ones.

    Links to folders are not followed. A broken link is listed, so that it is reported.
    """
    try:
        entries = sorted(path for path in Path(folder).iterdir() if not _is_hidden(path.name))
    except OSError as error:
        message = f"the folder cannot be listed ({error.strerror}); check the path"
        raise PpgError(message, os.fspath(folder)) from None
    files = []
    for path in entries:
        if path.is_file() or not path.exists():
            files.append(path)
        elif recursive and path.is_dir() and not path.is_symlink():
            files += visible_files(path)
    return files


def _is_hidden(name: str) -> bool:
    # "~$" begins the lock file of an open spreadsheet.
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_NAMES


def _kind_of_archive(source: Source) -> Kind:
    with guarded(".npz"), source.open() as stream, zipfile.ZipFile(stream) as archive:
        if "meta.npy" not in archive.namelist():
            return "array"
        with archive.open("meta.npy") as member:
            stored = member.read(_MAX_META_BYTES)
    # Others' archives have a `meta` too, so it is searched as text, and never loaded.
    found = _FORMAT.search(stored.replace(b"\0", b"").decode("latin-1"))
    return _named_kind(found[1]) if found else "array"


def _kind_of_text(head: str, source: Source) -> Kind | None:
    if head.startswith("<"):
        return "graph" if re.search(r"<(\w+:)?graphml\b", head) else None
    if head.startswith("{"):
        found = _FORMAT.search(head)
        if not found and source.size > _HEAD_BYTES:
            require_memory(3 * source.size, "reading the text")
            found = _FORMAT.search(decode_loosely(source.read()))
        if found:
            return _named_kind(found[1])
        is_graph = re.search(r'"(directed|nodes)"\s*:', head) and not _CELLS.search(head)
        return "graph" if is_graph else "cells"
    if _CELLS.search(head):
        return "cells"
    return "array" if re.fullmatch(r"[-+.,;\s\deE]+", head) else None


def _named_kind(name: str) -> Kind:
    for kind in get_args(Kind):
        if kind == name and kind != "array":
            return kind
    raise PpgError(f"its format, ppg-{name}, is unknown to this version of ppg; upgrade ppg")
