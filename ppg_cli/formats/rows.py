"""Writing tables as CSV, JSON and GraphML.

A table maps names to columns. A column is an array or a list, with a number, a truth value, a text
or a row of numbers for each row; None and NaN are no value. After the first, a column may also be
one text or None, for all rows. In JSON it may be a table, which gives each row an inner object.

Thousands of rows are filled into a template by one `%`. That is several times faster than a call
for each, and holds only those rows in memory.
"""

from __future__ import annotations

import html
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Rational
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.complexes.cellular import UNWRITABLE
from ppg_cli.images.geometry import Geometry

Table = Mapping[str, Any]

CHUNK = 4096  # rows
_CHUNK_OF_WIDE = 2**18  # fields
# What ends a field or a row for some spreadsheet, or for Python's `splitlines`.
_NEEDS_QUOTES = re.compile('[,;"\x00-\x1f\x85\u2028\u2029]|^$')
_FORMULA = re.compile(r"['\t\r\n]|\s*[-=+@]")


class Column(NamedTuple):
    """`values`, but for the `missing` rows. `convert` is applied to a few of them at a time."""

    values: NDArray | Sequence
    missing: NDArray[np.bool_] | None = None
    convert: Callable[[Any], NDArray | list] = lambda values: values


def whole(values: NDArray) -> Column:
    """Floats that are written as integers where they are whole."""
    return Column(values, convert=_as_integers)


def world_columns(geometry: Geometry | None, indices: NDArray | None) -> dict[str, Any]:
    """Where these rows of indices lie. With no `geometry`, they are x, y and z already."""

    def column(k: int) -> Column | None:
        if indices is None:
            return None
        return Column(indices, convert=lambda few: (geometry.world(few) if geometry else few)[:, k])

    columns = {f"world_{axis}": column(k) for k, axis in enumerate("xyz")}
    return columns | {"unit": geometry.unit if geometry else None}


def of_records(records: Sequence[Mapping[str, Any]], names: Iterable[str]) -> Table:
    """The table that has a row for each of these dicts."""

    def column(name: str) -> Column:
        return Column(records, convert=lambda few: [record.get(name) for record in few])

    return {name: column(name) for name in names}


def write_csv(
    stream: BinaryIO, table: Table, *, quote_all: bool = False, has_header: bool = True
) -> None:
    """No text can end its field, or be run by a spreadsheet.

    What could pass for a formula stands behind an apostrophe. So does what starts with one, so
    that dropping the first always undoes this.
    """
    if has_header:
        stream.write(_encoded(",".join(map(_csv_text, table)) + "\n"))
    syntax = _CSV._replace(text=lambda text: _csv_text(text, quote_all))
    stream.writelines(_lines(table, syntax, "", "\n"))


def write_json(stream: BinaryIO, *heads: Mapping[str, Any], **tables: Table) -> None:
    """One object: a line for the members of each head, and then each table, as a list."""
    stream.write(_encoded("{" + ",\n ".join(json.dumps(head)[1:-1] for head in heads)))
    for name, table in tables.items():
        stream.write(f',\n "{name}": ['.encode())
        stream.writelines(json_rows(table))
        stream.write(b"]")
    stream.write(b"}\n")


def json_rows(table: Table) -> Iterator[bytes]:
    """The inside of a list, with a line for each row. An infinity is null."""
    lines = _lines(table, _JSON, ",\n  {", "}")
    yield next(lines, b"").removeprefix(b",")
    yield from lines


def write_graphml(
    stream: BinaryIO,
    meta: Mapping[str, Any],
    nodes: Table,
    edges: Table,
    *,
    directed: bool = True,
    types: Mapping[str, str] | None = None,
) -> None:
    """`nodes` begins with "id", and `edges` with "source" and "target".

    GraphML has no null and no lists. So what has no finite value is left out, and a list is JSON
    text. `types` names the GraphML type of any column whose array does not show it.
    """
    facts = {name: [_as_fact(value)] for name, value in meta.items() if value is not None}
    keys: dict[str, str] = {}

    def lines(owner: str, table: Table, start: str, end: str, separator: str) -> Iterator[bytes]:
        ids = {}
        for name, column in table.items():
            if owner == "graph" or name not in _ATTRIBUTES:
                kind = (types or {}).get(name) or _graphml_type(column)
                key = ids[name] = f"{owner}_{name}" if name in keys else name
                keys[key] = (
                    f'<key id="{key}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>\n'
                )
        return _lines(table, _graphml_syntax(ids, separator), start, end)

    body = [
        lines("graph", facts, "", "\n", "\n"),
        lines("node", nodes, "", "</node>\n", ""),
        lines("edge", edges, "", "</edge>\n", ""),
    ]
    stream.write(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n{"".join(keys.values())}'
        f'<graph edgedefault="{"directed" if directed else "undirected"}">\n'.encode()
    )
    for part in body:
        stream.writelines(part)
    stream.write(b"</graph>\n</graphml>\n")


class _Syntax(NamedTuple):
    """`field(name, value)` takes None for no value. `text` escapes, and `listed` wraps a list."""

    field: Callable[[str, str | None], str]
    separator: str
    text: Callable[[str], str]
    listed: str = "{}"
    has_infinity: bool = False


def _csv_text(text: str, quoted: bool = False) -> str:
    text = "'" + text if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if quoted or _NEEDS_QUOTES.search(text) else text


def _xml_text(text: str) -> str:
    """A parser would turn a bare carriage return into a line feed, and refuse most controls."""
    text = UNWRITABLE.sub(lambda found: ascii(found[0])[1:-1], text)
    return html.escape(text, quote=False).replace("\r", "&#13;")


_CSV = _Syntax(lambda _, value: value or "", ",", _csv_text, '"{}"', has_infinity=True)
_JSON = _Syntax(lambda name, value: f'"{name}": {value or "null"}', ", ", json.dumps)
_ATTRIBUTES = {"id": '<node id="{}">', "source": '<edge source="{}"', "target": ' target="{}">'}


def _graphml_syntax(keys: Mapping[str, str], separator: str) -> _Syntax:
    def field(name: str, value: str | None) -> str:
        if name not in keys:
            return _ATTRIBUTES[name].format(value)
        return "" if value is None else f'<data key="{keys[name]}">{value}</data>'

    return _Syntax(field, separator, _xml_text)


def _as_fact(value: object) -> object:
    return value if isinstance(value, str | int | float) else json.dumps(value)


def _graphml_type(column: Any) -> str:
    if column is None or isinstance(column, str):
        return "string"
    values, _, convert = _as_column(column)
    first = np.asarray(convert(values[:1]))
    if first.ndim > 1 or first.dtype.kind not in "biuf":
        return "string"
    integer = "int" if np.can_cast(first.dtype, np.int32) else "long"
    return {"b": "boolean", "f": "double"}.get(first.dtype.kind, integer)


def _lines(table: Table, syntax: _Syntax, start: str, end: str) -> Iterator[bytes]:
    length = len(_as_column(next(iter(table.values()))).values)
    step = min(CHUNK, _CHUNK_OF_WIDE // len(table) + 1)
    for first in range(0, length, step):
        template, lists = _row(table, slice(first, first + step), syntax)
        count = min(step, length - first)
        by_row: list[object] = [None] * (count * len(lists))
        for k, values in enumerate(lists):
            by_row[k :: len(lists)] = values
        yield _encoded((start + template + end) * count % tuple(by_row))


def _row(table: Table, span: slice, syntax: _Syntax) -> tuple[str, list[list]]:
    """A template for the fields of a row, and for each of its slots the values within `span`."""
    fields = [_field(name, column, span, syntax) for name, column in table.items()]
    template = syntax.separator.join(template for template, _ in fields)
    return template, [values for _, lists in fields for values in lists]


def _field(name: str, column: Any, span: slice, syntax: _Syntax) -> tuple[str, list[list]]:
    if column is None or isinstance(column, str):
        text = None if column is None else syntax.text(column)
        return syntax.field(name, text).replace("%", "%%"), []
    if isinstance(column, Mapping):
        template, lists = _row(column, span, syntax)
        return syntax.field(name, "{" + template + "}"), lists
    values, missing, convert = _as_column(column)
    slots, lists, lacking = _slots(convert(values[span]), syntax)
    template = syntax.field(name, slots)
    lacking = lacking if missing is None else lacking | missing[span]
    if not lacking.any():
        return template, lists
    nothing, rows = syntax.field(name, None), zip(*lists, strict=True)
    pairs = zip(lacking.tolist(), rows, strict=True)
    return "%s", [[nothing if lacks else template % row for lacks, row in pairs]]


def _slots(values: NDArray | list, syntax: _Syntax) -> tuple[str, list[list], NDArray[np.bool_]]:
    """The template of one value, what fills each of its slots, and which rows have no value."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        listed = values.tolist() if isinstance(values, np.ndarray) else values
        texts = _spelt(listed, syntax)
        return "%s", [texts], np.array([text is None for text in texts])
    rows = values.reshape(len(values), -1)
    lacking = np.zeros(len(rows), bool)
    if rows.dtype.kind == "f":
        lacking = (np.isnan(rows) if syntax.has_infinity else ~np.isfinite(rows)).any(axis=1)
    elif rows.dtype.kind == "b":
        rows = np.array(["false", "true"], object)[rows.astype(np.uint8)]
    slots = "%s"
    for length in reversed(values.shape[1:]):
        slots = "[" + ", ".join([slots] * length) + "]"
    return syntax.listed.format(slots) if values.ndim > 1 else slots, rows.T.tolist(), lacking


def _spelt(values: list, syntax: _Syntax) -> list:
    """Python's objects as what `%s` is to write for them, or None."""
    types = set(map(type, values))
    if types == {str}:
        return list(map({text: syntax.text(text) for text in set(values)}.get, values))
    if types == {int} or (types == {float} and math.isfinite(sum(values))):
        return values
    return [value if type(value) is int else _spell(value, syntax) for value in values]


def _spell(value: Any, syntax: _Syntax) -> object:
    if isinstance(value, float):
        is_written = math.isfinite(value) or (syntax.has_infinity and math.isinf(value))
        return value if is_written else None
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if value is None or isinstance(value, Integral | np.floating):
        return value
    if isinstance(value, Rational):  # in CSV, −1/2 is a number and needs no apostrophe
        return value if value.denominator == 1 or syntax is not _JSON else f'"{value}"'
    if isinstance(value, str):
        return syntax.text(value)
    return json.dumps(value) if syntax is _JSON else syntax.text(json.dumps(value))


def _as_column(column: Any) -> Column:
    return column if isinstance(column, Column) else Column(column)


def _as_integers(values: NDArray) -> NDArray:
    if values.dtype.kind != "f":
        return values
    is_whole = (values == np.floor(values)) & (np.abs(values) < 1e16)  # from there, 1e+16
    if is_whole.all():
        return values.astype(np.int64)
    mixed = values.astype(object)
    mixed[is_whole] = values[is_whole].astype(np.int64)
    return mixed


def _encoded(text: str) -> bytes:
    """A file's name may hold bytes that are no UTF-8."""
    return text.encode(errors="backslashreplace")
