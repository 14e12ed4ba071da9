"""What a file holds, told from its content first and then from its name."""

from __future__ import annotations

import os
import re
import zipfile
from pathlib import Path

from ppg_cli.errors import PpgError, blame
from ppg_cli.formats import kinds
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.readers.recognise import ARRAY_SUFFIXES, ZARR_DESCRIPTIONS, is_array_file
from ppg_cli.formats.source import Source, suffix_of
from ppg_cli.formats.text import decode_loosely, is_binary
from ppg_cli.runtime.memory import require_memory

_OTHER_SUFFIXES: dict[str, str] = {
    ".yaml": "cells",
    ".yml": "cells",
    ".json": "cells",
    ".graphml": "graph",
}

MESH_SUFFIXES = (".obj", ".ply", ".stl", ".off")
# How a mesh in text begins. An OBJ file has no signature, but it has a vertex and few other words.
_MESH_STARTS = {
    "PLY": r"ply\s+(format|comment)\s",
    "STL": r"(?i)\s*solid\b.*\s+facet\s",
    "OFF": r"(\s|#.*)*+(ST)?C?N?OFF\s",
    "OBJ": r"(\s|(#|mtllib |usemtl |[ogs] |v[nt] ).*)*+v([ \t]+[-+.\deE]+){3}",
}

_HEAD_BYTES = 1 << 16
_MAX_META_BYTES = 1 << 26
_FORMAT = re.compile(r'"format"\s*:\s*"ppg-([\w-]+)"')
_CELLS = re.compile(
    r"""(^|[{,])[ \t]{0,16}["']?\b(cells|simplices)["']? *:[ \t]*($(?!\s*-?\d)|[\[#&])""", re.M
)


def kind_of(source: Source) -> str:
    """Either "array", "cells" (a mesh too), or the name of a stored kind that says what it is.

    Whatever is nothing else counts as an array, whose reader says what is wrong with it.
    """
    if source.folder:
        return "array"
    with blame(source.name):
        if Path(source.name).name in (*ZARR_DESCRIPTIONS, ".zattrs"):
            raise PpgError("it only describes a Zarr image; give the folder that holds it")
        head = source.read(_HEAD_BYTES)
        if not head:
            raise PpgError("the file is empty; check the step that wrote it")
        # Known by its start, a damaged archive of ppg's cannot pass for someone else's arrays.
        if head[30:38] == b"meta.npy" and (found := _format_in(head[:512])) in kinds.NAMES:
            return str(found)
        if head.startswith(b"PK\x03\x04"):
            return _kind_of_archive(source)
        named, is_mesh = _OTHER_SUFFIXES.get(suffix_of(source.name)), mesh_format(source)
        if (named or is_mesh) and head.startswith(b"\x1f\x8b"):
            raise PpgError("only arrays are read gzipped; unpack the file, or pipe it from zcat")
        if is_mesh:
            return "cells"
        text = decode_loosely(head)
        if is_binary(text[:256]):
            return "array"
        return _kind_of_text(text.lstrip(), source) or named or "array"


def mesh_format(source: Source) -> str | None:
    """The format of a mesh, such as "PLY". What is named as anything else is none."""
    suffix = suffix_of(source.name)
    if suffix in ARRAY_SUFFIXES or suffix in _OTHER_SUFFIXES:
        return None
    head = source.read(1 << 12)
    if source.size == 84 + 50 * int.from_bytes(head[80:84], "little") > 84:
        return "STL"  # in binary, where only the number of triangles tells
    text = decode_loosely(head)
    signed = (form for form, start in _MESH_STARTS.items() if re.match(start, text))
    return next(signed, suffix[1:].upper() if suffix in MESH_SUFFIXES else None)


def written_kind(source: Source) -> str:
    """`kind_of`, but for what ppg wrote that could pass for an array: its tables and pictures."""
    known = (
        name
        for name in (["labels"] if source.folder else kinds.NAMES)
        if kinds.kind_named(name).recognises(source)
    )
    return next(known, None) or kind_of(source)


def is_input(path: str | os.PathLike[str]) -> bool:
    """Whether a file met in a folder is, by its name, something that ppg reads."""
    return suffix_of(path) in _OTHER_SUFFIXES or is_array_file(path)


def _kind_of_archive(source: Source) -> str:
    with guarded(".npz"), source.open() as stream, zipfile.ZipFile(stream) as archive:
        if "meta.npy" not in archive.namelist():
            return "array"
        with archive.open("meta.npy") as member:
            stored = member.read(_MAX_META_BYTES)
    return _named_kind(found) if (found := _format_in(stored)) else "array"


def _format_in(meta: bytes) -> str | None:
    """Others' archives have a `meta` too, so it is searched as text, and never loaded."""
    found = _FORMAT.search(meta.replace(b"\0", b"").decode("latin-1"))
    return found[1] if found else None


def _kind_of_text(head: str, source: Source) -> str | None:
    if head.startswith("<"):
        if not re.search(r"<(\w+:)?graphml\b", head):
            return None
        found = re.search(r"<data [^>]*>ppg-([\w-]+)</data>", head)
        return found[1] if found and found[1] in kinds.NAMES else "graph"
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


def _named_kind(name: str) -> str:
    if name not in (*kinds.NAMES, "cells"):
        raise PpgError(f"its format, ppg-{name}, is unknown to this version of ppg; upgrade ppg")
    return name
