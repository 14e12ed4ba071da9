"""Images, volumes and tables of numbers, read as arrays of exactly their values."""

from ppg_cli.formats.readers.read import peek_array, read_array, read_stack

__all__ = ["peek_array", "read_array", "read_stack"]
