"""Where a command's result goes, and in which format.

Call these before the work, so that a slip costs no time; then write within `writing`.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.output import open_output, refuse_overwriting
from ppg_cli.runtime import report

# A name to suggest for each format that is not text.
_BINARY = {"npz": "X.npz", "tiff": "labels.tif", "png": "figure.png", "pdf": "figure.pdf"}
# These promise a format, so that another one must not hide under them.
_TELLING = re.compile(
    r"\.(bmp|csv|dot|eps|gexf|gif|gml|graphml|gz|h5|html|jpe?g|json|mat|nii|np[yz]"
    r"|pdf|png|svg|tiff?|tsv|webp|xlsx|ya?ml|zip)$"
)


def choose_format(output: str | None, format: str | None, endings: Mapping[str, str]) -> str:
    """`format` if it was given, else the one that `endings` maps the output's name to.

    A name that says nothing, such as /dev/stdout or x.tmp, gets the first. One that promises a
    format which this command does not write is a usage error.
    """
    if format is not None and format not in endings.values():
        raise UsageError(f"There is no format {format!r}; use {' or '.join(endings.values())}.")
    if format is not None:
        return format
    name = (output or "").lower()
    for ending, meant in endings.items():
        if name.endswith(ending):
            return meant
    if promises_format(name):
        raise UsageError(
            f"The name {output!r} fits no format of this command; end it in {' or '.join(endings)}."
        )
    return next(iter(endings.values()))


def promises_format(name: str) -> bool:
    return bool(_TELLING.search(name.lower()))


def wants_table(output: str | None, format: str | None) -> bool:
    """Whether a person is looking, and asked for no data."""
    return output is None and format is None and is_terminal(output)


def is_terminal(output: str | None) -> bool:
    return output in (None, "-", "/dev/stdout") and sys.stdout is not None and sys.stdout.isatty()


def check_output(output: str | None, inputs: Iterable[str], format: str | None = None) -> None:
    """Refuse an output that would replace an input, that has no place, or that no one can read."""
    if format and format in _BINARY and is_terminal(output):
        raise UsageError(
            f"The output is binary and this is a terminal; add -o {_BINARY[format]}, or pipe it on."
        )
    refuse_overwriting(output, inputs)
    if output is None or output == "-":
        return
    if Path(output).is_dir():
        raise PpgError("is a folder; name a file", output)
    if not Path(output).parent.is_dir():
        raise PpgError(f"there is no folder {Path(output).parent}; make it first", output)


@contextmanager
def writing(output: str | None) -> Iterator[BinaryIO]:
    """`open_output`, as a stage if it is a file: data on its way to a screen needs the line."""
    is_stream = output is None or output == "-" or output.startswith("/dev/")
    with (
        nullcontext() if is_stream else report.stage(f"Writing {output}"),
        open_output(output) as stream,
    ):
        yield stream
