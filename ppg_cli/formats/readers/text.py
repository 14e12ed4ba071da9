"""Numbers in text: a Perseus file or a table."""

from __future__ import annotations

from ppg_cli.formats.readers.header import Header, require_whole_fits
from ppg_cli.formats.readers.perseus import read_perseus
from ppg_cli.formats.readers.reader import Opened
from ppg_cli.formats.readers.table import read_table
from ppg_cli.formats.source import suffix_of
from ppg_cli.formats.text import decode_loosely
from ppg_cli.options.recipe import Recipe

# Parsing holds the text several times over, and eight bytes a value.
_MEMORY_PER_BYTE = 12


def open_text(file: Opened, recipe: Recipe) -> Header:
    require_whole_fits(file.source.size, _MEMORY_PER_BYTE)
    # Titles may be in any code page: they are skipped, and numbers are the same in all.
    text = decode_loosely(file.source.read())
    is_table = suffix_of(file.source.name) in (".csv", ".tsv")
    return (None if is_table else read_perseus(text)) or read_table(text)
