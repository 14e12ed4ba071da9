"""Surface meshes in OBJ, PLY, STL and OFF, with a value at each vertex."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.simplicial import SimplicialFiltration, lower_star
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.detect import mesh_format
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.meshes import obj_off
from ppg_cli.formats.meshes.mesh import Mesh
from ppg_cli.formats.readers.volume import open_volume
from ppg_cli.formats.source import Source
from ppg_cli.options.values import MASK
from ppg_cli.runtime import report
from ppg_cli.runtime.memory import require_memory, without_collection

_MEMORY_PER_BYTE = 25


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
        if values is None:
            report.notice("the mesh is filtered by its height z; choose other values with --values")
            values = "z"
        filtration = lower_star(*mesh.simplices(), _values(mesh, values), mesh.points, superlevel)
        return replace(filtration, preparation={"values": MASK.record(values)})


def _decoded(source: Source) -> Mesh:
    form = mesh_format(source)
    if form in ("OBJ", "OFF"):
        return (obj_off.read_obj if form == "OBJ" else obj_off.read_off)(source.read())
    try:
        from ppg_cli.formats.meshes import ply_stl
    except ModuleNotFoundError as error:
        raise PpgError(
            f"reading {form} needs {error.name}, which is not installed; "
            "in ppg's folder, run: pip install '.[formats]'"
        ) from None
    return (ply_stl.read_ply if form == "PLY" else ply_stl.read_stl)(source.read())


def _values(mesh: Mesh, given: Any) -> NDArray:
    """A coordinate, an attribute, the numbers in a file, or from Python an array."""
    if not isinstance(given, str):
        return given
    own = dict(zip("xyz", mesh.points.T, strict=True)) | dict(mesh.attributes)
    if given in own:
        return own[given]
    if not Path(given).exists():
        raise PpgError(
            f"its vertices have no {given!r}, and there is no such file; "
            f"give --values a file of numbers, or one of: {one_line(', '.join(own), 300)}"
        )
    with open_volume(given) as volume:
        if max(volume.shape) != np.prod(volume.shape) or max(volume.shape) != len(mesh.points):
            raise PpgError(
                f"it has {len(mesh.points):,} vertices, but {given} has "
                f"{'×'.join(f'{n:,}' for n in volume.shape)} values; give one for each vertex"
            )
        volume.announce()
        return volume.read().ravel()
