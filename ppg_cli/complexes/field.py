"""The fields of coefficients: F_p for a prime p, and the rationals Q.

Arithmetic goes by the characteristic p, which is 0 for Q. An element of F_p is an integer from 0 to
p − 1, so p − a is the negative of a in either case. Rationals are Python's integers and fractions,
in arrays of objects, which no kernel may be given.
"""

from __future__ import annotations

import re
from fractions import Fraction
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ppg_cli.errors import PpgError
from ppg_cli.options.values import is_prime

Field = int | Literal["Q"]
Rational = int | Fraction

_FRACTION = re.compile(r"(-?[0-9]{1,4000})(?:/([1-9][0-9]{0,4000}))?")


def check_field(field: object) -> Field:
    """A prime below 2³¹ as an int, or "Q"."""
    if isinstance(field, str) and field == "Q":
        return "Q"
    if isinstance(field, Integral) and is_prime(int(field)):
        return int(field)
    raise PpgError(
        f"the field's order {field!r} is not a prime below 2^31; use 2, 3, 5, 7, ... or Q"
    )


def characteristic(field: Field) -> int:
    return 0 if field == "Q" else field


def field_name(field: Field) -> str:
    """A characteristic serves too."""
    return "Q" if field in ("Q", 0) else f"F_{field}"


def elements(integers: Any, p: int) -> Any:
    """What an integer, or an array of them, is in the field."""
    return integers % p if p else integers


def are_nonzero(numbers: NDArray, p: int) -> NDArray[np.bool_]:
    """Whether each is an element of the field, and not 0."""
    return (numbers > 0) & (numbers < p) if p else numbers != 0


def quotient(a: Any, b: Any, p: int) -> Rational:
    """a/b. A whole number stays an integer, which is far quicker than a fraction."""
    if p:
        return int(a) * pow(int(b), -1, p) % p
    return a * b if b in (1, -1) else lowest(Fraction(a, b))


def lowest(number: Rational) -> Rational:
    return number.numerator if number.denominator == 1 else number


def parts(rationals: NDArray) -> tuple[NDArray, NDArray]:
    """Their numerators and denominators: int64, or Python's integers if one is too large."""
    pairs = [(x.numerator, x.denominator) for x in rationals.tolist()]
    try:
        numerators, denominators = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    except OverflowError:
        numerators, denominators = np.array(pairs, object).T.copy()
    return numerators, denominators


def from_parts(numerators: NDArray, denominators: NDArray) -> NDArray[np.object_]:
    pairs = zip(numerators.tolist(), denominators.tolist(), strict=True)
    return np.array([quotient(a, b, 0) for a, b in pairs], object)


def rational(written: object) -> Rational | None:
    """An integer, or text such as "-1/2", as a file has it. Anything else gives None."""
    if type(written) is int:
        return written
    found = _FRACTION.fullmatch(written) if isinstance(written, str) else None
    return quotient(int(found[1]), int(found[2] or 1), 0) if found else None


def legible(coefficients: NDArray, field: Field) -> list[str]:
    """For a person: −1 and not p − 1. Residues of a single digit are left as files have them."""
    p = characteristic(field)
    return [str(c - p if p > 10 and 2 * c > p else c) for c in coefficients.tolist()]
