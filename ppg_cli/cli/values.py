"""Types of option values. A value that is not of its type is a usage error."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import click

from ppg_cli.complexes.field import check_field


class Value(click.ParamType):
    """What `parse` makes of the text. It raises ValueError if that is not `expected`."""

    def __init__(self, name: str, expected: str, parse: Callable[[str], object]) -> None:
        self.name, self.expected, self.parse = name, expected, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except (ValueError, OverflowError):
            self.fail(f"{value!r} is not {self.expected}.", param, ctx)


def _number(text: str) -> int | float:
    """Integers stay exact, and 5.0 is 5, so that both spellings give the same bytes."""
    value = float(text)
    if not math.isfinite(value):
        raise ValueError(text)
    try:
        return int(text)
    except ValueError:
        return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _within(parse: Callable[[str], Any], test: Callable[[Any], bool]) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        if not test(value := parse(text)):
            raise ValueError(text)
        return value

    return checked


def _several(parse: Callable[[str], Any]) -> Callable[[str], tuple]:
    return lambda text: tuple(map(parse, re.split(r"\s*[,x×]\s*|\s+", text.strip())))


def _share(text: str) -> float:
    return abs(_within(float, lambda x: 0 <= x <= 1)(text))  # −0.0 becomes 0.0


def _dtype(text: str) -> str:
    from ppg_cli.formats.arrays.binary import raw_dtype

    raw_dtype(text)
    return text


_natural = _within(int, lambda n: 0 <= n < 2**31)
_count = _within(int, lambda n: 0 < n < 2**31)

NATURAL = Value("integer", "a whole number of 0 or more", _natural)
COUNT = Value("integer", "a whole number of 1 or more", _count)
NUMBER = Value("number", "a finite number", _number)
NONNEGATIVE = Value("number", "a finite number of 0 or more", _within(_number, lambda x: x >= 0))
SHARE = Value("number", "a number from 0 to 1", _share)
PRIME = Value("prime", "a prime below 2^31", lambda text: check_field(int(text)))
CHANNEL = Value(
    "channel", "a channel's number or luma", lambda t: t if t == "luma" else _natural(t)
)
SHAPE = Value("shape", "a list of lengths such as 128,256,256", _several(_count))
SPACING = Value(
    "spacing",
    "a list of positive sizes such as 2.5,1,1",
    _several(_within(float, lambda x: 0 < x < math.inf)),
)
DTYPE = Value("dtype", "a type such as uint8, float32 or '>u2'", _dtype)
ADDRESS = Value(
    "address",
    "an address such as tcp://127.0.0.1:8786",
    _within(str, lambda text: bool(re.fullmatch(r"(\w+://)?[^\s/]+:\d+/?", text))),
)
