"""Tables of numbers in text, and Perseus files."""

import gzip
import itertools

import numpy as np
import pandas as pd
import pytest

from tests.formats.readers.files import (
    INTEGERS,
    perseus,
    read,
    reads_as,
    refused,
    values,
    written,
)

WHOLE = np.array([[5, 1, 7], [2, 9, 4], [8, 3, -6]])
HALVES = WHOLE + 0.5
PLAIN = "5,1,7\n2,9,4\n8,3,-6\n"


def table(array, separator=",", mark="."):
    rows = (separator.join(str(x).replace(".", mark) for x in row) for row in array.tolist())
    return "".join(row + "\n" for row in rows)


@pytest.mark.parametrize("separator", [",", ", ", ";", " ; ", "\t", " ", "   ", "|", "\xa0"])
def test_separators(separator):
    for array in (WHOLE, HALVES, WHOLE[:1], HALVES[:, :2]):
        reads_as(table(array, separator), array)


@pytest.mark.parametrize("separator", [";", "\t", " ", '","'])
def test_decimal_commas(separator):
    text = table(HALVES, separator, ",")
    if '"' in separator:
        text = "".join(f'"{line}"\n' for line in text.splitlines())
    reads_as(text, HALVES, "decimal commas")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n", "\x85", "\u2028"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_and_line_ends(encoding, end):
    for mark, last in itertools.product(["", "\ufeff"], ["", end, end + "\x1a"]):
        reads_as((mark + end.join(PLAIN.split()) + last).encode(encoding), WHOLE)


def test_a_title_in_any_code_page():
    reads_as(("Höhe in µm\n" + PLAIN).encode("cp1252"), WHOLE, "title")


def test_gzipped():
    reads_as(gzip.compress(PLAIN.encode("utf-16")), WHOLE, name="a.csv.gz")


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("columns", [2, 3])
@pytest.mark.parametrize(
    "title",
    ["Heights", "Scan 12 of 20", "size: 3 rows", "3 x 3 map", "Map; final, really", "2024-01-02"],
)
def test_a_title_does_not_sway_the_separator(title, columns, separator):
    array = WHOLE[:, :columns]
    reads_as(f"{title}\n{table(array, separator)}", array, "skipped a title or header in line 1")


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("a,b,c\n" + PLAIN, "header in line 1 ('a b c')"),
        ('"x 1","x, 2","x 3"\n' + PLAIN, "header in line 1"),
        ("Scan 12,,\n,,\na,b,c\n" + PLAIN + ",,\n", "lines 1 to 3 ('Scan 12')"),
        ("sep=,\n" + PLAIN, "line 1"),
        ("# made by hand\n5,1,7 # top\n% 1,2,3\n2,9,4\n// x\n8,3,-6\n", "4 comments"),
        ("\n5,1,7\n\n  \n2,9,4\n8,3,-6\n\n\n", "3 blank lines"),
        ("r1,5,1,7\nr2,2,9,4\nr3,8,3,-6\n", "row labels"),
        ("id,a,b,c\n1,5,1,7\n2,2,9,4\n3,8,3,-6\n", "row labels"),
        ('"V1" "V2" "V3"\n"1" 5 1 7\n"2" 2 9 4\n"3" 8 3 -6\n', "row labels"),
        (PLAIN.replace("\n", ",\n"), "empty columns"),
        (",,,\n,5,1,7\n,2,9,4\n,8,3,-6\n", "1 blank line, the empty columns"),
        ("  +5   1.   7e0\n   2   9    4\n   8 .3E1   −6\n", ""),
    ],
)
def test_what_is_skipped_is_said(text, notice):
    reads_as(text, WHOLE, notice)


@pytest.mark.parametrize("array", [WHOLE, HALVES])
@pytest.mark.parametrize("columns", [None, ["a", "b", "c"], [10, 20, 30]])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": " "}])
def test_as_pandas_writes(array, columns, options):
    if columns == [10, 20, 30] and options == {"sep": " "}:
        refused(pd.DataFrame(array, columns=columns).to_csv(**options), "row 1 is ragged")
    else:
        reads_as(pd.DataFrame(array, columns=columns).to_csv(**options), array, "row labels")


@pytest.mark.parametrize("index", [[10, 20, 35], ["a", "b", "c"], pd.date_range("2020", periods=3)])
def test_any_index_of_pandas(index):
    reads_as(pd.DataFrame(WHOLE, index).to_csv(), WHOLE, "row labels")


def test_other_ways_of_pandas():
    reads_as(pd.DataFrame(WHOLE).to_string(), WHOLE, "row labels")
    reads_as(pd.DataFrame(WHOLE).to_csv(index_label="k"), WHOLE, "row labels")
    reads_as(pd.DataFrame(HALVES).to_csv(index=False), HALVES, "header")
    reads_as(pd.DataFrame(WHOLE > 4).to_csv(), WHOLE > 4, "row labels")
    for array in (WHOLE[:1], WHOLE[:, :1], WHOLE[:1, :1]):
        reads_as(pd.DataFrame(array).to_csv(), array, "row labels")


@pytest.mark.parametrize(
    ("text", "expected", "notice"),
    [
        ("0,1,2\n5,1,7\n", [[0, 1, 2], [5, 1, 7]], "if it is a header"),
        ("0,5,5\n1,2,2\n2,8,8\n", [[0, 5, 5], [1, 2, 2], [2, 8, 8]], "if it holds labels"),
        ("x,y\n1,5\n2,7\n3,1\n", [[1, 5], [2, 7], [3, 1]], "if it holds labels"),
        ("7,5\n2,5\n3,25\n", [[7, 5], [2, 5], [3, 25]], "if the commas are decimal"),
        ("height\n7,5\n2,5\n3,25\n", [[7, 5], [2, 5], [3, 25]], "if the commas are decimal"),
        ("7,5;\n2;\n3,25;\n", [[7.5], [2], [3.25]], "decimal commas"),
    ],
)
def test_what_could_be_a_value_is_kept_and_the_doubt_is_said(text, expected, notice):
    reads_as(text, expected, notice)


def test_whatever_numpy_saves_reads_back():
    rng = np.random.default_rng(0)
    for _ in range(500):
        array = rng.integers(-1, 4, rng.integers(1, 5, 2)) / rng.choice([1, 1, 3])
        array[rng.random(array.shape) < 0.05] = np.inf
        fmt, delimiter = rng.choice(["%.17g", "%.18e"]), rng.choice(list(",;\t "))
        data = written(np.savetxt, array, str(fmt), str(delimiter))
        assert read(data, "a.csv")[0].tolist() == array.tolist(), data


@pytest.mark.parametrize("dtype", [*INTEGERS, "f8"])
def test_values_arrive_exactly(dtype):
    array = values((3, 4), dtype)
    reads_as(table(array), array)


def test_rows_longer_than_the_sample_that_picks_the_separator():
    array = values((2, 3000), "i2") / 4
    reads_as(table(array, ";", ","), array, "decimal commas")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5\n7,8,9\n", "row 2 is ragged: column 3 is missing"),
        ("1,2\n4,5,6\n7,8,9\n", "row 1 is ragged: column 3 is missing"),
        ("# c\n1 2\n\n3 4\n5 6 7\n", "row 5 is ragged: column 3 is extra"),
        ("a,1,2\nb,3\nc,4,5\n", "row 2 is ragged"),
        ("1,5\n2\n3,25\n", "row 2 is ragged.*commas are decimal"),
        ("1,2,3\n4,,6\n", "row 2, column 2 is empty"),
        ("1\t2\t3\n4\t5\t\n", "row 2, column 3 is empty"),
        ("1,2\n,\n3,4\n", "row 2, column 1 is empty"),
        (",1,2\n3,4,5\n6,7,8\n", "row 1, column 1 is empty.*labels"),
        (",a,b\n0,1,2\n1,3,\n", "row 3, column 3 is empty"),
        ("a,b,c\n1,2,\n3,4,\n", "row 2, column 3 is empty"),
        ("1;1.900,75\n", "row 1, column 2.*no mark for thousands"),
        ("nan,nan\n1,2\n", "row 1, column 1 is 'nan', which is NaN"),
        ("1;2\n3;#N/A\n", "row 2, column 2 is '#N/A', which is NaN or missing"),
        ("1,2\n#DIV/0!,4\n", "row 2, column 1 is '#DIV/0!'"),
        ("1,O,3\n4,5,6\n", "row 1, column 2 is 'O', which is not a number"),
        ("1,2\n3,1_0\n", "row 2, column 2 is '1_0'"),
        ("1,234\t987\n5\t6\n", "'1,234', which may be thousands"),
        ("1.234;987\n5;6\n", "'1.234', which may be thousands"),
        ("1,5;2,5\n3.5;4,5\n", "row 2, column 1.*one decimal mark"),
        ("1,05\n2,5\n", "commas are decimal"),
        ("1e999,1\n", "cannot hold"),
        ("9007199254740993,0.5\n", "cannot hold"),
        ("", "empty"),
        ("# nothing\n\n", "empty"),
        ("a,b\nc,d\n", "no table of numbers"),
        ("source,target,weight\n1,0,1\n", "a graph's edges"),
    ],
)
def test_a_fault_is_refused_by_its_place(text, cause):
    refused(text, cause)


@pytest.mark.parametrize("shape", [(5,), (2, 3), (2, 3, 4), (2, 1, 3, 2)])
def test_perseus_has_its_first_axis_fastest(shape):
    array = values(shape, "f8")
    array.flat[1] = np.inf
    reads_as(perseus(array), array, "Perseus")
    reads_as(perseus(array).replace("\n", " \r\n").encode("utf-16"), array, "Perseus")


def test_perseus_or_a_column():
    text = "1\n2\n7\n-1\n"
    reads_as(text, [7, -1], "write inf for a cube that is absent", name="a.txt")
    reads_as(text, [[1], [2], [7], [-1]], name="a.CSV")
    refused(text + "3\n", "Perseus file of 2 values, but 3 follow.*name it .csv", name="a.txt")
    reads_as("1\n-2\n7\n3\n", [7, 3], "Perseus")
    refused("1\n2\n7\nnan\n", "value 2 is 'nan'")
