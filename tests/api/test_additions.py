"""What every method and every table must do. A new one fails here until it does."""

from itertools import permutations

import pytest

from bpa_spark import InputError
from bpa_spark.algorithm.search import SEARCHES
from bpa_spark.options import FURTHER_TABLES, METHODS, Options
from tests.graphs import groups, in_memory, names, two_cliques

CHOOSING = {
    "auto": {},
    "scores": {"scores": "probability"},
    "typical_size": {"typical_size": 5},
    "multilevel": {"multilevel": True},
    "algorithm": {"algorithm": "bpa"},
}
GROUPS = [range(first, first + 4) for first in range(0, 40, 4)]


def cliques(*members):
    return [(one, other, 0.9) for each in members for one in each for other in each if one < other]


def test_each_method_has_its_search_and_its_options_here():
    assert SEARCHES.keys() == METHODS.keys() == CHOOSING.keys()


@pytest.mark.parametrize(("method", "options"), CHOOSING.items(), ids=CHOOSING)
def test_a_method_is_chosen_writes_its_page_and_updates(tmp_path, method, options):
    assert Options(**options).method == method
    in_memory(cliques(*GROUPS), **options).write(tmp_path)
    assert (tmp_path / "report.html").exists()
    updated = in_memory(cliques(range(8), *GROUPS[2:]), previous=tmp_path, **options)
    assert groups(names(updated)) == [{*range(8)}, *map(set, GROUPS[2:])]


@pytest.mark.parametrize("options", CHOOSING.values(), ids=CHOOSING)
def test_a_method_keeps_pins_apart(options):
    found = names(in_memory(cliques(*GROUPS), pinned={0: "a", 1: "b"}, **options))
    assert (found[0], found[1]) == ("a", "b")


@pytest.mark.parametrize(("earlier", "method"), list(permutations(CHOOSING, 2)))
def test_a_method_does_not_update_the_result_of_another(earlier, method):
    previous = in_memory(cliques(*GROUPS), **CHOOSING[earlier])
    with pytest.raises(InputError, match="was made with other options"):
        in_memory(cliques(*GROUPS), previous=previous, **CHOOSING[method])


@pytest.mark.parametrize(("table", "option"), FURTHER_TABLES.items())
def test_a_table_is_the_same_in_several_partitions(table, option):
    def rows(**layout):
        result = in_memory(two_cliques(), **{option: True}, **layout)
        return sorted(getattr(result, table).to_pylist(), key=repr)

    assert rows(partitions=3) == rows() != []
