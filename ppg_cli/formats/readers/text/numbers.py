"""Numbers as people write them, to an array of exactly their values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line

_NUMBER = re.compile(
    r"[-+−]?((\d+([.,]\d*)?|[.,]\d+)(e[-+−]?\d+)?|inf|infinity|∞)|true|false", re.I | re.ASCII
)
_MISSING = re.compile(r"|[-+]?nan|n/?a|<na>|null|none|[-–—?.]+|#(n/a|null!|[a-z/0]+[!?])", re.I)
_LONG = re.compile(r"(-?)\b0*+([0-9]{19,21})")
_SPELLINGS = {"−": "-", "∞": "inf", "true": "1", "false": "0"}
# Text whose every cell with a mark in it could be a whole number of thousands, as 1,234 or 1.234.
_NOT_THOUSANDS = r"(^|\t)(?![-+]?[1-9]\d{{0,2}}[{0}]\d{{3}}(\t|$))[^\t\n{0}]*[{0}]"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether `cell` is neither a number nor a way to say that one is missing."""
    return not is_number(cell) and _MISSING.fullmatch(cell) is None


@dataclass(frozen=True)
class Cells:
    """Rows of equally many cells with tabs between. `place(i, j)` says where a cell was written."""

    rows: list[str]
    place: Callable[[int, int], str]

    def __iter__(self) -> Iterator[tuple[int, int, str]]:
        for i, row in enumerate(self.rows):
            for j, cell in enumerate(row.split("\t")):
                yield i, j, cell

    def refuse(self, is_faulty: Callable[[str], object], fault: str) -> None:
        """Refuse the first cell that is faulty, if any is."""
        for i, j, cell in self:
            if is_faulty(cell):
                raise PpgError(f"{self.place(i, j)} is {one_line(cell, 40)!r}, {fault}")


def parse_numbers(
    cells: Cells, notices: list[str], usual_mark: str = ".", keep_nan: bool = False
) -> np.ndarray:
    """Integers if all are written so, else floats. `usual_mark` is the decimal mark expected.

    A cell that says it is missing is refused, or with `keep_nan` is NaN.
    """
    if keep_nan:
        return _with_nan(cells, notices, usual_mark)
    text = "\n".join(cells.rows).lower()
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    _check_marks(cells, text, usual_mark)
    if "," in text:
        notices.append("commas within numbers are read as decimal commas")
    rows = text.replace(",", ".").split("\n")
    for dtype in (*_integer_types(text), np.float64):
        try:
            values: np.ndarray = np.loadtxt(rows, dtype, comments=None, delimiter="\t", ndmin=2)
        except ValueError:
            continue
        if len(values) < len(rows) or np.isnan(values).any():
            break
        if dtype is np.float64:
            _check_exact(cells, values)
        return values
    raise _non_number(cells)


def _integer_types(text: str) -> list[type]:
    """Those that hold all its numbers. Older NumPy would take one too large by way of a float."""
    if re.search(r"[^-+0-9\t\n]", text):
        return []
    # The first 21 digits show that a number is too long.
    numbers = [int(sign + digits) for sign, digits in _LONG.findall(text)]
    low, high = min(numbers, default=0), max(numbers, default=0)
    if low >= -(2**63) and high < 2**63:
        return [np.int64]
    return [np.uint64] if high < 2**64 and "-" not in text else []


def _with_nan(cells: Cells, notices: list[str], usual_mark: str) -> np.ndarray:
    missing = [(i, j) for i, j, cell in cells if _MISSING.fullmatch(cell)]
    rows = [
        "\t".join("inf" if _MISSING.fullmatch(cell) else cell for cell in row.split("\t"))
        for row in cells.rows
    ]
    values = parse_numbers(Cells(rows, cells.place), notices, usual_mark)
    if missing:
        values[tuple(zip(*missing, strict=True))] = np.nan
    return values


def _check_marks(cells: Cells, text: str, usual_mark: str) -> None:
    """Refuse a comma or point that may set off thousands: 1,234 beside 987 would change order."""
    if "," in text and "." in text:
        if not all(is_number(cell) for _, _, cell in cells):
            raise _non_number(cells)
        rarer = min(",.", key=text.count)
        cells.refuse(
            lambda cell: rarer in cell,
            "but other numbers have the other mark; use one decimal mark, and none for thousands",
        )
    mark = "," if usual_mark == "." else "."
    if mark not in text or re.search(_NOT_THOUSANDS.format(mark), text, re.M):
        return
    if re.search(r"(^|\t)[-+]?[1-9]\d*(\t|$)", text, re.M):
        cells.refuse(
            lambda cell: mark in cell,
            "which may be thousands or decimals; write numbers with no mark for thousands, "
            "or with a fourth decimal",
        )


def _check_exact(cells: Cells, values: np.ndarray) -> None:
    """Refuse what a float would turn into a mask, or into its neighbour."""
    large = np.abs(values) >= 2.0**53
    for i in np.flatnonzero(large.any(axis=1)):
        row = cells.rows[i].replace("−", "-").split("\t")
        for j in np.flatnonzero(large[i]):
            cell, value = row[j], float(values[i, j])
            overflows = np.isinf(value) and cell[-1].isdigit()
            if overflows or (cell.lstrip("+-").isdigit() and int(cell) != value):
                raise PpgError(
                    f"{cells.place(int(i), int(j))} is {one_line(cell, 40)!r}, which a 64-bit "
                    "float cannot hold; rescale the values"
                )


def _non_number(cells: Cells) -> PpgError:
    i, j, cell = next((i, j, cell) for i, j, cell in cells if not is_number(cell))
    if re.fullmatch(r"[-+]?\d{1,3}([,.'\s]\d{3})+([.,]\d+)?", cell, re.ASCII):
        fault = f"is {one_line(cell, 40)!r}; write numbers with no mark for thousands"
    elif is_word(cell):
        fault = f"is {one_line(cell, 40)!r}, which is not a number; correct it, or remove it"
    else:
        what = f"{cell!r}, which is NaN or missing" if cell else "empty"
        fault = f"is {what}; fill it in, or mask such pixels with --mask-value nan"
    return PpgError(f"{cells.place(i, j)} {fault}")
