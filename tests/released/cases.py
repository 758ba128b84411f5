"""What a release is held to: graphs, and a description of its interface.

The files in `stored/` were written by the release in their name, and are never written anew. These
tests use only public names and the command's `main`.
"""

import contextlib
import dataclasses
import hashlib
import inspect
import io
import json
import os
import re
from pathlib import Path
from unittest import mock

import bpa_spark
from bpa_spark.cli.main import main

STORED = Path(__file__).parent / "stored"
RELEASES = FIRST, SECOND, THIRD = "5634161", "dbee33f", "d9f0b49"


def lots(state):
    """Knuth's generator, so that no library's version can change the graphs."""
    while True:
        state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
        yield state >> 33


def grouped_edges(vertices, count, heaviest):
    """Groups of 20, with a quarter of the edges to small ids, which so become hubs."""
    lot, edges = lots(vertices), []
    for _ in range(count):
        one = next(lot) % vertices
        inside, hub = one // 20 * 20 + next(lot) % 20, next(lot) % (1 + next(lot) % vertices)
        edges.append((one, inside if next(lot) % 4 else hub, 1 + next(lot) % heaviest))
    return edges


GRAPHS = {
    "unweighted": sorted({(*sorted(edge[:2]), 1) for edge in grouped_edges(2400, 7000, 1)}),
    "weighted": grouped_edges(600, 2500, 5),
}


def digest(named):
    return hashlib.sha256(json.dumps(sorted(named.items())).encode()).hexdigest()[:16]


def stored(release, name):
    return json.loads((STORED / release / name).read_text())


def python_interface():
    """Return a line for each public name, argument of a function, field, method and base class."""
    lines = []
    for name in bpa_spark.__all__:
        value = getattr(bpa_spark, name)
        lines.append(name)
        if inspect.isfunction(value):
            lines += _arguments(name, value)
        elif dataclasses.is_dataclass(value):
            members = {*dir(value), *(field.name for field in dataclasses.fields(value))}
            lines += [f"{name}.{member}" for member in sorted(members) if member[0] != "_"]
        elif inspect.isclass(value):
            lines += [f"{name} is a {base.__name__}" for base in value.__mro__[1:]]
    return lines


def _arguments(name, function):
    required = []
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            continue
        place = "by name" if each.kind is each.KEYWORD_ONLY else f"at {index}"
        default = "" if each.default is each.empty else f"={each.default!r}"
        required += [] if default else [each.name]
        yield f"{name}({each.name}{default}) {place}"
    yield f"{name} requires {required}"


def flags_of(command):
    """Return a line for each flag in a command's help, and for each of its choices and default."""
    wide, shown = mock.patch.dict(os.environ, COLUMNS="1000"), io.StringIO()
    with wide, contextlib.redirect_stdout(shown), contextlib.suppress(SystemExit):
        main([command, "--help-all"])
    lines = []
    for entry in re.split(r"\n  (?=--)", shown.getvalue())[1:]:
        flag, value = re.match(r"(\S+) ?(\S*)", entry).groups()
        lines.append(f"{flag} takes {'a value' if value else 'no value'}")
        lines += [f"{flag} {word}" for word in value.split("|") if word.islower()]
        lines += [f"{flag} = {each}" for each in re.findall(r"\(default: ([\w.-]+)[,)]", entry)]
    return lines


def fields_of(value, path=""):
    """Return the path and the type of every value in some JSON, as far as the manual names it."""
    if path in (".timings", ".versions"):
        return {f"{path}: {type(value).__name__}"}
    if isinstance(value, dict):
        return {line for key, each in value.items() for line in fields_of(each, f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path}: list"}.union(*(fields_of(each, f"{path}[]") for each in value))
    return {f"{path}: {type(value).__name__}"}
