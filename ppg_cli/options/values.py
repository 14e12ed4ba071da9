"""Types of option values. Each takes the text of a command line, or what Python would write."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

# Below this, a product of two coefficients fits in 64 bits.
FIELD_LIMIT = 2**31


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


class Value(NamedTuple):
    """`convert` gives the one form of a value, and raises if that is not as `expected`.

    `record` makes JSON of that form.
    """

    metavar: str
    expected: str
    convert: Callable[[Any], Any]
    record: Callable[[Any], Any] = _listed
    choices: tuple[str, ...] = ()


def one_of(*choices: str) -> Value:
    check = within(str, choices.__contains__)
    return Value("|".join(choices), " or ".join(choices), check, choices=choices)


def within(convert: Callable[[Any], Any], test: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def checked(given: Any) -> Any:
        if not test(value := convert(given)):
            raise ValueError(given)
        return value

    return checked


def is_prime(n: int) -> bool:
    return 2 <= n < FIELD_LIMIT and all(n % k for k in range(2, math.isqrt(n) + 1))


def _integer(given: Any) -> int:
    if not isinstance(given, str) and int(given) != given:
        raise ValueError(given)
    return int(given)


def _number(given: Any) -> int | float:
    """Integers stay exact, and 5.0 is 5, so that both spellings give the same bytes."""
    value = float(given)
    if re.fullmatch(r"\s*[-+]?[\d_]+\s*", str(given)):
        return int(given)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _several(convert: Callable[[Any], Any]) -> Callable[[Any], tuple]:
    def each(given: Any) -> tuple:
        if isinstance(given, str):
            return tuple(map(convert, re.split(r"\s*[,x×]\s*|\s+", given.strip())))
        given = given.tolist() if hasattr(given, "tolist") else given
        return tuple(map(convert, given if isinstance(given, Iterable) else [given]))

    return each


def _word_or(words: tuple[str, ...], convert: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda given: given if isinstance(given, str) and given in words else convert(given)


def _dtype(given: Any) -> str:
    import numpy as np

    name = given if isinstance(given, str) else np.dtype(given).str
    if np.dtype(name.removeprefix("<").removeprefix(">")).kind not in "biuf":
        raise ValueError(name)
    return name


def _slice(given: Any) -> str:
    if isinstance(given, slice):
        given = given.start, given.stop, given.step
    elif isinstance(given, str):
        given = [end.strip() or None for end in given.split(":")]
    start, stop, step = (*given, None) if len(given) == 2 else given
    ends = [start, stop] + ([] if step is None or _count(step) == 1 else [step])
    return ":".join("" if end is None else str(_integer(end)) for end in ends)


def _crop(given: Any) -> str:
    if isinstance(given, str | slice):
        given = given.split(",") if isinstance(given, str) else [given]
    return ",".join(map(_slice, given))


def _frames(given: Any) -> str:
    if isinstance(given, range):
        given = slice(given.start, given.stop, given.step)
    return "all" if given == "all" else _slice(given)


def _path(given: Any) -> str:
    # An unset shell variable gives an empty name, which would mean the working folder.
    return within(os.fspath, len)(given)


def _periodic(given: Any) -> str | tuple[int, ...]:
    if given is True or (isinstance(given, str) and given == "all"):
        return "all"
    return tuple(sorted(set(_several(_natural)(given))))


def _size(given: Any) -> int:
    if not isinstance(given, str):
        return int(given)
    parts = re.fullmatch(r"([\d.]+) *([kmgt]?)(i?)b?", given.strip().lower())
    if not parts:
        raise ValueError(given)
    return int(float(parts[1]) * (1024 if parts[3] else 1000) ** " kmgt".index(parts[2] or " "))


_natural = within(_integer, lambda n: 0 <= n < 2**31)
_count = within(_integer, lambda n: 0 < n < 2**31)
_finite = within(_number, math.isfinite)

FLAG = Value("", "true or false", bool)
TEXT = Value("NAME", "a name", str)
PATH = Value("PATH", "the name of a file", _path)
NATURAL = Value("N", "a whole number of 0 or more", _natural)
COUNT = Value("N", "a whole number of 1 or more", _count)
NUMBER = Value("X", "a finite number", _finite)
NONNEGATIVE = Value("X", "a finite number of 0 or more", within(_finite, lambda x: x >= 0))
# Adding 0.0 turns −0.0 into 0.0.
SHARE = Value("X", "a number from 0 to 1", within(lambda x: float(x) + 0.0, lambda x: 0 <= x <= 1))
FIELD = Value("P|Q", "a prime below 2^31, or Q", _word_or(("Q",), within(_integer, is_prime)))
SIZE = Value("SIZE", "a size such as 4G or 1500M", within(_size, lambda n: n >= 10**6))
ADDRESS = Value(
    "ADDRESS",
    "an address such as tcp://127.0.0.1:8786",
    within(str, re.compile(r"(\w+://)?[^\s/]+:\d+/?").fullmatch),
)
CHANNEL = Value(
    "N|luma|index", "a channel's number, luma or index", _word_or(("luma", "index"), _natural)
)
AXES = Value(
    "ZYX",
    "a word of the letters T, C, Z, Y and X, each once at most",
    within(str.upper, re.compile(r"(?!.*(.).*\1)[TCZYX]+").fullmatch),
)
SHAPE = Value("N,N,...", "a list of lengths such as 128,256,256", _several(_count))
FACTORS = Value("N[,N...]", "a whole number, or one for each axis", _several(_count))
WIDTHS = Value(
    "SIGMA[,SIGMA...]",
    "a width from 0 to 10000 pixels, or one for each axis",
    _several(within(_number, lambda x: 0 <= x <= 10**4)),
)
DTYPE = Value("TYPE", "a type such as uint8, float32 or '>u2'", _dtype)
CROP = Value("A:B,C:D,...", "a slice for each axis, such as 0:100,:,20:-20", _crop)
FRAME = Value(
    "N|all|A:B", "a frame's number; or for a batch, all or a slice such as 0:10", _natural
)
FRAMES = FRAME._replace(convert=_frames)
SPACING = Value(
    "S,S,...|header",
    "a list of positive sizes such as 2.5,1,1, or header",
    _word_or(("header",), _several(within(float, lambda x: 0 < x < math.inf))),
)
PERIODIC = Value("all|A[,A...]", "all, or a list of axes such as 0,2", _periodic)
PIXEL = Value("V", "a number or nan", _number, lambda x: x if math.isfinite(x) else str(x))
# From Python, it may be the thing itself.
INPUT = Value(
    "FILE",
    "the name of a file",
    lambda given: _path(given) if isinstance(given, str | os.PathLike) else given,
    lambda given: given if isinstance(given, str) else "in memory",
)
# The folder is not recorded, so that no output depends on where it was made.
MASK = Value(
    "FILE",
    "the name of an image",
    INPUT.convert,
    lambda mask: re.split(r"[/\\]", mask.rstrip("/\\"))[-1] if isinstance(mask, str) else "array",
)
VERTEX_VALUES = MASK._replace(
    metavar="x|y|z|NAME|FILE", expected="a coordinate, an attribute or the name of a file"
)
CYCLE_SUM = Value(
    "U V A",
    "two node ids and an integer",
    lambda given: tuple(f(x) for f, x in zip((_natural, _natural, _integer), given, strict=True)),
)
