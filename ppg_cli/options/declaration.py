"""How options are declared: as the fields of a frozen dataclass.

    @dataclass(frozen=True)
    class Reruns(Options):
        runs: int = option(values.COUNT, "How many reruns (default 100).", default=100)

That gives `--runs N` with its help, the keyword `runs=`, and the validation of both.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self, TypeVar

from ppg_cli.errors import UsageError
from ppg_cli.options.values import FLAG, INPUT, NUMBER, PATH, Value

F = TypeVar("F", bound=Callable[..., Any])

# Recorded beside the name of a file, which other files may share. They are no options.
MASK_DIGEST, VALUES_DIGEST = DIGESTS = "mask_digest", "values_digest"


class Option(NamedTuple):
    """`flag` is for one that is not spelt like its field. `section` is its title in the help."""

    value: Value
    help: str
    default: Any = None
    metavar: str | None = None
    section: str = "Options"
    repeatable: bool = False
    flag: str | None = None
    short: str | None = None

    @property
    def names_file(self) -> bool:
        return self.value.convert in (PATH.convert, INPUT.convert)


def option(value: Value, help: str, **more: Any) -> Any:
    """A field that is an option. `more` are the other fields of `Option`."""
    unset = False if value is FLAG else () if more.get("repeatable") else None
    declared = Option(value, help, more.pop("default", unset), **more)
    return dataclasses.field(default=declared.default, metadata={"option": declared})


@dataclasses.dataclass(frozen=True)
class Options:
    """Each value is validated and brought to its one form. None stands for the default."""

    def __post_init__(self) -> None:
        own = vars(self)
        for name, declared in self.declared().items():
            if own[name] is not declared.default:
                own[name] = _converted(declared, own[name])

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Option]:
        fields = dataclasses.fields(cls)
        found = {f.name: f.metadata["option"] for f in fields if "option" in f.metadata}
        return {
            name: declared._replace(flag=declared.flag or "--" + name.replace("_", "-"))
            for name, declared in found.items()
        }

    @classmethod
    def among(cls, keywords: Mapping[str, Any]) -> Self:
        """From those of the keywords that are its own."""
        return cls(**{name: keywords[name] for name in cls.declared() if name in keywords})

    def given(self, *sections: str) -> dict[str, Any]:
        """The options of these sections, or of all, that are not at their defaults, as JSON."""
        recorded, own = {}, vars(self)
        for name, declared in self.declared().items():
            value = own[name]
            if value is not declared.default and (not sections or declared.section in sections):
                record = declared.value.record
                value = list(map(record, value)) if declared.repeatable else record(value)
                if value != ([] if declared.repeatable else declared.default):
                    recorded[name] = value
        return recorded

    def given_but(self, *sections: str) -> dict[str, Any]:
        """As `given`, for all other sections."""
        declared = self.declared()
        return {
            k: value for k, value in self.given().items() if declared[k].section not in sections
        }


def spell(name: str, value: object = True) -> str:
    """A recorded option as it is typed."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    if isinstance(value, float) and math.isfinite(value):  # an earlier ppg recorded 1 as 1.0
        value = NUMBER.convert(value)
    return f"{flag} {','.join(map(str, value)) if isinstance(value, list) else value}"


def spell_all(recorded: Mapping[str, object]) -> str:
    return " ".join(spell(name, value) for name, value in recorded.items() if name not in DIGESTS)


def takes(*groups: type[Options] | dict[str, Option]) -> Callable[[F], F]:
    """Let a function's `**keywords` stand for these options, in its signature and in `help`."""
    options = {
        name: declared
        for group in groups
        for name, declared in (group if isinstance(group, dict) else group.declared()).items()
    }

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        own += [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=declared.default)
            for name, declared in options.items()
            if name not in signature.parameters
        ]
        known = {parameter.name for parameter in own}

        @functools.wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            if unknown := keywords.keys() - known:
                raise TypeError(f"{function.__name__}() has no keyword {min(unknown)!r}")
            return function(*args, **keywords)

        vars(checked)["__signature__"] = signature.replace(parameters=own)
        return checked

    return decorate


def _converted(declared: Option, given: Any) -> Any:
    if given is None:
        return declared.default
    convert = declared.value.convert
    try:
        if not declared.repeatable:
            return convert(given)
        is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
        return tuple(map(convert, [given] if is_one else given))
    except (ValueError, TypeError, OverflowError, SyntaxError):
        raise UsageError(
            f"Invalid value for '{declared.flag}': {reprlib.repr(given)} is not "
            f"{declared.value.expected}."
        ) from None
