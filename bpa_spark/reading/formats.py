"""Tell a file's format from its first bytes. One that we do not read is refused by name."""

import re

from bpa_spark.reading.columns import Wanted
from bpa_spark.reading.files import Head
from bpa_spark.reading.hints import FORMATS, Reading
from bpa_spark.reading.text.kinds import kind_of, refusal

_BY_BYTES = [
    (rb"PAR1", "parquet"),
    (rb"ORC[\x00-\x08\x0a-\x1f]?.{0,200}[\x00-\x08]", "orc"),
    (rb"\x1f\x8b", "gzip under a name that does not end in .gz"),
    (rb"BZh\d1AY", "bzip2 under a name that does not end in .bz2"),
    (rb"PK\x03\x04", "a zip archive or an Excel workbook"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (rb"\xfd7zXZ", "an xz archive"),
    (rb"\x28\xb5\x2f\xfd", "Zstandard under a name that does not end in .zst"),
    (rb"7z\xbc\xaf", "a 7-Zip archive"),
    (rb".{257}ustar", "a tar archive"),
    (rb"Obj\x01", "Avro"),
    (rb"ARROW1", "Arrow (Feather)"),
    (rb"SQLite format", "an SQLite database"),
    (rb"\x93NUMPY", "a NumPy array"),
    (rb"\x89HDF|MATLAB \d", "HDF5 or MATLAB"),
    (rb"%PDF-", "PDF"),
]


def format_of(head: Head, wanted: Wanted, reading: Reading) -> str:
    known = (name for magic, name in _BY_BYTES if re.match(magic, head.data, re.DOTALL))
    found = next(known, None) or kind_of(head, wanted, reading)
    if found not in FORMATS:
        raise refusal(str(head.file.location), found)
    return found
