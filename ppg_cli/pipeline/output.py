"""Where a result goes, and in which format. Both are checked before the work, so that a slip costs
no time.
"""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from ppg_cli.errors import PpgError, UsageError
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.output import open_output, refuse_foreign_folder, refuse_overwriting
from ppg_cli.runtime import report

# The formats that are not text, each with a name to suggest.
_BINARY = {"npz": "X.npz", "tiff": "labels.tif", "png": "figure.png", "pdf": "figure.pdf"}
_BINARY |= {format: f"labels.{format}" for format in ("npy", "nii", "nii.gz", "nrrd")}
_STREAM = re.compile(r"/dev/(std|fd/|tty|pts/)|/proc/")
# These promise a format, so that another one must not hide under them.
_TELLING = re.compile(
    r"\.(bmp|csv|dot|eps|gexf|gif|gml|graphml|gz|h5|html|jpe?g|json|mat|nii|np[yz]|nrrd"
    r"|pdf|png|svg|tiff?|tsv|webp|xlsx|ya?ml|zarr|zip)$"
)


class Output(NamedTuple):
    """A `path` of None is standard output. `flag` is the option that named it."""

    path: str | None
    kind: str
    format: str
    flag: str = "-o"

    @classmethod
    def of(cls, path: str | None, kind: str, format: str | None = None, flag: str = "-o") -> Output:
        """For a result of `kind`: in `format` if that was given, else in the one the name ends in.

        A name that says nothing, such as /dev/stdout or x.tmp, gets the first. One that promises a
        format which this kind does not have is a usage error.
        """
        formats, endings = kind_named(kind).formats, kind_named(kind).all_endings
        if format is not None and format not in formats:
            raise UsageError(f"There is no format {format!r}; use {' or '.join(formats)}.")
        format = format or kind_named(kind).format_of(path or "")
        if format is None and promises_format(path or ""):
            cure = f"end it in {' or '.join(endings)}"
            raise UsageError(f"The name {path!r} fits no format of this command; {cure}.")
        format = format or formats[0]
        return cls(path, kind, format, flag)

    @property
    def is_folder(self) -> bool:
        return self.format == "zarr"

    @property
    def is_stream(self) -> bool:
        return self.path in (None, "-") or bool(_STREAM.match(str(self.path)))

    @property
    def ending(self) -> str:
        """What a batch puts after an input's stem."""
        return kind_named(self.kind).ending(self.format)


def promises_format(name: str) -> bool:
    return bool(_TELLING.search(name.lower()))


def names_one_file(path: str | None) -> bool:
    """Whether it is a file or a stream, and so cannot be the folder of a batch."""
    if not path or path == "-":
        return True
    return not Path(path).is_dir() and (Path(path).exists() or promises_format(path))


def is_terminal(path: str | None) -> bool:
    return path in (None, "-", "/dev/stdout") and sys.stdout is not None and sys.stdout.isatty()


def check_outputs(outputs: Sequence[Output], inputs: Iterable[str]) -> None:
    """Refuse one that would replace an input or another, has no place, or that no one can read."""
    inputs, places = list(inputs), set()
    for output in outputs:
        place = os.path.realpath("/dev/stdout" if output.path in (None, "-") else str(output.path))
        if place in places:
            raise UsageError(f"{output.flag} needs a file of its own.")
        places.add(place)
        if output.format in _BINARY and is_terminal(output.path):
            cure = f"add {output.flag} {_BINARY[output.format]}, or pipe it on"
            raise UsageError(f"The output is binary and this is a terminal; {cure}.")
        refuse_overwriting(output.path, inputs)
        if output.is_folder:
            _check_folder(output, inputs)
        if output.path is not None and output.path != "-":
            path = Path(output.path)
            if path.is_dir() and not output.is_folder:
                raise PpgError("is a folder; name a file", output.path)
            if not path.parent.is_dir():
                raise PpgError(f"there is no folder {path.parent}; make it first", output.path)


def _check_folder(output: Output, inputs: Iterable[str]) -> None:
    if output.path in (None, "-"):
        raise UsageError(f"Zarr is a folder, which no pipe can carry; add {output.flag} X.zarr.")
    folder = Path(str(output.path)).resolve()
    if folder.is_dir() and any(folder in Path(file).resolve().parents for file in inputs):
        raise PpgError("the output would replace this input; choose another name", output.path)
    refuse_foreign_folder(str(output.path))


def write(result: Any, outputs: Iterable[Output]) -> None:
    """No file replaces an earlier one until all are written."""
    with ExitStack() as files:
        for output in sorted(outputs, key=lambda output: (output.is_stream, output.is_folder)):
            kind = kind_named(output.kind).writer(output.format)
            # Data on its way to a screen needs the line that a stage would take.
            with ExitStack() if output.is_stream else report.stage(f"Writing {output.path}"):
                if output.is_folder and kind.write_folder:
                    kind.write_folder(result, str(output.path))
                else:
                    stream = files.enter_context(open_output(output.path))
                    kind.write(result, stream, output.format)
                    stream.flush()
