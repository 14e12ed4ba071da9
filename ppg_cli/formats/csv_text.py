"""Ids and file names as CSV fields that a spreadsheet shows and does not run."""

from __future__ import annotations

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(text: str) -> str:
    """`text`, behind an apostrophe if it could be taken for a formula. For use with `csv.writer`.

    Text that starts with an apostrophe gets one too, so dropping the first always undoes this.
    """
    if text.startswith(("'", "\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS):
        return "'" + text
    return text
