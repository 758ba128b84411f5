"""A message that names a flag, followed as typed, leads to the right result.

Doubts about delimited text are followed without Spark, in tests/io/reading/text/test_exports.py.
"""

import json
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bpa_spark.api import stability
from bpa_spark.cli import detect
from bpa_spark.spark import packing
from tests.graphs import groups, names

pytestmark = pytest.mark.long
SRC, DST = [1, 2, 3, 4, 5, 6], [2, 3, 1, 5, 6, 4]
TRIANGLES = [[1, 2, 3], [4, 5, 6]]
TEXT = "".join(f"{one} {other}\n" for one, other in zip(SRC, DST, strict=True))
CSV = TEXT.replace(" ", ",")
PAJEK = f"*Vertices 6\n*Edges\n{TEXT}"
# What follows these rows lies below the lines that the driver looks at.
NOTED = "src,dst,note\n" + 3000 * CSV.replace("\n", ",x\n")
FILES = {
    "edges.txt": TEXT,
    "edges.adj": TEXT,
    "edges.graph": TEXT,
    "edges.net": PAJEK,
    "unknown": {"n": SRC, "a": SRC, "b": DST},
    "scored": {"src": [*SRC, 1, 2, 3], "dst": [*DST, 4, 5, 6], "score": 6 * [0.9] + 3 * [0.008]},
    "open.csv": f"{CSV}1,-1\n2,-1\n4,-1\n",
    "notes.csv": NOTED + '1,2,"two\nlines"\n',
    "latin.csv": NOTED.encode() + b"1,2,\x81\n",
    # The bytes of the first note are UTF-8 too, by chance.
    "cyrillic.csv": f"src,dst,note\n1,2,Яё\n{CSV}2,3,я\n".encode("cp1251"),
    "dicts.txt": TEXT.replace("\n", " {'w': 2}\n"),
    "listed.csv": "id,p\n" + "".join(f"{each},1\n" for each in SRC),
    "labels.csv": "id,group,label\n" + "".join(f"{each},{each},{each // 4}\n" for each in SRC),
    "seed.toml": "seed = 1",
    "loop.txt": f"{TEXT}1 1\n",
    "kinds.csv": "user_id,item_id\n1,2\n2,1\n",
    "calls.csv": "src,dst,call count\n" + CSV.replace("\n", ",2\n"),
    "clique.txt": "".join(f"{one} {other}\n" for one in range(8) for other in range(one)),
    "empty.csv": "",
}
# What is typed after `detect`, and what the user fills in after a bare flag of the advice.
CASES = {
    "a misleading suffix": ("edges.adj", {}),
    "unknown columns": ("unknown", {"--src": "a", "--dst": "b"}),
    "two roles": ("unknown --src a --dst a", {"--src": "a", "--dst": "b", "--weight": "none"}),
    "a score": ("scored", {"--weight": "score"}),
    "no end": ("open.csv", {"--missing": "-1"}),
    "cold at once": ("edges.txt --cold", {}),
    "another format": ("edges.graph", {"--input-format": "text"}),
    "a late line break in quotes": ("notes.csv", {}),
    "a late byte of no encoding": ("latin.csv", {"--encoding": "latin-1"}),
    "UTF-8 by chance": ("cyrillic.csv", {"--encoding": "cp1251"}),
    "an unknown encoding": ("edges.txt --encoding ansi-x", {"--encoding": "cp1251"}),
    "another delimiter": ("edges.txt --delimiter comma", {"--delimiter": "space"}),
    "another attribute": ("dicts.txt --weight v", {"--weight": "w"}),
    "names in text": ("edges.txt --names", {}),
    "no names": ("edges.net --names", {}),
    "columns of a graph file": ("edges.net --src 2", {}),
    "no vertices": ("edges.txt --preference p", {"--preference": "p", "--vertices": "listed.csv"}),
    "which labels": ("edges.txt --initial labels.csv", {"--initial-label": "label"}),
}
# The parser refuses these.
OPTIONS = {
    "--config absent.toml": {"--config": "seed.toml"},
    "--conf a": {"--conf": "spark.sql.shuffle.partitions=2"},
    "--algorithm bpa --cycles 3": {},
    "--alpha 0.4": {},
    "--multilevel --settle 0.01": {},
    "--settle 1": {"--settle": "0.01"},
    "--multilevel --resolution 0": {},
    "--partitions 2 --blocks 1": {},
}
FLAG = re.compile(r"(--[a-z-]+)(?: (text|none|keep|bpa-l|\d+)\b)?")
# Where a message goes on to a second remedy, or to a second fault.
OTHER_WAYS = re.compile(
    r", or (?:leave|compare|--self|--no-|--missing none|--weight none if|name that result)"
    r"|In cluster mode|(?<=--multiline)"
)


def flags_in(typed):
    return dict(re.findall(r"(--\S+)(?: (?!--)(\S+))?", typed))


def followed(message, flags, blanks):
    """Return the flags after the message's last sentence that names one."""
    advice = [each for each in OTHER_WAYS.split(message)[0].split(". ") if "--" in each][-1]
    named = {flag: value or blanks.get(flag) for flag, value in FLAG.findall(advice)}
    if re.search(r"Leave (it |them )?out", message):
        left = set(named) - {"--like"}
        return {flag: value for flag, value in flags.items() if flag not in left}
    return flags | named


@pytest.fixture
def run(command, tmp_path):
    """Run a command that may name any of `FILES`."""
    for name, content in FILES.items():
        if isinstance(content, dict):
            pq.write_table(pa.table(content), tmp_path / name)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def with_flags(typed, flags):
        words = [*typed.split(), *(word for pair in flags.items() for word in pair if word)]
        return command(*(tmp_path / word if word in {*FILES, "out"} else word for word in words))

    return with_flags


@pytest.fixture
def retry(run):
    """Run what is refused, then what the message advises. Return what that prints."""

    def both(typed, blanks=None):
        start, flags = typed.partition(" --")[0], flags_in(typed)
        status, _, log = run(start, flags)
        assert status == 2, log
        advised = followed(log.rpartition("bpa-spark: ")[2], flags, blanks or {})
        status, printed, second_log = run(start, advised)
        assert status == 0, log + second_log
        return printed

    return both


@pytest.fixture
def heed(run, tmp_path):
    """Run what is warned of, then what the warning advises. Return the second report."""

    def report(path, flags):
        assert run(f"detect {path} --output out --overwrite", flags)[0] == 0
        return json.loads((tmp_path / "out" / "report.json").read_text())

    def both(path, topic, typed="", blanks=None):
        flags = flags_in(typed)
        (warning,) = [each for each in report(path, flags)["warnings"] if topic in each]
        second = report(path, followed(warning, flags, blanks or {}))
        assert warning not in second["warnings"]
        return second

    return both


def found(folder):
    return sorted(map(sorted, groups(names(folder / "out"))))


@pytest.mark.parametrize(("typed", "blanks"), CASES.values(), ids=CASES)
def test_two_triangles_are_found(retry, tmp_path, typed, blanks):
    retry(f"detect {typed} --output out", blanks)
    assert found(tmp_path) == TRIANGLES


@pytest.mark.parametrize("typed", OPTIONS)
def test_advised_options_are_accepted(retry, monkeypatch, typed):
    monkeypatch.setattr(detect, "run", lambda *settings: print("accepted"))
    assert retry(f"detect edges.txt --output out {typed}", OPTIONS[typed]) == "accepted\n"


def test_a_file_that_is_meant_to_be_empty(retry, tmp_path):
    retry("detect empty.csv --output out")
    assert found(tmp_path) == []


def test_an_output_that_is_lacking_and_then_taken(retry, tmp_path):
    retry("detect clique.txt", {"--output": "out"})
    retry("detect edges.txt --output out", {"--output": "out"})
    assert found(tmp_path) == TRIANGLES


def test_a_table_that_is_taken(spark, retry):
    spark.sql(
        "create table taken (id long) using parquet tblproperties ('bpa_spark.result' = 'true')"
    )
    retry("detect edges.txt --output out --output-table taken")
    assert spark.table("taken").count() == len(SRC)
    spark.sql("drop table taken")


def test_too_few_partitions(retry, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "MOST_TASK_BYTES", 40)
    retry("detect edges.txt --output out --partitions 2")
    assert found(tmp_path) == TRIANGLES


def test_evaluate_without_communities(retry):
    printed = retry("evaluate edges.txt --communities-label label", {"--communities": "labels.csv"})
    assert json.loads(printed)["modularity"] == pytest.approx(0.5)


@pytest.mark.parametrize("typed", ["--runs 2 --work-dir out", "--runs 3"])
def test_stability(retry, monkeypatch, typed):
    monkeypatch.setattr(stability, "MOST_LABELS", 2 * len(SRC))
    assert json.loads(retry(f"stability edges.txt {typed}", {"--runs": "2"}))["runs"] == 2


@pytest.mark.parametrize(
    ("typed", "blanks"),
    [
        ("--like edges.txt", {"--like": "edges.txt", "--copies": "1"}),
        ("--like edges.txt --copies 1 --edges 9", {}),
        ("--src a --dst b", {"--like": "unknown", "--copies": "1"}),
        ("--model rmat --edges 6 --mixing 0.5", {}),
    ],
)
def test_generate(retry, tmp_path, typed, blanks):
    retry(f"generate --output out {typed}", blanks)
    assert pq.read_table(tmp_path / "out" / "edges").num_rows == len(SRC)


def test_a_warning_of_loops(heed):
    # Of 7 edges, 4 lie inside one triangle and 3 inside the other.
    assert heed("loop.txt", "Self-loops")["modularity"] == pytest.approx(1 - (4**2 + 3**2) / 7**2)


def test_two_kinds(retry):
    assert "4 vertices" in retry("inspect kinds.csv")


def test_a_warning_of_one_large_community(heed):
    blanks = {"--resolution": "1.1", "--max-size": "4"}
    assert heed("clique.txt", "One community", "--multilevel", blanks)["largest_share"] <= 0.5


def test_what_inspect_suggests(run, tmp_path):
    suggested = re.findall(r"(--[a-z-]+)(?: '(.+)')?: ", run("inspect calls.csv", {})[1])
    assert run("detect calls.csv --output out", dict(suggested))[0] == 0
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (report["options"]["auto"], report["read"]["weights"]) == (True, [2, 2])
