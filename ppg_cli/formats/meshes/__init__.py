"""Surface meshes in OBJ, PLY, STL and OFF, with a value at each vertex."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.simplicial import SimplicialFiltration, checked_values, lower_star
from ppg_cli.errors import PpgError, blame, not_installed
from ppg_cli.formats.detect import mesh_format
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.meshes import obj_off
from ppg_cli.formats.meshes.mesh import Mesh
from ppg_cli.formats.readers.recognise import source_of
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from ppg_cli.options.declaration import VALUES_DIGEST
from ppg_cli.options.values import VERTEX_VALUES
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory, without_collection

_MEMORY_PER_BYTE = 25
_BARE_NUMBERS = re.compile(rb"[-+.\d\seinfa]+", re.IGNORECASE)


def read_mesh(source: Source, superlevel: bool = False, values: Any = None) -> SimplicialFiltration:
    """The filtration in which each simplex enters with its last vertex, by default by height."""
    with blame(source.name), report.stage("Reading the mesh"):
        require_memory(_MEMORY_PER_BYTE * source.size, "reading this mesh")
        with without_collection():
            mesh = _decoded(source)
        if not len(mesh.points):
            raise PpgError("the mesh has no vertices; check the step that wrote it")
        if not len(mesh.sizes):
            report.notice("the mesh has no faces, so each of its vertices stands alone")
        own = dict(zip("xyz", mesh.points.T, strict=True)) | dict(mesh.attributes)
        given = "z" if values is None else values
        preparation = {"values": VERTEX_VALUES.record(given)}
        if isinstance(given, str) and given in own:
            values = own[given]
        else:
            values = _beside(given, own, len(mesh.points))
            preparation[VALUES_DIGEST] = values_digest(values)
        filtration = lower_star(*mesh.simplices(), values, mesh.points, superlevel)
        return replace(filtration, preparation=preparation)


def values_digest(given: Any) -> str:
    """Of the numbers in a file or an array, whatever form they are stored in."""
    values = checked_values(_in_file(given).ravel() if isinstance(given, str) else given, "vertex")
    return hashlib.sha256(values.astype(values.dtype.newbyteorder("<")).data).hexdigest()[:16]


def _decoded(source: Source) -> Mesh:
    form = mesh_format(source)
    if form in ("OBJ", "OFF"):
        return (obj_off.read_obj if form == "OBJ" else obj_off.read_off)(source.read())
    try:
        from ppg_cli.formats.meshes import ply_stl
    except ModuleNotFoundError as error:
        raise not_installed(f"reading {form}", error.name, "formats") from None
    return (ply_stl.read_ply if form == "PLY" else ply_stl.read_stl)(source.read())


def _beside(given: Any, own: Collection[str], count: int) -> Any:
    """The numbers in a file, or from Python an array."""
    if not isinstance(given, str):
        return given
    if given != "-" and not Path(given).exists():
        raise PpgError(
            f"its vertices have no {given!r}, and there is no such file; "
            f"give --values a file of numbers, or one of: {one_line(', '.join(own), 300)}"
        )
    values = _in_file(given)
    if values.size != count or count not in values.shape:
        raise PpgError(
            f"it has {count:,} vertices, but {given} has "
            f"{'×'.join(f'{n:,}' for n in values.shape)} values; give one for each vertex"
        )
    return values.ravel()


def _in_file(path: str) -> NDArray:
    """Bare numbers are just that here, whatever header of an image they may look like."""
    source = source_of(path)
    if not Path(path).is_dir() and _BARE_NUMBERS.fullmatch(source.read(1 << 12)):
        require_memory(_MEMORY_PER_BYTE * source.size, "reading the values")
        rows = [words for line in source.read().splitlines() if (words := line.split())]
        for dtype in (np.int64, np.float64):
            with suppress(ValueError, OverflowError):
                return np.array(rows).astype(dtype)
    with open_volume(source) as volume:
        volume.announce()
        return volume.read()
