"""From stored values to measured ones, as a header or an array's attributes say."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ppg_cli.formats.readers.header import Header, rescaled


def rescale_notices(slope: float, intercept: float) -> list[str]:
    if (slope, intercept) == (1, 0):
        return []
    return [f"values are rescaled as its header says: slope {slope:g}, intercept {intercept:g}"]


def calibrated(header: Header, attributes: Mapping[str, Any]) -> Header:
    """With the scale and the no-data value of the CF conventions, or the scale of NeXus."""

    def number(*names: str) -> Any:
        values = (np.ravel(attributes[name]) for name in names if name in attributes)
        return next((v.item() for v in values if v.size == 1 and v.dtype.kind in "iuf"), None)

    slope, intercept = number("scale_factor") or 1, number("add_offset") or 0
    if factor := number("scaling_factor"):
        slope, intercept = factor, (number("offset") or 0) * factor  # NeXus adds first.
    header = rescaled(header, slope, intercept)
    header.notices += rescale_notices(slope, intercept)
    blank = number("_FillValue", "missing_value")
    if blank is None or math.isnan(blank):
        return header
    return replace(header, no_data=blank * slope + intercept)
