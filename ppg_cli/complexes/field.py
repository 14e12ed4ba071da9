"""Which coefficient fields there are."""

from __future__ import annotations

from numbers import Integral

from ppg_cli.errors import PpgError
from ppg_cli.options.values import is_prime


def check_field(p: object) -> int:
    """`p` as an int, if it is a prime below 2³¹."""
    if isinstance(p, Integral) and is_prime(int(p)):
        return int(p)
    raise PpgError(f"the field's order {p!r} is not a prime below 2^31; use 2, 3, 5, 7, ...")
