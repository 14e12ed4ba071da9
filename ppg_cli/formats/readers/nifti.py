"""NIfTI-1 and NIfTI-2 volumes, indexed [i, j, k] as nibabel does."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged
from ppg_cli.formats.readers.axes import FROM_RAS, SHEARED, geometry_of, is_sheared
from ppg_cli.formats.readers.header import Header, Opened, rescaled
from ppg_cli.formats.readers.values import column_piece, stored_values
from ppg_cli.images.geometry import Geometry
from ppg_cli.options.recipe import Recipe

_MAX_EXTENSION_BYTES = 1 << 28
# Some writers fill their last disk block.
_MAX_PADDING_BYTES = 4096


def open_nifti(file: Opened, recipe: Recipe) -> Header:
    """nibabel reads the header alone: its loader would not reach the checksum of a gzipped file."""
    fields = _read_fields(file.stream)
    shape, stored = _shape(fields), fields.get_data_dtype()
    # The fourth axis is time by the standard, and the fifth holds a vector's components.
    axes = ("...TC" if shape[3:4] == (1,) else "...PC")[: len(shape)]
    samples = len(stored.names or ())
    if samples:
        # Colour varies fastest, which in this order of storage makes it the first axis.
        shape, axes, stored = (samples, *shape), "S" + axes, np.dtype(np.uint8)
    offset = max(fields.get_data_offset(), fields.single_vox_offset)
    header = stored_values(
        "NIfTI", file, shape, stored, "F", offset=offset, padding=_MAX_PADDING_BYTES
    )
    header = replace(header, axes=axes, rgb=samples > 0, alpha=samples == 4)
    header.geometry = _geometry(fields, axes)
    header.notices += [SHEARED] * bool(fields["sform_code"] and _is_slanted(fields))
    if samples:
        header.piece = (samples, *column_piece(shape[1:]))
    slope, intercept = (None, None) if samples else fields.get_slope_inter()
    if slope is not None:
        header = rescaled(header, slope, intercept or 0, tell=False)
    if header.length("P") > 1 and recipe.frame is None:
        header.notices.append(
            f"its {header.length('P')} volumes are read as one 4D image; --frame chooses one"
        )
    return header


def _read_fields(stream: BinaryIO) -> Any:
    import nibabel

    block = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    version = nibabel.Nifti2Header if block[4:8] in (b"n+2\0", b"ni2\0") else nibabel.Nifti1Header
    fields = version(block[: version.sizeof_hdr], check=False)
    if fields["magic"] == fields.pair_magic:
        raise PpgError("it is the header of a .hdr and .img pair; save the volume as one .nii file")
    if fields["sizeof_hdr"] != version.sizeof_hdr or not 1 <= fields["dim"][0] <= 7:
        raise damaged("NIfTI", "its header is not valid")
    if not 0 <= fields["vox_offset"] <= _MAX_EXTENSION_BYTES:
        raise damaged("NIfTI", f"its values are said to start at byte {fields['vox_offset']}")
    return fields


def _geometry(fields: Any, axes: str) -> Geometry:
    # By way of text, the 0.3 of 32 bits becomes that of 64.
    lengths = [abs(float(str(length))) for length in fields["pixdim"][1 : 1 + axes.count(".")]]
    unit = {1: "m", 2: "mm", 3: "µm"}.get(int(fields["xyzt_units"]) & 7)
    ways, origin = np.eye(3), None
    if (affine := _affine(fields)) is not None:
        *steps, origin = affine[:3].T * FROM_RAS
        ways = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    colour = axes.count("S")
    ways = np.vstack([np.zeros((colour, 3)), ways[: len(lengths)]])
    return geometry_of(axes, [0] * colour + lengths, unit, ways, origin)


def _affine(fields: Any) -> np.ndarray | None:
    """Of the two that a file may have, that which SimpleITK takes."""
    is_scanners = fields["sform_code"] == 1 and not _is_slanted(fields)
    if fields["qform_code"] > 0 and not is_scanners:
        fields = fields.copy()
        # By the standard, a first entry of 0 counts as 1. The lengths are not needed here.
        fields["pixdim"][:4] = -1 if fields["pixdim"][0] < 0 else 1, 1, 1, 1
        with suppress(ValueError):  # Its quaternion is too long.
            return fields.get_qform()
    return fields.get_sform() if fields["sform_code"] > 0 else None


def _is_slanted(fields: Any) -> bool:
    return is_sheared(fields.get_sform()[:3, :3].T)


def _shape(fields: Any) -> tuple[int, ...]:
    """Without the axes of length 1 that writers add after the third."""
    shape = [int(length) for length in fields.get_data_shape()]
    if min(shape) < 0:
        raise damaged("NIfTI", "an axis has a negative length")
    while len(shape) > 3 and shape[-1] == 1:
        shape.pop()
    if len(shape) > 5:
        raise PpgError(f"it has {len(shape)} axes, and the limit is 4; save one volume")
    return tuple(shape)
