"""Text as people save it gives the clean file's rows, or an error that names the flag to add."""

import gzip

import pyarrow as pa
import pytest

from bpa_spark import InputError

NUMBERS = [(1, 2, 0.5), (2, 3, 2)]
CLEAN = "src,dst,weight\n1,2,0.5\n2,3,2\n"
NAMES = [("Zoë", "René", 1), ("Zoë", "€", 1)]
NAMED = "from,to\nZoë,René\nZoë,€\n"
SAVED = {
    "tabs without header": ("1\t2\t0.5\n2\t3\t2", NUMBERS),
    "spaces and comments": ("# a graph\n% sym\n 1  2 .5 1999\n\n#9 9\n2\t3  2e0 2001 \n", NUMBERS),
    "mark and CRLF": ("\ufeff" + CLEAN.replace("\n", "\r\n"), NUMBERS),
    "bare CR": (CLEAN.replace("\n", "\r"), NUMBERS),
    "UTF-16": (NAMED.encode("utf-16"), NAMES),
    "UTF-16 without mark": (CLEAN.encode("utf-16-be"), NUMBERS),
    "decimal commas": ("1;2;0,5\n2;3;2\n", NUMBERS),
    "decimal commas and spaces": ("1 2 0,5\n2 3 2,0\n", NUMBERS),
    "spreadsheet": (
        "My graph, 2024;;\n;;\nSOURCE;Target;Weight;\n1;2;0,5;\n;;;\n2;3;2;\n",
        NUMBERS,
    ),
    "title and spaces": ("Who knows whom\nfrom to weight\n1 2 0.5\n2 3 2\n", NUMBERS),
    "delimiter hint": ("sep=|\nid_1|id_2|weight\n1|2|0.5\n2|3|2\n", NUMBERS),
    "reordered": (",Weight,Type,Target,Source\n0,0.5,x,2,1\n1, 2 ,y, 3,2\n", NUMBERS),
    "unknown names": ("caller,callee,weight\n1,2,0.5\n2,3,2\n", NUMBERS),
    "commented header": ("#weight,src,dst\n0.5,1,2\n2,2,3\n", NUMBERS),
    "all quoted": ('"src","dst","weight"\n"1","2","0.5"\n"2","3","2"\n', NUMBERS),
    "quoted ids": (
        'src,dst\n"a,b"," c ""d"""\n5" disk,#e\n',
        [('5" disk', "#e", 1), ("a,b", ' c "d"', 1)],
    ),
    "quoted with spaces": ('"a b" c\nc "d\te"\n', [("a b", "c", 1), ("c", "d\te", 1)]),
    "line break in id": ('src,dst\n"a\nb",c\n', [("a\nb", "c", 1)]),
    "not nulls": ("src,dst\nNA,null\nNone,NaN\n", [("NA", "null", 1), ("None", "NaN", 1)]),
    "leading zero": ("7 07\n7 8\n", [("7", "07", 1), ("7", "8", 1)]),
    "text without header": ("x y\ny z\nz x\n", [("x", "y", 1), ("y", "z", 1), ("z", "x", 1)]),
    "commas within tabs": (
        "Doe, J\tRoe, K\nRoe, K\tPoe\n",
        [("Doe, J", "Roe, K", 1), ("Roe, K", "Poe", 1)],
    ),
    "two modes": ("% bip unweighted\n1 1\n", [("left:1", "right:1", 1)]),
    "id spaces": (":START_ID(P),:END_ID(M),:TYPE\n1,1,SAW\n", [("P:1", "M:1", 1)]),
    "row numbers": ("#,source,target\n1,10,20\n2,20,30\n", [(10, 20, 1), (20, 30, 1)]),
    "R's row names": ('"from" "to"\n"1" 10 20\n"2" 20 30\n', [(10, 20, 1), (20, 30, 1)]),
    "only a header": ("src,dst\n", []),
    "only a comment": ("# no edges today\n", []),
    "psql": (" src | dst\n-----+-----\n 1 | 2\n(1 row)\n", [(1, 2, 1)]),
}
REFUSED = {
    "short row": ("1,2\n3\n4,5\n", "lack column '2': 1 found, for example '3'"),
    "long row": ("1,2\n3,4,5\n4,5\n", "more than 2 fields: 1 found, for example '3,4,5'"),
    "no weight": (CLEAN + "3,4,\n", "lack column 'weight': 1 found, for example '3,4'"),
    "no id": (CLEAN + ",4,1\n", "nothing in column 'src': 1 found, for example ',4,1'"),
    "word for weight": (CLEAN + "3,4,NA\n", "not numbers: 1 found, for example 'NA'"),
    "stray quote": (CLEAN + '"3,4,1\n', "stray quote"),
    "joined files": (CLEAN + CLEAN, "repeats its header"),
    "header or not": ("anna,ben\ncara,dan\n", "--header yes or --header no"),
    "comment or not": ("src,dst\na,b\n#tag,b\n", "--comments none"),
    "thousand or one": ("1\t2\t1,000\n", "--decimal comma"),
    "both marks": ("1;2;1.000\n2;3;0,5\n", "no mark between thousands"),
    "comma or space": ("1,2 3,4\n3,4 5,6\n", "--delimiter comma or --delimiter space"),
    "which columns": ("when,who,whom\n1,2,3\n", "--src and --dst"),
    "matrix": ("0 1 1\n1 0 0\n1 0 0\n", "adjacency matrix"),
    "nothing": ("", "is empty, as after a failed download"),
    "a line of counts": ("7 6\n" + "1 2\n" * 6, "--header yes"),
    "arrows": ("1 -> 2\n2 -> 3\n", "arrows"),
    "tuples": ("(1, 2)\n(2, 3)\n", "tuples"),
    "error cell": ("src,dst\n1,2\n#N/A,3\n", "spreadsheet's error: 1 found"),
    "pandas' header": ("0,1\nanna,ben\nben,cara\n", "--header yes"),
    "words and decimal commas": ("anna ben 0,5\nben cara 1,5\n", "--delimiter space"),
    "stray byte": ("src,dst\nZoë,a\n".encode() + b"b\xff,c\n", r"is not utf-8, as in b'b.xff,c'"),
    "Windows-1252": (NAMED.encode("cp1252"), "--encoding cp1252"),
    "Windows-1251": ("src,dst\nЮля,Лёля\n".encode("cp1251"), "--encoding"),
    "a mark between thousands": (
        "1;2;1.200,5\n2;3;2\n",
        "not numbers: 1 found, for example '1.200,5'",
    ),
    "a negative weight": ("1 2 -3\n2 3 1\n", "set it to 0.$"),
    "undecodable": (b"src,dst\na,\x81\n", "--encoding"),
}


@pytest.mark.parametrize(("content", "rows"), SAVED.values(), ids=SAVED)
def test_text_is_read(read, file, content, rows):
    assert read(file(content)) == rows


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_text_is_refused(read, file, content, message):
    with pytest.raises(InputError, match=message):
        read(file(content))


@pytest.mark.parametrize(
    ("content", "flags", "rows"),
    [
        ("", {"input_format": "text"}, []),
        ("7 4\n" + "1 2\n" * 4, {"header": "yes"}, 4 * [(1, 2, 1)]),
        ("a,b\nc,d\n", {"header": "no"}, [("a", "b", 1), ("c", "d", 1)]),
        ("0,1\n0,1\n2,3\n", {"header": "yes"}, [(0, 1, 1), (2, 3, 1)]),
        ("# FromNodeId\tToNodeId\n1\t2\n", {"header": "yes"}, [(1, 2, 1)]),
        ("src,dst\n#a,b\n", {"comments": "none"}, [("#a", "b", 1)]),
        ("1\t2\t1,000\n", {"decimal": "comma"}, [(1, 2, 1)]),
        ("1,2 3,4\n", {"delimiter": "space"}, [("1,2", "3,4", 1)]),
        ("src,dst\nя,ю\n".encode("cp1251"), {"encoding": "cp1251"}, [("я", "ю", 1)]),
        (NAMED.encode("cp1252"), {"encoding": "cp1252"}, NAMES),
        (NAMED.encode("utf-16"), {"encoding": "cp1252"}, NAMES),
        ("src|dst\nポ|表\n".encode("shift-jis"), {"encoding": "shift-jis"}, [("ポ", "表", 1)]),
        (CLEAN.encode("cp037"), {"encoding": "cp037"}, NUMBERS),
        ("1 2 x\n", {"columns": {"weight": "none"}}, [(1, 2, 1)]),
        (
            "a.b,c d,w\n1,2,3\n",
            {"columns": {"src": "c d", "dst": "a.b", "weight": "W"}},
            [(2, 1, 3)],
        ),
    ],
)
def test_a_flag_settles_it(read, file, content, flags, rows):
    assert read(file(content), **flags) == rows


def test_what_the_first_lines_do_not_show_is_still_read_rightly(read, file):
    lines = "".join(f"{v},{v + 1}\n" for v in range(20_000))
    rows = read(
        file(lines.encode() + '"07",é\n'.encode("cp1252")),
        encoding="cp1252",
        columns={"missing": "none"},
    )
    assert (len(rows), rows[0], rows[1]) == (20_001, ("0", "1", 1), ("07", "é", 1))


def test_a_folder_a_glob_and_gzip(read, file):
    folder = file("src,dst,weight\n1,2,0.5\n", "day [1]/a.csv").parent
    file(gzip.compress(b"src,dst,weight\n2,3,2\n"), "day [1]/b.csv.gz")
    file("", "day [1]/0.csv")
    file("ignored", "day [1]/_SUCCESS")
    assert read(folder) == NUMBERS
    assert read(folder.parent / "day*" / "*.gz") == NUMBERS[1:]
    file("weight,src,dst\n4,5,6\n", "day [1]/c.csv")
    with pytest.raises(InputError, match="unlike the other files"):
        read(folder)


@pytest.mark.parametrize(
    ("edges", "role", "content", "rows"),
    [
        ("1 2\n", "vertices", "2\n1\n3\n", [1, 2, 3]),
        ("1 2\n", "vertices", "Label;Id\nx;1\ny;2\n", [1, 2]),
        ("from,to\nNew York,b\n", "vertices", "New York\nb\n", ["New York", "b"]),
        ("1 2\n", "vertices", "1\n2\nx\n", ["1", "2", "x"]),
        ("1 2\n", "vertices", "Node ID\n1\n2\n", [1, 2]),
        ("1 2\n", "truth", "Id,Label,modularity_class\n1,Ann,0\n", [(1, 0)]),
        ("1 2\n", "truth", "1\t7 \n2\t8 \n", [(1, 7), (2, 8)]),
        ("1 2\n", "initial", "id,community,confidence\n1,a,0.5\ngone,b,1\n", [(1, "a")]),
    ],
)
def test_tables_of_vertices_are_read_as_edges_are(read, file, edges, role, content, rows):
    assert read(file(edges), others={role: file(content, "other.txt")})[1] == rows


@pytest.mark.parametrize(
    "parts",
    [("caller,callee\n", "caller,callee\n1,2\n2,3\n"), ("# src dst\n1 2\n", "# src dst\n2 3\n")],
)
def test_each_part_may_have_the_header(read, file, parts):
    paths = [file(part, f"parts/{index}.txt") for index, part in enumerate(parts)]
    assert read(paths[0].parent) == [(1, 2, 1), (2, 3, 1)]


def test_an_unknown_word_above_vertices_is_not_taken_for_one(read, file):
    with pytest.raises(InputError, match="--vertices-header"):
        read(file("a b\nb a\n"), others={"vertices": file("user\na\nb\n", "users.txt")})


def test_what_lies_far_down_a_file_is_noticed(read, file):
    lines = "".join(f"{v},{v + 1}\n" for v in range(20_000))
    assert read(file(lines + "1e+05,3.0\n"))[-1] == (100_000, 3, 1)
    with pytest.raises(InputError, match="no vertex: 2 found, for example 'NULL'"):
        read(file(lines + "1,NULL\n2,NULL\n"))
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read(file(lines + "1," * 2_000_000))


def test_zstandard(read, file):
    assert read(file(pa.compress(CLEAN.encode(), "zstd", asbytes=True), "e.csv.zst")) == NUMBERS


def test_an_empty_table_that_spark_wrote_is_no_failed_download(spark, read, tmp_path):
    spark.createDataFrame([], "src long, dst long").write.csv(str(tmp_path / "day"))
    assert read(tmp_path / "day") == []
