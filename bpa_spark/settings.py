"""How an option is declared and checked. Flags and settings files derive from the declarations."""

import csv
import difflib
import inspect
import io
import math
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Self, TypeVar, overload

from bpa_spark.errors import InputError

One = TypeVar("One", bound="Settings")
Other = TypeVar("Other", bound="Settings")
Third = TypeVar("Third", bound="Settings")
Function = TypeVar("Function", bound=Callable[..., object])
_KINDS: dict[type, tuple[Any, str]] = {
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: ((str, os.PathLike), "text"),
    bool: (bool, "true or false"),
    dict: (Mapping, "a table of keys and values"),
}


def option(
    default: Any,
    kind: type,
    help: str,
    *,
    metavar: str | None = None,
    choices: tuple[str, ...] | None = None,
    within: tuple[float, float] = (-math.inf, math.inf),
    is_cell: bool = False,
    is_list: bool = False,
) -> Any:
    """Declare a field of a `Settings` class.

    The text of a cell may be empty, or an integer. That of a list may be given as several texts.
    """
    about = {"kind": kind, "help": help, "metavar": metavar, "choices": choices, "within": within}
    return field(default=default, metadata=about | {"is_cell": is_cell, "is_list": is_list})


def listed(names: Iterable[str]) -> str:
    """Return names as a flag takes them: a row of CSV."""
    csv.writer(text := io.StringIO(), lineterminator="").writerow(names)
    return text.getvalue()


def unlisted(text: str) -> list[str]:
    """Text with a line break outside quotes is one name, as a spreadsheet's heading may be."""
    try:
        return next(csv.reader([text], skipinitialspace=True))
    except csv.Error:
        return [text]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def refuse_unknown(given: Iterable[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."
            raise InputError(f"There is no option {name!r}. {hint}")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A group of options that checks each against its declaration."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        refuse_unknown(given, [declared.name for declared in fields(cls)])
        return cls(**given)

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if value is not None or declared.default is not None:
                checked = _checked(declared.name, value, declared.metadata)
                object.__setattr__(self, declared.name, checked)


def _checked(name: str, value: Any, about: Mapping[str, Any]) -> Any:
    kind, choices, (least, most) = about["kind"], about["choices"], about["within"]
    accepted, wanted = _KINDS[kind]
    is_numpys_bool = getattr(value, "dtype", None) == "bool" and not getattr(value, "shape", ())
    value = bool(value) if is_numpys_bool else value
    if about["is_list"] and isinstance(value, list | tuple):
        value = listed(value)
    if about["is_cell"] and isinstance(value, str | Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
        problem = wanted
    elif choices and value not in choices:
        problem = "one of " + ", ".join(choices)
    elif kind in (int, float) and not abs(value) <= sys.float_info.max:
        problem = "finite"
    elif kind in (int, float) and not least <= value <= most:
        problem = f"{least} or more" if most == math.inf else f"from {least} to {most}"
    elif value == "":
        problem = "some text"
    else:
        return kind(value)
    raise InputError(f"{name} ({flag(name)}) must be {problem}, got {value!r}.")


@overload
def split_settings(
    given: Mapping[str, Any], first: type[One], second: type[Other], /
) -> tuple[One, Other]: ...
@overload
def split_settings(
    given: Mapping[str, Any], first: type[One], second: type[Other], third: type[Third], /
) -> tuple[One, Other, Third]: ...
def split_settings(given: Mapping[str, Any], /, *groups: type[Settings]) -> tuple[Settings, ...]:
    """Deal keyword arguments to groups of settings."""
    names = [[declared.name for declared in fields(group)] for group in groups]
    refuse_unknown(given, [name for some in names for name in some])
    return tuple(
        group(**{name: value for name, value in given.items() if name in some})
        for group, some in zip(groups, names, strict=True)
    )


def keywords_in(arguments: Mapping[str, Any], *groups: type[Settings]) -> dict[str, Any]:
    """Take a public function's `locals()`. Return its options, and those that it does not know."""
    names = {declared.name for group in groups for declared in fields(group)}
    return {name: arguments[name] for name in names & {*arguments}} | dict(arguments["unknown"])


def documenting(*groups: type[Settings]) -> Callable[[Function], Function]:
    """End a function's docstring with the help of these options, so that it is written once."""

    def document(function: Function) -> Function:
        lines = (f"{d.name}: {d.metadata['help']}" for group in groups for d in fields(group))
        wrapped = (textwrap.fill(each, 92, subsequent_indent="    ") for each in lines)
        options = textwrap.indent("\n".join(wrapped), "    ")
        function.__doc__ = f"{inspect.getdoc(function)}\n\nOptions:\n{options}"
        return function

    return document
