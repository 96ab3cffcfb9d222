"""A table as people save it gives the same points and colours as a clean one."""

import gzip
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gpu_msr as msr

CLEAN = "x,y,group\n1.5,-2.25,Männer\n3,4.125,NA\n1200.5,0.5,None\n"
POINTS, COLORS = [[1.5, -2.25], [3, 4.125], [1200.5, 0.5]], ["Männer", "NA", "None"]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "no final line end": CLEAN.strip(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ä", "a\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "grouped thousands": GERMAN.replace("1200", "1.200"),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "Excel's sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "aligned with spaces": "  " + CLEAN.replace(",", "  \t ").replace("\n", " \n "),
    "savetxt's header": "# " + CLEAN.replace(",", " "),
    "padded": CLEAN.replace(",", " ,\u00a0 "),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.split()),
    "blank rows": "\n,,\n" + CLEAN.replace("\n", "\n\n") + " , ,\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "title": "Survey of 2024\n" + CLEAN,
    "title with commas": "Survey, north, final\n\n" + CLEAN,
    "padded title": "Survey;;\n2024;;\n;;\n" + GERMAN,
    "comments": "# made today, by hand, twice\n" + CLEAN,
    "upper case": CLEAN.replace("x,y,group", "X,Y,GROUP"),
    "Unicode minus": CLEAN.replace("-", "\u2212"),
}


def saved(write):
    write(out := io.BytesIO())
    return out.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


@pytest.mark.parametrize("columns", [[], ["x,y"]])
@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_the_same(form, columns, read):
    data = read(SAVED[form], columns=columns, colors=["group"])
    assert data.points.tolist() == POINTS
    assert [cells.tolist() for cells in data.colors.values()] == [COLORS]


@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_the_same_without_any_name_given(form, read):
    data = read(SAVED[form])
    assert data.points.tolist() == POINTS
    assert [name.lower() for name in data.names] == ["x", "y"]


def test_typed_files(read):
    frame = pd.DataFrame(POINTS, columns=["x", "y"], index=[7, 3, 5]).assign(group=COLORS)
    sheet = [["A title"], [], ["x", "y", "group"], *frame.to_numpy().tolist()]
    records = frame.to_records(index=False, column_dtypes={"group": "U9"})
    for content in (
        saved(frame.to_parquet),
        workbook(data=sheet),
        saved(lambda out: np.save(out, records)),
    ):
        data = read(content, colors=["group"])
        assert (data.points.tolist(), data.colors["group"].tolist()) == (POINTS, COLORS)
    data = read(saved(lambda out: np.save(out, np.array([[0.5, 1], [2, 0]]))), colors=["2"])
    assert (data.points.tolist(), data.colors["2"].tolist()) == ([[0.5], [2]], ["1", "0"])
    mixed = workbook(data=[["a", "b"], [1.234, "2,5"], [5, "3,5"]])
    assert read(mixed).points.tolist() == [[1.234, 2.5], [5, 3.5]]


@pytest.mark.parametrize(
    ("content", "points"),
    [
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("0,1\n3,4\n", [[0, 1], [3, 4]]),
        ("1.5 2\n3 4e1\n", [[1.5, 2], [3, 40]]),
        ("1,5;2\n3;4\n", [[1.5, 2], [3, 4]]),
        ("x y c t\n1,5 2 F a\n3,5 4 M b\n", [[1.5, 2], [3.5, 4]]),
        ("1.5\n2.5\n", [[1.5], [2.5]]),
        ("height\n1.5\n2.5\n", [[1.5], [2.5]]),
        ("body height\n1.5\n2.5\n", [[1.5], [2.5]]),
        ("7,8", [[7, 8]]),
        ("A title\n1,2,3\n4,5,6\n", [[1, 2, 3], [4, 5, 6]]),
        ("a,1,2\nb,3,4\n", [[1, 2], [3, 4]]),
        ('x,note\n1,"two\nlines"\n2,a; b; c\n', [[1], [2]]),
        ("x,y\n1.234,5\n6,7\n", [[1.234, 5], [6, 7]]),
        ('"x" "y"\n"1" 5 6\n"2" 7 8\n', [[5, 6], [7, 8]]),
    ],
)
def test_headers_are_told_from_data(content, points, read):
    assert read(content).points.tolist() == points


@pytest.mark.parametrize(
    ("content", "flag", "answer", "points"),
    [
        ("x\n1,5\n2,25\n", "--decimal ,", {"decimal": ","}, [[1.5], [2.25]]),
        ("1,05\n2,25\n", "--delimiter ,", {"delimiter": ","}, [[1, 5], [2, 25]]),
        ("x;y\n1,234;1\n5,678;2\n", "--decimal .", {"decimal": "."}, [[1234, 1], [5678, 2]]),
        ("x;y\n1.234;0,5\n7;2\n", "--decimal ,", {"decimal": ","}, [[1234, 0.5], [7, 2]]),
        ("0,1\n0.5,2.5\n1.5,3.5\n", "--header", {"header": True}, [[0.5, 2.5], [1.5, 3.5]]),
        ("x,2020\n1,2\n3,4\n", "--header", {"header": True}, [[1, 2], [3, 4]]),
        (workbook(a=[[1]], b=[[2]]), "--sheet", {"sheet": "B"}, [[2]]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(content, flag, answer, points, read):
    with pytest.raises(msr.InputError, match=flag):
        read(content)
    assert read(content, **answer).points.tolist() == points


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n\n3,\n", "line 4, column 'y' is missing"),
        ("x,y\nNA,2\n3,4\n", r"line 2, column 'x' is missing \('NA'\)"),
        ("NA,2\n3,4\n", "line 1, column '1' is missing"),
        ("x,y\n1,inf\n3,4\n", "line 2, column 'y' is infinite"),
        ("x,y\n1,1e999\n3,4\n", "line 2, column 'y' is infinite"),
        ("x,y\nabc,def\n1,2\n3,4\n", "line 2, column 'x' is 'abc', which is not a number"),
        ("x,y\n1,1_0\n3,4\n", "'1_0', which is not a number"),
        ("x,y\n1,(2)\n3,(4)\n5,6\n", r"'\(2\)', which is not a number"),
        ('x,t\n1,"a\nb"\n2,c\noops,d\n', "line 5, column 'x'"),
        ("x;y\n1,5;1\n2.5;2\n", "line 3, column 'x' is '2.5', with another decimal mark"),
        ("x y z\n1 2 3\n4 5\n6 7 8\n", "line 3, column 'z' is missing: the row has only 2 cells"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("", "is empty"),
        ("x,y\n", "only the header"),
        ("a,b\nc,d\n", "no numeric column"),
        (b"\x1f\x8b\x08 broken", "damaged gzip"),
        (b"PK\x03\x04 broken", "damaged zip"),
        (b"\x93NUMPY broken", "cannot be read as .npy"),
        (saved(lambda out: np.save(out, np.array([{}]))), "cannot be read as .npy"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is a picture"),
        (b"\x01\x02\0\0\x03\x04\x05\x06", "not a text table"),
        (",".join("1" * 9000), "limit of 8,192"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_reported_with_its_place(content, message, read):
    with pytest.raises(msr.InputError, match=message):
        read(content)


def test_dropping_rows_counts_them(read):
    data = read("x,c\n1,a\n,b\n3,\ninf,a\n5,b\n", colors=["c"], drop_missing=True)
    assert (data.points.tolist(), data.colors["c"].tolist()) == ([[1], [5]], ["a", "b"])
    assert any("dropped 3 rows" in note for note in data.notes)


def test_column_names(read):
    text = 'final weight,"a,b",x,x\n1,2,3,4\n5,6,7,9\n'
    assert read(text, columns=["Final_Weight", "a,b", "4"]).points.tolist() == [
        [1, 2, 4],
        [5, 6, 9],
    ]
    for name, message in [
        ("finalwieght", "closest are final weight"),
        ("x", "its number: 3 or 4"),
        ("1,1", "twice"),
    ]:
        with pytest.raises(msr.InputError, match=message):
            read(text, columns=[name])


def test_a_guessed_code_page_is_noted_and_can_be_set(read):
    content = "x,c\n1,Łódź\n".encode("cp1250")
    assert "--encoding" in read(content).notes[0]
    assert read(content, colors=["c"], encoding="cp1250").colors["c"].tolist() == ["Łódź"]
    with pytest.raises(msr.InputError, match="not a known text encoding"):
        read(content, encoding="klingon")


def test_warnings(read):
    rows = "".join(f"{i},{i * 7 % 5 * 1000},{i % 3},{'Ff'[i % 2]}\n" for i in range(9))
    warnings = "\n".join(read("n,pay,age,sex\n" + rows + "9,1,1,Total\n", colors=["sex"]).warnings)
    for expected in (
        "'n' looks like a row ID",
        "'pay' swamps",
        "'F' and 'f'",
        "line 11, looks like a total",
    ):
        assert expected in warnings
    assert not read("pay,age\n5,1\n2,3\n4,2\n").warnings


def test_standardizing(read):
    data = read("x,same,huge\n1,0.1,1e200\n2,0.1,2e200\n6,0.1,6e200\n", standardize=True)
    expected = (np.array([1, 2, 6]) - 3) / np.sqrt(14 / 3)
    assert data.points == pytest.approx(np.column_stack([expected, np.zeros(3), expected]))
    assert data.in_file_units(data.points)[2] == pytest.approx([6, 0.1, 6e200])


def test_a_missing_extra_is_named(read, monkeypatch):
    content = workbook(data=[[1]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(msr.InputError, match=r"needs openpyxl.*\[tables\]"):
        read(content)
