"""Tell a file's format from its first bytes. One that we do not read is refused by name."""

import re

from bpa_spark.errors import InputError
from bpa_spark.reading.columns import TableSpec
from bpa_spark.reading.files import Head
from bpa_spark.reading.hints import FORMATS, Reading
from bpa_spark.reading.text.kinds import kind_of, refusal

WORKBOOK = "an Excel workbook"
_SUFFIXES = {rb"\x1f\x8b": ".gz", rb"BZh\d1AY": ".bz2", rb"\x28\xb5\x2f\xfd": ".zst"}
_BY_BYTES = [
    (rb"PAR1", "parquet"),
    (rb"ORC[\x00-\x08\x0a-\x1f]?.{0,200}[\x00-\x08]", "orc"),
    (rb"PK\x03\x04.*xl/(workbook|worksheets|_rels|theme|styles|sharedStrings)", WORKBOOK),
    (rb"PK\x03\x04", "a zip archive, or a spreadsheet that is not .xlsx"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook that is older than .xlsx, or has a password"),
    (rb"\xfd7zXZ", "an xz archive"),
    (rb"7z\xbc\xaf", "a 7-Zip archive"),
    (rb".{257}ustar", "a tar archive"),
    (rb"Obj\x01", "Avro"),
    (rb"ARROW1", "Arrow (Feather)"),
    (rb"SQLite format", "an SQLite database"),
    (rb"\x93NUMPY", "a NumPy array"),
    (rb"\x89HDF|MATLAB \d", "HDF5 or MATLAB"),
    (rb"%PDF-", "PDF"),
]


def format_of(head: Head, wanted: TableSpec, reading: Reading) -> str:
    """Return the format that the user named, unless the file is packed or a workbook."""
    for magic, suffix in _SUFFIXES.items():
        if re.match(magic, head.data):
            remedy = (
                "Unpack it once" if head.path.endswith(suffix) else f"Rename it to end in {suffix}"
            )
            raise InputError(
                f"{head.path} is compressed, which Spark knows only by a name. {remedy}."
            )
    known = (name for magic, name in _BY_BYTES if re.match(magic, head.data, re.DOTALL))
    found = next(known, None)
    if found != WORKBOOK and wanted.role == "edges" and reading.input_format:
        return reading.input_format
    found = found or kind_of(head, wanted, reading)
    if found not in (*FORMATS, WORKBOOK):
        raise refusal(head.path, found)
    return found
