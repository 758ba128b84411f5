"""The same options and seed give the labels and levels that the second release gave."""

import builtins

import pytest

from tests.released.cases import SECOND, stored
from tests.released.multilevel_cases import LARGE, SMALL, digest_of

DIGESTS = stored(SECOND, "labels.json")
slow = pytest.mark.slow
CASES = [*SMALL, LARGE[0], *(pytest.param(case, marks=slow) for case in LARGE[1:])]


@pytest.mark.parametrize("case", CASES, ids=", ".join)
def test_in_memory(case):
    assert digest_of(*case) == DIGESTS[", ".join(case)]


@pytest.mark.parametrize("options", ["multilevel, defaults", "multilevel, max_size", "kept loops"])
def test_no_label_depends_on_how_python_adds_floats(monkeypatch, options):
    """From 3.12 on, `sum` makes up for rounding. Here it errs by enough to show on any graph."""
    add = builtins.sum

    def skewed(values, start=0):
        total = add(values, start)
        return 2 * total if isinstance(total, float) else total

    monkeypatch.setattr(builtins, "sum", skewed)
    case = "fractional", "4 x 4", options
    assert digest_of(*case) == DIGESTS[", ".join(case)]
