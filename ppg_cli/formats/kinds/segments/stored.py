"""X.segments.npz: every array, from which all else but the labels can be written."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.arrays import FORMS
from ppg_cli.basins.invariants import segment_verdicts
from ppg_cli.basins.segments import Segments
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.archive import Archive, read_archive, write_archive
from ppg_cli.formats.header import choice, header, malformed, provenance, recorded
from ppg_cli.formats.kinds import Findings, facts_of, geometry_in, periodic_in, shape_in, title
from ppg_cli.formats.source import Source
from ppg_cli.options.commands import SegmentOptions

# These may be infinite, and grey values unknown.
_VALUES = ("birth", "death", "inscribed_diameter", "percolation", "throat_value", "section_value")


def meta_of(found: Segments) -> dict[str, Any]:
    return {
        **header("segments"),
        "construction": found.construction,
        "superlevel": found.superlevel,
        "shape": list(found.shape),
        **({"periodic": list(found.periodic)} if found.periodic else {}),
        "unmasked": found.unmasked,
        **provenance(found.preparation, found.selection),
        **found.geometry.meta(),
    }


def write(found: Segments, stream: BinaryIO) -> None:
    write_archive(stream, meta_of(found), found.arrays())


def read(source: Source) -> Segments:
    archive = read_archive(source, "segments")
    with blame(source.name):
        meta, shape = archive.meta, shape_in(archive.meta)
        unmasked = meta.get("unmasked")
        if type(unmasked) is not int or not 0 < unmasked <= math.prod(shape):
            raise malformed("it does not say how many of its pixels are unmasked")
        found = Segments(
            shape,
            periodic_in(meta, len(shape)),
            choice(meta, "construction", ("T", "V")),
            choice(meta, "superlevel", (False, True)),
            geometry_in(meta, len(shape)),
            unmasked,
            recorded(meta, "preparation"),
            selection_in(meta),
            **_arrays(archive, len(shape)),
        )
        _require_labels(found)
        return found


def selection_in(meta: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return SegmentOptions(**recorded(meta, "selection")).given()
    except (PpgError, TypeError):
        raise malformed("its selection is not one of ppg segment") from None


def _arrays(archive: Archive, d: int) -> dict[str, Any]:
    arrays, counts = {}, {"axes": d}
    for name, form in FORMS.items():
        array = archive.array(name)
        count = counts.setdefault(form["rows"], len(array) if array.ndim else 0)
        shape = (count, *(d if n == "d" else n for n in form["shape"]))
        if array.shape != shape or not np.can_cast(array.dtype, form["dtype"]):
            raise malformed(
                f"{name!r} has shape {array.shape} and type {array.dtype}, "
                f"but should have shape {shape} and type {np.dtype(form['dtype'])}"
            )
        is_valid = ~np.isnan(array) if name in _VALUES else np.isfinite(array)
        if not (name.startswith("grey") or is_valid.all()):
            raise malformed(f"{name!r} holds {array[~is_valid][0]}")
        arrays[name] = array.astype(form["dtype"], copy=False)
    return arrays


def _require_labels(found: Segments) -> None:
    """Whatever is used as an index must be one."""

    def are_labels(ends: NDArray) -> NDArray:
        return (ends >= 1) & (ends <= len(found))

    other, own = found.section_ends.T
    is_face = (other < 0) & (other >= -2 * len(found.shape))
    if not len(found):
        raise malformed("it has no basin")
    if not (
        are_labels(found.throat_ends).all()
        and np.all(are_labels(own) & (are_labels(other) | is_face))
    ):
        raise malformed("a throat ends in no basin")


def examine(source: Source) -> Findings:
    found = read(source)
    facts = facts_of(meta_of(found)) | counted(len(found), len(found.throat_ends))
    facts["porosity"] = f"{found.porosity:.2%}"
    return Findings(title("segments"), facts, {}, segment_verdicts(found))


def counted(basins: int, throats: int) -> dict[str, str]:
    return {"basins": f"{basins:,}", "throats": f"{throats:,}"}
