"""The choices that a file of values leaves to its reader."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of its name. Channels and frames count from 0."""

    channel: int | Literal["luma"] | None = None
    frame: int | None = None
    key: str | None = None
    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    stack: bool = False


NO_OPTIONS = ReadOptions()
