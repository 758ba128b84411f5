"""Flags and the settings file, both derived from the fields of `Settings` classes."""

import argparse
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, make_dataclass
from typing import Any, NoReturn

from bpa_spark.errors import InputError
from bpa_spark.settings import Settings, flag, option, refuse_unknown

QUESTIONS = {
    "Most runs need only these": "edges output typical_size previous details overwrite work_dir",
    "Which groups to find": (
        "auto algorithm multilevel resolution max_size min_size subdivide objective directed "
        "self_loops preference consensus seed"
    ),
    "How to match records": "scores threshold apart one_per",
    "How to start from labels that you have": (
        "cold cold_if_options_differ initial initial_id initial_label pinned pinned_id pinned_label"
    ),
    "What else to write": (
        "describe name_by keep_columns overlap names hide_ids output_format output_table "
        "table_format"
    ),
    "Which columns hold the graph": "src dst weight bipartite missing vertices vertices_id",
    "How a file is written, where detection cannot tell": (
        "input_format delimiter header vertices_header decimal comments encoding multiline"
    ),
    "Where and how to run": "config master conf exchange partitions blocks verbose",
    "How to vary the method": "alpha beta max_iterations settle cycles",
}
PLACES = {
    name: (number, place)
    for number, names in enumerate(QUESTIONS.values())
    for place, name in enumerate(names.split())
}


# What --help shows, beside a command's own flags. --help-all has the rest.
BRIEF = {
    "output", "typical_size", "previous", "details", "overwrite", "work_dir", "algorithm",
    "multilevel", "max_size", "min_size", "directed", "seed", "scores", "describe", "src", "dst",
    "weight", "bipartite", "vertices", "config", "master",
}  # fmt: skip


Groups = Sequence[type[Settings]]
_OWN_PLACE = (0, 1)
_BY_PLACE = ("EDGES", "RECORDS")  # the arguments that have no flag
_PASSWORD = re.compile(r"(?<=://)[^/@:]*:[^/@]*@")


@dataclass(frozen=True, kw_only=True)
class Source(Settings):
    """The graph."""

    edges: str | None = option(None, str, "a file, folder or glob, or table:NAME", metavar="EDGES")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.edges is None:
            raise InputError("There are no edges. Give their path after the command's name.")


@dataclass(frozen=True, kw_only=True)
class GraphSource(Source):
    """The graph."""

    vertices: str | None = option(None, str, "all ids, isolated ones included", metavar="PATH")


@dataclass(frozen=True, kw_only=True)
class _File(Settings):
    config: str | None = option(None, str, "TOML file of settings; flags prevail", metavar="FILE")


def part_of(settings: type[Settings], names: str) -> type[Settings]:
    """Return a group with only some options of another, as they are declared there."""
    declared = {each.name: each for each in fields(settings)}
    kept = [
        (each.name, each.type, field(default=each.default, metadata=each.metadata))
        for each in map(declared.__getitem__, names.split())
    ]
    about = {"__doc__": settings.__doc__}
    return make_dataclass(
        settings.__name__, kept, bases=(Settings,), namespace=about, frozen=True, kw_only=True
    )


def as_flags(groups: Iterable[Settings], **implied: object) -> list[str]:
    """Return the arguments that give these settings again, but for passwords in addresses.

    They leave out the defaults, and any values that the other flags are known to imply.
    """
    words = []
    for settings, declared in ((group, each) for group in groups for each in fields(group)):
        value = getattr(settings, declared.name)
        if value == implied.get(declared.name, declared.default):
            continue
        name, text = flag(declared.name), _PASSWORD.sub("USER:PASSWORD@", str(value))
        text = text.removesuffix(".0") if isinstance(value, float) else text
        looks_like_flag = text.startswith("-")
        if declared.metadata["metavar"] == "EDGES":
            words.append("./" * looks_like_flag + text)
        elif isinstance(value, bool):
            words.append(name if value else flag(f"no_{declared.name}"))
        else:
            words += [f"{name}={text}"] if looks_like_flag else [name, text]
    return words


def refuse_flags(parser: argparse.ArgumentParser, reasons: Mapping[str, str]) -> None:
    """Answer flags of another command with why this one lacks them. `{}` stands for the flag."""

    class Refusal(argparse.Action):
        def __call__(self, *_: object, **__: object) -> NoReturn:
            reason = reasons[self.dest].format(flag(self.dest))
            raise InputError(f"{parser.prog.split()[-1]} {reason}.")

    for name in reasons:
        hidden = argparse.SUPPRESS
        parser.add_argument(flag(name), action=Refusal, nargs="?", default=hidden, help=hidden)


def add_flags(parser: argparse.ArgumentParser, groups: Groups, ignored: Groups = ()) -> None:
    """A flag that answers none of the questions is the command's own, and comes with the first."""
    declared = [each for group in (*groups, _File) for each in fields(group)]
    sections = [parser.add_argument_group(question) for question in QUESTIONS]
    by_place = [name for each in declared if (name := each.metadata["metavar"]) in _BY_PLACE]

    def place_of(option: Field[object]) -> tuple[int, int]:
        is_own = not by_place and option.name in ("edges", "vertices", "seed")
        return _OWN_PLACE if is_own else PLACES.get(option.name, _OWN_PLACE)

    actions = []
    own = [each.name for each in declared if place_of(each) == _OWN_PLACE]
    for each in sorted(declared, key=place_of):
        section, how = sections[place_of(each)[0]], _flag_options(each)
        if each.metadata["metavar"] in _BY_PLACE:
            section.add_argument(each.name, nargs="?", **how)
        else:
            actions.append(section.add_argument(flag(each.name), **how))
    for each in (each for group in ignored for each in fields(group)):
        parser.add_argument(flag(each.name), **_flag_options(each)).help = argparse.SUPPRESS
    for each in (*declared, *(each for group in ignored for each in fields(group))):
        if each.metadata["kind"] is bool:
            off, hidden = flag(f"no_{each.name}"), argparse.SUPPRESS
            parser.add_argument(
                off, dest=each.name, action="store_false", default=None, help=hidden
            )
    parser.epilog = "--no-NAME turns off the switch --NAME, also one that a settings file turns on."
    parser.usage = " ".join(["%(prog)s", *by_place, "[FLAGS]"])
    _add_help(parser, [action for action in actions if action.dest not in (*BRIEF, *own)])


def _add_help(parser: argparse.ArgumentParser, rare: Sequence[argparse.Action]) -> None:
    class BriefHelp(argparse.Action):
        def __call__(self, *_: object, **__: object) -> NoReturn:
            for action in rare:
                action.help = argparse.SUPPRESS
            parser.print_help()
            parser.exit()

    parser.add_argument(
        "-h",
        "--help",
        action=BriefHelp,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the commonest flags",
    )
    parser.add_argument("--help-all", action="help", help="show every flag")


def _flag_options(declared: Field[Any]) -> dict[str, Any]:
    kind, text = declared.metadata["kind"], declared.metadata["help"].replace("%", "%%")
    if kind is bool:
        return {"action": "store_true", "default": None, "help": text}
    if kind is dict:
        return {"action": "append", "metavar": declared.metadata["metavar"], "help": text}
    choices = declared.metadata["choices"]
    return {
        "type": kind,
        "metavar": "|".join(choices) if choices else declared.metadata["metavar"] or "N",
        "help": text if declared.default is None else f"{text} (default: {declared.default})",
    }


def gather(given: dict[str, Any], groups: Groups) -> list[Settings]:
    """Return the settings of each group, from the flags that were given and else from the file."""
    path = given.pop("config")
    values = _read(path) if path else {}
    refuse_unknown(values, list(given))
    if values.get("multilevel") is False:  # A file lists it among the defaults, beside `auto`.
        del values["multilevel"]
    if given.get("conf"):
        earlier = values.get("conf")
        given["conf"] = (earlier if isinstance(earlier, dict) else {}) | _pairs(given["conf"])
    values |= {name: value for name, value in given.items() if value is not None}
    return [
        group(**{each.name: values[each.name] for each in fields(group) if each.name in values})
        for group in groups
    ]


def _pairs(assignments: list[str]) -> dict[str, str]:
    for assignment in assignments:
        if "=" not in assignment:
            raise InputError(f"--conf takes KEY=VALUE, got {assignment!r}.")
    return dict(assignment.split("=", 1) for assignment in assignments)


def _read(path: str) -> dict[str, Any]:
    try:
        with open(path, encoding="utf-8-sig") as file:
            values = tomllib.loads(file.read())
    except FileNotFoundError as error:
        raise InputError(
            f"Cannot read --config {path}: there is no such file on the driver's machine. Check "
            "the path. In cluster mode, give it to spark-submit's --files, and only its name here."
        ) from error
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read --config {path}: {error}. Give a TOML file.") from error
    return {name.replace("-", "_"): value for name, value in values.items()}
