"""An Excel workbook. One of its sheets becomes CSV, which is then read like any other."""

import csv
import io
import logging
import warnings
from dataclasses import replace
from zipfile import ZipFile

from bpa_spark.errors import InputError, import_extra
from bpa_spark.io.options import Reading
from bpa_spark.io.reading.files import Head, require_size

log = logging.getLogger(__name__)

Sheet = list[list[str]]
_TITLES = {"edges": ("edges", "links"), "vertices": ("vertices", "nodes")}
_EXACT = 10**15  # Excel keeps fifteen digits.


def sheet_as_text(file: Head, role: str, reading: Reading) -> tuple[Head, Reading]:
    """Return the sheet that is named for the role, or else the only table, and its settings."""
    sheets, titles = _sheets(file), _TITLES.get(role, (role,))
    named = [title for title in sheets if len(sheets) == 1 or title.strip().casefold() in titles]
    if not named and role != "vertices":  # A list of vertices looks like a sheet of notes.
        named = [title for title, rows in sheets.items() if _is_unclaimed_table(title, rows)]
    if len(named) != 1:
        raise InputError(
            f"{file.path} has cells on {len(sheets)} sheets, {list(sheets)}. Give just one of them "
            f"the name {titles[0]!r}, or save it as a file of its own."
        )
    log.info("Reading the sheet %r of %s", named[0], file.path)
    rows, text = sheets[named[0]], io.StringIO()
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in rows)
    csv.writer(text).writerows(row[margin:] for row in rows)
    as_csv = replace(reading, encoding="utf-8", delimiter="comma")
    return Head(file.path, f"sep=,\r\n{text.getvalue()}".encode(), True), as_csv


def _sheets(file: Head) -> dict[str, Sheet]:
    openpyxl = import_extra("openpyxl", "formats", "Reading an Excel workbook")
    try:
        unpacked = sum(each.file_size for each in ZipFile(io.BytesIO(file.data)).infolist())
        require_size(file.path, unpacked, "an unpacked workbook")
        sheets = {}
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some writers state too few rows.
                rows = (list(map(_as_text, row)) for row in sheet.values)
                sheets[sheet.title] = [row for row in rows if any(row)]
    except InputError:
        raise
    except Exception as error:  # The library passes on those of zip and XML.
        raise InputError(f"{file.path} is a damaged workbook ({error}). Save it again.") from error
    return {title: rows for title, rows in sheets.items() if rows}


def _is_unclaimed_table(title: str, rows: Sheet) -> bool:
    is_claimed = any(title.strip().casefold() in titles for titles in _TITLES.values())
    return not is_claimed and any(sum(map(bool, row)) > 1 for row in rows)


def _as_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= _EXACT:
            return f"{value:.14E}"  # That will do for a weight, and is refused as an id.
        return str(int(value)) if value == int(value) else repr(value)
    return "" if value is None else str(value).strip()
