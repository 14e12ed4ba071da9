"""What every file that ppg writes says of itself: its format, its version and its convention."""

from __future__ import annotations

import json
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from ppg_cli.complexes.field import field_name
from ppg_cli.errors import PpgError
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import decode_json

VERSION = 1
# The kinds that have later versions. A file has the oldest version that cannot be misread.
NEWER = dict.fromkeys(("filtration", "reduction", "graph", "cycles", "comparison", "coupling"), 3)

CONSTRUCTIONS = ("T", "V", None)
BASES = ("standard", "interval", "custom")


def header(kind: str) -> dict[str, Any]:
    return {"format": f"ppg-{kind}", "version": VERSION}


def versioned(kind: str, meta: Mapping[str, Any]) -> dict[str, Any]:
    """`meta` under a header with the oldest version that cannot be misread."""
    version = VERSION
    if meta.get("field") == "Q" or "simplicial" in meta or "unbalanced" in meta.get("settings", ()):
        version = 3
    elif meta.get("kind") == "region" and any(meta.get("geometry", {}).get("offset", ())):
        version = 3  # whose scaled measures do not count from its own first pixel
    elif kind in ("filtration", "reduction") and meta.keys() & {"periodic", "simplify"}:
        version = 2
    return {**header(kind), "version": version, **meta}


def check_header(meta: Mapping[str, Any], kind: str) -> None:
    """Refuse a file of another kind, or of a version that this ppg does not know."""
    found, version = meta.get("format"), meta.get("version")
    if found != f"ppg-{kind}":
        raise PpgError(f"its format is {reprlib.repr(found)}, not 'ppg-{kind}'; give a {kind} file")
    if type(version) is not int or version < 1:
        raise PpgError(f"{reprlib.repr(version)} is no version of {found}; make the file again")
    if version > (newest := NEWER.get(kind, VERSION)):
        raise PpgError(
            f"it is {found} version {version}, newer than version {newest} which this ppg reads; "
            "upgrade ppg"
        )


def choice(meta: Mapping[str, Any], name: str, choices: tuple) -> Any:
    """The setting `name`, which must be one of `choices`."""
    value = meta.get(name)
    if not any(type(value) is type(allowed) and value == allowed for allowed in choices):
        raise PpgError(
            f"its {name} is {reprlib.repr(value)}; it must be {' or '.join(map(repr, choices))}"
        )
    return value


def objects(document: dict[str, Any], name: str, default: object = None) -> list[dict[str, Any]]:
    listed = document.get(name, default)
    if not isinstance(listed, list) or not all(isinstance(entry, dict) for entry in listed):
        raise malformed(f"its {name!r} is not a list of objects")
    return listed


def convention_in_words(choices: Mapping[str, Any]) -> str:
    """A filtration has no field or basis yet."""
    construction = choices.get("construction")
    words = [
        f"{construction}-construction" if construction else "cell complex",
        "superlevel" if choices.get("superlevel") else "sublevel",
    ]
    if "field" in choices:
        words += [field_name(choices["field"]), f"{choices.get('basis')} basis"]
    return ", ".join(words)


def malformed(cause: str) -> PpgError:
    return PpgError(f"{cause}; correct it or make the file again")


def recorded(meta: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The options under `name`, such as "preparation". A file leaves them out if there are none."""
    options = meta.get(name, {})
    try:
        json.dumps(options, allow_nan=False)  # only what could be written again is read
    except (ValueError, RecursionError):
        options = None
    if not isinstance(options, dict):
        raise malformed(f"its {name} is not a JSON object")
    return options


def provenance(preparation: Mapping[str, Any], selection: Mapping[str, Any]) -> dict[str, Any]:
    """How a result's image was prepared and what was selected, as `recorded` reads them."""
    both = {"preparation": preparation, "selection": selection}
    return {name: dict(sorted(options.items())) for name, options in both.items() if options}


def sides(shape: Iterable[int]) -> str:
    return " x ".join(map(str, shape))


def read_document(source: Source, kind: str, cure: str = "make it again") -> dict[str, Any]:
    """A JSON file of this kind."""
    document = decode_json(source, memory_per_byte=20, cure=cure)
    check_header(document, kind)
    return document
