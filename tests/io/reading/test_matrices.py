"""Matrices with names, as spreadsheets and pivot tables leave them."""

import pandas as pd
import pytest

from bpa_spark import InputError
from tests.io.reading.parsing import parse

SQUARE = ",oak,elm,ash\noak,0,2,0\nelm,2,0,1\nash,0,1,0\n"
OBLONG = ",rose,sage,lily\nbee,1,2,0\nmoth,0,1,0\n"
EDGES = {
    SQUARE: [("oak", "elm", 2), ("elm", "ash", 1)],
    OBLONG: [("bee", "rose", 1), ("bee", "sage", 2), ("moth", "sage", 1)],
}


@pytest.mark.parametrize("matrix", EDGES, ids=["square", "oblong"])
@pytest.mark.parametrize(
    "sheet", ["# Saved today\n# by R\n{}", "sep=,\n{}", "Our survey,,,\n,,,\n{}", "{},,,\n,,,"]
)
def test_what_stands_around_it_is_passed_over(matrix, sheet):
    assert parse(sheet.format(matrix)) == (EDGES[matrix], [])


def pivot(others, name):
    table = pd.crosstab(pd.Series(list("aabbccdd")), pd.Series(list(others)))
    table[name] = table.sum(axis=1)
    table.loc[name] = table.sum()
    return table.rename_axis(None).to_csv()


@pytest.mark.parametrize(
    "content",
    [
        pivot("bcadadbc", "All"),
        pivot("bcadadbc", "Gesamt"),
        pivot("wxxyyzzw", "Grand Total"),
        OBLONG + "Total,1,3,0\n",
        ",rose,sage,lily,Sum\nbee,1,2,0,3\nmoth,0,1,0,1\n",
    ],
)
def test_totals_are_no_vertex(content):
    with pytest.raises(InputError, match="holds totals"):
        parse(content)


def test_a_row_may_equal_the_others_sum_by_chance():
    rows, _ = parse(",rose,sage,lily\nbee,1,0,0\nmoth,0,1,1\nfly,1,1,1\n")
    assert [row[1] for row in rows if row[0] == "fly"] == ["rose", "sage", "lily"]
