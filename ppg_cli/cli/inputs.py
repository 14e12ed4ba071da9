"""From the paths on a command line to the files that they mean."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import click

from ppg_cli.errors import PpgError
from ppg_cli.formats.detect import ARRAY_SUFFIXES, is_input_name, kind_of, suffix_of, visible_files
from ppg_cli.formats.source import Source
from ppg_cli.runtime import report
from ppg_cli.runtime.report import plural

# What each stage takes, in the words of `kind_of`.
KINDS = {
    "filter": ("array", "cells"),
    "reduce": ("array", "cells", "filtration", "reduction"),
    "graph": ("array", "cells", "filtration", "reduction", "graph"),
    "plot": ("array", "cells", "filtration", "reduction", "graph", "comparison"),
}

# Only under these can a file be one that ppg wrote.
_STORED_SUFFIXES = (".npz", ".json", ".graphml")
# Outputs of batches that are named like images.
_RESULT_ENDINGS = (".nodes.csv", ".edges.csv", ".events.csv", ".plot.png")
_COMPARISON_HEADER = re.compile(rb"a,b,dim,alpha,| *(a +b +)?dim +nodes_a +nodes_b ")
STAGE_ENDING = re.compile(r"\.((filtration|reduction)\.npz|graph\.(json|graphml))$", re.IGNORECASE)


class Found(NamedTuple):
    """`path` opens it. `relative` is its place in the folder that was given, or its bare name."""

    path: str
    relative: Path
    in_folder: bool = False


def expand(
    paths: Iterable[str],
    kinds: Collection[str] = KINDS["graph"],
    *,
    stack: bool = False,
    outside: str | None = None,
) -> list[Found]:
    """`paths`, with each folder replaced by the inputs in and below it, in sorted order.

    A folder's hidden files are passed over. So are, with a notice, those that by their name are no
    input, and those that ppg wrote and are not of `kinds`, such as a batch's report. Under `stack`
    a folder is one input. The search leaves out the subfolder `outside`, where outputs go.
    """
    paths = list(paths)
    if paths.count("-") > 1:
        raise click.UsageError("Standard input (-) can be read only once.")
    found: list[Found] = []
    for path in paths:
        if is_folder(path) and not stack:
            found += _inputs_in(path, kinds, outside)
        else:
            found.append(Found(path, Path(Path(os.path.abspath(path)).name)))  # noqa: PTH100
    return found


def is_folder(path: str) -> bool:
    return path != "-" and Path(path).is_dir()


def files_of(path: str) -> list[str]:
    """The files that one input consists of: itself, or a folder's slices."""
    if not is_folder(path):
        return [path]
    files = visible_files(path, recursive=False)
    return [str(file) for file in files if suffix_of(file) in ARRAY_SUFFIXES]


def _inputs_in(folder: str, kinds: Collection[str], outside: str | None) -> Iterator[Found]:
    files = visible_files(folder)
    if outside and (root := Path(folder).resolve()) in (inner := Path(outside).resolve()).parents:
        excluded = folder / inner.relative_to(root)
        files = [file for file in files if not file.is_relative_to(excluded)]
    wanted = [file for file in files if _is_wanted(file, kinds)]
    if not wanted:
        raise PpgError("holds no file that this command reads; check the path", folder)
    if skipped := sorted(set(files) - set(wanted)):
        examples = ", ".join(file.name for file in skipped[:3]) + ", ..." * (len(skipped) > 3)
        report.notice(f"{folder}: passed over {plural(len(skipped), 'other file')} ({examples})")
    made = [file for file in wanted if STAGE_ENDING.search(file.name)]
    if 0 < len(made) < len(wanted):
        report.notice(
            f"{folder}: the inputs include {plural(len(made), 'file')} that ppg made, such as "
            f"{made[0].relative_to(folder)}; move those out if they stand for the same images"
        )
    for file in wanted:
        yield Found(str(file), file.relative_to(folder), in_folder=True)


def _is_wanted(file: Path, kinds: Collection[str]) -> bool:
    if file.name.lower().endswith(_RESULT_ENDINGS) or _is_comparison_table(file):
        return False
    if file.suffix.lower() not in _STORED_SUFFIXES:
        return is_input_name(file) and ("array" in kinds or "cells" in kinds)
    try:
        return kind_of(Source.of(file)) in kinds
    except PpgError:
        return True  # so that it is listed among the failures, with its cause


def _is_comparison_table(file: Path) -> bool:
    if file.suffix.lower() not in (".csv", ".txt"):
        return False
    try:
        return bool(_COMPARISON_HEADER.match(Source.of(file).read(256)))
    except PpgError:
        return False
