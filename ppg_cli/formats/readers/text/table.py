"""A table of numbers in text, and the titles, header and row labels that people put around it."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.text.numbers import Cells, is_number, is_word, parse_numbers
from ppg_cli.formats.readers.text.rows import Row, counts, split_rows

# The header rows of the tables that ppg writes, by their first columns.
_OWN_TABLES = {
    "id\tdim\tbirth\tdeath": "a graph's nodes",
    "source\ttarget\tweight": "a graph's edges",
    "dim\tvalue\t": "a graph's events",
    "a\tb\tdim\talpha": "a comparison",
}
_LABEL_NAMES = re.compile(r"index|idx|id|row|label|name|unnamed: 0", re.I)
IF_DECIMAL = "if the commas are decimal, end each line with a semicolon"


@dataclass
class Table:
    """The rows of values, and each line above them that could name their columns, nearest first."""

    body: list[Row]
    separator: str
    first_column: int  # As it is counted in the file.
    namings: list[list[str]]
    is_headed: bool  # Whether a header as wide as the rows shows where they begin.
    has_labels: bool
    notices: list[str]

    def values(self, keep_nan: bool) -> np.ndarray:
        return self._parsed(self._cells([row.text for row in self.body], 0), keep_nan)

    def column(self, k: int, keep_nan: bool = False) -> np.ndarray:
        return self._parsed(self._cells([row.cells[k] for row in self.body], k), keep_nan)[:, 0]

    def doubts(self) -> list[str]:
        """Notices on what is read as values of one flat table, and may not be."""
        doubts = block_doubts(self.body)
        if not self.has_labels:
            doubts += column_doubts(self.body)
        if not (self.has_labels or self.is_headed):
            cells = self._cells([row.text for row in self.body], 0)
            doubts += row_doubts(self.body) + comma_doubts(self.body, self.separator, cells)
        return doubts

    def _cells(self, rows: list[str], start: int) -> Cells:
        first = self.first_column + start
        return Cells(rows, lambda i, j: f"row {self.body[i].line}, column {first + j}")

    def _parsed(self, cells: Cells, keep_nan: bool) -> np.ndarray:
        return parse_numbers(cells, self.notices, "," if self.separator == ";" else ".", keep_nan)


def find_table(text: str) -> Table:
    """Rows are the first axis. Nothing is skipped that could be a value, or without a notice."""
    skipped: list[str] = []
    rows, separator = split_rows(text, skipped)
    _refuse_own_table(rows[0])
    headings, body = _split_headings(rows)
    margin, right = _margins(headings, body)
    if margin or right:
        skipped.append("the empty columns beside the table")
        headings = [
            Row(line, text.removeprefix("\t" * margin).removesuffix("\t" * right))
            for line, text in headings
        ]
        body = [Row(line, text[margin : len(text) - right]) for line, text in body]
    if _is_numbered_header(body):
        headings.append(body.pop(0))
    if headings:
        first, last = headings[0].line, headings[-1].line
        lines = f"line {first}" if first == last else f"lines {first} to {last}"
        skipped.append(f"a title or header in {lines} ({one_line(headings[0].text, 40)!r})")
    header = headings[-1] if headings and headings[-1].text.strip() else None
    _require_rectangle(body, separator)
    has_labels = _has_labels(header, body)
    if not has_labels:
        _refuse_corner(body, margin)
    if has_labels:
        skipped.append("the row labels in the first column")
        body = [Row(row.line, row.text.partition("\t")[2]) for row in body]
    width = body[0].width
    is_headed = header is not None and header.width == width and all(header.cells[1:])
    # A row of units may stand between the names and the values.
    above = [row.text for row in headings[::-1]] + _lines_before(text, body[0].line)
    namings = [names for line in above if (names := _names(line, width, has_labels))]
    notices = [f"skipped {', '.join(skipped)}"] if skipped else []
    first_column = 1 + margin + has_labels
    return Table(body, separator, first_column, namings, is_headed, has_labels, notices)


def _lines_before(text: str, number: int) -> list[str]:
    """NumPy and COMSOL write the header as a comment."""
    *before, _ = text.split("\n", number - 1)
    return [line.lstrip("#%/ ") for line in before[::-1][:3]]


def _names(line: str, width: int, has_labels: bool) -> list[str]:
    without_units = re.sub(r"\(.*?\)|\[.*?\]", "", line[:2000])
    for names in (re.split(r"[\t,;|]", line), without_units.split()):
        if width <= len(names) <= width + has_labels:
            return [name.strip() for name in names[-width:]]
    return []


def _refuse_own_table(first: Row) -> None:
    for start, what in _OWN_TABLES.items():
        if first.text.startswith(start):
            raise PpgError(
                f"it is the CSV of {what}, as ppg writes it, and not an image; "
                "give the image, or the graph as JSON or GraphML"
            )


def _split_headings(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """A row of numbers with a slip in it is no heading: it stays, to be refused."""
    width = Counter(len(row.text.rstrip("\t").split("\t")) for row in reversed(rows[-50:]))
    usual = width.most_common(1)[0][0]
    for k, row in enumerate(rows):
        cells = row.text.rstrip("\t").split("\t")
        words, numbers = sum(map(is_word, cells)), sum(map(is_number, cells))
        is_title = len(cells) != usual and _is_title(cells, rows[-1])
        if row.text.strip() and not is_title and words <= numbers:
            return rows[:k], rows[k:]
    raise PpgError(
        f"it holds no table of numbers (line {rows[-1].line} is "
        f"{one_line(rows[-1].text, 40)!r}); give an image, an array or a cell complex"
    )


def _is_title(cells: list[str], last: Row) -> bool:
    """Whether `cells` are other than a row of the wrong length, be it labelled or not."""
    if not is_word(cells[0]):
        return 2 * sum(map(is_word, cells)) >= len(cells)
    return not is_word(last.first) or not all(map(is_number, cells[1:]))


def _margins(headings: list[Row], body: list[Row]) -> tuple[int, int]:
    """How many columns at either side are empty in every row. One with a name lacks its values."""
    texts = [row.text for row in headings[-1:] if row.width == body[0].width]
    texts += [row.text for row in body]
    return (
        min(len(text) - len(text.lstrip("\t")) for text in texts),
        min(len(text) - len(text.rstrip("\t")) for text in texts),
    )


def _is_numbered_header(body: list[Row]) -> bool:
    """Whether the first row names the columns by number, as pandas does, and cannot be values."""
    top, rest = body[0], body[1:]
    if not rest:
        return False
    column = [row.first for row in rest]
    are_labels = counts(column, start=None) or all(map(is_word, column))
    if top.width == rest[0].width - 1 > 1:  # Without a corner, as R and to_string write it.
        return are_labels and counts(top.cells)
    if not top.first and (_counts_from_0(top.cells[1:]) or _counts_from_0(column)):
        return True
    if not is_number(top.first):
        # Beside labels that are words, a row that begins with a word is one more row.
        is_corner = not top.first or (is_word(top.first) and not is_word(column[0]))
        return is_corner and are_labels and counts(top.cells[1:])
    return _counts_from_0(top.cells) and all(map(_all_decimals, rest))


def _all_decimals(row: Row) -> bool:
    return re.search(r"(^|\t)[-+]?\d+(\t|$)", row.text) is None


def _has_labels(header: Row | None, body: list[Row]) -> bool:
    if body[0].width < 2:
        return False
    column = [row.first for row in body]
    if all(map(is_word, column)):
        return header is not None or len(body) > 1
    if header is None:
        return False
    if header.width == body[0].width - 1 > 1:
        return counts(column)
    if header.width != body[0].width:
        return False
    is_named = _LABEL_NAMES.fullmatch(header.first) or counts(header.cells[1:])
    return not header.first or (
        bool(is_named) and not is_number(header.first) and counts(column, start=None)
    )


def _counts_from_0(cells: list[str]) -> bool:
    """Whether `cells` are 0, 1, 2, ..., and too many to be so by chance."""
    return len(cells) > 2 and counts(cells, start=(0,))


def _require_rectangle(body: list[Row], separator: str) -> None:
    widths = Counter(row.width for row in body)
    usual = widths.most_common(1)[0][0]
    cure = "give every row the same length"
    if separator == "," and set(widths) == {1, 2}:
        cure += f", or {IF_DECIMAL}"
    for row in body:
        if row.width != usual:
            fault = "missing" if row.width < usual else "extra"
            column = f"column {min(row.width, usual) + 1} is {fault}"
            other = next(other.line for other in body if other.width == usual)
            raise PpgError(
                f"row {row.line} is ragged: {column}, as it has {row.width} and row {other} has "
                f"{usual}; {cure}"
            )


def _refuse_corner(body: list[Row], margin: int) -> None:
    """Coordinates along both sides cannot be told from an image that lacks its first value."""
    top = body[0]
    if len(body) > 1 and top.width > 1 and not top.first:
        raise PpgError(
            f"row {top.line}, column {margin + 1} is empty; fill it in, "
            "or if that row and column are labels, remove them"
        )


def row_doubts(body: list[Row]) -> list[str]:
    if len(body) > 1 and body[0].width > 1 and counts(body[0].cells, start=(0,)):
        return [
            "the first row counts 0, 1, ... and is read as values; if it is a header, "
            "put # before it, or save with header=False"
        ]
    return []


def comma_doubts(body: list[Row], separator: str, cells: Cells) -> list[str]:
    """Two columns of whole numbers look just like one column with decimal commas."""
    if separator != "," or not all(re.fullmatch(r"-?\d+\t\d+", row.text) for row in body):
        return []
    if not any(re.match(r"-?0\d", row.text) for row in body):
        cells.refuse(lambda cell: re.match(r"0\d", cell), f"with a leading zero; {IF_DECIMAL}")
    return [f"read as two columns; {IF_DECIMAL}"] if len(body) > 2 else []


def column_doubts(body: list[Row]) -> list[str]:
    if len(body) > 2 and body[0].width > 1 and counts([row.first for row in body]):
        return [
            "the first column counts the rows and is read as values; if it holds labels, "
            "remove it, or save with index=False"
        ]
    return []


def block_doubts(body: list[Row]) -> list[str]:
    """Slices are often written one below another, with a blank line or a comment between."""
    runs = groupby(row.line - k for k, row in enumerate(body))
    heights = [len(list(rows)) for _, rows in runs]
    if len(heights) > 1 and len(set(heights)) == 1 and heights[0] > 1:
        return [
            f"its {len(heights)} blocks of rows are read as one table; if they are slices, "
            f"give --shape {len(heights)},{heights[0]},{body[0].width}"
        ]
    return []
