"""Whether graphs were made alike, as far as they record."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import Convention
from ppg_cli.options.declaration import DIGESTS, spell
from ppg_cli.runtime import report

# These pick the specimen, so they differ between inputs that are alike.
_PICKING = ("key", "frame", "crop", "mask", *DIGESTS)


def require_one_convention(conventions: Mapping[str, Convention]) -> None:
    """Refuse named graphs that differ in field, construction or direction.

    A cell complex has no construction, so it goes with either.
    """
    seen: dict[str, tuple[str, object]] = {}
    for name, (field, construction, superlevel, _) in conventions.items():
        direction = "superlevel" if superlevel else "sublevel"
        chosen = {"field": field, "construction": construction, "direction": direction}
        for choice, value in chosen.items():
            if value is None:
                continue
            first, expected = seen.setdefault(choice, (name, value))
            if value != expected:
                raise PpgError(
                    f"its {choice} is {value}, but that of {first} is {expected}; "
                    "make the graphs alike, or add --allow-mixed",
                    name,
                )


def notice_differences(records: Mapping[str, Mapping[str, Any]]) -> None:
    """Name each option on which the named inputs differ, as when grey values meet distances."""
    options = dict.fromkeys(option for record in records.values() for option in record)
    for option in (option for option in options if option not in _PICKING):
        first_with: dict[str, str] = {}
        for name, record in records.items():
            made = spell(option, record[option]) if option in record else f"no {spell(option)}"
            first_with.setdefault(made, name)
        if len(first_with) > 1:
            (one, a), (other, b), *_ = first_with.items()
            report.notice(f"the inputs were not made alike: {a} records {one}, and {b} {other}")
