"""Text to rows of cells: comments, blank lines, quotes, and which character separates."""

from __future__ import annotations

import csv
import re
from typing import NamedTuple

from ppg_cli.errors import PpgError
from ppg_cli.formats.readers.text.numbers import is_number
from ppg_cli.runtime.memory import require_memory

# In order of preference, where several give as many numbers. A space stands for any run of blanks.
_SEPARATORS = (";", "\t", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0! is a missing value, and no comment.
_COMMENT = re.compile(r'(^\s*"?|\s)(#(?!N/A|[A-Z/0]+[!?])|//)|^\s*%')
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 50, 2000
_MEMORY_PER_LINE = 300


class Row(NamedTuple):
    """`text` holds the cells with tabs between: a list of them would take ten times the memory."""

    line: int
    text: str

    @property
    def cells(self) -> list[str]:
        return self.text.split("\t")

    @property
    def width(self) -> int:
        return self.text.count("\t") + 1

    @property
    def first(self) -> str:
        return self.text.partition("\t")[0]


def split_rows(text: str, skipped: list[str]) -> tuple[list[Row], str]:
    """The rows that hold anything and the separator. What was left out is added to `skipped`."""
    require_memory(_MEMORY_PER_LINE * text.count("\n"), "reading its lines", "save it as .npy")
    lines, comments, blanks = [], 0, 0
    for number, line in enumerate(text.rstrip(" \n").splitlines(), 1):
        comment = ("#" in line or "%" in line or "//" in line) and _COMMENT.search(line)
        if comment:
            line, comments = line[: comment.start()], comments + 1
        # A line of tabs is a row of empty cells.
        if line.strip() or ("\t" in line and not comment):
            lines.append((number, line))
        elif not comment:
            blanks += 1
    separator = _separator([line for _, line in lines[-_SAMPLED_LINES:]])
    rows = [Row(n, "\t".join(_split(line, separator))) for n, line in lines]
    filled = [k for k, row in enumerate(rows) if row.text.strip()]
    if not filled:
        raise PpgError("it holds no numbers: the array is empty; check the step that wrote it")
    # Empty cells between rows of numbers stay, to be refused: pandas writes NaN so.
    kept = [r for r in rows[filled[0] : filled[-1] + 1] if r.text or separator != " "]
    blanks += len(rows) - len(kept)
    for count, what in ((comments, "comment"), (blanks, "blank line")):
        if count:
            skipped.append(f"{count} {what}{'s' if count > 1 else ''}")
    return kept, separator


def counts(cells: list[str], start: tuple[int, ...] | None = (0, 1)) -> bool:
    """Whether `cells` are consecutive whole numbers, from one of `start` if that is given."""
    if not cells or not re.fullmatch(r"[0-9]{1,9}", cells[0]):
        return False
    first = int(cells[0])
    return (start is None or first in start) and all(
        cell == str(number) for number, cell in enumerate(cells, first)
    )


def _separator(lines: list[str]) -> str:
    """That under which the largest share of the cells are numbers."""
    shares = {line: {s: _share(line, s) for s in _SEPARATORS} for line in lines}
    # Only the most numeric lines have a say: a title such as "Scan 12" would vote for spaces.
    best = max((max(share.values()) for share in shares.values()), default=0)
    voters = [line for line in lines if max(shares[line].values()) == best]
    present = [s for s in _SEPARATORS if s == " " or any(s in line for line in voters)]
    return max(present, key=lambda separator: sum(shares[line][separator] for line in voters))


def _share(line: str, separator: str) -> float:
    cells = _split(line[:_SAMPLED_CHARACTERS], separator)
    if len(line) > _SAMPLED_CHARACTERS:
        cells = cells[:-1]  # The last may have been cut.
    # A space after each comma must not make "1," a number.
    numeric = [is_number(cell) and cell[-1] != "," for cell in cells if cell]
    return sum(numeric) / max(len(numeric), 1)


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
    else:
        line = " ".join(line.split()) if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:  # A quote that never ends: it stays in its cell, which is then refused.
            cells = line.split(separator)
    return [cell.strip().replace("\t", " ") for cell in cells]
