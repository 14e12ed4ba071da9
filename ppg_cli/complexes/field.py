"""Which coefficient fields there are."""

from __future__ import annotations

import math
from numbers import Integral

from ppg_cli.errors import PpgError

# Below this, a product of two coefficients fits in 64 bits.
FIELD_LIMIT = 2**31


def check_field(p: object) -> int:
    """`p` as an int, if it is a prime below 2³¹."""
    if isinstance(p, Integral):
        n = int(p)
        if 2 <= n < FIELD_LIMIT and all(n % k for k in range(2, math.isqrt(n) + 1)):
            return n
    raise PpgError(f"the field's order {p!r} is not a prime below 2^31; use 2, 3, 5, 7, ...")
