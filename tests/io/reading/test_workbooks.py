import io

import openpyxl
import pytest

from bpa_spark import InputError
from bpa_spark.io.options import Reading
from bpa_spark.io.reading import files
from bpa_spark.io.reading.workbooks import sheet_as_text
from tests.io.reading.parsing import parse

HEADER = ["Source", "Target", "Weight"]
ROWS = [(1, 2, 0.5), (2, 3, 2)]
WORDS = [("Doe, J", "007", 1), ("007", 'a "b";c', 2)]


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    ("cells", "rows"),
    [
        ([HEADER, *ROWS], ROWS),
        (ROWS, ROWS),
        ([["Our graph"], [], HEADER, ROWS[0], [], ROWS[1]], ROWS),
        ([[], *([None, *row] for row in ROWS)], ROWS),
        ([HEADER, ["1 ", 2.0, "0.5"], [2, "3", 2]], ROWS),
        ([HEADER, *WORDS], WORDS),
        ([[None, *"abc"], ["a", 0, 2, 0], ["b", 2, 0, 0], ["c", 0, 0, 0]], [("a", "b", 2)]),
    ],
    ids=["plain", "no header", "title", "margin", "numbers as text", "words", "matrix"],
)
def test_a_sheet_is_read_as_its_csv_would_be(cells, rows):
    assert sorted(parse(workbook(Data=cells))[0]) == sorted(rows)


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"May": [HEADER, *ROWS], "June": [HEADER, *ROWS]}, "the name 'edges'"),
        ({"Data": [HEADER, [123456789012345678, 123456789012345679, 1]]}, "lost digits"),
        ({"Data": [HEADER, *ROWS, [3, 4, "=1+1"]]}, "lack column 'Weight'"),
        ({"Data": [HEADER, *ROWS, ["#N/A", 4, 1]]}, "spreadsheet's error"),
    ],
    ids=["two sheets", "long ids", "a formula without its value", "an error"],
)
def test_what_a_sheet_cannot_tell_is_refused(sheets, message):
    with pytest.raises(InputError, match=message):
        parse(workbook(**sheets))


def test_a_sheet_of_notes_is_passed_over():
    notes = [["Exported on Monday"], ["Ask the data team"]]
    assert parse(workbook(Cover=notes, Data=[HEADER, *ROWS], Notes=notes))[0] == ROWS


@pytest.mark.parametrize(("role", "title"), [("initial", "Edges"), ("edges", "Nodes")])
def test_a_sheet_that_is_named_for_another_role_is_not_taken(role, title):
    data = workbook(**{title: [(1, 2), (2, 3)], "Other": [["1,2"], ["2,3"]]})
    with pytest.raises(InputError, match=f"the name '{role}'"):
        sheet_as_text(files.Head("g.xlsx", data, True), role, Reading())


def test_the_limit_is_on_the_unpacked_size(monkeypatch):
    data = workbook(Data=2000 * ROWS)
    monkeypatch.setattr(files, "WHOLE_FILE_BYTES", 2 * len(data))
    with pytest.raises(InputError, match="limit for an unpacked workbook"):
        parse(data)


def test_edges_and_vertices_come_from_their_sheets(read, file):
    path = file(workbook(Nodes=[["Id"], [1], [2], [3], [4]], Edges=[HEADER, *ROWS]), "g.xlsx")
    assert read(path, others={"vertices": path}) == [ROWS, [1, 2, 3, 4]]
