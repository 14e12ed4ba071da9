"""Zarr 2 and 3, and OME-Zarr. What is asked of every folder is here, and needs no library."""

from __future__ import annotations

import os
from pathlib import Path

DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup")


def is_store(folder: Path) -> bool:
    return any((folder / name).is_file() for name in DESCRIPTIONS)


def store_files(folder: Path) -> list[Path]:
    return sorted(Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
